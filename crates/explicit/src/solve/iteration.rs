//! Gauss-Seidel value iteration with a proof of its bounds.
//!
//! Two iterations run side by side. In each step one multiplies the value by a little less than 1,
//! and the other by a little more. Once a sweep raises no value of the second by half of that
//! bonus, the Bellman operator lowers them all, so they are upper bounds. The first gives lower
//! bounds in the same way. This is the induction of optimistic value iteration (Hartmanns and
//! Kaminski 2020), and it holds however the values were found. The bonus shrinks whenever the two
//! are further apart than the tolerance.

use super::extrapolation::Extrapolation;
use super::number::{Pair, ROUNDOFF, TINY, is_close};
use crate::graph::System;
use crate::query::Optimum;
use crate::work::{Halted, Work};

/// The factor by which the bonus shrinks. A greater one wastes sweeps on needless precision.
pub(super) const SHRINK: f64 = 4.0;

/// Most components take fewer sweeps, and need no memory for extrapolation.
const PLAIN_SWEEPS: u64 = 24;

/// The sweeps between two leaps. They mend the rows, and let a proof succeed.
const LEAP_PERIOD: u64 = 8;

/// The expected sum of what rows earn until a system is left.
#[derive(Clone, Copy)]
pub(super) struct Sum<'a> {
    pub system: &'a System,
    /// What each row earns. Finite and not negative.
    pub constants: &'a [f64],
    pub optimum: Optimum,
    /// The relative distance at which bounds are close.
    pub tolerance: f64,
}

impl Sum<'_> {
    /// The relative error of the value of a row, with that of the system's own numbers.
    pub fn roundoff(&self) -> f64 {
        (3 * self.system.widest_row() + 8) as f64 * ROUNDOFF
    }

    #[inline]
    fn row_value(&self, row: u32, values: &[Pair]) -> Pair {
        self.system.entries(row).fold([self.constants[row as usize]; 2], |sum, (to, p)| {
            let value = values[to as usize];
            [sum[0] + p * value[0], sum[1] + p * value[1]]
        })
    }

    /// The Bellman operator at a node, with the first value multiplied by `down` and the second
    /// by `up`.
    #[inline]
    fn update(&self, node: u32, values: &[Pair], down: f64, up: f64) -> Pair {
        let rows = self.system.rows(node);
        let mut best = self.row_value(rows.start, values);
        for row in rows.start + 1..rows.end {
            let sum = self.row_value(row, values);
            best = [self.optimum.best(best[0], sum[0]), self.optimum.best(best[1], sum[1])];
        }
        scaled(best, down, up)
    }

    fn best_row(&self, node: u32, values: &[Pair], side: usize) -> u32 {
        match self.system.rows(node) {
            rows if rows.len() == 1 => rows.start,
            rows => {
                self.optimum.best_of(rows.map(|row| (row, self.row_value(row, values)[side]))).0
            }
        }
    }

    /// One sweep of interval iteration (Haddad and Monmege 2018).
    pub fn sweep_bounds(&self, bounds: &mut [Pair]) {
        let roundoff = self.roundoff();
        for node in self.system.nodes() {
            let [lower, upper] = self.update(node, bounds, 1.0 - roundoff, 1.0 + roundoff);
            let pair = &mut bounds[node as usize];
            *pair = [pair[0].max(lower), pair[1].min(upper)];
        }
    }

    /// A policy, changed where it would never leave the system.
    pub fn leaving(&self, mut policy: Vec<u32>) -> Vec<u32> {
        // Under a maximum no end component is left, so every policy leaves.
        if self.optimum == Optimum::Min && !self.system.is_chain() {
            self.system.redirect(&mut policy, |row| self.system.leak(row) > 0.0);
        }
        policy
    }
}

#[inline]
fn scaled([lower, upper]: Pair, down: f64, up: f64) -> Pair {
    let lower = if lower < TINY { 0.0 } else { Optimum::Min.best(lower, f64::MAX) * down };
    [lower, Optimum::Max.best(upper * up, TINY)]
}

pub(super) struct ValueIteration<'a> {
    sum: Sum<'a>,
    values: Vec<Pair>,
    bonus: f64,
    sweeps: u64,
    extrapolation: Extrapolation,
}

