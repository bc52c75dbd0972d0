//! A value function as an n-tuple network (Lucas 2008), a kind of tile coding: each tuple of
//! features has a weight for each combination of their values, and the weights of a state add up.
//!
//! The weights share one table, by a hash. That hash is part of the format of saved schedulers.

use jasmc_network::{Network, Target, Type, Value, VariableKind};
use jasmc_numeric::RealFunction;
use jasmc_sim::{Form, Product};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::random::Generator;

/// The table has two to this power of weights. That is a megabyte, which stays in a core's cache.
const BITS: u32 = 18;
/// Besides one tuple for each feature there are this many random ones, with these sizes in turn.
/// Larger tuples generalise less, and each tuple adds to the cost of every step.
const RANDOM_TUPLES: usize = 48;
const SIZES: [usize; 3] = [2, 3, 4];
/// With more features, a step would cost many microseconds.
const MOST_FEATURES: usize = 256;
/// A variable with more than two to this power of values is also seen in so many bins, and so is
/// a bound.
const BIN_BITS: u32 = 4;

/// What a tuple can see of a state.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Feature {
    /// The variable with this position, without this many of its lowest bits.
    Variable(u32, u32),
    /// How many whole units of this size a run has used of the bound.
    Bound(f64),
}

/// A value function as it stands in a file.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(in crate::search) struct StoredFunction {
    features: Vec<Feature>,
    /// Positions in `features`.
    tuples: Vec<Vec<u32>>,
    /// Is added to the weights.
    offset: f64,
    /// A reward is this times the sum. Without it, the sum is the logit of a probability.
    scale: Option<f64>,
    /// The weights that are not 0, with their positions in the table.
    weights: Vec<(u32, f32)>,
}

#[derive(Clone)]
pub(in crate::search) struct ValueFunction {
    /// Without weights.
    shape: StoredFunction,
    /// For each feature, the tuples that see it.
    users: Vec<Vec<u32>>,
    pub(super) weights: Vec<f32>,
}

/// A state as the function sees it.
#[derive(Default)]
pub(super) struct Point {
    features: Vec<u64>,
    /// For each tuple, the sum of the hashes of its features.
    keys: Vec<u64>,
}

impl Point {
    /// The positions of its weights.
    #[inline]
    pub fn slots(&self) -> impl Iterator<Item = u32> {
        self.keys.iter().map(|key| (key >> (64 - BITS)) as u32)
    }
}

