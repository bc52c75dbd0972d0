//! What a run or an expansion reports when the model goes wrong.

use jasmc_lower::FaultKind;
use jasmc_network::quoted;
use serde::{Deserialize, Serialize};

use crate::executable::Machine;

/// A fault of the model.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
pub struct Fault {
    /// Names the automaton, the edge, the cause and the state.
    pub message: String,
    /// Whether the model is wrong, or does something that the task has ruled out.
    #[serde(default)]
    pub kind: FaultKind,
    /// The run that met it, where runs have numbers.
    pub run: Option<u64>,
}

impl Fault {
    /// What stands between the cause and the state in a message.
    pub const STATE: &str = ", in the state ";

    /// The fault that a machine has just met in this valuation.
    pub(crate) fn new(machine: &Machine, site: u32, valuation: &[u64]) -> Self {
        Self::in_state(machine, site, machine.describe_fault(site), valuation)
    }

    pub(crate) fn in_state(machine: &Machine, site: u32, cause: String, valuation: &[u64]) -> Self {
        let lowered = machine.lowered();
        let mut message =
            format!("{cause}{}{}", Self::STATE, lowered.network.show_state(valuation));
        let variables = lowered.dropped.iter().map(|id| &lowered.network.variables[id.index()]);
        let lasting =
            variables.filter(|variable| variable.kind != jasmc_network::VariableKind::Transient);
        let stale: Vec<String> = lasting.take(20).map(|variable| quoted(&variable.name)).collect();
        if !stale.is_empty() {
            message += &format!(" (the run kept no track of {})", stale.join(", "));
        }
        Self { message, kind: lowered.faults.kind(site), run: None }
    }
}
