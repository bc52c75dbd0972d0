//! The numerical engine for a timed automaton, on MDPs that enclose its optimum.
//!
//! Only schedulers that let time pass count. Where stopping time could help, the usual abstraction
//! limits the steps in no time, so it lacks some of those schedulers and bounds the optimum from
//! one side. A second one without that limit has them all and more, and gives the other side.

use std::sync::Arc;

use jasmc_network::{Objective, Optimum};
use jasmc_sim::{Abstracted, Abstraction};

use super::scheduled::abstraction_name;
use super::timed::Measure;
use crate::estimator::{Estimation, Estimator, Failure};
use crate::evidence::is_decided;
use crate::numerical::{NUMERICAL, Numerical, middle};
use crate::range::value_range;
use crate::timed::timelocks::{Count, Extent};
use crate::{Datum, Interval, Outcome, Status};

struct Solved {
    mdp: Abstracted,
    numerical: Numerical,
}

pub(super) struct OnAbstraction {
    measure: Measure,
    usual: Solved,
    /// The abstraction in which schedulers may stop time, where that matters.
    permissive: Option<Solved>,
    /// Those of some runs with random choices, once they were made.
    timelocks: Option<Option<Count>>,
}

fn refusal(reason: impl std::fmt::Display) -> Failure {
    Failure::unsupported(format!(
        "the numerical engine needs an abstraction of the clocks, but {reason}"
    ))
}

impl Solved {
    fn new(mdp: Abstracted, measure: &Measure) -> Self {
        let least = value_range(&measure.network, &measure.objective).lower.min(0.0);
        let numerical =
            Numerical::new(&Arc::new(mdp.network.clone()), measure.optimum, &mdp.objective);
        Self { numerical: numerical.at_least(least), mdp }
    }

    fn estimate(&mut self, estimation: &Estimation) -> Result<Outcome, Failure> {
        let state = estimation
            .start
            .state()
            .ok_or_else(|| refusal("that takes one initial state at a time"))?;
        self.numerical.estimate(&estimation.clone().in_state(&self.mdp.start(state)))
    }
}

impl OnAbstraction {
    /// Takes the abstraction that was named, or else the coarsest that keeps the optimum.
    pub fn new(measure: Measure) -> Result<Self, Failure> {
        let Measure { network, optimum, objective, timed, .. } = &measure;
        let abstracted =
            |kind| match Abstracted::new(network, *optimum, objective, Some(kind), timed.delays) {
                Ok(mdp) if mdp.keeps_optimum => Ok(mdp),
                Ok(_) => Err(refusal(format!("{} may miss this optimum", abstraction_name(kind)))),
                Err(reason) => Err(refusal(reason)),
            };
        let mdp = match timed.abstraction {
            Some(named) => abstracted(named),
            None => abstracted(Abstraction::Digital).or_else(|_| abstracted(Abstraction::Regions)),
        }?;
        // A run that is cut where it stalls must be worth no more than the whole run.
        let only_grows = !matches!(objective, Objective::Instantaneous(..))
            && value_range(network, objective).lower >= 0.0;
        if mdp.punishes_stalling && !only_grows {
            return Err(refusal("that bounds a maximum only of a reward that never falls"));
        }
        let permissive = mdp.punishes_stalling.then(|| {
            Abstracted::allowing_stalls(network, *optimum, objective, mdp.abstraction, timed.delays)
        });
        let permissive =
            permissive.transpose().map_err(refusal)?.map(|it| Solved::new(it, &measure));
        Ok(Self { usual: Solved::new(mdp, &measure), permissive, measure, timelocks: None })
    }

    fn bounds(&mut self, estimation: &Estimation) -> Result<Outcome, Failure> {
        let Some(permissive) = &mut self.permissive else { return self.usual.estimate(estimation) };
        let mut half =
            Estimation { budget: estimation.budget.map(|it| it / 2), ..estimation.clone() };
        half.settings.width = Some(half.settings.width_or_default() / 2.0);
        half.settings.memory /= 2;
        let outer = permissive.estimate(&half.clone().with_time_share(0.5))?;
        let inner = self.usual.estimate(&half)?;
        Ok(enclosed(outer, inner, self.measure.optimum, estimation))
    }
}

/// What is known of the optimum from more schedulers than count, and from fewer.
fn enclosed(outer: Outcome, inner: Outcome, optimum: Optimum, estimation: &Estimation) -> Outcome {
    let [more, fewer] = [&outer, &inner].map(|it| it.interval.unwrap_or(Interval::ALL));
    let (interval, name) = match optimum {
        Optimum::Min => (Interval::new(more.lower, fewer.upper), "minimum"),
        Optimum::Max => (Interval::new(fewer.lower, more.upper), "maximum"),
    };
    let agreed =
        outer.verdict.filter(|_| is_decided(Some(&outer)) && outer.verdict == inner.verdict);
    let mut outcome = Outcome {
        status: if inner.status == Status::Done { outer.status } else { inner.status },
        estimate: Some(middle(interval)),
        interval: Some(interval),
        verdict: agreed.or(estimation.threshold.map(|it| it.verdict(interval))),
        ..outer
    };
    if interval.half_width() > 0.0 {
        outcome.method = NUMERICAL.to_owned();
        outcome.statement = format!(
            "The {name} is certain to lie in the interval, which was computed from explored states."
        );
    }
    if more.upper < fewer.lower || fewer.upper < more.lower {
        let note =
            "The bounds are no narrower because the value depends on steps that take no time.";
        outcome.notes.push(note.to_owned());
    }
    outcome
}

impl Estimator for OnAbstraction {
    fn estimate(&mut self, estimation: &Estimation) -> Result<Outcome, Failure> {
        if self.timelocks.is_none() {
            self.timelocks = Some(self.measure.timelocks(Extent::LOOK, estimation)?);
        }
        let mut outcome = self.bounds(estimation)?;
        outcome.add_detail(
            "Abstraction",
            Datum::Text(abstraction_name(self.usual.mdp.abstraction).into()),
        );
        if let Some(count) = self.timelocks.clone().flatten() {
            count.report("runs with random choices", &mut outcome);
        }
        outcome.notes.extend(super::timed::note_on_delays(self.measure.timed.delays));
        Ok(outcome)
    }
}
