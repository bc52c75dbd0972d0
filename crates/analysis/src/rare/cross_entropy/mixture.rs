//! Runs from a mixture of tilts, weighed by the balance heuristic (Veach and Guibas 1995).
//!
//! A run's weight is its probability in the model over that in the whole mixture, whichever tilt
//! drew it. So one tilt that suits a path is enough to keep its weight small. The model itself has
//! a share too, whose inverse bounds every weight (Hesterberg 1995).

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use jasmc_sim::Runner;
use serde::{Deserialize, Serialize};

use super::program::{Factors, TiltedModel};
use crate::estimator::{Estimation, Failure};
use crate::random::uniform;
use crate::rare::Tally;
use crate::rare::repetitions::Source;

/// The share of the untilted runs. It costs 3% of the work, and an estimate still has some dozens.
const DEFENSIVE_SHARE: f64 = 1.0 / 32.0;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Mixture {
    pub tilts: Vec<Factors>,
    /// For each tilt, about the part of the value that it was added for.
    values: Vec<f64>,
    /// For each tilt, the share of the runs. The rest are untilted.
    pub shares: Vec<f64>,
}

impl Mixture {
    /// All runs follow these factors.
    pub fn single(factors: Factors) -> Self {
        Self { tilts: vec![factors], values: vec![1.0], shares: vec![1.0] }
    }

    /// Adds a tilt for paths that are worth about `value`. Half of the tilted runs are shared by
    /// value, and half equally, because the values are rough.
    pub fn add(&mut self, factors: Factors, value: f64) {
        self.tilts.push(factors);
        self.values.push(value.clamp(f64::MIN_POSITIVE, 1e300));
        let (total, count) = (self.values.iter().sum::<f64>(), self.values.len() as f64);
        let share = |value: &f64| (1.0 - DEFENSIVE_SHARE) * (value / total + count.recip()) / 2.0;
        self.shares = self.values.iter().map(share).collect();
    }

    pub fn untilted_share(&self) -> f64 {
        (1.0 - self.shares.iter().sum::<f64>()).max(0.0)
    }

    /// The likelihood ratio of a run, from the logarithms of those under each tilt.
    pub fn weight(&self, log_ratios: impl IntoIterator<Item = f64>) -> f64 {
        let parts = self.shares.iter().zip(log_ratios).map(|(share, it)| share * libm::exp(-it));
        (self.untilted_share() + parts.sum::<f64>()).recip()
    }
}

/// A model under a mixture.
pub(super) struct MixtureRuns<'a> {
    model: &'a TiltedModel,
    mixture: &'a Mixture,
    untilted: Factors,
    /// A longer run is a failure.
    cap: u64,
}

impl<'a> MixtureRuns<'a> {
    pub fn new(model: &'a TiltedModel, mixture: &'a Mixture, cap: u64) -> Self {
        Self { model, mixture, untilted: model.untilted(), cap }
    }
}

impl Source for MixtureRuns<'_> {
    type Worker = Runner;
    type Summary = Tally;

    const GRAIN: u64 = 16;

    fn worker(&self, _: &Estimation) -> Runner {
        self.model.runner()
    }

    fn repeat(
        &self,
        runner: &mut Runner,
        estimation: &Estimation,
        numbers: Range<u64>,
        stop: &AtomicBool,
    ) -> Result<Tally, Failure> {
        let (Mixture { tilts, shares, .. }, mut tally) = (self.mixture, Tally::default());
        let mut slots: Vec<&Factors> = tilts.iter().chain([&self.untilted]).collect();
        for run in numbers.take_while(|_| !stop.load(Ordering::Relaxed)) {
            runner.seed(estimation.settings.seed, run);
            let mut point = uniform(runner.generator());
            let is_passed = |share: &&f64| {
                point -= **share;
                point >= 0.0
            };
            let drawn = shares.iter().take_while(is_passed).count();
            slots.swap(0, drawn);
            let weighed = &slots[..tilts.len().max(drawn + 1)];
            let mut ending =
                self.model.run(runner, (estimation, run), (weighed, self.cap), stop, None)?;
            slots.swap(0, drawn);
            ending.log_ratios.swap(0, drawn);
            tally.add(match ending.value {
                Some(value) if value == 0.0 || value.is_infinite() => value,
                Some(value) => value * self.mixture.weight(ending.log_ratios),
                None => {
                    let cause = format!("a tilted run is still undecided after {} steps", self.cap);
                    return Err(Failure::unsupported(cause));
                }
            });
            tally.steps += ending.steps;
        }
        Ok(tally)
    }
}
