//! What is known at a point of the program: a range for each variable, and the truth of tests.

use std::cell::{Cell, RefCell};
use std::collections::hash_map::Entry;

use jasmc_network::{Binary, Expr, Network, Node, Type, Unary, VarId, VariableKind};
use rustc_hash::FxHashMap;

use crate::range::Range;

/// How far into an expression facts are followed. Below, the variables' declared ranges are used,
/// which keeps the work on long chains of operators linear.
const DEPTH: u32 = 24;

/// A condition with its negations taken off, so that `a < b` and `b ≤ a` are one test.
pub(crate) type Test = (Binary, Expr, Expr);

enum Change {
    Variable(VarId, Range),
    Test(Test),
    Epoch(u32),
}

/// Facts about the current state, which can be added to and taken back in stack order.
pub(crate) struct Facts<'a> {
    network: &'a Network,
    variables: Vec<Range>,
    tests: FxHashMap<(u32, Test), bool>,
    /// Names the valuation that the facts are about. It changes when variables are written.
    epoch: u32,
    epochs: u32,
    trail: Vec<Change>,
    /// The range of each expression in any state.
    general: Vec<Range>,
    /// The range of each expression, valid while its stamp is `version`.
    memo: RefCell<Vec<(u64, Range)>>,
    version: Cell<u64>,
}

impl<'a> Facts<'a> {
    /// The facts of any state: variables are within their bounds, and transients at rest.
    pub fn new(network: &'a Network) -> Self {
        let count = network.expressions.all().len();
        let mut facts = Self {
            network,
            variables: network.variables.iter().map(Range::declared).collect(),
            tests: FxHashMap::default(),
            epoch: 0,
            epochs: 0,
            trail: Vec::new(),
            general: Vec::with_capacity(count),
            memo: RefCell::new(vec![(0, Range::TRUTH); count]),
            version: Cell::new(1),
        };
        for expr in network.expressions.all() {
            let range = facts.compute(expr, 0);
            facts.general.push(range);
        }
        for (variable, range) in network.variables.iter().zip(&mut facts.variables) {
            if let (VariableKind::Transient, Some(initial)) = (&variable.kind, variable.initial) {
                *range = Range::point(initial);
            }
        }
        facts.invalidate();
        facts
    }

    fn invalidate(&self) {
        self.version.set(self.version.get() + 1);
    }

    pub fn epoch(&self) -> u32 {
        self.epoch
    }

    /// A point to `restore`.
    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    pub fn restore(&mut self, mark: usize) {
        if mark < self.trail.len() {
            self.invalidate();
        }
        for change in self.trail.drain(mark..).rev() {
            match change {
                Change::Variable(variable, range) => self.variables[variable.index()] = range,
                Change::Test(test) => drop(self.tests.remove(&(self.epoch, test))),
                Change::Epoch(epoch) => self.epoch = epoch,
            }
        }
    }

    pub fn variable(&self, variable: VarId) -> Range {
        self.variables[variable.index()]
    }

    fn replace(&mut self, variable: VarId, range: Range) {
        let old = std::mem::replace(
            &mut self.variables[variable.index()],
            Range { effects: false, ..range },
        );
        self.trail.push(Change::Variable(variable, old));
        self.invalidate();
    }

    /// Moves on to the valuation after some writes.
    pub fn write(&mut self, writes: impl IntoIterator<Item = (VarId, Range)>) {
        self.trail.push(Change::Epoch(self.epoch));
        self.epochs += 1;
        self.epoch = self.epochs;
        self.invalidate();
        for (variable, range) in writes {
            self.replace(variable, range);
        }
    }

    /// Learns that a variable is within these ends. A contradiction, in dead code, is ignored.
    pub fn narrow(&mut self, variable: VarId, low: f64, high: f64) {
        let old = self.variable(variable);
        let new = Range::new(old.low.max(low), old.high.min(high));
        if new != old && new.low <= new.high {
            self.replace(variable, new.fitted(self.network.variables[variable.index()].ty));
        }
    }

    /// The test in a condition, and the truth of the test that makes the condition true.
    pub fn test(&self, condition: Expr) -> (Test, bool) {
        match *self.network.expressions.node(condition) {
            Node::Unary(Unary::Not, inner) => {
                let (test, truth) = self.test(inner);
                (test, !truth)
            }
            Node::Binary(Binary::Equal, a, b) => ((Binary::Equal, a.min(b), a.max(b)), true),
            Node::Binary(Binary::NotEqual, a, b) => ((Binary::Equal, a.min(b), a.max(b)), false),
            Node::Binary(Binary::Less, a, b) => ((Binary::Less, a, b), true),
            Node::Binary(Binary::LessOrEqual, a, b) => ((Binary::Less, b, a), false),
            _ => ((Binary::And, condition, condition), true),
        }
    }

    /// Learns that `condition` was evaluated, without a fault, to `truth`.
    pub fn assume(&mut self, condition: Expr, truth: bool) {
        self.assume_within(condition, truth, DEPTH);
    }

