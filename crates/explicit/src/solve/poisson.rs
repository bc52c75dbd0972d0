//! Poisson probabilities with a bound on what is left out (Fox and Glynn 1988).

/// No less than this is left out, so that weights stay normal numbers.
pub(super) const LEAST_TAIL: f64 = 1e-250;

/// The Poisson distribution, given that its value lies in a window.
pub(super) struct Poisson {
    /// The first value of the window.
    pub first: u64,
    /// They are positive and add up to 1.
    pub weights: Vec<f64>,
    /// A bound on the probability of a value outside the window.
    pub tail: f64,
}

impl Poisson {
    /// Works outwards from the mode. Beyond it the weights fall faster than a geometric series,
    /// whose sum bounds the rest.
    pub fn new(mean: f64, tail: f64) -> Self {
        let mode = mean.floor();
        let is_enough = |weight: f64, ratio: f64| weight * ratio <= tail / 2.0 * (1.0 - ratio);
        let (mut weights, mut first, mut weight) = (vec![1.0], mode, 1.0);
        while !is_enough(weight, first / mean) {
            weight *= first / mean;
            first -= 1.0;
            weights.push(weight);
        }
        weights.reverse();
        let (mut next, mut weight) = (mode + 1.0, 1.0);
        while !is_enough(weight, mean / next) {
            weight *= mean / next;
            next += 1.0;
            weights.push(weight);
        }
        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total);
        Self { first: first as u64, weights, tail }
    }

    /// The last value of the window.
    pub fn last(&self) -> u64 {
        self.first + self.weights.len() as u64 - 1
    }
}

/// How many steps are taken.
#[derive(Clone, Copy)]
pub(super) enum Steps {
    Exactly(u64),
    /// A Poisson number, of whose distribution `tail` may be left out.
    Poisson {
        mean: f64,
        tail: f64,
    },
}

impl Steps {
    pub fn mean(self) -> f64 {
        match self {
            Self::Exactly(count) => count as f64,
            Self::Poisson { mean, .. } => mean,
        }
    }
}
