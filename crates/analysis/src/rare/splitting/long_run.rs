//! Rare long-run averages, by RESTART.
//!
//! A repetition is a tree whose runs all end at one instant, and its value is the weighted reward
//! in the last three quarters of that time. So repetitions are independent, and every bottom
//! component has its weight. The time grows until the second eighth agrees with that window.

use jasmc_network::{Bound, Limit, Objective, Scale, Stop, Until};
use serde::{Deserialize, Serialize};

use super::design::{self, Design};
use super::pool::Pool;
use super::profile::Profile;
use super::repetition::Repeated;
use super::report;
use super::walker::{Break, Course, Walker};
use crate::estimator::{Estimation, Failure};
use crate::rare::repetitions::{PilotLimits, Sample};
use crate::rare::{Audit, Pilot, RareEstimator, RareSettings, SplittingMethod, Stopping, Subject};
use crate::{Datum, Interval, Outcome, Status};

const METHOD: SplittingMethod = SplittingMethod::Restart;
/// The steps of a main run at first, which is far more than most models take to mix, and how
/// often the survey looks at such a run.
const LENGTH: u64 = 1 << 14;
const LOOKS: u64 = 1 << 10;
/// The windows disagree if their difference is this many standard errors, which chance makes it once
/// in 80 times, and this share of the estimate.
const SIGNIFICANT: f64 = 2.5;
const RELEVANT: f64 = 1e-3;

/// What the survey found.
#[derive(Clone, Serialize, Deserialize)]
struct Survey {
    profile: Profile,
    /// The time that the first main runs take.
    duration: f64,
}

/// `None` if a plain run meets the reward, or ends.
fn survey(walker: &mut Walker, start: &[u64], timed: bool) -> Result<Option<Survey>, Break> {
    let mut seen = Pool::default();
    if walker.start(start)?.is_some() {
        return Ok(None);
    }
    walker.runner.set_band(i64::MIN, i64::MAX);
    for _ in 0..LOOKS {
        // Odd and even strides, because many chains alternate.
        let stride = 1 + (walker.uniform() * (2 * LENGTH / LOOKS - 1) as f64) as u64;
        if walker.runner.advance(stride)? == jasmc_sim::Pause::Decided {
            return Ok(None);
        }
        seen.push(walker.runner.state(), 1.0);
    }
    let duration = if timed { walker.runner.time() } else { LENGTH as f64 };
    let cell = walker.runner.layout().importance as usize;
    let mut values: Vec<i64> = seen.states().map(|state| state[cell] as i64).collect();
    let base = *values.select_nth_unstable(seen.len() * 3 / 4).1;
    let mut starts = Pool::default();
    seen.states().filter(|state| state[cell] as i64 <= base).for_each(|it| starts.push(it, 1.0));
    walker.patience = LENGTH;
    let profile = Profile::survey(walker, &starts, base)?;
    Ok((duration > 0.0).then_some(Survey { profile, duration }))
}

/// Estimates a long-run average whose reward is earned in rare states only.
pub(crate) struct LongRunRestart {
    subject: Subject,
    settings: RareSettings,
    design: Option<Design>,
    /// How often the runs were made longer, and the outcome before the last time.
    stage: u64,
    earlier: Option<Outcome>,
    /// The time that the runs of this stage take.
    duration: f64,
    sample: Sample<Repeated>,
}

impl LongRunRestart {
    pub fn new(subject: Subject, settings: &RareSettings) -> Self {
        let (design, stage, earlier, duration, sample) = Default::default();
        Self { subject, settings: settings.clone(), design, stage, earlier, duration, sample }
    }

    /// Compiles the runs of a stage.
    fn set_duration(&mut self, duration: f64, estimation: &Estimation) -> Result<(), Failure> {
        let (Some(design), &Objective::LongRun(reward)) =
            (&mut self.design, self.subject.objective())
        else {
            return Ok(());
        };
        let timed = self.subject.network.model_type.is_timed();
        let scale = if timed { Scale::Time } else { Scale::Steps };
        let up_to =
            |share| Objective::Cumulative(reward, Stop::Instants(vec![(scale, duration * share)]));
        let objectives = [0.125, 0.25, 1.0].map(up_to).to_vec();
        design.scheme.course =
            Course::new(&self.subject, objectives, &design.importance, &estimation.settings)?;
        design.scheme.windows = Some([duration * 0.125, duration * 0.75]);
        (self.duration, self.sample) = (duration, Sample::default());
        Ok(())
    }
}

