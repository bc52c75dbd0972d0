//! Methods for rare events, and what they share. The plan chooses among them.
//!
//! Each is prepared on runs of its own, can be tried in a pilot, and then makes its estimate from
//! independent repetitions on fresh runs. So a poor preparation raises the variance, and leaves the
//! expectation as it is. An [`Audit`] says what the repetitions would miss.

mod cross_entropy;
mod importance;
mod pilots;
mod plain_pilot;
mod repetitions;
mod settings;
mod splitting;
mod state_tilt;
mod stopping;
mod tally;
mod timers;

use std::sync::Arc;

use jasmc_network::{Network, Objective};
use jasmc_sim::{Scheduler, Simulator, Task};

pub(crate) use self::cross_entropy::{CrossEntropy, TiltedModel, audit_splitting, fitting_kind};
pub(crate) use self::pilots::Pilot;
pub(crate) use self::plain_pilot::{plain_pilot, plain_steps_needed};
pub use self::settings::*;
pub(crate) use self::splitting::{LongRunRestart, Splitting};
pub(crate) use self::state_tilt::StateTilt;
pub(crate) use self::stopping::{Audit, BlindSpot, Stopping};
pub(crate) use self::tally::{Doubt, Tally};
pub use crate::TiltKind;
use crate::estimator::{Estimation, Failure};
use crate::range::value_range;
use crate::{Interval, Outcome, Quantity, RunSettings};

/// A measure of a model in which no choice is left open: a chain, or a model under a scheduler.
#[derive(Clone)]
pub struct Subject {
    /// The model.
    pub network: Arc<Network>,
    /// Plain simulation of the one objective, with the resolution that the scheduler needs.
    /// A method adds its importance function or its tilt to a copy.
    pub task: Task,
    /// Resolves the choices.
    pub scheduler: Scheduler,
}

impl Subject {
    /// What is measured.
    pub fn objective(&self) -> &Objective {
        &self.task.objectives()[0]
    }

    /// Compiles the task, to be run under the scheduler.
    pub fn simulator(&self, settings: &RunSettings) -> Result<Simulator, Failure> {
        let simulator = Simulator::new(&self.network, &self.task, &settings.setup());
        Ok(simulator.map_err(Failure::unsupported)?.under(self.scheduler.clone()))
    }

    pub(crate) fn range(&self) -> Interval {
        value_range(&self.network, self.objective())
    }

    fn quantity(&self) -> Quantity {
        Quantity::of(self.objective())
    }
}

/// A method for one subject and one start. It keeps what it has learnt from call to call.
pub(crate) trait RareEstimator {
    /// Its name in text, which is also that of its pilot.
    fn name(&self) -> String;

    /// Finds levels, factors or values in about so many steps at most, unless it has good ones.
    /// [`Failure::Unsupported`] says why the method does not apply, or not within these steps.
    fn prepare(&mut self, estimation: &Estimation, steps: u64) -> Result<(), Failure>;

    /// A trial of about so many steps at most. It is empty if preparing did not reach the goal.
    fn pilot(&mut self, estimation: &Estimation, steps: u64) -> Result<Pilot, Failure>;

    /// The estimate, within the estimation's budget. A call with the same seed goes on with it.
    fn estimate(&mut self, estimation: &Estimation, audit: &Audit) -> Result<Outcome, Failure>;

    /// The factors of the levels, if the method splits runs and is ready to. It then has not looked
    /// for its own blind spots.
    fn splitting_factors(&self) -> Option<&[u64]> {
        None
    }
}
