//! Simulation on a memo of transitions, for runs that keep to few states.
//!
//! A state is expanded, by the explorer, when a run first gets there. After that a step from it
//! is one draw from an alias table, whatever the guards and rates cost. What a node holds is a
//! function of its state alone, so results do not depend on what a thread's memo has seen.

mod memo;
mod objective;

pub(crate) use self::memo::{End, Memo, Node};
pub(crate) use self::objective::{Answer, WalkObjective};
