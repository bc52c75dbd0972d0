//! Constants, variables and instances.

use jasmc_network::{
    Binary, Expr, Instance, ModelType, Node, Type, Value, VarId, Variable, VariableKind, quoted,
};
use jasmc_syntax::limits::MAX_VARIABLES;
use jasmc_syntax::{
    self as syntax, Base, Constant, Context, DeclaredType, Error, ErrorKind, Expression, Result,
};
use rustc_hash::FxHashMap;

use super::array::{Operand, Shape, Sort, Storage};
use super::scope::{Binding, Names, Scope};
use super::warning::Liberty;
use super::{Builder, missing, too_large};

/// The values that a bounded type allows.
#[derive(Clone, Copy)]
pub(super) struct Bounds {
    pub lower: Option<Value>,
    pub upper: Option<Value>,
}

impl Bounds {
    fn contains(self, value: Value) -> bool {
        let ordered = |a, b| Binary::LessOrEqual.apply(a, b) == Ok(Value::Bool(true));
        self.lower.is_none_or(|lower| ordered(lower, value))
            && self.upper.is_none_or(|upper| ordered(value, upper))
    }

    fn check(self, value: Value, name: &str) -> Result<()> {
        if self.contains(value) {
            return Ok(());
        }
        Err(Error::model(format!("the value {value} of {} is outside {self}", quoted(name))))
    }
}

impl std::fmt::Display for Bounds {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let end = |end: Option<Value>| end.map(|value| value.to_string()).unwrap_or_default();
        write!(f, "its range {}..{}", end(self.lower), end(self.upper))
    }
}

impl<'m> Builder<'m> {
    pub(super) fn declare_globals(&mut self) -> Result<()> {
        let model = self.model;
        self.declare_functions(&model.declarations.functions, None)?;
        for (index, constant) in model.constants.iter().enumerate() {
            self.declare_constant(constant).at(constant.position).named(
                "constants",
                index,
                &constant.name,
            )?;
        }
        self.declare_variables(&model.declarations.variables, None)
    }

    pub(super) fn declare_instances(&mut self) -> Result<()> {
        let mut counts = FxHashMap::<&str, usize>::default();
        self.each_instance(|this, instance| {
            let automaton = this.automaton(instance);
            let count = counts.entry(&automaton.name).and_modify(|n| *n += 1).or_insert(1);
            let suffix = if *count > 1 { format!("#{count}") } else { String::new() };
            let name = format!("{}{suffix}", automaton.name);
            let (edges, time_progress) = (Vec::new(), Vec::new());
            this.network.instances.push(Instance { name, location: None, edges, time_progress });
            this.locals.push(Names::default());
            this.declare_location(instance)?;
            this.declare_functions(&automaton.declarations.functions, Some(instance))?;
            this.declare_variables(&automaton.declarations.variables, Some(instance))
        })
    }

    pub(super) fn declare_formula_constants(&mut self) {
        for &(name, value) in &self.given.in_formulas {
            let operand = Operand::Scalar(self.arena().constant(value));
            self.globals.values.insert(name, Binding::Constant(operand));
        }
    }

    fn declare_location(&mut self, instance: usize) -> Result<()> {
        let automaton = self.automaton(instance);
        let count = automaton.locations.len();
        if count == 1 {
            return Ok(());
        }
        self.charge(count)?;
        let names = automaton.locations.iter().map(|location| location.name.to_string());
        let variable = Variable {
            name: self.unique_name("location", Some(instance)),
            ty: Type::Int,
            kind: VariableKind::Location(names.collect()),
            lower: Some(Value::Int(0)),
            upper: Some(Value::Int(count as i64 - 1)),
            initial: match automaton.initial_locations[..] {
                [only] => Some(Value::Int(only as i64)),
                _ => None,
            },
            owner: Some(instance),
        };
        self.network.instances[instance].location = Some(VarId(self.reserve(1)?));
        self.network.variables.push(variable);
        Ok(())
    }

    /// The position of the first of `count` further variables.
    fn reserve(&self, count: usize) -> Result<u32> {
        let first = self.network.variables.len();
        if first + count > MAX_VARIABLES {
            return Err(too_large("variables and array elements", MAX_VARIABLES));
        }
        Ok(first as u32)
    }

