//! The results by case and tool, and what they add up to.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fmt;

use crate::judge::Judgement;
use crate::row::{Key, Row, Status, Tool};

/// A bound counts as close if it is off by at most this share.
const CLOSE: f64 = 0.05;

/// The rows of one case. There is at least one.
pub(crate) type Line = BTreeMap<Tool, Row>;

#[derive(Default)]
pub(crate) struct Table {
    /// A case keeps the place at which it was first announced or inserted.
    places: HashMap<Key, usize>,
    lines: BTreeMap<usize, Line>,
}

/// A line of the summary.
pub(crate) struct Total {
    pub label: &'static str,
    /// Whether it counts some of the rows of the last line that is no part.
    pub is_part: bool,
    /// One for each of [`Table::tools`].
    pub figures: Vec<Figure>,
}

#[derive(Clone, Copy)]
pub(crate) enum Figure {
    Cases(usize),
    Seconds(f64),
}

/// What the summary counts, and which rows count for it.
type Count = (&'static str, fn(&Row) -> bool);

const ANSWERED: &[Count] =
    &[("Cases", |_| true), ("With an estimate or a verdict", |row| row.value.is_some())];
const PARTS_OF_ANSWERED: &[Count] = &[
    ("inside", |row| is_inside(row) && row.status == Status::Done),
    ("inside, cut short", |row| is_inside(row) && row.status != Status::Done),
    ("bound, at most 5% off", |row| is_bound(row) && is_close(row)),
    ("bound, further off", |row| is_bound(row) && !is_close(row)),
    ("wrong", |row| row.judgement == Some(Judgement::Wrong)),
    ("without a reference", |row| row.value.is_some() && row.judgement.is_none()),
];
const UNANSWERED: &[Count] = &[
    ("Undecided", |row| row.value.is_none() && row.status == Status::Done),
    ("Out of time", |row| row.status == Status::Timeout),
    ("Out of memory", |row| row.status == Status::Memory),
    ("Unsupported", |row| row.status == Status::Unsupported),
    ("Error", |row| row.status == Status::Error),
    ("Crashed", |row| row.status == Status::Crashed),
    ("Not installed", |row| row.status == Status::Missing),
];

impl fmt::Display for Figure {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(&match self {
            Self::Cases(count) => count.to_string(),
            Self::Seconds(seconds) => format!("{seconds:.1}"),
        })
    }
}

fn is_inside(row: &Row) -> bool {
    row.judgement == Some(Judgement::Inside)
}

fn is_bound(row: &Row) -> bool {
    row.judgement == Some(Judgement::Bound)
}

fn is_close(row: &Row) -> bool {
    row.deviation.is_some_and(|share| share <= CLOSE)
}

/// Any row of the line, for what all of them say about the case.
pub(crate) fn first(line: &Line) -> &Row {
    line.values().next().expect("a line has a row")
}

impl Table {
    /// Gives a case its place, and returns that.
    pub fn announce(&mut self, key: Key) -> usize {
        let next = self.places.len();
        *self.places.entry(key).or_insert(next)
    }

    pub fn insert(&mut self, row: Row) {
        let place = self.announce(row.key());
        self.lines.entry(place).or_default().insert(row.tool, row);
    }

    pub fn line(&self, key: &Key) -> Option<&Line> {
        self.lines.get(self.places.get(key)?)
    }

    pub fn lines(&self) -> impl Iterator<Item = &Line> {
        self.lines.values()
    }

    pub fn rows(&self) -> impl Iterator<Item = &Row> {
        self.lines().flat_map(Line::values)
    }

    pub fn tools(&self) -> Vec<Tool> {
        self.rows().map(|row| row.tool).collect::<BTreeSet<_>>().into_iter().collect()
    }

    pub fn summary(&self) -> Vec<Total> {
        let tools = self.tools();
        let total = |label, is_part, figure: &dyn Fn(Tool) -> Figure| Total {
            label,
            is_part,
            figures: tools.iter().copied().map(figure).collect(),
        };
        let rows_of = |tool| self.rows().filter(move |row| row.tool == tool);
        let mut summary = Vec::new();
        for (counts, is_part) in [(ANSWERED, false), (PARTS_OF_ANSWERED, true), (UNANSWERED, false)]
        {
            for &(label, counts) in counts {
                let cases = |tool| Figure::Cases(rows_of(tool).filter(|it| counts(it)).count());
                summary.push(total(label, is_part, &cases));
            }
        }
        if tools.len() > 1 {
            let wins = |tool| self.lines().filter(|line| fastest(line) == Some(tool)).count();
            summary.push(total("Solved fastest", false, &|tool| Figure::Cases(wins(tool))));
        }
        let seconds = |tool| rows_of(tool).filter_map(|row| row.seconds).fold(0.0, |a, b| a + b);
        summary.push(total("Seconds in all", false, &|tool| Figure::Seconds(seconds(tool))));
        summary
    }

    /// Each tool with its version and settings.
    pub fn conditions(&self) -> Vec<String> {
        let describe = |row: &Row| {
            let version = row.version.as_deref().unwrap_or("not installed");
            (row.tool, format!("{} ({version}): {}", row.tool.name(), row.settings))
        };
        let distinct: BTreeSet<_> = self.rows().map(describe).collect();
        distinct.into_iter().map(|(_, text)| text).collect()
    }
}

fn fastest(line: &Line) -> Option<Tool> {
    let timed =
        line.values().filter(|row| row.is_solved()).filter_map(|it| it.seconds.zip(Some(it)));
    timed.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, row)| row.tool)
}
