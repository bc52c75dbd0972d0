//! The objectives that a walk can answer: those that need no more than a step count, a clock and
//! one sum of rewards.

use jasmc_lower::{Purpose, Task};
use jasmc_network::{Expr, Limit, ModelType, Network, Objective, Reward, Scale, Stop};

use crate::{Explorer, Packing, Setup};

/// What the value of a run is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Answer {
    /// The first value in a goal state, and the second for any other end.
    Truth(f64, f64),
    /// The reward collected.
    Sum,
    /// The state value at [`Positions::reading`].
    Reading,
}

/// Where the explorer puts what an objective reads.
#[derive(Clone, Copy, Default)]
pub(crate) struct Positions {
    pub goal: Option<usize>,
    pub left: Option<usize>,
    pub time_reward: Option<usize>,
    pub exit_reward: Option<usize>,
    pub reading: Option<usize>,
}

/// An objective, with an explorer for it.
pub(crate) struct Question {
    pub(crate) explorer: Explorer,
    pub(crate) packing: Packing,
    pub(crate) answer: Answer,
    pub(crate) positions: Positions,
    /// Whether the explorer's first step value is a reward.
    pub(crate) has_step_reward: bool,
    /// The run ends once it has taken this many steps.
    pub(crate) last_step: Option<u64>,
    /// The run ends at this time.
    pub(crate) deadline: f64,
    /// Whether each stay lasts its mean.
    pub(crate) mean_sojourns: bool,
}

impl Question {
    /// `None` for a task that a walk cannot do.
    pub fn new(network: &Network, task: &Task, setup: &Setup) -> Option<Self> {
        let [objective] = task.objectives() else { return None };
        if network.model_type.is_clocked()
            || network.model_type == ModelType::Ctmdp
            || task.importance.is_some()
        {
            return None;
        }
        let (mut values, mut positions, mut ends) = (Vec::new(), Positions::default(), Vec::new());
        let mut value = |expr: Expr| {
            values.push(expr);
            values.len() - 1
        };
        let (answer, reward, stop) = match objective {
            Objective::Until(until) => {
                (positions.goal, positions.left) =
                    (Some(value(until.right)), Some(value(until.left)));
                for bound in &until.bounds {
                    let Limit { value: end, exclusive } =
                        bound.upper.filter(|_| bound.lower.is_none())?;
                    let last = if exclusive { end.ceil() - 1.0 } else { end.floor() };
                    ends.push((bound.scale, if bound.scale == Scale::Steps { last } else { end }));
                }
                (
                    Answer::Truth((!until.negated).into(), until.negated.into()),
                    Reward::default(),
                    &Stop::Never,
                )
            }
            Objective::Cumulative(reward, stop) => (Answer::Sum, *reward, stop),
            Objective::Instantaneous(reading, stop) => {
                positions.reading = Some(value(*reading));
                (Answer::Reading, Reward::default(), stop)
            }
            Objective::Formula(_) | Objective::LongRun(_) => return None,
        };
        match stop {
            Stop::Reach(goal) => positions.goal = Some(value(*goal)),
            Stop::Instants(instants) => ends.extend(instants),
            Stop::Never => {}
        }
        (positions.time_reward, positions.exit_reward) =
            (reward.time.map(&mut value), reward.exit.map(&mut value));
        let (mut last_step, mut deadline) = (None, f64::INFINITY);
        for (scale, end) in ends {
            match scale {
                Scale::Steps if end > 0.0 => {
                    last_step = Some(last_step.unwrap_or(u64::MAX).min(end.ceil() as u64))
                }
                Scale::Time if end > 0.0 => deadline = deadline.min(end),
                _ => return None,
            }
        }
        let purpose = Purpose::Enumerate {
            state_values: values,
            step_values: reward.step.into_iter().collect(),
        };
        Some(Self {
            explorer: Explorer::for_task(network, &Task { purpose, ..task.clone() }, setup).ok()?,
            packing: Packing::new(network),
            answer,
            positions,
            has_step_reward: reward.step.is_some(),
            last_step,
            deadline,
            mean_sojourns: task.mean_sojourns && deadline.is_infinite(),
        })
    }

    /// Whether the lengths of stays matter.
    pub(crate) fn is_timed(&self) -> bool {
        self.deadline.is_finite() || self.positions.time_reward.is_some()
    }
}
