//! Text tables as people save them. The encoding, the delimiter and the header row are those under which the
//! wanted columns appear. A GSLIB file lists its columns a line each, and a table without a header has numbered ones.

use std::borrow::Cow;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::records::{Cell, Fields, HEADER_ROWS, Records};
use crate::error::{Error, Result};
use crate::monitor::Monitor;

const DELIMITERS: [u8; 5] = [b',', b';', b'\t', b'|', b' '];

/// Tried in turn on a file that is not valid Unicode. The last is for one that a stray byte has spoilt.
const CODE_PAGES: [&str; 10] = [
    "windows-1252",
    "windows-1250",
    "windows-1251",
    "windows-1253",
    "windows-1254",
    "macintosh",
    "shift_jis",
    "gbk",
    "euc-kr",
    "utf-8",
];

/// The encodings that the bytes may be in.
fn encodings(bytes: &[u8], declared: Option<&str>) -> Result<Vec<&'static Encoding>> {
    if let Some(label) = declared {
        let unknown = || {
            Error::input(
                format!("The encoding \"{label}\" is unknown"),
                "Give a name such as UTF-8 or windows-1250, or leave it unset",
            )
        };
        return Ok(vec![Encoding::for_label(label.as_bytes()).ok_or_else(unknown)?]);
    }
    let zeros = |offset: usize| bytes.iter().skip(offset).step_by(2).take(500).filter(|&&byte| byte == 0).count();
    Ok(match Encoding::for_bom(bytes) {
        Some((marked, _)) => vec![marked],
        None if zeros(0).max(zeros(1)) > bytes.len().min(1000) / 8 => {
            vec![if zeros(1) > zeros(0) { UTF_16LE } else { UTF_16BE }]
        }
        None if std::str::from_utf8(bytes).is_ok() => vec![UTF_8],
        None => CODE_PAGES.iter().filter_map(|label| Encoding::for_label(label.as_bytes())).collect(),
    })
}

/// Each row's line number and cells. Runs of spaces are one delimiter.
fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = (i64, Vec<String>)> {
    let reader =
        csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let (mut line, mut counted) = (1, 0);
    reader.into_records().map_while(std::result::Result::ok).map(move |record| {
        // The reader's own line count leaves out the blank lines before a record.
        let start = record.position().map_or(counted, |position| position.byte() as usize);
        let start = start + text.as_bytes()[start..].iter().take_while(|&&byte| byte == b'\n').count();
        line += text.as_bytes()[counted..start].iter().filter(|&&byte| byte == b'\n').count() as i64;
        counted = start;
        let cells = record.iter().filter(|cell| delimiter != b' ' || !cell.is_empty());
        (line, cells.map(|cell| cell.trim().trim_matches('"').to_owned()).collect())
    })
}

fn decoded<'a>(bytes: &'a [u8], encoding: &'static Encoding) -> Cow<'a, str> {
    let text = encoding.decode(bytes).0;
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text }
}

/// The line on which a GSLIB file's header ends, and its columns: after a title come their number and their names.
fn gslib_header(text: &str) -> Option<(i64, Vec<String>)> {
    let count: usize = text.lines().nth(1)?.split_whitespace().next()?.parse().ok()?;
    let names: Vec<String> = text.lines().skip(2).take(count).map(|name| name.trim().into()).collect();
    let is_name = |name: &String| name.starts_with(|c: char| c.is_alphabetic());
    (count > 1 && names.len() == count && names.iter().all(is_name)).then_some((2 + count as i64, names))
}

/// Whether a row holds data, as a header never does: numbers in at least two cells.
fn is_data(cells: &[String]) -> bool {
    cells.iter().filter(|cell| cell.replace(',', ".").parse::<f64>().is_ok_and(f64::is_finite)).count() >= 2
}

/// The names of so many columns without a header: `field_1` and so on, or x, y and z where those are `wanted`.
fn numbered(count: usize, fields: &Fields) -> Vec<String> {
    let wanted = &fields.required;
    let name = |number: usize| {
        let own = format!("field_{number}");
        let aliases = [
            own.clone(),
            format!("field{number}"),
            ["x", "y", "z"].get(number - 1).map_or(own.clone(), |&axis| axis.into()),
        ];
        aliases.into_iter().find(|alias| wanted.iter().any(|name| name.eq_ignore_ascii_case(alias))).unwrap_or(own)
    };
    (1..=count).map(name).collect()
}

/// The line that the header ends on, and its cells, if it has the `fields`. Without a header, the line is the
/// one before the data.
fn header(text: &str, delimiter: u8, fields: &Fields, monitor: &Monitor) -> Option<(i64, Vec<String>)> {
    let has_all = |(_, cells): &(i64, Vec<String>)| fields.are_in(cells);
    let uncommented = |(line, mut cells): (i64, Vec<String>)| {
        if cells.first().is_some_and(|first| first == "#") {
            cells.remove(0);
        }
        cells
            .iter_mut()
            .take(1)
            .filter(|first| !fields.required.contains(&first.as_str()))
            .for_each(|first| *first = first.trim_start_matches(['#', ' ']).into());
        (line, cells)
    };
    let head: Vec<(i64, Vec<String>)> = rows(text, delimiter).take(HEADER_ROWS).collect();
    if let Some((line, cells)) = head.iter().cloned().map(uncommented).find(has_all) {
        if line > 1 {
            monitor.info(format!("The header is on line {line}; the lines above it are ignored."));
        }
        return Some((line, cells));
    }
    if let Some(listed) = gslib_header(text) {
        let fits = |(line, cells): &(i64, Vec<String>)| *line > listed.0 && cells.len() == listed.1.len();
        return rows(text, delimiter)
            .take(HEADER_ROWS + listed.1.len())
            .any(|row| fits(&row))
            .then_some(listed)
            .filter(has_all);
    }
    let (line, cells) = head.iter().find(|(_, cells)| !cells.first().is_none_or(|first| first.starts_with('#')))?;
    let is_split_alike = delimiter != b',' || !cells.iter().any(|cell| cell.contains([';', '\t']));
    let unnamed = Some((line - 1, numbered(cells.len(), fields)))
        .filter(|found| is_data(cells) && is_split_alike && has_all(found))?;
    monitor.info(format!("The table has no header, so its columns are taken as {}.", unnamed.1.join(", ")));
    Some(unnamed)
}

