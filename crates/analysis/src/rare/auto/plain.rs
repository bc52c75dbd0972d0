//! The pilot of plain simulation.

use std::sync::atomic::AtomicBool;

use jasmc_network::Objective;
use jasmc_sim::{Cut, Runner, Simulator};

use crate::estimator::{Estimation, Failure};
use crate::rare::Tally;
use crate::rare::cross_entropy::sampling::{self, Source};

/// The steps of the pilot, and of one of its runs.
const STEPS: u64 = 1 << 22;
const LONGEST_RUN: u64 = 1 << 18;
/// The steps of a run that stands for a long-run average.
const STRETCH: u64 = 1 << 14;
/// What starting a run costs, in steps.
const OVERHEAD: u64 = 8;
/// The effective sample size at which the pilot ends.
const SIZE: f64 = 500.0;

struct Plain<'a>(&'a Simulator);

impl Source for Plain<'_> {
    type Worker = Runner;

    fn worker(&self, _: &Estimation) -> Runner {
        self.0.runner()
    }

    fn run(
        &self,
        runner: &mut Runner,
        estimation: &Estimation,
        run: u64,
        stop: &AtomicBool,
        tally: &mut Tally,
    ) -> Result<(), Failure> {
        let (seed, is_average) =
            (estimation.settings.seed, matches!(self.0.objectives(), [Objective::LongRun(_)]));
        let (state, cap) =
            (estimation.start.of_run(seed, run)?, if is_average { STRETCH } else { LONGEST_RUN });
        if let Err(Cut::Fault(fault)) =
            runner.sample(seed, run..run + 1, &state, Some(cap), stop, |_| {})
        {
            return Err(fault.into());
        }
        tally.steps += runner.steps() + OVERHEAD;
        let length = if runner.layout().keeps_time { runner.time() } else { runner.steps() as f64 };
        match runner.is_decided(0) {
            true => tally.add(runner.value(0)),
            false if is_average && length > 0.0 => tally.add(runner.value(0) / length),
            false => return Err(Failure::unsupported("the runs are too long")),
        }
        Ok(())
    }
}

/// Some plain runs, or none if they are very long.
pub(super) fn pilot(simulator: &Simulator, estimation: &Estimation) -> Result<Tally, Failure> {
    let is_enough = |tally: &Tally| tally.steps >= STEPS || tally.values().effective_runs() >= SIZE;
    match sampling::pilot(&Plain(simulator), estimation, u64::MAX, is_enough) {
        Err(Failure::Unsupported(_)) => Ok(Tally::default()),
        result => result,
    }
}

/// About the steps that plain simulation takes for the request, going by its pilot.
pub(super) fn steps_needed(tally: &Tally, estimation: &Estimation) -> f64 {
    let (values, settings) = (tally.values(), &estimation.settings);
    let is_absolute =
        !settings.relative && estimation.threshold.is_none() && settings.runs.is_none();
    if values.runs() < 2 || tally.doubt().is_some() && !is_absolute {
        return f64::INFINITY;
    }
    let surprise = (2.0 / (1.0 - settings.confidence_or_default())).ln();
    let width = if is_absolute || settings.relative {
        estimation.half_width_at(values.mean())
    } else {
        0.1 * values.mean()
    };
    let by_variance = 2.0 * surprise * (values.standard_deviation() / width).powi(2);
    let runs = by_variance.max(if is_absolute { surprise / width } else { 0.0 });
    runs * tally.steps as f64 / values.runs() as f64
}
