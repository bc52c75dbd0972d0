//! The expressions and edges of the automaton that lets time pass.

use jasmc_network::{
    Assignment, Binary, Destination, Edge, Expr, Expressions, Target, Type, VarId,
};

use super::grid::Grid;
use crate::clocked::watch::Watch;

/// Builds expressions over clocks that count ticks.
pub(super) struct Ticks<'a> {
    pub arena: &'a mut Expressions,
    pub grid: &'a mut Grid,
}

impl Ticks<'_> {
    pub fn with(&mut self, op: Binary, a: Expr, b: i64) -> Expr {
        let b = self.arena.int(b);
        self.arena.binary(op, a, b)
    }

    pub fn clock(&mut self, clock: VarId) -> Expr {
        self.arena.variable(clock, Type::Int)
    }

    pub fn convert(&mut self, expr: Expr) -> Expr {
        self.grid.convert(self.arena, expr)
    }

    /// Whether a watch is active and `clock OP bound` holds.
    pub fn stands(&mut self, watch: &Watch, op: Binary) -> Expr {
        let (clock, bound) = (self.clock(watch.variable), self.grid.ticks(self.arena, watch.bound));
        let holds = self.arena.binary(op, clock, bound);
        self.arena.binary(Binary::And, watch.active, holds)
    }

    pub fn any_stands(&mut self, watches: &[Watch], op: Binary) -> Expr {
        let each: Vec<Expr> = watches.iter().map(|watch| self.stands(watch, op)).collect();
        self.arena.disjunction(&each)
    }

    /// The delay to the next bound, or the longest if none is ahead.
    pub fn next_bound(&mut self, watches: &[Watch]) -> Expr {
        let longest = self.arena.int(self.grid.longest());
        watches.iter().fold(longest, |least, watch| {
            let (ahead, clock) = (self.stands(watch, Binary::Less), self.clock(watch.variable));
            let bound = self.grid.ticks(self.arena, watch.bound);
            let gap = self.arena.binary(Binary::Subtract, bound, clock);
            let own = self.arena.ite(ahead, gap, longest);
            self.arena.binary(Binary::Min, least, own)
        })
    }

    /// The delay to the last bound that is ahead, or 0.
    pub fn last_bound(&mut self, watches: &[Watch]) -> Expr {
        let zero = self.arena.int(0);
        watches.iter().fold(zero, |greatest, watch| {
            let (clock, bound) =
                (self.clock(watch.variable), self.grid.ticks(self.arena, watch.bound));
            let gap = self.arena.binary(Binary::Subtract, bound, clock);
            let own = self.arena.ite(watch.active, gap, zero);
            self.arena.binary(Binary::Max, greatest, own)
        })
    }

    /// Whether a clock is at most its greatest bound.
    pub fn is_uncapped(&mut self, value: Expr, clock: VarId) -> Expr {
        self.with(Binary::LessOrEqual, value, self.grid.cap(clock) - self.grid.ticks_per_unit)
    }

    /// The ticks of a clock beyond its whole units. A capped clock has none.
    fn fraction(&mut self, clock: VarId) -> Expr {
        let value = self.clock(clock);
        self.with(Binary::Modulo, value, self.grid.ticks_per_unit)
    }

    /// The delay into the next region.
    pub fn next_region(&mut self, clocks: &[VarId]) -> Expr {
        let (mut whole, mut greatest) = (Vec::new(), self.arena.int(0));
        for &clock in clocks {
            let (value, fraction) = (self.clock(clock), self.fraction(clock));
            let both = [self.is_uncapped(value, clock), self.with(Binary::Equal, fraction, 0)];
            whole.push(self.arena.conjunction(&both));
            greatest = self.arena.binary(Binary::Max, greatest, fraction);
        }
        let (one, unit) = (self.arena.int(1), self.arena.int(self.grid.ticks_per_unit));
        let rest = self.arena.binary(Binary::Subtract, unit, greatest);
        let leaves = self.arena.disjunction(&whole);
        self.arena.ite(leaves, one, rest)
    }

    /// The clock's value in the representative of the region: a fraction that is not 0 becomes
    /// twice its rank, which leaves room for the next region between any two.
    pub fn representative(&mut self, clock: VarId, clocks: &[VarId]) -> Expr {
        let (value, own) = (self.clock(clock), self.fraction(clock));
        let (zero, two) = (self.arena.int(0), self.arena.int(2));
        let mut result = self.arena.binary(Binary::Subtract, value, own);
        for &other in clocks {
            let theirs = self.fraction(other);
            let mut counts = self.arena.binary(Binary::Less, zero, theirs);
            if other != clock {
                let below = self.arena.binary(Binary::Less, theirs, own);
                counts = self.arena.binary(Binary::And, counts, below);
            }
            let term = self.arena.ite(counts, two, zero);
            result = self.arena.binary(Binary::Add, result, term);
        }
        result
    }
}

pub(super) fn assign(variable: VarId, value: Expr, index: i64) -> Assignment {
    Assignment { target: Target::Variable(variable), value, index }
}

pub(super) fn edge(
    arena: &mut Expressions,
    action: Option<usize>,
    guard: Expr,
    assignments: Vec<Assignment>,
) -> Edge {
    let destinations = vec![Destination { probability: arena.real(1.0), assignments }];
    Edge { number: Some(action.is_some().into()), action, guard, rate: None, destinations }
}
