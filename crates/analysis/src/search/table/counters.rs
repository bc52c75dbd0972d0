//! A model whose counters stand still.
//!
//! A variable that only counts, such as the number of a round, multiplies the states, though the
//! best choice seldom depends on it. What is learnt without it serves for each of its values.

use jasmc_network::{Binary, Expr, Network, Node, Objective, Target, Type, Value, VarId};

/// A variable with fewer values adds too few states to be worth a model of its own.
const FEWEST_VALUES: u64 = 16;

/// Whether `value` is the variable plus or minus a constant, and then whether it rises.
fn direction(network: &Network, variable: VarId, value: Expr) -> Option<bool> {
    let arena = &network.expressions;
    let is_own = |expr| *arena.node(expr) == Node::Variable(variable);
    let is_positive = |expr| arena.value(expr).map(|it| it.to_real() > 0.0);
    match *arena.node(value) {
        Node::Binary(Binary::Add, a, b) if is_own(a) => is_positive(b),
        Node::Binary(Binary::Add, a, b) if is_own(b) => is_positive(a),
        Node::Binary(Binary::Subtract, a, b) if is_own(a) => is_positive(b).map(|it| !it),
        Node::Binary(Binary::Min | Binary::Max, a, b) => {
            let inner = arena.value(a).map(|_| b).or(arena.value(b).map(|_| a))?;
            direction(network, variable, inner)
        }
        _ => None,
    }
}

/// The network in which no edge changes a counter, and those counters in ascending order. A counter
/// moves by constants in one direction, and the objective does not read it. `None` if there is none.
pub(in crate::search) fn without_counters(
    network: &Network,
    objective: &Objective,
) -> Option<(Network, Vec<VarId>)> {
    // For each variable: whether it falls, whether it rises, and whether it does anything else.
    let mut changes = vec![[false; 3]; network.variables.len()];
    let edges = network.instances.iter().flat_map(|instance| &instance.edges);
    for assignment in edges.flat_map(|it| &it.destinations).flat_map(|it| &it.assignments) {
        match assignment.target {
            Target::Variable(id)
                if *network.expressions.node(assignment.value) == Node::Variable(id) => {}
            Target::Variable(id) => {
                let kind = direction(network, id, assignment.value).map_or(2, usize::from);
                changes[id.index()][kind] = true;
            }
            Target::Element { first, len, .. } => {
                changes[first.index()..][..len as usize].fill([true; 3]);
            }
        }
    }
    for id in objective.expressions().into_iter().flat_map(|expr| network.reads(expr)) {
        changes[id.index()][2] = true;
    }
    let is_counter = |id: &VarId| {
        let (variable, [falls, rises, other]) =
            (&network.variables[id.index()], changes[id.index()]);
        let is_wide = match (variable.lower, variable.upper) {
            (Some(Value::Int(low)), Some(Value::Int(high))) => high.abs_diff(low) >= FEWEST_VALUES,
            _ => true,
        };
        variable.ty == Type::Int && is_wide && falls != rises && !other
    };
    let counters: Vec<VarId> = (0..changes.len() as u32).map(VarId).filter(is_counter).collect();
    let mut frozen = (!counters.is_empty()).then(|| network.clone())?;
    let edges = frozen.instances.iter_mut().flat_map(|instance| &mut instance.edges);
    for assignment in edges.flat_map(|it| &mut it.destinations).flat_map(|it| &mut it.assignments) {
        if let Target::Variable(id) = assignment.target
            && counters.binary_search(&id).is_ok()
        {
            assignment.value = frozen.expressions.variable(id, Type::Int);
        }
    }
    Some((frozen, counters))
}
