//! Plain Monte Carlo simulation: independent runs, until a stopping rule is met.

mod batch;
pub(crate) mod inquiry;
mod sampling;

use std::sync::Arc;

use jasmc_network::{Network, Objective};
use jasmc_stats::{Summary, Values};

use self::inquiry::{Inquiry, Measure};
pub(crate) use self::sampling::{Pause, pursue};
use crate::Outcome;
use crate::estimator::{Estimation, Estimator, Failure, Screening};
use crate::initial::Valuation;
use crate::sampler::Sampler;

/// Estimates a probability or an expected reward, but no long-run average.
pub struct Plain {
    sampler: Sampler,
    measure: Measure,
}

impl Plain {
    /// `sampler` has `objective` as its only one, and leaves no choice open.
    pub fn new(network: &Arc<Network>, objective: &Objective, sampler: Sampler) -> Self {
        Self { sampler, measure: Measure::new(network, objective) }
    }
}

impl Estimator for Plain {
    fn estimate(&mut self, estimation: &Estimation) -> Result<Outcome, Failure> {
        self.sampler.tune_if_due(estimation)?;
        let mut inquiry = Inquiry::new(&mut self.measure, estimation.threshold, estimation)?;
        pursue(&mut self.sampler, &mut [&mut inquiry], estimation)?;
        Ok(inquiry.conclude(estimation))
    }

    fn screen(
        &mut self,
        states: &[Valuation],
        estimation: &Estimation,
    ) -> Result<Screening, Failure> {
        self.sampler.tune_if_due(estimation)?;
        let runs = estimation.settings.runs.unwrap_or(1);
        let (sampler, measure) = (&self.sampler, &self.measure);
        let screened = estimation.executor.map(
            states.len() as u64,
            || sampler.runner(&estimation.settings),
            |runner, position, stop| {
                let mut summary = Summary::from(Values::default());
                let state = &states[position as usize];
                let block = runner.sample(0..runs, state, stop, |values| {
                    measure.record(values[0], &mut summary);
                })?;
                Ok::<_, Failure>((summary, block.steps))
            },
        )?;
        let mut screening = Screening::default();
        for (summary, steps) in screened.accumulator {
            let Summary::Values(values) = summary else { continue };
            screening.values.push(values.mean());
            screening.runs += runs;
            screening.steps += steps;
        }
        self.sampler.spend(screening.steps);
        Ok(screening)
    }
}
