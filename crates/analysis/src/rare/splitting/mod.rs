//! Importance splitting.
//!
//! An importance function ([`super::importance`]) and a survey ([`profile`]) give the levels
//! ([`levels`]). A repetition of a method is then one numbered run of the executor, with a value
//! whose expectation is the probability whatever the levels are.

mod adaptive;
mod design;
mod levels;
mod long_run;
mod pool;
mod profile;
mod repetition;
mod report;
mod restart;
mod stages;
mod target;
mod walker;

use jasmc_network::Objective;

use self::design::{Design, MOST_RUNS};
pub(crate) use self::long_run::LongRunRestart;
use self::repetition::{Repeated, Repetitions};
use super::importance::Importance;
use super::repetitions::{PilotLimits, Sample};
use super::{
    Audit, Doubt, Levels, Pilot, RareEstimator, RareSettings, SplittingMethod, Stopping, Subject,
    Tally,
};
use crate::estimator::{Estimation, Failure};
use crate::evidence::proved;
use crate::{Outcome, Status};

/// Repetitions without a success are given up after this many steps, which take about ten seconds.
const MOST_FRUITLESS_STEPS: u64 = 1 << 30;
/// The effective sample size at which a pilot ends. Its error is then below 5%.
const PILOT_SIZE: f64 = 500.0;
/// Repetitions with a heavy tail are begun again with a better design after this many steps, about
/// a second, if their variance over the squared mean is still above `UNEVEN`.
const STEPS_BEFORE_IMPROVING: u64 = 1 << 26;
const UNEVEN: f64 = 2.0;
/// The factor by which the effort then grows. The tail gets lighter only slowly with it.
const MORE_EFFORT: u64 = 8;
/// The time penalty that is tried takes this share of its gain in importance from a run to the goal.
/// With much more, the importance would fall on the last part of the way.
const PENALTY_SHARE: f64 = 0.4;

/// Estimates a probability by splitting.
pub(crate) struct Splitting {
    subject: Subject,
    method: SplittingMethod,
    settings: RareSettings,
    /// The importance function, and the objective that runs follow.
    guide: Option<(Importance, Objective)>,
    design: Option<Design>,
    /// The steps that building the levels was allowed.
    limit: u64,
    /// How often the design was improved, and the outcome before the last time.
    improvements: u64,
    earlier: Option<Outcome>,
    sample: Sample<Repeated>,
}

impl Splitting {
    /// Nothing is compiled until it is needed.
    pub fn new(subject: Subject, method: SplittingMethod, settings: &RareSettings) -> Self {
        let (guide, design, limit, improvements, earlier, sample) = Default::default();
        let settings = settings.clone();
        Self { subject, method, settings, guide, design, limit, improvements, earlier, sample }
    }

    /// Builds levels, unless it has some, and makes repetitions, in about so many steps in all.
    /// The tally is empty if the levels did not reach the goal.
    pub fn try_out(&mut self, estimation: &Estimation, steps: u64) -> Result<Tally, Failure> {
        self.prepare(estimation, steps / 2)?;
        Ok(self.pilot(&estimation.branch("pilot"), steps / 2)?.tally)
    }

    fn ready(&self) -> Option<&Design> {
        self.design.as_ref().filter(|design| !design.is_stuck())
    }

    fn may_try_penalty(&self) -> bool {
        let RareSettings { time_penalty, levels, .. } = &self.settings;
        self.improvements == 0 && time_penalty.is_none() && *levels == Levels::ExpectedSuccess
    }

    fn may_raise_effort(&self, design: &Design) -> bool {
        self.method != SplittingMethod::Restart
            && self.settings.effort.is_none()
            && design.runs().saturating_mul(MORE_EFFORT) <= MOST_RUNS
    }

    /// Changes a design whose repetitions have a heavy tail. It takes the heuristic of Jegourel,
    /// Legay and Sedwards (2013), which favours shorter paths, if that does better, and more effort.
    fn improve(&mut self, estimation: &Estimation) -> Result<(), Failure> {
        let Some(mut design) = self.design.take() else { return Ok(()) };
        let own = Pilot::new("", std::mem::take(&mut self.sample).summary.tally);
        design.steps += own.tally.steps;
        if let (Some(profile), Some((importance, objective))) = (&design.profile, &self.guide)
            && let [(bottom, _), .., (top, _)] = profile.points[..]
            && self.may_try_penalty()
            && profile.duration > 0.0
        {
            let penalty = PENALTY_SHARE * (top - bottom) as f64 / profile.duration;
            let guide = (importance.clone().with_time_penalty(penalty), objective.clone());
            let (trial, steps) = (&estimation.branch("time penalty"), own.tally.steps);
            let built =
                Design::build(&self.subject, guide, (self.method, &self.settings), trial, steps);
            if let Some(rival) = built?.filter(|rival| !rival.is_stuck()) {
                let seen = rival.try_out(trial, PilotLimits::new(steps, PILOT_SIZE))?;
                let spent = design.steps + rival.steps + seen.tally.steps;
                if Pilot::best(&[own, Pilot::new("", seen.tally)]) == Some(1) {
                    design = rival;
                }
                design.steps = spent;
            }
        }
        if self.may_raise_effort(&design) {
            design.scheme.effort *= MORE_EFFORT;
        }
        (self.design, self.improvements) = (Some(design), self.improvements + 1);
        Ok(())
    }
}

