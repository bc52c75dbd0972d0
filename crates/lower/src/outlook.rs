//! What a formula can still come to, once a run is known to stay in a closed set of states.
//!
//! A goal's value depends only on the changes that its tracker remembers, and on the future. If its
//! target can hold at none of those points, going by the truths that each condition takes there,
//! then it fails. A goal that can still hold is left to the run.

use jasmc_network::ModelType;

use crate::Span;

/// The outcomes of a goal. An open one has 0.
pub(crate) const FAILS: i64 = 1;
pub(crate) const HOLDS: i64 = 2;

/// What occurs in a closed set. Bit `i` is for the `i`th of a formula's conditions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Occurrences {
    /// The conditions that hold in some state.
    pub holding: u64,
    /// Those that fail in some state.
    pub failing: u64,
    /// Whether a state has no transition.
    pub deadlock: bool,
}

impl Occurrences {
    /// Conditions after this many count as taking both truths.
    pub const CONDITIONS: usize = 64;
}

/// A formula, with the cells of its goals.
#[derive(Clone, Debug)]
pub struct Outlook {
    pub(crate) root: Part,
    pub(crate) model_type: ModelType,
}

#[derive(Clone, Debug)]
pub(crate) enum Part {
    Constant(bool),
    /// Its position among the formula's conditions, and its bit in the goal's changes.
    Condition(usize, u32),
    Not(Box<Part>),
    And(Box<Part>, Box<Part>),
    Or(Box<Part>, Box<Part>),
    Until(Box<Part>, Opening, Box<Part>),
    Goal {
        outcome: u32,
        changes: (u32, Span),
        target: Box<Part>,
    },
}

/// When the window of an until opens.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Opening {
    AtOnce,
    AfterSteps,
    AfterTime,
}

/// The truths that a part may take.
#[derive(Clone, Copy)]
struct May {
    hold: bool,
    fail: bool,
}

impl Outlook {
    /// The formula's truth for a run in this state, if all its continuations agree on it.
    pub fn truth(&self, state: &[u64], occurring: Occurrences) -> Option<bool> {
        let may = self.may(&self.root, state, occurring, &[]);
        (may.hold != may.fail).then_some(may.hold)
    }

    fn may(&self, part: &Part, state: &[u64], occurring: Occurrences, past: &[u64]) -> May {
        let of = |part| self.may(part, state, occurring, past);
        match part {
            Part::Constant(truth) => May { hold: *truth, fail: !truth },
            Part::Condition(position, bit) => {
                let takes = |truth: u64, future: u64| {
                    *position >= Occurrences::CONDITIONS
                        || future >> position & 1 == 1
                        || past.iter().any(|atoms| atoms >> bit & 1 == truth)
                };
                May { hold: takes(1, occurring.holding), fail: takes(0, occurring.failing) }
            }
            Part::Not(inner) => {
                let May { hold, fail } = of(inner);
                May { hold: fail, fail: hold }
            }
            Part::And(a, b) => {
                let (a, b) = (of(a), of(b));
                May { hold: a.hold && b.hold, fail: a.fail || b.fail }
            }
            Part::Or(a, b) => {
                let (a, b) = (of(a), of(b));
                May { hold: a.hold || b.hold, fail: a.fail && b.fail }
            }
            Part::Until(left, opening, right) => {
                let model = self.model_type;
                let steps_on = !model.is_timed() || !model.is_clocked() && !occurring.deadlock;
                let surely_opens = match opening {
                    Opening::AtOnce => true,
                    Opening::AfterSteps => steps_on && !of(left).fail,
                    Opening::AfterTime => model == ModelType::Ctmc && !of(left).fail,
                };
                let right = of(right);
                May { hold: right.hold, fail: right.fail || !surely_opens }
            }
            Part::Goal { outcome, changes: (len, atoms), target } => {
                let past = &state[atoms.first as usize..][..state[*len as usize] as usize];
                let hold = match state[*outcome as usize] as i64 {
                    HOLDS => return May { hold: true, fail: false },
                    FAILS => false,
                    _ => self.may(target, state, occurring, past).hold,
                };
                May { hold, fail: true }
            }
        }
    }
}