    fn unique_name(&mut self, name: &str, owner: Option<usize>) -> String {
        let mut name = match owner {
            Some(instance) => format!("{}.{name}", self.network.instances[instance].name),
            None => name.to_owned(),
        };
        while !self.taken_names.insert(name.clone()) {
            name.push('\'');
        }
        name
    }

    fn bind(&mut self, name: &'m str, owner: Option<usize>, binding: Binding) -> Result<()> {
        match self.binding(name, owner) {
            None => {}
            Some(Binding::Constant(_) | Binding::Missing(_)) if owner.is_some() => {
                self.allow(Liberty::HiddenConstant, name);
            }
            Some(_) => {
                return Err(Error::model(format!("the name {} is declared twice", quoted(name))));
            }
        }
        let names = owner.map_or(&mut self.globals, |instance| &mut self.locals[instance]);
        names.values.insert(name, binding);
        Ok(())
    }

    fn declare_constant(&mut self, constant: &'m Constant) -> Result<()> {
        let binding = match self.constant_operand(constant) {
            Ok(Some(operand)) => Binding::Constant(operand),
            Ok(None) => Binding::Missing(missing([&*constant.name].into_iter())),
            Err(error) if error.kind() == ErrorKind::MissingConstant => {
                Binding::Missing(Error::new(error.kind(), error.cause()))
            }
            Err(error) => return Err(error),
        };
        self.bind(&constant.name, None, binding)
    }

    fn constant_operand(&mut self, constant: &Constant) -> Result<Option<Operand>> {
        let bounds = self.bounds(&constant.ty)?;
        let Some(expression) = &constant.value else {
            let Some(&value) = self.given.open.get(&*constant.name) else { return Ok(None) };
            let checked = bounds.check(value, &constant.name);
            checked.map_err(|error| error.with_kind(ErrorKind::GivenConstant))?;
            return Ok(Some(Operand::Scalar(self.arena().constant(value))));
        };
        let (shape, values) = self.constant_values(expression, &constant.ty, None).key("value")?;
        values.iter().try_for_each(|&value| bounds.check(value, &constant.name))?;
        let cells = values.into_iter().map(|value| self.arena().constant(value)).collect();
        let (storage, name) = (self.table(cells), constant.name.clone().into());
        Ok(Some(self.arrange(&shape, Sort::of(&constant.ty), storage, Some(&name))))
    }

    /// The scalars of a constant expression of this type, in row-major order.
    fn constant_values(
        &mut self,
        expression: &Expression,
        ty: &DeclaredType,
        instance: Option<usize>,
    ) -> Result<(Shape, Vec<Value>)> {
        let operand = self.operand(expression, &mut Scope::of(instance))?;
        let operand = self.convert(operand, Sort::of(ty))?;
        let shape = self.shape(operand)?;
        let cells = self.flatten(operand, &shape)?;
        let values = cells.into_iter().map(|cell| self.value_of(cell)).collect::<Result<_>>()?;
        Ok((shape, values))
    }

    /// The value of an expression that has to be constant.
    pub(super) fn value_of(&mut self, expr: Expr) -> Result<Value> {
        if let Some(value) = self.network.expressions.value(expr) {
            return Ok(value);
        }
        let outcome = self.network.evaluate_within(expr, &[], &mut self.folding_allowance);
        outcome.map_err(|cause| {
            Error::model(match self.network.reads(expr).first() {
                Some(id) => {
                    let name = quoted(&self.network.variables[id.index()].name);
                    format!("expected a constant expression, but this reads the variable {name}")
                }
                None => format!("the expression has no constant value: {cause}"),
            })
        })
    }

    pub(super) fn bounds(&mut self, ty: &DeclaredType) -> Result<Bounds> {
        let mut end = |end: &Option<Expression>, key| {
            let value = end.as_ref().map(|end| {
                let expr = self.typed(end, ty.base.scalar(), &mut Scope::of(None))?;
                self.value_of(expr)
            });
            value.transpose().key(key).key("type")
        };
        let bounds =
            Bounds { lower: end(&ty.lower, "lower-bound")?, upper: end(&ty.upper, "upper-bound")? };
        if bounds.lower.is_some_and(|lower| !bounds.contains(lower)) {
            return Err(Error::model(format!("{bounds} is empty")));
        }
        Ok(bounds)
    }