/// Rows are numbered by their line.
pub fn read_delimited(path: &Path, fields: &Fields, monitor: &Monitor) -> Result<Records> {
    let bytes = std::fs::read(path).map_err(|error| Error::read(path, error, "Check the path"))?;
    if bytes.trim_ascii().len() <= 3 {
        return Err(Error::read(path, "the table is empty", "Choose a table with a header and rows"));
    }
    let encodings = encodings(&bytes, fields.encoding)?;
    for &encoding in &encodings {
        let text = decoded(&bytes, encoding);
        for delimiter in DELIMITERS {
            let text = if delimiter == b' ' { text.replace('\t', " ").into() } else { Cow::Borrowed(&*text) };
            let Some((last, header)) = header(&text, delimiter, fields, monitor) else { continue };
            if encodings.len() > 1 {
                monitor.warn(format!(
                    "The table is not valid Unicode and was read as {}. Set ENCODING if that is wrong.",
                    encoding.name()
                ));
            }
            let rows = rows(&text, delimiter).skip_while(|(line, _)| *line <= last);
            return records(header, rows, fields, monitor);
        }
    }
    let text = decoded(&bytes, encodings[0]);
    if let Some((_, listed)) = gslib_header(&text) {
        return Err(fields.missing_from(&listed));
    }
    let firsts = DELIMITERS.iter().filter_map(|&delimiter| rows(&text, delimiter).next());
    if let Some(count) = firsts
        .filter(|(_, cells)| is_data(cells) && cells.iter().all(|cell| !cell.starts_with(char::is_alphabetic)))
        .map(|(_, cells)| cells.len())
        .max()
    {
        return Err(Error::input(
            "The table has no header: its first row holds numbers",
            format!("Name its columns as field_1 to field_{count}, or add a header"),
        ));
    }
    let heads = DELIMITERS.iter().flat_map(|&delimiter| {
        rows(&text, delimiter).take(HEADER_ROWS).map(move |(line, cells)| (delimiter != b' ', line, cells))
    });
    let likeliest = heads.max_by_key(|(is_usual, line, cells)| (fields.count_in(cells), *is_usual, cells.len(), -line));
    Err(fields.missing_from(&likeliest.map(|(_, _, cells)| cells).unwrap_or_default()))
}

fn records(
    header: Vec<String>,
    rows: impl Iterator<Item = (i64, Vec<String>)>,
    fields: &Fields,
    monitor: &Monitor,
) -> Result<Records> {
    let width = header.len();
    let mut records = Records::new("line", header, fields)?;
    for (line, cells) in rows.filter(|(_, cells)| cells.iter().any(|cell| !cell.is_empty())) {
        monitor.check()?;
        if cells.iter().skip(width).any(|cell| !cell.is_empty()) {
            return Err(Error::input(
                format!(
                    "Line {line} has {} cells but the header has {width}, so it is ambiguous which is which",
                    cells.len()
                ),
                "Put quotes round values that contain the delimiter, such as decimal commas, or save the table with \
                 semicolons",
            ));
        }
        if let Some(open) = cells.iter().find(|cell| {
            cell.lines()
                .skip(1)
                .any(|inner| DELIMITERS[..3].iter().any(|&d| inner.split(char::from(d)).count() == width))
        }) {
            let shown: String = open.chars().take(20).collect();
            return Err(Error::input(
                format!("A quote on line {line}, before \"{shown}\", swallows the rows after it"),
                "Close or remove the quote",
            ));
        }
        records.push(line, |at| cells.get(at).map_or(Cell::Empty, |cell| Cell::Text(cell.clone())));
    }
    Ok(records)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read_bytes(bytes: &[u8]) -> Result<Records> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        read_delimited(file.path(), &Fields::named(&["x", "Höhe"]), &Monitor::default())
    }

    #[test]
    fn encodings_delimiters_titles_and_blank_rows() {
        let text = "Survey, spring\r\n\r\nx; Höhe ;note\r\n1;2,5;a\r\n;;\r\n\r\n3;\"4\"\r\n";
        let utf16: Vec<u8> = text.replace(';', "\t").encode_utf16().flat_map(u16::to_le_bytes).collect();
        let marked = [&[0xff, 0xfe], &utf16[..]].concat();
        for bytes in [
            text.as_bytes(),
            &encoding_rs::WINDOWS_1252.encode(text).0,
            &utf16,
            &marked,
            format!("\u{feff}{text}").as_bytes(),
        ] {
            let records = read_bytes(bytes).unwrap();
            assert_eq!(records.ids, [4, 7]);
            assert_eq!(records.cells("Höhe"), [Cell::Text("2,5".into()), Cell::Text("4".into())]);
        }
    }

    #[test]
    fn ambiguity_and_absence_are_explained() {
        let message = |text: &str| read_bytes(text.as_bytes()).unwrap_err().to_string();
        assert!(message("x,Höhe\n1,5,2,5\n").contains("Line 2 has 4 cells"));
        assert!(message("x,Höhe\n1,\"2\n3,4\n5,6\n").contains("quote on line 2"));
        assert!(message("x;Hoehe\n1;2\n").contains("nearest valid name is \"Hoehe\""));
    }
}