impl RareEstimator for Splitting {
    fn name(&self) -> String {
        report::title(self.method).to_owned()
    }

    fn prepare(&mut self, estimation: &Estimation, steps: u64) -> Result<(), Failure> {
        if self.ready().is_some() || self.limit >= steps {
            return Ok(());
        }
        if self.guide.is_none() && self.subject.objective().is_probability() {
            self.guide = design::importance(&self.subject, &self.settings, estimation)?;
        }
        let guide = self.guide.clone();
        let guide =
            guide.ok_or(Failure::unsupported("splitting does not cover expected rewards"))?;
        let method = (self.method, &self.settings);
        self.design = Design::build(&self.subject, guide, method, estimation, steps)?;
        self.limit = if estimation.executor.halted().is_none() { steps } else { 0 };
        Ok(())
    }

    fn pilot(&mut self, estimation: &Estimation, steps: u64) -> Result<Pilot, Failure> {
        let limits = PilotLimits::new(steps, PILOT_SIZE);
        let seen = self.ready().map(|design| design.try_out(estimation, limits)).transpose()?;
        Ok(Pilot::new(self.name(), seen.unwrap_or_default().tally))
    }

    fn estimate(&mut self, estimation: &Estimation, audit: &Audit) -> Result<Outcome, Failure> {
        let stopping = Stopping::new(&self.subject, estimation, audit.clone())?;
        loop {
            let Some(design) = &self.design else {
                return Ok(report::unprepared(self.method, estimation));
            };
            if let Some(value) = design.certain_value(estimation)? {
                return Ok(proved(
                    value,
                    estimation.threshold,
                    report::unfinished(self.method, estimation),
                ));
            }
            if design.is_stuck() {
                return Ok(report::stuck(design, estimation));
            }
            let is_free = estimation.settings.runs.is_none();
            let may_improve = is_free && (self.may_try_penalty() || self.may_raise_effort(design));
            let is_poor = |tally: &Tally| {
                may_improve
                    && tally.steps >= STEPS_BEFORE_IMPROVING
                    && tally.doubt() == Some(Doubt::Dominated)
                    && tally.relative_variance() > UNEVEN
            };
            let gives_up = |tally: &Tally| {
                let is_fruitless =
                    tally.values().non_zero() == 0 && tally.steps >= MOST_FRUITLESS_STEPS;
                is_poor(tally) || is_free && is_fruitless
            };
            let attempt = estimation.branch_at("design", self.improvements);
            let outcome = repeat(design, &mut self.sample, &stopping, &attempt, gives_up)?;
            let tally = &self.sample.summary.tally;
            if !is_poor(tally) || outcome.status == Status::Done {
                let is_young =
                    matches!(tally.doubt(), Some(Doubt::NoSuccess | Doubt::FewSuccesses));
                return Ok(self.earlier.clone().filter(|_| is_young).unwrap_or(outcome));
            }
            self.earlier = Some(outcome);
            self.improve(estimation)?;
        }
    }

    fn splitting_factors(&self) -> Option<&[u64]> {
        self.ready().map(|design| &design.provision[..])
    }
}

/// Adds repetitions to `sample` until the rule is done.
fn repeat(
    design: &Design,
    sample: &mut Sample<Repeated>,
    stopping: &Stopping,
    estimation: &Estimation,
    gives_up: impl Fn(&Tally) -> bool + Sync,
) -> Result<Outcome, Failure> {
    let scheme = &design.scheme;
    let premise = (&scheme.ladder, scheme.effort, scheme.windows, design.importance.time_penalty);
    let given = Estimation { executor: estimation.executor.given(&premise), ..estimation.clone() };
    let source = Repetitions { scheme, limit: u64::MAX };
    let mut outcome = sample.extend(&source, stopping, &given, |seen| gives_up(&seen.tally))?;
    report::complete(design, &sample.summary, estimation, &mut outcome);
    Ok(outcome)
}
