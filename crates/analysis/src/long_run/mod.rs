//! Long-run averages, from independent replications that grow until they forget their start.
//!
//! Each stage makes fresh runs of one length and discards the first quarter of each. Runs are
//! independent, so every bottom component gets its weight. In a chain that is small enough to
//! explore, a run counts only once it is in a bottom component, and a second run from a far
//! corner of that component must agree with it.

mod bottom;
mod replication;
mod stage;

use std::ops::ControlFlow;
use std::sync::Arc;

use jasmc_network::{Network, Objective, Reward};

use self::bottom::Bottoms;
use self::replication::{Replicated, Replications};
use self::stage::{Assessment, FEWEST_FOR_DRIFT, Size};
use crate::combine::percent;
use crate::estimator::{Estimation, Estimator, Failure};
use crate::evidence::proved;
use crate::initial::Valuation;
use crate::range::value_range;
use crate::sampler::Sampler;
use crate::{Datum, Interval, Outcome, Quantity, Snapshot, Statistics, Status, Verdict};

const FIRST_COUNT: u64 = 96;
/// The least length of a run in a known bottom component.
const LEAST_LENGTH: u64 = 512;
/// A stage takes enough steps to meet the rarest transition this often, up to a limit.
const RARE_SIGHTINGS: f64 = 20.0;
const MOST_STEPS_FOR_RARE: f64 = (1u64 << 26) as f64;
/// The steps of the first stage where nothing is known of the model, and its least length.
const BLIND_STEPS: u64 = 1 << 22;
const LEAST_BLIND_LENGTH: u64 = 4096;

/// Estimates a long-run average.
pub struct LongRun {
    network: Arc<Network>,
    reward: Reward,
    sampler: Sampler,
    /// The bottom components below the state that was last asked for.
    explored: Option<(Valuation, Bottoms)>,
    too_large: bool,
}

impl LongRun {
    /// `sampler` has the long-run average of `reward` as its only objective, and leaves no choice open.
    pub fn new(network: &Arc<Network>, reward: Reward, sampler: Sampler) -> Self {
        let too_large = !network.model_type.is_chain();
        Self { network: network.clone(), reward, sampler, explored: None, too_large }
    }

    /// The bottom components that the request's runs can reach, if they can be found.
    fn explore(&mut self, estimation: &Estimation) -> Option<(Valuation, Bottoms)> {
        let state = estimation.start.state().filter(|_| !self.too_large)?;
        if let Some(known) = self.explored.take().filter(|known| known.0 == state) {
            return Some(known);
        }
        let bottoms = Bottoms::explore(&self.network, self.reward, state, estimation);
        self.too_large = bottoms.is_none();
        Some((state.to_vec(), bottoms?))
    }

    fn replicate(
        &mut self,
        bottoms: Option<&Bottoms>,
        range: Interval,
        estimation: &Estimation,
    ) -> Result<Outcome, Failure> {
        let mut outcome = blank(estimation);
        let (mut size, mut last) = (first_size(bottoms, estimation), None);
        let limit = estimation.settings.max_run_length.unwrap_or(u64::MAX);
        size.length = size.length.min(limit);
        for number in 0.. {
            // A verdict may stop at any stage, so the stages share its risk.
            let share = if estimation.threshold.is_some() {
                1.0 / ((number + 1) * (number + 2)) as f64
            } else {
                1.0
            };
            let stage = estimation.branch_at("phase", number).with_risk_share(share);
            let (seen, halted) = self.stage(size, bottoms, &stage)?;
            outcome.runs += seen.averages.runs();
            outcome.steps += seen.steps;
            let assessment = Assessment::new(&seen, size.length, range, bottoms, &stage);
            if halted {
                outcome.status = Status::Interrupted;
                last = last.or(assessment.filter(|it| it.size.count >= FEWEST_FOR_DRIFT));
                break;
            }
            let assessment =
                assessment.ok_or_else(|| Failure::fault("the long-run average is not a number"))?;
            let (estimate, interval) = (assessment.estimate, assessment.interval);
            outcome.history.extend(assessment.settled.then_some(Snapshot {
                runs: outcome.runs,
                estimate,
                interval,
            }));
            let next = last.insert(assessment).next(&stage);
            let Some(next) = next else { break };
            if next.length > size.length && size.length == limit {
                if estimation.settings.max_run_length_as_end {
                    break;
                }
                return Err(Failure::fault(format!(
                    "the long-run average needs runs of more than {limit} steps: raise --max-run-length"
                )));
            }
            size = Size { length: next.length.min(limit), ..next };
        }
        if let Some(assessment) = last {
            report(&assessment, range, bottoms, estimation, &mut outcome);
        }
        Ok(outcome)
    }

