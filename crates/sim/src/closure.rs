//! Proofs that a run never ends: the states that it can still reach are few, and decide nothing.

use std::ops::{ControlFlow, Range};
use std::sync::atomic::{AtomicBool, Ordering};

use jasmc_lower::{Occurrences, Purpose, Task, Unsupported};
use jasmc_network::{Expr, Network, Objective, Reward, Scale, Stop};

use crate::{Expander, Expansion, Explorer, Scheduler, Setup, StateSet};

/// The memory that one search may take for states.
const MAX_BYTES: usize = 16 << 20;

/// The transitions that one search may follow in any case, and at most.
const LEAST_TRANSITIONS: u64 = 32;
const MAX_TRANSITIONS: u64 = 1 << 21;

/// A transition copies and hashes a whole state, so it counts once more for this many variables.
const VARIABLES_FOR_A_TRANSITION: usize = 256;

/// The memory for the results of earlier searches.
const MEMO_BYTES: usize = 1 << 20;

/// What is left of an objective in a state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fate {
    /// Nothing was proved.
    Open,
    /// The value, whatever was collected.
    Value(f64),
    /// Nothing more is collected.
    Finished,
    /// A formula's conditions take no other truths than these. Its monitor knows the rest.
    Confined(Occurrences),
}

impl Fate {
    pub fn value(self, so_far: f64) -> Option<f64> {
        match self {
            Self::Open | Self::Confined(_) => None,
            Self::Value(value) => Some(value),
            Self::Finished => Some(so_far),
        }
    }
}

/// A reward, by the positions of its parts among the explorer's values.
#[derive(Clone, Copy, Default)]
struct Parts {
    time: Option<usize>,
    exit: Option<usize>,
    step: Option<usize>,
}

/// What a closed set must be like to settle an objective. Numbers are positions of state values.
#[derive(Clone)]
enum Question {
    /// Without a goal state, the value is `missed`. Paths end where `left` fails. With `gate`, a
    /// goal counts only once that reward has reached a bound, which the run has not.
    Reach {
        goal: usize,
        left: Option<usize>,
        gate: Option<Parts>,
        missed: f64,
    },
    /// Without a reward the run is finished. If its `instants` never come, or it has none, a
    /// reward that recurs makes it infinite.
    Total {
        reward: Parts,
        instants: Option<Vec<Parts>>,
    },
    /// If the value is the same everywhere, it is the value at any instant.
    Constant(usize),
    /// Which truths the conditions of a formula take.
    Conditions(Range<usize>),
    Unanswerable,
}

/// An explorer with a question for each objective.
pub(crate) struct Closure {
    explorer: Explorer,
    questions: Vec<Question>,
}

#[derive(Default)]
struct Values {
    state: Vec<Expr>,
    step: Vec<Expr>,
}

impl Values {
    fn state(&mut self, expr: Expr) -> usize {
        self.state.push(expr);
        self.state.len() - 1
    }

    fn reward(&mut self, reward: Reward) -> Parts {
        self.step.extend(reward.step);
        let step = reward.step.map(|_| self.step.len() - 1);
        Parts {
            time: reward.time.map(|e| self.state(e)),
            exit: reward.exit.map(|e| self.state(e)),
            step,
        }
    }

    fn scale(&mut self, scale: Scale) -> Option<Parts> {
        if let Scale::Reward(reward) = scale { Some(self.reward(reward)) } else { None }
    }

    fn question(&mut self, objective: &Objective) -> Question {
        match objective {
            Objective::Until(until) => {
                let lower: Vec<_> =
                    until.bounds.iter().filter(|bound| bound.lower.is_some()).collect();
                let gate = if let [only] = lower[..] { self.scale(only.scale) } else { None };
                let (goal, left) = (self.state(until.right), Some(self.state(until.left)));
                Question::Reach { goal, left, gate, missed: until.negated.into() }
            }
            Objective::Cumulative(_, Stop::Reach(goal))
            | Objective::Instantaneous(_, Stop::Reach(goal)) => Question::Reach {
                goal: self.state(*goal),
                left: None,
                gate: None,
                missed: f64::INFINITY,
            },
            Objective::Cumulative(reward, stop) => {
                let instants =
                    if let Stop::Instants(instants) = stop { &instants[..] } else { &[] };
                let instants = instants.iter().map(|&(scale, _)| self.scale(scale)).collect();
                Question::Total { reward: self.reward(*reward), instants }
            }
            Objective::Instantaneous(value, _) => Question::Constant(self.state(*value)),
            Objective::Formula(formula) => {
                let first = self.state.len();
                self.state.extend(formula.conditions().into_iter().take(Occurrences::CONDITIONS));
                Question::Conditions(first..self.state.len())
            }
            Objective::LongRun(_) => Question::Unanswerable,
        }
    }
}

