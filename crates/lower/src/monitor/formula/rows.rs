//! The remembered part of a run, cut into rows on each of which all signals are constant.
//!
//! Each operator is computed twice. The *hopeful* pass lets the unseen future satisfy everything,
//! and the other pass nothing, so a value is known where the two agree.

use jasmc_bytecode::IntOp;
use jasmc_network::Type;

use super::goal::{FOREVER, Goal, Operator, Signal, Until, Window};
use crate::code::{Code, Span, Val};
use crate::emitter::Emitter;
use crate::fault::Cause;

/// A table of rows in the order of the run. Coordinates are inclusive.
#[derive(Clone, Copy)]
pub(super) struct RowTable {
    pub first: Span,
    pub last: Span,
    pub bits: Span,
    /// The number of the change that the row comes from.
    pub change: Span,
}

/// What is known of the run beyond its rows.
#[derive(Clone, Copy)]
pub(super) struct Future {
    /// Whether there is anything left to see.
    pub open: Val,
    /// Its least coordinate.
    pub first: Val,
    /// The steps so far.
    pub steps: Val,
}

pub(super) struct Rows<'a> {
    pub goal: &'a Goal,
    pub table: RowTable,
    pub spare: RowTable,
    pub len: Val,
    /// The step of each change, if the goal is mixed.
    pub steps: Span,
    pub future: Future,
}

impl RowTable {
    pub fn new(emitter: &mut Emitter, capacity: usize) -> Self {
        let [first, last, bits, change] = std::array::from_fn(|_| emitter.cells(capacity));
        Self { first, last, bits, change }
    }
}

impl Signal {
    /// Whether it holds on a row with these bits.
    pub fn holds(&self, code: &mut Code, bits: Val, hopeful: bool) -> Val {
        match self {
            Self::Constant(truth) => Val::Int((*truth).into()),
            Self::Atom(position) => bit(code, bits, *position),
            Self::Temporal(position) => bit(code, bits, position + u32::from(hopeful)),
            Self::Not(inner) => {
                let inner = inner.holds(code, bits, !hopeful);
                code.not(inner)
            }
            Self::And(a, b) | Self::Or(a, b) => {
                let (a, b) = (a.holds(code, bits, hopeful), b.holds(code, bits, hopeful));
                if matches!(self, Self::And(..)) { code.and(a, b) } else { code.or(a, b) }
            }
        }
    }
}

fn bit(code: &mut Code, bits: Val, position: u32) -> Val {
    let shifted = code.int(IntOp::ShiftRight, bits, Val::Int(position.into()));
    code.int(IntOp::And, shifted, Val::Int(1))
}

pub(super) fn with_bit(code: &mut Code, bits: Val, position: u32, truth: Val) -> Val {
    let shifted = code.int(IntOp::ShiftLeft, truth, Val::Int(position.into()));
    code.int(IntOp::Or, bits, shifted)
}

pub(super) fn all<const N: usize>(code: &mut Code, truths: [Val; N]) -> Val {
    truths.into_iter().fold(Val::Int(1), |all, truth| code.and(all, truth))
}

pub(super) fn variable(code: &mut Code, initial: Val) -> Val {
    let variable = code.variable(initial.ty());
    code.set(variable, initial);
    variable
}

impl Window {
    /// The least coordinate from which the window reaches `first`.
    fn earliest(self, code: &mut Code, first: Val) -> Val {
        let first = if self.open_above { code.int(IntOp::Or, first, Val::Int(1)) } else { first };
        code.subtract(first, Val::Int(self.greatest))
    }

    /// The greatest coordinate from which the window does not begin after `last`.
    fn latest(self, code: &mut Code, last: Val) -> Val {
        let mut end = last;
        if self.open_below {
            end = code.subtract(end, Val::Int(1));
            end = code.int(IntOp::Or, end, Val::Int(1));
        }
        let (latest, endless) =
            (code.subtract(end, Val::Int(self.least)), code.equal(last, Val::Int(FOREVER)));
        code.select(endless, last, latest)
    }
}

