//! Which state is expanded next.

use std::collections::VecDeque;

use crate::{SparseModel, State};

/// States whose paths are less likely than two to the minus this power are not told apart.
const MOST_BITS: f32 = 4095.0;

/// The `bits` of a state that has left the queue. No path is likelier.
const TAKEN: f32 = f32::NEG_INFINITY;

/// The order in which states are expanded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// In the order of their numbers. It is the fastest way to explore everything.
    BreadthFirst,
    /// By the probability of the likeliest known path to each, to a factor of two. Each choice of
    /// a state counts as equally likely.
    LikeliestFirst,
}

/// The states that wait. A probability is kept as its negative binary logarithm, in `bits`.
pub(super) struct Queue {
    pub order: Order,
    /// Breadth first: no state before this one waits, unless it is in a bucket.
    next: State,
    /// Likeliest first: one for each state.
    bits: Vec<f32>,
    /// By whole bits. A state can be in several, and counts where it is found first.
    buckets: Vec<VecDeque<State>>,
    /// The buckets before this one are empty.
    first_bucket: usize,
    entries: usize,
}

/// About `-log2(probability)`: exact at powers of two, and linear between them.
#[inline]
pub(super) fn bits_of(probability: f64) -> f32 {
    let distance = 1f64.to_bits().saturating_sub(probability.to_bits());
    (distance >> 32) as f32 / (1 << 20) as f32
}

impl Queue {
    pub fn new(order: Order) -> Self {
        Self { order, next: 0, bits: Vec::new(), buckets: Vec::new(), first_bucket: 0, entries: 0 }
    }

    pub fn is_weighted(&self) -> bool {
        self.order == Order::LikeliestFirst
    }

    pub fn bytes(&self) -> usize {
        4 * (self.bits.len() + self.entries)
    }

    /// Makes room for states up to this count.
    pub fn grow(&mut self, states: usize) {
        if self.is_weighted() {
            self.bits.resize(states, f32::INFINITY);
        }
    }

    /// Notes a path to a state. Breadth first, every state waits without that.
    #[inline]
    pub fn offer(&mut self, state: State, bits: f32) {
        let Some(known) = self.bits.get_mut(state as usize) else { return };
        let bits = bits.min(MOST_BITS);
        if bits < *known && (bits as usize) < std::mem::replace(known, bits) as usize {
            self.enqueue(state, bits as usize);
        }
    }

    fn enqueue(&mut self, state: State, bucket: usize) {
        if bucket >= self.buckets.len() {
            self.buckets.resize_with(bucket + 1, VecDeque::new);
        }
        self.buckets[bucket].push_back(state);
        self.first_bucket = self.first_bucket.min(bucket);
        self.entries += 1;
    }

    /// Takes a state out of its turn, and gives its bits.
    #[inline]
    pub fn take(&mut self, state: State) -> f32 {
        self.bits.get_mut(state as usize).map_or(0.0, |bits| std::mem::replace(bits, TAKEN))
    }

    /// Lets a state that was taken wait again.
    pub fn put_back(&mut self, state: State, bits: f32) {
        if let Some(own) = self.bits.get_mut(state as usize) {
            *own = bits;
        }
        self.enqueue(state, bits as usize);
    }

    /// The next state that is not expanded, with its bits.
    #[inline]
    pub fn pop(&mut self, model: &SparseModel) -> Option<(State, f32)> {
        loop {
            let state = if self.entries > 0 {
                let Some(state) = self.buckets[self.first_bucket].pop_front() else {
                    self.buckets[self.first_bucket].shrink_to(64);
                    self.first_bucket += 1;
                    continue;
                };
                self.entries -= 1;
                state
            } else if !self.is_weighted() && (self.next as usize) < model.state_count() {
                self.next += 1;
                self.next - 1
            } else {
                return None;
            };
            let bits = self.take(state);
            if bits != TAKEN && !model.is_expanded(state) {
                return Some((state, bits));
            }
        }
    }

    /// Gives each waiting state a new probability.
    pub fn reorder(&mut self, mut probability: impl FnMut(State) -> f64) {
        if !self.is_weighted() {
            return;
        }
        (self.buckets, self.first_bucket, self.entries) = (Vec::new(), 0, 0);
        for state in 0..self.bits.len() as State {
            if self.bits[state as usize] != TAKEN {
                let probability = probability(state);
                let bits = if probability > 0.0 { bits_of(probability) } else { MOST_BITS };
                self.put_back(state, bits);
            }
        }
    }
}
