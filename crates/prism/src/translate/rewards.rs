//! Reward structures, as transient variables that locations and edges give values to.

use std::collections::{BTreeMap, BTreeSet};

use jasmc_network::{Binary, Value, quoted};
use jasmc_syntax::{Assignment, Expression, Infix, Kind, Name, Result};
use rustc_hash::{FxHashMap, FxHashSet};

use super::system::System;
use super::{assignment, unused};
use crate::definitions::insert_new;
use crate::expand::Expander;
use crate::program::{RewardItem, RewardStructure};

/// What the structures earn, as assignments whose formulas are not yet expanded.
#[derive(Default)]
pub(super) struct Rewards {
    in_states: Vec<Assignment>,
    /// By action, where `None` stands for `[]`.
    on_transitions: FxHashMap<Option<Name>, Vec<Assignment>>,
}

/// The name of each structure, with one for its variable that is not `taken`.
pub(super) fn names(
    structures: &[RewardStructure],
    taken: &mut FxHashSet<Name>,
) -> Result<Vec<(Option<Name>, Name)>> {
    let mut seen = FxHashMap::default();
    let name = |(index, structure): (usize, &RewardStructure)| {
        let Some(name) = &structure.name else {
            return Ok((None, unused(taken, "reward", &format!("reward_{}", index + 1))));
        };
        insert_new(&mut seen, "reward structure", name.clone(), ())?;
        Ok((Some(name.name.clone()), unused(taken, "reward", &name.name)))
    };
    structures.iter().enumerate().map(name).collect()
}

impl Rewards {
    pub fn new(structures: Vec<RewardStructure>, names: &[(Option<Name>, Name)]) -> Self {
        let mut rewards = Self::default();
        for (structure, (_, variable)) in structures.into_iter().zip(names) {
            let mut terms = BTreeMap::<_, Vec<_>>::new();
            for RewardItem { action, guard, value } in structure.items {
                let position = value.position;
                let term = match guard.kind {
                    Kind::Value(Value::Bool(true)) => value.kind,
                    _ => Kind::Ite(Box::new([guard, value, Value::Int(0).into()])),
                };
                let action = action.map(|action| action.map(|action| action.name));
                terms.entry(action).or_default().push(Expression::new(term, position));
            }
            for (action, terms) in terms {
                let list = match action {
                    None => &mut rewards.in_states,
                    Some(action) => rewards.on_transitions.entry(action).or_default(),
                };
                list.push(assignment(variable, terms[0].position, sum(terms)));
            }
        }
        rewards
    }

    pub fn in_states(&self, expander: &mut Expander) -> Result<Vec<Assignment>> {
        expanded(&self.in_states, expander)
    }

    pub fn on_transition(
        &self,
        action: Option<&Name>,
        expander: &mut Expander,
    ) -> Result<Vec<Assignment>> {
        expanded(self.on_transitions.get(&action.cloned()).map_or(&[], Vec::as_slice), expander)
    }

    pub fn warnings(&self, system: &System) -> Vec<String> {
        let actions = self.on_transitions.keys().flatten();
        let unknown: BTreeSet<_> = actions.filter(|action| !system.has_action(action)).collect();
        let warning = |action: &Name| {
            format!("a reward is for the action {}, which no command has", quoted(action))
        };
        unknown.into_iter().map(warning).collect()
    }
}

fn expanded(assignments: &[Assignment], expander: &mut Expander) -> Result<Vec<Assignment>> {
    let expand = |Assignment { target, value, .. }: &Assignment| {
        Ok(Assignment { target: target.clone(), value: expander.expand(value)?, index: 0 })
    };
    assignments.iter().map(expand).collect()
}

/// The sum of at least one term, as a tree of logarithmic depth.
fn sum(mut terms: Vec<Expression>) -> Expression {
    if terms.len() == 1 {
        return terms.remove(0);
    }
    let right = terms.split_off(terms.len().div_ceil(2));
    Kind::binary(Infix::Plain(Binary::Add), sum(terms), sum(right)).into()
}
