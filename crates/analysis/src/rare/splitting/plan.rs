//! Everything that comes before the estimate: the importance function, the levels and the effort.
//! Its runs have seeds of their own.

use std::ops::ControlFlow;
use std::sync::atomic::AtomicBool;

use jasmc_network::{Network, Until};

use super::levels::Ladder;
use super::pool::Pool;
use super::profile::Profile;
use super::repetition::{Repeated, Repetitions, Scheme};
use super::walker::{Break, Course, End, Walker};
use crate::estimator::{Estimation, Failure};
use crate::rare::importance::{Context, Importance};
use crate::rare::{Levels, SplittingMethod, Subject};

/// The branches of the request's seed.
const SURVEY: u64 = 0x5u64 << 32;
const TUNING: u64 = 0x6u64 << 32;

/// The initial states that a survey starts from, where there are several.
const STARTS: u64 = 256;
/// The least factor of a level: a copy of RESTART ends early, any other run at its very end.
const LEAST_FACTOR: [f64; 2] = [2.0, 3.0];
/// The effort grows until so many repetitions have this effective sample size, unless one of them
/// takes too many steps or runs.
const TRIAL: (u64, f64) = (16, 6.0);
const MOST_TRIAL_STEPS: u64 = 1 << 20;
const MOST_TRIAL_RUNS: u64 = 1 << 18;
/// The most runs under way that adaptive levels take of their own accord.
const MOST_PATHS: u64 = 1 << 19;

/// What the estimate is made with.
pub(super) struct Plan {
    pub importance: Importance,
    pub scheme: Scheme,
    /// `None` if the levels were given.
    pub profile: Option<Profile>,
    /// The steps that went into it.
    pub steps: u64,
}

/// The importance function that leads to `target`, whose expressions `network` has.
pub(super) fn importance(
    subject: &Subject,
    network: Network,
    target: &Until,
    estimation: &Estimation,
) -> Result<Importance, Failure> {
    let start = estimation.start.of_run(estimation.settings.seed, 0)?;
    let (settings, executor) = (&estimation.settings, &estimation.executor);
    let is_only_start = estimation.start.state().is_some();
    Importance::new(
        network,
        target,
        Context { subject, start: &start, is_only_start, settings, executor },
    )
}

/// Does the work of a pilot on one thread, in at most `limit` steps. `None` if time is up first.
pub(super) fn explore<T: jasmc_executor::Portable>(
    course: &Course,
    estimation: &Estimation,
    limit: u64,
    work: impl Fn(&mut Walker) -> Result<T, Break> + Sync,
) -> Result<Option<T>, Failure> {
    let result = estimation.executor.once(|stop| {
        let mut runner = course.simulator.runner();
        runner.seed(estimation.branch_at("phase", SURVEY).settings.seed, 0);
        let mut walker = Walker::new(course, &mut runner, stop);
        walker.limit = limit;
        match work(&mut walker) {
            Ok(found) => Ok(Some(found)),
            Err(Break::Stopped) => Ok(None),
            Err(Break::Failed(failure)) => Err(failure),
        }
    });
    result.unwrap_or(Ok(None))
}

/// The profile from the request's start.
fn survey(walker: &mut Walker, estimation: &Estimation) -> Result<Profile, Break> {
    let (mut starts, seed) = (Pool::default(), estimation.branch_at("phase", SURVEY).settings.seed);
    for run in 0..if estimation.start.state().is_some() { 1 } else { STARTS } {
        if walker.start(&estimation.start.of_run(seed, run).map_err(Break::Failed)?)?.is_none() {
            starts.push(walker.runner.state(), 1.0);
        }
    }
    if starts.is_empty() {
        return Ok(Profile { points: vec![(0, 1.0)], goal: 1.0, ..Profile::default() });
    }
    Profile::survey(walker, &starts, i64::MAX)
}

/// The levels that the user gave.
pub(super) fn manual(levels: &Levels, importance: &Importance) -> Option<Ladder> {
    let Levels::Manual(levels) = levels else { return None };
    let scaled = |threshold: f64| (threshold * importance.scale).ceil().clamp(-4e18, 4e18) as i64;
    Some(Ladder::new(1, levels.iter().map(|&(threshold, factor)| (scaled(threshold), factor))))
}

/// The levels of a profile. One that did not reach the goal gives none.
pub(super) fn ladder(
    profile: &Profile,
    method: SplittingMethod,
    levels: &Levels,
    scale: f64,
) -> Ladder {
    match levels {
        _ if profile.goal == 0.0 => Ladder::new(1, []),
        Levels::SequentialMc => Ladder::sequential(profile),
        Levels::StaticWidth(width) => Ladder::static_width(profile, (width * scale).round() as i64),
        _ if method == SplittingMethod::AdaptiveLevels => Ladder::grid(profile),
        _ => Ladder::expected_success(
            profile,
            LEAST_FACTOR[usize::from(method != SplittingMethod::Restart)],
        ),
    }
}

