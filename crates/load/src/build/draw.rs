//! Samples and nondeterministic selections.

use std::sync::Arc;

use jasmc_network::{Binary, Expr, ModelType, Node, Type, Unary, Value};
use jasmc_numeric::Distribution;
use jasmc_syntax::{Error, Expression, Infix, Kind, Result};

use super::Builder;
use super::array::Operand;
use super::scope::Scope;

pub(super) fn unknown_range() -> Error {
    Error::unsupported(
        "\"nondet\" (nondet-selection) is only supported with a condition like a ≤ i ∧ i ≤ b, \
         for ints a and b",
    )
}

pub(super) fn real_selection() -> Error {
    Error::unsupported(
        "\"nondet\" (nondet-selection) is only supported among integers: inside \"trc\", \
         \"floor\" or \"ceil\", or assigned to an int variable",
    )
}

/// One side of the range of a selection.
struct Limit<'e> {
    value: &'e Expression,
    is_upper: bool,
    strict: bool,
}

/// Collects the limits that a conjunction of comparisons puts on the variable `name`.
fn limits<'e>(name: &str, condition: &'e Expression, found: &mut Vec<Limit<'e>>) -> Result<()> {
    let Kind::Binary(op, operands) = &condition.kind else { return Err(unknown_range()) };
    let [left, right] = &**operands;
    let (smaller, greater, strict) = match op {
        Infix::Plain(Binary::And) => {
            return operands.iter().try_for_each(|e| limits(name, e, found));
        }
        Infix::Plain(Binary::Less) => (left, right, true),
        Infix::Plain(Binary::LessOrEqual) => (left, right, false),
        Infix::Greater => (right, left, true),
        Infix::GreaterOrEqual => (right, left, false),
        _ => return Err(unknown_range()),
    };
    found.push(match (&smaller.kind, &greater.kind) {
        (Kind::Name(own), _) if **own == *name => Limit { value: greater, is_upper: true, strict },
        (_, Kind::Name(own)) if **own == *name => Limit { value: smaller, is_upper: false, strict },
        _ => return Err(unknown_range()),
    });
    Ok(())
}

impl Builder<'_> {
    pub(super) fn fresh_site(&mut self) -> u32 {
        self.sites += 1;
        self.sites - 1
    }

    /// Whether evaluating `expr` can meet a node for which `wanted` holds, a sample or a selection.
    pub(super) fn draws(&self, expr: Expr, wanted: fn(&Node) -> bool) -> bool {
        let mut found = false;
        if self.may_draw(Operand::Scalar(expr)) {
            self.network.walk([expr], |_, node| found |= wanted(node));
        }
        found
    }

    pub(super) fn samples(&self, expr: Expr) -> bool {
        self.draws(expr, |node| matches!(node, Node::Sample { .. }))
    }

    /// Refuses a sample or a selection, for an expression outside assignments.
    pub(super) fn without_draws(&self, expr: Expr) -> Result<Expr> {
        if self.draws(expr, |node| matches!(node, Node::Sample { .. } | Node::Nondet { .. })) {
            let cause = "a sample or \"nondet\" is only supported in an assignment";
            return Err(Error::unsupported(cause));
        }
        Ok(expr)
    }

    pub(super) fn sample<'e>(
        &mut self,
        distribution: Distribution,
        arguments: &'e [Expression],
        scope: &mut Scope<'e>,
    ) -> Result<Expr> {
        let name = distribution.name();
        if !matches!(self.model.model_type, ModelType::Sta | ModelType::Sha) {
            return Err(self.not_in_this_type(&format!("samples, such as from \"{name}\"")));
        }
        let arguments = arguments.iter().map(|argument| self.typed(argument, Type::Real, scope));
        let arguments: Arc<[Expr]> = arguments.collect::<Result<_>>()?;
        if arguments.iter().any(|&argument| self.samples(argument)) {
            return Err(Error::model(format!("an argument of \"{name}\" is itself a sample")));
        }
        let site = self.fresh_site();
        let ty = if distribution.is_discrete() { Type::Int } else { Type::Real };
        Ok(self.arena().intern(Node::Sample { distribution, arguments, site }, ty))
    }

    /// The integers that meet `condition`. Under a `rounding`, the variable may be meant as a
    /// real, so a strict limit is only taken where that gives the same integers.
    pub(super) fn selection<'e>(
        &mut self,
        name: &'e str,
        condition: &'e Expression,
        rounding: Option<Unary>,
        scope: &mut Scope<'e>,
    ) -> Result<Expr> {
        if self.model.model_type.is_chain() {
            return Err(self.not_in_this_type("\"nondet\", since it has no scheduler"));
        }
        let (mut found, mut ends) = (Vec::new(), [None, None]);
        limits(name, condition, &mut found)?;
        for limit in &found {
            let end = self.inclusive_end(name, limit, scope)?;
            let tighter = if limit.is_upper { Binary::Min } else { Binary::Max };
            let known: &mut Option<Expr> = &mut ends[usize::from(limit.is_upper)];
            *known = Some(known.map_or(end, |known| self.arena().binary(tighter, known, end)));
        }
        let [Some(low), Some(high)] = ends else { return Err(unknown_range()) };
        let natural = matches!(self.arena().value(low), Some(Value::Int(0..)));
        let agrees = |limit: &Limit| match rounding {
            None => true,
            Some(Unary::Ceil) => !limit.is_upper,
            Some(rounding) => limit.is_upper && (rounding == Unary::Floor || natural),
        };
        if found.iter().any(|limit| limit.strict && !agrees(limit)) {
            return Err(unknown_range());
        }
        let site = self.fresh_site();
        Ok(self.arena().intern(Node::Nondet { low, high, site }, Type::Int))
    }

    fn inclusive_end<'e>(
        &mut self,
        name: &'e str,
        limit: &Limit<'e>,
        scope: &mut Scope<'e>,
    ) -> Result<Expr> {
        let value = scope.with(name, None, |scope| self.operand(limit.value, scope))?;
        let value = self.coerce(value, Type::Int).map_err(|_| unknown_range())?;
        let inwards = if limit.is_upper { Binary::Subtract } else { Binary::Add };
        let gap = self.arena().int(limit.strict.into());
        Ok(self.arena().binary(inwards, value, gap))
    }
}
