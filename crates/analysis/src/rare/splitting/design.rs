//! Everything that comes before the estimate: the importance function, the levels and the effort.
//! Its runs have seeds of their own.

use std::sync::Mutex;
use std::sync::atomic::AtomicBool;

use jasmc_executor::Portable;
use jasmc_network::{Network, Objective, Until};

use super::levels::Ladder;
use super::pool::Pool;
use super::profile::Profile;
use super::repetition::{Repeated, Repetitions, Scheme};
use super::target;
use super::walker::{Break, Course, End, Walker};
use crate::estimator::{Estimation, Failure};
use crate::rare::importance::{Context, Importance};
use crate::rare::repetitions::{self, PilotLimits};
use crate::rare::{Levels, RareSettings, SplittingMethod, Subject};

/// The initial states that a survey starts from, where there are several: one for each of its runs.
const STARTS: u64 = 256;
/// The least factor of a level: a copy of RESTART ends early, any other run at its very end.
const LEAST_FACTOR: [f64; 2] = [2.0, 3.0];
/// The effort grows until so many repetitions have this effective sample size, unless one of them
/// takes too many steps or runs for a time limit to leave some dozens.
const TRIAL: (u64, f64) = (16, 6.0);
const MOST_TRIAL_STEPS: u64 = 1 << 20;
const MOST_TRIAL_RUNS: u64 = 1 << 18;
/// The most runs under way that a method takes of its own accord. Each holds a state.
pub(super) const MOST_RUNS: u64 = 1 << 21;

/// What the estimate is made with.
pub(super) struct Design {
    pub importance: Importance,
    pub scheme: Scheme,
    /// `None` if the levels were given.
    pub profile: Option<Profile>,
    /// By how much each level multiplies the runs. Adaptive levels do so about as fixed ones would.
    pub provision: Vec<u64>,
    /// The steps that went into it.
    pub steps: u64,
}

/// The importance function for the subject, and the objective that the runs then follow. `None` if
/// splitting does not cover it.
pub(super) fn importance(
    subject: &Subject,
    settings: &RareSettings,
    estimation: &Estimation,
) -> Result<Option<(Importance, Objective)>, Failure> {
    let start = &estimation.start.of_run(estimation.settings.seed, 0)?;
    let context = Context { subject, start, settings, estimation };
    let (mut network, objective): (Network, _) = ((*subject.network).clone(), subject.objective());
    // A scheduler's loss by stopping time is compiled for the objective as it is.
    let is_free =
        subject.task.timing.forfeit.is_none() || matches!(objective, Objective::Formula(_));
    let (importance, objective) = match (&settings.importance, target::scored_formula(objective)) {
        (Some(given), Some(_)) => (Importance::given(network, given)?, objective.clone()),
        (None, Some(formula)) if is_free => {
            let horizon = target::horizon(&formula);
            (Importance::score(network, &formula, horizon, context), Objective::Formula(formula))
        }
        (given, _) => {
            let Some(until) = target::target(&mut network.expressions, objective) else {
                return Ok(None);
            };
            let importance = match given {
                Some(given) => Importance::given(network, given)?,
                None => Importance::derived(network, &until, context),
            };
            match objective {
                Objective::LongRun(_) => {
                    return Ok(Some((
                        importance,
                        Objective::Until(Until { negated: false, ..until }),
                    )));
                }
                _ => (importance, objective.clone()),
            }
        }
    };
    let penalty = settings.time_penalty.unwrap_or(0.0) * importance.scale;
    Ok(Some((importance.with_time_penalty(penalty), objective)))
}

/// Does the work of a survey on one thread, in at most `limit` steps. If time is up first, this
/// gives what the survey had found by then, if anything.
pub(super) fn survey<T: Portable + Clone>(
    course: &Course,
    estimation: &Estimation,
    limit: u64,
    work: impl Fn(&mut Walker) -> Result<T, Break> + Sync,
) -> Result<Option<T>, Failure> {
    let (estimation, partial) = (estimation.branch("levels"), Mutex::new(None));
    let executor = estimation.executor.scoped(limit);
    if let Some(found) = executor.recall("levels") {
        return Ok(Some(found));
    }
    let result = executor.once(|stop| {
        let mut runner = course.simulator.runner();
        runner.seed(estimation.settings.seed, 0);
        let mut walker = Walker::new(course, &mut runner, stop);
        walker.limit = limit;
        let found = match work(&mut walker) {
            Ok(found) => Some(found),
            Err(Break::Stopped) => None,
            Err(Break::Failed(failure)) => return Err(failure),
        };
        partial.lock().into_iter().for_each(|mut partial| partial.clone_from(&found));
        Ok(found)
    });
    let Ok(found) = result else { return Ok(partial.into_inner().ok().flatten()) };
    found.iter().flatten().for_each(|found| executor.keep("levels", found));
    found
}

