//! How far each state of a space is from the goal. The distance is infinite if no path leads there.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use jasmc_explicit::{
    Bounds, Choice, Marks, Measure, Optimum, Precision, Query, SparseModel, State, Transition,
    Work, solve,
};

use super::Context;
use super::space::Space;

/// A probability that is e times greater has this much more importance. That is fine enough for
/// levels with a factor of 2.
pub(super) const UNITS_PER_NAT: f64 = 8.0;
/// The steps that solving all spaces may take together: a third of a second.
const MOST_STEPS: u64 = 1 << 25;
/// An error of this share is less than one unit of importance.
const PRECISION: f64 = 0.05;

/// The risk that a run ends for no reason.
#[derive(Clone, Copy, Default)]
pub(super) struct Discount {
    /// For each unit of time.
    pub rate: f64,
    /// For each step, as odds.
    pub share: f64,
}

impl Discount {
    /// The odds that a run ends instead of taking a step from a state.
    fn odds(self, space: &Space, state: State) -> f64 {
        match space.exit_weight(state) {
            0.0 => self.share,
            rate => (self.share + self.rate / rate).min(1e300),
        }
    }
}

/// The least number of transitions.
pub(super) fn steps(space: &Space) -> Vec<f64> {
    shortest(space, |_| |_| 1.0)
}

/// Minus the logarithm of the probability to reach the goal. Where that is too small for a double,
/// or takes more than one of `shares` equal shares of the work, the likeliest path stands for it.
pub(super) fn likely(
    space: &Space,
    discount: Discount,
    shares: usize,
    context: Context,
) -> Vec<f64> {
    let mut distances = shortest(space, |state| {
        let total = discount.odds(space, state) + space.leaving(state).map(|it| it.1).sum::<f64>();
        move |probability: f64| (total.ln() - probability.ln()).max(0.0)
    });
    let (mut model, mut row) = (SparseModel::new(), Vec::new());
    let roots: Vec<State> = (0..space.len() as State)
        .map(|state| model.add_state(space.model().marks(state)))
        .collect();
    let end = model.add_state(Marks { goal: false, fail: true });
    for &state in &roots {
        row.clear();
        row.extend(space.leaving(state).map(|(target, weight)| Transition::new(target, weight)));
        row.push(Transition::new(end, discount.odds(space, state)));
        model.expand(state, [Choice { transitions: &row, ..Choice::default() }]);
    }
    model.expand(end, []);
    let query = Query {
        measure: Measure::Reach,
        optimum: Optimum::Max,
        roots: &roots,
        frontier: Bounds::exact(0.0),
        precision: Precision::relative(PRECISION),
    };
    let is_halted = || context.is_halted();
    let work = &mut Work::new(Some(MOST_STEPS / shares as u64)).with_halt(&is_halted);
    let probabilities = solve(&model, &query, work).map_or(Vec::new(), |solution| solution.lower);
    for (distance, probability) in distances.iter_mut().zip(probabilities) {
        *distance = distance.min(-probability.ln()).max(0.0);
    }
    distances
}

/// Dijkstra's search backwards from the goal. `lengths` gives for a state the length of each of its
/// transitions, by the probability.
fn shortest<L: Fn(f64) -> f64>(space: &Space, lengths: impl Fn(State) -> L) -> Vec<f64> {
    let (mut entering, mut open) = (vec![Vec::new(); space.len()], BinaryHeap::new());
    let mut distances = vec![f64::INFINITY; space.len()];
    for state in 0..space.len() as State {
        let length = lengths(state);
        for (target, probability) in space.leaving(state) {
            entering[target as usize].push((state, length(probability)));
        }
        if space.model().marks(state).goal {
            distances[state as usize] = 0.0;
            open.push(Reverse((0, state)));
        }
    }
    // Distances are not negative, so their bits have the same order.
    while let Some(Reverse((bits, state))) = open.pop() {
        if bits != distances[state as usize].to_bits() {
            continue;
        }
        for &(source, length) in &entering[state as usize] {
            let distance = distances[state as usize] + length;
            if distance < distances[source as usize] {
                distances[source as usize] = distance;
                open.push(Reverse((distance.to_bits(), source)));
            }
        }
    }
    distances
}
