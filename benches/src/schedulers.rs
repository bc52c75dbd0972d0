//! What a scheduler costs a step, and how close the search comes to the optimum.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;

use crate::program::Program;
use crate::suite::{self, Case};
use crate::table::{figure, geometric_mean, head, medians, row};

#[derive(Args)]
pub struct Flags {
    /// The folder with suites/qcomp.tsv and its models
    shared: PathBuf,
    /// The time limit of each search; 0 leaves the searches out
    #[arg(long, default_value_t = 30.0)]
    seconds: f64,
}

/// Cases of the suite whose runs end under every scheduler.
const STEP_CASES: [&str; 6] = ["beb.4-8", "consensus.6", "csma.3-4", "eajs.5", "stream", "wlan.4"];

/// The two kinds of step take this many turns, and the median counts.
const TURNS: u32 = 5;

/// A value within this share of the reference is close.
const CLOSE: f64 = 0.05;

pub fn run(program: &Program, flags: &Flags) -> Result<()> {
    let cases = suite::read(&flags.shared, "qcomp")?;
    head(&["Model", "Uniform, ns a step", "Hashed / uniform", "The same without tables"]);
    let mut rows = Vec::new();
    for name in STEP_CASES {
        let case = cases.iter().find(|case| case.name() == name);
        let query = case.with_context(|| format!("the suite lacks {name}"))?.query();
        let steps = |passes: &[&str]| {
            let step = |words: [&str; 2]| -> Result<f64> {
                let words = [&words[..], &["-J", "1"], passes].concat();
                Ok(1e9 / program.fill(&query, &words, 1.0)?.steps_a_second())
            };
            medians(TURNS, || {
                let uniform = step(["-R", "Uniform"])?;
                Ok([uniform, step(["--scheduler", "1"])? / uniform])
            })
        };
        let ([uniform, ratio], [_, compiled]) =
            (steps(&[])?, steps(&["--without-pass", "tables"])?);
        row(&[&[name.to_owned()], &[uniform, ratio, compiled].map(figure)[..]].concat());
        rows.push([ratio, compiled]);
    }
    let means =
        [0, 1].map(|column| figure(geometric_mean(rows.iter().flat_map(|row| row[column]))));
    row(&[&["Geometric mean".into(), String::new()], &means[..]].concat());
    if flags.seconds > 0.0 {
        optima(program, &cases, flags.seconds)?;
    }
    Ok(())
}

fn optima(program: &Program, cases: &[Case], seconds: f64) -> Result<()> {
    head(&["Model", "Property", "Reference", "modes", "Sampling", "Default"]);
    let (limit, mut close) = (seconds.to_string(), [0; 3]);
    for case in cases {
        let cell = |column| case.cell(column).and_then(|text| text.parse::<f64>().ok());
        let search = |mode: &str| -> Result<Option<f64>> {
            let words = ["--lss", mode, "-W", "0.02", "--relative-width", "--timeout", &limit];
            let words = [&words[..], &["--numerical", "Off"]].concat();
            Ok(program.analyse(&case.query(), &words, 1)?.result()?["estimate"].as_f64())
        };
        let (reference, values) =
            (cell("expected"), [cell("modes"), search("Smart")?, search("Auto")?]);
        let mut cells = vec![case.name(), case.cell("property").unwrap_or_default().to_owned()];
        cells.push(shown(reference));
        for (value, count) in values.into_iter().zip(&mut close) {
            let is_close =
                value.zip(reference).is_some_and(|(a, b)| (a - b).abs() <= CLOSE * b.abs());
            *count += u32::from(is_close);
            cells.push(if is_close { format!("**{}**", shown(value)) } else { shown(value) });
        }
        row(&cells);
    }
    let counts = close.map(|count| format!("{count} of {}", cases.len()));
    row(&[&["Within 5%".into(), String::new(), String::new()], &counts[..]].concat());
    Ok(())
}

/// With three digits, at any scale.
fn shown(value: Option<f64>) -> String {
    match value {
        Some(value) if value != 0.0 && !(1.0..1e5).contains(&value.abs()) => {
            let short = format!("{value:.2e}");
            short
                .parse()
                .ok()
                .filter(|it: &f64| (1e-3..=1.0).contains(it))
                .map_or(short, |it| it.to_string())
        }
        value => figure(value),
    }
}
