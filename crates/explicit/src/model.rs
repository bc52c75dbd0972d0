//! A Markov automaton in sparse rows. Chains and decision processes are special cases.

use std::ops::Range;

use crate::column::Column;

/// States are numbered from 0 in the order in which they are added.
pub type State = u32;

/// The row of a state that is not expanded.
const NO_ROW: u32 = u32::MAX;

/// What a property says of a state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Marks {
    /// The right side of an until holds, or a reward stops here.
    pub goal: bool,
    /// The left side of an until does not hold. Where the goal counts, it comes first.
    pub fail: bool,
}

/// One outcome of a choice.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Transition {
    /// The next state.
    pub target: State,
    /// A probability, or a rate if the choice is Markovian. Finite, and dropped if it is 0.
    /// Probabilities are divided by their sum.
    pub weight: f64,
    /// Earned when the transition is taken. Finite, of either sign.
    pub reward: f64,
    /// How far [`Clock::Cost`](crate::Clock::Cost) advances.
    pub cost: u32,
}

impl Transition {
    /// A transition without reward or cost.
    pub fn new(target: State, weight: f64) -> Self {
        Self { target, weight, reward: 0.0, cost: 0 }
    }
}

/// A distribution over next states, as it is given to [`SparseModel::expand`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Choice<'a> {
    /// A target may occur more than once. Without any, the state loops to itself with weight 1.
    pub transitions: &'a [Transition],
    /// Whether the weights are rates, so that time passes. Other choices take no time.
    pub is_markovian: bool,
    /// Earned for each unit of time until a Markovian choice fires. Finite, of either sign.
    pub reward_rate: f64,
}

/// The explored part of a model.
///
/// A state of a chain takes 10 bytes, and a transition 12. Choices, rates, rewards and costs take
/// memory only if they differ within the model. Choices and transitions are numbered across the
/// whole model, in the order of expansion.
#[derive(Clone, Debug)]
pub struct SparseModel {
    marks: Vec<Marks>,
    values: Column<f64>,
    /// For each state, how many were expanded before it.
    rows: Vec<u32>,
    expanded: u32,
    /// For each row and one more. Empty while every row has one choice.
    first_choice: Vec<u32>,
    /// For each choice and one more.
    first_transition: Vec<u32>,
    exit_rates: Column<f64>,
    reward_rates: Column<f64>,
    gains: Column<f64>,
    losses: Column<f64>,
    targets: Vec<State>,
    probabilities: Vec<f64>,
    costs: Column<u32>,
}

impl Default for SparseModel {
    fn default() -> Self {
        Self::new()
    }
}

impl SparseModel {
    /// The most states, choices or transitions. Callers stop growing a model when it
    /// [`is_full`](Self::is_full), which leaves room for the row that they are working on.
    pub const CAPACITY: usize = 4_000_000_000;

    /// A model without states.
    pub fn new() -> Self {
        Self {
            marks: Vec::new(),
            values: Column::default(),
            rows: Vec::new(),
            expanded: 0,
            first_choice: Vec::new(),
            first_transition: vec![0],
            exit_rates: Column::default(),
            reward_rates: Column::default(),
            gains: Column::default(),
            losses: Column::default(),
            targets: Vec::new(),
            probabilities: Vec::new(),
            costs: Column::default(),
        }
    }

    /// Adds a state that is not expanded yet.
    #[inline]
    pub fn add_state(&mut self, marks: Marks) -> State {
        self.add_valued_state(marks, 0.0)
    }

    /// Adds a state with the finite value that an instantaneous reward has in it.
    #[inline]
    pub fn add_valued_state(&mut self, marks: Marks, value: f64) -> State {
        let state = index(self.rows.len());
        self.marks.push(marks);
        self.values.push(value);
        self.rows.push(NO_ROW);
        state
    }

    /// Replaces the marks of a state.
    pub fn set_marks(&mut self, state: State, marks: Marks) {
        self.marks[state as usize] = marks;
    }

    /// Replaces the value of the instantaneous reward in a state.
    pub fn set_value(&mut self, state: State, value: f64) {
        self.values.set(state as usize, value);
    }

