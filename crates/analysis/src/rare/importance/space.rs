//! The states that some variables can take, and the transitions between them.

use std::ops::ControlFlow;

use jasmc_explicit::{
    Exploration, Marks, Order, Progress, Rows, SparseModel, State, StateSet, Successors, Work,
};
use jasmc_network::{Network, VarId};
use jasmc_sim::{Expander, Expansion, Explorer};

use super::{Context, view};

/// The transitions and the cells that a space may have for each state of its limit. Few models
/// that are worth exploring have more.
const TRANSITIONS_PER_STATE: usize = 12;
const CELLS_PER_STATE: usize = 48;

/// How far to explore.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub states: usize,
    /// Whether to give up at a fault. Otherwise transitions that fault or leave a variable's range
    /// are left out, since a projection has some that the model has not.
    pub exact: bool,
    /// Whether goal states have successors.
    pub past_goal: bool,
}

/// Lists the successors of the values of some variables. The others are as in the start.
struct View {
    expander: Expander,
    variables: Vec<(VarId, Option<(i64, i64)>)>,
    valuation: Vec<u64>,
    limits: Limits,
    /// The transitions that may still be listed.
    room: usize,
    /// The transitions of one state.
    weights: Vec<f64>,
    targets: Vec<u64>,
}

impl Successors for View {
    type Obstacle = ();

    fn list(&mut self, state: &[u64], rows: &mut Rows) -> Result<(), ()> {
        let Self { expander, variables, valuation, limits, room, weights, targets } = self;
        variables.iter().zip(state).for_each(|((id, _), &cell)| valuation[id.index()] = cell);
        let values = expander.load(valuation).ok().map(|it| (it[0] != 0, it[1] != 0));
        let (goes_on, goal) = values.or((!limits.exact).then_some((false, false))).ok_or(())?;
        rows.label(Marks { goal, fail: false }, 0.0);
        if !goes_on || goal && !limits.past_goal {
            return Ok(());
        }
        weights.clear();
        targets.clear();
        let expansion = expander.successors(|successor| {
            let cell = |id: VarId| successor.valuation[id.index()];
            let is_within = |&(id, range): &(VarId, Option<(i64, i64)>)| {
                range.is_none_or(|(low, high)| (low..=high).contains(&(cell(id) as i64)))
            };
            if limits.exact || variables.iter().all(is_within) {
                // A state has at least one word.
                targets.extend(variables.iter().map(|it| cell(it.0)).chain([0]));
                weights.push(successor.weight);
            }
            *room = room.saturating_sub(1);
            if *room == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        let is_timed = match expansion {
            Ok(Expansion::Complete(kind)) => expander.is_timed(kind),
            Ok(Expansion::Deadlock) => false,
            Err(_) if !limits.exact => true,
            Ok(Expansion::Abandoned) | Err(_) => return Err(()),
        };
        rows.begin_choice(is_timed && !weights.is_empty(), 0.0);
        for (&weight, target) in weights.iter().zip(targets.chunks(state.len())) {
            rows.push(weight, 0.0, 0).extend(target);
        }
        Ok(())
    }
}

/// A chain whose state 0 is the start. A state begins with the values of the variables.
pub(super) struct Space(Exploration<View>);

impl Space {
    /// The explorer's state values are the condition for going on, and the goal. `None` past a
    /// limit, and when time is up.
    pub fn explore(
        network: &Network,
        explorer: &Explorer,
        variables: &[VarId],
        limits: Limits,
        context: Context,
    ) -> Option<Self> {
        let view = View {
            expander: explorer.expander(),
            variables: variables.iter().map(|&id| (id, view::range(network, id))).collect(),
            valuation: context.start.to_vec(),
            limits,
            room: limits.states * TRANSITIONS_PER_STATE,
            weights: Vec::new(),
            targets: Vec::new(),
        };
        let mut exploration = Exploration::new([view], Order::BreadthFirst);
        let start = variables.iter().map(|id| context.start[id.index()]).chain([0]);
        exploration.add_root(&start.collect::<Vec<_>>());
        let states = limits.states.min(limits.states * CELLS_PER_STATE / variables.len().max(1));
        let bytes = usize::try_from(context.estimation.settings.memory).unwrap_or(usize::MAX);
        let is_halted = || context.is_halted();
        let work = &mut Work::new(None).with_halt(&is_halted);
        let progress = exploration.explore(jasmc_explicit::Limits { states, bytes }, work);
        (progress == Progress::Finished).then_some(Self(exploration))
    }

    pub fn model(&self) -> &SparseModel {
        self.0.model()
    }

    pub fn states(&self) -> &StateSet {
        self.0.states()
    }

    pub fn len(&self) -> usize {
        self.model().state_count()
    }

    /// The targets of a state with their probabilities, without the state itself.
    pub fn leaving(&self, state: State) -> impl Iterator<Item = (State, f64)> + Clone {
        let transitions = self.model().transitions(self.model().choices(state).start);
        transitions.filter(move |it| it.0 != state)
    }

    /// The sum of the rates of a state that can be left, and else 0.
    pub fn exit_weight(&self, state: State) -> f64 {
        let rate = self.model().exit_rate(self.model().choices(state).start);
        self.leaving(state).next().map_or(0.0, |_| rate)
    }
}
