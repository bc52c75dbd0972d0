//! The valuations that a model's control variables can reach.
//!
//! A model that keeps its program counter in flags reaches few of their combinations. With code
//! for each, a transition jumps straight to the next one's edges, and no guard tests a flag.

use std::collections::{BTreeMap, BTreeSet};

use jasmc_network::{Destination, Node, Target, Type, VarId, VariableKind};

use super::tree::{Atom, Subject};
use crate::Pass;
use crate::commands::{EdgeId, assignments, targets};
use crate::emitter::Emitter;

/// The most control states.
const MAX_STATES: usize = 64;

/// The most values that the range of a control variable has.
const MAX_VALUES: f64 = 40.0;

/// The most edges of a model that is looked at.
const MAX_EDGES: usize = 400;

/// How often the set of variables is made smaller before the search is given up.
const ATTEMPTS: usize = 10;

/// A value for each control variable.
pub(super) type ControlState = Vec<i64>;

/// Every state of a run gives the variables the values of one of the control states.
pub(super) struct Control {
    pub variables: Vec<VarId>,
    pub states: Vec<ControlState>,
}

/// Why a set of variables will not do.
enum Obstacle {
    /// Its next value does not follow from the control state.
    Unknown(VarId),
    /// There are more than these, and their code would be too large.
    TooMany(Vec<ControlState>),
}

/// New values, by the position of their variable.
type Update = BTreeMap<usize, i64>;

impl Control {
    /// Control states whose edges, of `edges`, have a size of at most `budget` together.
    pub fn new(emitter: &mut Emitter, edges: &[EdgeId], budget: usize) -> Option<Self> {
        let eligible = emitter.passes.has(Pass::Control)
            && emitter.passes.has(Pass::Ranges)
            && !emitter.enumerates()
            && emitter.task.tilt.is_none()
            && !emitter.network.model_type.is_clocked()
            && emitter.commands.edge_count() <= MAX_EDGES;
        let mut tests = eligible.then(|| candidates(emitter))?;
        for _ in 0..ATTEMPTS {
            keep_closed(emitter, &mut tests);
            let mut control =
                Self { variables: tests.keys().copied().collect(), states: Vec::new() };
            match control.explore(emitter, edges, budget) {
                Ok(()) => return (control.states.len() > 1).then_some(control),
                Err(Obstacle::Unknown(id)) => drop(tests.remove(&id)),
                Err(Obstacle::TooMany(states)) => drop_dearest(&mut tests, &states),
            }
        }
        None
    }

    /// Adds what holds in a control state to the facts.
    pub fn assume(&self, emitter: &mut Emitter, state: &ControlState) {
        for (&id, &value) in self.variables.iter().zip(state) {
            emitter.facts.narrow(id, value as f64, value as f64);
        }
    }

    fn explore(
        &mut self,
        emitter: &mut Emitter,
        edges: &[EdgeId],
        budget: usize,
    ) -> Result<(), Obstacle> {
        let initial = |id: &VarId| emitter.network.variables[id.index()].initial;
        let initial = self.variables.iter().filter_map(initial).map(|value| value.to_cell() as i64);
        let (mut states, mut size, mut done) = (vec![initial.collect::<ControlState>()], 0, 0);
        let all: Vec<EdgeId> = (0..emitter.commands.edge_count()).collect();
        while let Some(state) = states.get(done).cloned() {
            let updates = emitter.scoped(|this| {
                self.assume(this, &state);
                let possible = |&edge: &EdgeId| !this.range(this.edge(edge).guard).is(0.0);
                let mut live: Vec<EdgeId> = all.iter().copied().filter(possible).collect();
                live = this.commands.with_partners(&live);
                let updates = self.updates(this, &live);
                live.retain(|edge| edges.binary_search(edge).is_ok());
                size += this.edge_size(&live);
                updates
            });
            for update in updates? {
                let mut next = state.clone();
                update.into_iter().for_each(|(position, value)| next[position] = value);
                if !states.contains(&next) {
                    states.push(next);
                }
            }
            done += 1;
            if states.len() > MAX_STATES || size > budget {
                return Err(Obstacle::TooMany(states));
            }
        }
        self.states = states;
        Ok(())
    }

