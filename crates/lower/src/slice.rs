//! The cone of influence: drops the assignments and edges that neither matter nor can fault.

use jasmc_network::{
    Assignment, Binary, Edge, Expr, Network, Node, Target, Type, VarId, VariableKind,
};

use crate::commands::{Class, Commands, assignments, targets};
use crate::facts::Facts;
use crate::range::Range;
use crate::task::{Resolution, Task};

/// A sum that starts within 2^53 and grows by at most this in a step cannot overflow in 2^50 steps,
/// which no run or exploration takes. The same holds for a real with `LARGE`.
const INT_INCREMENT: f64 = 4096.0;

/// Products of a few such numbers, and sums of any that can be counted, are finite.
const LARGE: f64 = 1e30;

/// The variables that matter, as a closure over assignments.
struct Relevance<'a> {
    network: &'a Network,
    variables: Vec<bool>,
    seen: Vec<bool>,
    /// The assignments to each variable that are still to be followed, each with its edge's group.
    writers: Vec<Vec<(usize, &'a Assignment)>>,
    /// The guards, rates and probabilities of each group of edges that does not matter so far.
    conditions: Vec<Vec<Expr>>,
    open: Vec<Expr>,
}

impl<'a> Relevance<'a> {
    /// What `observed` and the model's faults depend on. `groups` has a number for each edge. The
    /// edges of group 0 always matter, and those of another once one of them does.
    fn new(network: &'a Network, observed: Vec<Expr>, groups: &[usize]) -> Self {
        let count = network.variables.len();
        let mut this = Self {
            network,
            variables: vec![false; count],
            seen: vec![false; network.expressions.all().len()],
            writers: vec![Vec::new(); count],
            conditions: vec![Vec::new(); groups.iter().max().map_or(1, |last| last + 1)],
            open: observed,
        };
        let edges = || network.instances.iter().flat_map(|instance| &instance.edges);
        let staged = edges().flat_map(assignments).any(|assignment| assignment.index != 0);
        let mut facts = Facts::new(network);
        if staged {
            facts.write((0..).map(VarId).zip(network.variables.iter().map(Range::declared)));
        }
        let (mut risks, mut active) = (Risks::new(network), vec![0]);
        for (edge, &group) in edges().zip(groups) {
            this.conditions[group].extend([edge.guard].into_iter().chain(edge.rate));
            this.conditions[group].extend(edge.destinations.iter().map(|it| it.probability));
            for assignment in assignments(edge) {
                targets(assignment)
                    .for_each(|id| this.writers[id.index()].push((group, assignment)));
            }
            let mark = facts.mark();
            let is_idle = group > 0 && !staged && !facts.range(edge.guard).effects;
            if !staged {
                facts.assume(edge.guard, true);
            }
            active.extend((!is_idle || !fires_safely(edge, &facts)).then_some(group));
            risks.add_edge(edge, &facts);
            facts.restore(mark);
        }
        active.into_iter().for_each(|group| this.open.append(&mut this.conditions[group]));
        risks.variables().for_each(|id| this.keep(id));
        Commands::new(network).contested(network).into_iter().for_each(|id| this.keep(id));
        this.open.extend(network.state_checks.iter().map(|check| check.violated));
        this.open.extend(network.instances.iter().flat_map(|instance| &instance.time_progress));
        this.close();
        this
    }

    fn keep(&mut self, id: VarId) {
        if !std::mem::replace(&mut self.variables[id.index()], true) {
            for (group, assignment) in std::mem::take(&mut self.writers[id.index()]) {
                self.open.append(&mut self.conditions[group]);
                self.open.push(assignment.value);
                if let Target::Element { offset, .. } = assignment.target {
                    self.open.push(offset);
                }
            }
        }
    }

    fn close(&mut self) {
        while let Some(expr) = self.open.pop() {
            if std::mem::replace(&mut self.seen[expr.index()], true) {
                continue;
            }
            let node = self.network.expressions.node(expr);
            node.operands(|operand| self.open.push(operand));
            match *node {
                Node::Variable(id) | Node::Derivative(id) => self.keep(id),
                Node::Element { first, len, .. } => {
                    (first.0..first.0 + len).for_each(|id| self.keep(VarId(id)))
                }
                Node::Call(function, _) => {
                    self.open.push(self.network.functions[function.0 as usize].body)
                }
                _ => {}
            }
        }
    }
}

/// Whether an enabled edge's rate and probabilities are surely valid.
fn fires_safely(edge: &Edge, facts: &Facts) -> bool {
    let within = |expr: Expr, high: f64| {
        Some(facts.range(expr)).filter(|it| !it.effects && 0.0 <= it.low && it.high <= high)
    };
    let probabilities = edge.destinations.iter().map(|it| within(it.probability, 1.0)?.only());
    edge.rate.is_none_or(|rate| within(rate, LARGE).is_some())
        && probabilities.sum::<Option<f64>>().is_some_and(|sum| (sum - 1.0).abs() < 1e-12)
}

/// The variables whose assignments can fault.
struct Risks<'a> {
    network: &'a Network,
    faulty: Vec<VarId>,
    /// Those that would overflow if they were near the end of their type.
    counters: Vec<VarId>,
    /// For each variable, whether it can get there other than by counting.
    can_be_huge: Vec<bool>,
}