impl<'a> ValueIteration<'a> {
    pub fn new(sum: Sum<'a>, bounds: &[Pair]) -> Self {
        let bonus = (sum.tolerance.min(1.0) / SHRINK).max(4.0 * sum.roundoff());
        let values = bounds.iter().map(|&[lower, _]| [lower; 2]).collect();
        Self { sum, values, bonus, sweeps: 0, extrapolation: Extrapolation::new() }
    }

    /// Sweeps until the operations of `work` reach `limit`, and narrows `bounds`. Tells whether
    /// further sweeps are of no use.
    pub fn run(
        &mut self,
        bounds: &mut [Pair],
        limit: u64,
        work: &mut Work,
    ) -> Result<bool, Halted> {
        let can_leap = Extrapolation::bytes(self.values.len()) <= work.memory();
        while work.operations() < limit {
            work.spend(self.sum.system.size() + self.values.len())?;
            let (are_proved, is_narrow) = self.sweep();
            self.sweeps += 1;
            let must_shrink = !is_narrow && self.bonus / SHRINK >= 4.0 * self.sum.roundoff();
            let is_done = are_proved == [true; 2] && !must_shrink;
            if is_done || work.operations() >= limit || self.sweeps == PLAIN_SWEEPS {
                self.narrow(bounds, are_proved);
            }
            if is_done {
                return Ok(true);
            } else if must_shrink {
                self.shrink();
            } else if can_leap
                && self.sweeps >= PLAIN_SWEEPS
                && self.sweeps.is_multiple_of(LEAP_PERIOD)
                && work.operations() < limit
            {
                self.leap(work)?;
            }
        }
        Ok(false)
    }

    /// Follows the best rows for a while, and extrapolates. With fixed rows a sweep is cheaper and
    /// linear, as extrapolation assumes (modified policy iteration, Puterman and Shin 1978).
    fn leap(&mut self, work: &mut Work) -> Result<(), Halted> {
        let sum = self.sum;
        let best = |node| [0, 1].map(|side| sum.best_row(node, &self.values, side));
        let rows: Vec<[u32; 2]> = sum.system.nodes().map(best).collect();
        let size: usize = rows.iter().map(|rows| sum.system.targets(rows[0]).len() + 2).sum();
        let (down, up) = (1.0 - self.bonus, 1.0 + self.bonus);
        work.spend(2 * sum.system.size())?;
        self.extrapolation.leap(&mut self.values, |values| {
            for (node, &[low, high]) in rows.iter().enumerate() {
                let mut value = sum.row_value(low, values);
                if high != low {
                    value[1] = sum.row_value(high, values)[1];
                }
                values[node] = scaled(value, down, up);
            }
            work.spend(size)
        })
    }

    fn narrow(&self, bounds: &mut [Pair], are_proved: [bool; 2]) {
        for (pair, value) in bounds.iter_mut().zip(&self.values) {
            pair[0] = if are_proved[0] { pair[0].max(value[0]) } else { pair[0] };
            pair[1] = if are_proved[1] { pair[1].min(value[1]) } else { pair[1] };
        }
    }

    /// The distance between the two iterations is about proportional to the bonus.
    fn shrink(&mut self) {
        self.bonus /= SHRINK;
        for [lower, upper] in &mut self.values {
            let change = (*upper - *lower) * (0.5 - 0.5 / SHRINK);
            (*lower, *upper) = (*lower + change, *upper - change);
        }
    }

    /// Tells which of the values are now bounds, and whether they are close.
    fn sweep(&mut self) -> ([bool; 2], bool) {
        let (bonus, tolerance) = (self.bonus, self.sum.tolerance);
        let (mut is_lower, mut is_upper, mut is_narrow) = (true, true, true);
        for node in self.sum.system.nodes() {
            let new = self.sum.update(node, &self.values, 1.0 - bonus, 1.0 + bonus);
            let old = std::mem::replace(&mut self.values[node as usize], new);
            is_lower &= new[0] >= old[0] * (1.0 - bonus / 2.0);
            is_upper &= new[1] <= old[1] * (1.0 + bonus / 2.0);
            is_narrow &= is_close(new, tolerance);
        }
        ([is_lower, is_upper], is_narrow)
    }

    /// The best rows by the values so far.
    pub fn policy(&self) -> Vec<u32> {
        let side = usize::from(self.sum.optimum == Optimum::Min);
        self.sum.leaving(
            self.sum
                .system
                .nodes()
                .map(|node| self.sum.best_row(node, &self.values, side))
                .collect(),
        )
    }
}
