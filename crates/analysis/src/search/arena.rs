//! Tries schedulers out on runs of a limited length.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use jasmc_network::{Network, Objective, Optimum};
use jasmc_sim::{Fault, Pause, Resolution, Runner, Scheduler, Simulator, Task};

use super::score::Score;
use super::strategy::Strategy;
use crate::RunSettings;
use crate::estimator::{Estimation, Failure};
use crate::initial::Valuation;
use crate::random::branch_seed;
use crate::rare::Subject;

/// A run is first looked at after this many steps, and then at doubling distances up to the last.
const FIRST_LOOK: u64 = 32;
const LAST_LOOK: u64 = 1 << 12;
/// From this length on, a run is suspected at each doubling of being caught in a closed set.
const FIRST_PROBE: u64 = 1 << 12;
/// The search for a closed set may follow one transition for every this many steps.
const STEPS_FOR_A_TRANSITION: u64 = 32;
/// The runs of one scheduler are shared out in this many blocks.
const BLOCKS: u64 = 32;

/// A measure, with its program for each resolution that was needed so far.
pub(super) struct Programs {
    pub network: Arc<Network>,
    pub optimum: Optimum,
    pub objective: Objective,
    pub settings: RunSettings,
    simulators: Vec<Simulator>,
}

impl Programs {
    pub fn new(
        network: &Arc<Network>,
        optimum: Optimum,
        objective: &Objective,
        settings: &RunSettings,
    ) -> Self {
        let (network, objective) = (Arc::clone(network), objective.clone());
        Self { network, optimum, objective, settings: settings.clone(), simulators: Vec::new() }
    }

    pub fn task(&self, resolution: Resolution) -> Task {
        Task { resolution, ..self.settings.task(vec![self.objective.clone()]) }
    }

    pub fn simulator(&mut self, resolution: Resolution) -> Result<Simulator, Failure> {
        // A program with clocks cannot ask, so chance decides in it.
        let asks = resolution == Resolution::External && self.network.model_type.is_clocked();
        let resolution = if asks { Resolution::Uniform } else { resolution };
        if let Some(known) = self.simulators.iter().find(|it| it.task().resolution == resolution) {
            return Ok(known.clone());
        }
        let simulator =
            Simulator::new(&self.network, &self.task(resolution), &self.settings.setup())
                .map_err(Failure::unsupported)?;
        self.simulators.push(simulator.clone());
        Ok(simulator)
    }

    pub fn under(&mut self, strategy: &Strategy) -> Result<Simulator, Failure> {
        let simulator = self.simulator(strategy.resolution())?;
        Ok(simulator.under(strategy.scheduler(simulator.layout().keys.len as usize)))
    }

    /// The measure with its choices resolved, for a method that compiles a program of its own.
    pub fn subject(&mut self, strategy: &Strategy) -> Result<Subject, Failure> {
        let simulator = self.under(strategy)?;
        let (task, scheduler) = (simulator.task().clone(), simulator.scheduler().clone());
        Ok(Subject { network: Arc::clone(&self.network), task, scheduler })
    }

    /// The factor that makes greater values better.
    pub fn sign(&self) -> f64 {
        if self.optimum == Optimum::Max { 1.0 } else { -1.0 }
    }
}

/// One search's means to make runs, and its account of them.
pub(super) struct Arena<'a> {
    pub programs: &'a mut Programs,
    /// The runs start in these states in turn.
    pub roots: &'a [Valuation],
    /// Its executor's deadline ends the search.
    pub estimation: Estimation<'a>,
    /// The most steps of a run.
    pub allowance: u64,
    /// All runs so far.
    pub total: Score,
    /// The schedulers tried so far.
    pub schedulers: u64,
    /// The work besides runs, in simulated steps.
    pub other_work: u64,
    phases: u64,
}

impl<'a> Arena<'a> {
    pub fn new(
        programs: &'a mut Programs,
        roots: &'a [Valuation],
        estimation: Estimation<'a>,
    ) -> Self {
        let (total, schedulers, other_work, phases) = Default::default();
        Self {
            programs,
            roots,
            estimation,
            allowance: 1 << 10,
            total,
            schedulers,
            other_work,
            phases,
        }
    }

    /// All work so far, in simulated steps.
    pub fn work(&self) -> u64 {
        self.total.work() + self.other_work
    }

    pub fn is_halted(&self) -> bool {
        self.estimation.executor.halted().is_some()
    }

    /// A seed that nothing else has used.
    pub fn fresh_seed(&mut self) -> u64 {
        self.phases += 1;
        branch_seed(self.estimation.settings.seed, self.phases)
    }

    /// By how much a run that was not seen is taken to differ: see [`Score::variance`].
    pub fn spread(&self, score: &Score) -> f64 {
        if self.programs.objective.is_probability() { 1.0 } else { score.mean().abs() / 4.0 }
    }

