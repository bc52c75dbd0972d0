//! Explores all states, and takes the best choices from the solvers.

use std::sync::Arc;

use jasmc_explicit::{
    Bounds, Clock, Limits, Measure, Order, Precision, Progress, Query, State, Work, solve,
    solve_stages,
};
use jasmc_network::Optimum;
use jasmc_sim::{Horizon, Product, StateSpace};

use super::decisions::Decisions;
use crate::RunSettings;
use crate::initial::Valuation;
use crate::search::bound::{Counted, Grid};

/// The part of the memory for the states. The solvers and real-time learning need the rest.
const MEMORY_SHARE: f64 = 0.45;
/// A scheduler is optimal once it is within this share of the optimum. For a rare event, whose
/// estimate is rough, less will do, and spares exploring the unlikely states.
const PRECISION: f64 = 1e-3;
const RARE_PRECISION: f64 = 0.02;
/// The solvers begin anew each time, so each attempt gets this many times the work of the last.
const EFFORT_FACTOR: u64 = 3;
/// Choices that a further attempt has not changed are final, once it has had this many sweeps.
const STABLE_SWEEPS: u64 = 1 << 12;
/// A bound that is not followed exactly is cut into stages with this many sweeps each, since runs
/// can cycle within one. More than `MOST_STAGES` change no value in its first three digits.
const SWEEPS_A_STAGE: u64 = 64;
const MOST_STAGES: u64 = 1 << 10;
/// Stages may overrun the effort by this factor, since nothing is gained unless all are solved.
const STAGE_OVERRUN: u64 = 4;
/// The most changes of a choice from stage to stage, in 100 MB.
const MOST_SWITCHES: usize = 1 << 23;

/// The best choices, as far as a solver has come.
#[derive(PartialEq)]
struct Solved {
    /// For each state, in the first stage.
    choices: Vec<u32>,
    /// From this stage on, this state takes this choice. In ascending order.
    switches: Vec<(State, u32, u32)>,
    grid: Option<Grid>,
    is_optimal: bool,
}

pub(in crate::search) struct Exhaustive {
    product: Arc<Product>,
    space: StateSpace,
    roots: Vec<State>,
    optimum: jasmc_explicit::Optimum,
    /// Whether the event is rare. The likeliest states then come first, and are solved alone.
    is_rare: bool,
    memory: usize,
    /// The states that were met, and whether no further one waits.
    states: u64,
    is_complete: bool,
    has_choices: bool,
    /// The work for the next attempt to solve.
    effort: u64,
    last: Option<Solved>,
    /// Whether it can do no better.
    pub is_spent: bool,
}

impl Exhaustive {
    pub fn new(
        product: &Arc<Product>,
        optimum: Optimum,
        roots: &[Valuation],
        settings: &RunSettings,
        is_rare: bool,
    ) -> Self {
        let order = if is_rare { Order::LikeliestFirst } else { Order::BreadthFirst };
        let mut space = product.state_space(order, settings.compiler_threads);
        Self {
            roots: roots.iter().map(|root| space.add_root(&product.root(root))).collect(),
            product: Arc::clone(product),
            space,
            optimum: match optimum {
                Optimum::Min => jasmc_explicit::Optimum::Min,
                Optimum::Max => jasmc_explicit::Optimum::Max,
            },
            is_rare,
            memory: (MEMORY_SHARE * settings.memory as f64) as usize,
            states: 0,
            is_complete: false,
            has_choices: false,
            effort: 0,
            last: None,
            is_spent: product.measure().is_err(),
        }
    }

    pub fn states(&self) -> u64 {
        self.states
    }

    pub fn is_complete(&self) -> bool {
        self.is_complete
    }

    pub fn has_choices(&self) -> bool {
        self.has_choices
    }

    /// Explores for about `steps`, and solves if all states are in. Gives new decisions, with
    /// whether they are optimal, and the work that it has done.
    pub fn advance(
        &mut self,
        steps: u64,
        halt: &dyn Fn() -> bool,
    ) -> (Option<(Decisions, bool)>, u64) {
        let mut work = Work::new(Some(steps)).with_halt(halt);
        while !self.is_complete && !self.is_spent {
            match self.space.explore(Limits::bytes(self.memory), &mut work) {
                // A fault is left for a run to meet.
                Progress::Blocked(..) if !work.is_halted() => {}
                Progress::Finished => self.is_complete = true,
                Progress::OutOfMemory => self.is_spent = true,
                _ => break,
            }
        }
        let model = self.space.model();
        (self.states, self.has_choices) = (model.state_count() as u64, model.has_choices());
        let (mut spent, mut result) = (work.steps(), None);
        if self.has_choices && (self.is_complete || self.is_rare) {
            let sweep = (model.transition_count() + model.state_count()) as u64 / 2 + 1;
            let effort = self.effort.max(steps).max(SWEEPS_A_STAGE * sweep);
            self.effort = if self.is_complete { effort.saturating_mul(EFFORT_FACTOR) } else { 0 };
            let horizon = self.product.horizon();
            let allowed = effort.saturating_mul(if horizon.is_some() { STAGE_OVERRUN } else { 1 });
            let mut work = Work::new(Some(allowed)).with_halt(halt);
            work.allow_memory(self.memory / 2);
            if let Some(solved) = self.solve(horizon, effort / sweep, &mut work) {
                let is_same = self.last.as_ref() == Some(&solved);
                self.is_spent |= is_same && self.is_complete && effort / sweep >= STABLE_SWEEPS;
                if !is_same || self.is_spent {
                    result = Some((self.decisions(&solved), solved.is_optimal));
                }
                self.last = Some(solved);
            }
            spent += work.steps();
        }
        if self.is_spent {
            (self.space, self.last) = (self.product.state_space(Order::BreadthFirst, 1), None);
        }
        (result, spent)
    }

