//! Where a clock's value does not matter, because it is set before it is read again.

use std::collections::{BTreeMap, BTreeSet};

use jasmc_network::{Binary, Edge, Expr, Network, Target, Type, VarId, VariableKind};

use crate::clocked::dynamics::Dynamics;
use crate::clocked::watch::Watch;
use crate::commands::{assignments, targets};
use crate::facts::Facts;
use crate::range::Range;

/// The most values of a control variable.
const MAX_VALUES: f64 = 256.0;

/// The most looks at an edge. Clocks that come after them count as read everywhere.
const MAX_WORK: usize = 2_000_000;

/// For each flow, a condition over the discrete variables under which the clock does not matter.
pub(super) fn idle_conditions(
    network: &mut Network,
    dynamics: &Dynamics,
    watches: &[Watch],
) -> Vec<Expr> {
    let mut writers: BTreeMap<VarId, Vec<&Edge>> = BTreeMap::new();
    for edge in network.instances.iter().flat_map(|instance| &instance.edges) {
        let written: BTreeSet<VarId> = assignments(edge).flat_map(targets).collect();
        written.into_iter().for_each(|id| writers.entry(id).or_default().push(edge));
    }
    let mut search = Search { network, facts: Facts::new(network), writers, work: 0 };
    let mut found = Vec::new();
    for flow in &dynamics.flows {
        let own = watches.iter().filter(|watch| watch.variable == flow.variable);
        let reads: Vec<Expr> = own.map(|watch| watch.active).collect();
        let controls: BTreeSet<VarId> =
            reads.iter().flat_map(|&read| network.reads(read)).collect();
        let is_control = |id: &VarId| {
            let variable = &network.variables[id.index()];
            variable.ty != Type::Real && variable.kind != VariableKind::Transient
        };
        let idle = controls.into_iter().filter(is_control).flat_map(|control| {
            search
                .idle_values(flow.variable, &reads, control)
                .into_iter()
                .map(move |v| (control, v))
        });
        found.push(idle.collect::<Vec<_>>());
    }
    let Network { expressions: arena, variables, .. } = network;
    let condition = |cases: Vec<(VarId, i64)>| {
        let case = |(control, value): (VarId, i64)| {
            let ty = variables[control.index()].ty;
            let value = arena.constant(jasmc_network::Value::from_cell(value as u64, ty));
            let control = arena.variable(control, ty);
            arena.binary(Binary::Equal, control, value)
        };
        let cases: Vec<Expr> = cases.into_iter().map(case).collect();
        arena.disjunction(&cases)
    };
    found.into_iter().map(condition).collect()
}

struct Search<'a> {
    network: &'a Network,
    facts: Facts<'a>,
    writers: BTreeMap<VarId, Vec<&'a Edge>>,
    work: usize,
}

impl Search<'_> {
    /// The values of `control` from which no path reads `clock` before it sets it. The clock is
    /// read only where one of `reads` holds.
    fn idle_values(&mut self, clock: VarId, reads: &[Expr], control: VarId) -> Vec<i64> {
        let range = self.facts.variable(control);
        let writers = self.writers.get(&control).map_or(&[][..], Vec::as_slice);
        if range.high - range.low >= MAX_VALUES || self.work > MAX_WORK {
            return Vec::new();
        }
        let (mut live, mut moves) = (BTreeSet::new(), Vec::new());
        let values = range.low as i64..=range.high as i64;
        for value in values.clone() {
            let mark = self.facts.mark();
            self.facts.narrow(control, value as f64, value as f64);
            self.work += reads.len() + writers.len();
            let possible = |expr| self.facts.range(expr).high > 0.0;
            live.extend(reads.iter().any(|&read| possible(read)).then_some(value));
            let edges = writers.iter().filter(|edge| possible(edge.guard));
            for own in edges.flat_map(|edge| &edge.destinations).map(|d| &d.assignments) {
                if own.iter().any(|assignment| assignment.target == Target::Variable(clock)) {
                    continue;
                }
                for assignment in own.iter().filter(|a| targets(a).any(|id| id == control)) {
                    let constant = self.network.expressions.value(assignment.value);
                    moves.push((value, constant.map_or(range, Range::point)));
                }
            }
            self.facts.restore(mark);
        }
        let leads_into = |live: &BTreeSet<i64>, &(from, to): &(i64, Range)| {
            !live.contains(&from) && live.range(to.low as i64..=to.high as i64).next().is_some()
        };
        while let Some(&(from, _)) = moves.iter().find(|step| leads_into(&live, step)) {
            live.insert(from);
        }
        values.filter(|value| !live.contains(value)).collect()
    }
}
