//! Finds the header of a table, its separator, and the columns that matter.

use jasmc_network::quoted;

use crate::limits::MAX_CELL_BYTES;
use crate::rows::Splitter;
use crate::{Error, Settings, composed, listed};

const SEPARATORS: &[u8] = b",;\t| ";
/// The header is among this many lines that are not empty.
const MOST_LINES: usize = 100;
const TIME_NAMES: &[&str] = &["time", "timestamp", "t"];
const RUN_NAMES: &[&str] = &["run"];

/// The row with the names of the columns.
pub(crate) struct Header {
    pub separator: u8,
    pub line: u64,
    /// Where its line starts in the text.
    pub offset: usize,
    pub names: Vec<String>,
    /// The positions of the columns.
    pub time: usize,
    pub run: Option<usize>,
    pub state: Vec<usize>,
}

struct Line<'a> {
    number: u64,
    offset: usize,
    text: &'a str,
}

impl Line<'_> {
    fn cells(&self, separator: u8) -> Vec<String> {
        let mut cells = Vec::new();
        let text = format!("{}\n", self.text.trim_start_matches('#'));
        let split = Splitter::new(separator, self.number).feed(&text, |row| {
            cells = row.cells.iter().map(|cell| composed(cell).into_owned()).collect();
            Ok(())
        });
        split.map_or(Vec::new(), |()| cells)
    }
}

fn lines(text: &str) -> Vec<Line<'_>> {
    let (mut lines, mut number, mut offset) = (Vec::new(), 1, 0);
    for line in text.split_inclusive(['\r', '\n']) {
        let content = line.trim_end_matches(['\r', '\n']);
        if content.contains(char::is_alphanumeric) && lines.len() < MOST_LINES {
            lines.push(Line { number, offset, text: content });
        }
        offset += line.len();
        number += u64::from(!(line.ends_with('\r') && text[offset..].starts_with('\n')));
    }
    lines
}

/// The position of the column that the user named, or else of one with a usual name. Case, and a
/// unit in brackets, count only to tell columns apart.
fn position(names: &[String], given: Option<&str>, usual: &[&str]) -> Option<usize> {
    let given = given.map(composed);
    let given = given.as_deref();
    let exact = given.and_then(|given| names.iter().position(|name| name == given));
    let bare = |name: &str| name.split(['(', '[']).next().unwrap_or(name).trim().to_lowercase();
    let loosely = |wanted: &&str| {
        let wanted = wanted.to_lowercase();
        names.iter().position(|name| name.to_lowercase() == wanted || bare(name) == wanted)
    };
    exact.or_else(|| given.as_ref().map_or(usual, std::slice::from_ref).iter().find_map(loosely))
}

/// Whether a cell in the column of times names their unit or their form, like `[s]` or `hh:mm:ss`.
pub(crate) fn is_unit(cell: &str) -> bool {
    const UNITS: &[&str] = &[
        "ns",
        "us",
        "µs",
        "μs",
        "sec",
        "msec",
        "second",
        "millisecond",
        "microsecond",
        "min",
        "minute",
        "hr",
        "hour",
        "day",
        "week",
        "year",
        "utc",
    ];
    let word = cell.trim_matches(['[', ']', '(', ')', ' ']).to_lowercase();
    let is_form =
        word.contains(char::is_alphabetic) && word.chars().all(|it| "ymdhsft:./-, ".contains(it));
    is_form || UNITS.iter().any(|unit| word == *unit || word.strip_suffix('s') == Some(unit))
}

