//! Properties that are about all reachable states: filters over them, and the quantifiers E and A.

mod branching;

use std::sync::Arc;

use jasmc_explicit::{Limits, Order, Progress, State, Work};
use jasmc_network::{
    Expr, Filter, Network, Objective, Query, Term, Until, Value, VarId, VariableKind,
};
use jasmc_sim::{Obstacle, Product, Resolution, StateSpace, Task, Unfolding};

pub(crate) use self::branching::Branching;
use crate::RunSettings;
use crate::estimator::{Estimation, Failure};
use crate::initial::{InitialStates, Valuation};

/// The share of the memory for the explored states. What is worked out on them takes the rest.
const EXPLORED_SHARE: usize = 3;
/// Up to this many states, a reader can use a table of where an invariant holds.
const MOST_SHOWN: usize = 100;

/// The complete graph of the states that some others lead to, with all their variables.
struct StateGraph {
    network: Arc<Network>,
    product: Arc<Product>,
    space: StateSpace,
}

impl StateGraph {
    /// A graph without states.
    fn new(network: &Network, settings: &RunSettings) -> Result<Self, Failure> {
        let mut network = network.clone();
        let arena = &mut network.expressions;
        let (left, right) = (arena.bool(true), arena.bool(false));
        let endless = Objective::Until(Until { left, right, bounds: Vec::new(), negated: false });
        let variables = (0..).map(VarId).zip(&network.variables);
        let kept = variables.filter(|(_, variable)| variable.kind != VariableKind::Transient);
        let keep = kept.map(|(id, variable)| arena.variable(id, variable.ty)).collect();
        let task = Task { resolution: Resolution::External, keep, ..Task::simulate(Vec::new()) };
        let product =
            Product::for_task(&network, &endless, &task, Unfolding::None, &settings.setup());
        let product = Arc::new(product.map_err(Failure::unsupported)?);
        let space = product.state_space(Order::BreadthFirst, settings.compiler_threads);
        Ok(Self { network: Arc::new(network), product, space })
    }

    fn add(&mut self, valuation: &[u64]) -> State {
        self.space.add_root(&self.product.root(valuation))
    }

    /// Explores all that the added states lead to. Gives false if it is halted.
    fn complete(&mut self, estimation: &Estimation) -> Result<bool, Failure> {
        let halt = || estimation.executor.halted().is_some();
        let limits = Limits::bytes(estimation.settings.memory as usize / EXPLORED_SHARE);
        match self.space.explore(limits, &mut Work::new(None).with_halt(&halt)) {
            Progress::Finished => Ok(true),
            Progress::Halted => Ok(false),
            Progress::Blocked(_, Obstacle::Fault(fault)) => Err(fault.into()),
            Progress::Blocked(_, obstacle) => Err(Failure::unsupported(obstacle)),
            Progress::EnoughStates | Progress::OutOfMemory => Err(too_large()),
        }
    }

    fn len(&self) -> usize {
        self.space.states().len()
    }

    fn valuation(&self, state: State) -> Valuation {
        self.product.valuation(self.space.states().get(state))
    }

    /// Whether the condition holds, for each state. `None` if it is halted.
    fn truths(&self, condition: Expr, work: &mut Work) -> Result<Option<Vec<bool>>, Failure> {
        let cost =
            self.network.variables.len() + self.network.expressions.tree_size(condition) as usize;
        let truth = |state| {
            let Ok(()) = work.spend(cost) else { return Ok(None) };
            let valuation = self.valuation(state);
            let value = self.network.evaluate(condition, &valuation).map_err(|cause| {
                let (condition, state) =
                    (self.network.show(condition), self.network.show_state(&valuation));
                Failure::fault(format!(
                    "{cause}, in {condition} of the property, in the state {state}"
                ))
            })?;
            Ok(Some(value == Value::Bool(true)))
        };
        (0..self.len() as State).map(truth).collect()
    }
}

fn too_large() -> Failure {
    Failure::unsupported(
        "the property needs all reachable states, and they do not fit into the memory; --memory \
         raises the limit",
    )
}

/// The reachable states that meet the condition of a filter, or `None` if the search is halted.
pub(crate) fn filtered(
    network: &Arc<Network>,
    initial: &InitialStates,
    (query, condition): (&Query, Expr),
    estimation: &Estimation,
) -> Result<Option<InitialStates>, Failure> {
    let filter = query.filter;
    let mut graph = StateGraph::new(network, &estimation.settings)?;
    let state_bytes = size_of::<Valuation>() + size_of::<u64>() * network.variables.len();
    let most = estimation.settings.memory as usize / EXPLORED_SHARE / state_bytes;
    for state in initial.list(most).ok_or_else(too_large)? {
        graph.add(&state);
    }
    if !graph.complete(estimation)? {
        return Ok(None);
    }
    let halt = || estimation.executor.halted().is_some();
    let work = &mut Work::new(None).with_halt(&halt);
    let Some(truths) = graph.truths(condition, work)? else { return Ok(None) };
    let mut states: Vec<State> =
        (0..).zip(truths).filter_map(|(state, holds)| holds.then_some(state)).collect();
    // Among many states, one that settles an invariant stands for all. If none does, any will do.
    if let (Filter::ForAll | Filter::Exists, &Term::State(claim)) = (filter, &query.term)
        && states.len() > MOST_SHOWN
    {
        let Some(claims) = graph.truths(claim, work)? else { return Ok(None) };
        let settles = |state: &&State| claims[**state as usize] == (filter == Filter::Exists);
        states = vec![*states.iter().find(settles).unwrap_or(&states[0])];
    }
    if states.len() > most {
        return Err(too_large());
    }
    if states.is_empty() && !matches!(filter, Filter::ForAll | Filter::Exists | Filter::Count) {
        let condition = network.show(condition);
        return Err(Failure::fault(format!(
            "no reachable state satisfies {condition}, so the filter has no value"
        )));
    }
    let valuations = states.into_iter().map(|state| graph.valuation(state));
    Ok(Some(InitialStates::listed(network, valuations.collect())))
}