    /// What the transitions among `live` can do to the control state that the facts describe.
    fn updates(&self, emitter: &Emitter, live: &[EdgeId]) -> Result<BTreeSet<Update>, Obstacle> {
        let mut all = BTreeSet::new();
        for (_, ports) in emitter.commands.among(live) {
            let mut joint = BTreeSet::from([Update::new()]);
            for port in ports {
                let mut own = BTreeSet::new();
                for destination in port.iter().flat_map(|&edge| &emitter.edge(edge).destinations) {
                    own.extend(self.update(emitter, destination)?);
                }
                let pairs =
                    joint.iter().flat_map(|before| own.iter().map(move |own| (before, own)));
                let merged =
                    pairs.map(|(a, b)| a.iter().chain(b).map(|(&at, &v)| (at, v)).collect());
                joint = merged.collect();
                if let Some(update) = joint.iter().nth(MAX_STATES) {
                    let position = update.keys().next_back().expect("only one update is empty");
                    return Err(Obstacle::Unknown(self.variables[*position]));
                }
            }
            all.append(&mut joint);
        }
        Ok(all)
    }

    /// `None` for a destination that leaves a variable's range, and so has no successor.
    fn update(&self, emitter: &Emitter, to: &Destination) -> Result<Option<Update>, Obstacle> {
        let mut update = Update::new();
        for assignment in &to.assignments {
            let Target::Variable(id) = assignment.target else { continue };
            let Ok(position) = self.variables.binary_search(&id) else { continue };
            let staged = assignment.index != to.assignments[0].index
                && !matches!(
                    emitter.network.expressions.node(assignment.value),
                    Node::Constant(..)
                );
            let range = emitter.facts.range(assignment.value);
            let value = range.only().filter(|_| !staged).ok_or(Obstacle::Unknown(id))?;
            if !range.fits(&emitter.network.variables[id.index()]) {
                return Ok(None);
            }
            update.insert(position, value as i64);
        }
        Ok(Some(update))
    }
}

/// The variables with few values that guards compare with constants, and how many guards do.
fn candidates(emitter: &Emitter) -> BTreeMap<VarId, usize> {
    let (network, mut tests) = (emitter.network, BTreeMap::new());
    for edge in (0..emitter.commands.edge_count()).map(|edge| emitter.edge(edge)) {
        for conjunct in network.expressions.conjuncts(edge.guard) {
            if let Subject::Variable(id) = Atom::new(emitter, conjunct).subject {
                *tests.entry(id).or_insert(0) += 1;
            }
        }
    }
    tests.retain(|&id, _| {
        let (variable, range) = (&network.variables[id.index()], emitter.facts.variable(id));
        variable.kind != VariableKind::Transient
            && variable.ty != Type::Real
            && variable.initial.is_some()
            && range.high - range.low < MAX_VALUES
            && range.low.abs() < 1e15
    });
    tests
}

/// Drops the variables whose next value depends on one that is not among them.
fn keep_closed(emitter: &Emitter, tests: &mut BTreeMap<VarId, usize>) {
    let edges = (0..emitter.commands.edge_count()).map(|edge| emitter.edge(edge));
    let all: Vec<_> = edges.flat_map(assignments).collect();
    let mut before = usize::MAX;
    while std::mem::replace(&mut before, tests.len()) > tests.len() {
        for assignment in &all {
            let is_closed = || {
                matches!(assignment.target, Target::Variable(_))
                    && emitter
                        .network
                        .reads(assignment.value)
                        .iter()
                        .all(|id| tests.contains_key(id))
            };
            if targets(assignment).any(|id| tests.contains_key(&id)) && !is_closed() {
                targets(assignment).for_each(|id| _ = tests.remove(&id));
            }
        }
    }
}

/// Drops the variables that multiply the states most for the tests that they save.
fn drop_dearest(tests: &mut BTreeMap<VarId, usize>, states: &[ControlState]) {
    let price = |(position, &saved): (usize, &usize)| {
        let without = |state: &ControlState| [&state[..position], &state[position + 1..]].concat();
        let left = states.iter().map(without).collect::<BTreeSet<_>>().len();
        let values = states.iter().map(|state| state[position]).collect::<BTreeSet<_>>().len();
        ((states.len() - left) as f64 + 0.1 * (values - 1) as f64) / (saved as f64).sqrt()
    };
    let prices: Vec<f64> = tests.values().enumerate().map(price).collect();
    let (dearest, mut prices) = (prices.iter().copied().fold(0.0, f64::max), prices.into_iter());
    tests.retain(|_, _| prices.next().is_some_and(|price| price < 0.5 * dearest));
}
