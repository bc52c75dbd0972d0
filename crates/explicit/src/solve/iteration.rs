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
const SHRINK: f64 = 4.0;

/// Value iteration for the expected sum of `constants` until a system is left.
pub(super) struct ValueIteration<'a> {
    system: &'a System,
    constants: &'a [f64],
    optimum: Optimum,
    tolerance: f64,
    /// Lower bounds, and the values with a bonus.
    values: Vec<Pair>,
    bonus: f64,
    /// The relative error of one update.
    roundoff: f64,
}

impl<'a> ValueIteration<'a> {
    pub fn new(
        system: &'a System,
        constants: &'a [f64],
        optimum: Optimum,
        tolerance: f64,
        bounds: &[Pair],
    ) -> Self {
        let roundoff = (3 * system.widest_row() + 8) as f64 * ROUNDOFF;
        let bonus = (tolerance.min(1.0) / SHRINK).max(4.0 * roundoff);
        let values = bounds.iter().map(|&[lower, _]| [lower; 2]).collect();
        Self { system, constants, optimum, tolerance, values, bonus, roundoff }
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
            work.spend(self.system.size())?;
            let (is_proof, is_narrow) = self.sweep();
            if is_proof {
                bounds.iter_mut().zip(&self.values).for_each(|(b, v)| b[1] = b[1].min(v[1]));
            }
            if !is_narrow && self.bonus / SHRINK >= 4.0 * self.roundoff {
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

    /// Tells whether the second values are now upper bounds, and whether they are close.
    fn sweep(&mut self) -> (bool, bool) {
        let (down, up, still) = (1.0 - self.roundoff, 1.0 + self.bonus, 1.0 + self.bonus / 2.0);
        let (mut is_proof, mut is_narrow) = (true, true);
        for node in self.system.nodes() {
            let mut best = [self.optimum.worst(); 2];
            for row in self.system.rows(node) {
                let sum = self.row_value(row);
                best = [self.optimum.best(best[0], sum[0]), self.optimum.best(best[1], sum[1])];
            }
            let old = self.values[node as usize];
            let lower = if best[0] < TINY { 0.0 } else { best[0].min(f64::MAX) * down };
            let new = [Optimum::Max.best(lower, old[0]), Optimum::Max.best(best[1] * up, TINY)];
            is_proof &= new[1] <= old[1] * still;
            is_narrow &= is_close(new, self.tolerance);
            self.values[node as usize] = new;
        }
        (is_proof, is_narrow)
    }

    #[inline]
    fn row_value(&self, row: u32) -> Pair {
        self.system.entries(row).fold([self.constants[row as usize]; 2], |sum, (to, p)| {
            let value = self.values[to as usize];
            [sum[0] + p * value[0], sum[1] + p * value[1]]
        })
    }

    /// The best rows by the values so far, changed where they would never leave the system.
    pub fn policy(&self) -> Vec<u32> {
        let side = usize::from(self.optimum == Optimum::Min);
        let best = |node| {
            let rows = self.system.rows(node);
            if rows.len() == 1 {
                return rows.start;
            }
            self.optimum.best_of(rows.map(|row| (row, self.row_value(row)[side]))).0
        };
        let mut policy: Vec<u32> = self.system.nodes().map(best).collect();
        // Under a maximum no end component is left, so every policy leaves.
        if self.optimum == Optimum::Min && !self.system.is_chain() {
            self.system.redirect(&mut policy, |row| self.system.leak(row) > 0.0);
        }
        policy
    }
}