impl Header {
    /// Looks through the start of a file.
    pub fn find(text: &str, settings: &Settings) -> Result<Self, Error> {
        let lines = lines(text);
        let separators = settings.separator.as_ref().map_or(SEPARATORS, std::slice::from_ref);
        let mut unconfirmed = None;
        for (index, line) in lines.iter().enumerate() {
            for &separator in separators {
                // Where spaces are a guess, the line has no other separator.
                let is_other = |byte| byte != separator && separators.contains(&byte);
                if !line.text.contains(char::from(separator))
                    || separator == b' ' && line.text.bytes().any(is_other)
                {
                    continue;
                }
                let names = line.cells(separator);
                let time = position(&names, settings.time_column.as_deref(), TIME_NAMES);
                let Some(time) = time.filter(|_| names.len() > 1) else { continue };
                let (line, offset) = (line.number, line.offset);
                let header =
                    Self { separator, line, offset, names, time, run: None, state: vec![] };
                if lines.get(index + 1).is_some_and(|next| header.is_followed_by(next)) {
                    return header.with_roles(settings);
                }
                unconfirmed = unconfirmed.or(Some(header).filter(|_| separator != b' '));
            }
        }
        unconfirmed.ok_or_else(|| not_found(&lines, settings))?.with_roles(settings)
    }

    /// A title can hold the word "time" too, but has neither a time nor a unit below it.
    fn is_followed_by(&self, line: &Line) -> bool {
        let is_number = |cell: &String| {
            cell.trim_start_matches(['-', '+', '.', ',']).starts_with(|c: char| c.is_ascii_digit())
        };
        line.cells(self.separator)
            .get(self.time)
            .is_some_and(|cell| is_number(cell) || is_unit(cell))
    }

    fn with_roles(mut self, settings: &Settings) -> Result<Self, Error> {
        self.run = match settings.run_column.as_deref() {
            Some(name) => Some(self.named(name)?),
            None => position(&self.names, None, RUN_NAMES).filter(|&run| run != self.time),
        };
        if self.run == Some(self.time) {
            return Err(Error::Setting("one column cannot hold both the run and the time".into()));
        }
        let is_free = |column: &usize| *column != self.time && Some(*column) != self.run;
        self.state = if settings.columns.is_empty() {
            (0..self.names.len()).filter(|&at| is_free(&at) && !self.names[at].is_empty()).collect()
        } else {
            settings.columns.iter().map(|name| self.named(name)).collect::<Result<_, _>>()?
        };
        if let Some(&taken) = self.state.iter().find(|column| !is_free(column)) {
            let name = quoted(&self.names[taken]);
            return Err(Error::Setting(format!("the column {name} holds the run or the time")));
        }
        if self.state.is_empty() {
            return Err(Error::in_row(self.line, "the header has no column for the state"));
        }
        self.check_names()?;
        Ok(self)
    }

    fn named(&self, name: &str) -> Result<usize, Error> {
        position(&self.names, Some(name), &[]).ok_or_else(|| {
            let known = listed(self.names.iter().map(|name| quoted(name)));
            Error::Setting(format!("there is no column {}; there are {known}", quoted(name)))
        })
    }

    fn check_names(&self) -> Result<(), Error> {
        let (mut used, mut seen) = (crate::Map::default(), crate::Set::default());
        for &column in self.state.iter().chain(&self.run).chain([&self.time]) {
            let name = &self.names[column];
            if name.len() > MAX_CELL_BYTES {
                let cause = format!("a name is longer than the limit of {MAX_CELL_BYTES} bytes");
                return Err(Error::in_row(self.line, cause));
            }
            used.insert(name, column);
            if !seen.insert(column) {
                return Err(Error::Setting(format!("--columns names {} twice", quoted(name))));
            }
        }
        let mut names = self.names.iter().enumerate();
        match names.find(|(column, name)| used.get(name).is_some_and(|used| used != column)) {
            Some((_, name)) => {
                Err(Error::in_row(self.line, format!("two columns are named {}", quoted(name))))
            }
            None => Ok(()),
        }
    }
}

fn not_found(lines: &[Line], settings: &Settings) -> Error {
    let Some(first) = lines.first() else { return Error::Traces("the file is empty".into()) };
    let start = format!("row {} is {}", first.number, quoted(first.text));
    match &settings.time_column {
        Some(name) => {
            Error::Setting(format!("there is no header with the column {}; {start}", quoted(name)))
        }
        None => Error::Traces(format!(
            "there is no header with a column \"time\" and a further one; --time-column and \
             --separator say what to look for; {start}"
        )),
    }
}
