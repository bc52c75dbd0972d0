//! Requirements close to 1, such as `P>=0.999999 [G up]`. The rare event is the failure.

use jasmc_network::{Objective, PathFormula};
use jasmc_sim::{Purpose, Task};

use super::RareEvent;
use crate::estimator::{Estimation, Estimator, Failure, Screening, Threshold};
use crate::initial::Valuation;
use crate::interval::mirrored;
use crate::rare::Subject;
use crate::{Interval, Outcome};

/// Estimates a probability, or its complement if it is compared with more than one half.
pub(super) struct EitherSide {
    pub direct: RareEvent,
    pub opposite: RareEvent,
}

/// The probability that a subject's property fails.
pub(super) fn of(subject: &Subject) -> Subject {
    let purpose = Purpose::Simulate(vec![negation(subject.objective())]);
    Subject { task: Task { purpose, ..subject.task.clone() }, ..subject.clone() }
}

fn negation(objective: &Objective) -> Objective {
    let mut objective = objective.clone();
    match &mut objective {
        Objective::Until(until) => until.negated ^= true,
        Objective::Formula(PathFormula::Not(inner)) => return Objective::Formula(*inner.clone()),
        Objective::Formula(formula) => *formula = PathFormula::Not(Box::new(formula.clone())),
        _ => unreachable!("only a probability has a complement"),
    }
    objective
}

/// Rounded outwards, since the difference from 1 loses digits.
fn complement(Interval { lower, upper }: Interval) -> Interval {
    let (low, high) = (1.0 - upper, 1.0 - lower);
    Interval {
        lower: if 1.0 - low < upper { low.next_down() } else { low },
        upper: if 1.0 - high > lower { high.next_up() } else { high },
    }
}

impl Estimator for EitherSide {
    fn estimate(&mut self, estimation: &Estimation) -> Result<Outcome, Failure> {
        let Some(Threshold { relation, bound }) = estimation.threshold.filter(|it| it.bound > 0.5)
        else {
            return self.direct.estimate(estimation);
        };
        let threshold = Some(Threshold { relation: mirrored(relation), bound: 1.0 - bound });
        let mut outcome =
            self.opposite.estimate(&Estimation { threshold, ..estimation.clone() })?;
        if let Some(failure) = outcome.estimate {
            outcome.estimate = Some(1.0 - failure);
            outcome.notes.push(format!(
                "The rare event is the failure, whose probability is estimated at {failure:.3e}. \
                 What is said of runs, levels and bounds is about that."
            ));
        }
        outcome.interval = outcome.interval.map(complement);
        outcome.sound_bounds = outcome.sound_bounds.map(complement);
        outcome.history.clear();
        Ok(outcome)
    }

    fn screen(
        &mut self,
        states: &[Valuation],
        estimation: &Estimation,
    ) -> Result<Screening, Failure> {
        self.direct.screen(states, estimation)
    }
}
