//! The places where a model can fault, and their messages.

use jasmc_bytecode::{MAX_CALL_DEPTH, TOO_DEEP};
use jasmc_network::{Expr, Network, Node, Type, Value, VarId, printable, quoted};

use crate::{Layout, Status, Timing};

/// What a caller may do about a fault.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum FaultKind {
    /// The model or the property is wrong.
    #[default]
    Model,
    /// A timelock, under [`crate::Timing::refuse_timelocks`].
    Timelock,
    /// A choice, under [`crate::Timing::refuse_choices`].
    Choice,
}

/// What went wrong. Where a value is at fault, it is in [`Layout::culprit`].
#[derive(Clone, Debug)]
pub(crate) enum Cause {
    /// The operator of this expression has no value, or none that fits its type.
    Undefined(Expr),
    OutOfRange(VarId),
    /// As `OutOfRange`, for an element of the array that starts here.
    ElementOutOfRange(VarId),
    /// Two writes to the variable whose number is the culprit.
    Conflict,
    NegativeRate,
    NegativeProbability,
    ProbabilitySum,
    NegativeBoundReward(Expr),
    /// A fault inside this call.
    Call(Expr),
    Timelock,
    /// What the choice is between.
    Choice(String),
    Other(String),
}

#[derive(Clone, Debug)]
struct Site {
    /// An instance and its edge.
    edge: Option<(usize, usize)>,
    cause: Cause,
}

/// The fault sites of a program.
#[derive(Clone, Debug, Default)]
pub struct FaultSites(Vec<Site>);

impl FaultSites {
    /// Adds a site, which may belong to an instance and its edge.
    pub(crate) fn add(&mut self, edge: Option<(usize, usize)>, cause: Cause) -> Status {
        self.0.push(Site { edge, cause });
        Status::Fault(self.0.len() as u32 - 1)
    }

    /// The kind of the fault at a site.
    pub fn kind(&self, site: u32) -> FaultKind {
        match self.0[site as usize].cause {
            Cause::Timelock => FaultKind::Timelock,
            Cause::Choice(_) => FaultKind::Choice,
            _ => FaultKind::Model,
        }
    }

    /// The automaton, the edge and the cause of the fault that left `cells` behind.
    pub(crate) fn describe(
        &self,
        site: u32,
        network: &Network,
        layout: &Layout,
        cells: &[u64],
    ) -> String {
        let Site { edge, cause } = &self.0[site as usize];
        let mut text = describe(cause, network, layout, cells);
        if matches!(cause, Cause::Call(_)) {
            text += &match cells[layout.inner_status as usize] as i64 {
                TOO_DEEP => format!("the recursion is deeper than {MAX_CALL_DEPTH} calls"),
                code => match Status::from_code(code) {
                    Status::Fault(inner) => self.describe(inner, network, layout, cells),
                    _ => unreachable!("a function returns 0 or a fault"),
                },
            };
        }
        match *edge {
            Some((instance, edge)) => format!("{}: {text}", network.show_edge(instance, edge)),
            None => text,
        }
    }
}

fn describe(cause: &Cause, network: &Network, layout: &Layout, cells: &[u64]) -> String {
    let culprit = |ty| Value::from_cell(cells[layout.culprit as usize], ty);
    let out_of_range = |id: VarId, name: &str| {
        let variable = &network.variables[id.index()];
        let end = |bound: Option<Value>| bound.map_or(String::new(), |bound| bound.to_string());
        let (value, low, high) = (culprit(variable.ty), end(variable.lower), end(variable.upper));
        format!("the value {value} for {} is outside its range [{low}..{high}]", quoted(name))
    };
    match *cause {
        Cause::Undefined(expr) => undefined(expr, network, culprit(Type::Int)),
        Cause::OutOfRange(id) => out_of_range(id, &network.variables[id.index()].name),
        Cause::ElementOutOfRange(id) => {
            let name = &network.variables[id.index()].name;
            out_of_range(id, name.split_once('[').map_or(name, |(array, _)| array))
        }
        Cause::Conflict => {
            let name = &network.variables[cells[layout.culprit as usize] as usize].name;
            format!("{} is assigned twice in one transition", quoted(name))
        }
        Cause::NegativeRate => format!("the rate {} is negative", culprit(Type::Real)),
        Cause::NegativeProbability => {
            format!("the probability {} is negative", culprit(Type::Real))
        }
        Cause::ProbabilitySum => {
            format!("the probabilities add up to {}, not to 1", culprit(Type::Real))
        }
        Cause::NegativeBoundReward(expr) => {
            format!(
                "the reward {} in a bound is negative: {}",
                network.show(expr),
                culprit(Type::Real)
            )
        }
        Cause::Call(expr) => format!("in {}: ", network.show(expr)),
        Cause::Timelock => Timing::TIMELOCK.into(),
        Cause::Choice(ref between) => format!("{} {between}", Timing::CHOICE),
        Cause::Other(ref text) => text.clone(),
    }
}

fn undefined(expr: Expr, network: &Network, culprit: Value) -> String {
    use jasmc_network::Binary::{Divide, Modulo};
    let shown = network.show(expr);
    match network.expressions.node(expr) {
        Node::Fail(cause) => printable(cause),
        Node::Index { len, array, .. } => {
            format!(
                "the index {culprit} is outside the array {}, which has {len} elements",
                quoted(array)
            )
        }
        Node::Binary(Divide | Modulo, ..) if culprit == Value::Int(1) => {
            format!("division by zero in {shown}")
        }
        Node::Sample { distribution, .. } => {
            format!(
                "bad argument in {shown}: {} needs {}",
                distribution.name(),
                distribution.domain()
            )
        }
        _ if network.expressions.ty(expr) == Type::Int => format!("integer overflow in {shown}"),
        _ => format!("{shown} overflows or is undefined"),
    }
}
