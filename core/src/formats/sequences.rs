//! Lists of levels or dates, such as `0,5,15`, or `0:100:10` for a start, an end and a step.

use chrono::Months;
use serde::Deserialize;

use super::times::{DateOrder, days_of, moment_of};
use crate::error::{Error, Result, limit};
use crate::monitor::Monitor;

/// Enough for fifty years of days.
const MOST_STEPS: f64 = 20_000.0;

/// A list as the caller gives it.
#[derive(Debug, Clone, Deserialize)]
#[serde(untagged)]
pub enum Sequence {
    Text(String),
    One(f64),
    Numbers(Vec<f64>),
    Texts(Vec<String>),
}

/// From a start towards an end, which is included if a step lands on it. `None` if the step leads nowhere.
fn steps(start: f64, end: f64, step: f64) -> Result<Option<impl Iterator<Item = f64>>> {
    if step == 0.0 || (step < 0.0 && end > start) {
        return Ok(None);
    }
    let step = step.copysign(end - start);
    let count = ((end - start) / step + 1e-9).floor() + 1.0;
    limit("steps in a list", count, MOST_STEPS, "Use a larger step")?;
    Ok(Some((0..count as u32).map(move |index| start + f64::from(index) * step)))
}

/// A number without what rounding has added to a sum of steps of some size.
pub fn tidied(number: f64, step: f64) -> f64 {
    let decimals = (11.0 - step.abs().max(number.abs()).log10().floor()).clamp(0.0, 300.0) as usize;
    format!("{number:.decimals$}").parse().unwrap_or(number) + 0.0
}

/// The dates of a range such as `2005-01-01:2005-12-31:1 month`; `None` if the text is no range.
fn date_range(text: &str, order: DateOrder) -> Result<Option<Vec<f64>>> {
    let Some((ends, step)) = text.rsplit_once(':') else { return Ok(None) };
    // A time of day has colons too.
    let dates = |(at, _): (usize, &str)| order.days(&ends[..at]).zip(order.days(&ends[at + 1..]));
    let Some((start, end)) = ends.match_indices(':').find_map(dates) else { return Ok(None) };
    let (size, unit) = step.split_at(step.find(char::is_alphabetic).unwrap_or(step.len()));
    let Some(size) = size.trim().parse().ok().filter(|size: &f64| size.is_finite()) else { return Ok(None) };
    let in_days = |days: f64| Ok(steps(start, end, days)?.map(|all| all.map(|day| days_of(moment_of(day))).collect()));
    let in_months = |months: f64| {
        let later = |index: u32| moment_of(start).checked_add_months(Months::new(index.checked_mul(months as u32)?));
        let dates = (0..=MOST_STEPS as u32).map_while(later).map(days_of).take_while(|&day| day <= end);
        Ok((months >= 1.0 && months.fract() == 0.0 && start <= end).then(|| dates.collect()))
    };
    match unit.trim().to_lowercase().trim_end_matches('s') {
        "min" | "minute" => in_days(size / 1440.0),
        "h" | "hour" => in_days(size / 24.0),
        "d" | "day" => in_days(size),
        "" if unit.is_empty() => in_days(size),
        "w" | "week" => in_days(7.0 * size),
        "month" => in_months(size),
        "y" | "year" => in_months(12.0 * size),
        _ => Ok(None),
    }
}

impl Sequence {
    fn text(&self) -> String {
        match self {
            Self::Text(text) => text.trim().into(),
            Self::One(number) => number.to_string(),
            Self::Numbers(numbers) => Vec::from_iter(numbers.iter().map(f64::to_string)).join(";"),
            Self::Texts(texts) => texts.join(";") + ";",
        }
    }

    /// Whether it asks for every level or time that has a sample.
    pub fn is_all(&self) -> bool {
        self.text().eq_ignore_ascii_case("all")
    }

    /// One or more, in the order given. `name` is the parameter's.
    pub fn numbers(&self, name: &str) -> Result<Vec<f64>> {
        let text = self.text();
        let refusal = || {
            Error::input(
                format!("{name} is \"{text}\""),
                "Write numbers such as 0,5,15, or a start, an end and a step such as 0:100:10",
            )
        };
        let words = text.split([',', ';', ':', ' ']).filter(|word| !word.is_empty());
        let numbers = words.map(|word| word.parse().ok().filter(|number: &f64| number.is_finite()));
        match (&numbers.collect::<Option<Vec<f64>>>().ok_or_else(refusal)?[..], text.matches(':').count()) {
            (listed @ [_, ..], 0) => Ok(listed.into()),
            (&[start, end, step], 2) => {
                Ok(steps(start, end, step)?.ok_or_else(refusal)?.map(|number| tidied(number, step)).collect())
            }
            _ => Err(refusal()),
        }
    }

    /// One or more dates as days, in the order given. Dates that have commas of their own are separated by semicolons.
    pub fn days(&self, name: &str, order: DateOrder, monitor: &Monitor) -> Result<Vec<f64>> {
        let text = self.text();
        let items = text.split(if text.contains(';') { ';' } else { ',' });
        let items: Vec<String> = items.map(|item| item.trim().to_owned()).filter(|item| !item.is_empty()).collect();
        let refusal = |item: &str| {
            Error::input(
                format!("{name} holds \"{item}\", but the study's times are dates"),
                "Write dates such as 2005-01-01,2005-01-02, or a start, an end and a step such as \
                 2005-01-01:2005-03-01:7 (days) or 2005-01-01:2005-12-01:1 month",
            )
        };
        let labels = Vec::from_iter(items.iter().flat_map(|item| item.split(':')).map(String::from));
        let order = order.shown_by(&labels, name, monitor);
        let mut days = Vec::new();
        for item in &items {
            // A range without a step must not pass for a date with a time of day.
            let is_two = || item.split_once(':').is_some_and(|(_, rest)| order.days(rest).is_some());
            let single = || Some(vec![order.days(item).filter(|_| !is_two())?]);
            days.extend(date_range(item, order)?.or_else(single).ok_or_else(|| refusal(item))?);
        }
        if days.is_empty() { Err(refusal(&text)) } else { Ok(days) }
    }
}
