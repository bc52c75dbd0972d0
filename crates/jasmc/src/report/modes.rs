//! The `Minimal` and `Json` files that scripts for modes read.

use jasmc_analysis::{Outcome, Verdict};
use jasmc_io::json::{printed, real};
use jasmc_io::number;
use serde_json::{Value, json};

use super::json::{datum, interval};
use super::{ExperimentReport, Report};

/// A line for each property: its decision, or its estimate, or why it has neither.
pub(crate) fn minimal(report: &Report) -> String {
    let line = |outcome: &Outcome| {
        let value = match (outcome.verdict, outcome.estimate) {
            (Some(verdict), _) => super::verdict(verdict).to_owned(),
            (None, Some(estimate)) => number::exact(estimate),
            (None, None) if !outcome.initial_states.is_empty() => {
                let values = outcome.initial_states.iter().map(|state| state.estimate);
                let values: Vec<_> =
                    values.map(|it| it.map_or("null".into(), number::exact)).collect();
                format!("[{}]", values.join(", "))
            }
            (None, None) => super::status(outcome.status).to_owned(),
        };
        format!("{}: {value}\n", printed(&json!(outcome.property)).trim_end())
    };
    report.experiments.iter().flat_map(|experiment| &experiment.outcomes).map(line).collect()
}

pub(crate) fn json(report: &Report) -> String {
    let experiments = report.experiments.iter().map(|one| experiment(one, report.seed));
    printed(&json!({"format": 1, "data": experiments.collect::<Value>()}))
}

/// The pairs that have a value, each as an object with `name` and `value`.
fn values<'a>(pairs: impl IntoIterator<Item = (&'a str, Value)>) -> Value {
    let known = pairs.into_iter().filter(|(_, value)| !value.is_null());
    known.map(|(name, value)| json!({"name": name, "value": value})).collect()
}

fn experiment(experiment: &ExperimentReport, seed: u64) -> Value {
    json!({
        "values": values([
            ("Simulation time", json!(experiment.seconds)),
            ("Status", json!(experiment.status())),
            ("Experiment", json!(super::constants(&experiment.constants))),
            ("Seed", json!(seed)),
        ]),
        "data": experiment.outcomes.iter().map(property).collect::<Value>(),
    })
}

fn property(outcome: &Outcome) -> Value {
    let estimate = json!(outcome.estimate.map(real));
    let value = match outcome.verdict {
        Some(Verdict::Undecided) => Value::Null,
        Some(verdict) => json!(verdict == Verdict::True),
        None => estimate.clone(),
    };
    let label = super::text::estimate_label(outcome);
    let common = [
        ("Runs used", json!(outcome.runs)),
        ("Decision", json!(outcome.verdict.map(super::verdict))),
        (label.as_str(), estimate.clone()),
        ("Confidence interval", json!(outcome.interval.map(interval))),
        ("Interval half-width", json!(outcome.interval.map(number::half_width).map(real))),
        ("Status", json!(super::status(outcome.status))),
        ("Message", json!(outcome.message)),
    ];
    let details = outcome.details.iter().map(|detail| (&*detail.label, datum(&detail.value)));
    json!({
        "property": outcome.property,
        "value": value,
        "values": values(common.into_iter().chain(details)),
        "data": [{"group": "Sample data", "values": values([("Mean", estimate)])}],
    })
}
