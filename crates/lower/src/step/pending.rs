//! The writes of a transition in [`super::incremental`]: collected from all participants, then
//! carried out together. Those that change a variable mark the groups of edges that read it.

use std::collections::BTreeSet;

use jasmc_network::{Type, VarId, VariableKind};

use super::assign::{Write, number_of};
use crate::code::{Span, Val};
use crate::emitter::Emitter;
use crate::fault::Cause;

/// A list in cells.
#[derive(Clone, Copy)]
pub(super) struct List {
    items: Span,
    length: u32,
}

impl List {
    pub fn new(emitter: &mut Emitter, capacity: usize) -> Self {
        Self { items: emitter.cells(capacity + 1), length: emitter.cell() }
    }

    pub fn clear(self, emitter: &mut Emitter) {
        emitter.code.store(self.length, Val::Int(0));
    }

    /// Appends the items if `wanted`, a truth value, holds.
    pub fn push(self, emitter: &mut Emitter, items: &[Val], wanted: Val) {
        let length = emitter.code.load(Type::Int, self.length);
        for (position, &item) in items.iter().enumerate() {
            emitter.code.store_at(
                self.items.skip((position as u32).min(self.items.len - 1)),
                length,
                item,
            );
        }
        let added = emitter.code.multiply(wanted, Val::Int(items.len() as i64));
        let length = emitter.code.add(length, added);
        emitter.code.store(self.length, length);
    }

    pub fn for_each<'a>(self, emitter: &mut Emitter<'a>, body: impl FnOnce(&mut Emitter<'a>, Val)) {
        let length = emitter.code.load(Type::Int, self.length);
        emitter.for_each(Val::Int(0), length, |this, position| {
            let item = this.code.load_at(Type::Int, self.items, position);
            body(this, item);
        });
    }
}

pub(super) struct Pending {
    /// The variables with a new value, which is in `values`.
    variables: List,
    values: Span,
    /// The variables that two participants can write.
    contested: BTreeSet<VarId>,
    /// For each variable the last `round` that wrote it. A round is one index of one transition.
    writers: Span,
    round: u32,
    /// The groups to weigh again, and for each group the last `step` that listed it.
    pub stale: List,
    listed: Span,
    step: u32,
    /// Whether the transition has changed the state.
    pub changed: u32,
    /// The groups that read variable `v` are `readers[starts[v]..starts[v + 1]]`.
    starts: Span,
    readers: Span,
    /// 1 for each variable that is not transient.
    lasting: Span,
}

impl Pending {
    /// `readers` has the groups, of `groups`, that read each variable.
    pub fn new(emitter: &mut Emitter, readers: &[Vec<usize>], groups: usize) -> Self {
        let network = emitter.network;
        let count = network.variables.len();
        let ends = readers.iter().scan(0, |end, groups| {
            *end += groups.len() as u64;
            Some(*end)
        });
        let [round, step, changed] = emitter.several();
        Self {
            variables: List::new(emitter, count),
            values: emitter.cells(count.max(1)),
            contested: emitter.commands.contested(network),
            writers: emitter.cells(count),
            round,
            stale: List::new(emitter, groups),
            listed: emitter.cells(groups.max(1)),
            step,
            changed,
            starts: emitter.data([0].into_iter().chain(ends).chain([0])),
            readers: emitter.data(readers.iter().flatten().map(|&group| group as u64)),
            lasting: emitter
                .data(network.variables.iter().map(|v| (v.kind != VariableKind::Transient).into())),
        }
    }

    pub fn begin_step(&self, emitter: &mut Emitter) {
        emitter.code.increase(self.step, Val::Int(1));
        emitter.code.store(self.changed, Val::Int(0));
        self.stale.clear(emitter);
        self.begin_round(emitter);
    }

    pub fn begin_round(&self, emitter: &mut Emitter) {
        self.variables.clear(emitter);
        if !self.contested.is_empty() {
            emitter.code.increase(self.round, Val::Int(1));
        }
    }

    pub fn add(&self, emitter: &mut Emitter, writes: &[Write]) {
        let mut numbers = Vec::new();
        for write in writes {
            let number = number_of(emitter, write);
            if write.variables().any(|id| self.contested.contains(&id)) {
                let round = emitter.code.load(Type::Int, self.round);
                let last = emitter.code.load_at(Type::Int, self.writers, number);
                let again = emitter.code.equal(last, round);
                emitter.fault_if(again, Cause::Conflict, Some(number));
                emitter.code.store_at(self.writers, number, round);
            }
            emitter.code.store_at(write.span(self.values), write.offset, write.value);
            numbers.push(number);
        }
        if !numbers.is_empty() {
            self.variables.push(emitter, &numbers, Val::Int(1));
        }
    }

    /// Carries out the writes of the round.
    pub fn commit(&self, emitter: &mut Emitter) {
        let valuation = emitter.layout.valuation;
        if valuation.len == 0 {
            return;
        }
        self.variables.for_each(emitter, |this, variable| {
            let new = this.code.load_at(Type::Int, self.values, variable);
            let old = this.code.load_at(Type::Int, valuation, variable);
            this.code.store_at(valuation, variable, new);
            if !this.enumerates() {
                let differs = this.code.differ(old, new);
                this.when(differs, |this| self.mark_readers(this, variable));
            }
        });
    }

    fn mark_readers(&self, emitter: &mut Emitter, variable: Val) {
        let lasting = emitter.code.look_up(Type::Int, self.lasting, variable);
        emitter.code.increase(self.changed, lasting);
        let from = emitter.code.look_up(Type::Int, self.starts, variable);
        let to = emitter.code.look_up(Type::Int, self.starts.skip(1), variable);
        let step = emitter.code.load(Type::Int, self.step);
        emitter.for_each(from, to, |this, position| {
            let group = this.code.look_up(Type::Int, self.readers, position);
            let last = this.code.load_at(Type::Int, self.listed, group);
            this.code.store_at(self.listed, group, step);
            let unlisted = this.code.differ(last, step);
            self.stale.push(this, &[group], unlisted);
        });
    }
}
