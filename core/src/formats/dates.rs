//! Dates, months, quarters and seasons as people write them.

use std::collections::BTreeSet;

use chrono::{Datelike, Days, Months, NaiveDate, NaiveDateTime, NaiveTime};

/// How each month's name starts in English, German, French, Spanish, Italian, Portuguese and Dutch.
const MONTHS: [&[&str]; 12] = [
    &["jan", "jän", "ene", "gen"],
    &["feb", "fév", "fev"],
    &["mar", "mär", "mrz", "maa", "mrt"],
    &["apr", "avr", "abr"],
    &["may", "mai", "mag", "mei"],
    &["jun", "juin", "giu"],
    &["jul", "juil", "lug"],
    &["aug", "aoû", "aou", "ago"],
    &["sep", "set"],
    &["oct", "okt", "ott", "out"],
    &["nov"],
    &["dec", "dez", "déc", "dic"],
];

/// Each season, with the month in which it is taken to start.
const SEASONS: [(&str, u64); 5] = [("winter", 1), ("spring", 4), ("summer", 7), ("autumn", 10), ("fall", 10)];

const QUARTERS: [&str; 4] = ["q", "qtr", "quarter", "quartal"];

/// Words that can stand in a date without telling which it is.
const FILLERS: &str =
    "t z utc st nd rd th of de mon tue wed thu fri sat sun monday tuesday wednesday thursday friday saturday sunday";

/// Two-digit years from this one on are in the twentieth century.
const PIVOT_YEAR: u64 = 69;

/// A run of digits, with its length, or of letters.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Token {
    Number(u64, usize),
    Word(String),
}

pub fn tokens(label: &str) -> Vec<Token> {
    let characters: Vec<char> = label.to_lowercase().chars().collect();
    let kind = |c: &char| (c.is_ascii_digit(), c.is_alphabetic());
    let runs = characters.chunk_by(|a, b| kind(a) == kind(b)).filter(|run| kind(&run[0]) != (false, false));
    let token = |text: String| {
        text.parse().map_or_else(|_| Token::Word(text.clone()), |number| Token::Number(number, text.len()))
    };
    runs.map(|run| token(run.iter().collect())).collect()
}

/// Some labels, read with the day first and with the month first.
pub struct BothOrders(pub [Vec<Option<Moment>>; 2]);

impl BothOrders {
    pub fn of(labels: &BTreeSet<&str>) -> Self {
        Self([false, true].map(|order| labels.iter().map(|label| Moment::parse(label, order)).collect()))
    }

    /// Whether the month comes first in dates such as 3/4/2021: the order under which more labels are dates, and more of
    /// them are the same date as another. `None` if that does not tell.
    pub fn is_month_first(&self) -> Option<bool> {
        let [day_first, month_first] = self.0.each_ref().map(|moments| {
            (moments.iter().filter(|moment| moment.is_none()).count(), BTreeSet::from_iter(moments).len())
        });
        (day_first != month_first).then_some(month_first < day_first)
    }
}

/// How long a label lasts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Period {
    Instant,
    Day,
    Month,
    Quarter,
    Year,
}

/// The time that a label stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment {
    pub start: NaiveDateTime,
    pub lasts: Period,
    /// Without one, it can only be put in order.
    pub has_year: bool,
}

impl Moment {
    /// Whether a text is a time in some year, whichever of day and month comes first.
    pub fn is_date(text: &str) -> bool {
        [false, true].into_iter().filter_map(|order| Self::parse(text, order)).any(|moment| moment.has_year)
    }

    /// Whether it is a day of some year, or a time on one.
    pub fn is_day(&self) -> bool {
        self.has_year && self.lasts <= Period::Day
    }

