//! The scheduler that traced runs follow, and the model on which it acts.

use std::sync::Arc;

use jasmc_network::{Network, Objective, Optimum, Value};
use jasmc_sim::{Resolution, Scheduler};

use crate::Request;
use crate::estimator::Failure;
use crate::initial::InitialStates;
use crate::search::{Mode, abstraction, named_scheduler};

/// What a tracer compiles.
pub(super) struct Steering {
    pub network: Network,
    pub objectives: Vec<Objective>,
    pub resolution: Resolution,
    pub scheduler: Scheduler,
}

impl Steering {
    /// The scheduler that the options name, or else chance. Call it on a deep stack.
    pub fn new(
        network: &Network,
        measures: Vec<(Optimum, Objective)>,
        options: &Request,
    ) -> Result<Self, Failure> {
        let optimum = measures.first().map(|measure| measure.0);
        let mut this = Self {
            network: network.clone(),
            objectives: measures.into_iter().map(|measure| measure.1).collect(),
            resolution: Resolution::Uniform,
            scheduler: Scheduler::default(),
        };
        let search = &options.search;
        let is_named = search.replay.is_some() || matches!(search.mode, Mode::Hashed(_));
        if !is_named || network.model_type.is_chain() {
            return Ok(this);
        }
        if network.model_type.is_clocked() {
            let Some(optimum) = optimum.filter(|_| this.objectives.len() == 1) else {
                return Err(Failure::unsupported(
                    "a scheduler of a model with clocks belongs to one property; --props selects it",
                ));
            };
            this.abstract_clocks(optimum, options)?;
        }
        let measure = optimum.zip(this.objectives.first());
        if let Some(named) =
            named_scheduler(&this.network, measure, search, &options.run_settings())?
        {
            (this.resolution, this.scheduler) = named;
        }
        Ok(this)
    }

    /// Moves to the MDP on which an analysis searches, if there is one.
    fn abstract_clocks(&mut self, optimum: Optimum, options: &Request) -> Result<(), Failure> {
        let (timed, objective) = (options.timed, &self.objectives[0]);
        if timed.abstraction.is_none() && timed.class.is_some() {
            return Ok(());
        }
        let kind = (timed.abstraction, timed.delays);
        let mut mdp = match abstraction(&self.network, (optimum, objective), kind, &options.search)
        {
            Err(reason) if timed.abstraction.is_some() => {
                return Err(Failure::unsupported(reason));
            }
            Err(_) => return Ok(()),
            Ok(mdp) => mdp,
        };
        if mdp.network.variables.iter().any(|variable| variable.initial.is_none()) {
            let states =
                InitialStates::new(&Arc::new(self.network.clone())).map_err(Failure::fault)?;
            let several =
                || Failure::unsupported("a trace on regions or zones needs one initial state");
            let start = mdp.start(states.only().ok_or_else(several)?);
            for (variable, cell) in mdp.network.variables.iter_mut().zip(start) {
                variable.initial = Some(Value::from_cell(cell, variable.ty));
            }
        }
        (self.network, self.objectives) = (mdp.network, vec![mdp.objective]);
        Ok(())
    }
}
