//! A table of decisions as a scheduler.

use std::sync::Arc;

use jasmc_network::VarId;
use jasmc_numeric::Generator;
use jasmc_sim::{Expander, Explorer, Packing, Policy, Situation, StateSet};

use super::graph::Graph;
use super::plans::Plans;
use super::problem::Counted;
use super::region::Region;
use crate::search::strategy::preferences;

/// Among more transitions than this, edges are not looked at.
const MOST_RANKED: u64 = 1 << 12;

/// The choices in the states that runs under them can reach.
pub(in crate::search) struct Decisions {
    /// The variables that the choices do not depend on, in ascending order.
    pub ignored: Vec<VarId>,
    pub packing: Packing,
    pub states: StateSet,
    /// By the numbers of `states`.
    pub plans: Plans,
    /// The ranks of edges that decide in all other states. Without them, the first transition is taken.
    pub ranks: Option<Arc<[f64]>>,
    /// Tells the edges of a transition.
    pub explorer: Explorer,
}

/// The weight of a transition with these edges. An edge without a preference has 1.
pub(super) fn preference(preferences: &[f64], edges: &[u64]) -> f64 {
    edges.iter().filter_map(|&edge| preferences.get(edge as usize)).product()
}

/// The position at which the sum of the weights passes this fraction of their total.
pub(super) fn weighted_pick(weights: impl Iterator<Item = f64> + Clone, fraction: f64) -> usize {
    let (mut left, mut last) = (fraction * weights.clone().sum::<f64>(), 0);
    for (position, weight) in weights.enumerate() {
        (left, last) = (left - weight, position);
        if left < 0.0 {
            break;
        }
    }
    last
}

impl Decisions {
    /// The part of the plans that runs can reach, whose states `visit` is shown.
    pub(super) fn new(
        graph: &Graph,
        region: &Region,
        plans: &Plans,
        ranks: Option<Arc<[f64]>>,
        mut visit: impl FnMut(u32, std::ops::Range<u32>),
    ) -> Self {
        let (mut states, mut reached) = (StateSet::default(), Plans::new(plans.grid));
        let (mut seen, mut open) = (vec![false; graph.len()], graph.roots.clone());
        while let Some(state) = open.pop() {
            if std::mem::replace(&mut seen[state as usize], true) {
                continue;
            }
            let all = graph.choices(state);
            let entries = region.member(state).map_or(&[][..], |member| plans.entries(member));
            let planned = entries.iter().map(|entry| all.start + entry.1..all.start + entry.1 + 1);
            for choices in planned.chain(entries.is_empty().then_some(all.clone())) {
                let targets = graph.moves(choices.clone()).iter().map(|step| step.target);
                open.extend(targets.filter(|&target| !seen[target as usize]));
                visit(state, choices);
            }
            let goes_without_saying = ranks.is_none() && entries == [(0, 0)];
            if !entries.is_empty() && !goes_without_saying {
                states.insert(graph.states.get(state));
                reached.push(entries.iter().copied());
            }
        }
        let (ignored, explorer) = (graph.explorer.dropped().to_vec(), graph.explorer.clone());
        Self { ignored, packing: graph.packing.clone(), states, plans: reached, ranks, explorer }
    }

    pub fn policy(self: &Arc<Self>) -> Arc<dyn Policy> {
        let preferences = preferences(self.ranks.as_deref().unwrap_or_default()).into();
        let is_fixed = self.ranks.is_none() && !self.plans.reads_bound();
        Arc::new(Lookup::new(self, preferences, is_fixed))
    }
}

struct Lookup {
    decisions: Arc<Decisions>,
    preferences: Arc<[f64]>,
    is_fixed: bool,
    expander: Option<Expander>,
    packed: Vec<u64>,
    weights: Vec<f64>,
}

impl Lookup {
    fn new(decisions: &Arc<Decisions>, preferences: Arc<[f64]>, is_fixed: bool) -> Self {
        let (decisions, packed, weights) = (Arc::clone(decisions), Vec::new(), Vec::new());
        Self { decisions, preferences, is_fixed, expander: None, packed, weights }
    }

    #[inline]
    fn find(&mut self, valuation: &[u64]) -> Option<u32> {
        self.decisions.packing.pack(valuation, &mut self.packed);
        self.decisions.states.find(&self.packed)
    }

    /// Draws a transition as [`jasmc_sim::Resolution::Weighted`] does.
    fn draw(&mut self, situation: &Situation, bits: u64) -> u64 {
        let fraction = (bits >> 11) as f64 / (1u64 << 53) as f64;
        if !self.preferences.is_empty() && situation.options <= MOST_RANKED {
            let expander = self.expander.get_or_insert_with(|| self.decisions.explorer.expander());
            if expander.load(situation.valuation).is_ok() {
                let weight = |choice| preference(&self.preferences, expander.edges_of(choice));
                self.weights.clear();
                self.weights.extend((0..situation.options).map(weight));
                return weighted_pick(self.weights.iter().copied(), fraction) as u64;
            }
        }
        (fraction * situation.options as f64) as u64
    }
}

impl Policy for Lookup {
    fn fork(&self) -> Box<dyn Policy> {
        Box::new(Self::new(&self.decisions, Arc::clone(&self.preferences), self.is_fixed))
    }

    fn choose(&mut self, situation: &Situation, generator: &mut Generator) -> u64 {
        let reading = |counted| match counted {
            Counted::Steps => situation.steps as f64,
            Counted::Time => situation.time,
            Counted::Reward => situation.reward,
        };
        let state = self.find(situation.valuation);
        let choice = match state.and_then(|state| self.decisions.plans.choice(state, reading)) {
            Some(choice) => choice.into(),
            None if self.decisions.ranks.is_none() => 0,
            None => self.draw(situation, generator.next_u64()),
        };
        choice.min(situation.options - 1)
    }

    fn fixed_choice(&mut self, valuation: &[u64], options: u64) -> Option<u64> {
        match self.find(valuation).map(|state| self.decisions.plans.entries(state)) {
            Some(&[(_, choice)]) => Some(u64::from(choice).min(options - 1)),
            Some(_) => None,
            None => self.decisions.ranks.is_none().then_some(0),
        }
    }

    fn is_fixed(&self) -> bool {
        self.is_fixed
    }
}
