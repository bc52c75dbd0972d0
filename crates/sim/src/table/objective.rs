//! The objectives that a walk can answer: those that need no more than a step count, a clock and
//! one sum of rewards.

use std::sync::Arc;

use jasmc_lower::Task;
use jasmc_network::{ModelType, Network, Objective, Scale};

use crate::executable::Setup;
use crate::state_space::{Form, Product, Unfolding};

/// What the value of a run is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Answer {
    /// The first value in a goal state, and the second for any other end.
    Truth(f64, f64),
    /// The reward collected.
    Sum,
    /// The instantaneous reward.
    Reading,
}

/// An objective, with the source of its states.
pub(crate) struct WalkObjective {
    pub(crate) product: Arc<Product>,
    pub(crate) answer: Answer,
    pub(crate) has_goal: bool,
    /// The run ends once it has taken this many steps.
    pub(crate) last_step: Option<u64>,
    /// The run ends at this time.
    pub(crate) deadline: f64,
    /// Whether each sojourn lasts its mean.
    pub(crate) mean_sojourns: bool,
}

impl WalkObjective {
    /// `None` for a task that a walk cannot do.
    pub fn new(network: &Network, task: &Task, setup: &Setup) -> Option<Self> {
        let [objective] = task.objectives() else { return None };
        if matches!(objective, Objective::Formula(_) | Objective::LongRun(_))
            || network.model_type.is_clocked()
            || network.model_type == ModelType::Ctmdp
            || task.importance.is_some()
        {
            return None;
        }
        let product = Product::for_task(network, objective, task, Unfolding::None, setup).ok()?;
        let objective = product.objective();
        let answer = match objective.form {
            Form::Reach { negated } => Answer::Truth((!negated).into(), negated.into()),
            Form::Cumulative => Answer::Sum,
            Form::Instantaneous => Answer::Reading,
            Form::Formula(_) | Form::LongRun => return None,
        };
        let (mut last_step, mut deadline) = (None, f64::INFINITY);
        for window in &objective.windows {
            // A reward stops after the step that passes the window, and an until before it.
            let steps = window.greatest + f64::from(!matches!(answer, Answer::Truth(..)));
            match window.scale {
                _ if window.least > 0.0 => return None,
                Scale::Steps if steps > 0.0 => {
                    last_step = Some(last_step.unwrap_or(u64::MAX).min(steps as u64))
                }
                Scale::Time if window.greatest > 0.0 => deadline = deadline.min(window.greatest),
                _ => return None,
            }
        }
        Some(Self {
            has_goal: objective.goal.is_some(),
            product: Arc::new(product),
            answer,
            last_step,
            deadline,
            mean_sojourns: task.mean_sojourns && deadline.is_infinite(),
        })
    }

    /// Whether the lengths of sojourns matter.
    pub(crate) fn is_timed(&self) -> bool {
        self.deadline.is_finite() || self.product.objective().reward.time.is_some()
    }
}
