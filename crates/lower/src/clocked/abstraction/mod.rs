//! A timed automaton as an MDP, in which clocks count ticks and waiting is one more edge.
//!
//! Every path of the MDP stands for a run of the automaton, so the value of any of its schedulers
//! bounds the optimum. Clocks are capped above their greatest bound, which keeps the MDP finite.

mod activity;
mod grid;
mod question;
mod ticks;
mod wait;
mod whole;

use jasmc_network::{
    Expr, ModelType, Network, Node, Objective, Optimum, Target, Type, Value, VarId, Variable,
    VariableKind,
};
use jasmc_numeric::Distribution;

use self::grid::Grid;
use self::question::Question;
use super::dynamics::Dynamics;
use super::linear::Algebra;
use crate::commands::{assignments, targets};
use crate::facts::Facts;
use crate::{Delays, Unsupported};

/// Up to this many units in a clock's greatest bound, and in the time bound, the default is an
/// abstraction that keeps every scheduler.
const FEW_UNITS: [f64; 2] = [32.0, 1000.0];

/// Up to this many clocks, that can be regions.
const FEW_CLOCKS: usize = 6;

/// The most operators that looking for later windows of the guards may add.
const MOST_COPIED: usize = 10_000;

/// The ticks in a unit for zones with strict bounds: for probabilities, and for times.
const ZONE_TICKS: [i64; 2] = [16, 1024];

/// The points in time at which a scheduler may act.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Abstraction {
    /// One valuation of each region. It keeps the optimal probabilities, but not time.
    Regions,
    /// The ends of the stretches in which no comparison changes its truth.
    Zones,
    /// Whole multiples of the bounds' greatest common divisor. It keeps the optimal probabilities
    /// and times of an automaton without strict bounds.
    Digital,
}

/// How a scheduler decides on a delay, on regions and digital clocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Waits {
    /// In each region or at each tick, it decides whether to wait for the next.
    Stepwise,
    /// Once it waits, it picks the whole delay. That takes many more states.
    Whole,
}

/// An MDP with an objective whose optimum bounds that of a timed automaton.
pub struct Abstracted {
    /// It has the automaton's variables, and some more after them.
    pub network: Network,
    /// To be made least or greatest like the original.
    pub objective: Objective,
    /// How time is cut up.
    pub abstraction: Abstraction,
    /// Whether no scheduler of the automaton does better than the MDP's best, apart from those
    /// that [`Self::punishes_stalling`] takes for stalling.
    pub keeps_optimum: bool,
    /// Whether a run in which time stops, or which makes many steps in no time, counts as reaching
    /// the goal.
    pub punishes_stalling: bool,
    /// The clocks, which start in their initial values.
    clocks: Vec<VarId>,
}

impl Abstracted {
    /// `abstraction` is picked if it is `None`. Call it on a deep stack.
    pub fn new(
        network: &Network,
        optimum: Optimum,
        objective: &Objective,
        abstraction: Option<Abstraction>,
        delays: Delays,
    ) -> Result<Self, Unsupported> {
        Self::with_waits(network, optimum, objective, abstraction, delays, Waits::Stepwise)
    }

    /// The same with a choice of waits. Saved schedulers act on these MDPs, so a change to one
    /// needs a new kind of waits.
    pub fn with_waits(
        network: &Network,
        optimum: Optimum,
        objective: &Objective,
        abstraction: Option<Abstraction>,
        delays: Delays,
        waits: Waits,
    ) -> Result<Self, Unsupported> {
        Self::build(network, (optimum, objective), abstraction, (delays, waits), false)
    }

    /// The same as [`Self::new`], but a scheduler may stop time and gain by it. So the MDP has every
    /// scheduler of the automaton, however many steps it makes in no time, and perhaps more.
    pub fn allowing_stalls(
        network: &Network,
        optimum: Optimum,
        objective: &Objective,
        abstraction: Abstraction,
        delays: Delays,
    ) -> Result<Self, Unsupported> {
        Self::build(
            network,
            (optimum, objective),
            Some(abstraction),
            (delays, Waits::Stepwise),
            true,
        )
    }

