//! The table as text. Its columns are fixed beforehand, so that lines can be printed as they come.

use jasmc_network::printable;

use crate::answer::Answer;
use crate::row::{Key, Row, Status, Tool};
use crate::table::{Line, Table, Total, first};

/// How every such table starts.
pub(crate) const TITLE: &str = "Results on the Quantitative Verification Benchmark Set";
const MOST_CASE_WIDTH: usize = 64;

pub(crate) struct Columns {
    case_width: usize,
    tools: Vec<Tool>,
}

impl Columns {
    pub fn new(cases: impl Iterator<Item = Key>, tools: Vec<Tool>) -> Self {
        let widest = cases.map(|key| key.to_string().chars().count()).max().unwrap_or(0);
        Self { case_width: widest.min(MOST_CASE_WIDTH), tools }
    }

    pub fn header(&self) -> String {
        let cells = |tool: Tool| [tool.name(), "Interval", "Time", "Outcome"].map(str::to_owned);
        format!("{TITLE}\n\n{}", self.spaced("Case", "Reference", cells))
    }

    /// The values of a case, and under them what went wrong.
    pub fn line(&self, line: &Line) -> String {
        let (case, reference) = (first(line).key(), first(line).reference.map(Answer::short));
        let cells =
            |row: &Row| [row.shown_value(), row.shown_interval(), row.shown_time(), row.outcome()];
        let cells = |tool| line.get(&tool).map(cells).unwrap_or_default();
        let mut text = self.spaced(&case.to_string(), &reference.unwrap_or_default(), cells);
        let needs_reason = |row: &Row| row.is_failure() || row.status == Status::Unsupported;
        for row in line.values().filter(|row| needs_reason(row) && self.tools.contains(&row.tool)) {
            let message = row.message.as_deref().map(printable);
            text.extend(message.map(|message| format!("    {}: {message}\n", row.tool.name())));
        }
        text
    }

    fn spaced(&self, case: &str, reference: &str, cells: impl Fn(Tool) -> [String; 4]) -> String {
        let mut text = format!("{:1$}  {reference:10}", printable(case), self.case_width);
        for &tool in &self.tools {
            let [value, interval, time, outcome] = cells(tool);
            text += &format!(" | {value:10}");
            if self.tools.len() == 1 {
                text += &format!(" {interval:24}");
            }
            text += &format!(" {time:>8}  {outcome:19}");
        }
        text.trim_end().to_owned() + "\n"
    }
}

pub(crate) fn summary(table: &Table) -> String {
    let names: String = table.tools().iter().map(|tool| format!("{:>8}", tool.name())).collect();
    let mut text = format!("\n{:30}{names}\n", "");
    for Total { label, is_part, figures } in table.summary() {
        let label = if is_part { format!("  {label}") } else { label.to_owned() };
        let figures: String = figures.iter().map(|figure| format!("{figure:>8}")).collect();
        text += &format!("{label:30}{figures}\n");
    }
    text += "\n";
    text.extend(table.conditions().iter().map(|line| printable(line) + "\n"));
    text
}

pub(crate) fn whole(table: &Table) -> String {
    let columns = Columns::new(table.lines().map(|line| first(line).key()), table.tools());
    let lines: String = table.lines().map(|line| columns.line(line)).collect();
    columns.header() + &lines + &summary(table)
}
