//! Rewrites that leave the code generator fewer cases: `nondet` becomes several edges, and
//! `deadlock` an ordinary condition.

use jasmc_network::{Binary, Edge, Expr, Expressions, ModelType, Network, Node, Target};
use rustc_hash::FxHashMap;

use crate::commands::Commands;
use crate::facts::Facts;
use crate::{Resolution, Task, Unsupported};

/// The most edges that the `nondet` selections of one edge may stand for.
const MAX_SELECTIONS: f64 = 10_000.0;

pub(crate) fn prepare(network: &mut Network, task: &mut Task) -> Result<(), Unsupported> {
    if network.model_type.is_chain() {
        task.resolution = Resolution::Uniform;
    }
    if contains(&network.expressions, |node| matches!(node, Node::Nondet { .. })) {
        expand_selections(network)?;
    }
    let clocked = network.model_type.is_clocked();
    if !clocked && contains(&network.expressions, |node| matches!(node, Node::Deadlock)) {
        let stuck = deadlock(network);
        let mut memo = FxHashMap::default();
        let mut replace = |arena: &mut Expressions, expr| {
            matches!(arena.node(expr), Node::Deadlock).then_some(stuck)
        };
        task.expressions_mut(&mut |expr| {
            *expr = network.expressions.rewrite_with(*expr, &mut memo, &mut replace)
        });
    }
    Ok(())
}

fn contains(expressions: &Expressions, test: impl Fn(&Node) -> bool) -> bool {
    expressions.all().any(|expr| test(expressions.node(expr)))
}

/// The condition that no command is enabled.
pub fn deadlock(network: &mut Network) -> Expr {
    let commands = Commands::new(network);
    let mut ports = Vec::new();
    for port in &commands.ports {
        let edges: Vec<_> = port
            .edges
            .iter()
            .map(|&id| commands.edge(network, id))
            .map(|e| (e.guard, e.rate))
            .collect();
        let arena = &mut network.expressions;
        let mut enabled = Vec::new();
        for (guard, rate) in edges {
            let (zero, one) = (arena.real(0.0), arena.real(1.0));
            let positive = arena.binary(Binary::Less, zero, rate.unwrap_or(one));
            enabled.push(arena.binary(Binary::And, guard, positive));
        }
        ports.push(arena.disjunction(&enabled));
    }
    let arena = &mut network.expressions;
    let all_ports = |command: &crate::commands::Command| {
        arena.conjunction(&command.ports.iter().map(|&port| ports[port]).collect::<Vec<_>>())
    };
    let enabled: Vec<Expr> = commands.commands.iter().map(all_ports).collect();
    let any = arena.disjunction(&enabled);
    arena.unary(jasmc_network::Unary::Not, any)
}

/// The expressions that an edge evaluates once it is taken.
pub(crate) fn effects_mut(edge: &mut Edge) -> impl Iterator<Item = &mut Expr> {
    edge.destinations.iter_mut().flat_map(|destination| {
        let assigned = destination.assignments.iter_mut().flat_map(|assignment| {
            let offset = match &mut assignment.target {
                Target::Element { offset, .. } => Some(offset),
                Target::Variable(_) => None,
            };
            offset.into_iter().chain([&mut assignment.value])
        });
        std::iter::once(&mut destination.probability).chain(assigned)
    })
}

/// Replaces each edge that selects by one edge for each value. A scheduler sees the state either
/// way, so nothing is lost by choosing before the destination is drawn.
fn expand_selections(network: &mut Network) -> Result<(), Unsupported> {
    if matches!(network.model_type, ModelType::Dtmc | ModelType::Ctmc) {
        return Err(Unsupported(format!(
            "a {} has no scheduler to resolve nondet",
            network.model_type.name()
        )));
    }
    let original = network.clone();
    let facts = Facts::new(&original);
    for (instance, automaton) in original.instances.iter().enumerate() {
        let mut edges = Vec::new();
        for (position, edge) in automaton.edges.iter().enumerate() {
            let roots: Vec<Expr> = effects_mut(&mut edge.clone()).map(|expr| *expr).collect();
            let mut selections = Vec::new();
            original.walk(roots, |expr, node| {
                if let Node::Nondet { low, high, .. } = *node {
                    selections.push((expr, low, high));
                }
            });
            let mut variants = vec![edge.clone()];
            for (selection, low, high) in selections {
                let (least, greatest) = (facts.range(low).low, facts.range(high).high);
                if edge.rate.is_some()
                    || (greatest - least + 1.0) * variants.len() as f64 > MAX_SELECTIONS
                {
                    let place = original.show_edge(instance, position);
                    let cause = format!(
                        "nondet needs an edge without a rate, and at most {MAX_SELECTIONS} values"
                    );
                    return Err(Unsupported(format!("{place}: {cause}")));
                }
                let pairs = variants
                    .iter()
                    .flat_map(|edge| (least as i64..=greatest as i64).map(move |v| (edge, v)));
                let arena = &mut network.expressions;
                variants = pairs
                    .map(|(edge, value)| select(arena, edge, selection, (low, high), value))
                    .collect();
            }
            edges.extend(variants);
        }
        network.instances[instance].edges = edges;
    }
    Ok(())
}

/// The edge on which `selection` has the given value.
fn select(
    arena: &mut Expressions,
    edge: &Edge,
    selection: Expr,
    (low, high): (Expr, Expr),
    value: i64,
) -> Edge {
    let (mut edge, value) = (edge.clone(), arena.int(value));
    let within = [
        arena.binary(Binary::LessOrEqual, low, value),
        arena.binary(Binary::LessOrEqual, value, high),
    ];
    edge.guard = arena.conjunction(&[edge.guard, within[0], within[1]]);
    let Node::Nondet { site, .. } = *arena.node(selection) else {
        unreachable!("selections are nondet nodes")
    };
    for expr in effects_mut(&mut edge) {
        *expr = arena.rewrite(*expr, &mut |arena, expr| {
            matches!(*arena.node(expr), Node::Nondet { site: here, .. } if here == site)
                .then_some(value)
        });
    }
    edge
}
