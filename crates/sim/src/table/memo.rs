//! The states that runs have met, each with an alias table of its successors.

use std::ops::ControlFlow;
use std::sync::Arc;

use jasmc_lower::alias_table;

use super::question::{Answer, Question};
use crate::{Expander, Expansion, Scheduler, StateSet};

/// A memo that has grown past this is emptied.
const MAX_BYTES: usize = 16 << 20;

/// A state with more successors than this is left to the compiled step.
const MAX_SUCCESSORS: usize = 1 << 13;

/// The most forced steps that one node stands for.
const MAX_CHAIN: u32 = 256;

/// Why a node has no columns.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum End {
    #[default]
    Unexpanded,
    Goal,
    /// The left side of the until fails.
    Violation,
    /// No transition leads anywhere else, or earns anything.
    Stuck,
    /// The state has a fault or too many successors.
    Compiled,
}

/// What follows on entering a state: forced steps, a stay, and a random step or an end.
#[derive(Clone, Copy, Default)]
pub(crate) struct Node {
    /// The first column. Where there is none: the state after the forced steps.
    pub first: u32,
    pub columns: u32,
    /// The forced steps, and the random one.
    pub steps: u32,
    pub end: End,
    /// The mean of the stay, and 0 if there is none.
    pub stay: f64,
    /// The reward of the forced steps.
    pub reward: f64,
    /// The reward for each unit of the stay, or else the value of an instantaneous reward.
    pub value: f64,
}

/// A column of an alias table.
#[derive(Clone, Copy)]
pub(crate) struct Column {
    /// The share, of 2^64, of the first target.
    pub share: u64,
    pub targets: [u32; 2],
}

struct Transition {
    target: u32,
    weight: f64,
    reward: f64,
}

/// One thread's memo. A node has the number of its state.
pub(crate) struct Memo {
    pub(crate) question: Arc<Question>,
    pub(crate) nodes: Vec<Node>,
    pub(crate) columns: Vec<Column>,
    /// The step and exit rewards of each column's targets, if the objective has any.
    pub(crate) rewards: Vec<[f64; 2]>,
    /// The calls of the explorer so far.
    pub(crate) calls: u64,
    states: StateSet,
    /// For each state whether its node is complete and stands for no forced step.
    shared: Vec<bool>,
    expander: Expander,
    transitions: Vec<Transition>,
    packed: Vec<u64>,
    valuation: Vec<u64>,
}

impl Memo {
    pub fn new(question: &Arc<Question>, scheduler: &Scheduler) -> Self {
        Self {
            question: Arc::clone(question),
            nodes: Vec::new(),
            columns: Vec::new(),
            rewards: Vec::new(),
            calls: 0,
            states: StateSet::default(),
            shared: Vec::new(),
            expander: question.explorer.under(scheduler.clone()).expander(),
            transitions: Vec::new(),
            packed: Vec::new(),
            valuation: Vec::new(),
        }
    }

    pub(crate) fn node_of(&mut self, valuation: &[u64]) -> u32 {
        self.question.packing.pack(valuation, &mut self.packed);
        let node = self.states.insert(&self.packed).0;
        self.grow();
        node
    }

    fn grow(&mut self) {
        self.nodes.resize(self.states.len(), Node::default());
        self.shared.resize(self.states.len(), false);
    }

    pub(crate) fn valuation(&self, node: u32) -> Vec<u64> {
        let mut valuation = Vec::new();
        self.question.packing.unpack(self.states.get(node), &mut valuation);
        valuation
    }

