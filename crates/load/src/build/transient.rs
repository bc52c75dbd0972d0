//! The values of transient variables in a state.

use std::collections::BTreeMap;
use std::mem;

use jasmc_network::{
    Binary, Expr, Expressions, Function, FunctionId, Node, RewriteMemo, StateCheck, Target, Type,
    Unary, VarId, VariableKind, quoted,
};
use jasmc_syntax::{Assignment, Context, Error, Result};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Builder;
use super::declaration::Bounds;
use super::scope::Scope;

/// A value that more locations give than this is looked up in a table.
const MOST_COMPARISONS: usize = 8;

#[derive(Default)]
pub(super) struct Transients {
    /// For each variable and instance, the locations that give a value, with that value.
    given: BTreeMap<VarId, BTreeMap<usize, Vec<(usize, Expr)>>>,
    /// The value in a state, for every transient variable.
    values: FxHashMap<VarId, Expr>,
    /// Those that some edge writes.
    pub assigned: FxHashSet<VarId>,
    memo: RewriteMemo,
    /// For each function, its version that reads transients as in a state.
    functions: FxHashMap<FunctionId, FunctionId>,
}

impl Builder<'_> {
    pub(super) fn is_transient(&self, id: VarId) -> bool {
        self.network.variables[id.index()].kind == VariableKind::Transient
    }

    /// Collects the `transient-values` of an instance.
    pub(super) fn transient_values(&mut self, instance: usize) -> Result<()> {
        for (at, location) in self.automaton(instance).locations.iter().enumerate() {
            for (index, assignment) in location.transient_values.iter().enumerate() {
                let result =
                    self.transient_value(assignment, instance, at).at(assignment.target.position);
                result.item("transient-values", index).named("locations", at, &location.name)?;
            }
        }
        Ok(())
    }

    fn transient_value(
        &mut self,
        assignment: &Assignment,
        instance: usize,
        location: usize,
    ) -> Result<()> {
        let mut writes = Vec::new();
        self.assignment(assignment, &mut Scope::of(Some(instance)), &mut writes)?;
        for write in writes {
            let Target::Variable(id) = write.target else {
                return Err(
                    Error::unsupported("the index must be constant and in range").within("ref")
                );
            };
            let value = self.without_transients(write.value).key("value")?;
            let name = || quoted(&self.network.variables[id.index()].name);
            if !self.is_transient(id) {
                return Err(Error::model(format!("the variable {} is not transient", name())));
            }
            let values = self.transients.given.entry(id).or_default().entry(instance).or_default();
            if values.last().is_some_and(|&(last, _)| last == location) {
                return Err(Error::model(format!("the location gives {} two values", name())));
            }
            values.push((location, value));
        }
        Ok(())
    }

    /// Refuses an expression that reads a transient variable or draws.
    pub(super) fn without_transients(&mut self, expr: Expr) -> Result<Expr> {
        let (mut found, mut visited) = (None, 0);
        self.network.walk([expr], |_, node| {
            visited += 1;
            if let Node::Variable(id) | Node::Element { first: id, .. } = *node
                && self.is_transient(id)
            {
                found = Some(id);
            }
        });
        self.charge(visited)?;
        let Some(id) = found else { return self.without_draws(expr) };
        let name = quoted(&self.network.variables[id.index()].name);
        Err(Error::model(format!("the transient variable {name} cannot be read here")))
    }

    /// Works out the value of every transient variable in a state, and what to check of it.
    pub(super) fn settle_transients(&mut self) -> Result<()> {
        for id in (0..self.network.variables.len() as u32).map(VarId) {
            let variable = &self.network.variables[id.index()];
            let (VariableKind::Transient, Some(initial)) = (&variable.kind, variable.initial)
            else {
                continue;
            };
            let bounds = Bounds { lower: variable.lower, upper: variable.upper };
            let name = quoted(&variable.name);
            let givers = self.transients.given.remove(&id).unwrap_or_default();
            let mut value = self.arena().constant(initial);
            for (&instance, values) in givers.iter().rev() {
                value = self.by_location(instance, values, value)?;
            }
            self.transients.values.insert(id, value);
            self.check_one_giver(&givers, &name)?;
            let within = self.within(value, bounds);
            let violated = self.arena().unary(Unary::Not, within);
            let cause =
                format!("a location gives the transient variable {name} a value outside {bounds}");
            self.add_check(violated, cause)?;
        }
        Ok(())
    }

    fn check_one_giver(
        &mut self,
        givers: &BTreeMap<usize, Vec<(usize, Expr)>>,
        name: &str,
    ) -> Result<()> {
        if givers.len() < 2 {
            return Ok(());
        }
        let (yes, no) = (self.arena().bool(true), self.arena().bool(false));
        let (mut earlier, mut clashes) = (no, Vec::new());
        for (&instance, values) in givers {
            let locations: Vec<_> = values.iter().map(|&(location, _)| (location, yes)).collect();
            let gives = self.by_location(instance, &locations, no)?;
            clashes.push(self.arena().binary(Binary::And, gives, earlier));
            earlier = self.arena().binary(Binary::Or, earlier, gives);
        }
        let violated = self.arena().disjunction(&clashes);
        self.add_check(
            violated,
            format!("two current locations give the transient variable {name} a value"),
        )
    }

    fn add_check(&mut self, violated: Expr, cause: String) -> Result<()> {
        self.check_depth(violated)?;
        match self.arena().truth(violated) {
            Some(true) => return Err(Error::model(cause)),
            Some(false) => {}
            None => self.network.state_checks.push(StateCheck { violated, cause }),
        }
        Ok(())
    }

    /// The value that the instance's location has in `values`, or else `default`.
    fn by_location(
        &mut self,
        instance: usize,
        values: &[(usize, Expr)],
        default: Expr,
    ) -> Result<Expr> {
        let count = self.automaton(instance).locations.len();
        let (values, default) = match values.split_last() {
            Some((&(_, last), rest)) if values.len() == count => (rest, last),
            _ => (values, default),
        };
        let values: Vec<_> = values.iter().filter(|&&(_, value)| value != default).collect();
        let mut result = default;
        if let Some(location) = self.network.instances[instance].location
            && values.len() > MOST_COMPARISONS
        {
            self.charge(count)?;
            let mut options = vec![default; count];
            values.iter().for_each(|&&(at, value)| options[at] = value);
            let arena = self.arena();
            let index = arena.variable(location, Type::Int);
            result = arena.fold(Node::Select { index, options: options.into() }, arena.ty(default));
        } else {
            for &(location, value) in values.into_iter().rev() {
                let here = self.at(instance, location);
                result = self.arena().ite(here, value, result);
            }
        }
        self.check_depth(result)
    }

    /// `expr` as a state decides it: transient variables give way to their values.
    pub(super) fn in_state(&mut self, expr: Expr) -> Result<Expr> {
        self.without_draws(expr)?;
        if self.transients.values.is_empty() {
            return Ok(expr);
        }
        let mut pending = Vec::new();
        let result = self.substitute_transients(expr, &mut pending);
        while let Some(version) = pending.pop() {
            let body =
                self.substitute_transients(self.network.functions[version].body, &mut pending);
            self.network.functions[version].body = self.check_depth(body)?;
        }
        self.check_depth(result)
    }

    /// Adds to `pending` the functions whose bodies are still to be treated.
    fn substitute_transients(&mut self, expr: Expr, pending: &mut Vec<usize>) -> Expr {
        if self.arena().calls(expr) && !self.transients.memo.contains_key(&expr) {
            self.copy_callees(expr, pending);
        }
        let mut memo = mem::take(&mut self.transients.memo);
        let result = self.transients.substitute(&mut self.network.expressions, expr, &mut memo);
        self.transients.memo = memo;
        result
    }

    /// Gives each function that `expr` can call a version for states: a copy if it reads a
    /// transient variable.
    fn copy_callees(&mut self, expr: Expr, pending: &mut Vec<usize>) {
        let (mut callees, mut reads) = (Vec::new(), false);
        self.network.walk([expr], |_, node| match *node {
            Node::Call(id, _) => callees.push(id),
            Node::Variable(id) | Node::Element { first: id, .. } => reads |= self.is_transient(id),
            _ => {}
        });
        for id in callees {
            if self.transients.functions.contains_key(&id) {
                continue;
            }
            let function: &Function = &self.network.functions[id.0 as usize];
            let mut version = id;
            if reads && self.network.reads(function.body).iter().any(|&id| self.is_transient(id)) {
                version = FunctionId(self.network.functions.len() as u32);
                pending.push(version.0 as usize);
                self.network.functions.push(function.clone());
            }
            self.transients.functions.insert(id, version);
        }
    }

    /// `expr` after a transition's assignments. A transient variable that no edge writes gives
    /// way to its initial value.
    pub(super) fn after_step(&mut self, expr: Expr) -> Expr {
        let (variables, assigned) = (&self.network.variables, &self.transients.assigned);
        self.network.expressions.rewrite(expr, &mut |arena, expr| {
            let Node::Variable(id) = *arena.node(expr) else { return None };
            let variable = &variables[id.index()];
            let fixed = variable.kind == VariableKind::Transient && !assigned.contains(&id);
            variable.initial.filter(|_| fixed).map(|initial| arena.constant(initial))
        })
    }
}

impl Transients {
    fn substitute(&self, arena: &mut Expressions, expr: Expr, memo: &mut RewriteMemo) -> Expr {
        if let Some(&known) = memo.get(&expr) {
            return known;
        }
        let inner =
            arena.map_operands(expr, &mut |arena, operand| self.substitute(arena, operand, memo));
        let ty = arena.ty(expr);
        let result = match (arena.node(expr), arena.node(inner).clone()) {
            (Node::Variable(_) | Node::Element { .. }, Node::Variable(id)) => {
                self.values.get(&id).copied().unwrap_or(inner)
            }
            (Node::Element { .. }, Node::Element { first, len, offset })
                if self.values.contains_key(&first) =>
            {
                let options = (first.0..first.0 + len).map(|id| self.values[&VarId(id)]).collect();
                arena.fold(Node::Select { index: offset, options }, ty)
            }
            (Node::Call(..), Node::Call(id, arguments)) => {
                arena.intern(Node::Call(self.functions[&id], arguments), ty)
            }
            _ => inner,
        };
        memo.insert(expr, result);
        result
    }
}