impl Plan {
    /// Builds the levels in at most about `limit` steps. `None` if time is up first.
    pub fn new(
        subject: &Subject,
        importance: Importance,
        method: SplittingMethod,
        estimation: &Estimation,
        limit: u64,
    ) -> Result<Option<Self>, Failure> {
        let (settings, objectives) = (&estimation.settings, vec![subject.objective().clone()]);
        let mut course = Course::new(subject, objectives, &importance, settings)?;
        let (ladder, profile) = match manual(&settings.rare.levels, &importance) {
            Some(ladder) => (ladder, None),
            None => match explore(&course, estimation, limit, |walker| survey(walker, estimation))?
            {
                Some(it) => {
                    (ladder(&it, method, &settings.rare.levels, importance.scale), Some(it))
                }
                None => return Ok(None),
            },
        };
        course.has_traps = profile.as_ref().is_some_and(|profile| profile.has_traps);
        let steps = profile.as_ref().map_or(0, |profile| profile.steps);
        let effort =
            settings.rare.effort.unwrap_or_else(|| first_effort(method, &ladder, profile.as_ref()));
        let scheme = Scheme { method, course, ladder, effort, windows: None };
        let mut plan = Self { importance, scheme, profile, steps };
        if settings.rare.effort.is_none() && method != SplittingMethod::Restart && !plan.is_stuck()
        {
            plan.tune(estimation, limit)?;
        }
        Ok(Some(plan))
    }

    /// The probability, if the only initial state decides it.
    pub fn certain_value(&self, estimation: &Estimation) -> Result<Option<f64>, Failure> {
        let Some(state) = estimation.start.state() else { return Ok(None) };
        let (mut runner, stop) = (self.scheme.course.simulator.runner(), AtomicBool::new(false));
        let end = Walker::new(&self.scheme.course, &mut runner, &stop).start(state)?;
        Ok(end.map(|end| f64::from(end == End::Success)))
    }

    /// Whether the pilot failed to reach the goal.
    pub fn is_stuck(&self) -> bool {
        self.profile.as_ref().is_some_and(|profile| profile.goal == 0.0)
    }

    /// Raises the effort until repetitions agree roughly. Too little gives their mean a heavy tail.
    fn tune(&mut self, estimation: &Estimation, limit: u64) -> Result<(), Failure> {
        for round in 0.. {
            let factors =
                self.scheme.ladder.factors().iter().fold(0, |sum: u64, &it| sum.saturating_add(it));
            let is_adaptive = self.scheme.method == SplittingMethod::AdaptiveLevels;
            if self.scheme.effort.saturating_mul(if is_adaptive { 4 } else { factors })
                > MOST_TRIAL_RUNS
            {
                break;
            }
            let budget = limit.saturating_sub(self.steps).min(TRIAL.0 * MOST_TRIAL_STEPS);
            let seen = self
                .try_out(
                    &estimation.branch_at("phase", TUNING + round),
                    TRIAL.0,
                    budget,
                    f64::INFINITY,
                )?
                .tally;
            self.steps += seen.steps;
            if seen.values().runs() < TRIAL.0 || seen.values().effective_runs() >= TRIAL.1 {
                break;
            }
            self.scheme.effort *= 4;
        }
        Ok(())
    }

    /// Up to `count` repetitions, in about `budget` steps and at most twice that. They end early at the
    /// effective sample size `size`.
    pub fn try_out(
        &self,
        estimation: &Estimation,
        count: u64,
        budget: u64,
        size: f64,
    ) -> Result<Repeated, Failure> {
        let job = Repetitions { scheme: &self.scheme, estimation, count, limit: budget };
        let folded = estimation.executor.fold(&job, 0, Repeated::default(), |all, _, block| {
            all.merge(&block);
            let over = all.overran
                || all.tally.steps >= budget
                || all.tally.values().effective_runs() >= size;
            if over { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        Ok(folded.accumulator)
    }
}

/// Each level adds to the variance of a repetition, and each run that reaches it takes away.
fn first_effort(method: SplittingMethod, ladder: &Ladder, profile: Option<&Profile>) -> u64 {
    let (SplittingMethod::AdaptiveLevels, Some(profile)) = (method, profile) else {
        return (2 * ladder.len() as u64).max(8);
    };
    let coarse = Ladder::expected_success(profile, LEAST_FACTOR[1]);
    let steepest = coarse.factors().iter().copied().max().unwrap_or(1);
    (8 * coarse.len() as u64).max(32).max(steepest.saturating_mul(4)).min(MOST_PATHS)
}