    /// Gives a state all its choices, once. A state without any stays where it is while time
    /// passes. Every target must be added before the model is solved.
    pub fn expand<'a>(&mut self, state: State, choices: impl IntoIterator<Item = Choice<'a>>) {
        assert!(!self.is_expanded(state), "a state is expanded once");
        let first = self.choice_count();
        for choice in choices {
            self.push_choice(state, choice);
        }
        if self.choice_count() == first {
            self.push_choice(state, Choice { is_markovian: true, ..Choice::default() });
        }
        if self.first_choice.is_empty() && self.choice_count() > first + 1 {
            self.first_choice.extend(0..=self.expanded);
        }
        if !self.first_choice.is_empty() {
            self.first_choice.push(index(self.choice_count()));
        }
        self.rows[state as usize] = self.expanded;
        self.expanded += 1;
    }

    #[inline]
    fn push_choice(&mut self, state: State, choice: Choice) {
        let self_loop = [Transition::new(state, 1.0)];
        let (transitions, total) = match choice.transitions.iter().map(|t| t.weight).sum::<f64>() {
            total if total > 0.0 => (choice.transitions, total),
            _ => (&self_loop[..], 1.0),
        };
        let (mut gain, mut loss) = (0.0, 0.0);
        for transition in transitions.iter().filter(|t| t.weight > 0.0) {
            // A transition stays in the graph even if its probability underflows.
            let probability = (transition.weight / total).max(f64::MIN_POSITIVE);
            self.targets.push(transition.target);
            self.probabilities.push(probability);
            self.costs.push(transition.cost);
            gain += probability * transition.reward.max(0.0);
            loss += probability * (-transition.reward).max(0.0);
        }
        // A reward that all transitions share takes on no rounding error.
        if let [first, rest @ ..] = transitions
            && gain + loss > 0.0
            && rest.iter().all(|other| other.reward == first.reward)
        {
            (gain, loss) = (first.reward.max(0.0), (-first.reward).max(0.0));
        }
        self.first_transition.push(index(self.targets.len()));
        self.exit_rates.push(if choice.is_markovian { total } else { 0.0 });
        self.reward_rates.push(if choice.is_markovian { choice.reward_rate } else { 0.0 });
        self.gains.push(gain);
        self.losses.push(loss);
    }

    /// The number of states, expanded or not.
    #[inline]
    pub fn state_count(&self) -> usize {
        self.rows.len()
    }

    /// The number of expanded states.
    pub fn expanded_count(&self) -> usize {
        self.expanded as usize
    }

    /// The number of choices of all states.
    #[inline]
    pub fn choice_count(&self) -> usize {
        self.first_transition.len() - 1
    }

    /// The number of transitions of all choices.
    #[inline]
    pub fn transition_count(&self) -> usize {
        self.targets.len()
    }

    /// Whether no further state may be expanded.
    pub fn is_full(&self) -> bool {
        self.state_count().max(self.transition_count()) >= Self::CAPACITY
    }

    /// The memory in use.
    pub fn bytes(&self) -> usize {
        let columns =
            [&self.values, &self.exit_rates, &self.reward_rates, &self.gains, &self.losses];
        let indices = [&self.rows, &self.first_choice, &self.first_transition, &self.targets];
        columns.iter().map(|column| column.bytes()).sum::<usize>()
            + indices.iter().map(|list| size_of_val(&list[..])).sum::<usize>()
            + size_of_val(&self.marks[..])
            + size_of_val(&self.probabilities[..])
            + self.costs.bytes()
    }

    /// Whether some state has more than one choice.
    pub fn has_choices(&self) -> bool {
        !self.first_choice.is_empty()
    }

    /// Whether some reward is negative.
    pub fn has_losses(&self) -> bool {
        !self.losses.is_all(0.0)
            || (0..self.choice_count()).any(|choice| self.reward_rates.get(choice) < 0.0)
    }

    /// The marks of a state.
    #[inline]
    pub fn marks(&self, state: State) -> Marks {
        self.marks[state as usize]
    }

    /// The value of the instantaneous reward in a state.
    #[inline]
    pub fn value(&self, state: State) -> f64 {
        self.values.get(state as usize)
    }

    /// Whether a state has its choices.
    #[inline]
    pub fn is_expanded(&self, state: State) -> bool {
        self.rows[state as usize] != NO_ROW
    }

    /// The choices of a state: none exactly if it is not expanded.
    #[inline]
    pub fn choices(&self, state: State) -> Range<u32> {
        match self.rows[state as usize] {
            NO_ROW => 0..0,
            row if self.first_choice.is_empty() => row..row + 1,
            row => self.first_choice[row as usize]..self.first_choice[row as usize + 1],
        }
    }

    /// The numbers of the transitions of some consecutive choices.
    #[inline]
    fn transition_range(&self, choices: Range<u32>) -> Range<usize> {
        let start = self.first_transition[choices.start as usize];
        start as usize..self.first_transition[choices.end as usize] as usize
    }

    /// The targets of all choices of a state.
    #[inline]
    pub fn successors(&self, state: State) -> &[State] {
        &self.targets[self.transition_range(self.choices(state))]
    }

    /// The targets of a choice.
    #[inline]
    pub fn targets(&self, choice: u32) -> &[State] {
        &self.targets[self.transition_range(choice..choice + 1)]
    }

    /// The targets of a choice, with their probabilities.
    #[inline]
    pub fn transitions(&self, choice: u32) -> impl Iterator<Item = (State, f64)> + Clone {
        let range = self.transition_range(choice..choice + 1);
        self.targets[range.clone()].iter().copied().zip(self.probabilities[range].iter().copied())
    }

    /// The costs of the transitions of a choice.
    #[inline]
    pub fn costs(&self, choice: u32) -> impl Iterator<Item = u32> + Clone {
        self.transition_range(choice..choice + 1).map(|transition| self.costs.get(transition))
    }

    /// The sum of the rates of a Markovian choice, and 0 for a choice that takes no time.
    #[inline]
    pub fn exit_rate(&self, choice: u32) -> f64 {
        self.exit_rates.get(choice as usize)
    }

    /// What a choice earns for each unit of time.
    #[inline]
    pub fn reward_rate(&self, choice: u32) -> f64 {
        self.reward_rates.get(choice as usize)
    }

    /// The expected positive part and the expected negative part, as a magnitude, of the reward
    /// of a choice's transitions. They are kept apart because both may add up to infinity.
    #[inline]
    pub fn gain_and_loss(&self, choice: u32) -> (f64, f64) {
        (self.gains.get(choice as usize), self.losses.get(choice as usize))
    }
}

#[inline]
fn index(count: usize) -> u32 {
    assert!(count < NO_ROW as usize, "a full model is not grown");
    count as u32
}
