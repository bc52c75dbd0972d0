//! A model or a property file in the PRISM language, as it is written.

use jasmc_network::ModelType;
use jasmc_syntax::{Constant, Expression, Name, Position, Result, Variable};

/// A name with its place.
#[derive(Clone)]
pub(crate) struct Identifier {
    pub name: Name,
    pub position: Option<Position>,
}

/// What stands at the top level of a model.
pub(crate) enum Item {
    Type(ModelType, Option<Position>),
    Definition(Definition),
    Global(Variable),
    Module(Identifier, Module),
    Initial(Expression),
    System(Vec<Composition>, Option<Position>),
    Rewards(RewardStructure),
}

/// What both a model and a property file can declare.
pub(crate) enum Definition {
    Constant(Constant),
    Formula(Identifier, Expression),
    Label(Identifier, Expression),
}

pub(crate) enum Module {
    Written(Vec<Member>),
    /// A copy of another module, with pairs of an old and a new name.
    Renamed(Identifier, Vec<(Identifier, Identifier)>),
}

pub(crate) enum Member {
    Variable(Variable),
    Invariant(Expression),
    Command(Command),
}

pub(crate) struct Command {
    pub trigger: Trigger,
    pub guard: Expression,
    pub branches: Vec<Branch>,
    pub position: Option<Position>,
}

pub(crate) enum Trigger {
    /// `[action]` or `[]`.
    Action(Option<Identifier>),
    /// Storm's `<>`, an exponential delay in a Markov automaton.
    Markovian,
}

pub(crate) struct Branch {
    /// A probability or a rate. `None` stands for 1.
    pub weight: Option<Expression>,
    pub updates: Vec<(Identifier, Expression)>,
}

/// One step of a `system` expression in postfix order.
pub(crate) enum Composition {
    Module(Identifier),
    /// Joins the last two processes. `None` synchronises them on the actions that both have.
    Parallel(Option<Vec<Identifier>>),
    Hide(Vec<Identifier>),
    Rename(Vec<(Identifier, Identifier)>),
}

pub(crate) struct RewardStructure {
    pub name: Option<Identifier>,
    pub items: Vec<RewardItem>,
}

pub(crate) struct RewardItem {
    /// `None` for a state reward, and `Some(None)` for one on the commands without an action.
    pub action: Option<Option<Identifier>>,
    pub guard: Expression,
    pub value: Expression,
}

/// What stands at the top level of a property file.
pub(crate) enum Entry {
    Definition(Definition),
    /// A property with a name in quotes.
    Named(Identifier, Result<Expression>),
    /// A property with its text.
    Unnamed(Name, Result<Expression>),
}
