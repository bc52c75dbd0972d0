//! Calls of functions: inlined where that is possible and cheap.

use jasmc_network::{Binary, Expr, Function, FunctionId, Network, Node, Type, quoted};
use jasmc_syntax::limits::MAX_INLINING;
use jasmc_syntax::{self as syntax, Context, DeclaredType, Error, Expression, Infix, Kind, Result};
use rustc_hash::FxHashMap;

use super::Builder;
use super::array::{Operand, Shape, Sort};
use super::scope::Scope;
use super::warning::Liberty;

#[derive(Default)]
pub(super) struct Functions<'m> {
    /// A function of an automaton has one definition for each instance.
    definitions: Vec<Definition<'m>>,
    /// The definitions that are being inlined, outermost first.
    open: Vec<usize>,
    results: FxHashMap<(usize, Vec<Operand>), Operand>,
    versions: FxHashMap<(usize, Vec<Passing>), FunctionId>,
    /// Whether any function of the model samples or selects. Every call that remains then takes
    /// a site as its last argument, which keeps equal calls apart.
    pub draw: bool,
}

struct Definition<'m> {
    syntax: &'m syntax::Function,
    instance: Option<usize>,
    used: bool,
    /// Its position in `open`.
    open_at: Option<usize>,
    /// Whether it is known to be recursive, or too large to inline.
    kept: bool,
}

/// How an argument gets into a function that is not inlined.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Passing {
    /// A declared array, which this version of the function reads directly.
    Fixed(Operand),
    /// One parameter for each scalar.
    Scalars(Shape),
}

impl<'m> Builder<'m> {
    pub(super) fn declare_functions(
        &mut self,
        all: &'m [syntax::Function],
        instance: Option<usize>,
    ) -> Result<()> {
        self.charge(all.len())?;
        if instance.is_none() {
            let local = self.model.automata.iter().flat_map(|a| &a.declarations.functions);
            self.functions.draw = all.iter().chain(local).any(|function| function.body.draws);
        }
        let names = instance.map_or(&mut self.globals, |instance| &mut self.locals[instance]);
        let definitions = &mut self.functions.definitions;
        for syntax in all {
            names.functions.insert(&syntax.name, definitions.len());
            definitions.push(Definition {
                syntax,
                instance,
                used: false,
                open_at: None,
                kept: false,
            });
        }
        Ok(())
    }

