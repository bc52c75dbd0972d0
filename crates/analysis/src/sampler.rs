//! The simulator as the methods use it: compiled from options, and tuned once that pays.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use jasmc_network::{Network, Objective};
use jasmc_sim::{Cut, Fault, Pause, RunValue, Scheduler, Simulator, Task};
use serde::{Deserialize, Serialize};

use crate::RunSettings;
use crate::estimator::{Estimation, Failure};
use crate::series::Series;

/// The steps after which a simulator is tuned, which costs about as many.
pub(crate) const STEPS_BEFORE_TUNING: u64 = 1 << 19;

/// What some runs took.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Effort {
    pub(crate) steps: u64,
    /// Whether the last of them drew a random number.
    pub(crate) drew: bool,
    /// Whether one was cut at the caller's limit, so that their values mean nothing.
    pub(crate) overrun: bool,
}

/// A simulator that leaves no choice open.
pub struct Sampler {
    simulator: Simulator,
    /// `None` if the simulator has the objectives as they are.
    series: Option<Series>,
    /// The steps so far, until it is tuned.
    steps: Option<u64>,
}

impl Sampler {
    /// Takes a simulator, whose scheduler is fixed if it needs one.
    pub fn new(simulator: Simulator) -> Self {
        Self { simulator, series: None, steps: Some(0) }
    }

    /// Compiles a Markov chain.
    pub fn compile(
        network: &Arc<Network>,
        objectives: Vec<Objective>,
        settings: &RunSettings,
    ) -> Result<Self, Failure> {
        let series = Series::new(network, &objectives);
        let first_passages = series.first_passages.clone();
        let task = Task { first_passages, ..settings.task(series.followed.clone()) };
        let simulator =
            Simulator::new(network, &task, &settings.setup()).map_err(Failure::unsupported)?;
        let series = (!series.first_passages.is_empty()).then_some(series);
        Ok(Self { series, ..Self::new(simulator) })
    }

    /// Keeps only the objectives at these positions, if that needs the same program.
    pub(crate) fn restrict(&mut self, kept: &[usize]) -> bool {
        let series = self.series.as_ref().and_then(|it| it.restricted(kept));
        series.map(|it| self.series = Some(it)).is_some()
    }

    /// The value of an objective, among those that a runner gives for a run.
    #[inline]
    pub(crate) fn value(&self, objective: usize, values: &[RunValue]) -> RunValue {
        self.series.as_ref().map_or_else(|| values[objective], |it| it.value(objective, values))
    }

    pub(crate) fn runner<'a>(&self, settings: &'a RunSettings) -> Runner<'a> {
        Runner { runner: self.simulator.runner(), settings, run: 0, decided: false }
    }

    pub(crate) fn spend(&mut self, steps: u64) {
        self.steps = self.steps.map(|spent| spent.saturating_add(steps));
    }

    /// Notes that at least `steps` are spent, perhaps by an earlier call of the program.
    pub(crate) fn has_spent(&mut self, steps: u64) {
        self.steps = self.steps.map(|spent| spent.max(steps));
    }

    pub(crate) fn simulator(&self) -> &Simulator {
        &self.simulator
    }

    /// Whether its runs depend on a scheduler, and not on the model alone.
    pub(crate) fn has_scheduler(&self) -> bool {
        let Scheduler { keys, preferences, policy } = self.simulator.scheduler();
        !keys.is_empty() || !preferences.is_empty() || policy.is_some()
    }

    /// Whether tuning pays once `steps` more are spent.
    pub(crate) fn is_due_after(&self, steps: u64) -> bool {
        self.steps.is_some_and(|spent| spent.saturating_add(steps) >= STEPS_BEFORE_TUNING)
    }

    pub(crate) fn tune_if_due(&mut self, estimation: &Estimation) -> Result<(), Failure> {
        if self.is_due_after(0) && estimation.executor.halted().is_none() {
            let seed = estimation.settings.seed;
            let state = estimation.start.of_run(seed, 0)?;
            self.simulator = self.simulator.tuned(seed, &state, &AtomicBool::new(false));
            self.steps = None;
        }
        Ok(())
    }
}