impl Rows<'_> {
    /// Whether a window is on the axis. If not, it counts steps, and no row spans several.
    fn is_on_axis(&self, window: Window) -> bool {
        window.timed == self.goal.tick.is_some()
    }

    fn step(&self, code: &mut Code, row: Val) -> Val {
        let change = code.load_at(Type::Int, self.table.change, row);
        code.load_at(Type::Int, self.steps, change)
    }

    pub fn bits(&self, code: &mut Code, row: Val) -> Val {
        code.load_at(Type::Int, self.table.bits, row)
    }

    /// The ends of a row on the scale of a window.
    pub fn extent(&self, code: &mut Code, window: Window, row: Val) -> [Val; 2] {
        if self.is_on_axis(window) {
            [self.table.first, self.table.last].map(|column| code.load_at(Type::Int, column, row))
        } else {
            [self.step(code, row); 2]
        }
    }

    /// Where the future begins on the scale of a window.
    pub fn frontier(&self, window: Window) -> Val {
        if self.is_on_axis(window) { self.future.first } else { self.future.steps }
    }

    /// Whether a row has a first point.
    pub fn is_closed(&self, code: &mut Code, row: Val) -> Val {
        if self.goal.tick.is_none() {
            return Val::Int(1);
        }
        let first = code.load_at(Type::Int, self.table.first, row);
        let odd = bit(code, first, 0);
        code.not(odd)
    }

    /// Sets the bits of all operators.
    pub fn evaluate(&mut self, emitter: &mut Emitter) {
        for (operator, first_bit) in &self.goal.operators {
            for hopeful in [false, true] {
                let position = first_bit + u32::from(hopeful);
                match operator {
                    Operator::Until(until) => self.until(emitter, until, hopeful, position),
                    Operator::Next(operand) => self.next(emitter, operand, hopeful, position),
                }
            }
        }
    }

    /// Goes backwards, with the operand's value at the first point of the following step.
    fn next(&self, emitter: &mut Emitter, operand: &Signal, hopeful: bool, position: u32) {
        let code = &mut emitter.code;
        let unseen = code.and(self.future.open, Val::Int(hopeful.into()));
        let [value, later, later_step] =
            [unseen, unseen, self.future.steps].map(|initial| variable(code, initial));
        let last = code.subtract(self.len, Val::Int(1));
        emitter.for_each(Val::Int(0), self.len, |this, index| {
            let code = &mut this.code;
            let row = code.subtract(last, index);
            let (step, bits) = (self.step(code, row), self.bits(code, row));
            let crossed = code.less(step, later_step);
            let next = code.select(crossed, later, value);
            code.set(value, next);
            let (holds, bits) =
                (operand.holds(code, bits, hopeful), with_bit(code, bits, position, next));
            code.store_at(self.table.bits, row, bits);
            code.set(later, holds);
            code.set(later_step, step);
        });
    }

    /// Copies the rows, and cuts them where the until changes its value.
    fn until(&mut self, emitter: &mut Emitter, until: &Until, hopeful: bool, position: u32) {
        let [witness, written] = [0, 0].map(|zero| variable(&mut emitter.code, Val::Int(zero)));
        emitter.for_each(Val::Int(0), self.len, |this, row| {
            let code = &mut this.code;
            let from = code.max(witness, row);
            code.set(witness, from);
            let [first, last] = self.extent(code, until.window, row);
            let [point, before] = [first, Val::Int(-1)].map(|initial| variable(code, initial));
            let (top, after) = (code.block(), code.block());
            code.jump(top);
            code.at(top);
            let here = code.get(point);
            let (value, end) = self.piece(code, until, hopeful, row, here, witness);
            let end = code.min(end, last);
            let [begins, ends] = match self.is_on_axis(until.window) {
                true => [here, end],
                false => {
                    [self.table.first, self.table.last].map(|c| code.load_at(Type::Int, c, row))
                }
            };
            let changed = code.differ(value, before);
            this.when(changed, |this| {
                let bits = self.bits(&mut this.code, row);
                let bits = with_bit(&mut this.code, bits, position, value);
                self.append(this, written, row, begins, bits);
            });
            let code = &mut this.code;
            let (newest, next) = (code.subtract(written, Val::Int(1)), code.add(end, Val::Int(1)));
            code.store_at(self.spare.last, newest, ends);
            code.set(before, value);
            code.set(point, next);
            let more = code.less(end, last);
            code.branch(more, top, after);
            code.at(after);
        });
        self.len = emitter.code.get(written);
        std::mem::swap(&mut self.table, &mut self.spare);
    }

    fn append(&self, emitter: &mut Emitter, written: Val, row: Val, first: Val, bits: Val) {
        let full = emitter.code.equal(written, Val::Int(self.spare.first.len.into()));
        let cause = "the parts of the formula change their values too often within its bounds";
        emitter.fault_if(full, Cause::Other(cause.into()), None);
        let code = &mut emitter.code;
        let change = code.load_at(Type::Int, self.table.change, row);
        code.store_at(self.spare.first, written, first);
        code.store_at(self.spare.bits, written, bits);
        code.store_at(self.spare.change, written, change);
        let more = code.add(written, Val::Int(1));
        code.set(written, more);
    }

    /// The value of an until at a point of a row, and a coordinate up to which it keeps it.
    /// `witness` moves on to the first row that can satisfy it, or that blocks the way.
    fn piece(
        &self,
        code: &mut Code,
        Until { left, right, window }: &Until,
        hopeful: bool,
        row: Val,
        point: Val,
        witness: Val,
    ) -> (Val, Val) {
        let [search, look, pass, found, unseen, done] = std::array::from_fn(|_| code.block());
        // The until holds from `from` to `to`, and not on this row before `from`.
        let [from, to] = [FOREVER + 1, FOREVER].map(|end| variable(code, Val::Int(end)));
        let bits = self.bits(code, row);
        let (leads_on, is_goal) =
            (left.holds(code, bits, hopeful), right.holds(code, bits, hopeful));
        code.jump_if(leads_on, search);
        let at_once = code.and(is_goal, Val::Int((window.least == 0 && !window.open_below).into()));
        let start = code.select(at_once, Val::Int(0), Val::Int(FOREVER + 1));
        code.set(from, start);
        code.jump(done);

        code.at(search);
        let seen = code.less(witness, self.len);
        code.branch(seen, look, unseen);

        code.at(look);
        let (bits, [first, last]) = (self.bits(code, witness), self.extent(code, *window, witness));
        let (leads_on, is_goal) =
            (left.holds(code, bits, hopeful), right.holds(code, bits, hopeful));
        let (reach, closed) = (code.select(leads_on, last, first), self.is_closed(code, witness));
        let latest = window.latest(code, reach);
        let (in_time, reachable) = (code.at_most(point, latest), code.or(leads_on, closed));
        let serves = all(code, [is_goal, in_time, reachable]);
        code.jump_if(serves, found);
        code.branch(leads_on, pass, done);

        code.at(pass);
        let next = code.add(witness, Val::Int(1));
        code.set(witness, next);
        code.jump(search);

        code.at(found);
        let earliest = window.earliest(code, first);
        code.set(from, earliest);
        code.set(to, latest);
        code.jump(done);

        code.at(unseen);
        if hopeful {
            let earliest = window.earliest(code, self.frontier(*window));
            let start = code.select(self.future.open, earliest, Val::Int(FOREVER + 1));
            code.set(from, start);
        }
        code.jump(done);

        code.at(done);
        let (holds, before) = (code.at_most(from, point), code.subtract(from, Val::Int(1)));
        (holds, code.select(holds, to, before))
    }
}
