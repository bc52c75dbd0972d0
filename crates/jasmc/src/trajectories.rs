//! How the variables of a model change over time, for plots.

use std::ops::ControlFlow;

use jasmc_analysis::Request;
use jasmc_analysis::trace::{Limits, Tracer};
use jasmc_network::{Network, Objective, Optimum, Scale, Stop, Type, Unary, VarId, VariableKind};

use crate::check::measures;
use crate::model::Experiment;

/// Each variable takes a plot.
const MOST_VARIABLES: usize = 6;
/// The parts into which the axis of time is cut. Each point costs every step of a run a test.
const PARTS: usize = 40;
/// With 200 runs, ten lie beyond each edge of the outer band.
const RUNS: u64 = 200;
/// The steps of all runs together, which take about a second.
const MOST_STEPS: u64 = 1_000_000;
/// Without a bound in a property, the plots last as long as half of this many runs do, each of
/// which is cut at so many steps.
const PILOT_RUNS: u64 = 15;
const PILOT_STEPS: u64 = 200;

/// The values of one variable in some runs.
#[derive(Clone, Debug)]
pub(crate) struct Trajectories {
    pub variable: String,
    /// Whether the instants are times, and not numbers of steps.
    pub is_timed: bool,
    /// Whether runs had choices, which were made at random.
    pub is_random: bool,
    pub instants: Vec<f64>,
    /// For each run, the value at each instant.
    pub runs: Vec<Vec<f64>>,
}

/// `None` if the runs have a fault or are too long. Call it on a deep stack.
pub(crate) fn sample(experiment: &Experiment, request: &Request) -> Option<Vec<Trajectories>> {
    let mut network = Network::clone(&experiment.network);
    let queries =
        experiment.properties.iter().filter_map(|&at| network.properties[at].query.as_ref().ok());
    let asked: Vec<_> = queries
        .flat_map(|query| measures(&query.term))
        .map(|(it, objective)| (it, objective.clone()))
        .collect();
    let is_timed = network.model_type.is_timed();
    let scale = if is_timed { Scale::Time } else { Scale::Steps };
    let bound = asked.iter().filter_map(|(_, objective)| bound(objective, scale)).reduce(f64::max);
    let horizon =
        bound.or_else(|| usual_length(&network, &asked, request)).filter(|&it| it > 0.0)?;
    let instants = (0..=PARTS).map(|part| horizon * part as f64 / PARTS as f64);
    let mut instants: Vec<_> = instants.map(|it| if is_timed { it } else { it.round() }).collect();
    instants.dedup();

    let variables = variables(&network, &asked);
    let mut objectives = Vec::new();
    for &id in &variables {
        let (ty, expressions) = (network.variables[id.index()].ty, &mut network.expressions);
        let (value, one, zero) =
            (expressions.variable(id, ty), expressions.real(1.0), expressions.real(0.0));
        let value = match ty {
            Type::Bool => expressions.ite(value, one, zero),
            Type::Int => expressions.unary(Unary::ToReal, value),
            Type::Real => value,
        };
        let at = |&instant| Objective::Instantaneous(value, Stop::Instants(vec![(scale, instant)]));
        objectives.extend(instants.iter().map(|instant| (Optimum::Max, at(instant))));
    }
    let mut request = request.clone();
    request.search = Default::default();
    let tracer = Tracer::new(&network, objectives, &request, false).ok()?;
    let (mut runs, mut steps) = (Vec::<Vec<f64>>::new(), 0);
    // A run is begun only while steps are left, and is never cut, so that long ones are not left out.
    while steps < MOST_STEPS && (runs.len() as u64) < RUNS {
        let route = tracer.route(runs.len() as u64).ok()?;
        let ending = tracer.follow(&route, Limits { steps: MOST_STEPS, time: None }, |_| {
            steps += 1;
            ControlFlow::Continue(())
        });
        runs.push(ending.values.into_iter().collect::<Option<_>>()?);
    }
    let of_variable = |(position, id): (usize, &VarId)| Trajectories {
        variable: network.variables[id.index()].name.clone(),
        is_timed,
        is_random: !network.model_type.is_chain(),
        instants: instants.clone(),
        runs: runs
            .iter()
            .map(|run| run[position * instants.len()..][..instants.len()].to_vec())
            .collect(),
    };
    Some(variables.iter().enumerate().map(of_variable).collect())
}

/// The greatest value on `scale` that the objective looks at.
fn bound(objective: &Objective, scale: Scale) -> Option<f64> {
    match objective {
        Objective::Until(until) => {
            Some(until.bounds.iter().find(|it| it.scale == scale)?.upper?.value)
        }
        Objective::Cumulative(_, Stop::Instants(instants))
        | Objective::Instantaneous(_, Stop::Instants(instants)) => {
            instants.iter().find(|it| it.0 == scale).map(|it| it.1)
        }
        _ => None,
    }
}

/// The median time until the properties are decided.
fn usual_length(
    network: &Network,
    asked: &[(Optimum, Objective)],
    request: &Request,
) -> Option<f64> {
    let tracer = Tracer::new(network, asked.to_vec(), request, false).ok()?;
    let limits = Limits { steps: PILOT_STEPS, time: None };
    let length = |run| {
        Some(tracer.follow(&tracer.route(run).ok()?, limits, |_| ControlFlow::Continue(())).time)
    };
    let mut lengths: Vec<_> = (0..PILOT_RUNS).filter_map(length).collect();
    lengths.sort_by(f64::total_cmp);
    // Twice the median shows most runs to their end.
    lengths.get(lengths.len() / 2).map(|median| 2.0 * median)
}

/// Those that the properties read, and then the others in the order of the model.
fn variables(network: &Network, asked: &[(Optimum, Objective)]) -> Vec<VarId> {
    let read = asked.iter().flat_map(|it| it.1.expressions()).flat_map(|it| network.reads(it));
    let mut chosen = Vec::new();
    for id in read.chain((0..network.variables.len() as u32).map(VarId)) {
        let kind = &network.variables[id.index()].kind;
        if chosen.len() < MOST_VARIABLES
            && !chosen.contains(&id)
            && matches!(kind, VariableKind::Discrete | VariableKind::Continuous)
        {
            chosen.push(id);
        }
    }
    chosen
}
