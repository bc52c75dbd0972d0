//! What a brief exploration proves beside the runs: that a value is 0, 1 or infinite.

use std::sync::Arc;

use jasmc_network::{Network, Objective, Stop};

use crate::combine::EXACT;
use crate::estimator::{Estimation, Threshold};
use crate::graph::proof::{Claim, Finding, Prover};
use crate::graph::{Abandoned, MOST_TRANSITIONS};
use crate::{Guarantee, Interval, Outcome, Status, Verdict};

/// The transitions that any proof may follow, which take about a millisecond.
const LEAST_BUDGET: u64 = 2000;

pub(super) struct Proofs {
    objective: Objective,
    /// `None` unless the model is a Markov chain.
    prover: Option<Prover>,
}

impl Proofs {
    pub fn new(network: &Arc<Network>, objective: &Objective) -> Self {
        let prover = network.model_type.is_chain().then(|| Prover::new(network, objective));
        Self { objective: objective.clone(), prover }
    }

    /// Whether the value is proved to be 0, after runs of `steps` steps. `None` if more work may tell.
    pub fn is_zero(&mut self, steps: u64, estimation: &Estimation) -> Option<bool> {
        match self.examine(Claim::Zero, (steps / 4).max(LEAST_BUDGET), estimation) {
            Finding::Open(Abandoned::OverBudget) => None,
            finding => Some(finding == Finding::Proved),
        }
    }

    /// Adds to a finished outcome, and gives the value if that is proved.
    pub fn complete(&mut self, outcome: &mut Outcome, estimation: &Estimation) -> Option<f64> {
        let has_goal = matches!(
            self.objective,
            Objective::Cumulative(_, Stop::Reach(_)) | Objective::Instantaneous(_, Stop::Reach(_))
        );
        let uncertain = outcome.interval.is_some_and(|interval| interval.half_width() > 0.0);
        let budget = (outcome.steps / 256).max(LEAST_BUDGET);
        if has_goal
            && uncertain
            && self.examine(Claim::Infinite, budget, estimation) == Finding::Proved
        {
            return Some(f64::INFINITY);
        }
        self.settle_extreme(outcome, estimation)
    }

    fn examine(&mut self, claim: Claim, budget: u64, estimation: &Estimation) -> Finding {
        match (&mut self.prover, estimation.start.state()) {
            (Some(prover), Some(state)) => {
                prover.examine(claim, state, budget, &estimation.settings, &estimation.executor)
            }
            _ => Finding::Open(Abandoned::ForGood),
        }
    }

    /// Decides a comparison with 0 or 1 that no run has refuted.
    fn settle_extreme(&mut self, outcome: &mut Outcome, estimation: &Estimation) -> Option<f64> {
        let threshold =
            estimation.threshold.filter(|_| outcome.verdict == Some(Verdict::Undecided))?;
        let is_probability = self.objective.is_probability();
        let (claim, inside) = match threshold.bound {
            0.0 => (Claim::Zero, 0f64.next_up()),
            1.0 if is_probability => (Claim::One, 1f64.next_down()),
            _ => return None,
        };
        match self.examine(claim, MOST_TRANSITIONS, estimation) {
            Finding::Proved => return Some(threshold.bound),
            Finding::Refuted if is_probability => {
                outcome.verdict = Some(threshold.verdict(Interval::point(inside)));
                outcome.notes.push(format!(
                    "The verdict is certain: no run was a counterexample, but exploring the model \
                     shows that the probability is not {}.",
                    threshold.bound
                ));
            }
            _ if estimation.executor.halted().is_some() => outcome.status = Status::Interrupted,
            _ => outcome.notes.push(format!(
                "Sampling cannot show that the value is exactly {}, and neither could an \
                 exploration of limited size. The interval says how close it is.",
                threshold.bound
            )),
        }
        None
    }
}

/// `outcome` with a value that exploration has shown.
pub(crate) fn proved(value: f64, threshold: Option<Threshold>, outcome: Outcome) -> Outcome {
    let statement = if value.is_infinite() {
        "The result is exact: exploring the model shows that some runs never reach the goal."
    } else {
        "The result is exact: it follows from exploring all states that matter."
    };
    Outcome {
        status: Status::Done,
        estimate: Some(value),
        interval: Some(Interval::point(value)),
        sound_bounds: None,
        method: EXACT.to_owned(),
        guarantee: Guarantee::Sound,
        statement: statement.to_owned(),
        verdict: threshold.map(|threshold| threshold.verdict(Interval::point(value))),
        notes: Vec::new(),
        history: Vec::new(),
        ..outcome
    }
}