    /// Empties a full memo, and renumbers the nodes that are in use.
    pub(crate) fn make_room<'n>(&mut self, in_use: impl Iterator<Item = &'n mut u32>) {
        let tables = size_of_val(&self.nodes[..])
            + size_of_val(&self.columns[..])
            + size_of_val(&self.rewards[..]);
        if tables + self.states.bytes() > MAX_BYTES {
            let kept: Vec<_> = in_use.map(|node| (self.valuation(*node), node)).collect();
            self.states.clear();
            self.nodes.clear();
            self.shared.clear();
            self.columns.clear();
            self.rewards.clear();
            kept.into_iter().for_each(|(valuation, node)| *node = self.node_of(&valuation));
        }
    }

    /// Fills in a node.
    pub(crate) fn expand(&mut self, start: u32) {
        let (mut state, mut steps, mut reward) = (start, 0, 0.0);
        while !self.shared[state as usize] {
            let mut node = self.visit(state);
            match self.transitions[..] {
                [Transition { target, reward: earned, .. }]
                    if node.stay == 0.0 && self.question.last_step.is_none() =>
                {
                    if steps < MAX_CHAIN {
                        (state, steps, reward) = (target, steps + 1, reward + earned);
                        continue;
                    }
                    // Not shared: from here a run of its own would follow more forced steps.
                    self.add_columns(&mut node);
                    self.nodes[start as usize] = Node { steps: steps + 1, reward, ..node };
                    return;
                }
                [] => {}
                _ => self.add_columns(&mut node),
            }
            (self.nodes[state as usize], self.shared[state as usize]) = (node, true);
        }
        let last = self.nodes[state as usize];
        self.nodes[start as usize] = Node { steps: steps + last.steps, reward, ..last };
    }

    /// The node of a state without its columns, for which `transitions` is left.
    fn visit(&mut self, state: u32) -> Node {
        self.transitions.clear();
        self.question.packing.unpack(self.states.get(state), &mut self.valuation);
        self.calls += 1;
        let (at, ended) =
            (self.question.positions, |end| Node { first: state, end, ..Node::default() });
        let Ok(values) = self.expander.load(&self.valuation) else { return ended(End::Compiled) };
        let real = |position: Option<usize>| {
            position.map_or(0.0, |position| f64::from_bits(values[position]))
        };
        let (value, exit) = (real(at.reading.or(at.time_reward)), real(at.exit_reward));
        if at.goal.is_some_and(|goal| values[goal] != 0) {
            return Node { value, ..ended(End::Goal) };
        }
        if at.left.is_some_and(|left| values[left] == 0) {
            return ended(End::Violation);
        }
        let timed = match self.list_transitions() {
            Some(timed) => timed,
            None => {
                self.transitions.clear();
                return Node { value, ..ended(End::Compiled) };
            }
        };
        // A self-loop that earns nothing only makes the stay longer, unless it takes no time at all.
        let zeno = !timed
            && self.question.is_timed()
            && self.transitions.iter().all(|t| t.target == state);
        self.transitions.iter_mut().for_each(|transition| transition.reward += exit);
        if self.question.last_step.is_none() && !zeno {
            self.transitions
                .retain(|transition| transition.target != state || transition.reward != 0.0);
        }
        if self.transitions.is_empty() {
            return Node { value, ..ended(End::Stuck) };
        }
        let rate: f64 = self.transitions.iter().map(|transition| transition.weight).sum();
        let stay = if timed && self.question.is_timed() { rate.recip() } else { 0.0 };
        let counts = self.question.answer == Answer::Reading || stay > 0.0;
        Node { steps: 1, stay, value: if counts { value } else { 0.0 }, ..Node::default() }
    }

    /// Lists the distinct transitions of the loaded state in the order of their first occurrence,
    /// and tells whether they take time. `None` if the compiled step must take over.
    fn list_transitions(&mut self) -> Option<bool> {
        let Self { question, states, transitions, packed, calls, .. } = self;
        let expansion = self.expander.successors(|successor| {
            if transitions.len() == MAX_SUCCESSORS {
                return ControlFlow::Break(());
            }
            *calls += 1;
            question.packing.pack(successor.valuation, packed);
            let reward = if question.has_step_reward {
                f64::from_bits(successor.step_values[0])
            } else {
                0.0
            };
            transitions.push(Transition {
                target: states.insert(packed).0,
                weight: successor.weight,
                reward,
            });
            ControlFlow::Continue(())
        });
        self.grow();
        let mut kept = 0;
        for index in 0..self.transitions.len() {
            let Transition { target, weight, reward } = self.transitions[index];
            let mut recent = self.transitions[..kept].iter_mut().rev().take(32);
            if let Some(same) =
                recent.find(|other| other.target == target && other.reward == reward)
            {
                same.weight += weight;
            } else {
                self.transitions.swap(kept, index);
                kept += 1;
            }
        }
        self.transitions.truncate(kept);
        match expansion.ok()? {
            Expansion::Abandoned => None,
            Expansion::Deadlock => Some(true),
            Expansion::Complete(kind) => {
                let total: f64 = self.transitions.iter().map(|transition| transition.weight).sum();
                total.is_finite().then(|| self.expander.is_timed(kind))
            }
        }
    }

    fn add_columns(&mut self, node: &mut Node) {
        let weights: Vec<f64> =
            self.transitions.iter().map(|transition| transition.weight).collect();
        (node.first, node.columns) = (self.columns.len() as u32, weights.len() as u32);
        for (own, (share, other)) in self.transitions.iter().zip(alias_table(&weights)) {
            let other = &self.transitions[other as usize];
            self.columns.push(Column { share, targets: [own.target, other.target] });
            if self.question.has_step_reward || self.question.positions.exit_reward.is_some() {
                self.rewards.push([own.reward, other.reward]);
            }
        }
    }
}
