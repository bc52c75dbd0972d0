//! The bottom components of a small chain, in one of which every run ends up.

use std::sync::Arc;

use jasmc_explicit::{Components, Limits, Order, Progress, State, StateSet, Work};
use jasmc_network::{Network, Objective, Reward};
use jasmc_sim::{Product, Unfolding};
use rand::RngExt;

use crate::Interval;
use crate::estimator::Estimation;
use crate::initial::Valuation;
use crate::random::Generator;

/// The work and the memory for exploring before any run is made: about 400,000 transitions.
const EXPLORATION_STEPS: u64 = 1 << 22;
const EXPLORATION_BYTES: usize = 32 << 20;

/// Where a second run begins, to show whether runs forget their start.
#[derive(Clone, Copy)]
pub(super) enum Probe {
    Poorest,
    Richest,
    Anywhere,
}

impl Probe {
    pub(super) const ALL: [Self; 3] = [Self::Poorest, Self::Richest, Self::Anywhere];
}

pub(super) struct Component {
    /// By ascending reward rate.
    members: Vec<u32>,
    /// The least and the greatest reward rate, each with the number of members that have it.
    poorest: (f64, usize),
    richest: (f64, usize),
}

impl Component {
    /// The long-run average, if all members earn alike.
    pub(super) fn constant(&self) -> Option<f64> {
        (self.poorest.0 == self.richest.0).then_some(self.poorest.0)
    }
}

pub(super) struct Bottoms {
    product: Arc<Product>,
    states: StateSet,
    /// For each state.
    component_of: Vec<Option<u32>>,
    pub(super) components: Vec<Component>,
}

impl Bottoms {
    /// `None` if the chain is too large or has a fault.
    pub(super) fn explore(
        network: &Network,
        reward: Reward,
        root: &[u64],
        estimation: &Estimation,
    ) -> Option<Self> {
        let (objective, setup) = (Objective::LongRun(reward), estimation.settings.setup());
        let product = Arc::new(Product::new(network, &objective, Unfolding::None, &setup).ok()?);
        let mut space = product.state_space(Order::BreadthFirst, estimation.executor.threads());
        let root = space.add_root(&product.root(root));
        let halt = || estimation.executor.halted().is_some();
        let work = &mut Work::new(Some(EXPLORATION_STEPS)).with_halt(&halt);
        (space.explore(Limits::bytes(EXPLORATION_BYTES), work) == Progress::Finished)
            .then_some(())?;
        let model = space.model();
        let rate = |&state: &State| {
            let choice = model.choices(state).start;
            let (gain, loss) = model.gain_and_loss(choice);
            let steps = if network.model_type.is_timed() { model.exit_rate(choice) } else { 1.0 };
            model.reward_rate(choice) + steps * (gain - loss)
        };
        let mut component_of = vec![None; model.state_count()];
        let mut components = Vec::new();
        for members in Components::of_model(model, &[root], |_| true).iter() {
            let number = Some(components.len() as u32);
            members.iter().for_each(|&member| component_of[member as usize] = number);
            let choices = members.iter().flat_map(|&member| model.choices(member));
            let transitions = choices.flat_map(|choice| model.transitions(choice));
            if transitions.clone().any(|(target, _)| component_of[target as usize] != number) {
                members.iter().for_each(|&member| component_of[member as usize] = None);
                continue;
            }
            let mut members = members.to_vec();
            members.sort_by(|a, b| rate(a).total_cmp(&rate(b)));
            let [poorest, richest] = [members[0], members[members.len() - 1]].map(|end| {
                (rate(&end), members.iter().filter(|&it| rate(it) == rate(&end)).count())
            });
            components.push(Component { members, poorest, richest });
        }
        Some(Self { product, states: space.states().clone(), component_of, components })
    }

    /// Holds the long-run average of every run.
    pub(super) fn range(&self) -> Interval {
        let ends = self.components.iter().map(|it| (it.poorest.0, it.richest.0));
        let (lower, upper) = ends.reduce(crate::enclosure::hull).expect("a chain has a bottom");
        Interval { lower, upper }
    }

    /// The number of a state.
    pub(super) fn find(&self, state: &[u64]) -> Option<u32> {
        self.states.find(&self.product.root(state))
    }

    pub(super) fn component_at(&self, state: u32) -> Option<&Component> {
        let number = self.component_of[state as usize]?;
        Some(&self.components[number as usize])
    }

    /// The member that is the fewest steps from the root.
    pub(super) fn entrance(&self, component: &Component) -> Valuation {
        self.valuation(component.members.iter().copied().min().expect("a component has a member"))
    }

    pub(super) fn pick(
        &self,
        component: &Component,
        probe: Probe,
        generator: &mut Generator,
    ) -> Valuation {
        let count = component.members.len();
        let choices = match probe {
            Probe::Poorest => 0..component.poorest.1,
            Probe::Richest => count - component.richest.1..count,
            Probe::Anywhere => 0..count,
        };
        self.valuation(component.members[generator.random_range(choices)])
    }

    fn valuation(&self, state: u32) -> Valuation {
        self.product.valuation(self.states.get(state))
    }
}
