//! An objective, decoded into what an enumerating program evaluates in states and on steps.

use std::ops::Range;

use jasmc_lower::Purpose;
use jasmc_network::{Bound, Expr, Limit, Objective, Reward, Scale, Stop};

/// The relative error that sums of rewards are allowed, as in the compiled monitors.
const ROUNDING: f64 = 1e-10;

/// What the value of a run is.
#[derive(Clone, Debug, PartialEq)]
pub enum Form {
    /// Whether it reaches the goal, or whether it does not.
    Reach {
        /// Whether reaching the goal is worth 0 and missing it 1.
        negated: bool,
    },
    /// The reward up to the goal if there is one, and else until a window closes.
    Cumulative,
    /// [`DecodedObjective::value`] at that point.
    Instantaneous,
    /// The reward for each unit of time, or for each step of an untimed model.
    LongRun,
    /// The truth of a nested formula, whose conditions are these state values.
    Formula(Range<usize>),
}

/// A reward, by the positions of its parts among the state values and the step values.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[expect(missing_docs, reason = "as in `Reward`")]
pub struct DecodedReward {
    pub time: Option<usize>,
    pub exit: Option<usize>,
    pub step: Option<usize>,
}

#[inline]
fn real(cells: &[u64], position: Option<usize>) -> f64 {
    position.map_or(0.0, |position| f64::from_bits(cells[position]))
}

impl DecodedReward {
    /// What a state earns for each unit of time.
    #[inline]
    pub fn rate(&self, state_values: &[u64]) -> f64 {
        real(state_values, self.time)
    }

    /// What leaving a state earns.
    #[inline]
    pub fn on_exit(&self, state_values: &[u64]) -> f64 {
        real(state_values, self.exit)
    }

    /// What a step earns besides.
    #[inline]
    pub fn on_step(&self, step_values: &[u64]) -> f64 {
        real(step_values, self.step)
    }

    /// Whether a transition can earn anything.
    pub fn jumps(&self) -> bool {
        self.exit.or(self.step).is_some()
    }
}

/// A bound or an instant. A run is over once its reading on the scale is above `greatest`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Window {
    /// What is counted.
    pub scale: Scale,
    /// The parts of a scale that is a reward.
    pub reward: DecodedReward,
    /// The least reading at which the goal counts. Not negative.
    pub least: f64,
    /// Can be infinite, and is negative if the run is over from the start. Where the reading
    /// grows continuously, this is the limit itself.
    pub greatest: f64,
}

impl Window {
    /// Whether the reading grows while time passes.
    pub fn flows(&self) -> bool {
        self.scale == Scale::Time || self.reward.time.is_some()
    }

    /// Whether a transition can raise the reading.
    pub fn jumps(&self) -> bool {
        self.scale == Scale::Steps || self.reward.jumps()
    }

    /// The rise of the reading for each unit of time in a state.
    #[inline]
    pub fn slope(&self, state_values: &[u64]) -> f64 {
        if matches!(self.scale, Scale::Time) { 1.0 } else { self.reward.rate(state_values) }
    }

    /// The rise of the reading on a transition from a state.
    #[inline]
    pub fn rise(&self, state_values: &[u64], step_values: &[u64]) -> f64 {
        let step = f64::from(matches!(self.scale, Scale::Steps));
        step + self.reward.on_exit(state_values) + self.reward.on_step(step_values)
    }

    /// The reading nearest to a limit that is within it. `inwards` is 1 for a lower limit, and -1
    /// for an upper one.
    fn within(&self, Limit { value, exclusive }: Limit, inwards: f64) -> f64 {
        let margin = (value.abs() * ROUNDING).max(f64::MIN_POSITIVE);
        match (self.scale, exclusive) {
            (Scale::Steps, true) => inwards * ((inwards * value).floor() + 1.0),
            (Scale::Steps, false) => inwards * (inwards * value).ceil(),
            (_, true) if value == 0.0 || self.jumps() => value + inwards * margin,
            (_, false) if value != 0.0 && self.jumps() => value - inwards * margin,
            _ => value,
        }
    }
}

