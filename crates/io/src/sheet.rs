//! CSV as spreadsheets read and write it.

use std::path::Path;

use csv::{ReaderBuilder, StringRecord, Trim};
use jasmc_network::printable;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::Error;

/// A spreadsheet takes a cell that starts with one of these, after spaces, for a formula.
const FORMULA_STARTS: [char; 4] = ['=', '+', '-', '@'];
/// Marks a cell as text.
const GUARD: char = '\'';
const SEPARATORS: [u8; 3] = *b",;\t";
/// How many lines of titles may stand above the header.
const MOST_TITLES: usize = 20;

/// A header, and the value under each of `columns` in each object.
pub fn write(columns: &[&str], objects: impl Iterator<Item = Value>) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let header = columns.iter().map(|&column| cell(&column.into())).collect();
    let rows = objects.map(|object| columns.iter().map(|column| cell(&object[column])).collect());
    for record in std::iter::once::<Vec<_>>(header).chain(rows) {
        writer.write_record(record).expect("rows have one length, and memory takes them");
    }
    String::from_utf8(writer.into_inner().expect("memory takes it")).expect("cells are text")
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => {
            let risky = text.trim_start().starts_with(FORMULA_STARTS) || text.starts_with(GUARD);
            risky.then_some(GUARD).into_iter().chain(printable(text).chars()).collect()
        }
        _ => value.to_string(),
    }
}

/// The rows of `text`, each with the number of its line. The header is the first line that has all
/// the `required` columns, and it shows the separator.
pub fn read<T: DeserializeOwned>(
    path: &Path,
    text: &str,
    required: &[&str],
) -> Result<Vec<(u64, T)>, Error> {
    let fault = |cause: String| Error::usage(format!("{}: {cause}", path.display()));
    let found = SEPARATORS.into_iter().find_map(|separator| {
        let mut builder = ReaderBuilder::new();
        builder.delimiter(separator).has_headers(false).flexible(true).trim(Trim::All);
        let mut records = builder.from_reader(text.as_bytes()).into_records();
        let titles = records.by_ref().take(MOST_TITLES + 1).flatten();
        let header = titles
            .map(|record| record.iter().map(str::to_lowercase).collect::<StringRecord>())
            .find(|names| required.iter().all(|column| names.iter().any(|name| name == *column)))?;
        Some((header, records))
    });
    let (header, records) = found.ok_or_else(|| {
        fault(format!("it has no header with the columns {}", required.join(", ")))
    })?;
    let mut rows = Vec::new();
    for record in records {
        let record = record.map_err(|error| fault(error.to_string()))?;
        let line = record.position().map_or(0, csv::Position::line);
        if record.iter().all(str::is_empty) {
            continue;
        }
        if record.iter().skip(header.len()).any(|cell| !cell.is_empty()) {
            return Err(fault(format!(
                "line {line}: it has more cells than the header; a cell with a comma needs quotes"
            )));
        }
        let cells = record.iter().map(|cell| cell.strip_prefix(GUARD).unwrap_or(cell));
        let cells: StringRecord = cells.chain(std::iter::repeat("")).take(header.len()).collect();
        let row = cells.deserialize(Some(&header)).map_err(|error| match error.kind() {
            csv::ErrorKind::Deserialize { err, .. } => format!("line {line}: {}", err.kind()),
            _ => format!("line {line}: {error}"),
        });
        rows.push((line, row.map_err(fault)?));
    }
    Ok(rows)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn pairs(text: &str) -> Result<Vec<(String, String)>, String> {
        let rows = read(Path::new("f"), text, &["a", "b"]).map_err(|error| error.to_string())?;
        Ok(rows.into_iter().map(|(_, row)| row).collect())
    }

    #[test]
    fn no_text_becomes_a_formula_and_all_reads_back() {
        for text in ["=1+1", "+a", "-a", "@a", " =a", "'a", "a,\"b\""] {
            let written = write(&["a", "b"], [json!({"a": text, "b": -1})].into_iter());
            let row = written.lines().nth(1).unwrap();
            assert!(row.starts_with(['\'', '"']) && row.ends_with(",-1"), "{row}");
            assert_eq!(pairs(&written).unwrap(), [(text.to_owned(), "-1".to_owned())]);
        }
    }

    #[test]
    fn files_are_read_as_spreadsheets_save_them() {
        let expected = [("x,y".to_owned(), String::new())];
        assert_eq!(pairs("Title\r\n\r\nA; B\r\nx,y\r\n;\r\n").unwrap(), expected);
        assert!(pairs("a,b\nx,y,z\n").unwrap_err().contains("line 2: it has more cells"));
        assert!(pairs("a,c\n").unwrap_err().contains("no header"));
    }
}
