//! The weights of edges, ports and commands.

use std::collections::BTreeSet;

use jasmc_bytecode::IntOp;
use jasmc_network::{Expr, VarId};

use crate::code::Val;
use crate::commands::{EdgeId, Weighing};
use crate::emitter::Emitter;
use crate::fault::Cause;

/// A command has fewer transitions than this, so that the sum over all commands fits an int.
const MAX_TRANSITIONS: i64 = 1 << 42;

/// 0 for an edge that is disabled or has rate 0.
pub(crate) fn of_edge(emitter: &mut Emitter, id: EdgeId) -> Val {
    let (edge, weighing) = (emitter.edge(id), emitter.weighing(emitter.commands.class(id)));
    let outer = emitter.edge.replace(id);
    let rate = edge.rate.map(|rate| rate_if_enabled(emitter, edge.guard, rate));
    let enabled = |this: &mut Emitter| match rate {
        Some(rate) => this.code.less(Val::Real(0.0), rate),
        None => this.value(edge.guard),
    };
    let weight = match (weighing, rate) {
        (Weighing::Rate, Some(rate)) => rate,
        (Weighing::Rate, None) => {
            let enabled = enabled(emitter);
            emitter.code.real_of(enabled)
        }
        (Weighing::Count, _) => enabled(emitter),
        (Weighing::Preference, _) => {
            let enabled = enabled(emitter);
            let preference = emitter.code.load(weighing.ty(), emitter.layout.preferences.at(id));
            emitter.code.select(enabled, preference, Val::Real(0.0))
        }
    };
    emitter.edge = outer;
    weight
}

/// The variables that the weights of these edges depend on.
pub(crate) fn reads(emitter: &Emitter, edges: &[EdgeId]) -> BTreeSet<VarId> {
    let edges = edges.iter().map(|&edge| emitter.edge(edge));
    let roots = edges.flat_map(|edge| edge.rate.into_iter().chain([edge.guard]));
    roots.flat_map(|root| emitter.network.reads(root)).collect()
}

fn rate_if_enabled(emitter: &mut Emitter, guard: Expr, rate: Expr) -> Val {
    let zero = Val::Real(0.0);
    let mark = emitter.facts.mark();
    emitter.facts.assume(guard, true);
    let signed = emitter.range(rate).low < 0.0;
    emitter.facts.restore(mark);
    let value = if emitter.range(guard).is(1.0) || is_implied(emitter, guard, rate) {
        emitter.value(rate)
    } else if emitter.is_cheap(rate) {
        let (enabled, rate) = (emitter.value(guard), emitter.value(rate));
        emitter.code.select(enabled, rate, zero)
    } else {
        emitter.either(
            guard,
            zero.ty(),
            |this, enabled| if enabled { this.value(rate) } else { zero },
        )
    };
    if signed {
        let negative = emitter.code.less(value, zero);
        emitter.fault_if(negative, Cause::NegativeRate, Some(value));
    }
    value
}

/// Whether the rate is 0 wherever the guard fails, as in mass-action kinetics.
fn is_implied(emitter: &mut Emitter, guard: Expr, rate: Expr) -> bool {
    if emitter.range(guard).effects
        || emitter.range(rate).effects
        || !emitter.range(rate).contains(0.0)
    {
        return false;
    }
    emitter.network.expressions.conjuncts(guard).into_iter().all(|conjunct| {
        let mark = emitter.facts.mark();
        let holds = emitter.range(conjunct).is(1.0);
        emitter.facts.assume(conjunct, false);
        let vanishes = emitter.range(rate).is(0.0);
        emitter.facts.restore(mark);
        holds || vanishes
    })
}

/// The weight of a command from those of its ports, which have the given numbers of edges.
pub(crate) fn product(
    emitter: &mut Emitter,
    factors: impl IntoIterator<Item = (Val, usize)>,
) -> Val {
    let (mut product, mut most) = (None, 1.0);
    for (factor, edges) in factors {
        most *= edges as f64;
        let Some(before) = product else {
            product = Some(factor);
            continue;
        };
        let mut next = emitter.code.multiply(before, factor);
        if matches!(next, Val::IntIn(_)) && most >= MAX_TRANSITIONS as f64 {
            // Saturate: a later port may still have no enabled edge.
            next = emitter.code.int(IntOp::Min, next, Val::Int(MAX_TRANSITIONS));
        }
        product = Some(next);
    }
    let product = product.expect("a command has a port");
    if matches!(product, Val::IntIn(_)) && most >= MAX_TRANSITIONS as f64 {
        let saturated = emitter.code.equal(product, Val::Int(MAX_TRANSITIONS));
        let cause = format!("a vector has {MAX_TRANSITIONS} or more transitions in one state");
        emitter.fault_if(saturated, Cause::Other(cause), None);
    }
    product
}

/// Faults if a sum of rates is not finite.
pub(crate) fn check_total(emitter: &mut Emitter, total: Val) {
    let finite = emitter.code.at_most(total, Val::Real(f64::MAX));
    let overflows = emitter.code.not(finite);
    emitter.fault_if(overflows, Cause::Other("the sum of the rates overflows".into()), None);
}
