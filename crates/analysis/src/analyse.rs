//! The entry points: all properties of one experiment, each with its share of the time.

use std::sync::Arc;
use std::time::Instant;

use jasmc_executor::Executor;
use jasmc_network::{Filter, Network, Objective, Property, Query, Term, Type, with_deep_stack};

use crate::estimator::{Estimation, Failure, Start, Threshold};
use crate::filter::Filtering;
use crate::initial::InitialStates;
use crate::interval::mirrored;
use crate::plain::{self, Sharer};
use crate::plan::{estimator, shares_runs};
use crate::term::PreparedTerm;
use crate::{Outcome, Quantity, Request, Status, Verdict, rules};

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

fn analyse_all<'a>(
    network: &Arc<Network>,
    properties: &[&'a Property],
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
    let executors: Vec<_> =
        properties.iter().map(|it| executor.scoped(format_args!("property {}", it.name))).collect();
    let sharer = |(property, executor): (&&'a Property, &Executor)| {
        let query = property.query.as_ref().ok()?;
        let (objective, threshold) = single_measure(network, query, initial.only()?)?;
        let executor = executor.clone();
        shares_runs(network, objective, request).then_some(Sharer {
            objective,
            threshold,
            executor,
        })
    };
    let sharers: Vec<_> = properties.iter().zip(&executors).map(sharer).collect();
    let thresholds: Vec<_> = sharers.iter().map(|it| it.as_ref().map(|it| it.threshold)).collect();
    let sharers = sharers.into_iter().flatten().collect();
    let mut shared = plain::share(network, sharers, &estimation.settings).into_iter();
    let mut outcomes = Vec::new();
    for (position, (property, executor)) in properties.iter().zip(executors).enumerate() {
        let (started, mut estimation) = (Instant::now(), estimation.clone());
        if request.independent && position > 0 {
            estimation = estimation.branch_at("property", position as u64);
        }
        estimation.executor = executor.share(1.0 / (properties.len() - position) as f64);
        estimation.executor.announce(&property.name);
        let shared = thresholds[position].and_then(|threshold| Some((shared.next()?, threshold)));
        outcomes.push(kept_or(&executor, || {
            let outcome = match shared {
                Some((mut runs, threshold)) => {
                    runs.estimate(&Estimation { threshold, ..estimation })
                }
                None => analyse_one(network, &initial, property, request, &estimation),
            };
            let outcome = outcome.unwrap_or_else(Failure::into_outcome);
            Outcome { seconds: started.elapsed().as_secs_f64(), ..outcome }
        }));
    }
    Ok(outcomes)
}

/// The outcome of a property that a checkpoint holds, or else that of `analyse`.
fn kept_or(executor: &Executor, analyse: impl FnOnce() -> Outcome) -> Outcome {
    executor.recall("outcome").unwrap_or_else(|| {
        let outcome = analyse();
        // A result that time has cut short in any of its phases is not final.
        if outcome.status == Status::Done && executor.halted().is_none() {
            executor.keep_result("outcome", outcome.runs, &outcome);
        }
        outcome
    })
}

/// The objective and the requirement of a query that one rule decides from runs in `state`.
fn single_measure<'a>(
    network: &Network,
    query: &'a Query,
    state: &[u64],
) -> Option<(&'a Objective, Option<Threshold>)> {
    let (relation, objective, bound) = match &query.term {
        _ if query.filter == Filter::Count => return None,
        Term::Measure(_, objective) => return Some((objective, None)),
        Term::Compare(relation, left, right) => match (&**left, &**right) {
            (Term::Measure(_, objective), Term::State(bound)) => (*relation, objective, bound),
            (Term::State(bound), Term::Measure(_, objective)) => {
                (mirrored(*relation), objective, bound)
            }
            _ => return None,
        },
        _ => return None,
    };
    let bound = network.evaluate(*bound, state).ok()?.to_real();
    Some((objective, Some(Threshold::new(relation, bound, Quantity::of(objective))?)))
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
    let mut term = prepare(network, query, request)?;
    Filtering { network, initial, term: &mut term }.evaluate(query.filter, estimation)
}

fn is_requirement(network: &Network, query: &Query) -> bool {
    query.filter != Filter::Count
        && match query.term {
            Term::Measure(..) | Term::Arithmetic(..) => false,
            Term::State(expr) => network.expressions.ty(expr) == Type::Bool,
            _ => true,
        }
}

fn prepare<'a>(
    network: &'a Arc<Network>,
    query: &Query,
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
