//! Copies of a process within one automaton, with their variables, and what names mean in them.

use jasmc_syntax::{
    Base, Compound, Constant, Context, Declarations, DeclaredType, Error, Expression, Function,
    Kind, Name, Result, Variable,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ast::{FILE, File, ProcessId, StatementId};
use crate::expression::{any_node, default_value, size};
use crate::globals::{Globals, built_in};
use crate::limits::Allowance;

pub type InstanceId = usize;

/// The instance of the file itself.
pub const ROOT: InstanceId = 0;

/// How a parameter gets its value. Calls that agree in this share an instance.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Passing {
    /// It stands for this number or constant.
    Leaf(String),
    /// It stands for the constant argument of this call, as this instance reads it.
    Constant(StatementId, usize, InstanceId),
    /// It is a variable that this call sets. Two calls can be at the head of one choice, so each
    /// needs a copy.
    Variable(StatementId),
}

#[derive(Default)]
pub struct Instance {
    pub process: ProcessId,
    /// The instance whose names it sees.
    pub parent: Option<InstanceId>,
    /// The instance whose call made it.
    caller: Option<InstanceId>,
    values: FxHashMap<Name, Expression>,
    passed: FxHashMap<Name, Passing>,
    functions: FxHashMap<Name, Name>,
    /// The variable of each parameter that has one.
    pub parameters: Vec<Option<Name>>,
    /// Its own variables, and the values with which each call starts them.
    pub locals: Vec<(Name, Expression)>,
}

/// The instances of one automaton.
pub struct Instances<'f> {
    file: &'f File,
    globals: &'f Globals<'f>,
    allowance: &'f Allowance,
    pub all: Vec<Instance>,
    /// The automaton's variables and functions.
    pub declarations: Declarations,
    /// Constants that only check an argument against its parameter's range.
    pub checks: Vec<Constant>,
    pub slopes: Vec<Expression>,
    clocks: FxHashSet<Name>,
    /// How often each name was wanted.
    taken: FxHashMap<Name, usize>,
}

impl<'f> Instances<'f> {
    pub fn new(file: &'f File, globals: &'f Globals<'f>, allowance: &'f Allowance) -> Self {
        let (declarations, checks, slopes, clocks, taken) = Default::default();
        let all = vec![Instance { process: FILE, ..Instance::default() }];
        Self { file, globals, allowance, all, declarations, checks, slopes, clocks, taken }
    }

    pub fn is_clock(&self, name: &str) -> bool {
        self.clocks.contains(name) || self.globals.clocks.contains(name)
    }

    /// An instance and those whose names it sees.
    pub fn surrounding(&self, id: InstanceId) -> impl Iterator<Item = (InstanceId, &Instance)> {
        std::iter::successors(Some(id), |&id| self.all[id].parent).map(|id| (id, &self.all[id]))
    }

    /// The expression with the automaton's names.
    pub fn resolve(&self, expression: &Expression, id: InstanceId) -> Result<Expression> {
        self.resolve_with(expression, id, &mut Vec::new())
    }

    /// `bound` has parameters of functions and the variables of `array` and `any`. They get a
    /// prime, so that they hide nothing in an argument that stands in for a name.
    fn resolve_with(
        &self,
        e: &Expression,
        id: InstanceId,
        bound: &mut Vec<Name>,
    ) -> Result<Expression> {
        self.allowance.charge(1)?;
        let mut under = |name: &Name, inner: &Expression| {
            bound.push(name.clone());
            let inner = self.resolve_with(inner, id, bound);
            bound.pop();
            inner
        };
        let kind = match &e.kind {
            Kind::Nondet(name, condition) => {
                Kind::Nondet(primed(name), under(name, condition)?.into())
            }
            Kind::Constructor(name, parts) => {
                let element = under(name, &parts[1])?;
                Kind::Constructor(
                    primed(name),
                    [self.resolve_with(&parts[0], id, bound)?, element].into(),
                )
            }
            Kind::Name(name) if bound.contains(name) => Kind::Name(primed(name)),
            Kind::Name(name) => self.value(name, id).at(e.position)?,
            Kind::Derivative(name) => match self.value(name, id).at(e.position)? {
                Kind::Name(name) => Kind::Derivative(name),
                _ => return Err(Error::model("\"der\" takes a variable").at(e.position)),
            },
            kind => match kind.map_operands(&mut |it| self.resolve_with(it, id, bound))? {
                Kind::Call(name, arguments) => {
                    let local = self.surrounding(id).find_map(|(_, it)| it.functions.get(&name));
                    match local.or(self.globals.functions.contains(&*name).then_some(&name)) {
                        Some(name) => Kind::Call(name.clone(), arguments),
                        None => built_in(&name, arguments.into(), self.globals).at(e.position)?,
                    }
                }
                kind => kind,
            },
        };
        Ok(Expression::new(kind, e.position))
    }