/// The profile from the estimation's start.
fn profile(walker: &mut Walker, estimation: &Estimation) -> Result<Profile, Break> {
    let (mut starts, seed) = (Pool::default(), estimation.branch("starts").settings.seed);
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

/// The levels that the user gave, or else those of the profile. One that did not reach the goal
/// gives none.
fn ladder(
    profile: Option<&Profile>,
    method: SplittingMethod,
    levels: &Levels,
    scale: f64,
) -> Ladder {
    match (levels, profile.filter(|it| it.goal > 0.0)) {
        (Levels::Manual(levels), _) => {
            let scaled = |threshold: f64| (threshold * scale).ceil().clamp(-4e18, 4e18) as i64;
            Ladder::new(1, levels.iter().map(|&(threshold, factor)| (scaled(threshold), factor)))
        }
        (_, None) => Ladder::new(1, []),
        (Levels::SequentialMc, Some(profile)) => Ladder::sequential(profile),
        (Levels::StaticWidth(width), Some(profile)) => {
            Ladder::static_width(profile, (width * scale).round() as i64)
        }
        (_, Some(profile)) if method == SplittingMethod::AdaptiveLevels => Ladder::grid(profile),
        (_, Some(profile)) => {
            let least = LEAST_FACTOR[usize::from(method != SplittingMethod::Restart)];
            Ladder::expected_success(profile, least)
        }
    }
}

impl Design {
    /// Builds the levels of a probability in about `limit` steps at most. `None` if time is up first.
    pub fn build(
        subject: &Subject,
        (importance, objective): (Importance, Objective),
        (method, settings): (SplittingMethod, &RareSettings),
        estimation: &Estimation,
        limit: u64,
    ) -> Result<Option<Self>, Failure> {
        let course = Course::new(subject, vec![objective], &importance, &estimation.settings)?;
        let mut found = None;
        if !matches!(settings.levels, Levels::Manual(_)) {
            found = survey(&course, estimation, limit, |walker| profile(walker, estimation))?;
            if found.is_none() {
                return Ok(None);
            }
        }
        let mut design = Self::new(importance, course, found, (method, settings));
        if settings.effort.is_none() && method != SplittingMethod::Restart && !design.is_stuck() {
            design.tune(estimation, limit)?;
        }
        Ok(Some(design))
    }

    pub fn new(
        importance: Importance,
        mut course: Course,
        profile: Option<Profile>,
        (method, settings): (SplittingMethod, &RareSettings),
    ) -> Self {
        course.has_traps = profile.as_ref().is_some_and(|profile| profile.has_traps);
        let ladder = ladder(profile.as_ref(), method, &settings.levels, importance.scale);
        let provision = match (method, profile.as_ref().filter(|it| it.goal > 0.0)) {
            (SplittingMethod::AdaptiveLevels, Some(profile)) => {
                Ladder::expected_success(profile, LEAST_FACTOR[1]).factors().to_vec()
            }
            _ => ladder.factors().to_vec(),
        };
        let effort = settings.effort.unwrap_or_else(|| first_effort(method, &provision));
        let (is_effort_given, keep) = (settings.effort.is_some(), settings.keep);
        let scheme =
            Scheme { method, course, ladder, effort, is_effort_given, keep, windows: None };
        Self {
            importance,
            scheme,
            provision,
            steps: profile.as_ref().map_or(0, |it| it.steps),
            profile,
        }
    }

    /// The probability, if the only initial state decides it.
    pub fn certain_value(&self, estimation: &Estimation) -> Result<Option<f64>, Failure> {
        let Some(state) = estimation.start.state() else { return Ok(None) };
        let (mut runner, stop) = (self.scheme.course.simulator.runner(), AtomicBool::new(false));
        let end = Walker::new(&self.scheme.course, &mut runner, &stop).start(state)?;
        Ok(end.map(|end| f64::from(end == End::Success)))
    }

    /// Whether building the levels failed to reach the goal.
    pub fn is_stuck(&self) -> bool {
        self.profile.as_ref().is_some_and(|profile| profile.goal == 0.0)
    }

    /// About the most runs of a repetition.
    pub fn runs(&self) -> u64 {
        let factors =
            self.scheme.ladder.factors().iter().fold(0u64, |sum, &it| sum.saturating_add(it));
        let is_adaptive = self.scheme.method == SplittingMethod::AdaptiveLevels;
        self.scheme.effort.saturating_mul(if is_adaptive { 4 } else { factors })
    }

    /// Raises the effort until repetitions agree roughly. Too little gives their mean a heavy tail.
    fn tune(&mut self, estimation: &Estimation, limit: u64) -> Result<(), Failure> {
        while self.runs() <= MOST_TRIAL_RUNS {
            let steps = limit.saturating_sub(self.steps).min(TRIAL.0 * MOST_TRIAL_STEPS);
            let limits =
                PilotLimits { repetitions: TRIAL.0, ..PilotLimits::new(steps, f64::INFINITY) };
            let seen =
                self.try_out(&estimation.branch_at("effort", self.scheme.effort), limits)?.tally;
            self.steps += seen.steps;
            if seen.values().runs() < TRIAL.0 || seen.values().effective_runs() >= TRIAL.1 {
                break;
            }
            self.scheme.effort *= 4;
        }
        Ok(())
    }

    /// A pilot. It can take twice the steps of its limits.
    pub fn try_out(
        &self,
        estimation: &Estimation,
        limits: PilotLimits,
    ) -> Result<Repeated, Failure> {
        let source = Repetitions { scheme: &self.scheme, limit: limits.steps };
        repetitions::pilot(&source, estimation, limits)
    }
}

/// Each level adds to the variance of a repetition, and each run that reaches it takes away.
fn first_effort(method: SplittingMethod, factors: &[u64]) -> u64 {
    if method != SplittingMethod::AdaptiveLevels {
        return (2 * factors.len() as u64).max(8);
    }
    let steepest = factors.iter().copied().max().unwrap_or(1);
    (8 * factors.len() as u64).max(32).max(steepest.saturating_mul(4)).min(MOST_RUNS / 4)
}