    fn assume_within(&mut self, condition: Expr, truth: bool, depth: u32) {
        if depth == 0 || self.range(condition).is(f64::from(truth)) {
            return;
        }
        match *self.network.expressions.node(condition) {
            Node::Variable(variable) => return self.narrow(variable, truth.into(), truth.into()),
            Node::Unary(Unary::Not, inner) => return self.assume_within(inner, !truth, depth - 1),
            Node::Binary(op @ (Binary::And | Binary::Or), a, b) => {
                let both = truth == (op == Binary::And);
                let neutral = f64::from(op == Binary::And);
                if both || self.range(b).is(neutral) {
                    self.assume_within(a, truth, depth - 1);
                }
                if both || self.range(a).is(neutral) {
                    self.assume_within(b, truth, depth - 1);
                }
            }
            _ => {}
        }
        let (test, positive) = self.test(condition);
        self.bound(test, truth == positive);
        // A contradiction, in dead code, must not replace what is known outside it.
        if let Entry::Vacant(entry) = self.tests.entry((self.epoch, test)) {
            entry.insert(truth == positive);
            self.trail.push(Change::Test(test));
        }
        self.invalidate();
    }

    /// Narrows the variables that a comparison has as its sides.
    fn bound(&mut self, (op, a, b): Test, truth: bool) {
        if op == Binary::And {
            return;
        }
        let step = if self.network.expressions.ty(a) == Type::Real { 0.0 } else { 1.0 };
        for (side, other, is_left) in [(a, b, true), (b, a, false)] {
            let Node::Variable(variable) = *self.network.expressions.node(side) else { continue };
            let (own, other) = (self.variable(variable), self.range(other));
            let (low, high) = match (op, truth, is_left) {
                (Binary::Equal, true, _) => (other.low, other.high),
                (Binary::Equal, false, _) if other.only() == Some(own.low) => {
                    (own.low + step, own.high)
                }
                (Binary::Equal, false, _) if other.only() == Some(own.high) => {
                    (own.low, own.high - step)
                }
                (Binary::Less, true, true) => (own.low, other.high - step),
                (Binary::Less, true, false) => (other.low + step, own.high),
                (Binary::Less, false, true) => (other.low, own.high),
                (Binary::Less, false, false) => (own.low, other.high),
                _ => continue,
            };
            self.narrow(variable, low, high);
        }
    }

    pub fn range(&self, expr: Expr) -> Range {
        self.range_within(expr, DEPTH)
    }

    fn range_within(&self, expr: Expr, depth: u32) -> Range {
        let general = self.general[expr.index()];
        if depth == 0 || general.only().is_some_and(|value| general.is(value)) {
            return general;
        }
        let (stamp, range) = self.memo.borrow()[expr.index()];
        if stamp == self.version.get() {
            return range;
        }
        let mut range = self.compute(expr, depth - 1);
        if !self.tests.is_empty() && self.network.expressions.ty(expr) == Type::Bool {
            let (test, positive) = self.test(expr);
            if let Some(&truth) = self.tests.get(&(self.epoch, test)) {
                range = Range::new((truth == positive).into(), (truth == positive).into());
            }
        }
        self.memo.borrow_mut()[expr.index()] = (self.version.get(), range);
        range
    }

    fn compute(&self, expr: Expr, depth: u32) -> Range {
        let expressions = &self.network.expressions;
        let (of, ty) = (|operand| self.range_within(operand, depth), expressions.ty(expr));
        match *expressions.node(expr) {
            Node::Constant(..) => {
                Range::point(expressions.value(expr).expect("a constant has a value"))
            }
            Node::Variable(variable) => self.variable(variable),
            Node::Element { first, len, offset } => {
                let offset = of(offset);
                let range = match offset.only() {
                    Some(at) if at >= 0.0 && at < f64::from(len) => {
                        self.variable(VarId(first.0 + at as u32))
                    }
                    _ => Range::declared(&self.network.variables[first.index()]),
                };
                range.with_effects(offset.effects)
            }
            Node::Index { value, len, .. } => {
                let (value, last) = (of(value), (f64::from(len) - 1.0).max(0.0));
                let outside = value.low < 0.0 || value.high >= f64::from(len);
                Range::new(value.low.clamp(0.0, last), value.high.clamp(0.0, last))
                    .with_effects(value.effects || outside)
            }
            Node::Select { index, ref options } => {
                let index = of(index);
                let range = match index.only().and_then(|at| options.get(at as usize)) {
                    Some(&option) => of(option),
                    None if self.general.len() > expr.index() && options.len() > 16 => {
                        self.general[expr.index()]
                    }
                    None => options
                        .iter()
                        .map(|&option| of(option))
                        .reduce(Range::hull)
                        .unwrap_or(Range::of_type(ty)),
                };
                range.with_effects(index.effects)
            }
            Node::Unary(op, a) => Range::unary(op, of(a), ty).with_effects(of(a).effects),
            Node::Binary(Binary::And, a, _) if of(a).only() == Some(0.0) => of(a),
            Node::Binary(Binary::Or, a, _) if of(a).only() == Some(1.0) => of(a),
            Node::Binary(Binary::Divide, a, b) if a == b => {
                Range::new(1.0, 1.0).with_effects(of(a).effects || of(a).contains(0.0))
            }
            Node::Binary(op, a, b) => {
                let (a, b) = (of(a), of(b));
                Range::binary(op, a, b, ty).with_effects(a.effects || b.effects)
            }
            Node::Ite(condition, then, otherwise) => match of(condition).only() {
                Some(0.0) => of(otherwise),
                Some(_) => of(then),
                None => of(then).hull(of(otherwise)),
            }
            .with_effects(of(condition).effects),
            Node::Parameter(_) => Range::of_type(ty),
            Node::Call(..)
            | Node::Sample { .. }
            | Node::Nondet { .. }
            | Node::Derivative(_)
            | Node::Deadlock
            | Node::Timelock
            | Node::Fail(_) => Range::of_type(ty).with_effects(true),
        }
    }
}
