//! Methods take turns on a component until its bounds are close.
//!
//! Iteration is quick where runs leave or mix soon, and elimination where the graph is thin.
//! Neither is known beforehand, so each gets an allowance that grows from turn to turn. That of
//! elimination is the smaller, because it is lost if it runs out.

use super::elimination::Failure;
use crate::graph::System;
use crate::work::{Halted, Work};

/// Up to this many nodes, elimination is cheap even if it fills the matrix, so it comes first.
pub(super) const SMALL: usize = 32;
/// The sweeps of the first turn: about what a thin elimination costs.
const FIRST_SWEEPS: u64 = 48;
/// The factor between turns. An elimination that runs out starts again, so it is not small.
const GROWTH: u64 = 3;
/// The operations that iteration still gets where elimination has ended with wide bounds: a few
/// hundredths of a second.
const LAST_TURN: u64 = 1 << 24;

/// Two ways to narrow the same bounds. Each stops when the operations of `work` reach `limit`.
pub(super) trait Methods {
    fn is_close(&self) -> bool;
    /// Tells whether further iteration is of no use.
    fn iterate(&mut self, limit: u64, work: &mut Work) -> Result<bool, Halted>;
    fn eliminate(&mut self, limit: u64, work: &mut Work) -> Result<(), Failure>;
}

/// Tells whether more work would not narrow the bounds.
pub(super) fn take_turns(
    methods: &mut impl Methods,
    system: &System,
    work: &mut Work,
) -> Result<bool, Halted> {
    // An eighth of the budget is kept for the components that depend on this one.
    let end = work.operations() + work.remaining() / 8 * 7;
    let limit = |work: &Work, turn: u64| work.operations().saturating_add(turn).min(end);
    let mut turn = FIRST_SWEEPS * system.size() as u64;
    let (mut can_iterate, mut can_eliminate) = (true, true);
    let mut skips_iteration = system.len() <= SMALL;
    let mut last_hope = u64::MAX;
    while !methods.is_close() && (can_iterate || can_eliminate) && work.operations() < last_hope {
        if work.operations() >= end {
            return Ok(false);
        }
        if can_iterate && !skips_iteration {
            can_iterate = !methods.iterate(limit(work, turn), work)?;
        }
        if can_eliminate && !methods.is_close() {
            let allowance = if skips_iteration || !can_iterate { u64::MAX } else { turn / 2 };
            match methods.eliminate(limit(work, allowance), work) {
                Err(Failure::Halted) => return Err(Halted),
                Err(Failure::TooSlow) if !can_iterate => return Ok(false),
                Err(Failure::TooSlow) => {}
                Err(Failure::TooLarge) => can_eliminate = false,
                Ok(()) | Err(Failure::Singular) => {
                    can_eliminate = false;
                    let last = if system.is_chain() { 0 } else { turn.max(LAST_TURN) };
                    last_hope = work.operations().saturating_add(last);
                }
            }
        }
        turn = turn.saturating_mul(GROWTH);
        skips_iteration = false;
    }
    Ok(true)
}
