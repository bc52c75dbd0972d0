//! Tries schedulers out on runs of a limited length.

use std::ops::Range;
use std::sync::atomic::AtomicBool;

use jasmc_network::Objective;
use jasmc_sim::{Cut, Pause, Probing, Resolution, Runner, Scheduler, Simulator};

use super::programs::Programs;
use super::score::Score;
use super::strategy::Strategy;
use crate::estimator::{Estimation, Failure};
use crate::initial::Valuation;
use crate::random::branch_seed;

/// The runs of one scheduler are shared out in this many blocks, enough for the usual threads.
pub(super) const BLOCKS: u64 = 32;
/// The limit on the length of runs before anything is known of them.
pub(super) const FIRST_RUN_LENGTH: u64 = 1 << 10;
/// The pilot begins with this many runs, enough for a rough mean and length.
const FIRST_PILOT_RUNS: u64 = 64;
/// Runs are taken to meet no choice after this much work, 10 ms, or after this many runs.
const PILOT_WORK: u64 = 1 << 20;
const MOST_PILOT_RUNS: u64 = 1 << 12;
/// No scheduler looks at more transitions of a state.
const MOST_OPTIONS: f64 = 4096.0;
/// Runs can guide a search for a probability once this many of them have seen the event.
const ENOUGH_SUCCESSES: f64 = 64.0;

/// What a search has done so far.
pub(super) struct Account {
    /// The most steps of a run.
    pub run_length: u64,
    /// All runs.
    pub total: Score,
    /// The schedulers tried.
    pub schedulers: u64,
    /// The work besides runs, in steps.
    pub other_work: u64,
    /// The transitions that a step offers to choose from, on average under chance.
    options: f64,
    seed: u64,
    seeds_used: u64,
}

impl Account {
    pub fn new(seed: u64) -> Self {
        let (total, schedulers, other_work, seeds_used) = Default::default();
        Self {
            options: 0.0,
            run_length: FIRST_RUN_LENGTH,
            total,
            schedulers,
            other_work,
            seed,
            seeds_used,
        }
    }

    /// About what a scheduler's decisions add to the cost of so many steps.
    pub fn cost_of_deciding(&self, strategy: &Strategy, steps: u64) -> u64 {
        let (each_step, each_option) = strategy.cost_of_deciding();
        (steps as f64 * (each_step + each_option * self.options)) as u64
    }

    /// All work, in steps.
    pub fn work(&self) -> u64 {
        self.total.work() + self.other_work
    }
}

/// One search's means to make runs.
pub(super) struct Trials<'a> {
    pub programs: &'a mut Programs,
    pub account: &'a mut Account,
    /// The runs start in these states in turn.
    pub roots: &'a [Valuation],
    /// Its executor's deadline halts the search.
    pub estimation: Estimation<'a>,
}