/// One thread's means to make runs. Once `stop` is set, its results mean nothing.
pub(crate) struct Runner<'a> {
    runner: jasmc_sim::Runner,
    settings: &'a RunSettings,
    /// The number of the run that was begun, and whether it has ended.
    run: u64,
    decided: bool,
}

impl Runner<'_> {
    /// Makes whole runs of up to `limit` steps, and hands the values of each to `sink`.
    pub(crate) fn sample(
        &mut self,
        runs: Range<u64>,
        state: &[u64],
        limit: Option<u64>,
        stop: &AtomicBool,
        mut sink: impl FnMut(&[RunValue]),
    ) -> Result<Effort, Failure> {
        let RunSettings { seed, max_run_length, max_run_length_as_end, .. } = *self.settings;
        let mut steps = 0;
        let limit = limit.filter(|&limit| max_run_length.is_none_or(|most| limit < most));
        let strict = max_run_length.filter(|_| !max_run_length_as_end && limit.is_none());
        let (mut next, mut too_long, longest) = (runs.start, None, limit.or(max_run_length));
        let result = self.runner.sample(seed, runs.clone(), state, longest, stop, |run| {
            if longest.is_some() && run.values.iter().any(|value| !value.decided) {
                too_long.get_or_insert(next);
            }
            (next, steps) = (next + 1, steps + run.steps);
            sink(run.values);
        });
        match (strict.zip(too_long), result) {
            (Some((limit, run)), _) => Err(Failure::Fault {
                message: format!(
                    "a run is still undecided after {limit} steps: raise --max-run-length, or let \
                     such runs widen the interval with --max-run-length-as-end"
                ),
                run: Some(run),
                kind: jasmc_sim::FaultKind::Model,
            }),
            (None, Err(Cut::Fault(fault))) => Err(fault.into()),
            (None, _) => Ok(Effort {
                steps,
                drew: runs.start > 0 || self.runner.has_drawn(seed, runs.end - 1),
                overrun: limit.is_some() && too_long.is_some(),
            }),
        }
    }

    /// Begins a run that [`Self::walk`] advances.
    pub(crate) fn begin(&mut self, seed: u64, run: u64, state: &[u64]) -> Result<(), Failure> {
        self.run = run;
        self.runner.seed(seed, run);
        let pause = self.runner.start(state);
        self.note(pause)
    }

    /// Takes `steps` steps. If the run ends first, this gives the value of the first objective.
    pub(crate) fn walk(&mut self, steps: u64, stop: &AtomicBool) -> Result<Option<f64>, Failure> {
        let end = self.steps().saturating_add(steps);
        while !self.decided && self.steps() < end {
            match self.runner.drive(end, stop) {
                Ok(pause) => self.note(Ok(pause))?,
                Err(Cut::Fault(fault)) => self.note(Err(fault))?,
                Err(Cut::Stopped) => break,
            }
        }
        Ok(self.decided.then(|| self.runner.value(0)))
    }

    fn note(&mut self, pause: Result<Pause, Fault>) -> Result<(), Failure> {
        self.decided =
            pause.map_err(|fault| Fault { run: Some(self.run), ..fault })? == Pause::Decided;
        Ok(())
    }

    pub(crate) fn valuation(&self) -> &[u64] {
        self.runner.valuation()
    }

    pub(crate) fn steps(&self) -> u64 {
        self.runner.steps()
    }

    /// What the first objective has collected.
    pub(crate) fn reward(&self) -> f64 {
        self.runner.value(0)
    }

    /// The time that has passed, or the steps in a model without time.
    pub(crate) fn elapsed(&self) -> f64 {
        if self.runner.layout().keeps_time { self.runner.time() } else { self.steps() as f64 }
    }
}
