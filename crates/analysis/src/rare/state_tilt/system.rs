//! The values of states for one kind of run, and runs that are tilted by these values.
//!
//! A bound on time is taken as a row of exponential phases, with one layer of values for each.
//! The values only steer the runs, so their errors cost variance and cause no bias.

use std::sync::atomic::{AtomicBool, Ordering};

use jasmc_explicit::{
    Bounds, Choice, Marks, Measure, Optimum, Precision, Query, SparseModel, State, Transition,
    Work, solve,
};
use jasmc_numeric::Generator;

use crate::random::uniform;

/// A state whose value the solver leaves at 0 is never visited. That loses at most this share,
/// which is far below any width.
pub(super) const PRECISION: f64 = 1e-4;

/// What a run collects on its way.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Gains {
    Nothing,
    Reward,
    Time,
    Steps,
}

impl Gains {
    /// What a step from a state gains on average.
    #[inline]
    pub fn of(self, model: &SparseModel, state: State) -> f64 {
        let choice = model.choices(state).start;
        let rate = model.exit_rate(choice);
        let time = if rate > 0.0 { rate.recip() } else { 0.0 };
        match self {
            Self::Nothing => 0.0,
            Self::Reward => model.gain_and_loss(choice).0 + model.reward_rate(choice) * time,
            Self::Time => time,
            Self::Steps => 1.0,
        }
    }
}

/// The targets of an expanded state with their probabilities, without the state itself.
#[inline]
pub(super) fn leaving(
    model: &SparseModel,
    state: State,
) -> impl Iterator<Item = (State, f64)> + Clone {
    model.transitions(model.choices(state).start).filter(move |it| it.0 != state)
}

/// The target at `point` when the probabilities are multiplied by `value`.
#[inline]
pub(super) fn pick(
    model: &SparseModel,
    state: State,
    mut point: f64,
    value: impl Fn(State) -> f64,
) -> Option<State> {
    let mut last = None;
    for (target, probability) in leaving(model, state) {
        let weight = probability * value(target);
        if weight > 0.0 {
            (last, point) = (Some(target), point - weight);
            if point < 0.0 {
                break;
            }
        }
    }
    last
}

/// What runs collect until they come to a state that is an end, plus the value of that.
#[derive(Clone)]
pub(super) struct System {
    pub is_end: Vec<bool>,
    pub gains: Gains,
    /// The value of each state. With phases, layer 0 is for when time is up, and layer k for k
    /// phases before that.
    pub layers: Vec<Vec<f64>>,
    /// The length of a phase.
    pub phase: f64,
}

impl System {
    /// `values` has those of the ends.
    pub fn new(is_end: Vec<bool>, values: Vec<f64>, gains: Gains) -> Self {
        Self { is_end, gains, layers: vec![values], phase: f64::INFINITY }
    }

    /// Solves for the runs that leave `source`, even if that is an end, and gives their value.
    /// `None` if the work does not suffice.
    pub fn solve(&mut self, model: &SparseModel, source: State, work: &mut Work) -> Option<f64> {
        let (mut chain, mut row) = (SparseModel::new(), Vec::new());
        let (is_end, values) = (&self.is_end, &mut self.layers[0]);
        is_end.iter().for_each(|&goal| _ = chain.add_state(Marks { goal, fail: false }));
        let start = chain.add_state(Marks::default());
        let inner = (0..start).filter(|&state| !is_end[state as usize]);
        for (state, original) in inner.map(|state| (state, state)).chain([(start, source)]) {
            let away: f64 = leaving(model, original).map(|it| it.1).sum();
            let gain = self.gains.of(model, original) / away;
            row.clear();
            row.extend(leaving(model, original).map(|(target, weight)| {
                let last = if is_end[target as usize] { values[target as usize] } else { 0.0 };
                Transition { target, weight, reward: (gain + last).min(f64::MAX), cost: 0 }
            }));
            chain.expand(state, [Choice { transitions: &row, ..Choice::default() }]);
            work.spend(4 * row.len()).ok()?;
        }
        let query = Query {
            measure: Measure::TotalReward,
            optimum: Optimum::Max,
            roots: &[start],
            frontier: Bounds::exact(0.0),
            precision: Precision::relative(PRECISION),
        };
        let solution = solve(&chain, &query, work).ok()?;
        for (state, value) in values.iter_mut().enumerate().filter(|it| !is_end[it.0]) {
            *value = solution.lower[state];
        }
        let bounds = solution.bounds(start);
        Precision::relative(10.0 * PRECISION).is_met(bounds).then_some(bounds.lower)
    }
}

/// The means of one thread.
pub(super) struct Walker<'a> {
    pub model: &'a SparseModel,
    pub generator: &'a mut Generator,
    pub stop: &'a AtomicBool,
    /// The steps so far, and those from which samples mean nothing.
    pub steps: u64,
    pub limit: u64,
}

impl Walker<'_> {
    /// An unbiased sample of the value of a run that leaves `state`, whatever the system's errors.
    ///
    /// A gain counts as one more way to end the run (von Neumann and Ulam). With exact values
    /// every sample is the same.
    pub fn walk(&mut self, system: &System, mut state: State) -> f64 {
        let model = self.model;
        let (mut phase, mut left) = (system.layers.len() - 1, system.phase);
        let (mut weight, mut exponent) = (1.0, 0.0);
        while self.steps < self.limit && !self.stop.load(Ordering::Relaxed) {
            self.steps += 1;
            let (values, at) = (&system.layers[phase], state as usize);
            let (gain, rate) =
                (system.gains.of(model, state), model.exit_rate(model.choices(state).start));
            let (away, total) =
                leaving(model, state).fold((0.0, gain), |(away, total), (target, share)| {
                    (away + share, total + share * values[target as usize])
                });
            if phase > 0 && rate > 0.0 {
                if values[at] == 0.0 {
                    break;
                }
                let tilted = rate * total / values[at];
                let delay = self.generator.exponential() / tilted;
                exponent += (tilted - rate * away) * delay.min(left);
                if delay < left {
                    (weight, left) = (weight * values[at], left - delay);
                } else if phase > 1 {
                    (phase, left) = (phase - 1, system.phase);
                    continue;
                } else {
                    return weight * system.layers[0][at] * libm::exp(exponent);
                }
            } else if total > 0.0 && away > 0.0 {
                weight *= total / away;
            } else {
                break;
            }
            let point = uniform(self.generator) * total - gain;
            let value = |target: State| values[target as usize];
            match (point >= 0.0).then(|| pick(model, state, point, value)).flatten() {
                Some(target) if !system.is_end[target as usize] => {
                    (state, weight) = (target, weight / value(target));
                }
                _ => return weight * libm::exp(exponent),
            }
        }
        0.0
    }
}
