//! What a program notes about a step, so that a run can be shown.
//!
//! A recording draws no random number of its own, so it leaves each run as it is.

use jasmc_network::{Destination, Type};

use crate::RecordCells;
use crate::code::Val;
use crate::commands::EdgeId;
use crate::emitter::Emitter;

pub(crate) fn prepare(emitter: &mut Emitter) {
    if emitter.task.record && !emitter.enumerates() {
        let [edges, destinations] =
            [(); 2].map(|()| emitter.cells(emitter.network.instances.len()));
        let [sojourn, sojourn_end, time_stopped] = emitter.several();
        emitter.layout.record =
            Some(RecordCells { edges, destinations, sojourn, sojourn_end, time_stopped });
    }
}

pub(crate) fn firing(emitter: &mut Emitter, edge: EdgeId) {
    let Some(record) = emitter.layout.record else { return };
    let (instance, position) = emitter.commands.place(edge);
    emitter.code.store(record.edges.at(instance), Val::Int(position as i64 + 1));
}

/// Notes that the current edge leads to `drawn[position]`.
pub(crate) fn destination(emitter: &mut Emitter, drawn: &[&Destination], position: Val) {
    let Some((record, edge)) = emitter.layout.record.zip(emitter.edge) else { return };
    let all = &emitter.edge(edge).destinations;
    let number = |it: &&Destination| all.element_offset(it).expect("it is the edge's") as u64;
    let numbers = emitter.data(drawn.iter().map(|destination| number(destination) + 1));
    let number = emitter.code.look_up(Type::Int, numbers, position);
    emitter.code.store(record.destinations.at(emitter.commands.place(edge).0), number);
}

/// The length of a sojourn that is not drawn, as a multiple of its mean.
pub(crate) fn undrawn_sojourn(emitter: &mut Emitter) -> Val {
    emitter
        .layout
        .record
        .map_or(Val::Real(1.0), |record| emitter.code.load(Type::Real, record.sojourn))
}

pub(crate) fn sojourn(emitter: &mut Emitter, delay: Val) {
    let Some(record) = emitter.layout.record else { return };
    let now = emitter.code.load(Type::Real, emitter.layout.time);
    let end = emitter.code.add(now, delay);
    emitter.code.store(record.sojourn_end, end);
}

pub(crate) fn endless_sojourn(emitter: &mut Emitter) {
    if let Some(record) = emitter.layout.record {
        emitter.code.store(record.sojourn_end, Val::Real(f64::INFINITY));
    }
}

pub(crate) fn time_stopped(emitter: &mut Emitter) {
    if let Some(record) = emitter.layout.record {
        emitter.code.store(record.time_stopped, Val::Int(1));
    }
}
