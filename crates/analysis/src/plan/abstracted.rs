//! The numerical engine for a timed automaton, on an MDP that has the same optimum.

use std::sync::Arc;

use jasmc_sim::{Abstracted, Abstraction};

use super::scheduled::abstraction_name;
use super::timed::Measure;
use crate::estimator::{Estimation, Estimator, Failure};
use crate::numerical::Numerical;
use crate::timed::timelocks::{Count, Extent};
use crate::{Datum, Outcome};

pub(super) struct OnAbstraction {
    measure: Measure,
    mdp: Abstracted,
    numerical: Numerical,
    /// Those of some runs with random choices, once they were made.
    timelocks: Option<Option<Count>>,
}

impl OnAbstraction {
    /// Takes the abstraction that was named, or else the coarsest that keeps the optimum.
    pub fn new(measure: Measure) -> Result<Self, Failure> {
        let Measure { network, optimum, objective, timed, .. } = &measure;
        let abstracted = |it| Abstracted::new(network, *optimum, objective, Some(it), timed.delays);
        let mdp = match timed.abstraction {
            Some(named) => abstracted(named),
            None => abstracted(Abstraction::Digital).or_else(|_| abstracted(Abstraction::Regions)),
        };
        let refusal = |reason: &dyn std::fmt::Display| {
            Failure::unsupported(format!(
                "the numerical engine needs an abstraction of the clocks, but {reason}"
            ))
        };
        let mdp = mdp.map_err(|reason| refusal(&reason))?;
        if !mdp.keeps_optimum {
            return Err(refusal(&format!(
                "{} may miss the optimum of this model",
                abstraction_name(mdp.abstraction)
            )));
        }
        let numerical = Numerical::new(&Arc::new(mdp.network.clone()), *optimum, &mdp.objective)
            .at_least(crate::range::value_range(network, objective).lower.min(0.0));
        Ok(Self { measure, mdp, numerical, timelocks: None })
    }
}

impl Estimator for OnAbstraction {
    fn estimate(&mut self, estimation: &Estimation) -> Result<Outcome, Failure> {
        let one_start = || Failure::unsupported("an abstraction needs one initial state at a time");
        let start = self.mdp.start(estimation.start.state().ok_or_else(one_start)?);
        if self.timelocks.is_none() {
            self.timelocks = Some(self.measure.timelocks(Extent::LOOK, estimation)?);
        }
        let timelocks = self.timelocks.clone().flatten();
        // The abstraction holds a timelock against the scheduler, even where none can avoid it.
        if self.mdp.punishes_stalling && timelocks.is_some() {
            return Err(Failure::unsupported(
                "the numerical engine cannot bound this minimum, since runs meet timelocks",
            ));
        }
        let mut outcome = self.numerical.estimate(&estimation.clone().in_state(&start))?;
        outcome
            .add_detail("Abstraction", Datum::Text(abstraction_name(self.mdp.abstraction).into()));
        timelocks.into_iter().for_each(|it| it.report("runs with random choices", &mut outcome));
        outcome.notes.extend(super::timed::note_on_delays(self.measure.timed.delays));
        Ok(outcome)
    }
}
