//! The cross-entropy method: first factors under which the event is seen, then rounds of updates.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use jasmc_executor::Job;
use jasmc_sim::{ParameterKind, Runner};
use rand::RngExt;

use super::evidence::{Evidence, bounded};
use super::program::{Factors, Program};
use crate::estimator::{Estimation, Failure};
use crate::random::generator;

/// The runs of a round, unless the caller says otherwise. With few successes it goes on for up to
/// `LONGEST_ROUND` times as many.
const ROUND: u64 = 1_000;
const LONGEST_ROUND: u64 = 64;
const SUCCESSES: u64 = 150;
/// After the first few, a round also goes on up to this effective sample size, within some steps.
const EARLY_ROUNDS: usize = 3;
const EFFECTIVE_RUNS: f64 = 300.0;
const PATIENCE: u64 = 1 << 18;
/// The rounds if the factors do not settle, and the surprise below which a round is calm.
const MOST_ROUNDS: u64 = 30;
const CALM: f64 = 3.0;
/// The runs that show which parameters a model uses.
const SURVEY: u64 = 128;
/// A run in learning fails once it is this many times as long as plain runs, within these limits.
const CAP_FACTOR: u64 = 64;
const CAP: Range<u64> = 1 << 13..1 << 21;
/// First factors are tried in batches, with a few runs each.
const BATCHES: u64 = 48;
const EVEN_BATCHES: u64 = 2;
const BATCH: u64 = 50;
const RUNS_OF_A_TRY: u64 = 8;
/// How far a try goes towards equal rates, and the spreads of the logarithms that it adds.
const EQUALISING: [f64; 5] = [0.0, 0.25, 0.5, 0.75, 1.0];
const SPREADS: [f64; 5] = [0.1, 0.5, 1.5, 4.0, 8.0];

/// One round, for the report.
#[derive(Clone)]
pub(super) struct Round {
    pub runs: u64,
    pub successes: u64,
    pub estimate: f64,
    pub effective_runs: f64,
    /// The general factors of its runs.
    pub factors: Vec<f64>,
}

pub(super) struct Learner<'a> {
    program: &'a Program,
    estimation: Estimation<'a>,
    /// The steps that may still be made.
    budget: u64,
    pub cap: u64,
    pub rounds: Vec<Round>,
    pub is_settled: bool,
    pub steps: u64,
}

struct Gathering<'a> {
    program: &'a Program,
    estimation: &'a Estimation<'a>,
    tilt: (&'a Factors, u64),
    /// Whether every run counts as a success of weight 1.
    surveys: bool,
    block: u64,
    end: u64,
}

impl Job for Gathering<'_> {
    type Worker = Runner;
    type Summary = Evidence;
    type Error = Failure;

    fn block_end(&self, start: u64) -> u64 {
        self.end.min(start + self.block)
    }

    fn worker(&self) -> Runner {
        self.program.runner()
    }

    fn run(
        &self,
        runner: &mut Runner,
        runs: Range<u64>,
        stop: &AtomicBool,
    ) -> Result<Evidence, Failure> {
        let (mut evidence, mut notes) = (Evidence::default(), Vec::new());
        for run in runs.take_while(|_| !stop.load(Ordering::Relaxed)) {
            notes.clear();
            let ending = self.program.run(
                runner,
                (self.estimation, run),
                self.tilt,
                stop,
                Some(&mut notes),
            )?;
            (evidence.runs, evidence.steps) = (evidence.runs + 1, evidence.steps + ending.steps);
            match ending.value {
                _ if self.surveys => evidence.add(0.0, &notes),
                Some(value) if value > 0.0 => {
                    evidence.add(ending.log_ratio + libm::log(value.min(f64::MAX)), &notes)
                }
                _ => {}
            }
        }
        Ok(evidence)
    }
}

impl<'a> Learner<'a> {
    pub fn new(program: &'a Program, estimation: Estimation<'a>, budget: u64) -> Self {
        Self {
            program,
            estimation,
            budget,
            cap: CAP.end,
            rounds: Vec::new(),
            is_settled: false,
            steps: 0,
        }
    }

    fn can_go_on(&self) -> bool {
        self.steps < self.budget && self.estimation.executor.halted().is_none()
    }

