//! Proofs that a run never ends: the states that it can still reach are few, and decide nothing.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};

use jasmc_explicit::{Components, Exploration, Order, Rows, State, StateSet, Successors};
use jasmc_lower::{Occurrences, Task, Unsupported};
use jasmc_network::{Network, Scale};

use crate::executable::Setup;
use crate::explorer::{Expander, Expansion, Explorer};
use crate::scheduler::Scheduler;
use crate::state_space::{DecodedObjective, DecodedReward, Decoder, Form, Packing};

/// The memory that one search may take. Each thread can have one under way.
const MAX_BYTES: usize = 48 << 20;

/// The transitions that one search may follow in any case, and at most.
const LEAST_TRANSITIONS: u64 = 32;
const MAX_TRANSITIONS: u64 = 1 << 21;

/// The loops of one state that are followed, where synchronisation can make millions.
const MAX_LOOPS: u32 = 1 << 12;

/// A transition copies and hashes a whole state, so it counts once more for this many variables.
const VARIABLES_FOR_A_TRANSITION: usize = 256;

/// The memory for the results of earlier searches.
const MEMO_BYTES: usize = 1 << 20;

/// What is left of an objective in a state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Proof {
    /// Nothing was proved.
    Open,
    /// The value, whatever was collected.
    Value(f64),
    /// Nothing more is collected.
    Finished,
    /// A formula's conditions take no other truths than these. Its monitor knows the rest.
    Confined(Occurrences),
}

impl Proof {
    pub fn value(self, so_far: f64) -> Option<f64> {
        match self {
            Self::Open | Self::Confined(_) => None,
            Self::Value(value) => Some(value),
            Self::Finished => Some(so_far),
        }
    }
}

/// An enumerating program for the objectives of a task.
pub(crate) struct Closure {
    explorer: Explorer,
    packing: Packing,
    objectives: Vec<DecodedObjective>,
}

impl Closure {
    pub fn new(network: &Network, task: &Task, setup: &Setup) -> Result<Self, Unsupported> {
        if network.model_type.is_clocked() {
            let untimed = || jasmc_lower::untimed(network, task.objectives());
            let (network, objectives) = jasmc_network::with_deep_stack(untimed);
            return Self::new(&network, &Task::simulate(objectives), setup);
        }
        let mut decoder = Decoder::default();
        let objectives = task.objectives().iter().map(|it| decoder.decode(it)).collect();
        let purpose = decoder.purpose();
        let task =
            Task { purpose, importance: None, score: None, keep: Vec::new(), ..task.clone() };
        let explorer = Explorer::for_task(network, &task, setup)?;
        Ok(Self { packing: Packing::new(explorer.lowered_network()), explorer, objectives })
    }
}

/// The signs that a reward has been seen with.
#[derive(Clone, Copy, Default, PartialEq)]
struct Signs {
    positive: bool,
    negative: bool,
}

impl Signs {
    fn note(&mut self, value: f64) {
        self.positive |= value > 0.0;
        self.negative |= value < 0.0;
    }
}

/// One thread's searches.
#[derive(Default)]
pub(crate) struct Prober {
    expander: Option<Expander>,
    /// The objective and valuation of earlier searches.
    asked: StateSet,
    /// Their results, each with the transitions that it followed. `None` if those were too few.
    answers: Vec<(Option<Proof>, u64)>,
    key: Vec<u64>,
    /// Whether a search has decided an objective.
    pub has_settled: bool,
    /// The transitions that all searches have followed.
    pub followed: u64,
}

impl Prober {
    /// Drops what holds under one scheduler only.
    pub fn forget(&mut self) {
        self.asked.clear();
        self.answers.clear();
    }

