//! Text that is safe to open in a spreadsheet.

/// A text that no spreadsheet will run as a formula. Numbers stay as they are, with a decimal point or a comma.
pub fn inert(text: &str) -> String {
    let looks_like_formula = text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r']);
    let is_number = text.trim().replace(',', ".").parse::<f64>().is_ok();
    if looks_like_formula && !is_number { format!("'{text}") } else { text.into() }
}