impl Trials<'_> {
    pub fn is_halted(&self) -> bool {
        self.estimation.executor.halted().is_some()
    }

    /// A seed that nothing else has used.
    pub fn fresh_seed(&mut self) -> u64 {
        self.account.seeds_used += 1;
        branch_seed(self.account.seed, self.account.seeds_used)
    }

    /// By how much a run that was not seen is taken to differ: see [`Score::variance`].
    pub fn spread(&self, score: &Score) -> f64 {
        if self.programs.objective.is_probability() { 1.0 } else { score.mean().abs() / 4.0 }
    }

    /// Whether the event has been too rare for the runs so far to tell schedulers apart.
    pub fn is_blind(&self) -> bool {
        let total = &self.account.total;
        // Of a minimum, a run that was cut short counts as a success.
        let cut = if self.programs.sign() < 0.0 { total.cut } else { 0 };
        let successes = total.mean().abs() * total.runs as f64 - cut as f64;
        self.programs.objective.is_probability() && successes < ENOUGH_SUCCESSES
    }

    /// Makes runs under chance until one meets a choice, and tells whether one did.
    pub fn pilot(&mut self) -> Result<(Score, bool), Failure> {
        let mut score = self.score(&Strategy::Uniform, FIRST_PILOT_RUNS)?;
        // A model with clocks is searched only if it has choices, or the caller asks for a search.
        let is_clocked = self.programs.network.model_type.is_clocked();
        while !is_clocked
            && score.options == 0
            && score.work() < PILOT_WORK
            && score.runs < MOST_PILOT_RUNS
            && !self.is_halted()
        {
            score.merge(&self.score(&Strategy::Uniform, score.runs.max(1))?);
        }
        self.account.options = (score.options as f64 / score.steps.max(1) as f64).min(MOST_OPTIONS);
        Ok((score, is_clocked || score.options > 0))
    }

    /// Makes fresh runs under a scheduler. After a halt there are fewer.
    pub fn score(&mut self, strategy: &Strategy, runs: u64) -> Result<Score, Failure> {
        // The program that asks can be uniform too, and tells whether there is anything to choose.
        let simulator = match strategy {
            Strategy::Uniform => self.programs.simulator(Resolution::External)?,
            _ => self.programs.under(strategy)?,
        };
        let size = runs.div_ceil(BLOCKS).max(1);
        let block = |at: u64| (None, at * size..runs.min((at + 1) * size));
        let mut score = Score::default();
        let blocks = self.scores(&simulator, runs.div_ceil(size), block)?;
        blocks.iter().for_each(|block| score.merge(block));
        score.deciding = self.account.cost_of_deciding(strategy, score.steps);
        self.account.total.deciding += score.deciding;
        Ok(score)
    }

    /// The scores of `count` trials, each a scheduler for the program and the numbers of its runs.
    /// Runs with the same number draw the same random numbers. After a halt there are fewer scores.
    pub fn scores(
        &mut self,
        simulator: &Simulator,
        count: u64,
        trial: impl Fn(u64) -> (Option<Scheduler>, Range<u64>) + Sync,
    ) -> Result<Vec<Score>, Failure> {
        let limit = self.estimation.settings.max_run_length.unwrap_or(u64::MAX);
        let rules = Rules {
            seed: self.fresh_seed(),
            roots: self.roots,
            length: self.account.run_length.min(limit),
            sign: self.programs.sign(),
            objective: &self.programs.objective,
        };
        let runner = || {
            let mut runner = simulator.runner();
            runner.set_probing(Probing::Repeating);
            runner
        };
        let run = |runner: &mut Runner, at, stop: &AtomicBool| {
            let (scheduler, runs) = trial(at);
            scheduler.inspect(|scheduler| runner.set_scheduler(scheduler));
            match rules.score(runner, runs, stop) {
                Ok(score) => Ok(score),
                Err(Cut::Stopped) => Ok(Score::default()),
                Err(Cut::Fault(fault)) => Err(Failure::from(fault)),
            }
        };
        let scores = self.estimation.executor.map(count, runner, run)?.accumulator;
        scores.iter().for_each(|score| self.account.total.merge(score));
        Ok(scores)
    }
}

/// How runs are made and valued.
struct Rules<'a> {
    seed: u64,
    roots: &'a [Valuation],
    length: u64,
    sign: f64,
    objective: &'a Objective,
}

impl Rules<'_> {
    fn score(
        &self,
        runner: &mut Runner,
        runs: Range<u64>,
        stop: &AtomicBool,
    ) -> Result<Score, Cut> {
        let (mut score, mut origin, mut open) = (Score::default(), Vec::new(), true);
        let worst =
            if self.objective.is_probability() { self.sign.min(0.0) } else { f64::NEG_INFINITY };
        for run in runs {
            runner.seed(self.seed, run);
            if origin.is_empty() || self.roots.len() > 1 {
                let root = &self.roots[(run % self.roots.len() as u64) as usize];
                open = runner.start(root).map_err(Cut::Fault)? != Pause::Decided;
                origin = runner.state().to_vec();
            }
            runner.set_state(&origin);
            let decided = !open || self.finish(runner, &mut score.options, stop)?;
            let value = if decided { Some(runner.value(0)) } else { self.average(runner) };
            score.cut += u64::from(value.is_none());
            score.add(value.map_or(worst, |value| self.sign * value), runner.steps());
        }
        Ok(score)
    }

    /// Drives a run until it is decided, which this tells, or is as long as it may be. A choice
    /// that the scheduler leaves open is made at random.
    fn finish(
        &self,
        runner: &mut Runner,
        offered: &mut u64,
        stop: &AtomicBool,
    ) -> Result<bool, Cut> {
        loop {
            match runner.drive(self.length, stop)? {
                Pause::Decided => return Ok(true),
                Pause::Allowance => return Ok(runner.conclude(stop)),
                Pause::Choice(options) => {
                    let bits = u128::from(runner.generator().next_u64());
                    runner.choose(((bits * u128::from(options)) >> 64) as u64);
                    *offered = offered.saturating_add(options);
                }
                Pause::Threshold => {}
            }
        }
    }

    /// The long-run average of a run at its greatest length, unless its time stands still.
    fn average(&self, runner: &Runner) -> Option<f64> {
        let span = if runner.layout().keeps_time { runner.time() } else { runner.steps() as f64 };
        (matches!(self.objective, Objective::LongRun(_)) && span > 0.0)
            .then(|| runner.value(0) / span)
    }
}
