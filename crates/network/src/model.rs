//! Variables, instances, edges and synchronisation.

use crate::{Expr, Expressions, Property, Type, Value};

/// The `type` of a JANI model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the names are JANI's")]
pub enum ModelType {
    Lts,
    Dtmc,
    Ctmc,
    Mdp,
    Ctmdp,
    Ma,
    Ta,
    Pta,
    Sta,
    Ha,
    Pha,
    Sha,
}

impl ModelType {
    /// Whether time passes on clocks.
    pub fn is_clocked(self) -> bool {
        matches!(self, Self::Ta | Self::Pta | Self::Sta | Self::Ha | Self::Pha | Self::Sha)
    }

    /// Whether time passes at all, by rates or on clocks.
    pub fn is_timed(self) -> bool {
        !matches!(self, Self::Lts | Self::Dtmc | Self::Mdp)
    }

    /// Whether no scheduler has anything to choose.
    pub fn is_chain(self) -> bool {
        matches!(self, Self::Dtmc | Self::Ctmc)
    }
}

/// A position in [`Network::variables`], and so in a valuation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct VarId(pub u32);

impl VarId {
    /// The position as an index.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A position in [`Network::functions`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FunctionId(pub u32);

/// What a variable stands for.
#[derive(Clone, Debug, PartialEq)]
pub enum VariableKind {
    /// Changes by assignment only.
    Discrete,
    /// The location of an instance that has several: an int that indexes these names.
    Location(Vec<String>),
    /// Not part of the state: it holds its initial value except during a transition.
    Transient,
    /// A real that grows at rate 1.
    Clock,
    /// A real whose slope the time-progress conditions give.
    Continuous,
}

/// A scalar variable. An array is one variable for each element, in row-major order.
#[derive(Clone, Debug)]
pub struct Variable {
    /// Unique, and fit for messages: `x`, `queue[2]`, or `sender.x` for a local one.
    pub name: String,
    /// The type of its values.
    pub ty: Type,
    /// What it stands for.
    pub kind: VariableKind,
    /// The least value allowed, of the variable's type.
    pub lower: Option<Value>,
    /// The greatest value allowed, of the variable's type.
    pub upper: Option<Value>,
    /// `None` stands for every value that [`Network::initial_restriction`] allows.
    pub initial: Option<Value>,
    /// The instance that it is local to.
    pub owner: Option<usize>,
}

/// A function with scalar parameters.
#[derive(Clone, Debug)]
pub struct Function {
    /// For messages.
    pub name: String,
    /// The types of the parameters.
    pub parameters: Vec<Type>,
    /// Reads parameters and variables.
    pub body: Expr,
}

/// What an assignment writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "as in `Node`")]
pub enum Target {
    Variable(VarId),
    /// As [`crate::Node::Element`]. The offset is evaluated with the right sides.
    Element {
        first: VarId,
        len: u32,
        offset: Expr,
    },
}

/// One scalar assignment.
#[derive(Clone, Copy, Debug)]
pub struct Assignment {
    /// What is written.
    pub target: Target,
    /// Of the target's type.
    pub value: Expr,
    /// Groups of equal index run in ascending order.
    pub index: i64,
}

/// One outcome of an edge.
#[derive(Clone, Debug)]
pub struct Destination {
    /// A real.
    pub probability: Expr,
    /// Sorted by index. They include the change of location.
    pub assignments: Vec<Assignment>,
}

/// An edge of an instance.
#[derive(Clone, Debug)]
pub struct Edge {
    /// The position among the automaton's edges in the file, from 0. `None` for the idle step of
    /// an input-enabled action, which is an ordinary edge here.
    pub number: Option<usize>,
    /// A position in [`Network::actions`], or `None` for a silent edge.
    pub action: Option<usize>,
    /// With several locations: `location = source ∧ guard`.
    pub guard: Expr,
    /// A real.
    pub rate: Option<Expr>,
    /// At least one.
    pub destinations: Vec<Destination>,
}

/// An element of the system.
#[derive(Clone, Debug)]
pub struct Instance {
    /// The automaton's name, with `#2`, `#3` and so on for its further instances.
    pub name: String,
    /// `None` if it has one location.
    pub location: Option<VarId>,
    /// In the order of the file.
    pub edges: Vec<Edge>,
    /// Conditions that all hold while time passes. With several locations each is
    /// `location ≠ l ∨ condition`.
    pub time_progress: Vec<Expr>,
}

/// A synchronisation vector.
#[derive(Clone, Debug)]
pub struct SyncVector {
    /// At least one pair of an instance and its action, by ascending instance.
    pub participants: Vec<(usize, usize)>,
    /// The action that labels the outcome.
    pub result: Option<usize>,
}

/// A condition that no reached state may meet, such as two locations that set one transient.
#[derive(Clone, Debug)]
pub struct StateCheck {
    /// True in a faulty state.
    pub violated: Expr,
    /// The fault, with the identifiers involved.
    pub cause: String,
}

/// A model with all constants given, checked and flattened.
#[derive(Clone, Debug)]
pub struct Network {
    /// The model's own name.
    pub name: String,
    /// Its type.
    pub model_type: ModelType,
    /// Every expression of the model and its properties.
    pub expressions: Expressions,
    /// A valuation has one cell for each of these.
    pub variables: Vec<Variable>,
    /// The functions that remain after inlining.
    pub functions: Vec<Function>,
    /// The names of actions.
    pub actions: Vec<String>,
    /// The elements of the system.
    pub instances: Vec<Instance>,
    /// Its vectors.
    pub syncs: Vec<SyncVector>,
    /// All `restrict-initial` conditions, and the choice among several initial locations.
    pub initial_restriction: Expr,
    /// Checked in every state.
    pub state_checks: Vec<StateCheck>,
    /// In the order of the file.
    pub properties: Vec<Property>,
    /// Where the file's literal meaning is probably not the intended one.
    pub warnings: Vec<String>,
    /// For a model in the PRISM language, the line of each edge by instance and [`Edge::number`].
    /// Otherwise it is empty.
    pub edge_lines: Vec<Vec<usize>>,
    /// Whether its language calls an automaton a process, not a module.
    pub has_processes: bool,
    /// Whether an untimed model goes on taking steps in a deadlock, as in PRISM, so that a reward
    /// on leaving the state is earned again and again.
    pub loops_in_deadlocks: bool,
}
