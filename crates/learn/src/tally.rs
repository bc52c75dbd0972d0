//! The sufficient statistics of a chain: the time in each state, and the count of each transition.

use crate::Map;
use crate::limits::{MAX_MIXED_RUNS, MAX_STATE_CELLS, MAX_STATES, MAX_TRANSITIONS};
use crate::sojourns::Sojourns;
use crate::time::Instant;

/// While no run has gone on after another's rows, runs are ended whenever this many are open.
const REMEMBERED_RUNS: usize = 1 << 16;

const ADVICE: &str = "--columns leaves out a column that is no part of the state";

/// A count under the two readings of rows that have the same time.
#[derive(Clone, Copy, Default)]
pub(crate) struct Counts {
    /// Every row enters its state.
    pub direct: u64,
    /// Only the last row at each time does.
    pub settled: u64,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Visits {
    pub sojourns: Sojourns,
    pub starts: Counts,
}

struct Run {
    state: u32,
    entered: Instant,
    /// The last state before this one in which time passed.
    settled: Option<u32>,
    /// The time and the number of its last row.
    time: Instant,
    row: u64,
    has_two_rows: bool,
}

/// What follows from the rows so far.
#[derive(Default)]
pub(crate) struct Tally {
    /// By the numbers of the columns' values.
    pub states: Map<Box<[u32]>, Visits>,
    pub transitions: Map<(u32, u32), Counts>,
    pub runs: u64,
    pub rows: u64,
    open: Map<Box<str>, Run>,
    /// The position in `open` of the last row's run.
    latest: usize,
    mixed: bool,
}

impl Tally {
    pub fn add(&mut self, run: &str, time: Instant, state: &[u32], row: u64) -> Result<(), String> {
        self.rows += 1;
        let state = self.number(state)?;
        let Some(position) = self.open.get_index_of(run) else {
            return self.begin(run, time, state, row);
        };
        self.mixed |= std::mem::replace(&mut self.latest, position) != position;
        let run = &mut self.open[position];
        if time.since(run.time) < 0.0 {
            return Err(format!("the time is before that of row {}, in the same run", run.row));
        }
        (run.time, run.row, run.has_two_rows) = (time, row, true);
        if state == run.state {
            return Ok(());
        }
        let (left, settled, sojourn) = (run.state, run.settled, time.since(run.entered));
        (run.state, run.entered) = (state, time);
        if sojourn > 0.0 {
            run.settled = Some(left);
            self.settle(settled, left);
        }
        self.states[left as usize].sojourns.add(sojourn, true);
        self.transitions.entry((left, state)).or_default().direct += 1;
        self.check_size(self.transitions.len(), MAX_TRANSITIONS, "transitions")
    }

    /// Ends the runs of a file.
    pub fn end_file(&mut self) {
        std::mem::take(&mut self.open).values().for_each(|run| self.end(run));
        self.mixed = false;
    }

    fn number(&mut self, state: &[u32]) -> Result<u32, String> {
        if let Some(number) = self.states.get_index_of(state) {
            return Ok(number as u32);
        }
        self.states.insert(state.into(), Visits::default());
        self.check_size(self.states.len(), MAX_STATES, "states")?;
        Ok(self.states.len() as u32 - 1)
    }

    fn check_size(&self, count: usize, most: usize, what: &str) -> Result<(), String> {
        let columns = self.states.first().map_or(1, |(state, _)| state.len());
        let most = most.min(MAX_STATE_CELLS / columns);
        if count > most {
            return Err(format!("there are more than the limit of {most} {what}; {ADVICE}"));
        }
        Ok(())
    }

    fn begin(&mut self, name: &str, time: Instant, state: u32, row: u64) -> Result<(), String> {
        if !self.mixed && self.open.len().is_multiple_of(REMEMBERED_RUNS) {
            // A table that is sorted by time starts with one row of each run.
            let mut open = std::mem::take(&mut self.open);
            open.values().filter(|run| run.has_two_rows).for_each(|run| self.end(run));
            open.retain(|_, run| !run.has_two_rows);
            self.open = open;
        }
        if self.open.len() >= MAX_MIXED_RUNS {
            return Err(format!(
                "more than the limit of {MAX_MIXED_RUNS} runs are under way; sort the rows by run"
            ));
        }
        let run = Run { state, entered: time, settled: None, time, row, has_two_rows: false };
        self.latest = self.open.insert_full(name.into(), run).0;
        self.states[state as usize].starts.direct += 1;
        self.runs += 1;
        Ok(())
    }

    fn end(&mut self, run: &Run) {
        self.settle(run.settled, run.state);
        self.states[run.state as usize].sojourns.add(run.time.since(run.entered), false);
    }

    fn settle(&mut self, from: Option<u32>, to: u32) {
        match from {
            None => self.states[to as usize].starts.settled += 1,
            Some(from) if from != to => {
                self.transitions.entry((from, to)).or_default().settled += 1
            }
            Some(_) => {}
        }
    }
}