    pub(super) fn call<'e>(
        &mut self,
        name: &str,
        arguments: &'e [Expression],
        scope: &mut Scope<'e>,
    ) -> Result<Operand> {
        let found = self.visible(scope.instance).find_map(|names| names.functions.get(name));
        let Some(&id) = found else {
            let known = self.visible(scope.instance).flat_map(|names| names.functions.keys());
            return Err(Error::unknown("function", name, known.copied()));
        };
        let parameters = &self.functions.definitions[id].syntax.parameters;
        if arguments.len() != parameters.len() {
            let (name, wanted, found) = (quoted(name), parameters.len(), arguments.len());
            return Err(Error::model(format!(
                "the function {name} takes {wanted} arguments, not {found}"
            )));
        }
        let mut operands = Vec::with_capacity(arguments.len());
        for (argument, (parameter, ty)) in arguments.iter().zip(parameters) {
            let operand = self.operand(argument, scope)?;
            operands.push(self.convert(operand, Sort::of(ty)).map_err(|error| {
                let cause =
                    format!("the argument {} of {}: {error}", quoted(parameter), quoted(name));
                Error::model(cause).at(argument.position)
            })?);
        }
        let key = (id, operands);
        if let Some(&known) = self.functions.results.get(&key) {
            return Ok(known);
        }
        let result = match self.inline(id, &key.1)? {
            Some(result) => result,
            None => self.remaining_call(id, &key.1)?,
        };
        if !self.may_draw(result) {
            self.functions.results.insert(key, result);
        }
        Ok(result)
    }

    /// `None` if the call has to remain. Recursion shows when a function is met inside itself,
    /// and the attempt is then dropped.
    fn inline(&mut self, id: usize, arguments: &[Operand]) -> Result<Option<Operand>> {
        let Functions { definitions, open, .. } = &mut self.functions;
        if let (Some(start), false) = (definitions[id].open_at, definitions[id].kept) {
            open[start..].iter().for_each(|&member| definitions[member].kept = true);
        }
        if definitions[id].kept || arguments.iter().any(|&argument| self.may_draw(argument)) {
            return Ok(None);
        }
        let work = self.work;
        self.functions.definitions[id].open_at = Some(self.functions.open.len());
        self.functions.open.push(id);
        let result = self.body(id, arguments);
        self.functions.open.pop();
        self.functions.definitions[id].open_at = None;
        let result = result?;
        // Without arguments or samples the result is shared, so it is built only once.
        let repeats = !arguments.is_empty() || self.may_draw(result);
        let costly =
            repeats && self.work - work > MAX_INLINING && matches!(result, Operand::Scalar(_));
        let definition = &mut self.functions.definitions[id];
        definition.kept |= costly;
        Ok((!definition.kept).then_some(result))
    }

    fn body(&mut self, id: usize, arguments: &[Operand]) -> Result<Operand> {
        let definition = &mut self.functions.definitions[id];
        definition.used = true;
        let (syntax, mut scope) = (definition.syntax, Scope::of(definition.instance));
        let mut work = || {
            for (&argument, (name, ty)) in arguments.iter().zip(&syntax.parameters) {
                scope.bound.insert(name, Some(self.range_checked(argument, ty, name)?));
            }
            let result = self.operand(&syntax.body, &mut scope)?;
            if self.is_quotient_as_int(id, result) {
                self.allow(Liberty::RealAsInt, &syntax.name);
                return Ok(result);
            }
            let result = self.convert(result, Sort::of(&syntax.result))?;
            self.range_checked(result, &syntax.result, &syntax.name)
        };
        work().step(|| format!("function {}", quoted(&syntax.name)))
    }

    /// Storm gives a quotient of ints the type int, but does not round it.
    fn is_quotient_as_int(&self, id: usize, result: Operand) -> bool {
        let syntax::Function { result: declared, body, .. } = self.functions.definitions[id].syntax;
        let sorts = [Sort::of(declared), self.sort(result)];
        let mut divides = false;
        if sorts == [Type::Int, Type::Real].map(Sort::scalar)
            && declared.lower.is_none()
            && declared.upper.is_none()
        {
            body.walk(|node| {
                divides |= matches!(
                    node.kind,
                    Kind::Binary(Infix::Plain(Binary::Divide), _) | Kind::Call(..)
                );
            });
        }
        divides
    }

    /// A scalar that is a fault outside the bounds of its type.
    fn range_checked(
        &mut self,
        operand: Operand,
        ty: &DeclaredType,
        name: &str,
    ) -> Result<Operand> {
        let Operand::Scalar(value) = operand else { return Ok(operand) };
        // The check would draw a second time.
        if (ty.lower.is_none() && ty.upper.is_none()) || self.may_draw(operand) {
            return Ok(operand);
        }
        let bounds = self.bounds(ty)?;
        let within = self.within(value, bounds);
        let fault = self.fault(format!("{} is outside {bounds}", quoted(name)), Sort::of(ty));
        Ok(self.choose(within, [operand, fault]))
    }

    fn remaining_call(&mut self, id: usize, arguments: &[Operand]) -> Result<Operand> {
        let syntax = self.functions.definitions[id].syntax;
        if syntax.result.rank > 0 {
            return Err(Error::unsupported(format!(
                "the function {} returns an array, which is not supported with recursion or \
                 with an argument that samples",
                quoted(&syntax.name)
            )));
        }
        let (mut passing, mut scalars) = (Vec::new(), Vec::new());
        for &argument in arguments {
            if self.is_declared(argument) {
                passing.push(Passing::Fixed(argument));
            } else {
                let shape = self.shape(argument)?;
                scalars.extend(self.flatten(argument, &shape)?);
                passing.push(Passing::Scalars(shape));
            }
        }
        if self.functions.draw {
            let site = self.fresh_site();
            scalars.push(self.arena().int(site.into()));
        }
        let function = self.version(id, passing, &scalars)?;
        let constant = scalars.iter().all(|&scalar| self.arena().value(scalar).is_some());
        let call =
            self.arena().intern(Node::Call(function, scalars.into()), syntax.result.base.scalar());
        // A call that reads the state or faults stays, and is evaluated when a run gets to it.
        let value =
            constant.then(|| self.network.evaluate_within(call, &[], &mut self.folding_allowance));
        Ok(Operand::Scalar(match value {
            Some(Ok(value)) => self.arena().constant(value),
            _ => call,
        }))
    }

    /// The function of the network for a definition whose arguments are passed in this way.
    fn version(
        &mut self,
        id: usize,
        passing: Vec<Passing>,
        scalars: &[Expr],
    ) -> Result<FunctionId> {
        let key = (id, passing);
        if let Some(&known) = self.functions.versions.get(&key) {
            return Ok(known);
        }
        let syntax = self.functions.definitions[id].syntax;
        let function = FunctionId(self.network.functions.len() as u32);
        let parameters = scalars.iter().map(|&scalar| self.arena().ty(scalar)).collect();
        let body = self.arena().fail("the function is not complete", syntax.result.base.scalar());
        self.network.functions.push(Function { name: syntax.name.to_string(), parameters, body });
        let mut next = 0;
        let arguments =
            key.1.iter().zip(&syntax.parameters).map(|(passing, (_, ty))| match passing {
                Passing::Fixed(array) => *array,
                Passing::Scalars(shape) => self.parameters(shape, Sort::of(ty), &mut next),
            });
        let arguments: Vec<_> = arguments.collect();
        self.functions.versions.insert(key, function);
        let body = self
            .body(id, &arguments)
            .and_then(|body| self.coerce(body, syntax.result.base.scalar()));
        if body.is_err() {
            // Whatever was built since may call the unfinished function.
            self.functions.versions.retain(|_, version| version.0 < function.0);
            self.functions.results.clear();
        }
        self.network.functions[function.0 as usize].body = body?;
        Ok(function)
    }

    /// A value made of the parameters from `next` on.
    fn parameters(&mut self, shape: &Shape, sort: Sort, next: &mut u32) -> Operand {
        let positions = *next..*next + shape.size() as u32;
        *next = positions.end;
        let cells = positions.map(|at| self.arena().intern(Node::Parameter(at), sort.ty)).collect();
        let storage = self.table(cells);
        self.arrange(shape, sort, storage, None)
    }

    /// Checks the names and types in functions that nothing calls, and leaves no trace of them.
    pub(super) fn check_unused_functions(mut self) -> Result<Network> {
        if self.functions.definitions.iter().all(|definition| definition.used) {
            return Ok(self.network);
        }
        let network = self.network.clone();
        for id in 0..self.functions.definitions.len() {
            let Definition { syntax, instance, used: false, .. } = self.functions.definitions[id]
            else {
                continue;
            };
            let unknown = |(_, ty): &(_, _)| self.fault("unknown", Sort::of(ty));
            let arguments: Vec<_> = syntax.parameters.iter().map(unknown).collect();
            match (self.body(id, &arguments), instance) {
                (Ok(_), _) => {}
                (Err(error), _) if error.spares_model() => {}
                (Err(error), None) => return Err(error),
                (Err(error), Some(instance)) => {
                    let position = self.model.elements[instance].automaton;
                    return Err(error).named("automata", position, &self.automaton(instance).name);
                }
            }
        }
        Ok(network)
    }
}
