//! The ways of `--lss` to compare hashed schedulers (Budde, D'Argenio, Hartmanns and Sedwards
//! 2020, sections 4.3 to 4.5).

use jasmc_network::Objective;

use super::arena::Arena;
use super::hashed::Field;
use super::interim::Interim;
use super::strategy::{Strategy, View};
use super::{Found, Sampling};
use crate::estimator::{Estimation, Failure};
use crate::sampler::Sampler;
use crate::threshold::for_optimum;
use crate::{Datum, Interval, Outcome, Status, Table, Verdict};

/// The schedulers of plain and two-phase sampling, and the runs of a round, unless they are given.
const SCHEDULERS: u64 = 100;
const ROUND_RUNS: u64 = 100_000;
/// Smart sampling takes no more schedulers than this by itself.
const MOST_SCHEDULERS: u64 = 1_000_000;
/// A run may be this many times as long as the mean under chance, and a pilot's this long.
const LENGTH_FACTOR: u64 = 64;
const LONGEST_PILOT: u64 = 1 << 22;
const PILOT_RUNS: u64 = 16;
const BINS: usize = 10;

/// Samples schedulers with this view, and gives the best.
pub(super) fn find(arena: &mut Arena, sampling: Sampling, view: &View) -> Result<Found, Failure> {
    let search = &arena.estimation.settings.search;
    let (given, budget) = (search.schedulers, search.round_runs.unwrap_or(ROUND_RUNS));
    let mut interim = Interim::default();
    let has_choices = pilot(arena)?;
    let count = match sampling {
        _ if !has_choices && given.is_none() => 1,
        Sampling::Plain | Sampling::TwoPhase => given.unwrap_or(SCHEDULERS),
        _ => given.map_or_else(|| promising_count(arena, view, budget), Ok)?,
    };
    let mut field = Field::sample(arena, count, |_| view.clone());
    if count > 1 {
        field.round(arena, budget.div_ceil(count))?;
    }
    let sign = arena.programs.sign();
    let tried = field.0.iter().filter(|(_, score)| score.runs > 0);
    let histogram = histogram(tried.map(|(_, score)| sign * score.value()).collect());
    while sampling != Sampling::TwoPhase && !arena.is_halted() && field.halve() {
        let runs = budget.div_ceil(field.0.len() as u64);
        if sampling == Sampling::Interruptible {
            interim.estimate(arena, &field.leader().0, (budget / 16).max(runs.min(256)))?;
        }
        field.round(arena, runs)?;
    }
    let (strategy, score) = field.leader();
    Ok(Found { histogram, interim, ..Found::new(arena, strategy.clone(), score) })
}

/// Sets the allowance from runs under chance, and tells whether they met a choice.
fn pilot(arena: &mut Arena) -> Result<bool, Failure> {
    if matches!(arena.programs.objective, Objective::LongRun(_)) {
        arena.allowance *= 4;
    }
    let mut score = arena.score(&Strategy::Uniform, PILOT_RUNS)?;
    while score.cut > PILOT_RUNS / 2 && arena.allowance < LONGEST_PILOT {
        arena.allowance *= 8;
        score = arena.score(&Strategy::Uniform, PILOT_RUNS)?;
    }
    if score.cut <= PILOT_RUNS / 2 && !matches!(arena.programs.objective, Objective::LongRun(_)) {
        arena.allowance = arena.allowance.max(LENGTH_FACTOR * score.work_of_a_run());
    }
    super::auto::meets_choices(arena, &mut score)
}

/// How many schedulers smart sampling starts with: so many that the best of a first look would
/// succeed about once in its share of the runs.
fn promising_count(arena: &mut Arena, view: &View, budget: u64) -> Result<u64, Failure> {
    let side = budget.isqrt().clamp(2, MOST_SCHEDULERS);
    if !arena.programs.objective.is_probability() {
        return Ok((4 * side).min(MOST_SCHEDULERS));
    }
    let mut field = Field::sample(arena, side, |_| view.clone());
    field.round(arena, side)?;
    // Of a minimum, the success is to miss the goal.
    let success = field.leader().1.mean() - arena.programs.sign().min(0.0);
    Ok(((budget as f64 * success) as u64).clamp(side, MOST_SCHEDULERS))
}

