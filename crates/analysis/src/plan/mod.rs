//! Every choice of a method.

mod scheduled;
mod timed;

use std::sync::Arc;

use jasmc_network::{Network, Objective, Optimum};

use crate::Request;
use crate::estimator::{Estimator, Failure};
use crate::long_run::LongRun;
use crate::plain::Plain;
use crate::sampler::Sampler;
use crate::search::Search;

/// The method that `settings` select for a measure, with its model compiled.
pub(crate) fn estimator(
    network: &Arc<Network>,
    optimum: Optimum,
    objective: &Objective,
    request: &Request,
) -> Result<Box<dyn Estimator>, Failure> {
    let settings = &request.run_settings();
    if network.model_type.is_clocked() {
        return timed::estimator(network, optimum, objective, settings, request.timed);
    }
    if request.numerical == crate::NumericalUse::Only {
        return Ok(Box::new(crate::numerical::Numerical::new(network, optimum, objective)));
    }
    if !network.model_type.is_chain() {
        let search = Box::new(Search::new(network, optimum, objective, settings)?);
        return Ok(crate::rare::table_before(search, network, (optimum, objective), settings));
    }
    if let Some(method) = settings.rare.method {
        return crate::rare::estimator(network, objective, method, settings);
    }
    let sampler = Sampler::compile(network, vec![objective.clone()], settings)?;
    Ok(direct(network, objective, sampler))
}

/// Whether the method for this objective is plain simulation, whose runs others can share.
pub(crate) fn shares_runs(network: &Network, objective: &Objective, request: &Request) -> bool {
    network.model_type.is_chain()
        && request.numerical != crate::NumericalUse::Only
        && !request.independent
        && request.rare.method.is_none()
        && !matches!(objective, Objective::LongRun(_))
}

/// Estimates `objective` from the runs of `sampler` as they come: a chain's, or those under a
/// scheduler that is fixed. The sampler has no other objective.
pub fn direct(
    network: &Arc<Network>,
    objective: &Objective,
    sampler: Sampler,
) -> Box<dyn Estimator> {
    match objective {
        Objective::LongRun(reward) => Box::new(LongRun::new(network, *reward, sampler)),
        _ => Box::new(Plain::new(network, objective, sampler)),
    }
}