/// An objective, by positions among the state values of a program.
#[derive(Clone, Debug)]
pub struct DecodedObjective {
    /// What a run is worth.
    pub form: Form,
    /// The right side of an until, or where a reward stops.
    pub goal: Option<usize>,
    /// The left side of an until.
    pub left: Option<usize>,
    /// The expression of an instantaneous reward.
    pub reading: Option<usize>,
    /// What is collected.
    pub reward: DecodedReward,
    /// The bounds that exclude something, or the instants.
    pub windows: Vec<Window>,
}

impl DecodedObjective {
    /// Whether the goal holds in a state, whatever the windows say.
    #[inline]
    pub fn is_goal(&self, state_values: &[u64]) -> bool {
        self.goal.is_some_and(|goal| state_values[goal] != 0)
    }

    /// Whether the left side of an until fails in a state.
    #[inline]
    pub fn fails(&self, state_values: &[u64]) -> bool {
        self.left.is_some_and(|left| state_values[left] == 0)
    }

    /// The instantaneous reward of a state, or else 0.
    #[inline]
    pub fn value(&self, state_values: &[u64]) -> f64 {
        real(state_values, self.reading)
    }
}

/// The expressions that one program evaluates for some objectives.
#[derive(Default)]
pub struct Decoder {
    state_values: Vec<Expr>,
    step_values: Vec<Expr>,
}

impl Decoder {
    /// Adds what an objective reads.
    pub fn decode(&mut self, objective: &Objective) -> DecodedObjective {
        let (mut goal, mut left, mut reading) = (None, None, None);
        let (mut reward, mut windows) = (DecodedReward::default(), Vec::new());
        let (form, stop) = match objective {
            Objective::Until(until) => {
                (goal, left) = (Some(self.in_state(until.right)), Some(self.in_state(until.left)));
                windows.extend(until.bounds.iter().map(|bound| self.window(bound)));
                windows.retain(|window| window.least > 0.0 || window.greatest.is_finite());
                (Form::Reach { negated: until.negated }, &Stop::Never)
            }
            Objective::Cumulative(collected, stop) => {
                reward = self.reward(*collected);
                (Form::Cumulative, stop)
            }
            Objective::Instantaneous(value, stop) => {
                reading = Some(self.in_state(*value));
                (Form::Instantaneous, stop)
            }
            Objective::LongRun(collected) => {
                reward = self.reward(*collected);
                (Form::LongRun, &Stop::Never)
            }
            Objective::Formula(formula) => {
                let first = self.state_values.len();
                self.state_values.extend(formula.conditions());
                (Form::Formula(first..self.state_values.len()), &Stop::Never)
            }
        };
        match stop {
            Stop::Reach(condition) => goal = Some(self.in_state(*condition)),
            Stop::Instants(instants) => windows.extend(instants.iter().map(|&(scale, value)| {
                self.window(&Bound {
                    scale,
                    lower: None,
                    upper: Some(Limit { value, exclusive: true }),
                })
            })),
            Stop::Never => {}
        }
        DecodedObjective { form, goal, left, reading, reward, windows }
    }

    /// The purpose of a program that evaluates all that was decoded.
    pub fn purpose(self) -> Purpose {
        Purpose::Enumerate { state_values: self.state_values, step_values: self.step_values }
    }

    fn in_state(&mut self, expr: Expr) -> usize {
        self.state_values.push(expr);
        self.state_values.len() - 1
    }

    fn reward(&mut self, reward: Reward) -> DecodedReward {
        self.step_values.extend(reward.step);
        DecodedReward {
            step: reward.step.map(|_| self.step_values.len() - 1),
            time: reward.time.map(|expr| self.in_state(expr)),
            exit: reward.exit.map(|expr| self.in_state(expr)),
        }
    }

    fn window(&mut self, &Bound { scale, lower, upper }: &Bound) -> Window {
        let reward = match scale {
            Scale::Reward(reward) => self.reward(reward),
            Scale::Steps | Scale::Time => DecodedReward::default(),
        };
        let open = Window { scale, reward, least: 0.0, greatest: f64::INFINITY };
        let least = lower.map_or(0.0, |limit| open.within(limit, 1.0)).max(0.0);
        let greatest = upper.map_or(f64::INFINITY, |limit| open.within(limit, -1.0));
        let is_empty = least > greatest
            || lower
                .zip(upper)
                .is_some_and(|(a, b)| a.value == b.value && (a.exclusive || b.exclusive));
        Window { least, greatest: if is_empty { -1.0 } else { greatest }, ..open }
    }
}
