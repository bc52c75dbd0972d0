//! Schedulers that look one step ahead at a learnt value function.
//!
//! The function (`function`) generalises from the states that runs have visited to those that
//! look alike, so it needs no table of states. `step` values the choices of a state by it, and
//! `learner` fits it to those values along runs.

mod function;
mod learner;
mod step;

use std::sync::Arc;

use jasmc_network::Optimum;
use jasmc_numeric::Generator;
use jasmc_sim::{Policy, Product, Situation};

pub(super) use self::function::{StoredFunction, ValueFunction};
pub(super) use self::learner::ValueLearner;
use self::step::Step;
use super::bound::Counted;

/// Each thread remembers up to two to this power of decisions, in a megabyte or less.
const CACHE_BITS: u32 = 16;
/// The cache begins with this many bits, and grows as it is used, since most policies live briefly.
const FIRST_CACHE_BITS: u32 = 8;

/// Takes the transition with the best expected value.
pub(super) struct Lookahead {
    pub function: ValueFunction,
    pub product: Arc<Product>,
    pub optimum: Optimum,
}

impl Lookahead {
    pub fn policy(self: &Arc<Self>) -> Arc<dyn Policy> {
        Arc::new(Greedy::new(self))
    }
}

struct Greedy {
    lookahead: Arc<Lookahead>,
    /// What the property's first bound counts.
    counted: Option<Counted>,
    step: Option<Step>,
    /// Hashes of situations, each with its choice.
    cache: Vec<(u64, u64)>,
    misses: usize,
}

impl Greedy {
    fn new(lookahead: &Arc<Lookahead>) -> Self {
        let window = lookahead.product.objective().windows.first();
        let (lookahead, counted) = (Arc::clone(lookahead), window.map(|it| Counted::of(it.scale)));
        Self {
            lookahead,
            counted,
            step: None,
            cache: vec![(0, 0); 1 << FIRST_CACHE_BITS],
            misses: 0,
        }
    }

    fn best(&mut self, valuation: &[u64], reading: f64) -> u64 {
        let cells = valuation.iter().copied().chain([reading.to_bits()]);
        let hash = cells.fold(1, |hash, cell| function::mix(hash ^ cell)) | 1;
        if self.misses > self.cache.len() && self.cache.len() < 1 << CACHE_BITS {
            self.cache = vec![(0, 0); 4 * self.cache.len()];
        }
        let slot = (hash >> 32) as usize & (self.cache.len() - 1);
        if self.cache[slot].0 != hash {
            let Lookahead { function, product, optimum } = &*self.lookahead;
            let step = self.step.get_or_insert_with(|| Step::new(product, *optimum));
            // The median delay stands for all. A fault is left for the run to meet.
            let best = step.look(function, valuation, reading, 0.5).unwrap_or(0);
            (self.cache[slot], self.misses) = ((hash, best as u64), self.misses + 1);
        }
        self.cache[slot].1
    }
}

impl Policy for Greedy {
    fn fork(&self) -> Box<dyn Policy> {
        Box::new(Self::new(&self.lookahead))
    }

    fn choose(&mut self, situation: &Situation, _: &mut Generator) -> u64 {
        let reading = self.counted.map_or(0.0, |counted| counted.reading(situation));
        self.best(situation.valuation, reading).min(situation.options - 1)
    }

    fn fixed_choice(&mut self, valuation: &[u64], options: u64) -> Option<u64> {
        self.is_fixed().then(|| self.best(valuation, 0.0).min(options - 1))
    }

    fn is_fixed(&self) -> bool {
        self.counted.is_none()
    }
}
