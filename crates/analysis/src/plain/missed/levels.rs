//! How rare a state is, judged by the values of its variables.
//!
//! A *feature* is a value of a variable, an unlikely transition, the pair of a state's two most
//! surprising values, or a degree of surprise at all its values together. Its level follows from
//! the share of steps that have it, so that split runs meet all features of a kind about equally
//! often (as in Berg and Neuhaus 1992).

use jasmc_network::{Type, Value, VariableKind};
use jasmc_sim::Simulator;
use serde::{Deserialize, Serialize};

/// The highest level. A weight of 2⁻⁶⁰ needs a reward of 10¹⁸ times the usual to matter.
pub(super) const DEEPEST: u8 = 60;
/// No feature is given more than this share of the steps.
const GREATEST_SHARE: f64 = 0.25;
/// For each step of a plain run, splitting may add this many for degrees of surprise, for pairs,
/// and for the other features.
const EXTRA_STEPS: [f64; 3] = [0.5, 2.0, 1.5];
/// A value is no surprise while its share of the steps is above 2 to the minus this.
const USUAL_BITS: f64 = 4.0;
/// The degrees of surprise that are told apart.
const SURPRISES: usize = 1024;
/// Pairs are hashed to this many features. Two that collide are split like the commoner one.
const PAIRS: usize = 4096;
/// Integers this far from their initial value count as one. They are identifiers or totals, whose
/// single values are all rare.
const FARTHEST: u64 = 1 << 16;
/// Reals are told apart by their sign and by this many binary exponents around 1.
const EXPONENTS: i64 = 80;

/// Distances below 32 have their own numbers, and larger ones 16 numbers for each doubling.
#[inline]
fn coarsened(distance: u64) -> usize {
    let distance = distance.min(FARTHEST);
    let shift = (distance | 16).ilog2() - 4;
    (16 * u64::from(shift) + (distance >> shift)) as usize
}

struct Watched {
    cell: usize,
    /// The initial value of an integer, or `None` for a real.
    origin: Option<i64>,
    /// Its features: the first, that of the origin or of 0, and the last.
    features: [usize; 3],
}

impl Watched {
    #[inline]
    fn feature(&self, valuation: &[u64]) -> usize {
        let (bits, [first, middle, last]) = (valuation[self.cell], self.features);
        let (is_below, distance) = match self.origin {
            Some(origin) => ((bits as i64) < origin, coarsened((bits as i64).abs_diff(origin))),
            None if bits << 1 == 0 => (false, 0),
            None => {
                let exponent = (bits << 1 >> 53) as i64 - 1023;
                (bits >> 63 == 1, (exponent + EXPONENTS / 2).clamp(1, EXPONENTS) as usize)
            }
        };
        if is_below {
            middle.saturating_sub(distance).max(first)
        } else {
            last.min(middle + distance)
        }
    }
}

/// Numbers the features of a model: degrees of surprise, pairs, parameters of the tilt, then values.
pub(super) struct Features {
    variables: Vec<Watched>,
    pub count: usize,
}

impl Features {
    pub fn new(simulator: &Simulator) -> Self {
        let mut count = SURPRISES + PAIRS + simulator.layout().tilt.parameters.len();
        let mut is_dropped = vec![false; simulator.network().variables.len()];
        simulator.dropped().iter().for_each(|id| is_dropped[id.index()] = true);
        let all = simulator.network().variables.iter().enumerate();
        let lasting = all.filter(|(cell, variable)| {
            !is_dropped[*cell]
                && !matches!(variable.kind, VariableKind::Transient | VariableKind::Clock)
        });
        let variables = lasting.map(|(cell, variable)| {
            let integer = |value: Option<Value>| value.map(|it| it.to_real() as i64);
            let origin = integer(variable.initial.or(variable.lower)).unwrap_or(0);
            let reach = |end| coarsened(integer(end).map_or(FARTHEST, |it| it.abs_diff(origin)));
            let (below, above) = match variable.ty {
                Type::Real => (EXPONENTS as usize, EXPONENTS as usize),
                Type::Bool => (1, 1),
                _ => (reach(variable.lower), reach(variable.upper)),
            };
            let features = [count, count + below, count + below + above];
            count = features[2] + 1;
            Watched { cell, origin: (variable.ty != Type::Real).then_some(origin), features }
        });
        Self { variables: variables.collect(), count }
    }

    pub fn variables(&self) -> usize {
        self.variables.len()
    }