    fn value(&self, name: &Name, id: InstanceId) -> Result<Kind> {
        if let Some(value) = self.surrounding(id).find_map(|(_, it)| it.values.get(name)) {
            self.allowance.charge(size(value))?;
            return Ok(value.kind.clone());
        }
        if self.globals.declares(name) {
            return Ok(Kind::Name(name.clone()));
        }
        let local = self.surrounding(id).flat_map(|(_, it)| it.values.keys()).map(|it| &**it);
        let global = self.globals.constants.iter().chain(&self.globals.variables).copied();
        Err(Error::unknown("name", name, local.chain(global)))
    }

    pub fn resolve_type(&self, ty: &DeclaredType, id: InstanceId) -> Result<DeclaredType> {
        let end =
            |end: &Option<Expression>| end.as_ref().map(|it| self.resolve(it, id)).transpose();
        let compound = match ty.compound.as_deref() {
            Some(Compound::Option(inner)) => {
                Some(Compound::Option(self.resolve_type(inner, id)?).into())
            }
            _ => ty.compound.clone(),
        };
        Ok(DeclaredType { lower: end(&ty.lower)?, upper: end(&ty.upper)?, compound, ..*ty })
    }

    pub fn resolve_function(
        &self,
        function: &Function,
        name: Name,
        id: InstanceId,
    ) -> Result<Function> {
        let parameters = function
            .parameters
            .iter()
            .map(|(name, ty)| Ok((primed(name), self.resolve_type(ty, id)?)));
        let mut bound = function.parameters.iter().map(|it| it.0.clone()).collect();
        Ok(Function {
            result: self.resolve_type(&function.result, id)?,
            parameters: parameters.collect::<Result<_>>()?,
            body: self.resolve_with(&function.body, id, &mut bound)?,
            name,
        })
    }

    /// Whether a resolved expression has the same value in every state.
    fn is_constant(&self, resolved: &Expression) -> bool {
        let varies = |kind: &Kind| match kind {
            Kind::Name(name) => !self.globals.constants.contains(&**name) && !name.ends_with('\''),
            kind => matches!(kind, Kind::Call(..)),
        };
        !resolved.draws && !any_node(resolved, varies)
    }

    /// How the argument at `position` of a call is passed. `value` is its resolved form.
    pub fn passing(
        &self,
        (call, caller): (StatementId, InstanceId),
        (callee, position): (ProcessId, usize),
        written: &Expression,
        value: &Expression,
    ) -> Passing {
        let process = &self.file.processes[callee];
        if process.assigned.contains(&process.parameters[position].name)
            || !matches!(process.parameters[position].ty.base, Base::Plain(_))
            || !self.is_constant(value)
        {
            return Passing::Variable(call);
        }
        let owner =
            |name: &Name| self.surrounding(caller).find(|(_, it)| it.values.contains_key(name));
        let reads_locals =
            any_node(written, |it| matches!(it, Kind::Name(name) if owner(name).is_some()));
        let mut callers = std::iter::successors(Some(caller), |&id| self.all[id].caller);
        match (&written.kind, &value.kind) {
            (_, Kind::Value(value)) => Passing::Leaf(value.to_string()),
            (_, Kind::Name(name)) => Passing::Leaf(name.to_string()),
            (Kind::Name(name), _)
                if let Some(passing) = owner(name).and_then(|it| it.1.passed.get(name)) =>
            {
                passing.clone()
            }
            _ if !reads_locals => Passing::Constant(call, position, ROOT),
            // A recursion such as P(n + 1) would unfold for ever.
            _ if callers.any(|id| self.all[id].process == callee) => Passing::Variable(call),
            _ => Passing::Constant(call, position, caller),
        }
    }

