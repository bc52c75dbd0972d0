//! The composition of a network, without expanding it.
//!
//! A *port* is a set of edges of one instance: those with one action, or its silent ones. A
//! *command* takes one edge from each of its ports. So its weight is a product of sums.

use std::collections::BTreeSet;

use jasmc_network::{Assignment, Edge, ModelType, Network, Target, Type, VarId, VariableKind};
use rustc_hash::FxHashMap;

/// An edge's position among those of all instances.
pub(crate) type EdgeId = usize;

/// Immediate transitions go first. Only a Markov automaton has both classes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Class {
    Immediate,
    Markovian,
}

impl Class {
    pub const ALL: [Self; 2] = [Self::Immediate, Self::Markovian];
}

pub(crate) struct Port {
    pub class: Class,
    /// In ascending order.
    pub edges: Vec<EdgeId>,
    /// The commands that it takes part in.
    pub commands: Vec<usize>,
}

pub(crate) struct Command {
    pub class: Class,
    pub ports: Vec<usize>,
}

/// The ports and commands of a network. Their order numbers the transitions of a state.
#[derive(Default)]
pub(crate) struct Commands {
    /// The instance, the position in it and the port of each edge.
    edges: Vec<(usize, usize, usize)>,
    pub ports: Vec<Port>,
    pub commands: Vec<Command>,
    /// The transients that some edge assigns.
    pub transients: Vec<VarId>,
    /// Whether some edge has a rate, which in a DTMC is a weight.
    pub has_rates: bool,
}

/// The variables that an assignment can write.
pub(crate) fn targets(assignment: &Assignment) -> impl Iterator<Item = VarId> + use<> {
    let (first, len) = match assignment.target {
        Target::Variable(id) => (id, 1),
        Target::Element { first, len, .. } => (first, len),
    };
    (first.0..first.0 + len).map(VarId)
}

/// The assignments of all of an edge's destinations.
pub(crate) fn assignments(edge: &Edge) -> impl Iterator<Item = &Assignment> {
    edge.destinations.iter().flat_map(|destination| &destination.assignments)
}

impl Commands {
    pub fn new(network: &Network) -> Self {
        let mut this = Self::default();
        let mut ports = FxHashMap::default();
        let mut transients = BTreeSet::new();
        for (instance, automaton) in network.instances.iter().enumerate() {
            for (position, edge) in automaton.edges.iter().enumerate() {
                let races = matches!(network.model_type, ModelType::Ctmc | ModelType::Ma)
                    && edge.rate.is_some();
                this.has_rates |= edge.rate.is_some();
                let class = if races { Class::Markovian } else { Class::Immediate };
                let port = *ports.entry((instance, edge.action, class)).or_insert_with(|| {
                    this.ports.push(Port { class, edges: Vec::new(), commands: Vec::new() });
                    this.ports.len() - 1
                });
                if edge.action.is_none() && this.ports[port].edges.is_empty() {
                    this.add(class, vec![port]);
                }
                this.ports[port].edges.push(this.edges.len());
                this.edges.push((instance, position, port));
                let is_transient =
                    |id: &VarId| network.variables[id.index()].kind == VariableKind::Transient;
                transients.extend(
                    assignments(edge)
                        .flat_map(|assignment| targets(assignment).take_while(is_transient)),
                );
            }
        }
        for (vector, class) in
            network.syncs.iter().flat_map(|vector| Class::ALL.map(|class| (vector, class)))
        {
            let port = |&(instance, action)| ports.get(&(instance, Some(action), class)).copied();
            if let Some(ports) = vector.participants.iter().map(port).collect() {
                this.add(class, ports);
            }
        }
        this.transients = transients.into_iter().collect();
        this
    }

    fn add(&mut self, class: Class, ports: Vec<usize>) {
        for &port in &ports {
            self.ports[port].commands.push(self.commands.len());
        }
        self.commands.push(Command { class, ports });
    }

    pub fn edge_count(&self) -> usize {
        self.edges.len()
    }

    /// The instance of an edge, and its position there.
    pub fn place(&self, edge: EdgeId) -> (usize, usize) {
        (self.edges[edge].0, self.edges[edge].1)
    }

    pub fn port(&self, edge: EdgeId) -> usize {
        self.edges[edge].2
    }

    pub fn class(&self, edge: EdgeId) -> Class {
        self.ports[self.port(edge)].class
    }

    pub fn edge<'a>(&self, network: &'a Network, edge: EdgeId) -> &'a Edge {
        let (instance, position) = self.place(edge);
        &network.instances[instance].edges[position]
    }

    /// The commands that `edges` can make up, in order, each with the edges of its ports.
    pub fn among(&self, edges: &[EdgeId]) -> Vec<(Class, Vec<Vec<EdgeId>>)> {
        let mut by_port: FxHashMap<usize, Vec<EdgeId>> = FxHashMap::default();
        for &edge in edges {
            by_port.entry(self.port(edge)).or_default().push(edge);
        }
        let candidates: BTreeSet<usize> =
            by_port.keys().flat_map(|&port| &self.ports[port].commands).copied().collect();
        let complete = |command: &Command| {
            let ports = command
                .ports
                .iter()
                .map(|port| by_port.get(port).cloned())
                .collect::<Option<_>>()?;
            Some((command.class, ports))
        };
        candidates.into_iter().filter_map(|command| complete(&self.commands[command])).collect()
    }

    /// Those of `edges` that have all their partners among them.
    pub fn with_partners(&self, edges: &[EdgeId]) -> Vec<EdgeId> {
        let mut live: Vec<EdgeId> =
            self.among(edges).into_iter().flat_map(|(_, ports)| ports).flatten().collect();
        live.sort_unstable();
        live.dedup();
        live
    }

    /// The assignment indices that a command uses.
    pub fn indices(&self, network: &Network, command: &Command) -> BTreeSet<i64> {
        let edges = command.ports.iter().flat_map(|&port| &self.ports[port].edges);
        edges
            .flat_map(|&edge| assignments(self.edge(network, edge)))
            .map(|assignment| assignment.index)
            .collect()
    }

    /// The variables that a port's edges can write.
    pub fn writes(&self, network: &Network, edges: &[EdgeId]) -> BTreeSet<VarId> {
        edges
            .iter()
            .flat_map(|&edge| assignments(self.edge(network, edge)))
            .flat_map(targets)
            .collect()
    }

    /// The variables that two participants of one command can both write.
    pub fn contested(&self, network: &Network) -> BTreeSet<VarId> {
        let writes: Vec<_> =
            self.ports.iter().map(|port| self.writes(network, &port.edges)).collect();
        let mut contested = BTreeSet::new();
        for command in self.commands.iter().filter(|command| command.ports.len() > 1) {
            let mut seen = BTreeSet::new();
            contested.extend(
                command
                    .ports
                    .iter()
                    .flat_map(|&port| &writes[port])
                    .filter(|&&id| !seen.insert(id)),
            );
        }
        contested
    }
}

/// What the weight of an enabled edge is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Weighing {
    /// The int 1, so that sums count transitions.
    Count,
    /// Its rate.
    Rate,
    /// A scheduler's preference.
    Preference,
}

impl Weighing {
    pub fn ty(self) -> Type {
        if self == Self::Count { Type::Int } else { Type::Real }
    }
}
