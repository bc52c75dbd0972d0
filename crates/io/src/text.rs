//! Values under one another, for people.

use jasmc_network::printable;

/// Labels with their values.
pub type Fields = Vec<(String, String)>;

/// One of [`Fields`].
pub fn field(label: &str, value: impl ToString) -> (String, String) {
    (label.to_owned(), value.to_string())
}

/// One line for each field, with the values under one another.
pub fn aligned(fields: &Fields, indent: &str) -> String {
    let width = fields.iter().map(|(label, _)| label.chars().count() + 1).max().unwrap_or(0);
    let line = |(label, value): &(String, String)| {
        format!("{indent}{:width$} {}\n", format!("{label}:"), printable(value))
    };
    fields.iter().map(line).collect()
}

/// Lines of equally many cells, with the cells under one another.
pub fn columns(lines: &[Vec<String>], indent: &str) -> String {
    let width = |column: usize| lines.iter().map(|line| line[column].chars().count()).max();
    let widths: Vec<_> = (0..lines.first().map_or(0, Vec::len)).filter_map(width).collect();
    let padded = |line: &Vec<String>| {
        let pad = |(cell, width): (&String, &usize)| {
            cell.clone() + &" ".repeat(width + 2 - cell.chars().count())
        };
        format!("{indent}{}\n", line.iter().zip(&widths).map(pad).collect::<String>().trim_end())
    };
    lines.iter().map(padded).collect()
}
