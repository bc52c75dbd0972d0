//! The table family: explores the model, and solves what it has seen by value iteration.
//!
//! A search breadth first tries to see all states, which gives the optimum. Until it has, a region
//! grows along runs under the best choices so far, as in real-time dynamic programming (Barto,
//! Bradtke and Singh 1995), and ranked edges decide outside it.

mod breadth;
mod endless;
mod graph;
mod iteration;
mod layers;
mod meter;
mod plans;
mod policy;
mod problem;
mod region;
mod scout;
mod solve;
mod system;
mod walk;

use std::sync::Arc;

use jasmc_sim::{Explorer, Resolution, Task};

use self::breadth::Breadth;
use self::graph::Graph;
use self::meter::Meter;
pub(super) use self::plans::{Entry, Grid, Plans};
pub(super) use self::policy::Decisions;
use self::problem::{Aim, Problem};
use self::region::Region;
use self::solve::{Solution, Solver};
use self::walk::{Guide, Walker};
use super::arena::Arena;
use super::strategy::preferences;
use crate::random::generator;

/// The part of the memory after which only runs add states.
const BREADTH_MEMORY: f64 = 0.9;
/// A region is solved again once it has grown by this part, or walks have cost this many steps
/// for each of its moves.
const GROWTH: usize = 4;
const WALKS_A_MOVE: u64 = 16;
/// The sweeps for a region, and for one with a bound.
const REGION_EFFORT: [u64; 2] = [48, 256];
/// The first effort on a whole model makes about this many terms in all, within these sweeps.
const FIRST_TERMS: u64 = 1 << 24;
const FIRST_EFFORT: (u64, u64) = (24, 1 << 15);
const EFFORT_FACTOR: u64 = 4;
const LARGE_SET: usize = 10_000;

/// A scheduler that the table puts forward.
pub(super) struct Proposal {
    pub decisions: Arc<Decisions>,
    /// Whether it rests on the whole model.
    pub is_whole: bool,
    /// Whether it is optimal, as far as value iteration can tell.
    pub is_optimal: bool,
    /// The optimum, where the graph alone shows it.
    pub certain: Option<f64>,
    /// The optimal expected reward from the only root, if value iteration has converged to it.
    pub reward: Option<f64>,
}

/// The whole model, as far as it is solved.
struct Whole {
    region: Region,
    solver: Solver,
    effort: u64,
    last: Option<Solution>,
}

pub(super) struct Table {
    graph: Graph,
    breadth: Breadth,
    walker: Walker,
    plans: Plans,
    whole: Option<Whole>,
    memory: u64,
    /// Whether it can do no better.
    pub is_spent: bool,
}

impl Table {
    /// `None` if the objective or the model is beyond a table.
    pub fn new(arena: &mut Arena) -> Option<Self> {
        let (programs, settings) = (&arena.programs, &arena.estimation.settings);
        if programs.network.model_type.is_clocked() {
            return None;
        }
        let timed = programs.network.model_type.is_timed();
        let problem = Problem::new(&programs.objective, programs.optimum, timed)?;
        let (purpose, features) = (problem.purpose.clone(), Some(Vec::new()));
        let task = Task { purpose, features, ..programs.task(Resolution::External) };
        let explorer = Explorer::for_task(&programs.network, &task, &settings.setup()).ok()?;
        let graph = Graph::new(problem, explorer, arena.roots);
        Some(Self {
            breadth: Breadth::new(&graph, settings.compiler_threads),
            memory: settings.memory,
            walker: Walker::new(&graph, generator(arena.fresh_seed(), 0)),
            graph,
            plans: Plans::default(),
            whole: None,
            is_spent: false,
        })
    }

    pub fn is_whole(&self) -> bool {
        self.graph.is_complete()
    }

    pub fn has_choices(&self) -> bool {
        (0..self.graph.len() as u32).any(|state| self.graph.choices(state).len() > 1)
    }

    /// The states that were met.
    pub fn states(&self) -> u64 {
        self.graph.len() as u64
    }

    /// Explores breadth first, for about `work`.
    pub fn explore(&mut self, arena: &mut Arena, work: u64) {
        let mut meter = Meter::new(&arena.estimation.executor);
        let memory = (BREADTH_MEMORY * self.memory as f64) as u64;
        self.breadth.explore(&mut self.graph, work, memory, &mut meter);
        arena.other_work += meter.work;
    }

    /// Grows and solves the region, for about `work`.
    pub fn grow(&mut self, arena: &mut Arena, work: u64, ranks: Arc<[f64]>) -> Option<Proposal> {
        let Self { graph, walker, plans, .. } = self;
        let (mut meter, preferences) =
            (Meter::new(&arena.estimation.executor), preferences(&ranks));
        let effort = REGION_EFFORT[usize::from(graph.problem.horizon.is_some())];
        let mut solved = false;
        while meter.work < work && !meter.is_halted() && !self.is_spent {
            let guide = Guide { plans, preferences: &preferences, allowance: arena.allowance };
            let size = walker.region.len() + walker.region.len() / GROWTH + 64;
            let end = meter.work + WALKS_A_MOVE * walker.moves + 1024;
            while walker.region.len() < size && meter.work < end && !meter.is_halted() {
                walker.walk(graph, &guide, &mut meter);
                self.is_spent = graph.bytes(walker.region.len()) > self.memory;
                if self.is_spent {
                    break;
                }
            }
            if let Some(solution) =
                Solver::default().solve(graph, &walker.region, effort, &mut meter)
            {
                (*plans, solved) = (solution.plans, true);
            }
        }
        arena.other_work += meter.work;
        self.is_spent &= !graph.is_complete();
        let decisions =
            solved.then(|| Decisions::new(graph, &walker.region, plans, Some(ranks), |_, _| {}));
        let decisions = Arc::new(decisions?);
        Some(Proposal {
            decisions,
            is_whole: false,
            is_optimal: false,
            certain: None,
            reward: None,
        })
    }

