//! What some runs under one scheduler came to. Values have the sign that makes greater better.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

/// What a run costs besides its steps, in steps: seeding, starting and recording its value.
const RUN_COST: u64 = 16;

/// A summary of runs. It guides the search, and nothing is claimed of it.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Score {
    pub runs: u64,
    pub steps: u64,
    /// What the scheduler's decisions cost beyond the steps, in steps.
    pub deciding: u64,
    /// The runs with the best infinite value.
    pub won: u64,
    /// The runs with the worst infinite value.
    pub lost: u64,
    /// The runs that reached the limit on their length. They count with the worst value.
    pub cut: u64,
    /// The transitions among which chance has chosen on the program's request.
    pub options: u64,
    sum: f64,
    squares: f64,
}

impl Score {
    pub fn add(&mut self, value: f64, steps: u64) {
        self.runs += 1;
        self.steps += steps;
        if value.is_finite() {
            self.sum += value;
            self.squares += value * value;
        } else if value > 0.0 {
            self.won += 1;
        } else {
            self.lost += 1;
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.runs += other.runs;
        self.steps += other.steps;
        self.deciding += other.deciding;
        self.won += other.won;
        self.lost += other.lost;
        self.cut += other.cut;
        self.options = self.options.saturating_add(other.options);
        self.sum += other.sum;
        self.squares += other.squares;
    }

    /// What the runs cost, in steps.
    pub fn work(&self) -> u64 {
        self.steps + self.deciding + RUN_COST * self.runs
    }

    pub fn work_of_a_run(&self) -> u64 {
        (self.work() / self.runs.max(1)).max(RUN_COST)
    }

    fn finite(&self) -> f64 {
        (self.runs - self.won - self.lost).max(1) as f64
    }

    /// The mean of the finite values.
    pub fn mean(&self) -> f64 {
        self.sum / self.finite()
    }

    /// The mean of all values.
    pub fn value(&self) -> f64 {
        match (self.won, self.lost) {
            (0, 0) if self.runs > 0 => self.mean(),
            (0, _) => f64::NEG_INFINITY,
            _ => f64::INFINITY,
        }
    }

    /// The variance of a finite value, as if one more run had been `spread` away from the mean.
    pub fn variance(&self, spread: f64) -> f64 {
        let deviations = (self.squares - self.sum * self.mean()).max(0.0);
        (deviations + spread * spread) / self.finite()
    }

    /// The variance of the mean.
    pub fn uncertainty(&self, spread: f64) -> f64 {
        self.variance(spread) / self.finite()
    }

    /// Orders by the infinite values, and then by the mean.
    pub fn compare(&self, other: &Self) -> Ordering {
        let key = |score: &Self| {
            let runs = score.runs.max(1) as f64;
            (score.runs > 0, score.won as f64 / runs, -(score.lost as f64) / runs, score.mean())
        };
        key(self).partial_cmp(&key(other)).unwrap_or(Ordering::Equal)
    }
}