impl<'a> Risks<'a> {
    fn new(network: &'a Network) -> Self {
        let starts =
            network.variables.iter().map(|it| it.initial.map_or(Range::declared(it), Range::point));
        Self {
            network,
            faulty: Vec::new(),
            counters: Vec::new(),
            can_be_huge: starts.map(is_huge).collect(),
        }
    }

    fn add_edge(&mut self, edge: &Edge, facts: &Facts) {
        for assignment in assignments(edge) {
            let value = facts.range(assignment.value);
            match assignment.target {
                Target::Variable(id) if value.fits(&self.network.variables[id.index()]) => {
                    if self.counts(id, assignment.value, facts) {
                        self.counters.extend(value.effects.then_some(id));
                    } else {
                        self.faulty.extend(value.effects.then_some(id));
                        self.can_be_huge[id.index()] |= is_huge(value);
                    }
                }
                _ => self.faulty.extend(targets(assignment)),
            }
        }
        for destination in &edge.destinations {
            let mut written: Vec<_> =
                destination.assignments.iter().map(|a| (targets(a).next(), a.index)).collect();
            written.sort_unstable();
            self.faulty.extend(
                written.windows(2).filter(|pair| pair[0] == pair[1]).filter_map(|pair| pair[0].0),
            );
        }
    }

    /// Whether `value` is the discrete variable plus or minus a small amount.
    fn counts(&self, id: VarId, value: Expr, facts: &Facts) -> bool {
        let (expressions, variable) =
            (&self.network.expressions, &self.network.variables[id.index()]);
        let most = if variable.ty == Type::Int { INT_INCREMENT } else { LARGE };
        let adds = |own: Expr, amount: Expr| {
            *expressions.node(own) == Node::Variable(id) && {
                let amount = facts.range(amount);
                !amount.effects && -most <= amount.low && amount.high <= most
            }
        };
        variable.kind == VariableKind::Discrete
            && matches!(*expressions.node(value), Node::Binary(Binary::Add | Binary::Subtract, a, b) if adds(a, b) || adds(b, a))
    }

    fn variables(self) -> impl Iterator<Item = VarId> {
        let overflowing = self.counters.into_iter().filter(move |id| self.can_be_huge[id.index()]);
        self.faulty.into_iter().chain(overflowing)
    }
}

/// The range of an int beyond 2^53 has an infinite end.
fn is_huge(range: Range) -> bool {
    range.low < -LARGE || range.high > LARGE
}

/// Removes the assignments to variables that `task` does not depend on, and gives those variables.
pub(crate) fn slice(network: &mut Network, task: &Task) -> Vec<VarId> {
    let edges = network.instances.iter().map(|instance| instance.edges.len()).sum();
    let mut relevance = Relevance::new(network, task.expressions(), &vec![0; edges]);
    let ids = || (0..network.variables.len() as u32).map(VarId);
    if matches!(task.resolution, Resolution::Hashed | Resolution::External)
        && task.features.is_none()
    {
        // A scheduler's view must not depend on the task, or it could not be replayed.
        let state =
            ids().filter(|id| network.variables[id.index()].kind != VariableKind::Transient);
        state.for_each(|id| relevance.keep(id));
        relevance.close();
    }
    let Relevance { variables: relevant, writers, .. } = relevance;
    let dropped = ids().filter(|id| !writers[id.index()].is_empty()).collect();
    for edge in network.instances.iter_mut().flat_map(|instance| &mut instance.edges) {
        for destination in &mut edge.destinations {
            destination
                .assignments
                .retain(|assignment| targets(assignment).any(|id| relevant[id.index()]));
        }
    }
    dropped
}

/// The network without the racing edges that change nothing that `observed` depends on, or `None`
/// if it has none. They are self-loops, so all that does not count steps stays as it is, and so do
/// the faults. Call it on a deep stack.
pub fn without_idle_edges(network: &Network, observed: Vec<Expr>) -> Option<Network> {
    let mut reads_deadlock = false;
    network.walk(observed.iter().copied(), |_, node| reads_deadlock |= *node == Node::Deadlock);
    let groups = racing_groups(network);
    if reads_deadlock || groups.iter().all(|&group| group == 0) {
        return None;
    }
    let conditions = Relevance::new(network, observed, &groups).conditions;
    let mut idle = groups.iter().map(|&group| !conditions[group].is_empty());
    idle.clone().any(|is_idle| is_idle).then(|| {
        let mut network = network.clone();
        for instance in &mut network.instances {
            instance.edges.retain(|_| idle.next() == Some(false));
        }
        network
    })
}

/// A number for each edge: 0 if it is immediate, and else one that it shares with all edges that
/// it is linked to by synchronisation.
fn racing_groups(network: &Network) -> Vec<usize> {
    let commands = Commands::new(network);
    let mut groups = vec![0; commands.edge_count()];
    for edge in 0..groups.len() {
        if groups[edge] > 0 || commands.class(edge) == Class::Immediate {
            continue;
        }
        let is_silent = commands.edge(network, edge).action.is_none();
        let mut open = Vec::from_iter((!is_silent).then(|| commands.port(edge)));
        while let Some(port) = open.pop().map(|port| &commands.ports[port]) {
            if groups[port.edges[0]] == 0 {
                port.edges.iter().for_each(|&member| groups[member] = edge + 1);
                open.extend(port.commands.iter().flat_map(|&it| &commands.commands[it].ports));
            }
        }
        groups[edge] = edge + 1;
    }
    groups
}
