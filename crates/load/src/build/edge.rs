//! Edges, assignments and time-progress conditions.

use std::ops::Range;

use jasmc_network::{
    Assignment, Binary, Destination, Edge, Expr, Expressions, ModelType, Node, Target, Type, Unary,
    Value, VarId, VariableKind, quoted,
};
use jasmc_syntax::{self as syntax, Context, Error, Kind, Result};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Builder;
use super::array::{Operand, Sort};
use super::scope::{Binding, Place, Scope};

impl Builder<'_> {
    pub(super) fn time_progress(&mut self, instance: usize) -> Result<()> {
        let mut scope = Scope { place: Place::TimeProgress, ..Scope::of(Some(instance)) };
        for (at, location) in self.automaton(instance).locations.iter().enumerate() {
            let Some(condition) = &location.time_progress else { continue };
            let position = condition.position;
            let condition = self.state(condition, Type::Bool, &mut scope).and_then(|condition| {
                let restricts = self.arena().truth(condition) != Some(true);
                if restricts && !self.model.model_type.is_clocked() {
                    return Err(self.not_in_this_type("time-progress conditions"));
                }
                Ok(restricts.then_some(condition))
            });
            if let Some(condition) = condition.at(position).key("time-progress").named(
                "locations",
                at,
                &location.name,
            )? {
                let here = self.at(instance, at);
                let elsewhere = self.arena().unary(Unary::Not, here);
                let condition = self.arena().binary(Binary::Or, elsewhere, condition);
                self.network.instances[instance].time_progress.push(condition);
            }
        }
        Ok(())
    }

    pub(super) fn edges(&mut self, instance: usize) -> Result<()> {
        let all = &self.automaton(instance).edges;
        let mut edges = Vec::with_capacity(all.len());
        for (number, edge) in all.iter().enumerate() {
            edges.push(self.edge(edge, instance, number).at(edge.position).item("edges", number)?);
        }
        self.add_idle_edges(instance, &mut edges);
        self.network.instances[instance].edges = edges;
        Ok(())
    }

    /// An input-enabled action is taken without a change where no edge offers it.
    fn add_idle_edges(&mut self, instance: usize, edges: &mut Vec<Edge>) {
        let inputs = &self.model.elements[instance].input_enabled;
        let mut guards: FxHashMap<_, _> = inputs.iter().map(|&input| (input, Vec::new())).collect();
        for edge in edges.iter() {
            if let Some(guards) = edge.action.and_then(|action| guards.get_mut(&action)) {
                guards.push(edge.guard);
            }
        }
        let rated = matches!(self.model.model_type, ModelType::Ctmc | ModelType::Ctmdp);
        let arena = self.arena();
        let one = arena.real(1.0);
        for &action in inputs {
            let offered = arena.disjunction(&guards[&action]);
            edges.push(Edge {
                number: None,
                action: Some(action),
                guard: arena.unary(Unary::Not, offered),
                rate: rated.then_some(one),
                destinations: vec![Destination { probability: one, assignments: Vec::new() }],
            });
        }
    }

    fn edge(&mut self, edge: &syntax::Edge, instance: usize, number: usize) -> Result<Edge> {
        self.check_edge(edge)?;
        let scope = &mut Scope::of(Some(instance));
        let mut guard = self.at(instance, edge.source);
        if let Some(condition) = &edge.guard {
            let condition = self.state(condition, Type::Bool, scope).key("guard")?;
            guard = self.arena().binary(Binary::And, guard, condition);
        }
        let rate = edge.rate.as_ref().map(|rate| self.state(rate, Type::Real, scope));
        let rate = rate.transpose().key("rate")?;
        let mut destinations = Vec::with_capacity(edge.destinations.len());
        for (index, destination) in edge.destinations.iter().enumerate() {
            let destination = self.destination(destination, instance, edge.source);
            destinations.push(destination.item("destinations", index)?);
        }
        if destinations.is_empty() {
            let probability = self.arena().fail("an edge without a destination", Type::Real);
            destinations.push(Destination { probability, assignments: Vec::new() });
        }
        Ok(Edge { number: Some(number), action: edge.action, guard, rate, destinations })
    }

    /// The rules of the model's type.
    fn check_edge(&self, edge: &syntax::Edge) -> Result<()> {
        use ModelType::*;
        Err(match (self.model.model_type, &edge.rate) {
            (Ctmc | Ctmdp, None) => self.not_in_this_type("an edge without a rate"),
            (Ma, Some(_)) if edge.action.is_some() => {
                self.not_in_this_type("an edge with both a rate and an action")
            }
            (Lts | Mdp | Ta | Pta | Sta | Ha | Pha | Sha, Some(_)) => {
                self.not_in_this_type("rates")
            }
            (Lts | Ta | Ha, _) if edge.destinations.len() > 1 => {
                self.not_in_this_type("an edge with several destinations")
            }
            _ => return Ok(()),
        })
    }

    fn destination(
        &mut self,
        destination: &syntax::Destination,
        instance: usize,
        source: usize,
    ) -> Result<Destination> {
        self.charge(1)?;
        let scope = &mut Scope::of(Some(instance));
        let probability = match &destination.probability {
            Some(probability) => self.state(probability, Type::Real, scope).key("probability")?,
            None => self.arena().real(1.0),
        };
        let (mut assignments, mut written) = (Vec::new(), FxHashSet::default());
        for (position, assignment) in destination.assignments.iter().enumerate() {
            if let Kind::Name(name) = &assignment.target.kind
                && !written.insert((name, assignment.index))
            {
                let cause = format!("{} is assigned twice with the same index", quoted(name));
                return Err(Error::model(cause).at(assignment.target.position))
                    .item("assignments", position);
            }
            let result = self.assignment(assignment, scope, &mut assignments);
            result.at(assignment.target.position).item("assignments", position)?;
        }
        assignments.iter().try_for_each(|assignment| self.note_write(assignment))?;
        if let Some(location) = self.network.instances[instance].location
            && destination.target != source
        {
            let value = self.arena().int(destination.target as i64);
            assignments.push(Assignment { target: Target::Variable(location), value, index: 0 });
        }
        assignments.sort_by_key(|assignment| assignment.index);
        Ok(Destination { probability, assignments })
    }

    fn note_write(&mut self, assignment: &Assignment) -> Result<()> {
        let (first, len) = match assignment.target {
            Target::Variable(id) => (id, 1),
            Target::Element { first, len, .. } => (first, len),
        };
        if self.is_transient(first) {
            self.charge(len as usize)?;
            self.transients.assigned.extend((first.0..first.0 + len).map(VarId));
        }
        Ok(())
    }

    /// Appends one assignment for each scalar that is written.
    pub(super) fn assignment<'e>(
        &mut self,
        assignment: &'e syntax::Assignment,
        scope: &mut Scope<'e>,
        out: &mut Vec<Assignment>,
    ) -> Result<()> {
        let (name, cells) = self.written_variable(assignment, scope).key("ref")?;
        let target = self.operand(&assignment.target, scope).key("ref")?;
        let sort = self.sort(target);
        let value = match &assignment.value.kind {
            Kind::Nondet(var, condition) if sort == Sort::scalar(Type::Int) => {
                self.selection(var, condition, None, scope).map(Operand::Scalar)
            }
            _ => self.operand(&assignment.value, scope),
        };
        let value = value.key("value")?;
        let value = self.convert(value, sort).map_err(|_| {
            let (found, name) = (self.describe(value), quoted(name));
            Error::model(format!("{found} is assigned to {name}, which takes the type {sort}"))
        })?;
        let mut write = |this: &mut Self, target, value| {
            let target = this.target(target, &cells, name)?;
            let clock = this.network.variables[cells.start as usize].kind == VariableKind::Clock;
            if clock && this.samples(value) {
                return Err(Error::model(format!(
                    "a sample is assigned to the clock {}",
                    quoted(name)
                )));
            }
            out.push(Assignment { target, value, index: assignment.index });
            Ok(())
        };
        if let (Operand::Scalar(target), Operand::Scalar(value)) = (target, value) {
            return write(self, target, value);
        }
        let shape = self.shape(target)?;
        let pairs = self.flatten(target, &shape)?.into_iter().zip(self.flatten(value, &shape)?);
        pairs.into_iter().try_for_each(|(target, value)| write(self, target, value))
    }

    /// The name and the scalars of the variable that a `ref` is, or is a part of.
    fn written_variable<'e>(
        &self,
        assignment: &'e syntax::Assignment,
        scope: &Scope,
    ) -> Result<(&'e str, Range<u32>)> {
        let Some(name) = assignment.variable() else {
            return Err(Error::model("expected a variable or an element of one"));
        };
        match self.binding(name, scope.instance) {
            Some(Binding::Variable(_, cells)) => Ok((name, cells.clone())),
            Some(_) => {
                Err(Error::model(format!("the constant {} cannot be assigned", quoted(name))))
            }
            None => Err(self.unknown_name(name, scope)),
        }
    }

    /// The target that the expression `read` reads, one of `cells`.
    fn target(&mut self, read: Expr, cells: &Range<u32>, name: &str) -> Result<Target> {
        let (first, len) = (VarId(cells.start), cells.len() as u32);
        Ok(match *self.arena().node(read) {
            _ if len == 0 => {
                return Err(Error::model(format!("the array {} has no elements", quoted(name))));
            }
            Node::Variable(id) => Target::Variable(id),
            Node::Element { first, len, offset } => Target::Element { first, len, offset },
            _ => Target::Element { first, len, offset: offset_from(first, read, self.arena()) },
        })
    }
}

/// The distance from `first` to the variable that `read` reads from an array with uneven rows, or
/// the fault of `read`.
fn offset_from(first: VarId, read: Expr, arena: &mut Expressions) -> Expr {
    let distance = |id: VarId| Value::Int((id.0 - first.0).into());
    match arena.node(read).clone() {
        Node::Variable(id) => arena.constant(distance(id)),
        Node::Element { first: row, offset, .. } => {
            let start = arena.constant(distance(row));
            arena.binary(Binary::Add, start, offset)
        }
        Node::Select { index, options } => {
            let options = options.iter().map(|&option| offset_from(first, option, arena)).collect();
            arena.fold(Node::Select { index, options }, Type::Int)
        }
        Node::Fail(cause) => arena.fail(cause, Type::Int),
        _ => unreachable!("indexing a variable gives no other node"),
    }
}
