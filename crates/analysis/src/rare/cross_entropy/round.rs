//! The runs of one round of learning, and which of them count as successes.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use jasmc_executor::Job;
use jasmc_sim::{ParameterKind, Runner};

use super::evidence::Evidence;
use super::mixture::Mixture;
use super::program::{Factors, TiltedModel};
use crate::estimator::{Estimation, Failure};

/// A delay counts as having come out short if it is within so many of the model's usual ones.
const SHORT_DELAY: f64 = 30.0;

/// The paths that a tilt is learnt for.
#[derive(Clone, Copy)]
pub(super) enum Target<'a> {
    /// All, whatever their value, and with the weight 1.
    Any,
    /// Those with a value.
    Goal,
    /// Those whose value and weight in a mixture multiply to more than this.
    Heavy(&'a Mixture, f64),
    /// Those with a value that use one of these parameters, each of which is given with how many
    /// steps it takes to be used once.
    Through(&'a [(usize, f64)]),
}

/// Runs under one tilt.
pub(super) struct Round<'a> {
    pub model: &'a TiltedModel,
    pub estimation: &'a Estimation<'a>,
    pub target: Target<'a>,
    pub factors: &'a Factors,
    /// A longer run is no success.
    pub cap: u64,
    pub block: u64,
    pub count: u64,
}

impl Job for Round<'_> {
    type Worker = Runner;
    type Summary = Evidence;
    type Error = Failure;

    fn block_end(&self, start: u64) -> u64 {
        self.count.min(start + self.block)
    }

    fn worker(&self) -> Runner {
        self.model.runner()
    }

    fn run(
        &self,
        runner: &mut Runner,
        runs: Range<u64>,
        stop: &AtomicBool,
    ) -> Result<Evidence, Failure> {
        let (mut evidence, mut notes) = (Evidence::default(), Vec::new());
        let mut slots = vec![self.factors];
        if let Target::Heavy(mixture, _) = self.target {
            slots.extend(&mixture.tilts);
        }
        for run in runs.take_while(|_| !stop.load(Ordering::Relaxed)) {
            notes.clear();
            runner.seed(self.estimation.settings.seed, run);
            let (numbered, tilts) = ((self.estimation, run), (&slots[..], self.cap));
            let ending = self.model.run(runner, numbered, tilts, stop, Some(&mut notes))?;
            (evidence.runs, evidence.steps) = (evidence.runs + 1, evidence.steps + ending.steps);
            let value = ending.value.unwrap_or(0.0).min(f64::MAX);
            let log_weight = ending.log_ratios[0] + libm::log(value);
            match self.target {
                Target::Any => evidence.add(0.0, &notes),
                _ if value <= 0.0 => {}
                Target::Goal => evidence.add(log_weight, &notes),
                Target::Heavy(mixture, least) => {
                    let weight = value * mixture.weight(ending.log_ratios[1..].iter().copied());
                    if weight > least {
                        evidence.add(log_weight, &notes);
                        let class = libm::log(weight).round() as i32;
                        *evidence.by_weight.entry(class).or_default() += libm::exp(log_weight);
                    }
                }
                Target::Through(unlikely) => {
                    let is_used = |&(parameter, rarity): &(usize, f64)| {
                        if self.model.parameters()[parameter].kind == ParameterKind::Hazard {
                            return self.model.least_hazard(runner, parameter) * rarity
                                < SHORT_DELAY;
                        }
                        notes
                            .iter()
                            .any(|(key, usage)| key.1 as usize == parameter && usage[0] >= 1.0)
                    };
                    if unlikely.iter().any(is_used) {
                        evidence.add(log_weight, &notes);
                    }
                }
            }
        }
        Ok(evidence)
    }
}
