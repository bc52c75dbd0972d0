//! How start-up and the cost of a step grow with a model.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;

use crate::program::{Measured, Program, measure};
use crate::table::{figure, head, row};
use crate::{reactions, ring, suite};

#[derive(Args)]
pub struct Flags {
    /// The folder with suites/load.tsv, to time `check` on its models too
    shared: Option<PathBuf>,
    /// Seconds for each simulation
    #[arg(long, default_value_t = 1.0)]
    seconds: f64,
}

/// The steps of a run.
const STEPS: u64 = 100_000;

pub fn run(program: &Program, flags: &Flags) -> Result<()> {
    // First, because a child's peak of memory is at least its parent's, which the rings raise.
    if let Some(shared) = &flags.shared {
        check_suite(program, shared)?;
    }
    head(&["Ring of", "check, ms", "check, MB", "ns a step", "ns a step without tables"]);
    for size in [10, 100, 1_000, 10_000] {
        let file = tempfile::NamedTempFile::new()?;
        std::fs::write(&file, ring::model(size, STEPS))?;
        let check = measure(program.command(["check"]).arg(file.path()))?;
        // The shorter call outlasts the compiler, so the difference is native code alone.
        let step = |words: &[&str]| -> Result<f64> {
            let short = program.fill(&[file.path()], words, flags.seconds + 20.0 * check.cpu)?;
            let more = (flags.seconds * 2e7 / STEPS as f64).max(short.runs);
            let long = program.speed(&[file.path()], words, short.runs + more)?;
            Ok(1e9 * (long.call.cpu - short.call.cpu) / (long.steps - short.steps))
        };
        let steps = [step(&["-J", "1"])?, step(&["-J", "1", "--without-pass", "tables"])?];
        let figures = [1e3 * check.wall, megabytes(&check), steps[0], steps[1]].map(figure);
        row(&[&[size.to_string()], &figures[..]].concat());
    }
    reactions::run(program, 10.0 * flags.seconds)
}

fn megabytes(call: &Measured) -> f64 {
    call.bytes as f64 / 1e6
}

fn check_suite(program: &Program, shared: &Path) -> Result<()> {
    let cases = suite::read(shared, "load")?;
    head(&["`check` on", "Files", "Median, ms", "Slowest, ms", "Largest, MB"]);
    for types in [&["dtmc", "ctmc"][..], &["mdp", "ma"], &["pta"]] {
        let is_wanted = |case: &&suite::Case| {
            case.model.iter().any(|folder| types.iter().any(|wanted| folder == *wanted))
        };
        let check = |case: &suite::Case| measure(program.command(["check"]).args(case.query()));
        let mut calls = cases.iter().filter(is_wanted).map(check).collect::<Result<Vec<_>>>()?;
        calls.sort_by(|a, b| a.wall.total_cmp(&b.wall));
        let milliseconds = |call: Option<&Measured>| figure(call.map(|call| 1e3 * call.wall));
        row(&[
            types.join(", "),
            calls.len().to_string(),
            milliseconds(calls.get(calls.len() / 2)),
            milliseconds(calls.last()),
            figure(calls.iter().map(megabytes).reduce(f64::max)),
        ]);
    }
    Ok(())
}