impl Closure {
    pub fn new(network: &Network, task: &Task, setup: &Setup) -> Result<Self, Unsupported> {
        if network.model_type.is_clocked() {
            let untimed = || jasmc_lower::untimed(network, task.objectives());
            let (network, objectives) = jasmc_network::with_deep_stack(untimed);
            return Self::new(&network, &Task::simulate(objectives), setup);
        }
        let mut values = Values::default();
        let questions =
            task.objectives().iter().map(|objective| values.question(objective)).collect();
        let purpose = Purpose::Enumerate { state_values: values.state, step_values: values.step };
        let task =
            Task { purpose, importance: None, score: None, keep: Vec::new(), ..task.clone() };
        Ok(Self { explorer: Explorer::for_task(network, &task, setup)?, questions })
    }
}

/// The signs that a reward has been seen with.
#[derive(Clone, Copy, Default, PartialEq)]
struct Signs {
    positive: bool,
    negative: bool,
}

impl Signs {
    fn note(&mut self, position: Option<usize>, cells: &[u64]) {
        let value = position.map_or(0.0, |position| f64::from_bits(cells[position]));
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
    answers: Vec<(Option<Fate>, u64)>,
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

    /// A function of the objective, the valuation and the budget alone, unless `stop` is set.
    pub fn fate(
        &mut self,
        closure: &Closure,
        scheduler: &Scheduler,
        objective: usize,
        valuation: &[u64],
        budget: u64,
        stop: &AtomicBool,
    ) -> Fate {
        if matches!(closure.questions[objective], Question::Unanswerable) {
            return Fate::Open;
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
            let mut search = Search::new(expander, &closure.questions[objective], budget, stop);
            let fate = search.run(valuation);
            self.followed += cost * search.edges.len() as u64;
            if stop.load(Ordering::Relaxed) {
                return Fate::Open;
            }
            self.answers[number] =
                (fate, if fate.is_some() { search.edges.len() as u64 } else { budget });
        }
        match self.answers[number] {
            (Some(fate), needed) if needed <= budget => fate,
            _ => Fate::Open,
        }
    }
}

/// A breadth-first search from one state.
struct Search<'a> {
    expander: &'a mut Expander,
    question: &'a Question,
    budget: u64,
    stop: &'a AtomicBool,
    states: StateSet,
    /// Pairs of a target and a source.
    edges: Vec<(u32, u32)>,
    /// The rewards that matter, and their signs.
    rewards: Vec<(Parts, Signs)>,
    has_choices: bool,
    occurring: Occurrences,
}

impl<'a> Search<'a> {
    fn new(
        expander: &'a mut Expander,
        question: &'a Question,
        budget: u64,
        stop: &'a AtomicBool,
    ) -> Self {
        let rewards: Vec<Parts> = match question {
            Question::Reach { gate, .. } => gate.iter().copied().collect(),
            Question::Total { reward, instants } => {
                [reward].into_iter().chain(instants.iter().flatten()).copied().collect()
            }
            Question::Constant(_) | Question::Conditions(_) | Question::Unanswerable => Vec::new(),
        };
        let rewards = rewards.into_iter().map(|parts| (parts, Signs::default())).collect();
        Self {
            expander,
            question,
            budget,
            stop,
            states: StateSet::default(),
            edges: Vec::new(),
            rewards,
            has_choices: false,
            occurring: Occurrences::default(),
        }
    }

