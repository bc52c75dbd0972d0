//! Reads tables, row by row, into a tally.

use std::io::Read;

use jasmc_network::quoted;

use crate::decode::Text;
use crate::header::{Header, is_unit};
use crate::limits::{MAX_CELL_BYTES, MAX_VALUES};
use crate::rows::{Row, Splitter};
use crate::tally::Tally;
use crate::time::Times;
use crate::{Column, DecimalMark, Error, Fit, Settings, composed, listed};

/// What spreadsheets and loggers write where they have no value.
const NO_VALUE: &[&str] = &["#N/A", "#NULL!", "#REF!", "#VALUE!", "#DIV/0!", "NaN"];

/// Takes in traces. After an error it is of no further use.
pub struct Learner {
    settings: Settings,
    columns: Vec<Column>,
    spellings: usize,
    tally: Tally,
    in_seconds: bool,
}

/// The file that is being read.
struct Table {
    header: Header,
    times: Times,
    /// Whether the first row under the header has been read, which may hold units.
    has_begun: bool,
    /// Whether a comma in a value is a decimal mark.
    comma: bool,
    /// The state of the current row.
    state: Vec<u32>,
    /// The columns without a name in which no value has shown yet.
    unnamed: Vec<usize>,
    warnings: Vec<String>,
}

impl Learner {
    /// A learner that has seen nothing.
    pub fn new(settings: Settings) -> Self {
        let tally = Tally::default();
        Self { settings, columns: Vec::new(), spellings: 0, tally, in_seconds: false }
    }

    /// Reads a file to its end, and gives warnings about it. Its runs are its own.
    pub fn read(&mut self, source: impl Read) -> Result<Vec<String>, Error> {
        let (mut text, mut chunk) = (Text::new(source, self.settings.encoding), String::new());
        text.next(&mut chunk).map_err(Error::Traces)?;
        let header = Header::find(&chunk, &self.settings);
        let header = header.map_err(|error| {
            text.next(&mut String::new()).map_or_else(Error::Traces, |()| error)
        })?;
        chunk.drain(..header.offset);
        let mut splitter = Splitter::new(header.separator, header.line);
        let (mut table, rows) = (self.open(header)?, self.tally.rows);
        table.look_ahead(&chunk);
        loop {
            splitter.feed(&chunk, |row| {
                self.add(&mut table, row).map_err(|cause| Error::in_row(row.number, cause))
            })?;
            if chunk.is_empty() {
                break;
            }
            text.next(&mut chunk).map_err(|cause| Error::in_row(splitter.line, cause))?;
        }
        if let Some((row, cause)) = table.times.doubt(table.header.separator) {
            return Err(Error::in_row(row, cause));
        }
        if self.tally.rows == rows {
            return Err(Error::in_row(table.header.line, "the header has no rows below it"));
        }
        self.tally.end_file();
        self.in_seconds |= table.times.are_clock_readings();
        let guess = "the text is not in UTF-8, so it was read as Windows-1252; --encoding names \
                     another encoding";
        table.warnings.extend(text.guessed.then(|| guess.to_owned()));
        Ok(table.warnings)
    }

    /// The chain under which the traces are most likely, with intervals of this confidence.
    pub fn fit(self, confidence: f64) -> Result<Fit, Error> {
        Fit::new(self.columns, self.tally, confidence, self.in_seconds)
    }

    /// Takes the first file's columns, and finds them in any later one.
    fn open(&mut self, mut header: Header) -> Result<Table, Error> {
        let names = header.state.iter().map(|&at| (&*header.names[at], at));
        let positions: crate::Map<&str, usize> = names.collect();
        if self.columns.is_empty() {
            self.columns = positions.keys().map(|&name| Column::new(name.to_owned())).collect();
        }
        let found = self.columns.iter().map(|column| positions.get(&*column.name).copied());
        let found = found.collect::<Option<Vec<_>>>().filter(|all| all.len() == positions.len());
        header.state = found.ok_or_else(|| {
            let known = listed(self.columns.iter().map(|column| quoted(&column.name)));
            Error::in_row(header.line, format!("the columns are not the first file's: {known}"))
        })?;
        let mark = self.settings.decimal_mark;
        Ok(Table {
            times: Times::new(mark, self.settings.date_order),
            comma: mark.map_or(header.separator != b',', |mark| mark == DecimalMark::Comma),
            has_begun: false,
            state: Vec::new(),
            unnamed: (0..header.names.len()).filter(|&at| header.names[at].is_empty()).collect(),
            warnings: Vec::new(),
            header,
        })
    }

