//! The ways of `--lss` to compare hashed schedulers (Budde, D'Argenio, Hartmanns and Sedwards
//! 2020, sections 4.3 to 4.5).

use jasmc_network::Objective;
use jasmc_sim::Simulator;

use super::found::{Found, Stop};
use super::hashed::{Candidate, round, sample};
use super::interim::Interim;
use super::settings::{Sampling, SearchSettings};
use super::strategy::Strategy;
use super::trials::Trials;
use super::view::View;
use crate::estimator::{Estimation, Estimator, Failure};
use crate::halving::{drop_worse_half, halve};
use crate::threshold::for_optimum;
use crate::{Datum, Interval, Outcome, Status, Table, Verdict};

/// The schedulers of plain and two-phase sampling, and the runs of a round, unless they are given.
/// Both are in the range of the paper's experiments.
const SCHEDULERS: u64 = 100;
const ROUND_RUNS: u64 = 100_000;
/// Smart sampling takes no more schedulers than this by itself, since each has a score in memory.
const MOST_SCHEDULERS: u64 = 1_000_000;
/// A run may be this many times as long as the mean under chance, so that few that end are cut.
const LENGTH_FACTOR: u64 = 64;
/// While most of this many runs under chance are cut, the limit grows, up to this length.
const LENGTH_RUNS: u64 = 16;
const LONGEST_RUN: u64 = 1 << 22;
/// The rows of the histogram.
const BINS: usize = 10;

/// The hashed schedulers that are still in the running, the best first once all have been tried.
pub(super) struct Field {
    sampling: Sampling,
    candidates: Vec<Candidate>,
    round_runs: u64,
    /// The runs of each candidate in the first round, until that is over.
    first_runs: Option<u64>,
    histogram: Option<Table>,
}

impl Field {
    pub fn new(
        trials: &mut Trials,
        sampling: Sampling,
        settings: &SearchSettings,
        view: &View,
    ) -> Result<Self, Failure> {
        let (given, round_runs) = (settings.schedulers, settings.round_runs.unwrap_or(ROUND_RUNS));
        let has_choices = choose_run_length(trials)?;
        let count = match sampling {
            _ if !has_choices && given.is_none() => 1,
            Sampling::Plain | Sampling::TwoPhase => given.unwrap_or(SCHEDULERS),
            _ => given.map_or_else(|| promising_count(trials, view, round_runs), Ok)?,
        };
        let candidates = sample(trials, count, |_| view.clone());
        let first_runs = (count > 1).then(|| round_runs.div_ceil(count));
        Ok(Self { sampling, candidates, round_runs, first_runs, histogram: None })
    }

    pub fn found(&self, trials: &Trials) -> Found {
        let mut found = found(trials, &self.candidates[0]);
        found.effort.histogram.clone_from(&self.histogram);
        found
    }

    /// Goes on until one scheduler is left, or time is up.
    pub fn advance(&mut self, trials: &mut Trials, interim: &mut Interim) -> Result<Stop, Failure> {
        let Self { sampling, candidates, round_runs, .. } = self;
        if let Some(runs) = self.first_runs {
            let tried = candidates.partition_point(|it| it.score.runs > 0);
            let is_complete = round(trials, &mut candidates[tried..], runs)?;
            candidates.sort_by(|a, b| b.merit(a));
            let tried = candidates.iter().filter(|it| it.score.runs > 0);
            let values = tried.map(|it| trials.programs.sign() * it.score.value());
            self.histogram = histogram(values.collect());
            if !is_complete {
                return Ok(Stop::Time);
            }
            self.first_runs = None;
            drop_worse_half(candidates, 1, Candidate::merit);
        }
        if *sampling == Sampling::TwoPhase {
            return Ok(Stop::Finished);
        }
        let is_complete = halve(candidates, 1, Candidate::merit, |field| {
            let runs = round_runs.div_ceil(field.len() as u64);
            if *sampling == Sampling::Interruptible {
                let leader = found(trials, &field[0]);
                interim.estimate(trials, leader, (*round_runs / 16).max(runs.min(256)))?;
            }
            round(trials, field, runs)
        })?;
        Ok(if is_complete { Stop::Finished } else { Stop::Time })
    }
}

fn found(trials: &Trials, Candidate { strategy, score }: &Candidate) -> Found {
    let number = if let Strategy::Hashed { identifier, .. } = strategy { *identifier } else { 0 };
    Found { number: number.into(), ..Found::new(trials.account, strategy.clone(), score) }
}

