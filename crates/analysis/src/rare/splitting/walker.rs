//! Partial runs: from a stored state until the importance leaves a band.

use std::sync::atomic::AtomicBool;

use jasmc_network::Objective;
use jasmc_sim::{Cut, Delays, Fault, Pause, Probing, Resolution, Runner, Simulator, Task};

use crate::RunSettings;
use crate::estimator::Failure;
use crate::random::uniform;
use crate::rare::Subject;
use crate::rare::importance::Importance;
use crate::rare::timers::{self, Timer};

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
            score: importance.score.clone(),
            time_penalty: importance.time_penalty,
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
}

impl<'a> Walker<'a> {
    pub fn new(course: &'a Course, runner: &'a mut Runner, stop: &'a AtomicBool) -> Self {
        runner.set_probing(if course.has_traps { Probing::Early } else { Probing::Wary });
        Self { course, runner, stop, steps: 0, limit: u64::MAX, patience: u64::MAX }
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

    /// The time of the run, or its steps if it keeps no time.
    pub fn elapsed(&self) -> f64 {
        if self.runner.layout().keeps_time {
            self.runner.time()
        } else {
            self.runner.steps() as f64
        }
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
        let (first, left) = (self.runner.steps(), self.limit.saturating_sub(self.steps));
        let last = first.saturating_add(left.min(self.patience)).min(self.course.longest);
        let pause = self.runner.drive(last, self.stop);
        let steps = self.runner.steps();
        self.steps += (steps - first).max(1);
        match pause {
            Ok(Pause::Decided) => Ok(self.verdict()),
            Ok(Pause::Threshold) if self.is_hopeless() => Ok(End::Failure),
            Ok(Pause::Threshold) => Ok(End::Crossed),
            Ok(Pause::Allowance) if steps >= self.course.longest => self.cut(),
            Ok(Pause::Allowance) if steps - first >= self.patience => Ok(End::Failure),
            Ok(Pause::Allowance) | Err(Cut::Stopped) => Err(Break::Stopped),
            Ok(Pause::Choice(_)) => unreachable!("a subject leaves no choice open"),
            Err(Cut::Fault(fault)) => Err(fault.into()),
        }
    }

    /// Ends a run that may take no further step.
    #[cold]
    fn cut(&mut self) -> Result<End, Break> {
        let steps = self.runner.steps();
        if self.runner.conclude(self.stop) {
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