    /// Solves the whole model with more effort than before. `None` if that changes no choice.
    pub fn refine(&mut self, arena: &mut Arena) -> Option<Proposal> {
        let (graph, mut meter) = (&self.graph, Meter::new(&arena.estimation.executor));
        let whole = self.whole.get_or_insert_with(|| {
            (self.walker.region, self.plans) = Default::default();
            let effort = (FIRST_TERMS / graph.work()).clamp(FIRST_EFFORT.0, FIRST_EFFORT.1);
            Whole { region: Region::whole(graph), solver: Solver::default(), effort, last: None }
        });
        let solution = whole.solver.solve(graph, &whole.region, whole.effort, &mut meter);
        arena.other_work += meter.work;
        self.is_spent = solution.is_none();
        let solution = solution?;
        let is_same =
            whole.last.as_ref().is_some_and(|last| last.plans.chooses_as(&solution.plans));
        let is_stable = is_same && whole.effort >= FIRST_EFFORT.1.max(4 * graph.len() as u64);
        self.is_spent = solution.is_final || is_stable;
        whole.effort = whole.effort.saturating_mul(EFFORT_FACTOR);
        let solution = whole.last.insert(solution);
        if is_same && !self.is_spent {
            return None;
        }
        let is_clear = !graph.all_facts().iter().any(|facts| facts.opaque);
        let mut earns = false;
        let ranks = (!is_clear).then(Arc::default);
        let decisions =
            Decisions::new(graph, &whole.region, &solution.plans, ranks, |state, choices| {
                let (facts, mut moves) = (graph.facts(state), graph.moves(choices).iter());
                earns |= facts.goal || facts.rates[0] != 0.0 || facts.reading != 0.0;
                earns |= moves.any(|&step| graph.label(step).reward != 0.0);
            });
        let certain =
            is_clear.then(|| certain(arena, graph, &whole.region, solution, earns)).flatten();
        let is_exact = is_clear && !graph.problem.ignores_bounds && !graph.problem.is_long_run();
        let is_optimal = is_exact && self.is_spent;
        let has_reward = is_optimal
            && solution.is_final
            && graph.problem.aim != Aim::Reach
            && graph.problem.horizon.is_none()
            && graph.roots.len() == 1;
        let reward =
            Some(graph.problem.sign * solution.value).filter(|it| has_reward && it.is_finite());
        Some(Proposal {
            decisions: Arc::new(decisions),
            is_whole: true,
            is_optimal,
            certain,
            reward,
        })
    }
}

/// The optimum from the only root, where it is 0, 1 or infinite by the shape of the whole graph and
/// runs could not show that. `earns` tells whether the solution's runs can meet a goal or a reward.
fn certain(
    arena: &Arena,
    graph: &Graph,
    region: &Region,
    solution: &Solution,
    earns: bool,
) -> Option<f64> {
    let (problem, estimation) = (&graph.problem, &arena.estimation);
    let (facts, labels) = (graph.all_facts(), graph.all_labels());
    let amounts = || {
        let in_states = facts.iter().flat_map(|facts| [facts.rates[0], facts.reading]);
        in_states.chain(labels.iter().map(|label| label.reward))
    };
    let bound = estimation.threshold.map(|threshold| threshold.bound);
    let shown = |reach: f64| if problem.negated { 1.0 - reach } else { reach };
    let value = match problem.aim {
        _ if graph.roots.len() > 1 || problem.ignores_bounds => return None,
        Aim::Cost if solution.value.is_infinite() => return Some(f64::INFINITY),
        Aim::Reach if !earns && (problem.sign < 0.0 || !facts.iter().any(|it| it.goal)) => {
            shown(0.0)
        }
        Aim::Reach
            if problem.horizon.is_none() && (bound == Some(shown(1.0)) || problem.negated) =>
        {
            let mut meter = Meter::new(&estimation.executor);
            Solver::is_sure(graph, region, -problem.sign, &mut meter)?.then(|| shown(1.0))?
        }
        Aim::Total if !earns && amounts().all(|amount| problem.sign * amount <= 0.0) => 0.0,
        Aim::Cost if amounts().all(|amount| amount == 0.0) => 0.0,
        _ => return None,
    };
    // Runs never narrow a relative width around 0, and take long to see a large set as closed.
    let is_slow = value == 0.0 && (estimation.settings.relative || graph.len() > LARGE_SET);
    let is_needed = bound.map_or(is_slow, |bound| bound == value);
    is_needed.then_some(value)
}
