//! The summary of runs that succeed or fail.

use serde::{Deserialize, Serialize};

/// A summary of runs whose value is 0 or 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counts {
    /// All runs, the undecided ones included.
    pub runs: u64,
    /// Runs with the value 1.
    pub successes: u64,
    /// Runs cut short, which could have had either value.
    pub undecided: u64,
}

impl Counts {
    /// `successes` among `runs` runs that were all decided.
    pub fn new(successes: u64, runs: u64) -> Self {
        Self { runs, successes, undecided: 0 }
    }

    /// Adds a decided run.
    #[inline]
    pub fn add(&mut self, success: bool) {
        self.runs += 1;
        self.successes += u64::from(success);
    }

    /// Adds decided runs; every value but 0 is a success.
    pub fn add_slice(&mut self, values: &[f64]) {
        self.runs += values.len() as u64;
        self.successes += values.iter().filter(|&&value| value != 0.0).count() as u64;
    }

    /// Adds a run that was cut short.
    #[inline]
    pub fn add_undecided(&mut self) {
        self.runs += 1;
        self.undecided += 1;
    }

    /// Adds the runs of `other`.
    pub fn merge(&mut self, other: &Self) {
        self.runs += other.runs;
        self.successes += other.successes;
        self.undecided += other.undecided;
    }

    /// The share of successes, with an undecided run counted as half of one. NaN without runs.
    pub fn mean(&self) -> f64 {
        (self.successes as f64 + self.undecided as f64 / 2.0) / self.runs as f64
    }

    /// The number of successes if every undecided run is one.
    pub(crate) fn possible(&self) -> u64 {
        self.successes + self.undecided
    }

    /// The least and the greatest share of successes that the undecided runs allow.
    pub(crate) fn shares(&self) -> (f64, f64) {
        (self.successes as f64 / self.runs as f64, self.possible() as f64 / self.runs as f64)
    }
}
