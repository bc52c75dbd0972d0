//! Models with clocks and continuous variables.
//!
//! Many of them leave a scheduler nothing to choose, which cannot be told from the file. So the
//! first attempt simulates the model as a stochastic process, with a program in which a choice or
//! a timelock is a fault. As long as no run meets a choice, the runs are those of every scheduler.

use std::sync::Arc;

use jasmc_network::{Network, Objective, Optimum};
use jasmc_sim::{FaultKind, Scheduler, Task, Timing};

use super::scheduled::Scheduled;
use crate::estimator::{Estimation, Estimator, Failure, Screening};
use crate::initial::Valuation;
use crate::rare::{RareSettings, Subject};
use crate::sampler::Sampler;
use crate::search::{Mode, SearchSettings};
use crate::timed::{Delays, TimedSettings, timelocks};
use crate::{Outcome, Request, RunSettings, Status};

/// The part of the time that an estimate leaves for counting its timelocks.
const COUNTING_TIME: f64 = 0.2;

/// The most that the runs have met so far.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Met {
    Nothing,
    Timelock,
    Choice,
}

/// A measure of a model with clocks.
#[derive(Clone)]
pub(super) struct Measure {
    pub network: Arc<Network>,
    pub optimum: Optimum,
    pub objective: Objective,
    pub settings: RunSettings,
    pub timed: TimedSettings,
    pub search: SearchSettings,
    pub rare: RareSettings,
}

impl Measure {
    pub fn new(
        network: &Arc<Network>,
        optimum: Optimum,
        objective: &Objective,
        request: &Request,
    ) -> Self {
        let (network, objective, settings) =
            (Arc::clone(network), objective.clone(), request.run_settings());
        let Request { timed, search, rare, .. } = request.clone();
        Self { network, optimum, objective, settings, timed, search, rare }
    }

    fn subject(&self, timing: Timing) -> Subject {
        let task = Task { timing, ..self.settings.task(vec![self.objective.clone()]) };
        Subject { network: Arc::clone(&self.network), task, scheduler: Scheduler::default() }
    }

    /// The timelocks among the first runs, with any choice left to chance.
    pub fn timelocks(
        &self,
        extent: timelocks::Extent,
        estimation: &Estimation,
    ) -> Result<Option<timelocks::Count>, Failure> {
        let timing =
            Timing { refuse_choices: false, refuse_timelocks: true, ..self.settings.timing };
        let simulator = self.subject(timing).simulator(&self.settings)?;
        timelocks::count(&self.network, &simulator, extent, estimation)
    }

    /// The method that is prepared for what was met.
    fn method(&self, met: Met) -> Result<Box<dyn Estimator>, Failure> {
        if met == Met::Choice {
            return Ok(Box::new(Scheduled::new(self.clone())?));
        }
        let timing = Timing { refuse_timelocks: met == Met::Nothing, ..self.settings.timing };
        let subject = self.subject(timing);
        if self.rare.method.is_some() {
            return Ok(super::rare::estimator(subject, &self.rare, false));
        }
        let sampler = Sampler::new(subject.simulator(&self.settings)?);
        Ok(super::direct(&self.network, &self.objective, sampler))
    }
}

struct Timed {
    measure: Measure,
    met: Met,
    method: Box<dyn Estimator>,
}

/// The estimator for a measure of a model with clocks.
pub(super) fn estimator(measure: Measure) -> Result<Box<dyn Estimator>, Failure> {
    let TimedSettings { abstraction, class, .. } = measure.timed;
    let SearchSettings { mode, schedulers, round_runs, observed, replay, .. } = &measure.search;
    let names_a_search = *mode != Mode::Auto
        || schedulers.or(*round_runs).is_some()
        || observed.is_some()
        || replay.is_some();
    let asked = abstraction.is_some() || class.is_some() || names_a_search;
    let met = if asked { Met::Choice } else { Met::Nothing };
    Ok(Box::new(Timed { method: measure.method(met)?, measure, met }))
}

impl Timed {
    /// Does `work`, and starts again whenever a run meets what the method is not prepared for.
    fn attempt<T>(
        &mut self,
        work: impl Fn(&mut dyn Estimator, Met) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        loop {
            self.met = match (work(self.method.as_mut(), self.met), self.met) {
                (Err(Failure::Fault { kind: FaultKind::Timelock, .. }), Met::Nothing) => {
                    Met::Timelock
                }
                (
                    Err(Failure::Fault { kind: FaultKind::Choice, .. }),
                    Met::Nothing | Met::Timelock,
                ) => Met::Choice,
                (result, _) => return result,
            };
            self.method = self.measure.method(self.met)?;
        }
    }
}

impl Estimator for Timed {
    fn estimate(&mut self, estimation: &Estimation) -> Result<Outcome, Failure> {
        let mut outcome = self.attempt(|method, met| {
            let share = if met == Met::Timelock { 1.0 - COUNTING_TIME } else { 1.0 };
            method.estimate(&estimation.clone().with_time_share(share))
        })?;
        let is_last = outcome.status == Status::Done
            || estimation.budget.is_none()
            || estimation.executor.halted().is_some();
        if self.met == Met::Timelock && is_last {
            let extent = timelocks::Extent::of_estimate(outcome.runs);
            match self.measure.timelocks(extent, estimation)? {
                Some(count) => count.report("runs", &mut outcome),
                None => outcome.warnings.push("Some runs ended in a timelock.".into()),
            }
        }
        outcome.notes.extend(note_on_delays(self.measure.timed.delays));
        Ok(outcome)
    }

    fn screen(
        &mut self,
        states: &[Valuation],
        estimation: &Estimation,
    ) -> Result<Screening, Failure> {
        self.attempt(|method, _| method.screen(states, estimation))
    }
}

pub(super) fn note_on_delays(delays: Delays) -> Option<String> {
    let when = match delays {
        Delays::Chosen => return None,
        Delays::Asap => "soon",
        Delays::Alap => "late",
    };
    Some(format!(
        "Each transition was taken as {when} as possible. Other delays can give a value on either side."
    ))
}
