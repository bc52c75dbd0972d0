//! Bounds in a system that an optimal run leaves, and in which all values are positive and finite.

use super::elimination::Failure;
use super::iteration::{Sum, ValueIteration};
use super::number::{Pair, ROUNDOFF, TINY, is_close, widen};
use super::policy::PolicyIteration;
use super::regeneration::Regeneration;
use super::turns::{Methods, take_turns};
use crate::work::{Halted, Work};

/// After so many turns, about 200 sweeps, regeneration gets a third of the iteration's work.
const PLAIN_TURNS: u32 = 2;

/// Bounds and best rows for the nodes of a system.
pub(super) struct Solved {
    pub bounds: Vec<Pair>,
    pub policy: Vec<u32>,
    /// Whether more work would not narrow the bounds.
    pub is_finished: bool,
}

struct Transient<'a> {
    sum: Sum<'a>,
    bounds: Vec<Pair>,
    iteration: ValueIteration<'a>,
    regeneration: Option<Regeneration<'a>>,
    /// A policy that is better than what value iteration has found.
    policy: Option<Vec<u32>>,
    turns: u32,
}

/// Bounds a sum in every node. With an infinite tolerance, nothing is iterated.
pub(super) fn solve(sum: Sum, work: &mut Work) -> Result<Solved, Halted> {
    let has_overflowed = sum.constants.contains(&f64::INFINITY);
    let range = if has_overflowed { [0.0, f64::INFINITY] } else { range_of_exits(sum) };
    let bounds = vec![range; sum.system.len()];
    let iteration = ValueIteration::new(sum, &bounds);
    let mut methods =
        Transient { sum, bounds, iteration, regeneration: None, policy: None, turns: 0 };
    let is_finished = has_overflowed
        || sum.tolerance == f64::INFINITY
        || take_turns(&mut methods, sum.system, work)?;
    let policy = methods.policy.unwrap_or_else(|| methods.iteration.policy());
    Ok(Solved { bounds: methods.bounds, policy, is_finished })
}

impl Methods for Transient<'_> {
    fn is_close(&self) -> bool {
        self.bounds.iter().all(|&pair| is_close(pair, self.sum.tolerance))
    }

    fn iterate(&mut self, limit: u64, work: &mut Work) -> Result<bool, Halted> {
        self.turns += 1;
        if self.turns > PLAIN_TURNS {
            let share = work.operations() + limit.saturating_sub(work.operations()) / 3;
            let regeneration = self.regeneration.get_or_insert_with(|| Regeneration::new(self.sum));
            let guide = self.policy.clone().unwrap_or_else(|| self.iteration.policy());
            if let Some(policy) = regeneration.run(&guide, &mut self.bounds, share, work)? {
                self.policy = Some(policy);
            }
            if self.is_close() {
                return Ok(true);
            }
        }
        let is_done = self.iteration.run(&mut self.bounds, limit, work)?;
        if is_done && self.is_close() {
            self.policy = None;
        }
        Ok(is_done)
    }

    fn eliminate(&mut self, limit: u64, work: &mut Work) -> Result<(), Failure> {
        let first = self.policy.clone().unwrap_or_else(|| self.iteration.policy());
        let mut policy = first.clone();
        let result =
            PolicyIteration { sum: self.sum, policy: &mut policy, bounds: &mut self.bounds }
                .run(limit, work);
        if policy != first || result.is_ok() {
            self.policy = Some(policy);
        }
        result
    }
}

/// A value is an average over the ways out, unless something is earned on the way.
fn range_of_exits(Sum { system, constants, .. }: Sum) -> Pair {
    let mut range = [f64::MAX, TINY];
    for (row, &constant) in system.all_rows().zip(constants) {
        if constant > 0.0 || system.leak(row) > 0.0 {
            let value = constant / system.leak(row);
            range = [range[0].min(value), range[1].max(value)];
        }
    }
    widen(range, (2 * system.widest_row() + 8) as f64 * ROUNDOFF)
}