    fn build(
        network: &Network,
        (optimum, objective): (Optimum, &Objective),
        abstraction: Option<Abstraction>,
        (delays, waits): (Delays, Waits),
        allows_stalls: bool,
    ) -> Result<Self, Unsupported> {
        if delays == Delays::Alap {
            return Err(refusal("-S ALAP is given"));
        }
        let mut network = network.clone();
        require_timed_automaton(&mut network)?;
        let mut question = Question::new(&mut network, optimum, objective)?;
        question.punishes_stalling &= !allows_stalls;
        if !question.sees_steps {
            drop_idle_edges(&mut network);
        }
        let (dynamics, mut watcher) = Dynamics::of_model(&mut network)?;
        question.watch(&dynamics, &mut watcher)?;
        let watches = watcher.watches();
        let mut grid = Grid::new(&network, &dynamics, &watches)?;
        let abstraction = abstraction.unwrap_or_else(|| pick(&dynamics, &question, &grid));
        admit(abstraction, &dynamics, &question)?;
        grid.refine(match abstraction {
            Abstraction::Regions => 2 * (dynamics.flows.len() as i64 + 1),
            Abstraction::Zones if dynamics.strict || question.is_strict => {
                ZONE_TICKS[usize::from(question.measures_time)]
            }
            Abstraction::Zones | Abstraction::Digital => 1,
        });
        let idle = activity::idle_conditions(&mut network, &dynamics, &watches);
        let guards = network.expressions.tree_size(dynamics.enabled[0]) as usize;
        let sees_every_window = watches.len().saturating_mul(guards) <= MOST_COPIED;
        let has_steps = abstraction != Abstraction::Zones;
        let is_whole = has_steps && waits == Waits::Whole && delays == Delays::Chosen;
        let is_coarse =
            abstraction == Abstraction::Digital && (question.sees_fractions || question.is_strict);
        let keeps_optimum = sees_every_window && has_steps && !is_whole && !is_coarse;
        let punishes_stalling = question.punishes_stalling;
        let waiting = wait::Waiting {
            dynamics: &dynamics,
            watches: &watches,
            idle,
            abstraction,
            delays,
            is_whole,
            sees_every_window,
        };
        let objective = waiting.install(&mut network, &mut grid, question);
        network.model_type = ModelType::Mdp;
        network.initial_restriction = network.expressions.bool(true);
        network.properties.clear();
        network.instances.iter_mut().for_each(|instance| instance.time_progress.clear());
        let clocks = dynamics.flows.iter().map(|flow| flow.variable).collect();
        Ok(Self { network, objective, abstraction, keeps_optimum, punishes_stalling, clocks })
    }

    /// The state of the MDP for an initial state of the automaton.
    pub fn start(&self, valuation: &[u64]) -> Vec<u64> {
        let cell = |(id, variable): (u32, &Variable)| {
            let given = valuation.get(id as usize).filter(|_| !self.clocks.contains(&VarId(id)));
            given.copied().or(variable.initial.map(Value::to_cell)).unwrap_or_default()
        };
        (0..).zip(&self.network.variables).map(cell).collect()
    }
}

fn refusal(cause: impl std::fmt::Display) -> Unsupported {
    Unsupported(format!("regions, zones and digital clocks cannot be used where {cause}"))
}

fn pick(dynamics: &Dynamics, question: &Question, grid: &Grid) -> Abstraction {
    let few =
        |(id, units): (VarId, f64)| units <= FEW_UNITS[usize::from(Some(id) == question.clock)];
    let small = grid.units().all(few);
    let strict = dynamics.strict || question.is_strict;
    if question.reads_clocks
        || small && strict && !question.measures_time && dynamics.flows.len() <= FEW_CLOCKS
    {
        Abstraction::Regions
    } else if small && !strict {
        Abstraction::Digital
    } else {
        Abstraction::Zones
    }
}