/// Sets the length of runs from runs under chance, and tells whether they met a choice.
fn choose_run_length(trials: &mut Trials) -> Result<bool, Failure> {
    let is_long_run = matches!(trials.programs.objective, Objective::LongRun(_));
    trials.account.run_length *= if is_long_run { 4 } else { 1 };
    let (mut score, mut has_choices) = trials.pilot()?;
    while 2 * score.cut > score.runs && trials.account.run_length < LONGEST_RUN {
        trials.account.run_length *= 8;
        score = trials.score(&Strategy::Uniform, LENGTH_RUNS)?;
        has_choices |= score.options > 0;
    }
    if 2 * score.cut <= score.runs && !is_long_run {
        let length = LENGTH_FACTOR * score.work_of_a_run();
        trials.account.run_length = trials.account.run_length.max(length);
    }
    Ok(has_choices)
}

/// How many schedulers smart sampling starts with: so many that the best of a first look would
/// succeed about once in its share of the runs.
fn promising_count(trials: &mut Trials, view: &View, round_runs: u64) -> Result<u64, Failure> {
    let side = round_runs.isqrt().clamp(2, MOST_SCHEDULERS);
    if !trials.programs.objective.is_probability() {
        return Ok((4 * side).min(MOST_SCHEDULERS));
    }
    let mut field = sample(trials, side, |_| view.clone());
    round(trials, &mut field, side)?;
    let best = field.iter().max_by(|a, b| a.merit(b)).map_or(0.0, |it| it.score.mean());
    // Of a minimum, the success is to miss the goal.
    let success = best - trials.programs.sign().min(0.0);
    Ok(((round_runs as f64 * success) as u64).clamp(side, MOST_SCHEDULERS))
}

/// Estimates each scheduler in full, and gives the best. Šidák's correction makes all intervals
/// hold together, since their runs are independent.
pub(super) fn plain(
    trials: &mut Trials,
    settings: &SearchSettings,
    view: &View,
    estimation: &Estimation,
    estimator: &dyn Fn(Simulator) -> Result<Box<dyn Estimator>, Failure>,
) -> Result<(Found, Outcome), Failure> {
    let count = settings.schedulers.unwrap_or(SCHEDULERS);
    let confidence = estimation.settings.confidence_or_default();
    let risk = 1.0 - jasmc_numeric::power(confidence, 1.0 / count as f64);
    let (sign, mut values, mut best) = (trials.programs.sign(), Vec::new(), None);
    let quality = |outcome: &Outcome| outcome.estimate.map_or(f64::NEG_INFINITY, |it| sign * it);
    let (optimum, mut status) = (Some(trials.programs.optimum), Status::Done);
    choose_run_length(trials)?;
    for (number, Candidate { strategy, .. }) in (0..).zip(sample(trials, count, |_| view.clone())) {
        let share = risk / (1.0 - confidence);
        let mut own = estimation.branch_at("scheduler", number).with_risk_share(share);
        own.budget = None;
        own.settings.runs = settings.round_runs.or(own.settings.runs);
        own.settings.width = own.settings.width.filter(|_| own.settings.runs.is_none());
        let score = trials.score(&strategy, LENGTH_RUNS)?;
        Found::new(trials.account, strategy.clone(), &score).limit_runs(&mut own.settings);
        let outcome = estimator(trials.programs.under(&strategy)?)?.estimate(&own)?;
        let proves = |threshold| for_optimum(Outcome { optimum, ..outcome.clone() }, threshold);
        let verdict = estimation.threshold.and_then(|threshold| proves(threshold).verdict);
        let settled = verdict.is_some_and(|it| it != Verdict::Undecided);
        status = outcome.status;
        trials.account.schedulers += 1;
        trials.account.total.runs += outcome.runs;
        trials.account.total.steps += outcome.steps;
        values.extend(outcome.estimate.filter(|_| status == Status::Done));
        let beats =
            |(_, best): &(_, Outcome)| status == Status::Done && quality(&outcome) > quality(best);
        if settled || best.as_ref().is_none_or(beats) {
            best = Some((strategy, outcome));
        }
        if settled || status == Status::Interrupted {
            break;
        }
    }
    let (strategy, outcome) = best.expect("at least one scheduler is sampled");
    let mut found = Found::new(trials.account, strategy, &Default::default());
    found.effort.histogram = histogram(values);
    Ok((found, Outcome { status, confidence, ..outcome }))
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
