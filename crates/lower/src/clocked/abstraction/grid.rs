//! Clocks as counts of ticks.

use std::collections::BTreeMap;

use jasmc_network::{
    Binary, Expr, Expressions, Network, Node, RewriteMemo, Target, Type, Unary, Value, VarId,
    VariableKind, quoted,
};
use rustc_hash::FxHashMap;

use super::refusal;
use crate::Unsupported;
use crate::clocked::dynamics::Dynamics;
use crate::clocked::linear::{is_comparison, is_flowing};
use crate::clocked::watch::Watch;
use crate::commands::{assignments, targets};
use crate::facts::Facts;

/// The most units in a bound.
const MAX_UNITS: f64 = 1e10;

/// The greatest denominator of a constant.
const MAX_DENOMINATOR: f64 = 1e7;

/// A fraction that is not negative, in its lowest terms.
#[derive(Clone, Copy)]
struct Fraction(u64, u64);

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

impl Fraction {
    fn new(above: u64, below: u64) -> Option<Self> {
        let common = gcd(above, below);
        (below > 0).then(|| Self(above / common, below / common))
    }

    /// The first convergent that equals the size of `value` but for rounding.
    fn near(value: f64) -> Option<Self> {
        let (size, mut rest) = (value.abs(), value.abs());
        let (mut last, mut current) = ((0.0, 1.0), (1.0, 0.0));
        while current.1 <= MAX_DENOMINATOR && size < 1e15 {
            let whole = rest.floor();
            (last, current) = (current, (whole * current.0 + last.0, whole * current.1 + last.1));
            if (current.0 / current.1 - size).abs() <= 1e-15 * size {
                return Self::new(current.0 as u64, current.1 as u64);
            }
            rest = (rest - whole).recip();
        }
        None
    }

    fn times(self, other: Self) -> Option<Self> {
        Self::new(self.0.checked_mul(other.0)?, self.1.checked_mul(other.1)?)
    }

    /// The greatest fraction of which both are whole multiples.
    fn common(self, other: Self) -> Option<Self> {
        let below = self.1.checked_mul(other.1 / gcd(self.1, other.1))?;
        Self::new(gcd(self.0, other.0), below)
    }
}

/// A fraction of which every value of a number is a whole multiple.
fn divisor(
    arena: &Expressions,
    expr: Expr,
    memo: &mut FxHashMap<Expr, Option<Fraction>>,
) -> Option<Fraction> {
    if let Some(&known) = memo.get(&expr) {
        return known;
    }
    let mut of = |operand| divisor(arena, operand, memo);
    let mut find = || match *arena.node(expr) {
        Node::Constant(..) => Fraction::near(arena.value(expr)?.to_real()),
        Node::Unary(Unary::ToReal | Unary::Abs, a) => of(a),
        Node::Binary(Binary::Add | Binary::Subtract | Binary::Min | Binary::Max, a, b)
        | Node::Ite(_, a, b) => of(a)?.common(of(b)?),
        Node::Binary(Binary::Multiply, a, b) => of(a)?.times(of(b)?),
        Node::Binary(Binary::Divide, a, b) if arena.value(b).is_some() => {
            let Fraction(above, below) = of(b)?;
            of(a)?.times(Fraction::new(below, above)?)
        }
        Node::Select { ref options, .. } => {
            options.iter().try_fold(Fraction(0, 1), |common, &option| common.common(of(option)?))
        }
        _ => None,
    };
    let found = find().or((arena.ty(expr) == Type::Int).then_some(Fraction(1, 1)));
    memo.insert(expr, found);
    found
}

/// A *unit* divides every bound and every value that a clock is set to. It has a whole number of
/// ticks.
pub(super) struct Grid {
    unit: f64,
    pub ticks_per_unit: i64,
    /// The greatest bound of each clock, in units.
    greatest: BTreeMap<VarId, f64>,
    converted: RewriteMemo,
}

impl Grid {
    pub fn new(
        network: &Network,
        dynamics: &Dynamics,
        watches: &[Watch],
    ) -> Result<Self, Unsupported> {
        let (facts, arena) = (Facts::new(network), &network.expressions);
        let (mut unit, mut memo) = (Fraction(0, 1), FxHashMap::default());
        let mut greatest = BTreeMap::new();
        for flow in &dynamics.flows {
            let clock = &network.variables[flow.variable.index()];
            let start = clock.initial.map(Value::to_real).filter(|&start| start >= 0.0);
            unit =
                start.and_then(|start| unit.common(Fraction::near(start)?)).ok_or_else(|| {
                    refusal(format!("the clock {} has no plain initial value", quoted(&clock.name)))
                })?;
            greatest.insert(flow.variable, 0.0_f64);
        }
        let all = network.instances.iter().flat_map(|i| &i.edges).flat_map(assignments);
        let resets = all.filter(|reset| targets(reset).any(|id| is_flowing(network, id)));
        let resets = resets.map(|reset| (reset.value, facts.range(reset.value).low >= 0.0));
        for (expr, fits) in resets.chain(watches.iter().map(|w| (w.bound, !w.coupled))) {
            let common = divisor(arena, expr, &mut memo).and_then(|own| unit.common(own));
            unit = common.filter(|_| fits).ok_or_else(|| {
                refusal(format!("a clock is compared with, or set to, {}", network.show(expr)))
            })?;
        }
        let unit = if unit.0 == 0 { 1.0 } else { unit.0 as f64 / unit.1 as f64 };
        for watch in watches {
            let range = facts.range(watch.bound);
            if range.high.max(-range.low) / unit > MAX_UNITS {
                let bound = network.show(watch.bound);
                return Err(refusal(format!("the bound {bound} can exceed {MAX_UNITS} units")));
            }
            let own = greatest.entry(watch.variable).or_default();
            *own = own.max((range.high / unit).round());
        }
        Ok(Self { unit, ticks_per_unit: 1, greatest, converted: RewriteMemo::default() })
    }