    /// Whether `value` is within the bounds.
    pub(super) fn within(&mut self, value: Expr, bounds: Bounds) -> Expr {
        let arena = self.arena();
        let lower = bounds.lower.map(|lower| (arena.constant(lower), value));
        let upper = bounds.upper.map(|upper| (value, arena.constant(upper)));
        let pairs = lower.into_iter().chain(upper);
        let terms: Vec<_> = pairs.map(|(a, b)| arena.binary(Binary::LessOrEqual, a, b)).collect();
        arena.conjunction(&terms)
    }

    fn declare_variables(
        &mut self,
        all: &'m [syntax::Variable],
        owner: Option<usize>,
    ) -> Result<()> {
        all.iter().enumerate().try_for_each(|(index, variable)| {
            let declared = self.declare_variable(variable, owner).at(variable.position);
            declared.named("variables", index, &variable.name)
        })
    }

    fn declare_variable(
        &mut self,
        variable: &'m syntax::Variable,
        owner: Option<usize>,
    ) -> Result<()> {
        let kind = self.variable_kind(variable)?;
        let bounds = self.bounds(&variable.ty)?;
        let (shape, initial) = self.initial_values(variable, bounds, owner)?;
        let first = self.reserve(initial.len())?;
        let cells = first..first + initial.len() as u32;
        let (name, ty) = (self.unique_name(&variable.name, owner), variable.ty.base.scalar());
        // Each element repeats the name.
        self.charge(initial.len() * (1 + name.len() / 8))?;
        let Bounds { lower, upper } = bounds;
        for (name, initial) in shape.names(&name).into_iter().zip(initial) {
            let kind = kind.clone();
            self.network.variables.push(Variable { name, ty, kind, lower, upper, initial, owner });
        }
        let storage = Storage::variables(first);
        let operand = self.arrange(&shape, Sort::of(&variable.ty), storage, Some(&name.into()));
        self.bind(&variable.name, owner, Binding::Variable(operand, cells))
    }

    fn initial_values(
        &mut self,
        variable: &syntax::Variable,
        bounds: Bounds,
        owner: Option<usize>,
    ) -> Result<(Shape, Vec<Option<Value>>)> {
        let Some(initial) = &variable.initial else {
            return match variable.ty.rank {
                _ if variable.transient => {
                    Err(Error::model("a transient variable needs an initial value"))
                }
                0 => Ok((Shape::Scalar, vec![None])),
                _ => Err(Error::unsupported(
                    "an array needs an initial value, which fixes its length",
                )),
            };
        };
        let (shape, values) =
            self.constant_values(initial, &variable.ty, owner).key("initial-value")?;
        values
            .iter()
            .try_for_each(|&value| bounds.check(value, &variable.name))
            .key("initial-value")?;
        Ok((shape, values.into_iter().map(Some).collect()))
    }

    fn variable_kind(&self, variable: &syntax::Variable) -> Result<VariableKind> {
        let model_type = self.model.model_type;
        let hybrid = matches!(model_type, ModelType::Ha | ModelType::Pha | ModelType::Sha);
        match (variable.ty.base, variable.transient) {
            (Base::Plain(_), false) => Ok(VariableKind::Discrete),
            (Base::Plain(_), true) => Ok(VariableKind::Transient),
            (_, true) => Err(Error::model("a transient variable cannot be a clock or continuous")),
            (Base::Clock, _) if model_type.is_clocked() => Ok(VariableKind::Clock),
            (Base::Clock, _) => Err(self.not_in_this_type("clocks")),
            (Base::Continuous, _) if hybrid => Ok(VariableKind::Continuous),
            (Base::Continuous, _) => Err(self.not_in_this_type("continuous variables")),
        }
    }

    pub(super) fn not_in_this_type(&self, what: &str) -> Error {
        Error::model(format!("a model of type {} cannot have {what}", self.model.model_type.name()))
    }

    /// The condition that the operator `initial` stands for.
    pub(super) fn initial_predicate(&mut self) -> Expr {
        if let Some(known) = self.initial {
            return known;
        }
        let (arena, mut terms) = (&mut self.network.expressions, Vec::new());
        for (index, variable) in self.network.variables.iter().enumerate() {
            if let Some(initial) = variable.initial
                && variable.kind != VariableKind::Transient
            {
                let current = arena.intern(Node::Variable(VarId(index as u32)), variable.ty);
                let initial = arena.constant(initial);
                terms.push(arena.binary(Binary::Equal, current, initial));
            }
        }
        terms.push(self.network.initial_restriction);
        *self.initial.insert(arena.conjunction(&terms))
    }
}
