//! Bounds and choices for all states, while they are being computed.

use super::number::{Pair, negate};
use crate::model::{SparseModel, State};
use crate::query::{Optimum, Solution};

/// Bounds that hold at every moment.
#[derive(Clone)]
pub(super) struct Values {
    pub bounds: Vec<Pair>,
    /// The best choices by the lower and by the upper bounds. Empty in a chain.
    pub choices: Vec<[u32; 2]>,
    pub is_finished: bool,
}

impl Values {
    pub fn new(model: &SparseModel, bounds: impl Fn(State) -> Pair) -> Self {
        let count = model.state_count();
        Self {
            bounds: (0..count as State).map(bounds).collect(),
            choices: vec![[0; 2]; if model.has_choices() { count } else { 0 }],
            is_finished: true,
        }
    }

    #[inline]
    pub fn set(&mut self, state: State, bounds: Pair, choices: [u32; 2]) {
        self.bounds[state as usize] = bounds;
        if let Some(entry) = self.choices.get_mut(state as usize) {
            *entry = choices;
        }
    }

    /// The values of the negated measure under the opposite optimum.
    pub fn negate(&mut self) {
        self.bounds.iter_mut().for_each(|pair| *pair = negate(*pair));
        self.choices.iter_mut().for_each(|pair| pair.swap(0, 1));
    }

    pub fn into_solution(self, optimum: Optimum) -> Solution {
        let worst = usize::from(optimum == Optimum::Min);
        let choices = |side: usize| self.choices.iter().map(|pair| pair[side]).collect();
        let differ = self.choices.iter().any(|pair| pair[0] != pair[1]);
        Solution {
            lower: self.bounds.iter().map(|pair| pair[0]).collect(),
            upper: self.bounds.iter().map(|pair| pair[1]).collect(),
            choices: choices(worst),
            hopeful_choices: if differ { choices(1 - worst) } else { Vec::new() },
            is_finished: self.is_finished,
        }
    }
}
