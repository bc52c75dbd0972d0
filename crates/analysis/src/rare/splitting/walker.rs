//! Partial runs: from a stored state until the importance leaves a band.

use std::sync::atomic::{AtomicBool, Ordering};

use jasmc_network::Objective;
use jasmc_sim::{Delays, Fault, Pause, Resolution, Runner, Simulator, Task};

use crate::RunSettings;
use crate::estimator::Failure;
use crate::random::uniform;
use crate::rare::Subject;
use crate::rare::importance::Importance;
use crate::rare::timers::{self, Timer};

/// The stop flag is read after this many steps.
const POLL_STEPS: u64 = 1 << 12;
/// The length at which a run is first suspected of never ending, and the same once one has not.
const FIRST_PROBE: [u64; 2] = [1 << 14, 1 << 6];
/// The search for a closed set may follow one transition for every this many steps of the run.
const STEPS_FOR_A_TRANSITION: u64 = 256;

/// A model that is compiled with its importance function.
#[derive(Clone)]
pub(super) struct Course {
    pub simulator: Simulator,
    /// A run with less importance has failed.
    hopeful: i64,
    timers: Vec<Timer>,
    /// Whether runs are known to get caught in closed sets.
    pub has_traps: bool,
    longest: u64,
    may_cut: bool,
}

impl Course {
    pub fn new(
        subject: &Subject,
        objectives: Vec<Objective>,
        importance: &Importance,
        settings: &RunSettings,
    ) -> Result<Self, Failure> {
        let task = Task {
            purpose: jasmc_sim::Purpose::Simulate(objectives),
            importance: Some(importance.function),
            ..subject.task.clone()
        };
        // Whoever looks ahead to choose a delay has seen those that are pending.
        let is_blind = task.resolution == Resolution::Uniform
            && (task.timing.delays == Delays::Asap
                || task.timing.delays == Delays::Chosen && task.timing.refuse_choices);
        let network = importance.network.clone();
        let timers =
            if is_blind { timers::find(&network, &task.expressions()) } else { Vec::new() };
        Ok(Self {
            simulator: Subject { network, task, ..subject.clone() }.simulator(settings)?,
            hopeful: importance.hopeful,
            timers,
            has_traps: false,
            longest: settings.max_run_length.unwrap_or(u64::MAX),
            may_cut: settings.max_run_length_as_end,
        })
    }
}

/// How a partial run ended.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum End {
    /// The importance has left the band.
    Crossed,
    /// The first objective has a value other than 0.
    Success,
    Failure,
    /// At the limit on the length of a run.
    Cut,
}

/// Why a repetition has no value.
pub(super) enum Break {
    /// By the stop flag, or at [`Walker::limit`].
    Stopped,
    Failed(Failure),
}

impl From<Fault> for Break {
    fn from(fault: Fault) -> Self {
        Self::Failed(fault.into())
    }
}

/// Makes the partial runs of one repetition after another.
pub(super) struct Walker<'a> {
    course: &'a Course,
    pub runner: &'a mut Runner,
    stop: &'a AtomicBool,
    /// The steps so far. A partial run counts at least one.
    pub steps: u64,
    /// The steps at which to stop.
    pub limit: u64,
    /// The steps after which a partial run counts as a failure.
    pub patience: u64,
    pub has_traps: bool,
}

impl<'a> Walker<'a> {
    pub fn new(course: &'a Course, runner: &'a mut Runner, stop: &'a AtomicBool) -> Self {
        let (limit, patience) = (u64::MAX, u64::MAX);
        Self { course, runner, stop, steps: 0, limit, patience, has_traps: course.has_traps }
    }

    /// Begins a run, and tells how it ended if it did so at once.
    pub fn start(&mut self, valuation: &[u64]) -> Result<Option<End>, Fault> {
        Ok(match self.runner.start(valuation)? {
            Pause::Decided => Some(self.verdict()),
            _ => self.is_hopeless().then_some(End::Failure),
        })
    }

    /// Goes on from a copy of a state.
    #[inline]
    pub fn resume(&mut self, state: &[u64]) {
        self.runner.set_state(state);
        if !self.course.timers.is_empty() {
            let (cells, generator) = self.runner.cells_and_generator();
            self.course.timers.iter().for_each(|timer| timer.redraw(cells, generator));
        }
    }

    #[inline]
    pub fn uniform(&mut self) -> f64 {
        uniform(self.runner.generator())
    }

    fn verdict(&self) -> End {
        if self.runner.value(0) == 0.0 { End::Failure } else { End::Success }
    }

    fn is_hopeless(&self) -> bool {
        self.runner.importance() < self.course.hopeful
    }

    /// Advances until the run ends, or its importance is below `floor` or at least `ceiling`.
    #[inline]
    pub fn walk(&mut self, floor: i64, ceiling: i64) -> Result<End, Break> {
        self.runner.set_band(floor.max(self.course.hopeful), ceiling);
        let first = self.runner.steps();
        loop {
            if self.steps >= self.limit || self.stop.load(Ordering::Relaxed) {
                return Err(Break::Stopped);
            }
            let before = self.runner.steps();
            if before >= self.course.longest {
                return self.cut();
            }
            let probe =
                (before + 1).next_power_of_two().max(FIRST_PROBE[usize::from(self.has_traps)]);
            let allowance = (probe.min(self.course.longest) - before).min(POLL_STEPS);
            let pause = self.runner.advance(allowance)?;
            let after = self.runner.steps();
            self.steps += (after - before).max(1);
            match pause {
                Pause::Decided => return Ok(self.verdict()),
                Pause::Choice(_) => unreachable!("a subject leaves no choice open"),
                _ if after >= probe && self.is_trapped() => return Ok(self.verdict()),
                Pause::Threshold if self.is_hopeless() => return Ok(End::Failure),
                Pause::Threshold => return Ok(End::Crossed),
                Pause::Allowance if after - first >= self.patience => return Ok(End::Failure),
                Pause::Allowance => {}
            }
        }
    }

    #[cold]
    fn is_trapped(&mut self) -> bool {
        let trapped = self.runner.probe(self.runner.steps() / STEPS_FOR_A_TRANSITION, self.stop);
        self.has_traps |= trapped;
        trapped
    }

    /// The last stay or a deadlock may still decide a run that can take no further step.
    #[cold]
    fn cut(&mut self) -> Result<End, Break> {
        let steps = self.runner.steps();
        self.steps += 1;
        if self.is_trapped()
            || self.runner.advance(1)? == Pause::Decided && self.runner.steps() == steps
        {
            return Ok(self.verdict());
        }
        self.course.may_cut.then_some(End::Cut).ok_or_else(|| {
            Break::Failed(Failure::fault(format!(
                "a run is still undecided after {steps} steps: raise --max-run-length, or let \
                 such runs widen the interval with --max-run-length-as-end"
            )))
        })
    }
}
