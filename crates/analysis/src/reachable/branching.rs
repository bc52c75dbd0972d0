//! Decides CTL* on the state graph, from the inside out (Emerson and Lei 1987). Each path formula
//! takes the tableau of Clarke, Grumberg and Hamaguchi (1997).
//!
//! A node of the tableau is a state with one bit for each temporal operator, which promises that a
//! formula holds in the next state. Some path satisfies the formula if a node that claims it leads
//! to a cycle on which no until is put off for ever.

use std::cell::RefCell;

use indexmap::IndexSet;
use jasmc_explicit::{Components, State, Work};
use jasmc_network::{BranchingFormula, Network};
use rustc_hash::FxBuildHasher;

use super::{EXPLORED_SHARE, StateGraph, too_large};
use crate::Verdict;
use crate::estimator::{Estimation, Failure};

/// What the searches for components need for a node of the tableau.
const NODE_BYTES: usize = 32;

/// A formula over states, and its truth in those that were explored so far.
pub(crate) struct Branching<'a> {
    network: &'a Network,
    formula: BranchingFormula,
    graph: Option<StateGraph>,
    truths: Vec<bool>,
}

impl<'a> Branching<'a> {
    pub fn new(network: &'a Network, formula: &BranchingFormula) -> Self {
        Self { network, formula: formula.clone(), graph: None, truths: Vec::new() }
    }

    /// Whether the formula holds in a state. It is undecided only if the work is halted.
    pub fn verdict(
        &mut self,
        valuation: &[u64],
        estimation: &Estimation,
    ) -> Result<Verdict, Failure> {
        let graph = match &mut self.graph {
            Some(graph) => graph,
            none => none.insert(StateGraph::new(self.network, &estimation.settings)?),
        };
        let state = graph.add(valuation) as usize;
        if state >= self.truths.len() && graph.complete(estimation)? {
            let halt = || estimation.executor.halted().is_some();
            let nodes = estimation.settings.memory as usize / EXPLORED_SHARE / NODE_BYTES;
            let mut checker = Checker {
                graph,
                predecessors: predecessors(graph),
                most_nodes: nodes.min(u32::MAX as usize / 2),
                work: Work::new(None).with_halt(&halt),
            };
            match checker.truths(&self.formula) {
                Ok(truths) => self.truths = truths,
                Err(Stop::Failed(failure)) => return Err(failure),
                Err(Stop::Halted) => {}
            }
        }
        Ok(self.truths.get(state).map_or(Verdict::Undecided, |&holds| holds.into()))
    }
}

/// In the graph a deadlock has a loop, so every path is infinite.
fn predecessors(graph: &StateGraph) -> Vec<Vec<State>> {
    let mut all = vec![Vec::new(); graph.len()];
    for state in 0..graph.len() as State {
        graph
            .space
            .model()
            .successors(state)
            .iter()
            .for_each(|&next| all[next as usize].push(state));
    }
    all.iter_mut().for_each(Vec::dedup);
    all
}

enum Stop {
    Halted,
    Failed(Failure),
}

/// A part of a path formula, over the positions of its operands.
#[derive(PartialEq, Eq, Hash)]
enum Part {
    /// A formula over states, by its truth in each.
    Atom(Vec<bool>),
    Not(usize),
    And(usize, usize),
    Next(usize),
    Until(usize, usize),
}

/// The distinct parts of a path formula, each after its operands.
#[derive(Default)]
struct Tableau(IndexSet<Part, FxBuildHasher>);

impl Tableau {
    /// For each bit of a node, the part that it promises.
    fn promises(&self) -> impl Iterator<Item = usize> {
        self.0.iter().enumerate().filter_map(|(own, part)| match *part {
            Part::Next(operand) => Some(operand),
            Part::Until(..) => Some(own),
            _ => None,
        })
    }

    /// Whether a node claims each part.
    fn claims(&self, state: u32, mut bits: u32) -> Vec<bool> {
        let mut claims: Vec<bool> = Vec::with_capacity(self.0.len());
        for part in &self.0 {
            let promised = bits & 1 == 1;
            bits >>= u32::from(matches!(part, Part::Next(_) | Part::Until(..)));
            claims.push(match *part {
                Part::Atom(ref truths) => truths[state as usize],
                Part::Not(a) => !claims[a],
                Part::And(a, b) => claims[a] && claims[b],
                Part::Next(_) => promised,
                Part::Until(a, b) => claims[b] || claims[a] && promised,
            });
        }
        claims
    }

