//! The groups of a series, in the order that people expect: dates by time, numbers by size, and the rest by name.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use chrono::NaiveDateTime;
use serde::Deserialize;
use strum::Display;

use super::dates::{BothOrders, Moment, Period, Token, tokens};
use crate::error::{Error, Result};
use crate::monitor::Monitor;

/// Days this far apart can be one round: half the longest pause, but at least a weekend and at most three weeks.
const PAUSES: (i64, i64) = (3, 21);

/// Within a round, at most this share of the places is visited again.
const MOST_REVISITED: f64 = 0.2;

/// What makes rows one band.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum GroupBy {
    #[default]
    Value,
    Day,
    /// A run of dates close together.
    Round,
    Month,
    Quarter,
    Year,
}

impl GroupBy {
    fn period(self) -> Period {
        match self {
            Self::Value => Period::Instant,
            Self::Day | Self::Round => Period::Day,
            Self::Month => Period::Month,
            Self::Quarter => Period::Quarter,
            Self::Year => Period::Year,
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct SeriesGroup {
    pub name: String,
    /// The first and the last of its dates, if it has any.
    moments: Option<(Moment, Moment)>,
}

impl SeriesGroup {
    /// When it starts, and when it is over.
    pub fn span(&self) -> Option<[NaiveDateTime; 2]> {
        self.moments.filter(|(first, _)| first.has_year).map(|(first, last)| [first.start, last.end()])
    }
}

/// The groups in a column of labels. An empty label belongs to none.
#[derive(Debug, Default)]
pub struct Grouping {
    pub groups: Vec<SeriesGroup>,
    by: GroupBy,
    is_month_first: bool,
    /// The groups that are no dates, by name.
    named: HashMap<String, usize>,
}

/// Warns if the labels do not tell, and it matters.
fn is_month_first(labels: &BTreeSet<&str>, by: GroupBy, monitor: &Monitor) -> bool {
    let both = BothOrders::of(labels);
    let [day_first, month_first] = &both.0;
    let order = |moments: &[Option<Moment>]| Vec::from_iter(BTreeMap::from_iter(moments.iter().zip(0..)).into_values());
    let matters = if by == GroupBy::Value { order(day_first) != order(month_first) } else { day_first != month_first };
    if both.is_month_first().is_none() && matters {
        monitor.warn(
            "The dates could have the day or the month first, and are read as if the day were. Dates such as 2021-03-04 \
             leave no doubt.",
        );
    }
    both.is_month_first().unwrap_or(false)
}

/// Joins days into rounds, across the shortest pauses first, as long as few places are visited twice.
fn rounds(days: BTreeMap<Moment, BTreeSet<usize>>) -> Vec<(Moment, Moment)> {
    let moments: Vec<Moment> = days.keys().copied().collect();
    let mut pauses: Vec<(i64, Moment)> =
        moments.windows(2).map(|pair| ((pair[1].day() - pair[0].day()).num_days(), pair[1])).collect();
    pauses.sort();
    let longest = pauses.last().map_or(0, |(days, _)| (days - 1) / 2).clamp(PAUSES.0, PAUSES.1);
    // By its first day: a round's last day, its number of visits, and its places.
    let mut rounds: BTreeMap<Moment, _> =
        days.into_iter().map(|(day, places)| (day, (day, places.len(), places))).collect();
    for (_, start) in pauses.into_iter().take_while(|(days, _)| *days <= longest) {
        let mut pair = rounds.range(..=start).rev();
        let (Some((_, later)), Some((&first, earlier))) = (pair.next(), pair.next()) else { continue };
        let (visits, places) = (earlier.1 + later.1, &earlier.2 | &later.2);
        if (visits - places.len()) as f64 <= MOST_REVISITED * places.len() as f64 {
            rounds.insert(first, (later.0, visits, places));
            rounds.remove(&start);
        }
    }
    rounds.into_iter().map(|(first, (last, ..))| (first, last)).collect()
}

/// Numbers by size. Other labels go by their year if they have one, and then word by word.
fn sort_naturally(labels: &mut [&str]) {
    if labels.iter().all(|label| label.parse::<f64>().is_ok()) {
        labels.sort_by(|a, b| a.parse().unwrap_or(f64::NAN).total_cmp(&b.parse().unwrap_or(f64::NAN)));
        return;
    }
    let year = |label: &str| tokens(label).into_iter().find(|token| matches!(token, Token::Number(1900..2100, 4)));
    let have_years = labels.iter().all(|label| year(label).is_some());
    labels.sort_by_cached_key(|label| (year(label).filter(|_| have_years), tokens(label)));
}

impl Grouping {
    /// Groups that are only names.
    pub fn named(names: Vec<String>) -> Self {
        Self { groups: names.into_iter().map(|name| SeriesGroup { name, moments: None }).collect(), ..Self::default() }
    }

    /// `rows` gives the label of each sample in the column `field`, and a number that tells its place.
    pub fn new(field: &str, rows: &[(&str, usize)], by: GroupBy, monitor: &Monitor) -> Result<Self> {
        let labels: BTreeSet<&str> = rows.iter().map(|row| row.0).filter(|label| !label.is_empty()).collect();
        let are_numbers = by == GroupBy::Value && labels.iter().all(|label| label.parse::<f64>().is_ok());
        let is_month_first = !are_numbers && is_month_first(&labels, by, monitor);
        let mut grouping = Self { by, is_month_first, ..Self::default() };
        let mut dates: HashMap<&str, Moment> =
            labels.iter().filter_map(|&label| Some((label, grouping.moment(label)?))).collect();
        if by == GroupBy::Value && (are_numbers || 2 * dates.len() <= labels.len()) {
            dates.clear();
        }
        if let Some(label) = labels.first().filter(|_| by != GroupBy::Value && dates.is_empty()) {
            return Err(Error::input(
                format!("GROUP_BY={by} needs dates, but \"{field}\" holds labels such as \"{label}\""),
                "Choose a GROUP_FIELD of dates, or set GROUP_BY to value",
            ));
        }

        let mut places: BTreeMap<Moment, BTreeSet<usize>> = BTreeMap::new();
        let mut spellings: BTreeMap<Moment, Vec<&str>> = BTreeMap::new();
        dates.iter().for_each(|(label, &moment)| spellings.entry(moment).or_default().push(label));
        for (moment, place) in rows.iter().filter_map(|(label, place)| Some((dates.get(label)?, place))) {
            places.entry(*moment).or_default().insert(*place);
        }
        let runs =
            if by == GroupBy::Round { rounds(places) } else { places.into_keys().map(|one| (one, one)).collect() };
        for (first, last) in runs {
            let name = match &spellings[&first][..] {
                [only, others @ ..] if by == GroupBy::Value && (others.is_empty() || !first.has_year) => {
                    others.iter().fold(only, Ord::min).to_string()
                }
                _ if first == last => first.label(),
                _ => format!("{} to {}", first.label(), last.label()),
            };
            grouping.groups.push(SeriesGroup { name, moments: Some((first, last)) });
        }
        let mut others =
            Vec::from_iter(labels.into_iter().filter(|label| by == GroupBy::Value && !dates.contains_key(label)));
        sort_naturally(&mut others);
        for name in others {
            grouping.named.insert(name.into(), grouping.groups.len());
            grouping.groups.push(SeriesGroup { name: name.into(), moments: None });
        }
        Ok(grouping)
    }

    fn moment(&self, label: &str) -> Option<Moment> {
        let moment = Moment::parse(label, self.is_month_first)?;
        (moment.has_year || self.by == GroupBy::Value).then(|| moment.within(self.by.period()))
    }

    /// The group that a label belongs to, in this table or another.
    pub fn find(&self, label: &str) -> Option<usize> {
        self.named.get(label).copied().or_else(|| {
            let moment = self.moment(label)?;
            let at = self.groups.partition_point(|group| group.moments.is_some_and(|(_, last)| last < moment));
            self.groups.get(at)?.moments.filter(|(first, _)| *first <= moment).map(|_| at)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(rows: &[(&str, usize)], by: GroupBy) -> Vec<String> {
        let grouping = Grouping::new("date", rows, by, &Monitor::default()).unwrap();
        assert!(rows.iter().all(|(label, _)| grouping.find(label).is_some()));
        grouping.groups.into_iter().map(|group| group.name).collect()
    }

    #[test]
    fn labels_come_out_in_their_natural_order() {
        for ordered in [
            &["31/12/2020", "2/1/2021", "13/01/2021", "1/2/2021"][..],
            &["12/31/20", "1/13/21", "2/1/21"],
            &["9.10.1999", "01.02.2000"],
            &["2021-9-30", "2021-10-01T08:00:00", "2021-10-01 14:30"],
            &["1/2/2021 12:10 AM", "1/2/2021 9:00 AM", "1/2/2021 1:00 PM"],
            &["30 Dec 2020", "April 2nd, 2021", "3-Aug-21"],
            &["Nov 2020", "Feb 2021", "März 2021"],
            &["Dec-20", "Feb-21"],
            &["January", "April", "December"],
            &["11/2020", "02/2021"],
            &["-1", "2.5", "10"],
            &["plot 2", "Plot 10"],
            &["Q3 2020", "Q4 2020", "Q1 2021"],
            &["Spring 2020", "Fall 2020", "Spring 2021"],
            &["H2 2020", "H1 2021"],
            &["2/3/2020", "1/1/2021", "unknown"],
        ] {
            assert_eq!(names(&Vec::from_iter(ordered.iter().rev().map(|&label| (label, 0))), GroupBy::Value), ordered);
        }
    }

    #[test]
    fn a_typed_date_joins_the_date_cells_of_its_day() {
        let rows = ["2021-03-04", "03/04/2021", "2021-06-07", "7 June 2021"].map(|label| (label, 0));
        assert_eq!(names(&rows, GroupBy::Value), ["2021-03-04", "2021-06-07"]);
        assert_eq!(names(&rows, GroupBy::Quarter), ["2021-Q1", "2021-Q2"]);
        assert_eq!(names(&rows, GroupBy::Year), ["2021"]);
    }

    #[test]
    fn a_round_ends_where_its_wells_are_visited_again() {
        let days: Vec<String> = (1..=6).map(|day| format!("2021-03-0{day}")).collect();
        let visits = |per_day: usize| Vec::from_iter((0..6 * per_day).map(|k| (days[k / per_day].as_str(), k % 30)));
        assert_eq!(names(&visits(10), GroupBy::Round), ["2021-03-01 to 2021-03-03", "2021-03-04 to 2021-03-06"]);
        assert_eq!(names(&visits(30), GroupBy::Round), days);
        let rows = [("2020-12-30", 0), ("2021-01-12", 1), ("2021-04-01", 2)];
        assert_eq!(names(&rows, GroupBy::Round), ["2020-12-30 to 2021-01-12", "2021-04-01"]);
    }
}