    /// A new instance, with its variables declared.
    pub fn create(
        &mut self,
        callee: ProcessId,
        (parent, caller): (InstanceId, InstanceId),
        arguments: &[(Passing, Expression)],
    ) -> Result<InstanceId> {
        let (process, id) = (&self.file.processes[callee], self.all.len());
        self.allowance.charge(1 + process.parameters.len() + process.variables.len())?;
        self.all.push(Instance {
            process: callee,
            parent: Some(parent),
            caller: Some(caller),
            ..Instance::default()
        });
        for function in &process.functions {
            let name = self.fresh_name(&function.name, callee);
            self.all[id].functions.insert(function.name.clone(), name);
        }
        for (parameter, (passing, value)) in process.parameters.iter().zip(arguments) {
            let variable =
                matches!(passing, Passing::Variable(_)).then(|| self.bind(parameter, id));
            if variable.is_none() {
                self.substitute(parameter, (passing, value), id)?;
            }
            self.all[id].parameters.push(variable);
        }
        let locals: Vec<Name> = process.variables.iter().map(|it| self.bind(it, id)).collect();
        for constant in &process.constants {
            let open =
                || Error::model("only the file's constants can be open").at(constant.position);
            let value = self.resolve(constant.value.as_ref().ok_or_else(open)?, id)?;
            self.all[id].values.insert(constant.name.clone(), value);
        }
        for (parameter, name) in process.parameters.iter().zip(self.all[id].parameters.clone()) {
            name.map(|name| self.declare(parameter, name, id)).transpose()?;
        }
        for (local, name) in process.variables.iter().zip(locals) {
            let start = self.declare(local, name.clone(), id)?;
            self.all[id].locals.extend((!local.transient).then_some((name, start)));
        }
        for function in &process.functions {
            let function = self.resolve_function(
                function,
                self.all[id].functions[&function.name].clone(),
                id,
            )?;
            self.declarations.functions.push(function);
        }
        for slope in &process.slopes {
            self.slopes.push(self.resolve(slope, id)?);
        }
        Ok(id)
    }

    fn substitute(
        &mut self,
        parameter: &Variable,
        (passing, value): (&Passing, &Expression),
        id: InstanceId,
    ) -> Result<()> {
        if parameter.ty.lower.is_some() || parameter.ty.upper.is_some() {
            let name =
                format!("{}.{}", self.file.processes[self.all[id].process].name, parameter.name);
            let ty = self.resolve_type(&parameter.ty, id)?;
            self.checks.push(Constant {
                name: name.into(),
                ty,
                value: Some(value.clone()),
                position: value.position,
            });
        }
        self.all[id].values.insert(parameter.name.clone(), value.clone());
        self.all[id].passed.insert(parameter.name.clone(), passing.clone());
        Ok(())
    }

    /// Gives a variable of an instance its name in the automaton.
    fn bind(&mut self, variable: &Variable, id: InstanceId) -> Name {
        let name = self.fresh_name(&variable.name, self.all[id].process);
        self.all[id].values.insert(variable.name.clone(), Kind::Name(name.clone()).into());
        self.clocks.extend((!matches!(variable.ty.base, Base::Plain(_))).then(|| name.clone()));
        name
    }

    /// Declares a variable of an instance, and gives the value with which a call starts it.
    fn declare(&mut self, variable: &Variable, name: Name, id: InstanceId) -> Result<Expression> {
        let ty = self.resolve_type(&variable.ty, id)?;
        let given = variable.initial.as_ref().map(|it| self.resolve(it, id)).transpose()?;
        let start = given.unwrap_or_else(|| default_value(&ty));
        let initial =
            Some(if self.is_constant(&start) { start.clone() } else { default_value(&ty) });
        self.declarations.variables.push(Variable { name, ty, initial, ..*variable });
        Ok(start)
    }

    /// The name itself where it is free, and else with its process and a number.
    fn fresh_name(&mut self, name: &str, process: ProcessId) -> Name {
        let is_global = self.globals.declares(name) || self.globals.functions.contains(name);
        let mut count =
            |name: &str| *self.taken.entry(name.into()).and_modify(|it| *it += 1).or_insert(1);
        if !is_global && count(name) == 1 {
            return name.into();
        }
        let qualified = format!("{}.{name}", self.file.processes[process].name);
        match count(&qualified) {
            1 => qualified.into(),
            number => format!("{qualified}.{number}").into(),
        }
    }
}

fn primed(name: &str) -> Name {
    format!("{name}'").into()
}
