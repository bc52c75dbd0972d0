//! What the names in a property can stand for.

use std::collections::hash_map;

use jasmc_network::{Binary, ModelType, Type, Unary, Value, quoted};
use jasmc_syntax::{
    Error, Expression, Infix, Kind, Language, Model, Name, Operator, Position, Result,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::program::Identifier;

/// The names that a model and its property file declare, with the macros among them. Those are
/// gone from the syntax tree, and a formula that is read later needs them.
///
/// Dropping it recurses as deeply as a macro nests.
pub struct Definitions {
    pub(crate) language: Language,
    pub(crate) model_type: ModelType,
    /// Whether the model has an `init … endinit` block.
    pub(crate) has_initial_set: bool,
    pub(crate) names: FxHashMap<Name, Meaning>,
    pub(crate) functions: FxHashSet<Name>,
    pub(crate) labels: FxHashMap<Name, Expression>,
    /// The properties that have a name.
    pub(crate) properties: FxHashMap<Name, Result<Expression>>,
    /// The name of each reward structure, and that of the transient variable which stands for it.
    pub(crate) rewards: Vec<(Option<Name>, Name)>,
}

pub(crate) enum Meaning {
    Constant(Type),
    Variable(Type),
    Formula(Expression),
}

/// Adds a name to a table of things called `what`.
pub(crate) fn insert_new<T>(
    table: &mut FxHashMap<Name, T>,
    what: &str,
    Identifier { name, position }: Identifier,
    value: T,
) -> Result<()> {
    match table.entry(name) {
        hash_map::Entry::Vacant(entry) => _ = entry.insert(value),
        hash_map::Entry::Occupied(entry) => {
            let cause = format!("the {what} {} is declared twice", quoted(entry.key()));
            return Err(Error::model(cause).at(position));
        }
    }
    Ok(())
}

impl Definitions {
    pub(crate) fn new(language: Language, model_type: ModelType) -> Self {
        let (names, functions, labels, properties, rewards) = Default::default();
        let has_initial_set = false;
        Self {
            language,
            model_type,
            has_initial_set,
            names,
            functions,
            labels,
            properties,
            rewards,
        }
    }

    /// The names of a model in a language that has no macros.
    pub fn of(model: &Model) -> Self {
        let mut definitions = Self::new(model.language, model.model_type);
        for declarations in model.all_declarations() {
            let variables = declarations.variables.iter();
            let names =
                variables.map(|it| (it.name.clone(), Meaning::Variable(it.ty.base.scalar())));
            definitions.names.extend(names);
            definitions.functions.extend(declarations.functions.iter().map(|it| it.name.clone()));
        }
        let constants = model.constants.iter();
        let names = constants.map(|it| (it.name.clone(), Meaning::Constant(it.ty.base.scalar())));
        definitions.names.extend(names);
        definitions
    }

    /// Whether a constant, a variable or a formula has this name.
    pub fn declares(&self, name: &str) -> bool {
        self.names.contains_key(name)
    }

    /// Drops every macro.
    pub fn clear(&mut self) {
        *self = Self::new(self.language, self.model_type);
    }

    pub(crate) fn declare(
        &mut self,
        name: &str,
        position: Option<Position>,
        meaning: Meaning,
    ) -> Result<()> {
        insert_new(&mut self.names, "name", Identifier { name: name.into(), position }, meaning)
    }

    pub(crate) fn declare_label(&mut self, name: Identifier, value: Expression) -> Result<()> {
        if matches!(&*name.name, "init" | "deadlock") {
            let cause = format!("the label {} is built in", quoted(&name.name));
            return Err(Error::model(cause).at(name.position));
        }
        insert_new(&mut self.labels, "label", name, value)
    }

    /// What `R{written}` collects in a PRISM model: a reward structure by its name or its position,
    /// the first one, or else an expression over the state. `further` are more constants.
    pub(crate) fn reward(
        &self,
        written: Option<Expression>,
        further: &FxHashSet<&str>,
    ) -> Result<Expression> {
        let position = written.as_ref().and_then(|written| written.position);
        let found = match written {
            None => self.rewards.first().ok_or_else(|| {
                Error::model("the model has no reward structure; T=? gives an expected time")
            }),
            Some(Expression { kind: Kind::Label(name), .. }) => {
                let found = self.rewards.iter().find(|(own, _)| own.as_ref() == Some(&name));
                let known = self.rewards.iter().filter_map(|(own, _)| own.as_deref());
                found.ok_or_else(|| Error::unknown("reward structure", &name, known))
            }
            Some(Expression { kind: Kind::Value(Value::Int(number)), .. }) => {
                let index = usize::try_from(number - 1).ok();
                index.and_then(|index| self.rewards.get(index)).ok_or_else(|| {
                    let count = self.rewards.len();
                    Error::model(format!(
                        "there is no reward structure {number}: the model has {count}"
                    ))
                })
            }
            Some(value) if self.reads_state(&value, further) => return Ok(value),
            Some(_) => Err(Error::unsupported(
                "give a reward structure by its name in quotes, or by its position as a number",
            )),
        };
        let (_, variable) = found.map_err(|error| error.at(position))?;
        Ok(Expression::new(Kind::Name(variable.clone()), position))
    }

    /// Whether an expression may read the state. An unknown name counts, and is reported later.
    fn reads_state(&self, expression: &Expression, further: &FxHashSet<&str>) -> bool {
        let mut reads = false;
        expression.walk(|node| match &node.kind {
            Kind::Name(name) if further.contains(&**name) => {}
            Kind::Name(name) => {
                reads |= !matches!(self.names.get(name), Some(Meaning::Constant(_)))
            }
            kind => reads |= matches!(kind, Kind::Label(_)),
        });
        reads
    }

    /// The type of a well-typed expression without macros. It does not look below a power.
    pub(crate) fn type_of(&self, expression: &Expression) -> Type {
        let common = |a, b| match (self.type_of(a), self.type_of(b)) {
            (a, b) if a == b => a,
            _ => Type::Real,
        };
        match &expression.kind {
            Kind::Value(value) => value.ty(),
            Kind::Name(name) => match self.names.get(name) {
                Some(&(Meaning::Constant(ty) | Meaning::Variable(ty))) => ty,
                _ => Type::Real,
            },
            Kind::Unary(Unary::Abs, operand) => self.type_of(operand),
            Kind::Unary(op, _) => op.result_type(Type::Bool),
            Kind::Binary(Infix::IntegerPower | Infix::Plain(Binary::Modulo), _) => Type::Int,
            Kind::Binary(Infix::Plain(op), operands) => match op {
                Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Min | Binary::Max => {
                    common(&operands[0], &operands[1])
                }
                Binary::Divide | Binary::Power | Binary::Logarithm => Type::Real,
                _ => Type::Bool,
            },
            Kind::Ite(parts) => common(&parts[1], &parts[2]),
            Kind::Binary(..) | Kind::Initial | Kind::Deadlock | Kind::Timelock => Type::Bool,
            _ => match expression.operator() {
                Some(Operator::AllPaths(_) | Operator::SomePath(_)) => Type::Bool,
                _ => Type::Real,
            },
        }
    }
}