    /// A request whose runs no earlier one had.
    fn fresh(&mut self) -> Estimation<'a> {
        self.estimation = self.estimation.branch_at("phase", 0);
        self.estimation.branch_at("phase", 1)
    }

    fn gather(&mut self, factors: &Factors, runs: u64, surveys: bool) -> Result<Evidence, Failure> {
        let (estimation, left) = (&self.fresh(), self.budget.saturating_sub(self.steps) / 4);
        let (block, end) =
            if surveys { (4, runs) } else { (runs.div_ceil(16), runs * LONGEST_ROUND) };
        let is_early =
            self.rounds.len() < EARLY_ROUNDS || self.estimation.settings.rare.effort.is_some();
        let patience = if surveys || is_early { 0 } else { PATIENCE };
        let job = Gathering {
            program: self.program,
            estimation,
            tilt: (factors, self.cap),
            surveys,
            block,
            end,
        };
        let folded = estimation.executor.fold(&job, 0, Evidence::default(), |all, _, block| {
            all.merge(&block);
            let is_rich = all.steps > patience || all.effective_runs() >= EFFECTIVE_RUNS;
            let is_enough =
                all.runs >= runs && all.successes >= SUCCESSES && is_rich || all.steps > left;
            if is_enough {
                std::ops::ControlFlow::Break(())
            } else {
                std::ops::ControlFlow::Continue(())
            }
        })?;
        self.steps += folded.accumulator.steps + folded.accumulator.runs;
        Ok(folded.accumulator)
    }

    /// Factors under which the event was seen, if any are found. With `is_even` they first favour
    /// no way to it by chance.
    pub fn start(&mut self, is_even: bool) -> Result<Option<Factors>, Failure> {
        let (equal, mut best, mut found) = (self.equalising()?, None, 0);
        for batch in 0..BATCHES {
            if !self.can_go_on() || found >= 10 || found > 0 && (batch >= 6 || is_even) {
                break;
            }
            let (estimation, program, cap) = (self.fresh(), self.program, self.cap);
            let try_of = |number| {
                self.try_of(
                    &equal,
                    estimation.settings.seed,
                    number,
                    is_even && batch < EVEN_BATCHES,
                )
            };
            let tried = estimation.executor.map(
                BATCH,
                || program.runner(),
                |runner, number, stop| {
                    let (factors, mut weights, mut steps) = (try_of(number), Vec::new(), 0);
                    for run in number * RUNS_OF_A_TRY..(number + 1) * RUNS_OF_A_TRY {
                        let ending =
                            program.run(runner, (&estimation, run), (&factors, cap), stop, None)?;
                        let value = ending.value.filter(|&value| value > 0.0);
                        weights.extend(value.map(|value| ending.log_ratio + libm::log(value)));
                        steps += 1 + ending.steps;
                        if ending.value.is_none() {
                            break;
                        }
                    }
                    Ok::<_, Failure>((weights.into_iter().reduce(f64::max), steps))
                },
            )?;
            let mut spent = 0;
            for (number, (weight, steps)) in (0..).zip(tried.accumulator) {
                (spent, found) = (spent + steps, found + u32::from(weight.is_some()));
                // The heaviest success is the closest to how the event comes about by itself.
                if weight > best.as_ref().map(|it: &(f64, Factors)| it.0) {
                    best = weight.map(|weight| (weight, try_of(number)));
                }
            }
            self.steps += spent;
        }
        Ok(best.map(|(_, factors)| factors))
    }

    fn try_of(&self, equal: &[f64], seed: u64, number: u64, is_even: bool) -> Factors {
        let (mut random, number) = (generator(seed, number), number as usize);
        let (power, round) = (EQUALISING[number % EQUALISING.len()], number / EQUALISING.len());
        let spread = if is_even { 0.0 } else { SPREADS[round % SPREADS.len()] };
        let factor = |(equal, parameter): (&f64, &jasmc_sim::Parameter)| {
            let scale = if parameter.kind == ParameterKind::Shift { 0.4 } else { 1.0 };
            bounded(libm::exp(power * equal + scale * spread * random.random_range(-1.0..1.0)))
        };
        Factors {
            general: equal.iter().zip(self.program.parameters()).map(factor).collect(),
            by_state: None,
        }
    }

    /// The logarithms of the factors that make all edges equally fast, and all destinations equally
    /// likely. Runs under them find further edges. It also sets the cap.
    fn equalising(&mut self) -> Result<Vec<f64>, Failure> {
        let parameters = self.program.parameters();
        let (mut equal, mut means) = (vec![0.0; parameters.len()], vec![None; parameters.len()]);
        for pass in 0..3 {
            let general: Vec<f64> = equal.iter().map(|&it| bounded(libm::exp(it))).collect();
            let factors = Factors { general, by_state: None };
            let survey = self.gather(&factors, SURVEY, true)?;
            if pass == 0 {
                self.cap =
                    (CAP_FACTOR * survey.steps / survey.runs.max(1)).clamp(CAP.start, CAP.end);
            }
            for (index, [_, exposure, offers]) in survey.plain_usage() {
                let mean = libm::log(exposure / offers / factors.general[index]);
                means[index] = means[index].or(mean.is_finite().then_some(mean));
            }
            let edges = parameters.iter().zip(&means).filter(|it| it.0.kind == ParameterKind::Edge);
            let least = self.program.horizon.map_or(f64::NEG_INFINITY, |time| -libm::log(time));
            let fastest = edges.filter_map(|it| *it.1).fold(least, f64::max);
            for ((equal, mean), parameter) in equal.iter_mut().zip(&means).zip(parameters) {
                *equal = mean.map_or(0.0, |mean| match parameter.kind {
                    ParameterKind::Edge => (fastest - mean) / parameter.arity as f64,
                    ParameterKind::Destination => -mean,
                    ParameterKind::Odds => libm::log(libm::expm1(-mean).max(1e-16)),
                    ParameterKind::Rate | ParameterKind::Shift | ParameterKind::Slant => 0.0,
                });
            }
        }
        Ok(equal)
    }

    /// Makes `rounds` rounds, or goes on until the factors have settled.
    pub fn improve(&mut self, factors: &mut Factors, rounds: Option<u64>) -> Result<(), Failure> {
        let (runs, mut calm) = (self.estimation.settings.rare.effort.unwrap_or(ROUND), 0);
        self.is_settled = false;
        for _ in 0..rounds.unwrap_or(MOST_ROUNDS) {
            if !self.can_go_on() || self.is_settled && rounds.is_none() {
                break;
            }
            // Calm rounds are longer, so that the last factors have less noise.
            let evidence = self.gather(factors, runs << calm.min(2), false)?;
            self.rounds.push(Round {
                runs: evidence.runs,
                successes: evidence.successes,
                estimate: evidence.mean(),
                effective_runs: evidence.effective_runs(),
                factors: factors.general.clone(),
            });
            if evidence.successes == 0 {
                break;
            }
            let update = evidence.update(self.program.parameters(), factors);
            calm = if update.power == 1.0 && update.surprise < CALM { calm + 1 } else { 0 };
            self.is_settled = calm >= 3;
        }
        Ok(())
    }
}
