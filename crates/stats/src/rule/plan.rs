//! Choosing a method for a question, or refusing the one that was asked for.

use crate::band::{plan_mean, plan_runs};
use crate::bernstein::Bernstein;
use crate::hypothesis::Test;
use crate::normal::Normal;
use crate::probability::{End, Estimator};
use crate::settings::{Goal, Target};
use crate::{Interval, Method, Quantity, Question, Refusal, Relation, Settings, Width};

/// A method with everything that can be worked out before the first run.
#[derive(Clone, Copy, Debug)]
pub enum Plan {
    Estimate(Estimator),
    Test(Test),
    Normal(Normal),
    Bernstein(Bernstein),
    /// Hoeffding or DKW for a mean.
    BoundedMean {
        runs: u64,
    },
    Quantile {
        runs: u64,
        level: f64,
    },
}

/// What takes the place of a relative width where a probability is compared with 0.
const WIDTH_AT_ZERO: f64 = 1e-4;

pub fn choose(settings: &Settings, question: &Question) -> Result<(Target, Plan), Refusal> {
    settings.validate()?;
    check(question)?;
    let at_zero = question.requirement.is_some_and(|requirement| requirement.threshold == 0.0);
    let goal = match settings.goal() {
        // No run may ever succeed, and a relative width is never reached around 0.
        Goal::Width(Width::Relative(_))
            if at_zero && question.quantity == Quantity::Probability =>
        {
            Goal::Width(Width::Absolute(WIDTH_AT_ZERO))
        }
        goal => goal,
    };
    let method = settings.method.unwrap_or(match (question.quantity, goal) {
        (Quantity::Probability, Goal::Runs(_)) => Method::ClopperPearson,
        (Quantity::Probability, Goal::RunsAndWidth(..)) => Method::Okamoto,
        (Quantity::Probability, Goal::Width(_)) if question.requirement.is_some() => {
            Method::Robbins
        }
        (Quantity::Probability, Goal::Width(_)) => Method::Adaptive,
        (Quantity::Mean { range }, Goal::RunsAndWidth(..)) if range.half_width().is_finite() => {
            Method::Hoeffding
        }
        (Quantity::Mean { .. } | Quantity::Repetitions { .. }, _) => Method::ChowRobbins,
        (Quantity::Quantile { .. }, _) => Method::Dkw,
    });
    let mut target =
        Target { method, goal, alpha: 1.0 - settings.target_confidence().unwrap_or(0.0) };
    let plan = match question.quantity {
        Quantity::Probability => for_probability(&mut target, settings, question)?,
        Quantity::Mean { range } => for_mean(&mut target, range)?,
        Quantity::Repetitions { range } => for_repetitions(&target, range)?,
        Quantity::Quantile { level, .. } => for_quantile(&mut target, settings, level)?,
    };
    Ok((target, plan))
}

fn check(question: &Question) -> Result<(), Refusal> {
    let Interval { lower: low, upper: high } = question.range();
    match question.quantity {
        Quantity::Quantile { level, .. } if !(level > 0.0 && level < 1.0) => {
            Err(Refusal::Settings(format!(
                "a quantile must lie strictly between 0 and 1, like 0.95, not {level}"
            )))
        }
        _ if !Interval::new(low, high).contains(low) => {
            Err(Refusal::Misfit(format!("no value lies in the range from {low} to {high}")))
        }
        _ if question.requirement.is_some_and(|requirement| requirement.threshold.is_nan()) => {
            Err(Refusal::Misfit("the threshold is not a number".into()))
        }
        _ => Ok(()),
    }
}