    /// `None` if the budget is too small to tell. A fault is left for a run to meet.
    fn run(&mut self, root: &[u64]) -> Option<Fate> {
        self.states.insert(root);
        let (mut next, mut at_root) = (0, Vec::new());
        while (next as usize) < self.states.len() {
            let Ok(values) = self.expander.load(self.states.get(next)) else {
                return Some(Fate::Open);
            };
            if next == 0 {
                at_root = values.to_vec();
            }
            let goes_on = match *self.question {
                // A run that is undecided in a goal state has not passed the gate.
                Question::Reach { goal, gate, .. }
                    if values[goal] != 0 && (gate.is_none() || at_root[goal] == 0) =>
                {
                    return Some(Fate::Open);
                }
                Question::Reach { left, .. } => left.is_none_or(|left| values[left] != 0),
                Question::Constant(value) if values[value] != at_root[value] => {
                    return Some(Fate::Open);
                }
                Question::Conditions(ref positions) => {
                    for (bit, &truth) in values[positions.clone()].iter().enumerate() {
                        self.occurring.holding |= u64::from(truth != 0) << bit;
                        self.occurring.failing |= u64::from(truth == 0) << bit;
                    }
                    true
                }
                _ => true,
            };
            if goes_on && !self.expand(next)? {
                return Some(Fate::Open);
            }
            next += 1;
        }
        Some(self.conclude(&at_root))
    }

    /// Adds the successors of the state just loaded. False if they can never be listed.
    fn expand(&mut self, source: u32) -> Option<bool> {
        let (mut first_choice, mut over_budget) = (None, false);
        let expansion = self.expander.successors(|successor| {
            over_budget =
                self.edges.len() as u64 >= self.budget || self.stop.load(Ordering::Relaxed);
            if over_budget || self.states.bytes() > MAX_BYTES {
                return ControlFlow::Break(());
            }
            self.has_choices |= *first_choice.get_or_insert(successor.choice) != successor.choice;
            self.edges.push((self.states.insert(successor.valuation).0, source));
            self.rewards
                .iter_mut()
                .for_each(|(parts, signs)| signs.note(parts.step, successor.step_values));
            ControlFlow::Continue(())
        });
        let (stays, leaves) = match expansion {
            Ok(Expansion::Abandoned) if over_budget => return None,
            Ok(Expansion::Abandoned) | Err(_) => return Some(false),
            Ok(Expansion::Deadlock) => (true, false),
            Ok(Expansion::Complete(kind)) => (self.expander.is_timed(kind), true),
        };
        self.occurring.deadlock |= !leaves;
        for (parts, signs) in &mut self.rewards {
            signs.note(parts.time.filter(|_| stays), self.expander.state_values());
            signs.note(parts.exit.filter(|_| leaves), self.expander.state_values());
        }
        Some(true)
    }

    fn conclude(&mut self, at_root: &[u64]) -> Fate {
        let earns = |rewards: &[(Parts, Signs)]| {
            rewards.iter().any(|(_, signs)| *signs != Signs::default())
        };
        match self.question {
            Question::Reach { goal, .. } if at_root[*goal] != 0 && earns(&self.rewards) => {
                Fate::Open
            }
            Question::Reach { missed, .. } => Fate::Value(*missed),
            Question::Total { .. } if !earns(&self.rewards[..1]) => Fate::Finished,
            Question::Total { instants: Some(_), .. }
                if !earns(&self.rewards[1..]) && !self.has_choices =>
            {
                let signs = self.rewards[0].1;
                match signs {
                    Signs { positive: true, negative: true } => Fate::Open,
                    _ if !self.is_recurrent() => Fate::Open,
                    Signs { positive, .. } => {
                        Fate::Value(if positive { f64::INFINITY } else { f64::NEG_INFINITY })
                    }
                }
            }
            Question::Constant(value) => Fate::Value(f64::from_bits(at_root[*value])),
            Question::Conditions(_) => Fate::Confined(self.occurring),
            Question::Total { .. } | Question::Unanswerable => Fate::Open,
        }
    }

    /// Whether every state leads back to the first.
    fn is_recurrent(&mut self) -> bool {
        self.edges.sort_unstable();
        let (mut seen, mut open) = (vec![false; self.states.len()], vec![0]);
        seen[0] = true;
        while let Some(state) = open.pop() {
            let into = self.edges[self.edges.partition_point(|edge| edge.0 < state)..].iter();
            let sources = into.take_while(|edge| edge.0 == state).map(|edge| edge.1);
            open.extend(
                sources.filter(|&source| !std::mem::replace(&mut seen[source as usize], true)),
            );
        }
        seen.into_iter().all(|seen| seen)
    }
}
