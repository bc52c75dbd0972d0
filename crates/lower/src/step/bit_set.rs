//! Sets of enabled edges, as the bits of an int.

use jasmc_bytecode::IntOp;
use jasmc_network::Type;

use crate::code::{Span, Val};
use crate::commands::{Class, EdgeId, Weighing};
use crate::emitter::Emitter;

/// The bits of an int.
pub(super) const WIDTH: usize = 64;

/// The lowest `count` bits, of which there is at least one.
pub(super) fn lowest(count: usize) -> u64 {
    u64::MAX >> (WIDTH - count)
}

/// Immediate edges: bit `i` stands for the edge in word `offset + i` of some data.
#[derive(Clone, Copy)]
pub(super) struct BitSet {
    pub bits: Val,
    /// The data and the offset, where a scheduler weighs the edges.
    edges: Option<(Span, Val)>,
}

impl BitSet {
    pub fn new(
        emitter: &mut Emitter,
        bits: Val,
        edges: impl Iterator<Item = EdgeId>,
        offset: Val,
    ) -> Self {
        let weighted = emitter.weighing(Class::Immediate) == Weighing::Preference;
        Self {
            bits,
            edges: weighted.then(|| (emitter.data(edges.map(|edge| edge as u64)), offset)),
        }
    }

    /// The number of edges, or the sum of their weights.
    pub fn weight(self, emitter: &mut Emitter) -> Val {
        match self.edges {
            Some(edges) => self.scan(emitter, edges, None).1,
            None => emitter.code.int(IntOp::CountOnes, self.bits, Val::Int(-1)),
        }
    }

    /// The position of the edge in which a point below the weight lies, and 64 for an empty set.
    pub fn find(self, emitter: &mut Emitter, point: Val) -> Val {
        match self.edges {
            Some(edges) => self.scan(emitter, edges, Some(point)).0,
            None => emitter.code.int(IntOp::FindOne, self.bits, point),
        }
    }

    /// The position of the first edge.
    pub fn first(self, emitter: &mut Emitter) -> Val {
        emitter.code.int(IntOp::FindOne, self.bits, Val::Int(0))
    }

    /// An int that is 0 unless there are several edges.
    pub fn has_several(self, emitter: &mut Emitter) -> Val {
        let below = emitter.code.subtract(self.bits, Val::Int(1));
        emitter.code.int(IntOp::And, self.bits, below)
    }

    /// Adds up weights until they exceed `point`, and gives the last position and the sum.
    fn scan(
        self,
        emitter: &mut Emitter,
        (edges, offset): (Span, Val),
        point: Option<Val>,
    ) -> (Val, Val) {
        let (code, preferences) = (&mut emitter.code, emitter.layout.preferences);
        let variables = [self.bits, Val::Int(WIDTH as i64), Val::Real(0.0)].map(|initial| {
            let variable = code.variable(initial.ty());
            code.set(variable, initial);
            variable
        });
        let ([rest, last, sum], top, after) = (variables, code.block(), code.block());
        code.branch(self.bits, top, after);
        code.at(top);
        let bits = code.get(rest);
        let position = code.int(IntOp::FindOne, bits, Val::Int(0));
        let index = code.add(offset, position);
        let edge = code.look_up(Type::Int, edges, index);
        let (before, weight) = (code.get(sum), code.load_at(Type::Real, preferences, edge));
        let (total, below) = (code.add(before, weight), code.subtract(bits, Val::Int(1)));
        let others = code.int(IntOp::And, bits, below);
        for (variable, value) in [(rest, others), (last, position), (sum, total)] {
            code.set(variable, value);
        }
        if let Some(point) = point {
            let found = code.less(point, total);
            code.jump_if(found, after);
        }
        code.branch(others, top, after);
        code.at(after);
        let [_, last, sum] = variables.map(|variable| code.take(variable));
        (last, sum)
    }
}
