//! Turns a checkpoint of format 1 into the values of format 2.
//!
//! Release 0.1.0 took the experiments in order. In each, the properties that shared runs came first,
//! and the others followed one by one. Plain runs are kept as far as that order tells whose they are.

use std::fmt::Debug;

use jasmc_analysis::Request;
use jasmc_analysis::initial::InitialStates;
use jasmc_executor::{Kept, KeptValues};
use jasmc_network::{Filter, Objective, Query, Term, with_deep_stack};
use serde::Serialize;

use super::Call;
use super::format1::{self, Contents, Label, Tally};
use crate::model::Experiment;

/// The names of the options in which `call` differs from the one that wrote the file.
pub(super) fn differences(label: &Label, call: &Call) -> Vec<String> {
    let (settings, selection) = (&call.request.settings, call.selection);
    let options: [(&str, &dyn Debug); 13] = [
        ("cdf", &settings.cdf),
        ("confidence", &settings.confidence),
        ("generator", &settings.generator),
        ("independent", &call.request.independent),
        ("max run length", &settings.max_run_length),
        ("max run length as end", &settings.max_run_length_as_end),
        ("prior", &settings.prior),
        ("quantile", &settings.quantile),
        ("relative", &settings.relative),
        ("runs", &settings.runs),
        ("statistics", &settings.statistics),
        ("width", &settings.width),
        ("without passes", &settings.without_passes),
    ];
    let importance = selection.importance.as_deref();
    let equal = [
        ("constants", label.has_constants(call.experiments)),
        ("properties", label.has_selection(&selection.properties, &selection.formulas, importance)),
    ];
    let equal = equal.into_iter().chain(options.map(|it| (it.0, label.has_option(it.0, it.1))));
    equal.filter(|it| !it.1).map(|it| it.0.to_owned()).collect()
}

/// As `plain` keeps it.
#[derive(Serialize)]
struct KeptRuns {
    progress: Progress,
}

#[derive(Serialize)]
struct Progress {
    tallies: Vec<Tally>,
    deterministic: bool,
}

/// The values, and whether they hold all runs of the file.
pub(super) fn values(contents: Contents, call: &Call) -> (KeptValues, bool) {
    let Request { search, rare, timed, .. } = call.request;
    let unsaid = Request::default();
    let is_plain = contents.label.left_methods_unsaid()
        && (search, rare, timed) == (&unsaid.search, &unsaid.rare, &unsaid.timed);
    let mut is_whole = !contents.calls.iter().any(|it| matches!(it, format1::Call::Other));
    let mut samples = samples(contents.calls).into_iter().peekable();
    let mut values = KeptValues::new();
    'experiments: for (number, constants) in call.experiments.iter().enumerate() {
        if !is_plain || samples.peek().is_none() {
            break;
        }
        let Ok(experiment) = call.model.experiment(constants, call.selection) else { continue };
        let (groups, is_complete) = with_deep_stack(|| groups(&experiment, call.request));
        // Where a model with clocks had choices, the first runs met one.
        if !experiment.network.model_type.is_chain() && !is_whole {
            break;
        }
        for names in groups {
            let Some(sample) = samples.next_if(|sample| sample.len() == names.len()) else {
                break 'experiments;
            };
            for (name, progress) in names.into_iter().zip(sample) {
                let runs = progress.tallies.iter().map(Tally::runs).max().unwrap_or(0);
                let key = |value: &str| {
                    vec![format!("experiment {number}"), format!("property {name}"), value.into()]
                };
                if progress.tallies.iter().all(|tally| tally.done) {
                    values.insert(key("finished by runs"), Kept::new(0, &()));
                }
                values.insert(key("runs"), Kept::new(runs, &KeptRuns { progress }));
            }
        }
        if !is_complete {
            break;
        }
    }
    is_whole &= samples.peek().is_none();
    (values, is_whole)
}

/// Each series of plain runs from run 0, with the latest totals of each property that began it.
fn samples(calls: Vec<format1::Call>) -> Vec<Vec<Progress>> {
    let mut samples: Vec<Vec<Progress>> = Vec::new();
    for call in calls {
        let format1::Call::Plain(stage) = call else { continue };
        let (is_first, deterministic) = (stage.is_first(), stage.deterministic);
        let latest: Vec<_> =
            stage.tallies.into_iter().map(|tallies| Progress { tallies, deterministic }).collect();
        let Some(sample) = samples.last_mut().filter(|_| !is_first) else {
            samples.push(latest);
            continue;
        };
        // Finished properties stayed in a call until the model was compiled again without them.
        let is_open = |it: &Progress| it.tallies.iter().any(|tally| !tally.done);
        let has_all = latest.len() == sample.len();
        let present: Vec<_> = sample.iter_mut().filter(|it| has_all || is_open(it)).collect();
        if present.len() == latest.len() {
            present.into_iter().zip(latest).for_each(|(earlier, latest)| *earlier = latest);
        }
    }
    samples
}

/// The properties of each series of plain runs in order, up to one whose series cannot be told.
/// Also says whether there is no such property.
fn groups(experiment: &Experiment, request: &Request) -> (Vec<Vec<String>>, bool) {
    let network = &experiment.network;
    let has_one_start = InitialStates::new(network).is_ok_and(|it| it.only().is_some());
    let model_type = network.model_type;
    // A method that was refused for one property left no trace of that.
    let is_apart = request.independent || model_type.is_clocked();
    let may_refuse =
        is_apart && request.settings.statistics.is_some() && experiment.properties.len() > 1;
    if !has_one_start || may_refuse || !(model_type.is_chain() || model_type.is_clocked()) {
        return (Vec::new(), false);
    }
    let (mut plain, mut is_complete) = (Vec::new(), true);
    for property in experiment.properties.iter().map(|&it| &network.properties[it]) {
        match property.query.as_ref().map(only_objective) {
            Err(_) | Ok(Some(Objective::LongRun(_))) => {}
            Ok(Some(_)) if is_complete || !is_apart => plain.push(property.name.clone()),
            Ok(_) => is_complete = false,
        }
    }
    let size = if is_apart { 1 } else { plain.len().max(1) };
    (plain.chunks(size).map(Vec::from).collect(), is_complete)
}

/// The objective of a query that is one measure, or compares one with a bound.
fn only_objective(query: &Query) -> Option<&Objective> {
    match &query.term {
        _ if query.filter == Filter::Count => None,
        Term::Measure(_, objective) => Some(objective),
        Term::Compare(_, left, right) => match (&**left, &**right) {
            (Term::Measure(_, objective), Term::State(_))
            | (Term::State(_), Term::Measure(_, objective)) => Some(objective),
            _ => None,
        },
        _ => None,
    }
}
