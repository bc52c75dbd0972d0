//! The families of schedulers, as data.

use std::sync::Arc;

use jasmc_network::{Network, Variable, VariableKind, quoted};
use jasmc_numeric::{derive_seed, power};
use jasmc_sim::{Resolution, Scheduler};

use super::table::Decisions;
use crate::{Datum, Outcome};

/// Positions among the state's variables, in ascending order. `None` stands for all.
pub(super) type View = Option<Arc<[usize]>>;

/// A scheduler of any family.
#[derive(Clone)]
pub(super) enum Strategy {
    /// Every transition is equally likely.
    Uniform,
    /// A hash of the identifier and the variables in view picks the transition.
    Hashed { identifier: u32, view: View },
    /// For each edge of the lowered network, the binary logarithm of its preference.
    Ranked(Arc<[f64]>),
    /// A choice for each of some states.
    Table(Arc<Decisions>),
}

/// The variables that a hash can see.
pub(super) fn state_variables(network: &Network) -> impl Iterator<Item = &Variable> {
    network.variables.iter().filter(|variable| variable.kind != VariableKind::Transient)
}

/// The view of the variables with these names. The name of an array stands for its elements, and
/// that of a local variable for each instance's.
pub(super) fn view_of(network: &Network, names: &[String]) -> Result<Arc<[usize]>, String> {
    let has_name = |variable: &Variable, name: &str| {
        let local = variable.owner.and_then(|owner| {
            variable.name.strip_prefix(&network.instances[owner].name)?.strip_prefix('.')
        });
        let rests = local.into_iter().chain([&*variable.name]).flat_map(|it| it.strip_prefix(name));
        rests.into_iter().any(|rest| rest.is_empty() || rest.starts_with('['))
    };
    let is_known = |name: &&String| state_variables(network).any(|it| has_name(it, name));
    if let Some(name) = names.iter().find(|name| !is_known(name)) {
        return Err(format!(
            "a scheduler cannot observe {}: the model's state has no such variable",
            quoted(name)
        ));
    }
    let variables = state_variables(network).enumerate();
    let seen = variables.filter(|(_, variable)| names.iter().any(|name| has_name(variable, name)));
    Ok(seen.map(|(position, _)| position).collect())
}

/// The names of the variables in a view.
pub(super) fn names_of(network: &Network, view: &[usize]) -> Vec<String> {
    let variables = state_variables(network).enumerate();
    let seen = variables.filter(|(position, _)| view.binary_search(position).is_ok());
    seen.map(|(_, variable)| variable.name.clone()).collect()
}

/// The preferences that ranks stand for.
pub(super) fn preferences(ranks: &[f64]) -> Vec<f64> {
    ranks.iter().map(|&rank| power(2.0, rank)).collect()
}

impl Strategy {
    pub fn resolution(&self) -> Resolution {
        match self {
            Self::Uniform => Resolution::Uniform,
            Self::Hashed { .. } => Resolution::Hashed,
            Self::Ranked(_) => Resolution::Weighted,
            Self::Table(_) => Resolution::External,
        }
    }

    /// The parameters for a program with its resolution and this many keys.
    pub fn scheduler(&self, keys: usize) -> Scheduler {
        match self {
            Self::Uniform => Scheduler::default(),
            Self::Hashed { identifier, view } => {
                let key = |at: usize| {
                    let hidden = |view: &Arc<[usize]>| view.binary_search(&(at - 1)).is_err();
                    let hidden = at > 0 && view.as_ref().is_some_and(hidden);
                    if hidden { 0 } else { derive_seed((*identifier).into(), at as u64) | 1 }
                };
                Scheduler { keys: (0..keys).map(key).collect(), ..Scheduler::default() }
            }
            Self::Ranked(ranks) => {
                Scheduler { preferences: preferences(ranks), ..Scheduler::default() }
            }
            Self::Table(decisions) => {
                Scheduler { policy: Some(decisions.policy()), ..Scheduler::default() }
            }
        }
    }

    /// Names the scheduler in an outcome.
    pub fn describe(&self, network: &Network, outcome: &mut Outcome) {
        let name = match self {
            Self::Uniform => Datum::Text("uniform".into()),
            Self::Hashed { identifier, .. } => Datum::Count((*identifier).into()),
            Self::Ranked(_) => Datum::Text("ranked edges".into()),
            Self::Table(_) => Datum::Text("table".into()),
        };
        outcome.add_detail("Best scheduler", name);
        if let Self::Table(decisions) = self {
            outcome.add_diagnostic("Decisions", Datum::Count(decisions.states.len() as u64));
        }
        if let Self::Hashed { view: Some(view), .. } = self {
            let names = format!("\"{}\"", names_of(network, view).join(","));
            outcome.add_detail("Observed variables", Datum::Text(names));
        }
    }
}
