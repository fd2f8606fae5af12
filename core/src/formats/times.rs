//! Dates as a coordinate: days since the start of 1970, in UTC where a date tells its zone.

use std::collections::{BTreeSet, HashMap};

use chrono::{DateTime, NaiveDateTime, NaiveTime};
use serde::{Deserialize, Serialize};

use super::dates::{BothOrders, Moment};
use super::numbers::Reading;
use super::records::Cell;
use crate::monitor::Monitor;

const SECONDS_PER_DAY: f64 = 86_400.0;

/// Which comes first in a date such as 3/4/2021.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DateOrder {
    /// It is not known.
    #[default]
    Auto,
    DayFirst,
    MonthFirst,
}

/// A date and time without the zone that ends it, such as `+02:00`, and that zone's lead over UTC in days.
fn without_zone(text: &str) -> (&str, f64) {
    let split = || {
        let at = text.rfind(['+', '-']).filter(|&at| text[..at].contains(':'))?;
        let digits = text[at + 1..].replace(':', "");
        let number = f64::from(digits.parse::<u16>().ok()?);
        let hours = match digits.len() {
            2 => number,
            4 => (number / 100.0).floor() + number % 100.0 / 60.0,
            _ => return None,
        };
        Some((&text[..at], if text[at..].starts_with('+') { hours / 24.0 } else { -hours / 24.0 }))
    };
    split().unwrap_or((text, 0.0))
}

pub(super) fn days_of(moment: NaiveDateTime) -> f64 {
    moment.and_utc().timestamp() as f64 / SECONDS_PER_DAY
}

/// To the nearest second.
pub(super) fn moment_of(days: f64) -> NaiveDateTime {
    DateTime::from_timestamp((days * SECONDS_PER_DAY).round() as i64, 0).unwrap_or_default().naive_utc()
}

/// The date, with the time of day unless that is midnight.
pub fn date_label(days: f64) -> String {
    let moment = moment_of(days);
    if moment.time() == NaiveTime::MIN { moment.date().to_string() } else { moment.to_string() }
}

/// As in ISO 8601.
pub fn iso_time(days: f64) -> String {
    let moment = moment_of(days);
    format!("{}T{}", moment.date(), moment.time())
}

/// Whether a column holds more dates than plain numbers. 20050131 is a date, and 2005 a number.
pub fn look_like_dates(cells: &[Cell]) -> bool {
    const LOOKED_AT: usize = 1000;
    let mut surplus = 0;
    for cell in cells.iter().step_by(cells.len().div_ceil(LOOKED_AT).max(1)) {
        let text = cell.text();
        let is_packed = text.len() == 8 && text.parse().is_ok_and(|number| (18_000_000..22_000_000).contains(&number));
        let is_number = Reading::alone(cell).is_result();
        surplus += if (is_packed || !is_number) && Moment::is_date(&text) { 1 } else { -i32::from(is_number) };
    }
    surplus > 0
}

impl DateOrder {
    /// The order that some dates show, or else this one. Warns if neither tells and it matters; `what` names them.
    pub fn shown_by(self, labels: &[String], what: &str, monitor: &Monitor) -> Self {
        let labels: BTreeSet<&str> = labels.iter().map(|label| without_zone(label).0).collect();
        let both = BothOrders::of(&labels);
        if let Some(is_month_first) = both.is_month_first() {
            return if is_month_first { Self::MonthFirst } else { Self::DayFirst };
        }
        let [day_first, month_first] = &both.0;
        let doubtful = labels.iter().zip(day_first.iter().zip(month_first)).find(|(_, (one, other))| one != other);
        if let (Self::Auto, Some((label, (Some(moment), _)))) = (self, doubtful) {
            monitor.warn(format!(
                "The dates in {what} are ambiguous: the day or the month could come first. They are read as if the day \
                 did, so that \"{label}\" is {}. Export's DATE_ORDER settles it, and dates such as 2021-03-04 leave no doubt.",
                moment.label()
            ));
            return Self::DayFirst;
        }
        self
    }

    /// When a date starts; `None` if the text is no date of any year.
    pub fn days(self, text: &str) -> Option<f64> {
        let (text, lead) = without_zone(text);
        let is_fraction = text.parse().is_ok_and(|number: f64| number.fract() != 0.0);
        let moment = Moment::parse(text, self == Self::MonthFirst).filter(|moment| moment.has_year && !is_fraction)?;
        Some(days_of(moment_of(days_of(moment.start) - lead)))
    }

    /// The [days](Self::days) of each label, with NaN for none.
    pub fn all_days(self, labels: &[String]) -> Vec<f64> {
        let mut known = HashMap::new();
        labels.iter().map(|label| *known.entry(label).or_insert_with(|| self.days(label).unwrap_or(f64::NAN))).collect()
    }
}
