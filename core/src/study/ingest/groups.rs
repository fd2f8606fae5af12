//! The groups of a series, in the order that people expect: dates by time, numbers by size, and the rest by name.

use std::collections::BTreeSet;

use crate::monitor::Monitor;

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

/// Words that can stand in a date without telling which it is.
const FILLERS: [&str; 24] = [
    "t",
    "z",
    "utc",
    "st",
    "nd",
    "rd",
    "th",
    "of",
    "de",
    "am",
    "mon",
    "tue",
    "wed",
    "thu",
    "fri",
    "sat",
    "sun",
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
];

/// Two-digit years from this one on are in the twentieth century.
const PIVOT_YEAR: u64 = 69;

/// A run of digits, with its length, or of letters.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Token {
    Number(u64, usize),
    Word(String),
}

fn tokens(label: &str) -> Vec<Token> {
    let characters: Vec<char> = label.to_lowercase().chars().collect();
    let kind = |c: &char| (c.is_ascii_digit(), c.is_alphabetic());
    let runs = characters.chunk_by(|a, b| kind(a) == kind(b)).filter(|run| kind(&run[0]) != (false, false));
    let token = |text: String| {
        text.parse().map_or_else(|_| Token::Word(text.clone()), |number| Token::Number(number, text.len()))
    };
    runs.map(|run| token(run.iter().collect())).collect()
}

/// The year, the month, the day and the time that a label stands for; 0 for what it leaves out.
fn date(label: &str, is_month_first: bool) -> Option<Vec<u64>> {
    let (mut numbers, mut named, mut half_day) = (Vec::new(), None, None);
    for token in tokens(label) {
        match token {
            Token::Number(number, digits) => numbers.push((number, digits)),
            Token::Word(word) if word == "am" || word == "pm" => half_day = Some(12 * u64::from(word == "pm")),
            Token::Word(word) if FILLERS.contains(&word.as_str()) => {}
            Token::Word(word) => {
                let is_named = |(_, starts): &(u64, &[&str])| starts.iter().any(|start| word.starts_with(start));
                named = Some((1..).zip(MONTHS).find(is_named)?.0);
            }
        }
    }
    let (year, month, day, time) = match (named, &numbers[..]) {
        (Some(month), []) => (0, month, 0, &[][..]),
        (Some(month), [(year, 4)]) => (*year, month, 0, &[][..]),
        (Some(month), [(day_or_year, _)]) => (0, month, *day_or_year, &[][..]),
        (Some(month), [(year, 4), (day, _), time @ ..] | [(day, _), (year, _), time @ ..]) => {
            (*year, month, *day, time)
        }
        (None, [(year, 4), (month, _)] | [(month, _), (year, 4)]) => (*year, *month, 0, &[][..]),
        (None, [(year, 4), (month, _), (day, _), time @ ..]) => (*year, *month, *day, time),
        (None, [(month, _), (day, _), (year, _), time @ ..]) if is_month_first => (*year, *month, *day, time),
        (None, [(day, _), (month, _), (year, _), time @ ..]) => (*year, *month, *day, time),
        _ => return None,
    };
    // Labels such as Jan-21 and Jan-22 are months of two years, or days of one month. Either way the number leads
    // if it can be no day.
    let (year, day) = if year == 0 && label.contains(['-', '\'']) && label.starts_with(char::is_alphabetic) {
        (day, 0)
    } else {
        (year, day)
    };
    let year = match year {
        0..PIVOT_YEAR => 2000 + year,
        PIVOT_YEAR..100 => 1900 + year,
        _ => year,
    };
    let mut time: Vec<u64> = time.iter().map(|&(number, _)| number).collect();
    if let (Some(hour), Some(added)) = (time.first_mut(), half_day) {
        *hour = *hour % 12 + added;
    }
    ((1..=12).contains(&month) && day <= 31).then(|| [vec![year, month, day], time].concat())
}

fn by_key<K: PartialOrd>(labels: &[&str], key: impl Fn(&str) -> Option<K>) -> Option<Vec<String>> {
    let mut keyed: Vec<(K, &str)> = labels.iter().map(|&label| Some((key(label)?, label))).collect::<Option<_>>()?;
    keyed.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
    Some(keyed.into_iter().map(|(_, label)| label.into()).collect())
}

/// The distinct labels, in order. Empty ones are no group.
pub fn in_order(labels: &[String], monitor: &Monitor) -> Vec<String> {
    let distinct =
        Vec::from_iter(BTreeSet::from_iter(labels.iter().map(String::as_str).filter(|label| !label.is_empty())));
    if let Some(numbers) = by_key(&distinct, |label| label.parse().ok().filter(|number: &f64| number.is_finite())) {
        return numbers;
    }
    let [day_first, month_first] =
        [false, true].map(|is_month_first| by_key(&distinct, |label| date(label, is_month_first)));
    if day_first.is_some() && month_first.is_some() && day_first != month_first {
        monitor.warn("The dates could have the day or the month first, and are ordered as if the day were. Dates such as 2021-03-04 leave no doubt.");
    }
    day_first.or(month_first).or_else(|| by_key(&distinct, |label| Some(tokens(label)))).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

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
        ] {
            let shuffled: Vec<String> = ordered.iter().rev().map(ToString::to_string).collect();
            assert_eq!(in_order(&shuffled, &Monitor::default()), ordered);
        }
    }
}
