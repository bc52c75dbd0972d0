//! Single steps that are forced to take an unlikely edge, destination or value.
//!
//! The model is compiled with a tilt whose factors are all 1. After a step, its cells tell what
//! could have happened, and how likely that was. The step is then repeated with the same random
//! numbers, and with one factor so large that its alternative is certain.

use jasmc_numeric::Generator;
use jasmc_sim::{ParameterKind, Runner, TiltCells};

use crate::random::uniform;

/// An alternative with a lower probability is forced. Splitting finds likelier ones as quickly.
const UNLIKELY: f64 = 1.0 / 16.0;
/// How often a step is repeated with an unlikely edge, and how often with an unlikely outcome.
const FORCING_CHANCE: f64 = 0.25;
/// Makes an alternative certain, whatever its probability.
const CERTAIN: f64 = 1e60;
/// The cumulative hazard of an exponential or a Weibull draw is forced to between these, or to
/// between e to the minus these. That covers probabilities from 5% to 10⁻¹³ in each tail.
const TAIL: (f64, f64) = (3.0, 30.0);

/// A parameter of the tilt, with the factor that forces it.
#[derive(Clone, Copy)]
pub(super) struct Force {
    pub parameter: usize,
    factor: f64,
}

/// The unlikely alternatives of one part of a step.
#[derive(Default)]
pub(super) struct Alternatives {
    /// Each parameter with its probability, or with the cumulative hazard of its draw.
    offered: Vec<(usize, f64)>,
}

fn real(cells: &[u64], cell: usize) -> f64 {
    f64::from_bits(cells[cell])
}

impl Alternatives {
    /// Lists the unlikely edges of the step that was just taken without a force on one.
    pub fn list_edges(&mut self, tilt: &TiltCells, cells: &[u64]) {
        self.list(tilt, cells, 0..tilt.shares.len as usize);
    }

    /// The same for the destinations and draws of its edges.
    pub fn list_outcomes(&mut self, tilt: &TiltCells, cells: &[u64]) {
        self.list(tilt, cells, tilt.shares.len as usize..tilt.parameters.len());
    }

    fn list(&mut self, tilt: &TiltCells, cells: &[u64], parameters: std::ops::Range<usize>) {
        self.offered.clear();
        for parameter in parameters {
            let exposure = real(&cells[tilt.exposures.range()], parameter);
            let is_offered = exposure > 0.0
                && match tilt.parameters[parameter].kind {
                    ParameterKind::Edge | ParameterKind::Destination | ParameterKind::Odds => {
                        exposure < UNLIKELY
                    }
                    ParameterKind::Hazard => real(&cells[tilt.counts.range()], parameter) == 1.0,
                    _ => false,
                };
            if is_offered {
                self.offered.push((parameter, exposure));
            }
        }
    }

    /// Now and then, one of them.
    pub fn draw(&self, tilt: &TiltCells, generator: &mut Generator) -> Option<Force> {
        if self.offered.is_empty() {
            return None;
        }
        let position = uniform(generator) / FORCING_CHANCE * self.offered.len() as f64;
        let &(parameter, exposure) = self.offered.get(position as usize)?;
        if tilt.parameters[parameter].kind != ParameterKind::Hazard {
            return Some(Force { parameter, factor: CERTAIN });
        }
        let depth = TAIL.0 + (TAIL.1 - TAIL.0) * uniform(generator);
        let value = if uniform(generator) < 0.5 { depth } else { libm::exp(-depth) };
        Some(Force { parameter, factor: exposure / value })
    }

    /// How many times as often forced steps come to the step that was just taken as chance does.
    /// `taken` gets each unlikely parameter of that step.
    pub fn gain(&self, tilt: &TiltCells, cells: &[u64], mut taken: impl FnMut(usize)) -> f64 {
        let mut gain = 0.0;
        for &(parameter, exposure) in &self.offered {
            let own = if tilt.parameters[parameter].kind == ParameterKind::Hazard {
                tail_gain(exposure / real(&cells[tilt.factors.range()], parameter))
            } else {
                real(&cells[tilt.counts.range()], parameter).min(1.0) / exposure
            };
            if own > 0.0 {
                gain += own * FORCING_CHANCE / self.offered.len() as f64;
                taken(parameter);
            }
        }
        gain
    }
}

/// The density of forced draws over that of natural ones, at this cumulative hazard.
fn tail_gain(value: f64) -> f64 {
    let (tail, density) = (TAIL.0..TAIL.1, 0.5 / (TAIL.1 - TAIL.0));
    match value {
        _ if tail.contains(&value) => density * libm::exp(value),
        _ if tail.contains(&-libm::log(value)) => density / value * libm::exp(value),
        _ => 0.0,
    }
}

impl Force {
    /// Sets its factor, or with `is_on` false sets that back to 1.
    pub fn apply(self, runner: &mut Runner, tilt: &TiltCells, is_on: bool) {
        let factor = if is_on { self.factor } else { 1.0 };
        runner.cells()[tilt.factors.range()][self.parameter] = factor.to_bits();
    }
}