    /// Whether all transitions of a state lead back to it, and take time if the model has any.
    pub fn only_loops(
        &mut self,
        closure: &Closure,
        scheduler: &Scheduler,
        valuation: &[u64],
    ) -> bool {
        let expander = self.expander.get_or_insert_with(|| closure.explorer.expander());
        expander.set_scheduler(scheduler);
        let mut left = MAX_LOOPS;
        let expansion = expander.load(valuation).map(drop).and_then(|()| {
            expander.successors(|successor| {
                left -= 1;
                let goes_on = successor.valuation == valuation && left > 0;
                if goes_on { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            })
        });
        let has_time = closure.explorer.lowered_network().model_type.is_timed();
        matches!(expansion, Ok(Expansion::Complete(kind)) if expander.is_timed(kind) == has_time)
    }

    /// A function of the objective, the valuation and the budget alone, unless `stop` is set.
    pub fn prove(
        &mut self,
        closure: &Closure,
        scheduler: &Scheduler,
        objective: usize,
        valuation: &[u64],
        budget: u64,
        stop: &AtomicBool,
    ) -> Proof {
        if closure.objectives[objective].form == Form::LongRun {
            return Proof::Open;
        }
        if self.asked.bytes() > MEMO_BYTES {
            self.forget();
        }
        let cost = 1 + (valuation.len() / VARIABLES_FOR_A_TRANSITION) as u64;
        let budget = (budget / cost).clamp(LEAST_TRANSITIONS, MAX_TRANSITIONS);
        self.key.clear();
        self.key.extend(valuation.iter().copied().chain([objective as u64]));
        let number = self.asked.insert(&self.key).0 as usize;
        self.answers.resize(self.asked.len(), (None, 0));
        if matches!(self.answers[number], (None, tried) if tried < budget) {
            let expander = self.expander.get_or_insert_with(|| closure.explorer.expander());
            expander.set_scheduler(scheduler);
            let objective = &closure.objectives[objective];
            let search = ClosedSet::new(expander, &closure.packing, objective, budget, stop);
            let (proof, followed) = search.explore(valuation);
            self.followed += cost * followed;
            if stop.load(Ordering::Relaxed) {
                return Proof::Open;
            }
            self.answers[number] = (proof, if proof.is_some() { followed } else { budget });
        }
        match self.answers[number] {
            (Some(proof), needed) if needed <= budget => proof,
            _ => Proof::Open,
        }
    }
}

/// Why a search ends early.
enum GaveUp {
    OverBudget,
    /// No budget would prove anything. A fault is left for a run to meet.
    ForGood,
}

/// What the states that a run can still reach have shown so far.
struct ClosedSet<'a> {
    expander: &'a mut Expander,
    packing: &'a Packing,
    objective: &'a DecodedObjective,
    budget: u64,
    stop: &'a AtomicBool,
    followed: u64,
    valuation: Vec<u64>,
    /// Whether the run's own state is a goal, and its instantaneous reward.
    at_root: Option<(bool, f64)>,
    /// The objective's reward and then those of its windows, each with its signs.
    rewards: Vec<(DecodedReward, Signs)>,
    has_choices: bool,
    occurring: Occurrences,
}

impl<'a> ClosedSet<'a> {
    fn new(
        expander: &'a mut Expander,
        packing: &'a Packing,
        objective: &'a DecodedObjective,
        budget: u64,
        stop: &'a AtomicBool,
    ) -> Self {
        let windows = objective.windows.iter().map(|window| window.reward);
        let rewards = [objective.reward].into_iter().chain(windows);
        Self {
            expander,
            packing,
            objective,
            budget,
            stop,
            followed: 0,
            valuation: Vec::new(),
            at_root: None,
            rewards: rewards.map(|reward| (reward, Signs::default())).collect(),
            has_choices: false,
            occurring: Occurrences::default(),
        }
    }

    /// What follows, or `None` if the budget is too small to tell, and the transitions followed.
    fn explore(self, valuation: &[u64]) -> (Option<Proof>, u64) {
        let mut root = Vec::new();
        self.packing.pack(valuation, &mut root);
        let mut space = Exploration::new([self], Order::BreadthFirst);
        space.add_root(&root);
        let proof = loop {
            match space.expand(space.model().expanded_count() as State) {
                Err(GaveUp::OverBudget) => break None,
                Ok(()) if space.is_complete() => break Some(Self::conclude(&mut space)),
                Ok(()) if space.bytes() <= MAX_BYTES => {}
                Ok(()) | Err(GaveUp::ForGood) => break Some(Proof::Open),
            }
        };
        (proof, space.source().followed)
    }