    pub fn parse(label: &str, is_month_first: bool) -> Option<Self> {
        let (mut numbers, mut named, mut half_day, mut is_quarter) = (Vec::new(), None, None, false);
        for token in tokens(label) {
            match token {
                Token::Number(number, digits) => numbers.push((number, digits)),
                Token::Word(word) if word == "am" || word == "pm" => half_day = Some(12 * u64::from(word == "pm")),
                Token::Word(word) if FILLERS.split(' ').any(|filler| filler == word) => {}
                Token::Word(word) if QUARTERS.contains(&word.as_str()) => is_quarter = true,
                Token::Word(word) => {
                    let is_named = |(_, starts): &(u64, &[&str])| starts.iter().any(|start| word.starts_with(start));
                    let season = SEASONS.into_iter().find(|(name, _)| *name == word).map(|(_, month)| month);
                    is_quarter |= season.is_some();
                    named = Some(season.or_else(|| Some((1..).zip(MONTHS).find(is_named)?.0))?);
                }
            }
        }
        // Labels such as Jan-21 and Jan-22 are months of two years, or days of one month.
        let ends_in_year = is_quarter || (label.contains(['-', '\'']) && label.starts_with(char::is_alphabetic));
        let (year, month, day, time) = match (named, &numbers[..]) {
            (None, [(quarter @ 1..=4, 1), (year, 2 | 4)] | [(year, 2 | 4), (quarter @ 1..=4, 1)]) if is_quarter => {
                (Some(*year), 3 * quarter - 2, None, &[][..])
            }
            (None, _) if is_quarter => return None,
            (Some(month), []) => (None, month, None, &[][..]),
            (Some(month), [(year, digits)]) if *digits == 4 || ends_in_year => (Some(*year), month, None, &[][..]),
            (Some(month), [(day, _)]) => (None, month, Some(*day), &[][..]),
            (Some(month), [(year, 4), (day, _), time @ ..] | [(day, _), (year, _), time @ ..]) => {
                (Some(*year), month, Some(*day), time)
            }
            (None, [(year, 4)]) => return Some(Self { lasts: Period::Year, ..Self::on(Some(*year), 1, None)? }),
            (None, [(serial, 5)]) => return Self::of_serial(*serial),
            (None, [(date, 8), time @ ..]) => (Some(date / 10_000), date / 100 % 100, Some(date % 100), time),
            (None, [(year, 4), (month, _)] | [(month, _), (year, 4)]) => (Some(*year), *month, None, &[][..]),
            (None, [(year, 4), (month, _), (day, _), time @ ..]) => (Some(*year), *month, Some(*day), time),
            (None, [(month, _), (day, _), (year, _), time @ ..]) if is_month_first => {
                (Some(*year), *month, Some(*day), time)
            }
            (None, [(day, _), (month, _), (year, _), time @ ..]) => (Some(*year), *month, Some(*day), time),
            _ => return None,
        };
        let moment = Self::on(year, month, day)?;
        let [hour, minute, second] = [0, 1, 2].map(|at| time.get(at).map_or(0, |&(number, _)| number.min(99) as u32));
        let hour = half_day.map_or(hour, |added| hour % 12 + added as u32);
        Some(match NaiveTime::from_hms_opt(hour, minute, second)? {
            NaiveTime::MIN if is_quarter => Self { lasts: Period::Quarter, ..moment },
            NaiveTime::MIN => moment,
            time => Self { start: moment.day().and_time(time), lasts: Period::Instant, ..moment },
        })
    }

    fn on(year: Option<u64>, month: u64, day: Option<u64>) -> Option<Self> {
        let full_year = match year.unwrap_or(0) {
            year @ 0..PIVOT_YEAR => 2000 + year,
            year @ PIVOT_YEAR..100 => 1900 + year,
            year @ 1000..3000 => year,
            _ => return None,
        };
        let date =
            NaiveDate::from_ymd_opt(full_year as i32, month.try_into().ok()?, day.unwrap_or(1).try_into().ok()?)?;
        let lasts = if day.is_some() { Period::Day } else { Period::Month };
        Some(Self { start: date.into(), lasts, has_year: year.is_some() })
    }

    /// A spreadsheet's date that has lost its format.
    fn of_serial(serial: u64) -> Option<Self> {
        let day = NaiveDate::from_ymd_opt(1899, 12, 30)? + Days::new(serial);
        (20_000..60_000).contains(&serial).then_some(Self { start: day.into(), lasts: Period::Day, has_year: true })
    }

    pub fn day(self) -> NaiveDate {
        self.start.date()
    }

    /// The day, month, quarter or year that it lies in, unless it is longer itself.
    pub fn within(self, period: Period) -> Self {
        let first_of = |month0: u32| NaiveDate::from_ymd_opt(self.day().year(), month0 + 1, 1).unwrap_or(self.day());
        let start = match period {
            _ if period <= self.lasts => return self,
            Period::Instant | Period::Day => self.day(),
            Period::Month => first_of(self.day().month0()),
            Period::Quarter => first_of(self.day().month0() / 3 * 3),
            Period::Year => first_of(0),
        };
        Self { start: start.into(), lasts: period, ..self }
    }

    /// When the next one starts.
    pub fn end(self) -> NaiveDateTime {
        match self.lasts {
            Period::Instant => self.start,
            Period::Day => self.start + Days::new(1),
            Period::Month => self.start + Months::new(1),
            Period::Quarter => self.start + Months::new(3),
            Period::Year => self.start + Months::new(12),
        }
    }

    /// With the year first.
    pub fn label(self) -> String {
        let day = self.day();
        match self.lasts {
            Period::Instant => self.start.to_string(),
            Period::Day => day.to_string(),
            Period::Month => format!("{}-{:02}", day.year(), day.month()),
            Period::Quarter => format!("{}-Q{}", day.year(), day.month0() / 3 + 1),
            Period::Year => day.year().to_string(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_time() {
        for (labels, expected) in [
            (&["2023-02-14", "14/2/23", "14 Feb 2023", "February 14th, 2023", "20230214", "44971"][..], "2023-02-14"),
            (&["2023/02/14 00:00:00+00", "2023-02-14T00:00"], "2023-02-14"),
            (&["14.02.2023 1:05 PM", "2023-02-14T13:05:00Z"], "2023-02-14 13:05:00"),
            (&["Q3 2020", "2020Q3", "3Q20", "3rd quarter 2020", "Summer 2020"], "2020-Q3"),
            (&["Nov-20", "11/2020", "2020-11"], "2020-11"),
        ] {
            for label in labels {
                assert_eq!(Moment::parse(label, false).map(Moment::label).as_deref(), Some(expected), "{label}");
            }
        }
        for label in ["31/02/2023", "plot 2", "Q5 2020", ""] {
            assert_eq!(Moment::parse(label, false), None, "{label}");
        }
    }
}
