//! The results as a table, with a row for each.

use jasmc_io::json::real;
use jasmc_io::sheet;
use serde_json::{Value, json};

use super::Report;
use super::json::{constants, result};

/// The columns after the constants. All but the ends of intervals are keys of the JSON report.
const COLUMNS: &[&str] = &[
    "estimate",
    "lower",
    "upper",
    "verdict",
    "confidence",
    "guarantee",
    "optimum",
    "optimum_lower",
    "optimum_upper",
    "rare_estimate",
    "rare_lower",
    "rare_upper",
    "status",
    "method",
    "runs",
    "steps",
    "seconds",
    "seed",
    "message",
    "format",
];
const FORMAT: u32 = 1;

pub(super) fn whole(report: &Report) -> String {
    let names = report.constant_names();
    // A constant gives way to a column of the same name.
    let column = |name: &str| {
        let bare = name.trim_end_matches('_');
        let clashes = bare == "property" || COLUMNS.contains(&bare);
        format!("{name}{}", if clashes { "_" } else { "" })
    };
    let rows = report.experiments.iter().flat_map(|experiment| {
        let values = constants(&experiment.constants, report.model.as_ref());
        let names = &names;
        experiment.outcomes.iter().map(move |outcome| {
            let mut row = result(outcome, &Value::Null);
            let rare = outcome.rare_estimate.map(|rare| rare.interval);
            for (prefix, ends) in
                [("", outcome.interval), ("optimum_", outcome.optimum_bounds), ("rare_", rare)]
            {
                row[format!("{prefix}lower")] = json!(ends.map(|ends| real(ends.lower)));
                row[format!("{prefix}upper")] = json!(ends.map(|ends| real(ends.upper)));
            }
            row["rare_estimate"] = json!(outcome.rare_estimate.map(|rare| rare.estimate));
            (row["seed"], row["format"]) = (json!(report.seed), json!(FORMAT));
            names.iter().for_each(|&name| row[column(name)] = values[name].clone());
            row
        })
    });
    let of_constants: Vec<_> = names.iter().map(|name| column(name)).collect();
    let columns = ["property"].into_iter().chain(of_constants.iter().map(String::as_str));
    sheet::write(&columns.chain(COLUMNS.iter().copied()).collect::<Vec<_>>(), rows)
}