    /// The replications of one stage, and whether time ran out.
    fn stage(
        &mut self,
        size: Size,
        bottoms: Option<&Bottoms>,
        estimation: &Estimation,
    ) -> Result<(Replicated, bool), Failure> {
        let Size { count, length } = size;
        self.sampler.spend(count.saturating_mul(length));
        self.sampler.tune_if_due(estimation)?;
        let only = bottoms.filter(|bottoms| bottoms.components.len() == 1);
        let entrance = only.map(|bottoms| bottoms.entrance(&bottoms.components[0]));
        let job =
            Replications { sampler: &self.sampler, bottoms, entrance, estimation, count, length };
        let folded =
            estimation.executor.fold(&job, 0, Replicated::default(), |all, _, block| {
                all.merge(&block);
                ControlFlow::Continue(())
            })?;
        Ok((folded.accumulator, folded.halt.is_some()))
    }
}

impl Estimator for LongRun {
    fn estimate(&mut self, estimation: &Estimation) -> Result<Outcome, Failure> {
        refuse_misfit(estimation)?;
        let explored = self.explore(estimation);
        let bottoms = explored.as_ref().map(|known| &known.1);
        let declared = || value_range(&self.network, &Objective::LongRun(self.reward));
        let range = bottoms.map_or_else(declared, Bottoms::range);
        let outcome = if bottoms.is_some() && range.half_width() == 0.0 {
            Ok(proved(range.lower, estimation.threshold, blank(estimation)))
        } else {
            self.replicate(bottoms, range, estimation)
        };
        self.explored = explored;
        outcome
    }
}

/// Fails if the request's statistics cannot be applied to a long-run average.
pub(crate) fn refuse_misfit(estimation: &Estimation) -> Result<(), Failure> {
    let settings = &estimation.settings;
    match settings.statistics {
        None | Some(Statistics::ChowRobbins)
            if settings.runs.is_some() && settings.width.is_some() =>
        {
            Err(Failure::unsupported(
                "a long-run average cannot derive a confidence from runs and a width: give only one",
            ))
        }
        None | Some(Statistics::ChowRobbins) => Ok(()),
        Some(other) => Err(Failure::unsupported(format!(
            "{} does not hold for a long-run average, which no finite run gives exactly: leave out \
             --statistics",
            other
        ))),
    }
}

fn first_size(bottoms: Option<&Bottoms>, estimation: &Estimation) -> Size {
    let count = estimation.settings.runs.unwrap_or(FIRST_COUNT);
    let (steps, least) = match bottoms {
        Some(bottoms) => {
            ((RARE_SIGHTINGS / bottoms.rarest).min(MOST_STEPS_FOR_RARE) as u64, LEAST_LENGTH)
        }
        None => (BLIND_STEPS, LEAST_BLIND_LENGTH),
    };
    Size { count, length: (steps / count.max(FIRST_COUNT)).max(least) }
}

fn blank(estimation: &Estimation) -> Outcome {
    Outcome {
        quantity: Quantity::Value,
        confidence: estimation.settings.confidence_or_default(),
        method: "replications".to_owned(),
        verdict: estimation.threshold.map(|_| Verdict::Undecided),
        ..Outcome::default()
    }
}

fn report(
    assessment: &Assessment,
    range: Interval,
    bottoms: Option<&Bottoms>,
    estimation: &Estimation,
    outcome: &mut Outcome,
) {
    let Size { count, length } = assessment.size;
    let interval = if assessment.settled { assessment.interval } else { range };
    outcome.estimate = Some(assessment.estimate);
    outcome.interval = Some(interval);
    outcome.verdict = estimation.threshold.map(|threshold| threshold.verdict(interval));
    outcome.statement = format!(
        "The interval holds the long-run average with a confidence of about {}. It rests on the \
         central limit theorem, and on {count} independent runs of {length} steps being long \
         enough to forget their start.",
        percent(outcome.confidence)
    );
    if !assessment.settled {
        let warning = "The runs had not yet forgotten their start, so the estimate may be far off. \
                       The interval is only the range of the reward.";
        outcome.warnings.push(warning.to_owned());
    } else if count < FEWEST_FOR_DRIFT {
        outcome.warnings.push("So few runs cannot show whether they are long enough.".to_owned());
    }
    outcome.add_detail("Run length", Datum::Count(length));
    match bottoms {
        Some(bottoms) => {
            outcome.add_detail("Bottom components", Datum::Count(bottoms.components.len() as u64))
        }
        None => outcome.notes.push(
            "The model was not explored, so a change of behaviour that takes much longer than \
             these runs would go unnoticed."
                .to_owned(),
        ),
    }
    outcome.add_diagnostic("Allowance for bias", Datum::Number(assessment.bias));
}
