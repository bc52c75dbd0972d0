//! Delays that are chosen as a whole (Hartmanns, Sedwards and D'Argenio 2017).
//!
//! A scheduler that lets an enabled transition wait then halves the range of further delays until
//! one is left, and the run waits for that long before it takes a transition. So schedulers that
//! decide at random spread their delays evenly, with two edges however many regions there are.

use jasmc_network::{Assignment, Binary, Edge, Expr, Network, Type, Unary, VarId, VariableKind};

use super::declare;
use super::ticks::{Ticks, assign, edge};
use crate::clocked::watch::Watch;

/// The variables of a delay that is being chosen, or has been.
#[derive(Clone, Copy)]
pub(super) struct WholeDelay {
    /// 0 while the scheduler is free, and else one more than the ticks that are still to wait.
    left: VarId,
    /// How many delays, from that one upwards, are still to choose from.
    span: VarId,
    /// 1 on a step that only halves them.
    halving: VarId,
}

impl WholeDelay {
    pub fn new(network: &mut Network, longest: i64) -> Self {
        let mut variable = |name, kind, upper| declare(network, name, kind, Some(upper));
        Self {
            left: variable("#left", VariableKind::Discrete, longest + 3),
            span: variable("#span", VariableKind::Discrete, longest + 3),
            halving: variable("#halving", VariableKind::Transient, 1),
        }
    }

    fn is(ticks: &mut Ticks, variable: VarId, op: Binary, value: i64) -> Expr {
        let variable = ticks.arena.variable(variable, Type::Int);
        ticks.with(op, variable, value)
    }

    /// Whether the step just taken was only a part of choosing.
    pub fn has_halved(self, ticks: &mut Ticks) -> Expr {
        Self::is(ticks, self.halving, Binary::Equal, 1)
    }

    /// The length of a wait: `step` unless a chosen delay goes on, which pauses at each bound. On
    /// a bound, `leaves` holds if the region just after it must be visited.
    pub fn delay(self, ticks: &mut Ticks, watches: &[Watch], step: Expr, leaves: Expr) -> Expr {
        let (left, next) = (ticks.arena.variable(self.left, Type::Int), ticks.next_bound(watches));
        let rest = ticks.with(Binary::Subtract, left, 1);
        let jump = ticks.arena.binary(Binary::Min, rest, next);
        let is_over = ticks.with(Binary::LessOrEqual, left, 1);
        let steps = ticks.arena.binary(Binary::Or, is_over, leaves);
        ticks.arena.ite(steps, step, jump)
    }

    /// Where time may pass and where a transition may be taken, given where waiting is safe.
    pub fn guards(self, ticks: &mut Ticks, may_wait: Expr, enabled: Expr) -> [Expr; 2] {
        let is_chosen = Self::is(ticks, self.span, Binary::LessOrEqual, 1);
        let is_due = Self::is(ticks, self.left, Binary::Equal, 1);
        let is_over = Self::is(ticks, self.left, Binary::LessOrEqual, 1);
        let arena = &mut *ticks.arena;
        let must_act = arena.binary(Binary::And, is_due, enabled);
        let [may_rest, must_not_wait] = [must_act, may_wait].map(|it| arena.unary(Unary::Not, it));
        let may_act = arena.binary(Binary::Or, is_over, must_not_wait);
        [
            arena.conjunction(&[is_chosen, may_rest, may_wait]),
            arena.conjunction(&[is_chosen, may_act]),
        ]
    }

    /// What a wait of `delay` ticks assigns. A delay reaches up to the end of time progress, or
    /// beyond the last bound. There the scheduler is free again, so that it can wait for ever.
    pub fn on_wait(
        self,
        ticks: &mut Ticks,
        (watches, limits): (&[Watch], &[Watch]),
        delay: Expr,
        enabled: Expr,
    ) -> [Assignment; 2] {
        let (last, end) = (ticks.last_bound(watches), ticks.next_bound(limits));
        let beyond = ticks.with(Binary::Add, last, 2);
        let reach = ticks.arena.binary(Binary::Min, end, beyond);
        let further = ticks.arena.binary(Binary::Subtract, reach, delay);
        let count = ticks.with(Binary::Add, further, 1);
        let count = ticks.with(Binary::Max, count, 1);
        let left = ticks.arena.variable(self.left, Type::Int);
        let rest = ticks.arena.binary(Binary::Subtract, left, delay);
        let rest = ticks.with(Binary::Max, rest, 1);
        let is_free = Self::is(ticks, self.left, Binary::Equal, 0);
        let is_ahead = ticks.any_stands(watches, Binary::LessOrEqual);
        let arena = &mut *ticks.arena;
        let (zero, is_bound) = (arena.int(0), arena.unary(Unary::Not, is_free));
        let counts = arena.binary(Binary::Or, is_bound, enabled);
        let counts = arena.binary(Binary::And, is_ahead, counts);
        let begins = arena.binary(Binary::And, counts, is_free);
        [
            assign(self.left, arena.ite(counts, rest, zero), 0),
            assign(self.span, arena.ite(begins, count, zero), 0),
        ]
    }

    /// What a transition of the model assigns.
    pub fn on_transition(self, ticks: &mut Ticks) -> Assignment {
        assign(self.left, ticks.arena.int(0), 0)
    }

    /// The edges that keep the shorter and the longer half of the delays.
    pub fn halvings(self, ticks: &mut Ticks) -> [Edge; 2] {
        let arena = &mut *ticks.arena;
        let [left, span] = [self.left, self.span].map(|it| arena.variable(it, Type::Int));
        let (one, half, real) = (arena.int(1), arena.real(0.5), arena.unary(Unary::ToReal, span));
        let product = arena.binary(Binary::Multiply, real, half);
        let longer = arena.unary(Unary::Floor, product);
        let shorter = arena.binary(Binary::Subtract, span, longer);
        let later = arena.binary(Binary::Add, left, shorter);
        let guard = arena.binary(Binary::Less, one, span);
        [(left, shorter), (later, longer)].map(|(left, span)| {
            let pairs = [(self.left, left), (self.span, span), (self.halving, one)];
            edge(arena, None, guard, pairs.map(|(to, value)| assign(to, value, 0)).into())
        })
    }
}
