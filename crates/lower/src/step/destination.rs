//! Drawing the destination of an edge.

use jasmc_bytecode::IntOp;
use jasmc_network::{Binary, Destination, Edge, Node, Type, Value};

use super::Stepper;
use super::alias::alias_table;
use crate::code::Val;
use crate::emitter::Emitter;
use crate::fault::Cause;
use crate::{Pass, choice, record};

/// By how much probabilities may miss 1. Files round them to six digits.
const TOLERANCE: f64 = 2e-6;

/// From this many destinations on, an alias table beats comparisons.
const MANY: usize = 5;

/// The destinations that can be drawn, and the position of the one that is.
pub(super) struct Draw<'a> {
    pub destinations: Vec<&'a Destination>,
    pub position: Val,
}

impl Stepper {
    /// Checks an edge's probabilities, and draws a destination.
    pub(super) fn draw_destination<'a>(
        &self,
        emitter: &mut Emitter<'a>,
        edge: &'a Edge,
    ) -> Draw<'a> {
        let (mut destinations, mut chances) = (Vec::new(), Vec::new());
        for destination in &edge.destinations {
            let chance = emitter.value(destination.probability);
            if emitter.range(destination.probability).low < 0.0 {
                let negative = emitter.code.less(chance, Val::Real(0.0));
                emitter.fault_if(negative, Cause::NegativeProbability, Some(chance));
            }
            if !chance.is(0) {
                destinations.push(destination);
                chances.push(chance);
            }
        }
        let sums = emitter.code.sums(&chances);
        let mut total = sums.last().copied().unwrap_or(Val::Real(0.0));
        if is_complement(emitter, edge) {
            total = Val::Real(1.0);
        }
        let miss = emitter.code.subtract(total, Val::Real(1.0));
        emitter.check_size(miss, TOLERANCE, Cause::ProbabilitySum, Some(total));
        let constants: Option<Vec<f64>> = chances
            .iter()
            .map(|chance| if let Val::Real(chance) = *chance { Some(chance) } else { None })
            .collect();
        let position = match constants {
            _ if destinations.is_empty() => {
                return Draw { destinations: vec![&edge.destinations[0]], position: Val::Int(0) };
            }
            _ if destinations.len() == 1 => Val::Int(0),
            _ if self.tilting.tilts_destinations(emitter) => {
                self.tilting.tilted_position(emitter, edge, &destinations, &chances, total)
            }
            constants if emitter.enumerates() => {
                enumerate_position(emitter, &chances, constants, total)
            }
            Some(constants) => constant_position(emitter, &constants),
            None => {
                let bits = emitter.code.random();
                let fraction = emitter.code.fraction(bits);
                let point = emitter.code.multiply(fraction, total);
                emitter.code.rank(point, &sums)
            }
        };
        record::destination(emitter, &destinations, position);
        Draw { destinations, position }
    }
}

/// Whether the probabilities are `p` and `1 - p`.
fn is_complement(emitter: &Emitter, edge: &Edge) -> bool {
    let expressions = &emitter.network.expressions;
    let [first, second] = &edge.destinations[..] else { return false };
    [(first, second), (second, first)].into_iter().any(|(plain, rest)| {
        matches!(*expressions.node(rest.probability), Node::Binary(Binary::Subtract, one, p)
            if p == plain.probability && expressions.value(one) == Some(Value::Real(1.0)))
    })
}

fn enumerate_position(
    emitter: &mut Emitter,
    chances: &[Val],
    constants: Option<Vec<f64>>,
    total: Val,
) -> Val {
    let position = choice::read_tape(emitter, Val::Int(chances.len() as i64));
    let chance = match constants {
        Some(constants) => {
            let data = emitter.data(constants.into_iter().map(f64::to_bits));
            emitter.code.look_up(Type::Real, data, position)
        }
        None => emitter.code.pick(position, chances),
    };
    let share = emitter.code.divide(chance, total);
    choice::record_probability(emitter, share);
    position
}

/// Draws a position in proportion to constant weights, with integers alone.
pub(super) fn constant_position(emitter: &mut Emitter, weights: &[f64]) -> Val {
    let (bits, count) = (emitter.code.random(), Val::Int(weights.len() as i64));
    if emitter.passes.has(Pass::Alias)
        && weights.len() > 2
        && weights.iter().all(|&weight| weight == weights[0])
    {
        return emitter.code.int(IntOp::MultiplyHigh, bits, count);
    }
    if emitter.passes.has(Pass::Alias) && weights.len() >= MANY {
        let table = alias_table(weights);
        let shares = emitter.data(table.iter().map(|column| column.0));
        let others = emitter.data(table.iter().map(|column| column.1.into()));
        let (column, rest) = (
            emitter.code.int(IntOp::MultiplyHigh, bits, count),
            emitter.code.multiply(bits, count),
        );
        let share = emitter.code.look_up(Type::Int, shares, column);
        let other = emitter.code.look_up(Type::Int, others, column);
        let keeps = emitter.code.int(IntOp::Below, rest, share);
        return emitter.code.select(keeps, column, other);
    }
    // Counted from the lighter side, so that a tiny weight is not lost beside 1.
    let total: f64 = weights.iter().sum();
    let part = |weights: &[f64]| (weights.iter().sum::<f64>() / total * 2f64.powi(64)) as u64;
    (1..weights.len()).fold(Val::Int(0), |position, boundary| {
        let (before, after) = (part(&weights[..boundary]), part(&weights[boundary..]));
        let last_before = if before <= after { before.saturating_sub(1) } else { u64::MAX - after };
        let passed = emitter.code.int(IntOp::Below, Val::Int(last_before as i64), bits);
        emitter.code.add(position, passed)
    })
}
