//! Samples and nondeterministic selections.

use std::sync::Arc;

use jasmc_network::{Binary, Expr, ModelType, Node, Type, Unary, Value};
use jasmc_numeric::Distribution;
use jasmc_syntax::limits::MAX_SELECTION_SET;
use jasmc_syntax::{Error, ErrorKind, Expression, Infix, Kind, Result};

use super::Builder;
use super::array::Operand;
use super::scope::Scope;
use super::warning::Liberty;

pub(super) fn unknown_range() -> Error {
    Error::unsupported(
        "\"nondet\" (nondet-selection) is only supported with a condition like a ≤ i ∧ i ≤ b, \
         for ints a and b, or with one that allows a few values, such as i = 1 ∨ i = 4",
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

/// Collects the terms of a conjunction.
fn conjuncts<'e>(condition: &'e Expression, found: &mut Vec<&'e Expression>) {
    match &condition.kind {
        Kind::Binary(Infix::Plain(Binary::And), operands) => {
            operands.iter().for_each(|it| conjuncts(it, found))
        }
        _ => found.push(condition),
    }
}

/// The limit that a comparison puts on the variable `name`.
fn limit<'e>(name: &str, comparison: &'e Expression) -> Option<Limit<'e>> {
    let Kind::Binary(op, operands) = &comparison.kind else { return None };
    let [left, right] = &**operands;
    let (smaller, greater, strict) = match op {
        Infix::Plain(Binary::Less) => (left, right, true),
        Infix::Plain(Binary::LessOrEqual) => (left, right, false),
        Infix::Greater => (right, left, true),
        Infix::GreaterOrEqual => (right, left, false),
        _ => return None,
    };
    match (&smaller.kind, &greater.kind) {
        (Kind::Name(own), _) if **own == *name => {
            Some(Limit { value: greater, is_upper: true, strict })
        }
        (_, Kind::Name(own)) if **own == *name => {
            Some(Limit { value: smaller, is_upper: false, strict })
        }
        _ => None,
    }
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
        let model_type = self.model.model_type;
        match model_type {
            ModelType::Sta | ModelType::Sha => {}
            _ if distribution.is_discrete()
                && !model_type.is_clocked()
                && model_type != ModelType::Lts =>
            {
                if self.model.language == jasmc_syntax::Language::Jani {
                    self.allow(Liberty::DiscreteSample, name);
                }
            }
            _ => return Err(self.not_in_this_type(&format!("samples, such as from \"{name}\""))),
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
        let mut terms = Vec::new();
        conjuncts(condition, &mut terms);
        let Some(found) = terms.iter().map(|term| limit(name, term)).collect::<Option<Vec<_>>>()
        else {
            return self.selection_from_set(name, condition, scope);
        };
        let [low, high] = self.ends(name, &found, scope)?;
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

    /// The least and the greatest int within the limits.
    fn ends<'e>(
        &mut self,
        name: &'e str,
        limits: &[Limit<'e>],
        scope: &mut Scope<'e>,
    ) -> Result<[Expr; 2]> {
        let mut ends = [None, None];
        for limit in limits {
            let end = self.inclusive_end(name, limit, scope)?;
            let tighter = if limit.is_upper { Binary::Min } else { Binary::Max };
            let known: &mut Option<Expr> = &mut ends[usize::from(limit.is_upper)];
            *known = Some(known.map_or(end, |known| self.arena().binary(tighter, known, end)));
        }
        let [Some(low), Some(high)] = ends else { return Err(unknown_range()) };
        Ok([low, high])
    }

    /// The scheduler picks a number `k`, and gets the `k`th of the candidates that meet the condition.
    fn selection_from_set<'e>(
        &mut self,
        name: &'e str,
        condition: &'e Expression,
        scope: &mut Scope<'e>,
    ) -> Result<Expr> {
        let (mut last, mut members) = (self.arena().int(-1), Vec::new());
        for candidate in self.candidates(name, condition, scope)? {
            let bound = Some(Operand::Scalar(candidate));
            let mut is_member =
                scope.with(name, bound, |scope| self.typed(condition, Type::Bool, scope))?;
            let arena = self.arena();
            for &(earlier, _) in &members {
                let differs = arena.binary(Binary::NotEqual, candidate, earlier);
                is_member = arena.binary(Binary::And, is_member, differs);
            }
            let (one, zero) = (arena.int(1), arena.int(0));
            let counts = arena.ite(is_member, one, zero);
            self.without_draws(counts)?;
            last = self.arena().binary(Binary::Add, last, counts);
            members.push((candidate, last));
        }
        let site = self.fresh_site();
        let arena = self.arena();
        let low = arena.int(0);
        let number = arena.intern(Node::Nondet { low, high: last, site }, Type::Int);
        Ok(members.into_iter().rev().fold(number, |later, (candidate, last)| {
            let is_reached = arena.binary(Binary::LessOrEqual, number, last);
            arena.ite(is_reached, candidate, later)
        }))
    }

    /// A few ints, among which are all that meet the condition.
    fn candidates<'e>(
        &mut self,
        name: &'e str,
        condition: &'e Expression,
        scope: &mut Scope<'e>,
    ) -> Result<Vec<Expr>> {
        let mut terms = Vec::new();
        conjuncts(condition, &mut terms);
        let is_own = |e: &Expression| matches!(&e.kind, Kind::Name(own) if **own == *name);
        for term in &terms {
            let Kind::Binary(Infix::Plain(op), operands) = &term.kind else { continue };
            let found = match (op, &**operands) {
                (Binary::Equal, [own, value] | [value, own]) if is_own(own) => {
                    let limit = Limit { value, is_upper: true, strict: false };
                    self.inclusive_end(name, &limit, scope).map(|value| vec![value])
                }
                (Binary::Or, [a, b]) => self.nested(|this| {
                    Ok([this.candidates(name, a, scope)?, this.candidates(name, b, scope)?]
                        .concat())
                }),
                _ => continue,
            };
            match found {
                Ok(found) if found.len() <= MAX_SELECTION_SET => return Ok(found),
                Err(error) if error.kind() != ErrorKind::Unsupported => return Err(error),
                _ => {}
            }
        }
        let limits: Vec<_> = terms.iter().filter_map(|term| limit(name, term)).collect();
        match self.ends(name, &limits, scope)?.map(|end| self.arena().value(end)) {
            [Some(Value::Int(low)), Some(Value::Int(high))]
                if high.saturating_sub(low) < MAX_SELECTION_SET as i64 =>
            {
                Ok((low..=high).map(|value| self.arena().int(value)).collect())
            }
            _ => Err(unknown_range()),
        }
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
