//! Edges that only move an automaton from one location to another, as tables.
//!
//! An automaton that a tool has generated can have thousands of them for one action. Together they
//! need one bit of a word and one look-up, and no code of their own.

use std::rc::Rc;

use jasmc_network::{Target, Type, VarId, VariableKind};

use crate::code::Val;
use crate::commands::EdgeId;
use crate::emitter::Emitter;
use crate::range::Range;
use crate::step::assign::Write;
use crate::step::tree::{Atom, Subject};

/// Fewer edges are better off with code, in which their targets are constants.
const FEWEST: usize = 3;

/// A table may have so many entries for each of the edges that it was made for.
const ENTRIES_FOR_AN_EDGE: usize = 64;

/// One participant's part in a transition.
#[derive(Clone)]
pub(super) enum Part {
    Edge(EdgeId),
    Move(Rc<Moves>),
}

/// Edges of one port of which no two are enabled together.
pub(super) struct Moves {
    pub variable: VarId,
    /// For each of its values, from the least: the edge that is enabled, and the next value.
    pub edges: Vec<Option<(EdgeId, i64)>>,
}

/// A variable, its value before, and after.
type Move = (VarId, i64, i64);

/// What an edge does, if it only moves.
fn as_move(emitter: &Emitter, edge: EdgeId) -> Option<Move> {
    let (edge, expressions) = (emitter.edge(edge), &emitter.network.expressions);
    let Atom { subject: Subject::Variable(id), interval: (from, last), .. } =
        Atom::new(emitter, edge.guard)
    else {
        return None;
    };
    let [destination] = &edge.destinations[..] else { return None };
    let variable = &emitter.network.variables[id.index()];
    let to = match &destination.assignments[..] {
        [] => from,
        [only] if only.target == Target::Variable(id) => expressions.value(only.value)?.to_real(),
        _ => return None,
    };
    let is_plain = from == last
        && emitter.facts.range(destination.probability).is(1.0)
        && variable.kind != VariableKind::Transient
        && [from, to].iter().all(|&value| Range::new(value, value).fits(variable));
    is_plain.then_some((id, from as i64, to as i64))
}

/// The parts of a port. Those that are enabled together keep the order of their edges.
pub(super) fn parts(emitter: &Emitter, edges: &[EdgeId]) -> Vec<Part> {
    let moves: Vec<_> = edges.iter().map(|&edge| (edge, as_move(emitter, edge))).collect();
    let mut parts = Vec::new();
    for run in moves.chunk_by(|a, b| a.1.map(|it| it.0) == b.1.map(|it| it.0)) {
        match tables(emitter, run) {
            Some(tables) => {
                parts.extend(tables.into_iter().map(|moves| Part::Move(Rc::new(moves))))
            }
            None => parts.extend(run.iter().map(|&(edge, _)| Part::Edge(edge))),
        }
    }
    parts
}

/// The first edge from each value, the second from each, and so on, if those tables are few.
fn tables(emitter: &Emitter, run: &[(EdgeId, Option<Move>)]) -> Option<Vec<Moves>> {
    let variable = run[0].1?.0;
    let Range { low, high, .. } = Range::declared(&emitter.network.variables[variable.index()]);
    (high - low < (ENTRIES_FOR_AN_EDGE * run.len()) as f64).then_some(())?;
    let (mut tables, mut counts) = (Vec::new(), vec![0; (high - low) as usize + 1]);
    for &(edge, step) in run {
        let (_, from, to) = step?;
        let position = (from - low as i64) as usize;
        if counts[position] == tables.len() {
            let entries = (tables.len() + 1) * counts.len();
            (FEWEST * (tables.len() + 1) <= run.len()
                && entries <= ENTRIES_FOR_AN_EDGE * run.len())
            .then_some(())?;
            tables.push(Moves { variable, edges: vec![None; counts.len()] });
        }
        tables[counts[position]].edges[position] = Some((edge, to));
        counts[position] += 1;
    }
    Some(tables)
}

impl Part {
    /// Its edge, where a scheduler weighs edges. There are no tables then.
    pub fn edge(&self) -> EdgeId {
        if let Self::Edge(edge) = self { *edge } else { 0 }
    }
}

impl Moves {
    /// The write of the edge that is enabled, which this notes for a recording.
    pub fn take(&self, emitter: &mut Emitter) -> Write {
        let range = Range::declared(&emitter.network.variables[self.variable.index()]);
        let value = emitter.variable(self.variable);
        let position = emitter.code.subtract(value, Val::Int(range.low as i64));
        let look_up = |this: &mut Emitter, word: &dyn Fn((EdgeId, i64)) -> u64| {
            let data = this.data(self.edges.iter().map(|entry| entry.map_or(0, word)));
            this.code.look_up(Type::Int, data, position)
        };
        if let (Some(record), Some(&(any, _))) =
            (emitter.layout.record, self.edges.iter().flatten().next())
        {
            let commands = emitter.commands.clone();
            let edge = look_up(emitter, &|(edge, _)| commands.place(edge).1 as u64 + 1);
            emitter.code.store(record.edges.at(commands.place(any).0), edge);
            emitter.code.store(record.destinations.at(commands.place(any).0), Val::Int(1));
        }
        Write::scalar(self.variable, look_up(emitter, &|(_, to)| to as u64), range)
    }
}
