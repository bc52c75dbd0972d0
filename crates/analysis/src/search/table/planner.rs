//! Plans a few steps ahead, to avoid a goal from a state that a table has no row for.

use std::ops::ControlFlow;

use jasmc_sim::{Expander, Product};
use rustc_hash::FxHashMap;

/// The most successors that one decision lists, in under a millisecond. Others count as safe.
const MOST_SUCCESSORS: usize = 1 << 11;

/// Expectimax search to a fixed depth. Bounds are not looked at.
pub(super) struct Planner {
    expander: Expander,
    /// The results of this decision, by the steps that are left and the valuation.
    known: FxHashMap<(u8, Vec<u64>), (f64, u64)>,
    /// The successors that this decision may still list.
    room: usize,
}

impl Planner {
    pub fn new(product: &Product) -> Self {
        Self { expander: product.explorer().expander(), known: FxHashMap::default(), room: 0 }
    }

    /// The first of the choices with the least probability of the goal within `depth` steps.
    pub fn choose(&mut self, product: &Product, valuation: &[u64], depth: u8) -> u64 {
        self.known.clear();
        self.room = MOST_SUCCESSORS;
        self.risk(product, valuation.to_vec(), depth).1
    }

    /// Whether decisions in these valuations list at most a quarter of the most on average. Runs
    /// would be too slow otherwise, and see less far than `depth` says.
    pub fn is_affordable(product: &Product, valuations: &[Vec<u64>], depth: u8) -> bool {
        let (mut planner, mut listed) = (Self::new(product), 0);
        for valuation in valuations {
            planner.choose(product, valuation, depth);
            listed += MOST_SUCCESSORS - planner.room;
        }
        4 * listed <= MOST_SUCCESSORS * valuations.len() && !valuations.is_empty()
    }

    /// That probability, and that choice. A fault is left for a run to meet.
    fn risk(&mut self, product: &Product, valuation: Vec<u64>, depth: u8) -> (f64, u64) {
        let (objective, key) = (product.objective(), (depth, valuation));
        if let Some(&known) = self.known.get(&key) {
            return known;
        }
        match self.expander.load(&key.1) {
            Ok(values) if objective.is_goal(values) => return (1.0, 0),
            Ok(values) if depth > 0 && self.room > 0 && !objective.fails(values) => {}
            _ => return (0.0, 0),
        }
        let mut successors = Vec::new();
        let _ = self.expander.successors(|next| {
            successors.push((next.choice, next.weight, next.valuation.to_vec()));
            self.room = self.room.saturating_sub(1);
            if self.room > 0 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        let mut best = (if successors.is_empty() { 0.0 } else { f64::INFINITY }, 0);
        for own in successors.chunk_by_mut(|a, b| a.0 == b.0) {
            let (total, mut risk) = (own.iter().map(|it| it.1).sum::<f64>(), 0.0);
            for (_, weight, next) in &mut *own {
                if risk < best.0 {
                    risk += *weight / total * self.risk(product, std::mem::take(next), depth - 1).0;
                }
            }
            best = if risk < best.0 { (risk, own[0].0) } else { best };
        }
        self.known.insert(key, best);
        best
    }
}