fn for_probability(
    target: &mut Target,
    settings: &Settings,
    question: &Question,
) -> Result<Plan, Refusal> {
    let prior = settings.prior.unwrap_or_default();
    let estimator = match target.method {
        Method::Sprt | Method::Ssp | Method::Bht => return for_test(target, settings, question),
        Method::ChowRobbins | Method::Bernstein => return for_mean(target, Interval::UNIT),
        // For values of 0 and 1 the three bounds are the same.
        Method::Okamoto | Method::Hoeffding | Method::Dkw => Estimator::okamoto(target)?,
        Method::Adaptive => Estimator::adaptive(target)?,
        Method::ClopperPearson => Estimator::clopper_pearson(target)?,
        Method::AgrestiCoull => Estimator::AgrestiCoull(End::new(target)?),
        Method::Biet => Estimator::Bayesian(End::new(target)?, prior),
        Method::Robbins => {
            narrow_default_width(target, settings, question);
            match (End::new(target)?, question.inner_threshold()) {
                (End::Width(width), Some(threshold)) => {
                    return Ok(Plan::Test(Test::robbins(width, threshold)));
                }
                (end, _) => Estimator::Robbins(end),
            }
        }
    };
    Ok(Plan::Estimate(estimator))
}

/// The default width of 0.01 would leave a threshold like 0.001 undecided, so it shrinks with the threshold.
fn narrow_default_width(target: &mut Target, settings: &Settings, question: &Question) {
    if let (None, Goal::Width(Width::Absolute(default))) = (settings.width, target.goal)
        && let Some(threshold) = question.inner_threshold()
    {
        target.goal = Goal::Width(Width::Absolute(
            (threshold.min(1.0 - threshold) / 10.0).clamp(1e-5, default),
        ));
    }
}

fn for_test(
    target: &mut Target,
    settings: &Settings,
    question: &Question,
) -> Result<Plan, Refusal> {
    let Some(requirement) = question.requirement else {
        return Err(target
            .method
            .misfit("tests a requirement such as P>=0.9, and cannot estimate a probability"));
    };
    let Some(threshold) = question.inner_threshold() else {
        // No indifference region fits around 0 or 1: only a counterexample decides.
        let (chosen, plan) =
            choose(&Settings { method: None, prior: None, ..*settings }, question)?;
        *target = chosen;
        return Ok(plan);
    };
    if matches!(requirement.relation, Relation::Equal | Relation::NotEqual) {
        return Err(target.method.misfit("tells above from below, and cannot test for equality"));
    }
    narrow_default_width(target, settings, question);
    Ok(Plan::Test(match target.method {
        Method::Sprt => Test::sprt(target, threshold)?,
        Method::Ssp => Test::ssp(target, threshold)?,
        _ => Test::bht(target, threshold, settings.prior.unwrap_or_default())?,
    }))
}

fn for_mean(target: &mut Target, range: Interval) -> Result<Plan, Refusal> {
    match target.method {
        Method::ChowRobbins => Ok(Plan::Normal(Normal { end: End::new(target)?, range, weighted: false })),
        Method::Bernstein if range.half_width().is_finite() => Ok(Plan::Bernstein(Bernstein { end: End::new(target)?, range })),
        Method::Bernstein => Err(target.method.misfit("needs a lower and an upper bound on every run's value, and none is known: use ChowRobbins or DKW")),
        Method::Hoeffding | Method::Dkw => Ok(Plan::BoundedMean { runs: plan_mean(target, range)? }),
        method => Err(method.misfit("needs runs that succeed or fail: for an expected value use ChowRobbins, Hoeffding or DKW")),
    }
}

fn for_repetitions(target: &Target, range: Interval) -> Result<Plan, Refusal> {
    match target.method {
        Method::ChowRobbins => {
            Ok(Plan::Normal(Normal { end: End::new(target)?, range, weighted: true }))
        }
        method => Err(method.misfit(
            "does not hold for weighted runs, whose values have no known bound: use ChowRobbins",
        )),
    }
}

/// A quantile's width is one of its level. A relative one refers to the nearer tail.
fn for_quantile(target: &mut Target, settings: &Settings, level: f64) -> Result<Plan, Refusal> {
    if target.method != Method::Dkw {
        return Err(target.method.misfit("cannot estimate a quantile: use DKW"));
    }
    if let Goal::Width(width) = target.goal {
        let tail = level.min(1.0 - level);
        // By default the band must leave both bounds inside the sample.
        let width =
            if settings.width.is_some() { width.at(tail) } else { width.at(tail).min(tail / 2.0) };
        target.goal = Goal::Width(Width::Absolute(width));
    }
    Ok(Plan::Quantile { runs: plan_runs(target, 1.0)?, level })
}
