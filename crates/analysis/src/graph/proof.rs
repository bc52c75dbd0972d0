//! Proofs that a measure of a Markov chain is exactly 0, 1 or infinite.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use jasmc_executor::Executor;
use jasmc_network::{Bound, Expr, Network, Objective, Reward, Scale, Stop, Until};
use serde::{Deserialize, Serialize};

use super::successors::{Successors, Walker};
use super::{Abandoned, Graph};
use crate::RunSettings;

/// What is to be shown of a measure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Claim {
    Zero,
    /// For a probability.
    One,
    /// For a reward up to a goal.
    Infinite,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Finding {
    Proved,
    Refuted,
    Open(Abandoned),
}

const NO_PROOF: Finding = Finding::Open(Abandoned::ForGood);

/// Explores a chain for one objective. It compiles nothing until it is asked.
pub(crate) struct Prover {
    network: Arc<Network>,
    objective: Objective,
    successors: Option<Option<Successors>>,
}

/// The positions of the expressions that the explorer evaluates in a state.
const LEFT: usize = 0;
const GOAL: usize = 1;
const EARNINGS: [usize; 2] = [2, 3];

impl Prover {
    pub(crate) fn new(network: &Arc<Network>, objective: &Objective) -> Self {
        Self { network: network.clone(), objective: objective.clone(), successors: None }
    }

    /// Decides `claim` in `state` if that takes at most `budget` transitions.
    pub(crate) fn examine(
        &mut self,
        claim: Claim,
        state: &[u64],
        budget: u64,
        settings: &RunSettings,
        executor: &Executor,
    ) -> Finding {
        let (network, objective) = (&self.network, &self.objective);
        let successors = self.successors.get_or_insert_with(|| {
            let (in_state, on_step) = observed(objective)?;
            Successors::new(network, &in_state, on_step, settings)
        });
        let Some(successors) = successors else { return NO_PROOF };
        let finding = executor.once(|stop| {
            let mut search = Search { walker: successors.walker(), state, budget, stop };
            search.decide(objective, claim)
        });
        finding.unwrap_or(Finding::Open(Abandoned::OverBudget))
    }
}

/// The expressions in a state and the reward of a step that a proof needs.
fn observed(objective: &Objective) -> Option<([Option<Expr>; 4], Option<Expr>)> {
    let goal = |stop: &Stop| if let Stop::Reach(goal) = stop { Some(*goal) } else { None };
    match objective {
        Objective::Until(until) => Some(([Some(until.left), Some(until.right), None, None], None)),
        Objective::Cumulative(Reward { step, time, exit }, stop) => {
            Some(([None, goal(stop), *time, *exit], *step))
        }
        Objective::Instantaneous(expr, stop) => Some(([None, goal(stop), Some(*expr), None], None)),
        Objective::Formula(_) | Objective::LongRun(_) => None,
    }
}

struct Search<'a> {
    walker: Walker<'a>,
    state: &'a [u64],
    budget: u64,
    stop: &'a AtomicBool,
}

