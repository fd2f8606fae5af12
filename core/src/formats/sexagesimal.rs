//! Longitudes and latitudes as people write them: `15°00'40.2"E`, `N 49 39.5`, `-3:15:20` or `15.01 W`.

use super::records::Cell;

const MARKS: [char; 17] = ['°', 'º', '˚', '\'', '"', '′', '″', '’', '”', '´', '`', ':', ' ', '\u{a0}', 'd', 'm', 's'];

/// The decimal degrees of a text; `None` for a plain number, and for anything else.
fn degrees(text: &str) -> Option<f64> {
    let text = text.trim().replace('\u{2212}', "-").replace(',', ".");
    // In 15d00m40s the last letter is a unit.
    let has_units = text.contains('d') && text.contains('m');
    let is_hemisphere = |c: char| "NSEWnew".contains(c) || (c == 's' && !has_units);
    let hemisphere = [text.chars().next()?, text.chars().last()?].into_iter().find(|&c| is_hemisphere(c));
    let body = text.trim_matches(is_hemisphere).trim();
    let parts: Vec<&str> = body.trim_start_matches(['-', '+']).split(MARKS).filter(|part| !part.is_empty()).collect();
    // Spaces and apostrophes also group thousands.
    let is_grouped = parts.iter().skip(1).all(|part| part.split('.').next().is_some_and(|whole| whole.len() == 3));
    let is_marked = hemisphere.is_some() || body.contains(&MARKS[..3]) || !is_grouped;
    let is_decimal = |part: &&str| part.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
    if !(is_marked && (1..=3).contains(&parts.len()) && parts.iter().all(is_decimal)) {
        return None;
    }
    let numbers: Vec<f64> = parts.iter().map(|part| part.parse().ok()).collect::<Option<_>>()?;
    let is_sound = numbers[0] <= 360.0
        && numbers[1..].iter().all(|&number| number <= 60.0)
        && numbers[..numbers.len() - 1].iter().all(|number| number.fract() == 0.0);
    let size: f64 = numbers.iter().zip([1.0, 60.0, 3600.0]).map(|(number, unit)| number / unit).sum();
    let is_negative = body.starts_with('-') || hemisphere.is_some_and(|c| "SWsw".contains(c));
    is_sound.then_some(if is_negative { -size } else { size })
}

/// Turns the cells that are written so into numbers, and counts them.
pub fn convert_angles(cells: &mut [Cell]) -> usize {
    let mut count = 0;
    for cell in cells {
        if let Cell::Text(text) = cell
            && text.parse::<f64>().is_err()
            && let Some(number) = degrees(text)
        {
            (*cell, count) = (Cell::Number(number), count + 1);
        }
    }
    count
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn forms_of_an_angle_and_texts_that_are_none() {
        for text in [
            "15°30'45\"W",
            "W 15 30 45",
            "-15:30:45",
            "15d30m45sW",
            "15° 30,75′ S",
            "15.5125 w",
            "−15°30'45''",
            "-15d30m45s",
        ] {
            assert!(degrees(text).is_some_and(|found| (found + 15.5125).abs() < 1e-12), "{text}");
        }
        assert_eq!(degrees("-0°30'"), Some(-0.5));
        for text in ["15,5", "500 805,2", "5'500'807", "15°75'", "15.5 30", "1,5e3", "N", ""] {
            assert_eq!(degrees(text), None, "{text}");
        }
    }
}
