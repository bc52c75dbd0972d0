//! Small random models, as plain data.

use jasmc_explicit::{Choice, Marks, SparseModel, State, Transition};
use rand::RngExt;
use rand_mt::Mt64;

#[derive(Clone, Debug, Default)]
pub struct Row {
    pub transitions: Vec<Transition>,
    pub is_markovian: bool,
    pub reward_rate: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Node {
    pub marks: Marks,
    pub value: f64,
    /// Empty if the state is not expanded.
    pub rows: Vec<Row>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Dtmc,
    Ctmc,
    Mdp,
    Ctmdp,
    Ma,
}

pub const KINDS: [Kind; 5] = [Kind::Dtmc, Kind::Ctmc, Kind::Mdp, Kind::Ctmdp, Kind::Ma];

impl Kind {
    pub fn is_timed(self) -> bool {
        matches!(self, Self::Ctmc | Self::Ctmdp | Self::Ma)
    }
}

/// Weights of a stiff model differ by up to 1e12, and a signed one has negative rewards.
pub fn random(seed: u64, kind: Kind, is_stiff: bool, is_signed: bool) -> Vec<Node> {
    let rng = &mut Mt64::new(seed);
    let count = rng.random_range(3..=6);
    let amount = |rng: &mut Mt64| match rng.random_range(0..6) {
        0 if is_signed => -f64::from(rng.random_range(1..5)),
        0 | 1 => f64::from(rng.random_range(1..9)),
        _ => 0.0,
    };
    let node = |state: State| {
        let is_markovian = kind.is_timed() && (kind != Kind::Ma || rng.random_bool(0.6));
        let has_choices =
            matches!(kind, Kind::Mdp | Kind::Ctmdp) || kind == Kind::Ma && !is_markovian;
        let rows = (0..rng.random_range(1..=1 + u32::from(has_choices))).map(|_| {
            let transitions = (0..rng.random_range(1..=3)).map(|_| {
                let scale = if is_stiff { 0.5_f64.powi(20 * rng.random_range(0..3)) } else { 1.0 };
                Transition {
                    target: rng.random_range(0..count),
                    weight: scale * f64::from(rng.random_range(1..6)),
                    reward: amount(rng),
                    cost: rng.random_range(0..3),
                }
            });
            Row { transitions: transitions.collect(), is_markovian, reward_rate: amount(rng) }
        });
        let rows = rows.collect();
        let marks = Marks {
            goal: state + 1 == count || rng.random_bool(0.05),
            fail: state > 0 && rng.random_bool(0.2),
        };
        Node { marks, value: amount(rng), rows }
    };
    let mut nodes: Vec<Node> = (0..count).map(node).collect();
    if rng.random_bool(0.5) {
        // A second absorbing part gives long-run averages something to weigh.
        for state in [count - 2, count - 1] {
            let rows = &mut nodes[state as usize].rows;
            rows.iter_mut().flat_map(|row| &mut row.transitions).for_each(|t| t.target = state);
        }
    }
    nodes
}

pub fn build(nodes: &[Node]) -> SparseModel {
    let mut model = SparseModel::new();
    nodes.iter().for_each(|node| _ = model.add_valued_state(node.marks, node.value));
    // The order of expansion must not matter.
    for (state, node) in nodes.iter().enumerate().rev().filter(|(_, node)| !node.rows.is_empty()) {
        let choices = node.rows.iter().map(|row| Choice {
            transitions: &row.transitions,
            is_markovian: row.is_markovian,
            reward_rate: row.reward_rate,
        });
        model.expand(state as State, choices);
    }
    model
}

/// Copies of each state, with each transition split between two random copies of its target. The
/// values stay the same, but the graph becomes large and hard to eliminate.
pub fn multiply(nodes: &[Node], copies: u32) -> Vec<Node> {
    let (rng, count) = (&mut Mt64::new(1), nodes.len() as u32);
    let mut large: Vec<Node> = (0..copies).flat_map(|_| nodes.to_vec()).collect();
    for row in large.iter_mut().flat_map(|node| &mut node.rows) {
        let halves = row.transitions.iter().flat_map(|&t| [t; 2]).map(|t| Transition {
            target: t.target + count * rng.random_range(0..copies),
            weight: t.weight / 2.0,
            ..t
        });
        row.transitions = halves.collect();
    }
    large
}

/// A state with one choice for each list of targets and weights. Every step earns 1.
pub fn node(is_markovian: bool, choices: &[&[(State, f64)]]) -> Node {
    let row = |entries: &&[(State, f64)]| Row {
        transitions: entries
            .iter()
            .map(|&(to, weight)| Transition { reward: 1.0, ..Transition::new(to, weight) })
            .collect(),
        is_markovian,
        reward_rate: 0.0,
    };
    Node { rows: choices.iter().map(row).collect(), ..Node::default() }
}

pub fn goal() -> Node {
    Node { marks: Marks { goal: true, fail: false }, ..Node::default() }
}

pub fn fail() -> Node {
    Node { marks: Marks { goal: false, fail: true }, ..Node::default() }
}