    /// Makes fresh runs under a scheduler. After a halt there are fewer.
    pub fn score(&mut self, strategy: &Strategy, runs: u64) -> Result<Score, Failure> {
        // The program that asks can be uniform too, and tells whether there is anything to choose.
        let simulator = match strategy {
            Strategy::Uniform => self.programs.simulator(Resolution::External)?,
            _ => self.programs.under(strategy)?,
        };
        let size = runs.div_ceil(BLOCKS);
        let block = |at: u64| (None, at * size..runs.min((at + 1) * size));
        let mut score = Score::default();
        let blocks = self.trials(&simulator, runs.div_ceil(size), block)?;
        blocks.iter().for_each(|block| score.merge(block));
        Ok(score)
    }

    /// The scores of `count` trials, each a scheduler for the program and the numbers of its runs.
    /// Runs with the same number draw the same random numbers. After a halt there are fewer scores.
    pub fn trials(
        &mut self,
        simulator: &Simulator,
        count: u64,
        trial: impl Fn(u64) -> (Option<Scheduler>, Range<u64>) + Sync,
    ) -> Result<Vec<Score>, Failure> {
        let limit = self.estimation.settings.max_run_length.unwrap_or(u64::MAX);
        let rules = Rules {
            seed: self.fresh_seed(),
            roots: self.roots,
            allowance: self.allowance.min(limit),
            sign: self.programs.sign(),
            objective: &self.programs.objective,
        };
        let run = |runner: &mut Runner, at, stop: &AtomicBool| {
            let (scheduler, runs) = trial(at);
            scheduler.inspect(|scheduler| runner.set_scheduler(scheduler));
            rules.score(runner, runs, stop).map_err(Failure::from)
        };
        let scores = self.estimation.executor.map(count, || simulator.runner(), run)?.accumulator;
        scores.iter().for_each(|score| self.total.merge(score));
        Ok(scores)
    }
}

/// How runs are made and valued.
struct Rules<'a> {
    seed: u64,
    roots: &'a [Valuation],
    allowance: u64,
    sign: f64,
    objective: &'a Objective,
}

impl Rules<'_> {
    fn score(
        &self,
        runner: &mut Runner,
        runs: Range<u64>,
        stop: &AtomicBool,
    ) -> Result<Score, Fault> {
        let (mut score, mut origin, mut earlier) = (Score::default(), Vec::new(), Vec::new());
        let mut open = true;
        for run in runs.take_while(|_| !stop.load(Ordering::Relaxed)) {
            runner.seed(self.seed, run);
            if origin.is_empty() || self.roots.len() > 1 {
                let root = &self.roots[(run % self.roots.len() as u64) as usize];
                open = runner.start(root)? != Pause::Decided;
                origin = runner.state().to_vec();
            }
            runner.set_state(&origin);
            let decided = !open || self.finish(runner, &mut earlier, &mut score.choices, stop)?;
            let value = if decided { Some(runner.value(0)) } else { self.average(runner) };
            score.cut += u64::from(value.is_none());
            let worst = match self.objective.is_probability() {
                true => self.sign.min(0.0),
                false => f64::NEG_INFINITY,
            };
            score.add(value.map_or(worst, |value| self.sign * value), runner.steps());
        }
        Ok(score)
    }

    /// Advances a run until it is decided, which this tells, or has used up its allowance.
    fn finish(
        &self,
        runner: &mut Runner,
        earlier: &mut Vec<u64>,
        choices: &mut u64,
        stop: &AtomicBool,
    ) -> Result<bool, Fault> {
        let (mut look, mut probe) = (FIRST_LOOK.min(self.allowance), FIRST_PROBE);
        earlier.clear();
        loop {
            match runner.advance(look - runner.steps())? {
                Pause::Decided => return Ok(true),
                Pause::Choice(settings) => {
                    let bits = u128::from(runner.generator().next_u64());
                    runner.choose(((bits * u128::from(settings)) >> 64) as u64);
                    *choices += 1;
                    continue;
                }
                _ if runner.steps() < look => continue,
                _ => {}
            }
            let is_last = look >= self.allowance || stop.load(Ordering::Relaxed);
            if is_last || look >= probe || *earlier == runner.valuation() {
                if runner.probe(look / STEPS_FOR_A_TRANSITION, stop) {
                    return Ok(true);
                }
                probe = probe.max(2 * look);
            }
            if is_last {
                return Ok(false);
            }
            earlier.clear();
            earlier.extend_from_slice(runner.valuation());
            look = self.allowance.min(look + (look / 2).clamp(FIRST_LOOK, LAST_LOOK) / 2 * 2);
        }
    }

    /// The long-run average of a run that has used up its allowance, unless its time stands still.
    fn average(&self, runner: &Runner) -> Option<f64> {
        let span = if runner.layout().keeps_time { runner.time() } else { runner.steps() as f64 };
        (matches!(self.objective, Objective::LongRun(_)) && span > 0.0)
            .then(|| runner.value(0) / span)
    }
}
