//! The long-run average in one end component, its gain, as the methods see it.

use super::number::{NEGLIGIBLE, Pair};
use crate::graph::System;
use crate::query::{Bounds, Optimum, Precision};

/// An end component whose rows earn rewards and take time.
#[derive(Clone, Copy)]
pub(super) struct GainProblem<'a> {
    pub system: &'a System,
    /// The gain and the loss of each row.
    pub parts: &'a [[f64; 2]],
    pub durations: &'a [f64],
    pub optimum: Optimum,
    pub tolerance: f64,
}

/// Bounds on a gain, and a policy that attains them.
pub(super) struct Gain {
    pub bounds: Pair,
    pub policy: Vec<u32>,
    pub is_finished: bool,
}

impl Gain {
    pub fn narrow(&mut self, [lower, upper]: Pair) {
        self.bounds = [self.bounds[0].max(lower), self.bounds[1].min(upper)];
    }

    pub fn is_close(&self, tolerance: f64) -> bool {
        let [lower, upper] = self.bounds;
        Precision { absolute: NEGLIGIBLE, relative: tolerance }.is_met(Bounds { lower, upper })
    }
}

impl GainProblem<'_> {
    pub fn reward(&self, row: u32) -> f64 {
        let [gain, loss] = self.parts[row as usize];
        gain - loss
    }

    pub fn duration(&self, row: u32) -> f64 {
        self.durations[row as usize]
    }
}
