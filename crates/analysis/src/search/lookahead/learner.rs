//! Fits a value function along runs, by temporal differences (Sutton and Barto 2018, chapter 12).
//!
//! A state's target is the expected value of its best choice, corrected by what the rest of the
//! run has shown of the successor that was drawn. Each weight has a step size of its own (AdaGrad:
//! Duchi, Hazan and Singer 2011), so that rarely seen combinations still learn quickly.

use std::sync::Arc;

use jasmc_explicit::{Halted, Work};
use jasmc_network::Optimum;
use jasmc_sim::Product;
use rand::RngExt;
use rustc_hash::FxHashSet;

use super::Lookahead;
use super::function::{Point, ValueFunction, mix};
use super::step::Step;
use crate::initial::Valuation;
use crate::random::{Generator, generator};

/// The trace decay λ. Less makes values travel slowly along long runs, and more makes them noisy.
const TRACE_DECAY: f64 = 0.7;
/// The most that one update moves a logit, and a reward in typical values. The first updates of a
/// reward then do not overshoot.
const STEP_SIZES: [f32; 2] = [1.0, 0.3];
/// The squared error that each weight begins with, in squared typical values. It keeps a first
/// small error from making a full step.
const FIRST_SQUARE: f64 = 0.1;
/// Every other run leaves the best choices about this many times.
const DEVIATIONS: f64 = 2.0;
/// A run that has met no new state for this many steps, and as many more as it has met states, is
/// most likely caught in a cycle.
const STALE_STEPS: usize = 32;
/// The most steps of a run, which bounds the memory for its weights' positions.
const LONGEST_RUN: u64 = 1 << 14;
/// The operations that it takes to list and load a successor, besides one for each tuple.
const LISTING: usize = 48;

/// A step of a run.
struct Visit {
    /// The expected value of the best choice.
    target: f64,
    /// The value that the drawn successor was taken to have.
    next: f64,
    /// What a correction of that counts for. It is 0 unless the best choice was taken.
    discount: f64,
}

pub(in crate::search) struct ValueLearner {
    product: Arc<Product>,
    optimum: Optimum,
    function: ValueFunction,
    /// For each weight, the sum of the squares of its errors.
    squares: Vec<f32>,
    step: Step,
    point: Point,
    random: Generator,
    runs: u64,
    /// A running mean of the choices in a run.
    choices: f64,
    /// The steps of the current run, the positions of their weights, and the hashes of its states.
    visits: Vec<Visit>,
    slots: Vec<u32>,
    met: FxHashSet<u64>,
}

impl ValueLearner {
    /// `typical` is the objective's value under some scheduler. `None` as [`ValueFunction::new`].
    pub fn new(product: Arc<Product>, optimum: Optimum, typical: f64, seed: u64) -> Option<Self> {
        let mut random = generator(seed, 0);
        let function = ValueFunction::new(&product, typical, &mut random)?;
        let size = function.scale().map_or_else(|| function.value([].into_iter()), |_| 1.0);
        let squares = vec![(FIRST_SQUARE * size * size) as f32; function.weights.len()];
        let (step, (point, visits, slots, met)) =
            (Step::new(&product, optimum), Default::default());
        let (runs, choices) = (0, 1.0);
        Some(Self {
            product,
            optimum,
            function,
            squares,
            step,
            point,
            random,
            runs,
            choices,
            visits,
            slots,
            met,
        })
    }

    /// Learns from runs of up to `length` steps until the work is spent.
    pub fn improve(&mut self, roots: &[Valuation], length: u64, work: &mut Work) -> Lookahead {
        while !work.is_halted() {
            let root = &roots[self.random.random_range(0..roots.len())];
            // A run that is halted still teaches what it has seen.
            let _ = self.run(root.clone(), length.min(LONGEST_RUN), work);
            self.fit();
        }
        let (function, product) = (self.function.clone(), Arc::clone(&self.product));
        Lookahead { function, product, optimum: self.optimum }
    }

    fn run(
        &mut self,
        mut valuation: Valuation,
        length: u64,
        work: &mut Work,
    ) -> Result<(), Halted> {
        let Self { function, step, point, random, visits, slots, met, .. } = self;
        self.runs += 1;
        let straying = (self.runs % 2) as f64 * DEVIATIONS / (self.choices + 4.0);
        // A run ends once only a fiftieth of the value is left to it.
        let (mut reading, mut choices, mut stale, mut left) = (0.0, 0.0, 0, 1.0);
        met.clear();
        while (visits.len() as u64) < length && stale < STALE_STEPS + met.len() && left > 0.02 {
            let best = step.look(function, &valuation, reading, random.random());
            work.spend((step.successors.len() + 3) * (LISTING + function.tuples()))?;
            let Some(best) = best else { break };
            function.locate(point, &valuation, reading);
            slots.extend(point.slots());
            let is_new = met.insert(valuation.iter().fold(1, |hash, cell| mix(hash ^ cell)));
            stale = if is_new || reading > 0.0 { 0 } else { stale + 1 };
            let count = step.choices.len();
            let strays = count > 1 && random.random::<f64>() < straying;
            let choice = if strays { random.random_range(0..count) } else { best };
            choices += f64::from(count > 1);
            let own = step.successors.iter().enumerate().filter(|it| it.1.choice == choice);
            let mut rest = random.random::<f64>() * own.clone().map(|it| it.1.weight).sum::<f64>();
            let drawn = own.clone().find(|(_, successor)| {
                rest -= successor.weight;
                rest < 0.0
            });
            let (target, discount) = (step.choices[best].value, step.choices[choice].discount);
            let next = drawn.map_or(0.0, |it| it.1.value);
            visits.push(Visit {
                target,
                next,
                discount: if choice == best { discount } else { 0.0 },
            });
            let Some((at, successor)) = drawn.filter(|it| !it.1.is_final) else { break };
            let width = valuation.len();
            valuation.copy_from_slice(&step.valuations[at * width..][..width]);
            (reading, left) = (successor.reading, left * discount);
        }
        self.choices += (choices - self.choices) / (self.runs as f64).min(64.0);
        Ok(())
    }

    /// Updates the weights of the run's states, from the last to the first.
    fn fit(&mut self) {
        let Self { function, squares, visits, slots, .. } = self;
        let (tuples, scale) = (function.tuples(), function.scale());
        let step_size = STEP_SIZES[usize::from(scale.is_some())] / tuples as f32;
        let mut later = None;
        for (visit, slots) in visits.drain(..).zip(slots.chunks(tuples)).rev() {
            let correction = later.map_or(0.0, |later| visit.discount * (later - visit.next));
            let (target, value) =
                (visit.target + correction, function.value(slots.iter().copied()));
            let error = ((target - value) / scale.unwrap_or(1.0)) as f32;
            for &slot in slots.iter().filter(|_| (error * error).is_finite()) {
                let square = &mut squares[slot as usize];
                *square += error * error;
                function.weights[slot as usize] += step_size * error / square.sqrt();
            }
            later = Some(TRACE_DECAY * target + (1.0 - TRACE_DECAY) * value);
        }
        slots.clear();
    }
}
