//! The distributions that an analysis does not give: that of the time to a goal, and that of a
//! reward for a plot. They come from runs of their own, so asking for one changes no result.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use jasmc_analysis::trace::{Limits, Tracer};
use jasmc_analysis::{CdfPoint, Interval, NumericalUse, Outcome, Request, Status};
use jasmc_executor::{Executor, Settings};
use jasmc_network::with_deep_stack;

use crate::model::Experiment;

/// For a plot, more runs would not show. The time keeps a report from doubling a long analysis.
const MOST_PLOTTED_RUNS: u64 = 20_000;
const MOST_PLOTTING_TIME: Duration = Duration::from_secs(2);
/// The distribution of a time is thinned to this many points.
const MOST_POINTS: usize = 1000;
/// A run is asked whether time is up after this many steps.
const POLL_STEPS: u64 = 1 << 12;

/// Gives each probability that [`Experiment::distributed`] names the distribution of the time to
/// its goal, unless it is about a scheduler.
pub(crate) fn add_times(
    outcomes: &mut [Outcome],
    experiment: &Experiment,
    request: &Request,
    executor: &Executor,
) {
    let wanted = experiment.distributed();
    for (outcome, &property) in outcomes.iter_mut().zip(&experiment.properties) {
        let is_plain = outcome.optimum.is_none() && outcome.interval.is_some();
        if is_plain && wanted.contains(&property) && !experiment.is_reward(property) {
            let of_time = || of_time(experiment, property, request, executor);
            outcome.distribution = with_deep_stack(of_time).unwrap_or_default();
        }
    }
}

/// Gives each reward that needed neither a search nor a method for rare events a distribution
/// that is good enough for a plot.
pub(crate) fn add_for_plots(outcomes: &mut [Outcome], experiment: &Experiment, request: &Request) {
    for (outcome, &property) in outcomes.iter_mut().zip(&experiment.properties) {
        let is_plain = outcome.optimum.is_none() && request.rare.method.is_none();
        let is_lacking = outcome.status == Status::Done && outcome.distribution.is_empty();
        let may_run = request.numerical != NumericalUse::Only;
        if !(is_plain && is_lacking && may_run && experiment.is_reward(property)) {
            continue;
        }
        let mut request = request.clone();
        let settings = &mut request.settings;
        settings.runs = Some(settings.runs.unwrap_or(u64::MAX).min(MOST_PLOTTED_RUNS));
        settings.confidence = Some(settings.confidence_or_default());
        (settings.width, settings.relative, settings.statistics) = (None, false, None);
        let deadline = Some(Instant::now() + MOST_PLOTTING_TIME);
        if let Ok(executor) = Executor::new(Settings { deadline, ..Settings::with_threads(1) }) {
            outcome.distribution = of_reward(experiment, property, request, executor);
        }
    }
}

fn of_reward(
    experiment: &Experiment,
    property: usize,
    mut request: Request,
    executor: Executor,
) -> Vec<CdfPoint> {
    request.settings.cdf = true;
    request.numerical = NumericalUse::Off;
    request.search.recorder = None;
    let alone = Experiment { properties: vec![property], ..experiment.clone() };
    alone.analyse(&request, executor).pop().map(|found| found.distribution).unwrap_or_default()
}

/// For each time, the share of runs that have satisfied the formula by then, in the band of
/// Dvoretzky, Kiefer and Wolfowitz (1956) with Massart's (1990) constant.
fn of_time(
    experiment: &Experiment,
    property: usize,
    request: &Request,
    executor: &Executor,
) -> Option<Vec<CdfPoint>> {
    let (optimum, objective) = experiment.measure(property)?;
    let tracer =
        Tracer::new(&experiment.network, vec![(optimum, objective.clone())], request, false)
            .ok()?;
    let settings = &request.settings;
    let spread = (2.0 / (1.0 - settings.confidence_or_default())).ln() / 2.0;
    let wanted = settings.for_distribution().runs?;
    let limits = Limits { steps: settings.max_run_length.unwrap_or(u64::MAX), time: None };
    let (mut times, mut runs) = (Vec::new(), 0);
    while runs < wanted && executor.halted().is_none() {
        let ending = tracer.follow(&tracer.route(runs).ok()?, limits, |step| {
            let is_late = (step.number + 1) % POLL_STEPS == 0 && executor.halted().is_some();
            if is_late { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        match ending.values[0] {
            Some(value) => times.extend((value == 1.0).then_some(ending.time)),
            None if executor.halted().is_some() => break,
            // Leaving out a run that was cut, or has a fault, would bias the others.
            None => return None,
        }
        runs += 1;
    }
    times.sort_by(f64::total_cmp);
    let (margin, stride) =
        ((spread / runs as f64).sqrt(), times.len().div_ceil(MOST_POINTS).max(1));
    let mut values: Vec<_> = times.chunks(stride).map(|chunk| chunk[chunk.len() - 1]).collect();
    values.dedup();
    let point = |value: f64| {
        let cumulative = times.partition_point(|&time| time <= value) as f64 / runs as f64;
        let band = Interval {
            lower: (cumulative - margin).max(0.0),
            upper: (cumulative + margin).min(1.0),
        };
        CdfPoint { value, cumulative, band }
    };
    Some(values.into_iter().map(point).collect())
}