    /// `None` if the work runs out before there are choices.
    fn solve(&mut self, horizon: Option<Horizon>, sweeps: u64, work: &mut Work) -> Option<Solved> {
        let (model, measure) = (self.space.model(), self.product.measure().ok()?);
        let frontier = match measure {
            Measure::Reach | Measure::Avoid | Measure::ReachWithin { .. } => Bounds::PROBABILITY,
            _ if model.has_losses() => Bounds::ANY,
            _ => Bounds::NOT_NEGATIVE,
        };
        let precision = Precision::relative(PRECISION);
        let query =
            Query { measure, optimum: self.optimum, roots: &self.roots, frontier, precision };
        // Decisions see one bound at most, so those for a further one are a compromise.
        let sees_all = self.product.unfolded().is_empty();
        let Some(horizon) = horizon else {
            let solution = solve(model, &query, work).inspect_err(|_| self.is_spent = true).ok()?;
            let enough = Precision::relative(if self.is_rare { RARE_PRECISION } else { PRECISION });
            let is_close = self.roots.iter().all(|&root| enough.is_met(solution.bounds(root)));
            self.is_spent |= solution.is_finished && self.is_complete;
            let is_optimal =
                sees_all && (is_close || solution.is_finished && self.space.is_complete());
            return Some(Solved {
                choices: solution.choices,
                switches: Vec::new(),
                grid: None,
                is_optimal,
            });
        };
        let Horizon { clock, window, unit } = horizon;
        let extent = if window.greatest.is_finite() { window.greatest } else { window.least };
        let units = (extent / unit).ceil() as u64 + 1;
        let is_exact = clock != Clock::Time && units <= sweeps;
        let most = if is_exact { units } else { (sweeps / SWEEPS_A_STAGE).clamp(1, MOST_STAGES) };
        let states = 0..model.state_count() as State;
        let deciding: Vec<State> = states.filter(|&state| model.choices(state).len() > 1).collect();
        let (mut choices, mut switches, mut length) =
            (vec![0; model.state_count()], Vec::new(), None);
        let all_were_shown = solve_stages(model, &query, most as u32, work, |stage| {
            let follows_one = length.replace(stage.length).is_some();
            for &state in &deciding {
                let later = std::mem::replace(&mut choices[state as usize], stage.choice(state));
                if follows_one && later != stage.choice(state) && switches.len() < MOST_SWITCHES {
                    switches.push((state, stage.index as u32 + 1, later));
                }
            }
        });
        let is_finest = is_exact || most == MOST_STAGES && clock == Clock::Time;
        let (has_failed, is_full) = (all_were_shown.is_err(), switches.len() == MOST_SWITCHES);
        self.is_spent |=
            has_failed || is_full || all_were_shown == Ok(true) && is_finest && self.is_complete;
        (all_were_shown.ok()? && !is_full).then_some(())?;
        switches.sort_unstable();
        let grid = length.map(|length| Grid { on: Counted::of(window.scale), unit: length * unit });
        let is_optimal = sees_all && is_finest && self.space.is_complete();
        Some(Solved { choices, switches, grid, is_optimal })
    }

    fn decisions(&self, Solved { choices, switches, grid, .. }: &Solved) -> Decisions {
        let mut decisions = Decisions::new(&self.product, &[], self.product.explorer());
        decisions.grid = *grid;
        // Chance decides in the states that are not explored.
        decisions.log_weights = (!self.space.is_complete()).then(Arc::default);
        decisions.fill((&self.product, &self.space), &self.roots, |state, entries| {
            let own = switches[switches.partition_point(|it| it.0 < state)..].iter();
            entries.push((0, choices.get(state as usize).copied().unwrap_or(0)));
            entries.extend(own.take_while(|it| it.0 == state).map(|it| (it.1, it.2)));
            true
        })
    }
}
