//! The automaton that lets time pass in the MDP.

use jasmc_network::{
    Assignment, Binary, Expr, Instance, Network, Objective, SyncVector, Type, Unary, VarId,
    VariableKind,
};

use super::grid::Grid;
use super::question::Question;
use super::ticks::{Ticks, assign, edge};
use super::whole::WholeDelay;
use super::{Abstraction, declare};
use crate::Delays;
use crate::clocked::dynamics::Dynamics;
use crate::clocked::watch::Watch;

/// The steps in no time, beyond two for each instance, after which a scheduler must wait if it
/// can, and after which it counts as stalling.
const INSTANT_STEPS: [i64; 2] = [16, 256];

pub(super) struct Waiting<'a> {
    pub dynamics: &'a Dynamics,
    pub watches: &'a [Watch],
    /// For each flow, where the clock does not matter.
    pub idle: Vec<Expr>,
    pub abstraction: Abstraction,
    pub delays: Delays,
    /// Whether a delay is chosen as a whole.
    pub is_whole: bool,
    /// Whether a scheduler may wait for a transition that is enabled only after a gap, and not at
    /// the end of time progress. That takes a copy of all guards for each watch.
    pub sees_every_window: bool,
}

impl Waiting<'_> {
    /// Makes the clocks count ticks, adds the automaton, and gives the objective.
    pub fn install(&self, network: &mut Network, grid: &mut Grid, question: Question) -> Objective {
        grid.convert_network(network);
        let waited = declare(network, "#delay", VariableKind::Transient, Some(grid.longest()));
        let limits = INSTANT_STEPS.map(|limit| limit + 2 * network.instances.len() as i64);
        let declare_counter =
            || declare(network, "#steps", VariableKind::Discrete, Some(limits[1]));
        let counter = question.punishes_stalling.then(declare_counter);
        let whole = self.is_whole.then(|| WholeDelay::new(network, grid.longest()));
        let action = (counter.is_some() || whole.is_some()).then(|| join_every_step(network));
        let mut ticks = Ticks { arena: &mut network.expressions, grid };
        let mut delay = self.delay(&mut ticks, &question);
        if let Some(whole) = whole {
            let leaves = match self.abstraction {
                Abstraction::Regions => ticks.any_stands(self.watches, Binary::Equal),
                _ => ticks.arena.bool(false),
            };
            delay = whole.delay(&mut ticks, self.watches, delay, leaves);
        }
        let mut guard = self.guard(&mut ticks, delay);
        let mut assignments = vec![assign(waited, delay, 0)];
        let waited = ticks.arena.variable(waited, Type::Int);
        assignments.extend(counter.map(|counter| assign(counter, ticks.arena.int(0), 0)));
        // What the automaton asks of each transition of the model, and what it assigns there.
        let (mut conditions, mut effects) = (Vec::new(), Vec::new());
        if let Some(whole) = whole {
            let enabled = ticks.convert(self.dynamics.enabled[0]);
            let guards = whole.guards(&mut ticks, guard, enabled);
            guard = guards[0];
            conditions.push(guards[1]);
            let watches = (self.watches, &self.dynamics.limits[..]);
            assignments.extend(whole.on_wait(&mut ticks, watches, delay, enabled));
            effects.push(whole.on_transition(&mut ticks));
        }
        assignments.extend(self.moves(&mut ticks, waited));
        let mut edges = vec![edge(ticks.arena, None, guard, assignments)];
        let stalled = counter.map(|counter| {
            let count = ticks.arena.variable(counter, Type::Int);
            let next = ticks.with(Binary::Add, count, 1);
            effects.push(assign(counter, ticks.with(Binary::Min, next, limits[1]), 0));
            let free =
                [ticks.with(Binary::Less, count, limits[0]), ticks.arena.unary(Unary::Not, guard)];
            conditions.push(ticks.arena.disjunction(&free));
            let either = [self.dynamics.passes, self.dynamics.enabled[0]].map(|e| ticks.convert(e));
            let moves = ticks.arena.disjunction(&either);
            let stalls =
                [ticks.with(Binary::Equal, count, limits[1]), ticks.arena.unary(Unary::Not, moves)];
            ticks.arena.disjunction(&stalls)
        });
        if action.is_some() {
            let condition = ticks.arena.conjunction(&conditions);
            edges.push(edge(ticks.arena, action, condition, effects));
        }
        edges.extend(whole.into_iter().flat_map(|whole| whole.halvings(&mut ticks)));
        let halved = whole.map(|whole| whole.has_halved(&mut ticks));
        let Ticks { arena, grid } = ticks;
        let (count, tick) = (arena.unary(Unary::ToReal, waited), arena.real(grid.tick()));
        let length = arena.binary(Binary::Multiply, count, tick);
        let objective =
            question.finish(arena, |arena, e| grid.convert(arena, e), (length, halved), stalled);
        let name = "#time".into();
        network.instances.push(Instance { name, location: None, edges, time_progress: Vec::new() });
        objective
    }

    fn clocks(&self) -> Vec<VarId> {
        self.dynamics.flows.iter().map(|flow| flow.variable).collect()
    }

    /// The length of a wait. Stretches without an enabled transition are passed at once.
    fn delay(&self, ticks: &mut Ticks, question: &Question) -> Expr {
        let (next, one) = (ticks.next_bound(self.watches), ticks.arena.int(1));
        if self.abstraction == Abstraction::Zones {
            let mut delay = next;
            if self.dynamics.closes {
                let before = ticks.with(Binary::Subtract, next, 1);
                let late = ticks.arena.binary(Binary::Max, before, one);
                let open = ticks.convert(self.dynamics.enabled[1]);
                delay = ticks.arena.ite(open, late, next);
            }
            let opens = self.dynamics.opens.into_iter().chain(question.opens);
            let opens: Vec<Expr> = opens.map(|opens| ticks.convert(opens)).collect();
            let opens = ticks.arena.disjunction(&opens);
            return ticks.arena.ite(opens, one, delay);
        }
        let enabled = ticks.convert(self.dynamics.enabled[1]);
        if self.abstraction == Abstraction::Digital {
            return ticks.arena.ite(enabled, one, next);
        }
        let leaves = ticks.any_stands(self.watches, Binary::Equal);
        let (slow, step) =
            (ticks.arena.binary(Binary::Or, leaves, enabled), ticks.next_region(&self.clocks()));
        ticks.arena.ite(slow, step, next)
    }

    /// Where the MDP may wait. Without a transition and a bound ahead it has a deadlock instead.
    /// With a transition, it waits only if that surely does not lead into a timelock.
    fn guard(&self, ticks: &mut Ticks, delay: Expr) -> Expr {
        let (passes, enabled) =
            (ticks.convert(self.dynamics.passes), ticks.convert(self.dynamics.enabled[0]));
        let end = ticks.next_bound(&self.dynamics.limits);
        let mut hopes = vec![ticks.with(Binary::Equal, end, ticks.grid.longest())];
        let before = ticks.with(Binary::Subtract, end, 1);
        for later in
            [Some(end), Some(delay), self.dynamics.closes.then_some(before)].into_iter().flatten()
        {
            let positive = ticks.with(Binary::NotEqual, later, 0);
            let enabled = ticks.grid.shift(ticks.arena, self.dynamics.enabled[0], later);
            hopes.push(ticks.arena.binary(Binary::And, positive, enabled));
        }
        for watch in self.watches.iter().filter(|_| self.sees_every_window) {
            let (clock, bound) =
                (ticks.clock(watch.variable), ticks.grid.ticks(ticks.arena, watch.bound));
            let gap = ticks.arena.binary(Binary::Subtract, bound, clock);
            let beyond = self.dynamics.opens.map(|_| ticks.with(Binary::Add, gap, 1));
            let counts = ticks.stands(watch, Binary::LessOrEqual);
            for later in [gap].into_iter().chain(beyond) {
                let parts = [
                    counts,
                    ticks.with(Binary::NotEqual, later, 0),
                    ticks.arena.binary(Binary::Less, later, end),
                    ticks.grid.shift(ticks.arena, self.dynamics.enabled[0], later),
                ];
                hopes.push(ticks.arena.conjunction(&parts));
            }
        }
        let safe = hopes.into_iter().rev().reduce(|b, a| ticks.arena.binary(Binary::Or, a, b));
        let chosen = safe.filter(|_| self.delays == Delays::Chosen);
        let chosen = chosen.unwrap_or(ticks.arena.bool(false));
        let ahead = ticks.any_stands(self.watches, Binary::LessOrEqual);
        let useful = ticks.arena.ite(enabled, chosen, ahead);
        ticks.arena.binary(Binary::And, passes, useful)
    }

    /// The assignments that move the clocks on by `delay`.
    fn moves(&self, ticks: &mut Ticks, delay: Expr) -> Vec<Assignment> {
        let (clocks, mut moves) = (self.clocks(), Vec::new());
        for (&clock, &idle) in clocks.iter().zip(&self.idle) {
            let (now, cap) = (ticks.clock(clock), ticks.arena.int(ticks.grid.cap(clock)));
            let later = ticks.arena.binary(Binary::Add, now, delay);
            let uncapped = ticks.is_uncapped(later, clock);
            let capped = ticks.arena.ite(uncapped, later, cap);
            moves.push(assign(clock, ticks.arena.ite(idle, cap, capped), 1));
        }
        if self.abstraction == Abstraction::Regions {
            moves.extend(clocks.iter().map(|&c| assign(c, ticks.representative(c, &clocks), 2)));
        }
        moves
    }
}

/// Lets the instance that is added next take part in every transition, with the action given back.
fn join_every_step(network: &mut Network) -> usize {
    let (silent, step, joiner) =
        (network.actions.len(), network.actions.len() + 1, network.instances.len());
    network.actions.extend(["#silent".into(), "#step".into()]);
    for (position, instance) in network.instances.iter_mut().enumerate() {
        let mut alone = instance.edges.iter_mut().filter(|edge| edge.action.is_none()).peekable();
        if alone.peek().is_some() {
            network.syncs.push(SyncVector { participants: vec![(position, silent)], result: None });
        }
        alone.for_each(|edge| edge.action = Some(silent));
    }
    network.syncs.iter_mut().for_each(|vector| vector.participants.push((joiner, step)));
    step
}
