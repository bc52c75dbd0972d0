//! The weights by which a step picks its edges, and what it notes of the edges that it picks.

use super::Stepper;
use crate::code::Val;
use crate::commands::EdgeId;
use crate::emitter::Emitter;
use crate::{choice, record, weight};

impl Stepper {
    /// The weight in the model, times the factor of a tilt.
    pub fn edge_weight(&self, emitter: &mut Emitter, id: EdgeId) -> Val {
        let weight = weight::of_edge(emitter, id);
        self.tilting.tilt_weight(emitter, id, weight)
    }

    /// The running sums of the weights of these edges.
    pub fn edge_sums(&self, emitter: &mut Emitter, edges: &[EdgeId]) -> Vec<Val> {
        let weights: Vec<Val> = edges.iter().map(|&edge| self.edge_weight(emitter, edge)).collect();
        emitter.code.sums(&weights)
    }

    /// Continues with an edge that is known to be enabled.
    pub fn commit_to(&self, emitter: &mut Emitter, id: EdgeId) {
        let edge = emitter.edge(id);
        emitter.edge = Some(id);
        record::firing(emitter, id);
        emitter.facts.assume(edge.guard, true);
        self.tilting.count_tilted(emitter, id);
        choice::record_edge(emitter, id);
        if let Some(rate) = edge.rate.filter(|_| emitter.tracks_rate()) {
            let rate = emitter.value(rate);
            emitter.code.scale(emitter.layout.rate, rate);
        }
    }
}
