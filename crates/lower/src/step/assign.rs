//! Evaluating a group of assignments, before anything is written.

use jasmc_network::{Assignment, Node, Target, Type, VarId};

use crate::Pass;
use crate::code::{Span, Val};
use crate::emitter::Emitter;
use crate::fault::Cause;
use crate::range::Range;

/// A checked value, and where it goes: to `first + offset`, of `len` variables.
#[derive(Clone, Copy)]
pub(super) struct Write {
    pub first: VarId,
    pub len: u32,
    pub offset: Val,
    pub value: Val,
    pub range: Range,
}

impl Write {
    pub fn scalar(variable: VarId, value: Val, range: Range) -> Self {
        Self { first: variable, len: 1, offset: Val::Int(0), value, range }
    }

    /// The cells that it can write, in a copy of the valuation at `base`.
    pub fn span(&self, base: Span) -> Span {
        Span { first: base.first + self.first.0, len: self.len }
    }

    pub fn variables(&self) -> impl Iterator<Item = VarId> + use<> {
        (self.first.0..self.first.0 + self.len).map(VarId)
    }
}

/// Evaluates assignments of one index, with all checks.
pub(super) fn evaluate_writes(emitter: &mut Emitter, assignments: &[Assignment]) -> Vec<Write> {
    let writes: Vec<Write> =
        assignments.iter().map(|assignment| evaluate_write(emitter, assignment)).collect();
    let mut sorted = writes.clone();
    sorted.sort_by_key(|write| write.first);
    for (index, a) in sorted.iter().enumerate() {
        for b in sorted[index + 1..].iter().take_while(|b| b.first.0 < a.first.0 + a.len) {
            let (a, b) = (number_of(emitter, a), number_of(emitter, b));
            let same = emitter.code.equal(a, b);
            emitter.fault_if(same, Cause::Conflict, Some(a));
        }
    }
    writes
}

/// The number of the variable that is written.
pub(super) fn number_of(emitter: &mut Emitter, write: &Write) -> Val {
    emitter.code.add(Val::Int(write.first.0.into()), write.offset)
}

fn evaluate_write(emitter: &mut Emitter, assignment: &Assignment) -> Write {
    let (mut first, mut len, mut offset) = match assignment.target {
        Target::Variable(id) => (id, 1, Val::Int(0)),
        Target::Element { first, len, offset } => (first, len, emitter.value(offset)),
    };
    if let Val::Int(at) = offset {
        (first, len, offset) =
            (VarId(first.0 + at.clamp(0, i64::from(len) - 1) as u32), 1, Val::Int(0));
    }
    let (value, range) = (emitter.value(assignment.value), emitter.range(assignment.value));
    let outside = is_outside(emitter, first, value, range);
    let cause = if len == 1 { Cause::OutOfRange(first) } else { Cause::ElementOutOfRange(first) };
    emitter.fault_if(outside, cause, Some(value));
    Write { first, len, offset, value, range: within_bounds(emitter, first, range) }
}

/// Whether a value of the given range breaks a variable's bounds.
pub(super) fn is_outside(emitter: &mut Emitter, id: VarId, value: Val, range: Range) -> Val {
    let variable = &emitter.network.variables[id.index()];
    let (above_lower, below_upper) = range.respects(variable);
    let low = variable
        .lower
        .filter(|_| !above_lower)
        .map_or(Val::Int(0), |lower| emitter.code.less(value, lower.into()));
    let high = variable
        .upper
        .filter(|_| !below_upper)
        .map_or(Val::Int(0), |upper| emitter.code.less(upper.into(), value));
    emitter.code.or(low, high)
}

/// What is left of a range once it has passed a variable's check.
pub(super) fn within_bounds(emitter: &Emitter, id: VarId, range: Range) -> Range {
    let declared = Range::declared(&emitter.network.variables[id.index()]);
    Range::new(
        range.low.clamp(declared.low, declared.high),
        range.high.clamp(declared.low, declared.high),
    )
}

/// Whether an assignment surely leaves its variable as it is.
pub(super) fn is_idle(emitter: &Emitter, assignment: &Assignment) -> bool {
    let Target::Variable(id) = assignment.target else { return false };
    let kept = emitter
        .facts
        .variable(id)
        .only()
        .is_some_and(|only| emitter.range(assignment.value).is(only));
    let plain = emitter.network.variables[id.index()].ty != Type::Real;
    emitter.passes.has(Pass::Ranges)
        && (kept && plain
            || *emitter.network.expressions.node(assignment.value) == Node::Variable(id))
}
