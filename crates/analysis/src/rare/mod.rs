//! Methods for rare events, and what they share.

mod auto;
mod complement;
mod cross_entropy;
pub mod importance;
mod pilots;
mod settings;
pub mod splitting;
mod stopping;
mod tally;
mod timers;

use std::sync::Arc;

use jasmc_network::{Network, Objective};
use jasmc_sim::{Scheduler, Simulator, Task};

pub use cross_entropy::{TiltKind, TiltSettings};
pub use settings::*;
pub use stopping::Stopping;
pub use tally::{Doubt, Tally};

use self::complement::EitherSide;
use self::splitting::Splitting;
use crate::RunSettings;
use crate::estimator::{Estimator, Failure};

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
}

/// The estimator of `method` for a measure of a Markov chain.
pub(crate) fn estimator(
    network: &Arc<Network>,
    objective: &Objective,
    method: RareMethod,
    settings: &RunSettings,
) -> Result<Box<dyn Estimator>, Failure> {
    let task = settings.task(vec![objective.clone()]);
    let subject = Subject { network: Arc::clone(network), task, scheduler: Scheduler::default() };
    estimator_of(subject, method, settings)
}

/// The estimator of `method` once the choices are resolved.
pub fn estimator_of(
    subject: Subject,
    method: RareMethod,
    settings: &RunSettings,
) -> Result<Box<dyn Estimator>, Failure> {
    let direct = method_for(subject.clone(), method, settings)?;
    // A scheduler's loss by stopping time is compiled for one side.
    if !subject.objective().is_probability() || subject.task.timing.forfeit.is_some() {
        return Ok(direct);
    }
    Ok(Box::new(EitherSide { subject, method, direct, opposite: None }))
}

fn method_for(
    subject: Subject,
    method: RareMethod,
    settings: &RunSettings,
) -> Result<Box<dyn Estimator>, Failure> {
    match method {
        RareMethod::Splitting(method) => Ok(Box::new(Splitting::new(subject, method))),
        RareMethod::CrossEntropy => {
            Ok(Box::new(cross_entropy::CrossEntropy::new(subject, settings)?))
        }
        RareMethod::Auto => Ok(Box::new(auto::Auto::new(subject, settings)?)),
    }
}
