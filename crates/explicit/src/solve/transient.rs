//! Bounds in a system that an optimal run leaves, and in which all values are positive and finite.
//!
//! Iteration is quick where runs leave soon, and elimination where the graph is thin. Neither is
//! known beforehand, so they take turns with growing allowances until the bounds are close.

use super::elimination::Failure;
use super::iteration::ValueIteration;
use super::number::{Pair, ROUNDOFF, TINY, is_close, widen};
use super::policy::PolicyIteration;
use crate::graph::System;
use crate::query::Optimum;
use crate::work::{Halted, Work};

/// Up to this many nodes, elimination is cheap even if it fills the matrix, so it comes first.
pub(super) const SMALL: usize = 32;
/// The sweeps of the first turn: about what a thin elimination costs.
pub(super) const FIRST_SWEEPS: u64 = 32;
/// The factor between turns. An elimination that runs out starts again, so it is not small.
pub(super) const GROWTH: u64 = 3;
/// The operations that iteration still gets where twice the digits were not enough for policy
/// iteration: a few hundredths of a second.
const LAST_TURN: u64 = 1 << 24;

/// Bounds and best rows for the nodes of a system.
pub(super) struct Solved {
    pub bounds: Vec<Pair>,
    pub policy: Vec<u32>,
    /// Whether more work would not narrow the bounds.
    pub is_finished: bool,
}

/// Bounds the expected sum of `constants` until the system is left. With an infinite tolerance,
/// nothing is iterated.
pub(super) fn solve(
    system: &System,
    constants: &[f64],
    optimum: Optimum,
    tolerance: f64,
    work: &mut Work,
) -> Result<Solved, Halted> {
    let mut bounds = vec![range_of_exits(system, constants); system.len()];
    let mut iteration = ValueIteration::new(system, constants, optimum, tolerance, &bounds);
    let are_close = |bounds: &[Pair]| bounds.iter().all(|&pair| is_close(pair, tolerance));
    if tolerance == f64::INFINITY || are_close(&bounds) {
        return Ok(Solved { bounds, policy: iteration.policy(), is_finished: true });
    }
    // The rest of the budget is for the components that depend on this one.
    let end = work.operations() + work.remaining() / 8 * 7;
    let mut turn = FIRST_SWEEPS * system.size() as u64;
    let (mut can_iterate, mut can_eliminate) = (true, true);
    let mut policy = None;
    let mut is_first_small = system.len() <= SMALL;
    let is_finished = loop {
        let limit = |work: &Work, turn: u64| work.operations().saturating_add(turn).min(end);
        if can_iterate && !is_first_small {
            can_iterate = !iteration.run(&mut bounds, limit(work, turn), work)?;
            if are_close(&bounds) {
                policy = policy.filter(|_| can_iterate);
                break true;
            }
        }
        if can_eliminate {
            let mut rows = policy.clone().unwrap_or_else(|| iteration.policy());
            let before = work.operations();
            let allowance = if is_first_small || !can_iterate { u64::MAX } else { turn };
            let (bounds, limit) = (&mut bounds[..], limit(work, allowance));
            let first = rows.clone();
            let result = PolicyIteration {
                system,
                constants,
                optimum,
                tolerance,
                policy: &mut rows,
                bounds,
            }
            .run(limit, work);
            if rows != first || result.is_ok() {
                policy = Some(rows);
            }
            match result {
                Err(Failure::Halted) => return Err(Halted),
                Err(Failure::TooSlow) if limit == end && !can_iterate => break false,
                Err(Failure::TooSlow) => {}
                Err(Failure::TooLarge) => can_eliminate = false,
                Ok(()) | Err(Failure::Singular) => {
                    if !are_close(bounds) && can_iterate && !system.is_chain() {
                        let last = LAST_TURN.max(work.operations() - before);
                        iteration.run(bounds, (work.operations() + last).min(end), work)?;
                    }
                    break true;
                }
            }
        }
        if !can_iterate && !can_eliminate || work.operations() >= end {
            break !can_iterate && !can_eliminate;
        }
        turn = turn.saturating_mul(GROWTH);
        is_first_small = false;
    };
    Ok(Solved { bounds, policy: policy.unwrap_or_else(|| iteration.policy()), is_finished })
}

/// A value is an average over the ways out, unless something is earned on the way.
fn range_of_exits(system: &System, constants: &[f64]) -> Pair {
    let mut range = [f64::MAX, TINY];
    for (row, &constant) in system.all_rows().zip(constants) {
        if constant > 0.0 || system.leak(row) > 0.0 {
            let value = constant / system.leak(row);
            range = [range[0].min(value), range[1].max(value)];
        }
    }
    widen(range, (2 * system.widest_row() + 8) as f64 * ROUNDOFF)
}
