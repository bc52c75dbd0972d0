//! Importance splitting.
//!
//! An importance function ([`super::importance`]) and a pilot ([`profile`]) give the levels
//! ([`levels`]). A repetition of a method is then one numbered run of the executor, with a value
//! whose expectation is the probability whatever the levels are.

mod adaptive;
mod levels;
mod long_run;
mod plan;
mod pool;
mod profile;
mod repetition;
mod report;
mod restart;
mod stages;
mod target;
mod walker;

use std::ops::ControlFlow;

use jasmc_network::{Objective, Reward};

use self::plan::Plan;
use self::repetition::{Repeated, Repetitions};
use super::cross_entropy::{table_pilot, tilt_pilots};
use super::pilots::{self, Pilot};
use super::{Doubt, RareMethod, SplittingMethod, Stopping, Subject, Tally};
use crate::estimator::{Estimation, Estimator, Failure};
use crate::evidence::proved;
use crate::initial::Valuation;
use crate::plan::direct;
use crate::range::value_range;
use crate::sampler::Sampler;
use crate::{Interval, Outcome, Quantity, Snapshot};

/// Building levels is given up after this many steps, and so are repetitions without a success.
const MOST_PILOT_STEPS: u64 = 1 << 29;
const MOST_FRUITLESS_STEPS: u64 = 1 << 30;
/// The branch of the request's seed for [`Splitting::pilot`].
const PILOT: u64 = 0x7 << 32;
/// The branch and the part of the time for second opinions.
const OPINION: u64 = 0x8 << 32;
const OPINION_TIME: f64 = 0.15;
/// The effective sample size at which a pilot ends.
const PILOT_SIZE: f64 = 500.0;

/// Estimates a probability or a long-run average by splitting, and anything else plainly.
pub struct Splitting {
    subject: Subject,
    method: SplittingMethod,
    /// The last plan that reached the goal, and the state that it is for.
    planned: Option<(Option<Valuation>, Plan)>,
    plain: Option<Box<dyn Estimator>>,
}

impl Splitting {
    /// Nothing is compiled until it is needed.
    pub fn new(subject: Subject, method: SplittingMethod) -> Self {
        Self { subject, method, planned: None, plain: None }
    }

    /// Builds levels and makes repetitions, in about `budget` steps and on seeds that no estimate
    /// uses. [`Estimator::estimate`] goes on with those levels, and so does a further pilot.
    ///
    /// The tally is empty if the objective is no probability or the levels did not reach the goal.
    /// Its steps are those of the repetitions alone.
    pub fn pilot(&mut self, estimation: &Estimation, budget: u64) -> Result<Tally, Failure> {
        if !self.subject.objective().is_probability() {
            return Ok(Tally::default());
        }
        let Some(plan) = self.plan(estimation, budget / 2)?.filter(|plan| !plan.is_stuck()) else {
            return Ok(Tally::default());
        };
        let seen =
            plan.try_out(&estimation.branch_at("phase", PILOT), budget, budget / 2, PILOT_SIZE)?;
        self.keep(plan, estimation);
        Ok(seen.tally)
    }

    /// `None` if time is up first.
    fn plan(&mut self, estimation: &Estimation, limit: u64) -> Result<Option<Plan>, Failure> {
        let known =
            self.planned.take().filter(|known| known.0.as_deref() == estimation.start.state());
        if let Some((_, plan)) = known {
            return Ok(Some(plan));
        }
        let mut network = (*self.subject.network).clone();
        let target = target::target(&mut network.expressions, self.subject.objective());
        let target = target.expect("a probability has a target");
        let importance = plan::importance(&self.subject, network, &target, estimation)?;
        Plan::new(&self.subject, importance, self.method, estimation, limit)
    }

    fn keep(&mut self, plan: Plan, estimation: &Estimation) {
        self.planned = Some((estimation.start.state().map(<[u64]>::to_vec), plan));
    }

    fn probability(&mut self, estimation: &Estimation) -> Result<Outcome, Failure> {
        let stopping = Stopping::new(estimation, Quantity::Probability, Interval::UNIT)?;
        let Some(plan) = self.plan(estimation, MOST_PILOT_STEPS)? else {
            return Ok(report::unplanned(self.method, estimation));
        };
        if let Some(value) = plan.certain_value(estimation)? {
            return Ok(proved(
                value,
                estimation.threshold,
                report::unfinished(self.method, estimation),
            ));
        }
        if plan.is_stuck() {
            return Ok(report::stuck(&plan, estimation));
        }
        let opinions = self.second_opinions(&plan, estimation)?;
        let (_, mut outcome) = repeat(&plan, &stopping, estimation)?;
        pilots::cross_check(&mut outcome, &opinions, &self.subject, estimation);
        self.keep(plan, estimation);
        Ok(outcome)
    }