impl Search<'_> {
    fn decide(&mut self, objective: &Objective, claim: Claim) -> Finding {
        match (objective, claim) {
            (Objective::Until(until), _) => {
                let success = (claim == Claim::Zero) != until.negated;
                let rough = Window::new(&until.bounds, false);
                let fine = Window::new(&until.bounds, true);
                match self.never(success, until, rough) {
                    Finding::Open(_) if fine != rough => self.never(success, until, fine),
                    finding => finding,
                }
            }
            (Objective::Cumulative(_, stop) | Objective::Instantaneous(_, stop), _) => {
                let cumulative = matches!(objective, Objective::Cumulative(..));
                self.reward(claim, matches!(stop, Stop::Reach(_)), cumulative)
            }
            (Objective::Formula(_) | Objective::LongRun(_), _) => NO_PROOF,
        }
    }

    /// Whether the until almost never has the truth value `outcome`.
    fn never(&mut self, outcome: bool, until: &Until, window: Window) -> Finding {
        let witness = if window.exact { Finding::Refuted } else { NO_PROOF };
        let starts_too_early = until.bounds.iter().any(|bound| {
            bound.scale == Scale::Time && bound.lower.is_some_and(|limit| limit.value > 0.0)
        });
        let (mut found, mut is_root) = (None, true);
        let root = self.state.iter().copied().chain([0]);
        let graph = Graph::explore(root, self.budget, self.stop, |node, frontier| {
            let (&steps, state) = node.split_last().expect("a node ends with its steps");
            let seen = self.walker.visit(state)?;
            let (left, goal) = (seen.value(LEFT) != 0.0, seen.value(GOAL) != 0.0);
            let too_early = std::mem::take(&mut is_root) && starts_too_early && !left;
            let may_succeed = goal && !too_early && window.contains(steps);
            let succeeds = may_succeed && window.exact;
            let goes_on = left && !succeeds && steps < window.last;
            let may_fail = !succeeds && (!goes_on || window.can_expire);
            if goes_on && goal && !may_succeed && seen.is_deadlock() {
                // Whether steps go on in a deadlock is the simulator's to say.
                return Err(Abandoned::ForGood);
            }
            if outcome && may_succeed || !outcome && may_fail {
                found = Some(witness);
                return Err(Abandoned::ForGood);
            }
            for (successor, _) in seen.successors().filter(|_| goes_on) {
                frontier.push(successor.iter().copied().chain([window.after(steps)]))?;
            }
            Ok(succeeds)
        });
        match graph {
            Err(abandoned) => found.unwrap_or(Finding::Open(abandoned)),
            Ok(graph) if outcome || always_arrives(&graph) => Finding::Proved,
            Ok(_) => witness,
        }
    }

    fn reward(&mut self, claim: Claim, has_goal: bool, cumulative: bool) -> Finding {
        let root = self.state.iter().copied();
        let graph = Graph::explore(root, self.budget, self.stop, |state, frontier| {
            let seen = self.walker.visit(state)?;
            let at_goal = seen.value(GOAL) != 0.0;
            let counts = if cumulative { !at_goal } else { at_goal || !has_goal };
            let mut earns = counts && EARNINGS.iter().any(|&position| seen.value(position) != 0.0);
            for (successor, reward) in seen.successors().filter(|_| !at_goal) {
                earns |= reward != 0.0;
                frontier.push(successor.iter().copied())?;
            }
            if earns && claim == Claim::Zero { Err(Abandoned::ForGood) } else { Ok(at_goal) }
        });
        match graph.map(|graph| has_goal && !always_arrives(&graph)) {
            Err(abandoned) => Finding::Open(abandoned),
            Ok(infinite) if infinite == (claim == Claim::Infinite) => Finding::Proved,
            Ok(_) => Finding::Refuted,
        }
    }
}

/// Whether almost every run ends in a marked state, given that those have no successors.
fn always_arrives(graph: &Graph<bool>) -> bool {
    graph.bottom_components().iter().all(|members| graph.marks[members[0] as usize])
}

/// The bounds of an until, as far as an exploration follows them.
#[derive(Clone, Copy, PartialEq)]
struct Window {
    /// The first and the last number of steps at which the goal counts.
    first: u64,
    last: u64,
    /// Whether a bound that is not followed can end a run in any state.
    can_expire: bool,
    /// Whether all that the exploration finds possible has a positive probability.
    exact: bool,
}

impl Window {
    fn new(bounds: &[Bound], count_steps: bool) -> Self {
        let mut window = Self { first: 0, last: u64::MAX, can_expire: false, exact: true };
        for Bound { scale, lower, upper } in bounds {
            if *scale == Scale::Steps && count_steps {
                let first = lower.map_or(0.0, |it| {
                    if it.exclusive { it.value.floor() + 1.0 } else { it.value.ceil() }
                });
                let last = upper.map_or(f64::INFINITY, |it| {
                    if it.exclusive { it.value.ceil() - 1.0 } else { it.value.floor() }
                });
                window.first = window.first.max(if last < 0.0 { u64::MAX } else { first as u64 });
                window.last = window.last.min(last as u64);
            } else {
                // In a ctmc any path can be as fast and any stay as long as one likes.
                let deadline = lower.is_none() && upper.is_some_and(|limit| limit.value > 0.0);
                window.exact &= *scale == Scale::Time && deadline;
                window.can_expire = true;
            }
        }
        window
    }

    fn contains(self, steps: u64) -> bool {
        (self.first..=self.last).contains(&steps)
    }

    /// The count after one more step. It stands still once no bound lies ahead.
    fn after(self, steps: u64) -> u64 {
        if self.last == u64::MAX { (steps + 1).min(self.first) } else { steps + 1 }
    }
}
