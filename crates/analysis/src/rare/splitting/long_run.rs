//! Rare long-run averages, by RESTART.
//!
//! A repetition is a tree whose runs all end at one instant, and its value is the weighted reward
//! in the last three quarters of that time. So repetitions are independent, and every bottom
//! component has its weight. The time grows until the second eighth agrees with that window.

use jasmc_network::{Bound, Limit, Objective, Reward, Scale, Stop, Until};
use serde::{Deserialize, Serialize};

use super::plan::{self, Plan};
use super::pool::Pool;
use super::profile::Profile;
use super::repetition::{Repeated, Scheme};
use super::walker::{Break, Course, Walker};
use super::{MOST_PILOT_STEPS, report};
use crate::estimator::{Estimation, Failure};
use crate::rare::importance::Importance;
use crate::rare::{SplittingMethod, Stopping, Subject};
use crate::{Datum, Interval, Outcome, Quantity, Status};

const METHOD: SplittingMethod = SplittingMethod::Restart;
/// The steps of a main run at first, and how often the pilot looks at such a run.
const LENGTH: u64 = 1 << 14;
const LOOKS: u64 = 1 << 10;
/// The windows disagree if their difference is this many standard errors, and this share of the
/// estimate.
const SIGNIFICANT: f64 = 2.5;
const RELEVANT: f64 = 1e-3;

/// What the pilot found.
#[derive(Serialize, Deserialize)]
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

/// The long-run average of `reward`, which is in `range` and is 0 outside the goal of `target`.
/// `None` if that goal is not rare.
pub(super) fn estimate(
    subject: &Subject,
    (reward, range): (Reward, Interval),
    target: &Until,
    importance: Importance,
    estimation: &Estimation,
) -> Result<Option<Outcome>, Failure> {
    let (settings, timed) = (&estimation.settings, subject.network.model_type.is_timed());
    let scale = if timed { Scale::Time } else { Scale::Steps };
    // The bound only makes the runs keep time.
    let endless = Bound {
        scale: Scale::Time,
        lower: None,
        upper: Some(Limit { value: 1e300, exclusive: false }),
    };
    let reach =
        Until { bounds: Vec::from_iter(timed.then_some(endless)), negated: false, ..*target };
    let course = Course::new(subject, vec![Objective::Until(reach)], &importance, settings)?;
    let start = estimation.start.of_run(settings.seed, 0)?;
    let found =
        plan::explore(&course, estimation, MOST_PILOT_STEPS, |it| survey(it, &start, timed))?;
    let Some(found) = found else { return Ok(Some(report::unplanned(METHOD, estimation))) };
    let Some(Survey { profile, mut duration }) = found else { return Ok(None) };
    let ladder = plan::manual(&settings.rare.levels, &importance)
        .unwrap_or_else(|| plan::ladder(&profile, METHOD, &settings.rare.levels, importance.scale));
    let scheme = Scheme { method: METHOD, course, ladder, effort: 1, windows: None };
    let mut plan = Plan { importance, scheme, steps: profile.steps, profile: Some(profile) };
    if plan.is_stuck() {
        return Ok(Some(report::stuck(&plan, estimation)));
    }
    let mut unsettled = None;
    for stage in 0.. {
        let up_to = |share: f64| {
            Objective::Cumulative(reward, Stop::Instants(vec![(scale, duration * share)]))
        };
        let objectives = [0.125, 0.25, 1.0].map(up_to).to_vec();
        plan.scheme.course = Course::new(subject, objectives, &plan.importance, settings)?;
        plan.scheme.windows = Some([duration * 0.125, duration * 0.75]);
        let estimation = estimation.branch_at("phase", stage);
        let stopping = Stopping::new(&estimation, Quantity::Value, range)?;
        let (seen, mut outcome) = super::repeat(&plan, &stopping, &estimation)?;
        outcome.add_detail("Run duration", Datum::Number(duration));
        let is_cut = seen.cut.non_zero() > 0;
        if outcome.status == Status::Done && !drifts(&seen) && !is_cut {
            return Ok(Some(settled(outcome)));
        }
        if outcome.status != Status::Done || is_cut {
            let trusted = unsettled.is_none() && !drifts(&seen) && !is_cut;
            let last = unsettled.filter(|_| outcome.estimate.is_none()).unwrap_or(outcome);
            return Ok(Some(if trusted {
                settled(last)
            } else {
                drifting(last, range, &estimation)
            }));
        }
        (unsettled, duration) = (Some(outcome), duration * 4.0);
    }
    unreachable!("the stages do not end")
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