    fn add(&mut self, table: &mut Table, row: &Row) -> Result<(), String> {
        let header = &table.header;
        let repeats_header = row.cells.len() == header.names.len()
            && row.cells.iter().zip(&header.names).all(|(cell, name)| composed(cell) == *name);
        if row.number == header.line || repeats_header || table.is_comment(row) {
            return Ok(());
        }
        if !std::mem::replace(&mut table.has_begun, true) && is_unit(row.cell(header.time)) {
            return Ok(());
        }
        table.check_unused_cells(row)?;
        let header = &table.header;
        let time = table.times.read(cell(header, row, header.time)?, row.number)?;
        let run = header.run.map_or(Ok(""), |run| cell(header, row, run))?;
        table.state.clear();
        for (column, &position) in self.columns.iter_mut().zip(&header.state) {
            table.state.push(match column.spellings.get(row.cell(position)) {
                Some(&number) => number,
                None if self.spellings == MAX_VALUES => {
                    return Err(format!("there are more than the limit of {MAX_VALUES} values"));
                }
                None => {
                    self.spellings += 1;
                    column.add(cell(header, row, position)?, table.comma)
                }
            });
        }
        self.tally.add(&composed(run), time, &table.state, row.number)
    }
}

impl Table {
    /// Lets the dates in the start of the file tell their order, before any is read.
    fn look_ahead(&mut self, text: &str) {
        // A fault in these rows is reported when they are read.
        let _ = Splitter::new(self.header.separator, self.header.line).feed(text, |row| {
            let cell = row.cell(self.header.time);
            if self.times.dates.is_in_doubt() && cell.matches(['/', '-']).count() >= 2 {
                self.times.dates.narrow(cell);
            }
            Ok(())
        });
    }

    /// A value can start with `#` too, but then its row is complete and has a time.
    fn is_comment(&self, row: &Row) -> bool {
        let starts_like_a_number = |c: char| c.is_ascii_digit() || "+-.,".contains(c);
        row.is_comment() && !row.cell(self.header.time).starts_with(starts_like_a_number)
    }

    fn check_unused_cells(&mut self, row: &Row) -> Result<(), String> {
        let width =
            self.header.names.iter().rposition(|name| !name.is_empty()).map_or(0, |at| at + 1);
        if row.cells.iter().skip(width).any(|cell| !cell.is_empty()) {
            return Err(format!(
                "it has more cells than the header has names, which is {width}; a cell that holds \
                 the separator needs quotes"
            ));
        }
        self.unnamed.retain(|&position| {
            let empty = row.cell(position).is_empty();
            let warning = || format!("column {} has no name, so it was left out", position + 1);
            self.warnings.extend((!empty).then(warning));
            empty
        });
        Ok(())
    }
}

/// A cell that must have a value.
fn cell<'a>(header: &Header, row: &'a Row, position: usize) -> Result<&'a str, String> {
    let cell = row.cell(position);
    let problem = if cell.is_empty() {
        "is missing".to_owned()
    } else if NO_VALUE.iter().any(|word| word.eq_ignore_ascii_case(cell)) {
        format!("is missing: it says {cell}")
    } else if cell.contains(['\r', '\n']) {
        "runs over several lines; is a quote not closed?".to_owned()
    } else if cell.len() > MAX_CELL_BYTES {
        format!("is longer than the limit of {MAX_CELL_BYTES} bytes")
    } else {
        return Ok(cell);
    };
    Err(format!("the cell in the column {} {problem}", quoted(&header.names[position])))
}
