//! The pilot of plain simulation, which tells whether an event is rare at all.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use jasmc_network::Objective;
use jasmc_sim::{Cut, Runner, Simulator};

use super::repetitions::{self, PilotLimits, Source};
use super::{Pilot, Tally};
use crate::estimator::{Estimation, Failure};

/// With longer runs, the pilot would have too few to tell anything.
const LONGEST_RUN: u64 = 1 << 18;
/// The steps of a run that stands for a long-run average: far more than most models take to mix.
const STRETCH: u64 = 1 << 14;
/// The effective sample size at which the pilot ends. Its error is then below 5%.
const SIZE: f64 = 500.0;

struct PlainRuns<'a>(&'a Simulator);

impl Source for PlainRuns<'_> {
    type Worker = Runner;
    type Summary = Tally;

    const GRAIN: u64 = 4;

    fn worker(&self, _: &Estimation) -> Runner {
        self.0.runner()
    }

    fn repeat(
        &self,
        runner: &mut Runner,
        estimation: &Estimation,
        numbers: Range<u64>,
        stop: &AtomicBool,
    ) -> Result<Tally, Failure> {
        let (seed, mut tally) = (estimation.settings.seed, Tally::default());
        let is_average = matches!(self.0.objectives(), [Objective::LongRun(_)]);
        let cap = Some(if is_average { STRETCH } else { LONGEST_RUN });
        for run in numbers.take_while(|_| !stop.load(Ordering::Relaxed)) {
            let state = estimation.start.of_run(seed, run)?;
            if let Err(Cut::Fault(fault)) =
                runner.sample(seed, run..run + 1, &state, cap, stop, |_| {})
            {
                return Err(fault.into());
            }
            tally.steps += runner.steps();
            let keeps_time = runner.layout().keeps_time;
            let length = if keeps_time { runner.time() } else { runner.steps() as f64 };
            match runner.is_decided(0) {
                true => tally.add(runner.value(0)),
                false if is_average && length > 0.0 => tally.add(runner.value(0) / length),
                false => return Err(Failure::unsupported("the runs are too long")),
            }
        }
        Ok(tally)
    }
}

/// Plain runs of about so many steps, or none if they are very long.
pub(crate) fn plain_pilot(
    simulator: &Simulator,
    estimation: &Estimation,
    steps: u64,
) -> Result<Pilot, Failure> {
    let limits = PilotLimits::new(steps, SIZE);
    let tally = match repetitions::pilot(&PlainRuns(simulator), estimation, limits) {
        Err(Failure::Unsupported(_)) => Tally::default(),
        result => result?,
    };
    Ok(Pilot::new("Plain simulation", tally))
}

/// About the steps that plain simulation takes for the estimation, going by its pilot.
pub(crate) fn plain_steps_needed(tally: &Tally, estimation: &Estimation) -> f64 {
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
    runs * tally.work() as f64 / values.runs() as f64
}