    pub fn of_parameter(parameter: usize) -> usize {
        SURPRISES + PAIRS + parameter
    }
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Entry {
    /// Its share of the steps, which is 0 until it is met.
    share: f64,
    level: u8,
    /// In bits: as the levels of pairs and sums were measured, and as they are measured now.
    surprise: [u8; 2],
}

/// What the features say of a state.
#[derive(Clone, Copy, Default)]
pub(super) struct Rarity {
    pub level: u8,
    /// Whether it has a feature that no run had before.
    pub is_new: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Levels(Vec<Entry>);

impl Levels {
    /// Every feature is new.
    pub fn new(features: &Features) -> Self {
        Self(vec![Entry::default(); features.count])
    }

    pub fn fits(&self, features: &Features) -> bool {
        self.0.len() == features.count && self.0.iter().all(|entry| entry.level <= DEEPEST)
    }

    #[inline]
    pub fn include(&self, rarity: &mut Rarity, feature: usize) {
        let entry = &self.0[feature];
        rarity.level = rarity.level.max(entry.level);
        rarity.is_new |= entry.share == 0.0;
    }

    /// Visits the features of a state, with the surprises of the earlier or the later `round`.
    #[inline]
    fn visit(
        &self,
        features: &Features,
        valuation: &[u64],
        round: usize,
        mut visit: impl FnMut(usize),
    ) {
        let (mut sum, mut first, mut second) = (0, (0, 0), (0, 0));
        for variable in &features.variables {
            let feature = variable.feature(valuation);
            visit(feature);
            let surprise = self.0[feature].surprise[round];
            sum += usize::from(surprise);
            if surprise > first.0 {
                (first, second) = ((surprise, feature), first);
            } else if surprise > second.0 {
                second = (surprise, feature);
            }
        }
        visit(sum.min(SURPRISES - 1));
        if second.0 > 0 {
            let pair = (first.1.min(second.1) as u64) << 32 | first.1.max(second.1) as u64;
            visit(SURPRISES + (pair.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as usize % PAIRS);
        }
    }

    #[inline]
    pub fn rarity(&self, features: &Features, valuation: &[u64]) -> Rarity {
        let mut rarity = Rarity::default();
        self.visit(features, valuation, 0, |feature| self.include(&mut rarity, feature));
        rarity
    }

    /// The feature of the variable with the rarest value.
    pub fn rarest(&self, features: &Features, valuation: &[u64]) -> usize {
        let all = features.variables.iter().map(|variable| variable.feature(valuation));
        all.min_by(|&a, &b| self.0[a].share.total_cmp(&self.0[b].share)).unwrap_or(0)
    }

    /// Adds `weight` to each feature of a state.
    #[inline]
    pub fn count(&self, features: &Features, valuation: &[u64], weight: f64, visits: &mut [f64]) {
        self.visit(features, valuation, 1, |feature| visits[feature] += weight);
    }

    /// Takes the weights that [`Self::count`] gathered. Says whether it has a new pair, value or transition.
    pub fn learn(&mut self, visits: &[f64]) -> bool {
        let (total, mut has_new) = (visits[..SURPRISES].iter().sum::<f64>(), false);
        for (feature, (entry, &visits)) in self.0.iter_mut().zip(visits).enumerate() {
            has_new |= feature >= SURPRISES && visits > 0.0 && entry.share == 0.0;
            // A share that is too low splits too much, which costs far more than the reverse.
            if visits > 0.0 {
                entry.share = (visits / total).max(entry.share / 2.0);
            }
            let bits = if entry.share > 0.0 { -libm::log2(entry.share) - USUAL_BITS } else { 0.0 };
            entry.surprise = [entry.surprise[1], bits as u8];
        }
        let kinds = [0..SURPRISES, SURPRISES..SURPRISES + PAIRS, SURPRISES + PAIRS..self.0.len()];
        for (kind, extra) in kinds.into_iter().zip(EXTRA_STEPS) {
            let mut met: Vec<_> = self.0[kind].iter_mut().filter(|it| it.share > 0.0).collect();
            let mut aim = GREATEST_SHARE;
            while met.iter().map(|entry| (aim - entry.share).max(0.0)).sum::<f64>() > extra {
                aim /= 2.0;
            }
            met.iter_mut()
                .for_each(|it| it.level = (libm::log2(aim / it.share) as u8).min(DEEPEST));
        }
        has_new
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn distances_keep_their_order_without_gaps() {
        let numbers: Vec<_> = (0..=FARTHEST + 1).map(coarsened).collect();
        assert_eq!((numbers[31], numbers[32], numbers[33], numbers[64]), (31, 32, 32, 48));
        assert!(numbers.windows(2).all(|pair| pair[1] - pair[0] <= 1));
    }
}