    /// The position among the rewards of the one bound that keeps a goal from counting yet.
    fn gate(&self) -> Option<usize> {
        let mut late = self.objective.windows.iter().zip(1..).filter(|it| it.0.least > 0.0);
        let (window, position) = late.next().filter(|_| late.next().is_none())?;
        matches!(window.scale, Scale::Reward(_)).then_some(position)
    }

    fn conclude(space: &mut Exploration<Self>) -> Proof {
        let this = &*space.source();
        let (objective, (is_goal, value)) = (this.objective, this.at_root.unwrap_or_default());
        let earns = |position: usize| this.rewards[position].1 != Signs::default();
        // Only an instant on a reward can fail to come.
        let is_endless = (objective.windows.iter().zip(1..))
            .all(|(window, at)| matches!(window.scale, Scale::Reward(_)) && !earns(at));
        match (&objective.form, this.rewards[0].1) {
            _ if is_goal && this.gate().is_some_and(earns) => Proof::Open,
            (&Form::Reach { negated }, _) => Proof::Value(negated.into()),
            _ if objective.goal.is_some() => Proof::Value(f64::INFINITY),
            (Form::Cumulative, _) if !earns(0) => Proof::Finished,
            (Form::Cumulative, Signs { positive, negative })
                if positive != negative && is_endless && !this.has_choices =>
            {
                match Components::of_model(space.model(), &[0], |_| true).iter().count() == 1 {
                    true => Proof::Value(if positive { f64::INFINITY } else { f64::NEG_INFINITY }),
                    false => Proof::Open,
                }
            }
            (Form::Instantaneous, _) => Proof::Value(value),
            (Form::Formula(_), _) => Proof::Confined(this.occurring),
            (Form::Cumulative | Form::LongRun, _) => Proof::Open,
        }
    }
}

impl Successors for ClosedSet<'_> {
    type Obstacle = GaveUp;

    fn list(&mut self, state: &[u64], rows: &mut Rows) -> Result<(), GaveUp> {
        let objective = self.objective;
        self.packing.unpack(state, &mut self.valuation);
        self.expander.load(&self.valuation).map_err(|_| GaveUp::ForGood)?;
        let values = self.expander.state_values();
        let (is_goal, value) = (objective.is_goal(values), objective.value(values));
        let at_root = *self.at_root.get_or_insert((is_goal, value));
        // A run that is undecided in a goal state has not passed the gate.
        let may_arrive = is_goal && (!at_root.0 || self.gate().is_none());
        if may_arrive || objective.goal.is_none() && value != at_root.1 {
            return Err(GaveUp::ForGood);
        }
        if let Form::Formula(conditions) = &objective.form {
            for (bit, &truth) in (0..Occurrences::CONDITIONS).zip(&values[conditions.clone()]) {
                self.occurring.holding |= u64::from(truth != 0) << bit;
                self.occurring.failing |= u64::from(truth == 0) << bit;
            }
        }
        if objective.fails(values) {
            return Ok(());
        }
        let (mut first_choice, mut over_budget) = (None, false);
        rows.begin_choice(false, 0.0);
        let expansion = self.expander.successors(|successor| {
            over_budget = self.followed >= self.budget || self.stop.load(Ordering::Relaxed);
            if over_budget {
                return ControlFlow::Break(());
            }
            self.followed += 1;
            self.has_choices |= *first_choice.get_or_insert(successor.choice) != successor.choice;
            self.packing.append(successor.valuation, rows.push(1.0, 0.0, 0));
            for (reward, signs) in &mut self.rewards {
                signs.note(reward.on_step(successor.step_values));
            }
            ControlFlow::Continue(())
        });
        let (takes_time, leaves) = match expansion {
            Ok(Expansion::Abandoned) if over_budget => return Err(GaveUp::OverBudget),
            Ok(Expansion::Abandoned) | Err(_) => return Err(GaveUp::ForGood),
            Ok(Expansion::Deadlock) => (true, false),
            Ok(Expansion::Complete(kind)) => (self.expander.is_timed(kind), true),
        };
        self.occurring.deadlock |= !leaves;
        let values = self.expander.state_values();
        for (reward, signs) in &mut self.rewards {
            signs.note(if takes_time { reward.rate(values) } else { 0.0 });
            signs.note(if leaves { reward.on_exit(values) } else { 0.0 });
        }
        Ok(())
    }
}