fn admit(
    abstraction: Abstraction,
    dynamics: &Dynamics,
    question: &Question,
) -> Result<(), Unsupported> {
    let cause = match abstraction {
        Abstraction::Regions if question.measures_time => {
            "regions do not keep expected times; zones and digital clocks do"
        }
        Abstraction::Zones | Abstraction::Digital if question.reads_clocks => {
            "of the abstractions, only regions can follow a property that reads clocks"
        }
        Abstraction::Digital if dynamics.strict || question.opens.is_some() => {
            "digital clocks need bounds that are not strict; regions and zones do not"
        }
        _ => return Ok(()),
    };
    Err(Unsupported(cause.into()))
}

/// Fails unless only guards and time progress read clocks, and chance has few outcomes.
fn require_timed_automaton(network: &mut Network) -> Result<(), Unsupported> {
    let mut variables = network.variables.iter();
    if let Some(variable) = variables.find(|variable| variable.kind == VariableKind::Continuous) {
        return Err(refusal(format!("{} is continuous", jasmc_network::quoted(&variable.name))));
    }
    let edges = network.instances.iter().flat_map(|instance| &instance.edges);
    let mut effects: Vec<Expr> = Vec::new();
    for edge in edges {
        effects.extend(crate::prepare::effects_mut(&mut edge.clone()).map(|expr| *expr));
    }
    let mut sampled = None;
    network.walk(effects.iter().copied(), |expr, node| {
        use Distribution::{Bernoulli, DiscreteUniform};
        if matches!(node, Node::Sample { distribution, .. } if !matches!(distribution, Bernoulli | DiscreteUniform))
        {
            sampled = Some(expr);
        }
    });
    if let Some(sample) = sampled {
        return Err(refusal(format!("the model samples {}", network.show(sample))));
    }
    let mut algebra = Algebra::new(network);
    match effects.into_iter().find(|&effect| algebra.flows(effect)) {
        Some(effect) => Err(refusal(format!("{} reads a clock", network.show(effect)))),
        None => Ok(()),
    }
}

/// Removes the silent edges that change nothing. A scheduler can only stall with them.
fn drop_idle_edges(network: &mut Network) {
    let mut facts = Facts::new(network);
    let mut is_idle = |edge: &jasmc_network::Edge| {
        let mark = facts.mark();
        facts.assume(edge.guard, true);
        let keeps = |assignment: &jasmc_network::Assignment| {
            let only = targets(assignment).next().and_then(|id| facts.variable(id).only());
            matches!(assignment.target, Target::Variable(_))
                && only.is_some_and(|only| facts.range(assignment.value).is(only))
        };
        let sure =
            matches!(&edge.destinations[..], [only] if facts.range(only.probability).is(1.0));
        let idle = edge.action.is_none() && sure && assignments(edge).all(keeps);
        facts.restore(mark);
        idle && !facts.range(edge.guard).effects
    };
    let edges = network.instances.iter().flat_map(|instance| &instance.edges);
    let mut idle = edges.map(&mut is_idle).collect::<Vec<_>>().into_iter();
    for instance in &mut network.instances {
        instance.edges.retain(|_| idle.next() == Some(false));
    }
}

/// A new variable that starts at 0. An int has `upper` as its bound.
fn declare(network: &mut Network, name: &str, kind: VariableKind, upper: Option<i64>) -> VarId {
    let (ty, zero) =
        if upper.is_some() { (Type::Int, Value::Int(0)) } else { (Type::Real, Value::Real(0.0)) };
    network.variables.push(Variable {
        name: name.into(),
        ty,
        kind,
        lower: upper.map(|_| zero),
        upper: upper.map(Value::Int),
        initial: Some(zero),
        owner: None,
    });
    VarId(network.variables.len() as u32 - 1)
}
