//! A file as it is written. Its expressions are those of the common tree, with names unresolved.

use jasmc_network::ModelType;
use jasmc_syntax::{
    Assignment, Constant, Datatype, Error, Expression, Function, Name, Position, Result, Variable,
};
use rustc_hash::{FxHashMap, FxHashSet};

pub type ProcessId = usize;
pub type StatementId = usize;
pub type ActionId = usize;

/// The process that stands for the file's own declarations and behaviour.
pub const FILE: ProcessId = 0;

#[derive(Default)]
pub struct File {
    /// From `option "dtmc";`.
    pub model_type: Option<ModelType>,
    pub processes: Vec<Process>,
    pub statements: Vec<Statement>,
    pub actions: Vec<Action>,
    pub datatypes: Vec<Datatype>,
    pub properties: Vec<(Name, Expression)>,
    /// The greatest index that an assignment has.
    pub last_index: i64,
}

#[derive(Default)]
pub struct Process {
    pub name: Name,
    /// The process in which it is declared.
    pub parent: Option<ProcessId>,
    pub parameters: Vec<Variable>,
    pub constants: Vec<Constant>,
    /// One without an initial value starts with its type's default.
    pub variables: Vec<Variable>,
    pub functions: Vec<Function>,
    /// The conditions `der(x) == e` of its declarations.
    pub slopes: Vec<Expression>,
    pub actions: FxHashMap<Name, ActionId>,
    pub exceptions: FxHashSet<Name>,
    pub processes: FxHashMap<Name, ProcessId>,
    /// The names that it, or a process inside it, assigns to.
    pub assigned: FxHashSet<Name>,
    pub behaviour: Option<StatementId>,
}

pub struct Action {
    pub name: Name,
    pub kind: ActionKind,
    pub is_impatient: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ActionKind {
    /// All that have it in their alphabet take part.
    Plain,
    /// One sender meets one receiver.
    Binary,
    /// A sender takes along all receivers that are ready.
    Broadcast,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Direction {
    Both,
    Send,
    Receive,
}

/// An action where it is used.
pub struct ActionUse {
    pub name: Name,
    pub direction: Direction,
    pub position: Option<Position>,
}

pub struct Statement {
    pub kind: Behaviour,
    pub process: ProcessId,
    pub position: Option<Position>,
}

pub enum Behaviour {
    /// One edge. `None` is `tau`.
    Step(Option<ActionUse>, Vec<Branch>),
    Break(Vec<Assignment>),
    Throw(Name),
    Stop,
    Abort,
    Call(Name, Vec<Expression>),
    Sequence(StatementId, StatementId),
    Alt(Vec<StatementId>),
    Do(StatementId),
    Par(Vec<StatementId>),
    Try(StatementId, Vec<(Name, StatementId)>),
    /// It applies up to the first step.
    Prefix(Prefix, StatementId),
    /// A condition on time progress in every location of the statement.
    Constrain(Expression, StatementId),
    Rename(Renaming, StatementId),
}

/// One outcome of a step.
pub struct Branch {
    /// `None` outside a `palt`.
    pub weight: Option<Expression>,
    pub assignments: Vec<Assignment>,
    pub next: Option<StatementId>,
}

pub enum Prefix {
    When(Expression),
    Urgent(Expression),
    Invariant(Expression),
    Rate(Expression),
    /// A transient variable that is true here.
    With(Expression),
    Label(Name),
}

pub enum Renaming {
    Relabel(Vec<(ActionUse, ActionUse)>),
    Hide(Vec<ActionUse>),
    Restrict(Vec<ActionUse>),
    Extend(Vec<ActionUse>),
}

impl File {
    /// A process and those around it, from the inside out.
    pub fn surrounding(&self, process: ProcessId) -> impl Iterator<Item = &Process> {
        let ids = std::iter::successors(Some(process), |&id| self.processes[id].parent);
        ids.map(|id| &self.processes[id])
    }

    /// The process that a call means.
    pub fn callee(&self, call: &Statement, name: &str) -> Result<ProcessId> {
        let scopes = || self.surrounding(call.process).map(|it| &it.processes);
        scopes().find_map(|processes| processes.get(name).copied()).ok_or_else(|| {
            let known = scopes().flat_map(|it| it.keys()).map(|name| &**name);
            Error::unknown("process", name, known).at(call.position)
        })
    }
}

impl Behaviour {
    /// The statements directly below this one.
    pub fn parts(&self) -> Vec<StatementId> {
        match self {
            Self::Step(_, branches) => branches.iter().filter_map(|it| it.next).collect(),
            Self::Break(_) | Self::Throw(_) | Self::Stop | Self::Abort | Self::Call(..) => {
                Vec::new()
            }
            Self::Sequence(first, rest) => vec![*first, *rest],
            Self::Alt(parts) | Self::Par(parts) => parts.clone(),
            Self::Try(body, handlers) => handlers.iter().map(|it| it.1).chain([*body]).collect(),
            Self::Do(body)
            | Self::Prefix(_, body)
            | Self::Constrain(_, body)
            | Self::Rename(_, body) => {
                vec![*body]
            }
        }
    }
}