    /// The clocks, each with its greatest bound in units.
    pub fn units(&self) -> impl Iterator<Item = (VarId, f64)> {
        self.greatest.iter().map(|(&clock, &units)| (clock, units))
    }

    pub fn refine(&mut self, ticks_per_unit: i64) {
        self.ticks_per_unit = ticks_per_unit;
    }

    /// The length of a tick.
    pub fn tick(&self) -> f64 {
        self.unit / self.ticks_per_unit as f64
    }

    /// The value, in ticks, that stands for all above a clock's greatest bound.
    pub fn cap(&self, clock: VarId) -> i64 {
        (self.greatest[&clock] as i64 + 1) * self.ticks_per_unit
    }

    /// A delay after which every clock is capped.
    pub fn longest(&self) -> i64 {
        self.greatest.keys().map(|&clock| self.cap(clock)).max().unwrap_or(1)
    }

    /// A time in ticks.
    pub fn ticks(&self, arena: &mut Expressions, time: Expr) -> Expr {
        let (tick, half) = (arena.real(self.tick()), arena.real(0.5));
        let ticks = arena.binary(Binary::Divide, time, tick);
        let raised = arena.binary(Binary::Add, ticks, half);
        arena.unary(Unary::Floor, raised)
    }

    /// An expression in normal form, for clocks that count ticks.
    pub fn convert(&mut self, arena: &mut Expressions, expr: Expr) -> Expr {
        let mut memo = std::mem::take(&mut self.converted);
        let converted = self.shift_with(arena, expr, None, &mut memo);
        self.converted = memo;
        converted
    }

    /// As `convert`, for the moment after a delay in ticks.
    pub fn shift(&self, arena: &mut Expressions, expr: Expr, delay: Expr) -> Expr {
        self.shift_with(arena, expr, Some(delay), &mut RewriteMemo::default())
    }

    fn shift_with(
        &self,
        arena: &mut Expressions,
        expr: Expr,
        delay: Option<Expr>,
        memo: &mut RewriteMemo,
    ) -> Expr {
        arena.rewrite_with(expr, memo, &mut |arena, expr| {
            let Node::Binary(op, a, b) = *arena.node(expr) else { return None };
            let clocks = [a, b].map(|side| match *arena.node(side) {
                Node::Variable(id) if self.greatest.contains_key(&id) => Some(id),
                _ => None,
            });
            if !is_comparison(op) || clocks == [None, None] {
                return None;
            }
            let [a, b] = [(a, clocks[0]), (b, clocks[1])].map(|(side, clock)| match clock {
                Some(clock) => {
                    let now = arena.variable(clock, Type::Int);
                    delay.map_or(now, |delay| arena.binary(Binary::Add, now, delay))
                }
                None => self.ticks(arena, side),
            });
            Some(arena.binary(op, a, b))
        })
    }

    /// Makes the clocks of a network ints, in its variables, guards and assignments.
    pub fn convert_network(&mut self, network: &mut Network) {
        let Network { expressions: arena, instances, variables, .. } = network;
        for edge in instances.iter_mut().flat_map(|instance| &mut instance.edges) {
            edge.guard = self.convert(arena, edge.guard);
            for assignment in edge.destinations.iter_mut().flat_map(|d| &mut d.assignments) {
                let (Target::Variable(first) | Target::Element { first, .. }) = assignment.target;
                if self.greatest.contains_key(&first) {
                    let cap = targets(assignment).map(|clock| self.cap(clock)).max();
                    let cap = arena.int(cap.unwrap_or_default());
                    let ticks = self.ticks(arena, assignment.value);
                    assignment.value = arena.binary(Binary::Min, ticks, cap);
                }
            }
        }
        // The elements of an array share their bounds.
        let in_array = |name: &str| name.ends_with(']');
        for &clock in self.greatest.keys() {
            let variable = &mut variables[clock.index()];
            let start = variable.initial.map_or(0.0, Value::to_real) / self.tick();
            let cap = if in_array(&variable.name) { self.longest() } else { self.cap(clock) };
            (variable.ty, variable.kind) = (Type::Int, VariableKind::Discrete);
            (variable.lower, variable.upper) = (Some(Value::Int(0)), Some(Value::Int(cap)));
            variable.initial = Some(Value::Int((start.round() as i64).min(cap)));
        }
    }
}
