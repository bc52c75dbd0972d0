//! What names stand for.

use std::ops::Range;

use jasmc_network::quoted;
use jasmc_syntax::{Error, Result, built_in_label};
use rustc_hash::FxHashMap;

use super::Builder;
use super::array::Operand;
use super::warning::Liberty;

/// What the model or one instance declares.
#[derive(Default)]
pub(super) struct Names<'m> {
    pub values: FxHashMap<&'m str, Binding>,
    /// Positions among the definitions of functions.
    pub functions: FxHashMap<&'m str, usize>,
}

#[derive(Clone)]
pub(super) enum Binding {
    Constant(Operand),
    /// With the positions of its scalars among the network's variables.
    Variable(Operand, Range<u32>),
    /// An open constant without a value, or one that depends on it, with the error of using it.
    Missing(Error),
}

/// Where an expression stands, as far as that decides what it may hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    Model,
    TimeProgress,
    Property,
}

/// What an expression can see.
pub(super) struct Scope<'e> {
    pub instance: Option<usize>,
    pub place: Place,
    /// Parameters and the positions of array constructors. `None` hides the variable of a
    /// selection from its own bounds.
    pub bound: FxHashMap<&'e str, Option<Operand>>,
}

impl<'e> Scope<'e> {
    pub fn of(instance: Option<usize>) -> Self {
        Self { instance, place: Place::Model, bound: FxHashMap::default() }
    }

    pub fn property() -> Self {
        Self { place: Place::Property, ..Self::of(None) }
    }

    /// Runs `work` with `name` bound.
    pub fn with<T>(
        &mut self,
        name: &'e str,
        value: Option<Operand>,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let outer = self.bound.insert(name, value);
        let result = work(self);
        match outer {
            Some(outer) => self.bound.insert(name, outer),
            None => self.bound.remove(name),
        };
        result
    }
}

impl<'m> Builder<'m> {
    /// The declarations that are visible in an instance, innermost first.
    pub(super) fn visible(&self, instance: Option<usize>) -> impl Iterator<Item = &Names<'m>> {
        instance.map(|instance| &self.locals[instance]).into_iter().chain([&self.globals])
    }

    pub(super) fn binding(&self, name: &str, instance: Option<usize>) -> Option<&Binding> {
        self.visible(instance).find_map(|names| names.values.get(name))
    }

    pub(super) fn resolve(&mut self, name: &str, scope: &Scope) -> Result<Operand> {
        if let Some(bound) = scope.bound.get(name) {
            return bound.ok_or_else(super::draw::unknown_range);
        }
        match self.binding(name, scope.instance) {
            Some(&(Binding::Constant(value) | Binding::Variable(value, _))) => Ok(value),
            Some(Binding::Missing(error)) => Err(error.clone()),
            None if scope.place == Place::Property => self.resolve_in_property(name, scope),
            None => Err(self.unknown_name(name, scope)),
        }
    }

    /// The instances that have a local variable `name`, each with that variable.
    fn owners(&self, name: &str) -> impl Iterator<Item = (usize, Operand)> {
        self.locals.iter().enumerate().filter_map(move |(instance, names)| {
            match names.values.get(name)? {
                &Binding::Variable(operand, _) => Some((instance, operand)),
                _ => None,
            }
        })
    }

    /// A property can also name a local variable that one instance has, `instance.variable`,
    /// `instance.location`, and a built-in label as Storm exports it.
    fn resolve_in_property(&mut self, name: &str, scope: &Scope) -> Result<Operand> {
        self.charge(self.locals.len())?;
        let owners: Vec<_> = self.owners(name).take(2).collect();
        let qualified = |at: usize| quoted(&format!("{}.{name}", self.network.instances[at].name));
        match owners[..] {
            [(_, operand)] => {
                self.allow(Liberty::LocalInProperty, name);
                Ok(operand)
            }
            [(first, _), (second, _)] => Err(Error::model(format!(
                "several instances have a local variable {}, such as {} and {}",
                quoted(name),
                qualified(first),
                qualified(second),
            ))),
            _ => match (self.resolve_qualified(name), built_in_label(name)) {
                (Some(operand), _) => Ok(operand),
                (None, Some(label)) => {
                    self.allow(Liberty::BareLabel, name);
                    self.property_leaf(&label, scope).map(Operand::Scalar)
                }
                (None, None) => Err(self.unknown_name(name, scope)),
            },
        }
    }

    fn resolve_qualified(&mut self, name: &str) -> Option<Operand> {
        (0..self.locals.len()).find_map(|instance| {
            let rest =
                name.strip_prefix(&self.network.instances[instance].name)?.strip_prefix('.')?;
            if let Some(&Binding::Variable(operand, _)) = self.locals[instance].values.get(rest) {
                return Some(operand);
            }
            let locations = &self.automaton(instance).locations;
            let location = locations.iter().position(|location| *location.name == *rest)?;
            Some(Operand::Scalar(self.at(instance, location)))
        })
    }

    pub(super) fn unknown_name(&self, name: &str, scope: &Scope) -> Error {
        if let Some((owner, _)) = self.owners(name).next() {
            let owner = quoted(&self.automaton(owner).name);
            return Error::model(format!("{} is local to the automaton {owner}", quoted(name)));
        }
        if self.model.constants.iter().any(|constant| *constant.name == *name) {
            return Error::model(format!(
                "the constant {} is used before it is declared",
                quoted(name)
            ));
        }
        // Converters put such a word before a name that is taken.
        let renamed = ["label", "reward"].map(|kind| format!("{kind}_{name}"));
        if let Some(renamed) = renamed.iter().find(|it| self.binding(it, None).is_some()) {
            return Error::model(format!(
                "unknown name {}; did you mean {}?",
                quoted(name),
                quoted(renamed)
            ));
        }
        let declared = self.visible(scope.instance).flat_map(|names| names.values.keys());
        Error::unknown("name", name, declared.chain(scope.bound.keys()).copied())
    }
}