    /// Splitting cannot see a way to the goal that is one very unlikely step, and a tilt can.
    fn second_opinions(&self, plan: &Plan, estimation: &Estimation) -> Result<Vec<Pilot>, Failure> {
        if estimation.settings.rare.method == Some(RareMethod::Auto) {
            return Ok(Vec::new());
        }
        let estimation = estimation.branch_at("phase", OPINION).with_time_share(OPINION_TIME);
        match table_pilot(&self.subject, &estimation) {
            Some(pilot) => Ok(vec![pilot]),
            None if plan.scheme.ladder.is_steep() => tilt_pilots(&self.subject, &estimation),
            None => Ok(Vec::new()),
        }
    }

    fn long_run(&mut self, reward: Reward, estimation: &Estimation) -> Result<Outcome, Failure> {
        crate::long_run::refuse_misfit(estimation)?;
        let (mut network, objective) = ((*self.subject.network).clone(), self.subject.objective());
        let range = value_range(&network, objective);
        let Some(target) =
            target::target(&mut network.expressions, objective).filter(|_| range.lower >= 0.0)
        else {
            return self
                .plainly("Splitting needs a reward for states that is never negative", estimation);
        };
        let importance = plan::importance(&self.subject, network, &target, estimation)?;
        let found =
            long_run::estimate(&self.subject, (reward, range), &target, importance, estimation)?;
        let Some(mut outcome) = found else {
            return self.plainly("A pilot run earned the reward or ended", estimation);
        };
        if self.method != SplittingMethod::Restart {
            let note = "Only RESTART can estimate a long-run average, so it was used instead.";
            outcome.notes.insert(0, note.to_owned());
        }
        Ok(outcome)
    }

    fn plainly(&mut self, reason: &str, estimation: &Estimation) -> Result<Outcome, Failure> {
        let plain = match &mut self.plain {
            Some(plain) => plain,
            None => {
                let sampler = Sampler::new(self.subject.simulator(&estimation.settings)?);
                self.plain.insert(direct(&self.subject.network, self.subject.objective(), sampler))
            }
        };
        let mut outcome = plain.estimate(estimation)?;
        outcome.notes.push(format!("{reason}, so plain simulation was used."));
        Ok(outcome)
    }
}

impl Estimator for Splitting {
    fn estimate(&mut self, estimation: &Estimation) -> Result<Outcome, Failure> {
        match *self.subject.objective() {
            Objective::Until(_) | Objective::Formula(_) => self.probability(estimation),
            Objective::LongRun(reward) => self.long_run(reward, estimation),
            _ => self.plainly("Splitting does not cover expected rewards", estimation),
        }
    }
}

/// Makes repetitions until the rule is done.
fn repeat(
    plan: &Plan,
    stopping: &Stopping,
    estimation: &Estimation,
) -> Result<(Repeated, Outcome), Failure> {
    let count = estimation.settings.runs.unwrap_or(u64::MAX);
    let job = Repetitions { scheme: &plan.scheme, estimation, count, limit: u64::MAX };
    let first = (Repeated::default(), Vec::<Tally>::new());
    let folded = estimation.executor.fold(&job, 0, first, |(all, earlier), runs, block| {
        all.merge(&block);
        if runs.end.is_power_of_two() {
            earlier.push(all.tally.clone());
            if let Some(Snapshot { interval, .. }) = stopping.snapshot(&all.tally) {
                estimation.executor.report_interval(interval.lower, interval.upper);
            }
        }
        let is_fruitless = all.tally.doubt() == Some(Doubt::NoSuccess)
            && all.tally.steps >= MOST_FRUITLESS_STEPS
            && estimation.settings.runs.is_none();
        let is_done =
            stopping.next_boundary(runs.start) == runs.end && stopping.is_done(&all.tally);
        if is_done || is_fruitless { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    let (seen, mut earlier) = folded.accumulator;
    let mut outcome = stopping.conclude(&seen.tally);
    earlier.retain(|tally| tally.values().runs() < outcome.runs && tally.doubt().is_none());
    outcome.history =
        earlier.iter().chain([&seen.tally]).filter_map(|it| stopping.snapshot(it)).collect();
    report::complete(plan, &seen, estimation, &mut outcome);
    Ok((seen, outcome))
}