    /// One bit for each until that a node with these claims puts off.
    fn put_off(&self, claims: &[bool]) -> u32 {
        let open = |bits, (own, part): (usize, &Part)| match *part {
            Part::Until(_, goal) => bits << 1 | u32::from(claims[own] && !claims[goal]),
            _ => bits,
        };
        self.0.iter().enumerate().fold(0, open)
    }
}

struct Checker<'a> {
    graph: &'a StateGraph,
    predecessors: Vec<Vec<State>>,
    most_nodes: usize,
    work: Work<'a>,
}

impl Checker<'_> {
    /// The truth in each state of a formula whose temporal operators all stand under quantifiers.
    fn truths(&mut self, formula: &BranchingFormula) -> Result<Vec<bool>, Stop> {
        let mut tableau = Tableau::default();
        let root = self.add(formula, &mut tableau)?;
        Ok((0..self.graph.len() as State).map(|state| tableau.claims(state, 0)[root]).collect())
    }

    fn add(&mut self, formula: &BranchingFormula, tableau: &mut Tableau) -> Result<usize, Stop> {
        let part = match formula {
            BranchingFormula::State(condition) => {
                let truths = self.graph.truths(*condition, &mut self.work).map_err(Stop::Failed)?;
                Part::Atom(truths.ok_or(Stop::Halted)?)
            }
            BranchingFormula::Exists(path) => Part::Atom(self.on_some_path(path)?),
            BranchingFormula::Not(a) => Part::Not(self.add(a, tableau)?),
            BranchingFormula::Next(a) => Part::Next(self.add(a, tableau)?),
            BranchingFormula::And(a, b) => Part::And(self.add(a, tableau)?, self.add(b, tableau)?),
            BranchingFormula::Until(a, b) => {
                Part::Until(self.add(a, tableau)?, self.add(b, tableau)?)
            }
        };
        Ok(tableau.0.insert_full(part).0)
    }

    /// The claims of a node fix the bits of its predecessors, so the tableau is searched backwards.
    fn on_some_path(&mut self, path: &BranchingFormula) -> Result<Vec<bool>, Stop> {
        let mut tableau = Tableau::default();
        let root = self.add(path, &mut tableau)?;
        let width = tableau.promises().count() as u32;
        let count = 1usize.checked_shl(width).and_then(|each| each.checked_mul(self.graph.len()));
        let count = count
            .filter(|&count| count <= self.most_nodes)
            .ok_or_else(|| Stop::Failed(too_large()))?;
        let claims = |node: u32| tableau.claims(node >> width, node);
        let (predecessors, work) = (&self.predecessors, RefCell::new(&mut self.work));
        let before = |node: u32| {
            let claims = claims(node);
            let bits: u32 = tableau
                .promises()
                .enumerate()
                .map(|(bit, part)| u32::from(claims[part]) << bit)
                .sum();
            let states = &predecessors[(node >> width) as usize][..];
            // A search that is halted finds no more edges.
            let spent = work.borrow_mut().spend(claims.len() + states.len());
            spent.map_or(&[][..], |()| states).iter().map(move |&state| state << width | bits)
        };
        let components = Components::new(count, 0..count as u32, before);
        let is_fair_cycle = |members: &&[u32]| {
            let is_cycle = members.len() > 1 || before(members[0]).any(|node| node == members[0]);
            is_cycle
                && members
                    .iter()
                    .fold(u32::MAX, |open, &node| open & tableau.put_off(&claims(node)))
                    == 0
        };
        let fair = components.iter().filter(is_fair_cycle).map(|members| members[0]);
        let leading = Components::new(count, fair, before);
        if work.borrow().is_halted() {
            return Err(Stop::Halted);
        }
        let mut truths = vec![false; self.graph.len()];
        for &node in leading.nodes() {
            truths[(node >> width) as usize] |= claims(node)[root];
        }
        Ok(truths)
    }
}