impl RareEstimator for LongRunRestart {
    fn name(&self) -> String {
        report::title(METHOD).to_owned()
    }

    fn prepare(&mut self, estimation: &Estimation, steps: u64) -> Result<(), Failure> {
        if self.splitting_factors().is_some() {
            return Ok(());
        }
        let (subject, settings) = (&self.subject, &self.settings);
        let guide = design::importance(subject, settings, estimation)?;
        let Some((importance, Objective::Until(target))) =
            guide.filter(|_| subject.range().lower >= 0.0)
        else {
            return Err(Failure::unsupported(
                "splitting needs a reward for states that is never negative",
            ));
        };
        // The bound only makes the runs keep time.
        let upper = Some(Limit { value: 1e300, exclusive: false });
        let timed = subject.network.model_type.is_timed();
        let bounds =
            Vec::from_iter(timed.then_some(Bound { scale: Scale::Time, lower: None, upper }));
        let reach = vec![Objective::Until(Until { bounds, ..target })];
        let course = Course::new(subject, reach, &importance, &estimation.settings)?;
        let start = estimation.start.of_run(estimation.settings.seed, 0)?;
        let found = design::survey(&course, estimation, steps, |it| survey(it, &start, timed))?;
        let Some(found) = found else { return Ok(()) };
        let Survey { profile, duration } =
            found.ok_or(Failure::unsupported("a plain run earned the reward or ended"))?;
        self.design = Some(Design::new(importance, course, Some(profile), (METHOD, settings)));
        self.set_duration(duration, estimation)
    }

    fn pilot(&mut self, estimation: &Estimation, steps: u64) -> Result<Pilot, Failure> {
        let limits = PilotLimits::new(steps, super::PILOT_SIZE);
        let ready = self.design.as_ref().filter(|design| !design.is_stuck());
        let seen = ready.map(|design| design.try_out(estimation, limits)).transpose()?;
        Ok(Pilot::new(self.name(), seen.unwrap_or_default().tally))
    }

    fn estimate(&mut self, estimation: &Estimation, audit: &Audit) -> Result<Outcome, Failure> {
        let stopping = Stopping::new(&self.subject, estimation, audit.clone())?;
        loop {
            let Some(design) = &self.design else {
                return Ok(report::unprepared(METHOD, estimation));
            };
            if design.is_stuck() {
                return Ok(report::stuck(design, estimation));
            }
            let stage = estimation.branch_at("stage", self.stage);
            let mut outcome =
                super::repeat(design, &mut self.sample, &stopping, &stage, |_| false)?;
            outcome.add_detail("Run duration", Datum::Number(self.duration));
            let seen = &self.sample.summary;
            let (is_done, is_cut) = (outcome.status == Status::Done, seen.cut.non_zero() > 0);
            if !drifts(seen) && !is_cut && (is_done || self.earlier.is_none()) {
                return Ok(settled(outcome));
            }
            if !is_done || is_cut {
                let last = self.earlier.clone().filter(|_| outcome.estimate.is_none());
                return Ok(drifting(last.unwrap_or(outcome), self.subject.range(), estimation));
            }
            (self.earlier, self.stage) = (Some(outcome), self.stage + 1);
            self.set_duration(4.0 * self.duration, estimation)?;
        }
    }

    fn splitting_factors(&self) -> Option<&[u64]> {
        self.design.as_ref().filter(|design| !design.is_stuck()).map(|it| &it.provision[..])
    }
}

fn drifts(seen: &Repeated) -> bool {
    let least = RELEVANT * seen.tally.values().mean();
    seen.drift.mean().abs() > least.max(SIGNIFICANT * seen.drift.standard_error())
}

fn settled(mut outcome: Outcome) -> Outcome {
    outcome.notes.push(
        "A change of behaviour that takes much longer than these runs would go unnoticed."
            .to_owned(),
    );
    outcome
}

fn drifting(mut outcome: Outcome, range: Interval, estimation: &Estimation) -> Outcome {
    outcome.status = Status::Interrupted;
    outcome.interval = outcome.estimate.map(|_| range);
    outcome.verdict = estimation.threshold.map(|threshold| threshold.verdict(range));
    outcome.statement.clear();
    outcome.history.clear();
    outcome.warnings.push(
        "The runs had not yet forgotten their start, so the estimate may be far off. The interval \
         is only the range of the reward."
            .to_owned(),
    );
    outcome
}
