//! Warnings for files that break a rule of JANI, or whose literal meaning is probably not the
//! intended one, as with FIG's exports of stochastic automata.

use std::collections::BTreeSet;
use std::mem;

use jasmc_network::{
    Binary, Expr, Expressions, ModelType, Network, Node, RewriteMemo, Target, Value, VarId,
    VariableKind, quoted,
};
use jasmc_syntax::listed;
use rustc_hash::FxHashSet;

use super::Builder;

/// A rule of JANI that files break in a way whose meaning is clear.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Liberty {
    LocalInProperty,
    HiddenConstant,
    RealAsInt,
    BareLabel,
    DiscreteSample,
}

impl Liberty {
    fn warning(self, names: String) -> String {
        match self {
            Self::LocalInProperty => format!(
                "properties read local variables ({names}), which JANI does not allow; each is \
                 taken from the one instance that has it"
            ),
            Self::HiddenConstant => format!(
                "local variables ({names}) have the names of constants, which JANI does not allow; \
                 in its automaton the variable is meant"
            ),
            Self::RealAsInt => format!(
                "functions ({names}) are declared as int but divide, as in Storm's exports; their \
                 values are taken as reals"
            ),
            Self::DiscreteSample => format!(
                "assignments sample from distributions ({names}), which JANI allows only in an sta \
                 or sha; each sample is taken as a probabilistic choice"
            ),
            Self::BareLabel => format!(
                "properties use names ({names}) that the model does not declare; they are taken \
                 for the built-in labels"
            ),
        }
    }
}

impl Builder<'_> {
    pub(super) fn allow(&mut self, liberty: Liberty, name: &str) {
        self.liberties.entry(liberty).or_default().insert(quoted(name));
    }

    pub(super) fn add_warnings(&mut self) {
        for (liberty, names) in mem::take(&mut self.liberties) {
            self.warn(&names, |names| liberty.warning(names));
        }
        if self.model.model_type != ModelType::Sta {
            return;
        }
        let deadlines = unsampled_deadlines(&mut self.network);
        self.warn(&deadlines, |names| {
            format!(
                "sampled deadlines ({names}) start at 0 and are not sampled before time passes, \
                 so their clocks expire at time 0; to sample them at the start, add an urgent \
                 first location whose edge does"
            )
        });
        self.warn(&blocked_outputs(&self.network), |names| {
            format!(
                "actions that clocks trigger ({names}) are in no synchronisation vector, so they \
                 never fire and time may stop; to let one fire alone, add a vector with only \
                 that action"
            )
        });
    }

    fn warn(&mut self, names: &BTreeSet<String>, text: impl FnOnce(String) -> String) {
        if !names.is_empty() {
            self.network.warnings.push(text(listed(names.iter().cloned())));
        }
    }
}

/// The variables that edges assign samples to.
fn sampled_variables(network: &Network) -> FxHashSet<VarId> {
    let edges = network.instances.iter().flat_map(|instance| &instance.edges);
    let assignments = edges.flat_map(|edge| &edge.destinations).flat_map(|d| &d.assignments);
    let samples = assignments.filter(|assignment| network.expressions.draws(assignment.value));
    samples
        .filter_map(|assignment| match assignment.target {
            Target::Variable(id) => Some(id),
            Target::Element { .. } => None,
        })
        .collect()
}

/// The sampled variables `x` that start at 0 while time progress demands `clock ≤ x`. An initial
/// state that is urgent anyway can still sample them, and has none.
fn unsampled_deadlines(network: &mut Network) -> BTreeSet<String> {
    let sampled = sampled_variables(network);
    let Network { expressions: arena, variables, instances, .. } = network;
    let variable = |arena: &Expressions, expr: Expr| match *arena.node(expr) {
        Node::Variable(id) => Some((id, &variables[id.index()])),
        _ => None,
    };
    let conditions: Vec<_> = instances.iter().flat_map(|i| &i.time_progress).copied().collect();
    let condition = arena.conjunction(&conditions);
    let initially =
        arena.rewrite_with(condition, &mut RewriteMemo::default(), &mut |arena, expr| {
            let (id, variable) = variable(arena, expr)?;
            let fixed = variable.kind != VariableKind::Clock && !sampled.contains(&id);
            variable.initial.filter(|_| fixed).map(|initial| arena.constant(initial))
        });
    let deadlines = arena.conjuncts(initially).into_iter().filter_map(|term| {
        let Node::Binary(Binary::LessOrEqual, clock, limit) = *arena.node(term) else {
            return None;
        };
        let ((_, clock), (id, limit)) = (variable(arena, clock)?, variable(arena, limit)?);
        let expired = sampled.contains(&id) && limit.initial == Some(Value::Real(0.0));
        (clock.kind == VariableKind::Clock && expired).then(|| quoted(&limit.name))
    });
    deadlines.collect()
}

/// The actions of edges that wait for a clock and can never fire.
fn blocked_outputs(network: &Network) -> BTreeSet<String> {
    let listed: FxHashSet<_> = network.syncs.iter().flat_map(|sync| &sync.participants).collect();
    let is_clock = |id: &VarId| network.variables[id.index()].kind == VariableKind::Clock;
    let mut names = BTreeSet::new();
    for (position, instance) in network.instances.iter().enumerate() {
        for edge in &instance.edges {
            if let Some(action) = edge.action
                && !listed.contains(&(position, action))
                && network.reads(edge.guard).iter().any(is_clock)
            {
                names.insert(format!(
                    "{} of {}",
                    quoted(&network.actions[action]),
                    quoted(&instance.name)
                ));
            }
        }
    }
    names
}
