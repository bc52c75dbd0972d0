//! Gauss-Seidel value iteration with a proof of its upper bound.
//!
//! Iteration from below gives lower bounds. Beside it runs a second iteration in which every step
//! multiplies the value by a little more than 1. Once a sweep raises no value of the second by
//! half of that bonus, the Bellman operator lowers them all, so they are upper bounds. This is
//! the induction of optimistic value iteration (Hartmanns and Kaminski 2020), without guesses.
//! The bonus shrinks whenever the two iterations are further apart than the tolerance.

use super::number::{Pair, ROUNDOFF, TINY, is_close};
use crate::graph::System;
use crate::query::Optimum;
use crate::work::{Halted, Work};

/// The factor by which the bonus shrinks. A greater one wastes sweeps on needless precision.
pub(super) const SHRINK: f64 = 4.0;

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
        let lower = if best[0] < TINY { 0.0 } else { Optimum::Min.best(best[0], f64::MAX) * down };
        [lower, Optimum::Max.best(best[1] * up, TINY)]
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

pub(super) struct ValueIteration<'a> {
    sum: Sum<'a>,
    /// Lower bounds, and the values with a bonus.
    values: Vec<Pair>,
    bonus: f64,
    /// What the lower bounds rose by in each of the last two sweeps.
    rises: [f64; 2],
    sweeps: u64,
}

impl<'a> ValueIteration<'a> {
    pub fn new(sum: Sum<'a>, bounds: &[Pair]) -> Self {
        let bonus = (sum.tolerance.min(1.0) / SHRINK).max(4.0 * sum.roundoff());
        let values = bounds.iter().map(|&[lower, _]| [lower; 2]).collect();
        Self { sum, values, bonus, rises: [0.0; 2], sweeps: 0 }
    }

    /// Sweeps until the operations of `work` reach `limit`, and narrows `bounds`. Tells whether
    /// further sweeps are of no use.
    pub fn run(
        &mut self,
        bounds: &mut [Pair],
        limit: u64,
        work: &mut Work,
    ) -> Result<bool, Halted> {
        let mut is_done = false;
        while !is_done && work.operations() < limit {
            work.spend(self.sum.system.size())?;
            let (is_proof, is_narrow) = self.sweep();
            if is_proof {
                bounds.iter_mut().zip(&self.values).for_each(|(b, v)| b[1] = b[1].min(v[1]));
            }
            if !is_narrow && self.bonus / SHRINK >= 4.0 * self.sum.roundoff() {
                // The distance between the two is about proportional to the bonus.
                self.bonus /= SHRINK;
                self.values.iter_mut().for_each(|v| v[1] = v[0] + (v[1] - v[0]) / SHRINK);
            } else {
                is_done = is_proof;
            }
        }
        bounds.iter_mut().zip(&self.values).for_each(|(b, v)| b[0] = b[0].max(v[0]));
        Ok(is_done)
    }

    /// Whether the error falls so slowly that as many sweeps again would not halve it.
    pub fn is_slow(&self) -> bool {
        self.rises[1] >= self.rises[0] * (1.0 - 0.7 / self.sweeps as f64)
    }

    /// Tells whether the second values are now upper bounds, and whether they are close.
    fn sweep(&mut self) -> (bool, bool) {
        let (down, up) = (1.0 - self.sum.roundoff(), 1.0 + self.bonus);
        let still = 1.0 + self.bonus / 2.0;
        let (mut is_proof, mut is_narrow, mut rise) = (true, true, 0.0);
        for node in self.sum.system.nodes() {
            let [lower, upper] = self.sum.update(node, &self.values, down, up);
            let old = self.values[node as usize];
            let new = [Optimum::Max.best(lower, old[0]), upper];
            is_proof &= new[1] <= old[1] * still;
            is_narrow &= is_close(new, self.sum.tolerance);
            rise += new[0] - old[0];
            self.values[node as usize] = new;
        }
        (self.rises, self.sweeps) = ([self.rises[1], rise], self.sweeps + 1);
        (is_proof, is_narrow)
    }

    /// The best rows by the values so far.
    pub fn policy(&self) -> Vec<u32> {
        let Sum { system, optimum, .. } = self.sum;
        let side = usize::from(optimum == Optimum::Min);
        let best = |node| match system.rows(node) {
            rows if rows.len() == 1 => rows.start,
            rows => {
                optimum
                    .best_of(rows.map(|row| (row, self.sum.row_value(row, &self.values)[side])))
                    .0
            }
        };
        self.sum.leaving(system.nodes().map(best).collect())
    }
}
