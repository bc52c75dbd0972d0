//! The explorer as the proofs use it: values as numbers, and a state's successors as a list.

use std::ops::ControlFlow;

use jasmc_network::{Expr, Network, Type, Value};
use jasmc_sim::{Expander, Expansion, Explorer};

use super::Abandoned;
use crate::RunSettings;

/// The most cells that the successors of one state may take.
const MOST_CELLS: usize = 1 << 20;

/// A chain's successors, with the values of some expressions.
pub(crate) struct Successors {
    explorer: Explorer,
    /// For each position that has an expression, its place among the explorer's and its type.
    in_state: Vec<Option<(usize, Type)>>,
}

impl Successors {
    /// `None` if the model cannot be enumerated. An expression that is left out has the value 0.
    pub(crate) fn new(
        network: &Network,
        in_state: &[Option<Expr>],
        step_reward: Option<Expr>,
        settings: &RunSettings,
    ) -> Option<Self> {
        let present = in_state.iter().flatten().copied().collect();
        let explorer =
            Explorer::new(network, present, Vec::from_iter(step_reward), &settings.setup());
        let mut places = 0..;
        let place = |expr: &Option<Expr>| {
            expr.and_then(|it| Some((places.next()?, network.expressions.ty(it))))
        };
        Some(Self { explorer: explorer.ok()?, in_state: in_state.iter().map(place).collect() })
    }

    pub(crate) fn walker(&self) -> Walker<'_> {
        Walker { successors: self, expander: self.explorer.expander(), seen: Seen::default() }
    }
}

/// Visits states, on one thread.
pub(crate) struct Walker<'a> {
    successors: &'a Successors,
    expander: Expander,
    seen: Seen,
}

/// What a state has.
#[derive(Default)]
pub(crate) struct Seen {
    values: Vec<f64>,
    /// The valuations of the successors, one after the other.
    cells: Vec<u64>,
    /// The weight and the reward of each step.
    steps: Vec<(f64, f64)>,
}

impl Walker<'_> {
    /// Gives up at a fault, which is for a run to report, and at a state with very many successors.
    pub(crate) fn visit(&mut self, state: &[u64]) -> Result<&Seen, Abandoned> {
        let Seen { values, cells, steps } = &mut self.seen;
        let loaded = self.expander.load(state).map_err(|_| Abandoned::ForGood)?;
        let value = |(place, ty): (usize, Type)| Value::from_cell(loaded[place], ty).to_real();
        values.clear();
        values.extend(self.successors.in_state.iter().map(|it| it.map_or(0.0, value)));
        cells.clear();
        steps.clear();
        let expansion = self.expander.successors(|successor| {
            cells.extend_from_slice(successor.valuation);
            let reward = successor.step_values.first().map_or(0.0, |&cell| f64::from_bits(cell));
            steps.push((successor.weight, reward));
            if cells.len() < MOST_CELLS {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        });
        match expansion {
            Ok(Expansion::Deadlock | Expansion::Complete(_)) => Ok(&self.seen),
            Ok(Expansion::Abandoned) | Err(_) => Err(Abandoned::ForGood),
        }
    }
}

impl Seen {
    /// The value of the expression at this position.
    pub(crate) fn value(&self, position: usize) -> f64 {
        self.values[position]
    }

    pub(crate) fn is_deadlock(&self) -> bool {
        self.steps.is_empty()
    }

    /// Each successor, with the reward of the step to it.
    pub(crate) fn successors(&self) -> impl Iterator<Item = (&[u64], f64)> {
        let width = self.cells.len() / self.steps.len().max(1);
        self.steps
            .iter()
            .enumerate()
            .map(move |(at, step)| (&self.cells[at * width..][..width], step.1))
    }
}
