//! From what was written to the common syntax tree.
//!
//! Every module becomes an automaton with one location. All variables are global there, since any
//! module may read them. A label or a reward structure becomes a transient variable.

mod constants;
mod module;
mod rewards;
mod system;

use jasmc_network::{ModelType, Type, Value};
use jasmc_syntax::*;
use rustc_hash::{FxHashMap, FxHashSet};

use self::module::Modules;
use self::rewards::Rewards;
use self::system::System;
use crate::definitions::{Definitions, Meaning, insert_new};
use crate::expand::Expander;
use crate::program::*;

/// The items of a model, sorted by their kind.
#[derive(Default)]
struct Parts {
    model_type: Option<ModelType>,
    definitions: Vec<Definition>,
    globals: Vec<Variable>,
    modules: Vec<(Identifier, Module)>,
    initial: Option<Expression>,
    system: Option<(Vec<Composition>, Option<Position>)>,
    rewards: Vec<RewardStructure>,
}

impl Parts {
    fn new(items: Vec<Item>) -> Result<Self> {
        fn once<T>(slot: &mut Option<T>, value: T, what: &str, at: Option<Position>) -> Result<()> {
            let twice = |_| Err(Error::model(format!("the model has more than one {what}")).at(at));
            slot.replace(value).map_or(Ok(()), twice)
        }
        let mut parts = Self::default();
        for item in items {
            match item {
                Item::Type(ty, at) => once(&mut parts.model_type, ty, "type", at)?,
                Item::Definition(definition) => parts.definitions.push(definition),
                Item::Global(variable) => parts.globals.push(variable),
                Item::Module(name, module) => parts.modules.push((name, module)),
                Item::Initial(condition) => {
                    let at = condition.position;
                    once(&mut parts.initial, condition, "init block", at)?;
                }
                Item::System(steps, at) => once(&mut parts.system, (steps, at), "system", at)?,
                Item::Rewards(structure) => parts.rewards.push(structure),
            }
        }
        Ok(parts)
    }
}

/// No transient variable gets one of the `reserved` names.
pub(crate) fn model(items: Vec<Item>, reserved: &[Name]) -> Result<(Model, Definitions)> {
    let parts = Parts::new(items)?;
    let modules = Modules::new(&parts.modules)?;
    let variables = || parts.globals.iter().chain(modules.written_variables());
    let has_clock = variables().any(|variable| variable.ty.base == Base::Clock);
    let model_type =
        parts.model_type.unwrap_or(if has_clock { ModelType::Pta } else { ModelType::Mdp });

    let mut definitions = Definitions::new(Language::Prism, model_type);
    definitions.has_initial_set = parts.initial.is_some();
    let (constants, labels) = declare(parts.definitions, &mut definitions)?;
    for Variable { name, ty, position, .. } in &parts.globals {
        definitions.declare(name, *position, Meaning::Variable(ty.base.scalar()))?;
    }
    modules.declare_variables(&mut definitions)?;
    let mut taken: FxHashSet<Name> = definitions.names.keys().chain(reserved).cloned().collect();
    let label_names: Vec<_> =
        labels.iter().map(|it| unused(&mut taken, "label", &it.name)).collect();
    definitions.rewards = rewards::names(&parts.rewards, &mut taken)?;

    let expander = &mut Expander::new(&definitions);
    let system = System::new(&modules, parts.system, expander)?;
    let rewards = Rewards::new(parts.rewards, &definitions.rewards);
    let mut declarations = Declarations {
        variables: modules.variables(&parts.globals, parts.initial.is_some(), expander)?,
        functions: Vec::new(),
        restriction: parts.initial.map(|condition| expander.expand(&condition)).transpose()?,
    };
    let mut automata = modules.automata(model_type, &system, &rewards, expander)?;
    let given = &mut automata[0].locations[0].transient_values;
    for (label, name) in labels.iter().zip(label_names) {
        let value = expander.expand(&definitions.labels[&label.name])?;
        given.push(assignment(&name, label.position, value));
        declarations.variables.push(transient(name, Value::Bool(false)));
    }
    given.extend(rewards.in_states(expander)?);
    let reward_variables = definitions.rewards.iter().map(|(_, name)| name.clone());
    declarations.variables.extend(reward_variables.map(|name| transient(name, Value::Real(0.0))));

    let element = |automaton| Element { automaton, input_enabled: Vec::new() };
    let model = Model {
        name: automata[0].name.clone(),
        language: Language::Prism,
        datatypes: Vec::new(),
        model_type,
        loops_in_deadlocks: true,
        constants: constants::ordered(&constants, &definitions, expander)?,
        declarations,
        elements: (0..automata.len()).map(element).collect(),
        automata,
        warnings: rewards.warnings(&system),
        actions: system.actions,
        syncs: system.syncs,
        properties: Vec::new(),
    };
    Ok((model, definitions))
}

/// Gives `model` the constants and properties of a file.
pub(crate) fn properties(
    file: Vec<Entry>,
    model: &mut Model,
    definitions: &mut Definitions,
) -> Result<()> {
    let (mut declared, mut properties) = (Vec::new(), Vec::new());
    let mut named = FxHashMap::default();
    for entry in file {
        match entry {
            Entry::Definition(definition) => declared.push(definition),
            Entry::Unnamed(text, property) => properties.push((text, property)),
            Entry::Named(name, property) => {
                properties.push((name.name.clone(), property.clone()));
                insert_new(&mut named, "property", name, property)?;
            }
        }
    }
    // `"done": P=? [F "done"]` refers to the model's name, not to itself.
    named.retain(|name, _| !definitions.declares(name));
    definitions.properties = named;
    let (constants, _) = declare(declared, definitions)?;
    let expander = &mut Expander::new(definitions);
    model.constants.extend(constants::ordered(&constants, definitions, expander)?);
    let property = |(name, written): (Name, Result<Expression>)| Property {
        name,
        expression: written.and_then(|written| expander.property(&written)),
    };
    model.properties = properties.into_iter().map(property).collect();
    Ok(())
}

/// Adds to the definitions, and gives the constants and the labels in their order.
fn declare(
    all: Vec<Definition>,
    definitions: &mut Definitions,
) -> Result<(Vec<Constant>, Vec<Identifier>)> {
    let (mut constants, mut labels) = (Vec::new(), Vec::new());
    for definition in all {
        match definition {
            Definition::Constant(constant) => {
                let ty: Type = constant.ty.base.scalar();
                definitions.declare(&constant.name, constant.position, Meaning::Constant(ty))?;
                constants.push(constant);
            }
            Definition::Formula(Identifier { name, position }, body) => {
                definitions.declare(&name, position, Meaning::Formula(body))?;
            }
            Definition::Label(name, body) => {
                labels.push(name.clone());
                definitions.declare_label(name, body)?;
            }
        }
    }
    Ok((constants, labels))
}

/// The name of a transient variable: `wanted`, after the word for its `kind` if that is taken.
fn unused(taken: &mut FxHashSet<Name>, kind: &str, wanted: &str) -> Name {
    let mut name = Name::from(wanted);
    while name.is_empty() || !taken.insert(name.clone()) {
        name = format!("{kind}_{name}").into();
    }
    name
}

fn transient(name: Name, initial: Value) -> Variable {
    let ty = Base::Plain(initial.ty()).into();
    Variable { name, ty, initial: Some(initial.into()), transient: true, position: None }
}

fn assignment(name: &str, position: Option<Position>, value: Expression) -> Assignment {
    Assignment { target: Expression::new(Kind::Name(name.into()), position), value, index: 0 }
}