#[inline]
pub(super) fn mix(word: u64) -> u64 {
    let word = (word ^ word >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (word ^ word >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
}

#[inline]
fn hash(feature: usize, value: u64) -> u64 {
    mix(value.wrapping_add((feature as u64 + 1).wrapping_mul(0x632b_e59b_d9b4_e019)))
}

/// The variables that edges change and that the objective depends on, and the first bound.
fn features(product: &Product) -> Vec<Feature> {
    let (network, mut features) = (product.explorer().lowered_network(), Vec::new());
    let mut is_seen = vec![false; network.variables.len()];
    let edges = network.instances.iter().flat_map(|instance| &instance.edges);
    for assignment in edges.flat_map(|it| &it.destinations).flat_map(|it| &it.assignments) {
        match assignment.target {
            Target::Variable(id) => is_seen[id.index()] = true,
            Target::Element { first, len, .. } => {
                is_seen[first.index()..][..len as usize].fill(true)
            }
        }
    }
    product.explorer().dropped().iter().for_each(|id| is_seen[id.index()] = false);
    for ((at, variable), _) in (0..).zip(&network.variables).zip(is_seen).filter(|it| it.1) {
        let shifts = match (variable.ty, variable.lower, variable.upper) {
            _ if variable.kind == VariableKind::Transient => continue,
            (Type::Bool, ..) => [0, 0],
            // What is left is the sign, the exponent and two bits.
            (Type::Real, ..) => [50, 50],
            (_, Some(Value::Int(low)), Some(Value::Int(high))) => {
                [0, (64 - high.abs_diff(low).leading_zeros()).saturating_sub(BIN_BITS)]
            }
            _ => [0, BIN_BITS],
        };
        features.push(Feature::Variable(at, shifts[0]));
        features.extend((shifts[1] > shifts[0]).then_some(Feature::Variable(at, shifts[1])));
    }
    features.extend(product.objective().windows.first().map(|window| {
        let extent = if window.greatest.is_finite() { window.greatest } else { window.least };
        Feature::Bound((extent / f64::from(1 << BIN_BITS)).max(f64::MIN_POSITIVE))
    }));
    features
}

impl ValueFunction {
    /// A function with random tuples that gives every state about the value `typical`. `None` if
    /// the objective is no probability of a goal and no sum of rewards, or features are too many.
    pub(super) fn new(product: &Product, typical: f64, random: &mut Generator) -> Option<Self> {
        let (offset, scale) = match product.objective().form {
            Form::Reach { negated } => {
                let goal = if negated { 1.0 - typical } else { typical }.clamp(1e-3, 0.9);
                (RealFunction::Ln.apply(goal / (1.0 - goal)), None)
            }
            Form::Cumulative if typical.is_normal() => {
                (0.5f64.copysign(typical), Some(typical.abs()))
            }
            Form::Cumulative => (0.0, Some(1.0)),
            _ => return None,
        };
        let features = Some(features(product)).filter(|all| all.len() <= MOST_FEATURES)?;
        let count = features.len() as u32;
        let mut tuples: Vec<Vec<u32>> = (0..count).map(|feature| vec![feature]).collect();
        for size in SIZES.iter().cycle().take(RANDOM_TUPLES) {
            let mut tuple = Vec::new();
            while tuple.len() < *size.min(&features.len()) {
                let feature = random.random_range(0..count);
                tuple.extend((!tuple.contains(&feature)).then_some(feature));
            }
            tuple.sort_unstable();
            tuples.push(tuple);
        }
        tuples.push(Vec::new());
        tuples.sort_unstable();
        tuples.dedup();
        let stored = StoredFunction { features, tuples, offset, scale, weights: Vec::new() };
        stored.function(product.explorer().lowered_network()).ok()
    }

    pub fn stored(&self) -> StoredFunction {
        let weights = (0..).zip(self.weights.iter().copied()).filter(|it| it.1 != 0.0).collect();
        StoredFunction { weights, ..self.shape.clone() }
    }

    pub(super) fn tuples(&self) -> usize {
        self.shape.tuples.len()
    }

    /// The size of a reward. `None` for a probability.
    pub(super) fn scale(&self) -> Option<f64> {
        self.shape.scale
    }

    /// Moves a point to a state. That is quick if few features change.
    #[inline]
    pub(super) fn locate(&self, point: &mut Point, valuation: &[u64], reading: f64) {
        if point.keys.is_empty() {
            point.features = vec![0; self.users.len()];
            let key = |(at, tuple): (u64, &Vec<u32>)| {
                tuple.iter().fold(mix(!at), |key, &it| key.wrapping_add(hash(it as usize, 0)))
            };
            point.keys = (0..).zip(&self.shape.tuples).map(key).collect();
        }
        for (at, (feature, old)) in self.shape.features.iter().zip(&mut point.features).enumerate()
        {
            let new = match *feature {
                Feature::Variable(variable, shift) => valuation[variable as usize] >> shift,
                Feature::Bound(unit) => ((reading / unit) as u64).min(1 << BIN_BITS),
            };
            if new != *old {
                let change = hash(at, new).wrapping_sub(hash(at, std::mem::replace(old, new)));
                for &tuple in &self.users[at] {
                    let key = &mut point.keys[tuple as usize];
                    *key = key.wrapping_add(change);
                }
            }
        }
    }

    /// The value of the state with these weights.
    #[inline]
    pub(super) fn value(&self, slots: impl Iterator<Item = u32>) -> f64 {
        let sum = f64::from(slots.map(|slot| self.weights[slot as usize]).sum::<f32>());
        match self.shape.scale {
            Some(scale) => scale * (sum + self.shape.offset),
            None => (1.0 + RealFunction::Exp.apply(-sum - self.shape.offset)).recip(),
        }
    }
}

impl StoredFunction {
    /// Fails, with the cause, if it does not fit the model.
    pub fn function(&self, network: &Network) -> Result<ValueFunction, String> {
        let fits = |feature: &Feature| match *feature {
            Feature::Variable(at, shift) => (at as usize) < network.variables.len() && shift < 64,
            Feature::Bound(unit) => unit > 0.0,
        };
        if !self.features.iter().all(fits) {
            return Err("a feature of the value function is none of the model".to_owned());
        }
        let (mut users, mut weights) =
            (vec![Vec::new(); self.features.len()], vec![0.0; 1 << BITS]);
        for (at, tuple) in (0..).zip(&self.tuples) {
            for &feature in tuple {
                let users = users.get_mut(feature as usize);
                users
                    .ok_or_else(|| {
                        format!("a tuple has the feature {feature}, which is not listed")
                    })?
                    .push(at);
            }
        }
        for &(slot, weight) in &self.weights {
            let own = weights.get_mut(slot as usize);
            *own.ok_or_else(|| format!("the weight {slot} is beyond the table"))? = weight;
        }
        let (features, tuples) = (self.features.clone(), self.tuples.clone());
        let shape = Self { features, tuples, weights: Vec::new(), ..*self };
        Ok(ValueFunction { shape, users, weights })
    }
}