/// Estimates each scheduler in full, and reports the best. Šidák's correction makes all intervals
/// hold together, since their runs are independent.
pub(super) fn plain(
    arena: &mut Arena,
    view: &View,
    estimation: &Estimation,
) -> Result<(Found, Outcome), Failure> {
    let count = estimation.settings.search.schedulers.unwrap_or(SCHEDULERS);
    let confidence = estimation.settings.confidence_or_default();
    let risk = 1.0 - jasmc_numeric::power(confidence, 1.0 / count as f64);
    let (sign, mut values, mut best) = (arena.programs.sign(), Vec::new(), None);
    let quality = |outcome: &Outcome| outcome.estimate.map_or(f64::NEG_INFINITY, |it| sign * it);
    pilot(arena)?;
    for (strategy, _) in Field::sample(arena, count, |_| view.clone()).0 {
        let mut own = estimation
            .branch_at("phase", arena.fresh_seed())
            .with_risk_share(risk / (1.0 - confidence));
        own.settings.runs = estimation.settings.search.round_runs.or(own.settings.runs);
        own.settings.width = own.settings.width.filter(|_| own.settings.runs.is_none());
        let score = arena.score(&strategy, PILOT_RUNS)?;
        Found::new(arena, strategy.clone(), &score).limit_runs(&mut own.settings);
        let sampler = Sampler::new(arena.programs.under(&strategy)?);
        let mut outcome =
            crate::plan::direct(&arena.programs.network, &arena.programs.objective, sampler)
                .estimate(&own)?;
        outcome.optimum = Some(arena.programs.optimum);
        let proves = |threshold| for_optimum(outcome.clone(), threshold).verdict;
        let settled =
            estimation.threshold.and_then(proves).is_some_and(|it| it != Verdict::Undecided);
        let status = outcome.status;
        arena.schedulers += 1;
        arena.total.runs += outcome.runs;
        arena.total.steps += outcome.steps;
        values.extend(outcome.estimate.filter(|_| status == Status::Done));
        let beats =
            |(_, best): &(_, Outcome)| status == Status::Done && quality(&outcome) > quality(best);
        if settled || best.as_ref().is_none_or(beats) {
            best = Some((strategy, outcome));
        }
        if settled || status == Status::Interrupted {
            best.iter_mut().for_each(|(_, outcome)| outcome.status = status);
            break;
        }
    }
    let (strategy, outcome) = best.expect("at least one scheduler is sampled");
    let found = Found::new(arena, strategy, &Default::default());
    Ok((Found { histogram: histogram(values), ..found }, Outcome { confidence, ..outcome }))
}

/// How many schedulers have which value. `None` for fewer than two.
pub(super) fn histogram(values: Vec<f64>) -> Option<Table> {
    let finite = || values.iter().copied().filter(|value| value.is_finite());
    let row = |values: Datum, count: usize| vec![values, Datum::Count(count as u64)];
    let mut rows = Vec::new();
    if let Some((low, high)) = finite().reduce(f64::min).zip(finite().reduce(f64::max)) {
        let bins = if low < high { BINS } else { 1 };
        let mut counts = vec![0; bins];
        let bin = |value: f64| ((value - low) / (high - low) * bins as f64) as usize;
        finite().for_each(|value| counts[bin(value).min(bins - 1)] += 1);
        let edge = |bin: usize| low + (high - low) * bin as f64 / bins as f64;
        let range = |bin| Datum::Interval(Interval { lower: edge(bin), upper: edge(bin + 1) });
        rows.extend(counts.into_iter().enumerate().map(|(bin, count)| row(range(bin), count)));
    }
    let endless = values.len() - finite().count();
    rows.extend((endless > 0).then(|| row(Datum::Text("infinite or endless".into()), endless)));
    (values.len() > 1).then(|| Table {
        title: "Scheduler histogram".into(),
        columns: ["Estimate", "Schedulers"].map(Into::into).into(),
        rows,
        bars: Some(1),
        diagnostic: false,
    })
}
