//! The entry points: all properties of one experiment, each with its share of the time.

use std::sync::Arc;
use std::time::Instant;

use jasmc_executor::Executor;
use jasmc_network::{Network, Property, with_deep_stack};

use crate::estimator::{Estimation, Failure, Start};
use crate::filter::Filtering;
use crate::initial::InitialStates;
use crate::plan::{estimator, shares_runs};
use crate::shared::{self, Simple};
use crate::term::PreparedTerm;
use crate::{Outcome, Request, Status, Verdict, rules};

/// What the analyses of one call of the program have in common.
#[derive(Clone)]
pub struct Session {
    executor: Executor,
}

impl Session {
    /// The executor's deadline is the time limit for each call of [`analyse`].
    pub fn new(executor: Executor) -> Self {
        Self { executor }
    }
}

/// The outcomes of the network's properties at these positions, in that order.
pub fn analyse(
    network: &Arc<Network>,
    properties: &[usize],
    request: &Request,
    session: &Session,
) -> Vec<Outcome> {
    let properties: Vec<&Property> = properties.iter().map(|&at| &network.properties[at]).collect();
    let outcomes =
        with_deep_stack(|| analyse_all(network, &properties, request, &session.executor))
            .unwrap_or_else(|failure| vec![failure.into_outcome(); properties.len()]);
    let named = outcomes.into_iter().zip(properties).map(|(outcome, property)| {
        let unused = matches!(outcome.status, Status::Error | Status::Unsupported);
        let confidence =
            if unused { request.settings.confidence_or_default() } else { outcome.confidence };
        Outcome { property: property.name.clone(), confidence, ..outcome }
    });
    named.collect()
}

fn analyse_all(
    network: &Arc<Network>,
    properties: &[&Property],
    request: &Request,
    executor: &Executor,
) -> Result<Vec<Outcome>, Failure> {
    rules::check_settings(&request.settings).map_err(Failure::Unsupported)?;
    let initial = InitialStates::new(network).map_err(Failure::fault)?;
    let start = initial.only().map_or(Start::Uniform(&initial), Start::State);
    let mut request = request.clone();
    request.settings.compiler_threads = executor.threads();
    let request = &request;
    let estimation = Estimation {
        start,
        threshold: None,
        settings: request.run_settings(),
        budget: None,
        executor: executor.clone(),
    };
    let mut outcomes = vec![Outcome::default(); properties.len()];
    let (mut positions, mut sharing, mut others) = (Vec::new(), Vec::new(), Vec::new());
    for (position, property) in properties.iter().enumerate() {
        let simple = property.query.as_ref().ok().zip(initial.only());
        let simple =
            simple.and_then(|(query, state)| Simple::new(network, &property.name, query, state));
        match simple.filter(|simple| shares_runs(network, simple.objective, request)) {
            Some(simple) => {
                positions.push(position);
                sharing.push(simple);
            }
            None => others.push(position),
        }
    }
    let share = sharing.len() as f64 / properties.len() as f64;
    let found = shared::analyse(network, &sharing, &estimation.clone().with_time_share(share));
    positions.into_iter().zip(found).for_each(|(position, outcome)| outcomes[position] = outcome);
    for (done, &position) in others.iter().enumerate() {
        let started = Instant::now();
        let mut estimation = estimation.clone().with_time_share(1.0 / (others.len() - done) as f64);
        if request.independent && position > 0 {
            estimation = estimation.branch_at("property", position as u64);
        }
        let outcome = analyse_one(network, &initial, properties[position], request, &estimation);
        let outcome = outcome.unwrap_or_else(Failure::into_outcome);
        outcomes[position] = Outcome { seconds: started.elapsed().as_secs_f64(), ..outcome };
    }
    Ok(outcomes)
}

fn analyse_one(
    network: &Arc<Network>,
    initial: &InitialStates,
    property: &Property,
    request: &Request,
    estimation: &Estimation,
) -> Result<Outcome, Failure> {
    let query = property.query.as_ref().map_err(Failure::unsupported)?;
    if estimation.executor.halted().is_some() {
        return Ok(Outcome {
            status: Status::Interrupted,
            confidence: estimation.settings.confidence_or_default(),
            verdict: is_requirement(network, query).then_some(Verdict::Undecided),
            ..Outcome::default()
        });
    }
    estimation.executor.announce(&property.name);
    let mut term = prepare(network, query, request)?;
    Filtering { network, initial, term: &mut term }.evaluate(query.filter, estimation)
}

fn is_requirement(network: &Network, query: &jasmc_network::Query) -> bool {
    use jasmc_network::{Filter, Term, Type};
    query.filter != Filter::Count
        && match query.term {
            Term::Measure(..) | Term::Arithmetic(..) => false,
            Term::State(expr) => network.expressions.ty(expr) == Type::Bool,
            _ => true,
        }
}

fn prepare<'a>(
    network: &'a Arc<Network>,
    query: &jasmc_network::Query,
    request: &Request,
) -> Result<PreparedTerm<'a>, Failure> {
    PreparedTerm::new(network, &query.term, &|optimum, objective| {
        estimator(network, optimum, objective, request)
    })
}

/// What [`check`] found in a valid model.
#[derive(Clone, Debug, PartialEq)]
pub struct Checked {
    /// The number of initial states, unless the restriction is too hard to tell.
    pub initial_states: Option<f64>,
    /// For each of the network's properties, why it cannot be analysed.
    pub refusals: Vec<Option<String>>,
}

/// Compiles the model for each property without making a run. Fails if the model has a fault that
/// shows before any run.
pub fn check(network: &Arc<Network>, request: &Request) -> Result<Checked, String> {
    with_deep_stack(|| {
        let initial = InitialStates::new(network)?;
        let refusal = |property: &Property| {
            let query = property.query.as_ref().map_err(Failure::unsupported);
            match query.and_then(|query| prepare(network, query, request)) {
                Ok(_) => Ok(None),
                Err(Failure::Unsupported(reason)) => Ok(Some(reason)),
                Err(Failure::Fault { message, .. }) => Err(message),
            }
        };
        let refusals = network.properties.iter().map(refusal).collect::<Result<_, _>>()?;
        Ok(Checked { initial_states: initial.count(), refusals })
    })
}
