//! The experiments on scheduler sampling of Budde, D'Argenio, Hartmanns and Sedwards (2020).

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use serde_json::Value;

use crate::program::{Program, checkout, number};
use crate::table::{figure, head, row};

#[derive(Args)]
pub struct Flags {
    /// The folder with qvbs/
    shared: PathBuf,
    /// The runs of each scheduler in the first phase of Table 4
    #[arg(long, default_value_t = 60_000)]
    runs: u64,
}

/// As in the paper's Table 4: the numbers of schedulers, and the half-width.
const SCHEDULERS: [u64; 2] = [100, 1000];
const WIDTH: &str = "0.0056";

pub fn run(program: &Program, flags: &Flags) -> Result<()> {
    let wireless = checkout().join("jani-examples/wireless.jani").into_os_string();
    let estimates = |flags: &[&str]| -> Result<[String; 2]> {
        let estimate = |property: &str| -> Result<String> {
            let query = [wireless.clone(), "--props".into(), property.into()];
            let flags = [flags, &["-W", WIDTH]].concat();
            Ok(figure(number(&program.analyse(&query, &flags, 1)?.result()?, "estimate")?))
        };
        Ok([estimate("best")?, estimate("worst")?])
    };
    head(&["Schedulers", "Minimum", "Maximum"]);
    row(&[&["Optimal".to_owned()], &estimates(&["--numerical", "Only"])?[..]].concat());
    for count in SCHEDULERS {
        let (runs, count) = ((count * flags.runs).to_string(), count.to_string());
        let flags = ["--lss", "TwoPhase", &runs, "-L", &count, "--statistics", "Okamoto"];
        let values = estimates(&[&flags[..], &["--abstraction", "Regions"]].concat())?;
        row(&[&[count], &values[..]].concat());
    }
    histogram(program, flags)
}

/// The paper's Figure 6.
fn histogram(program: &Program, flags: &Flags) -> Result<()> {
    let model = flags.shared.join("qvbs/pta/firewire_abst-pta/firewire_abst-pta.jani");
    let words = ["-E", "delay=30,T=4000", "--props", "deadline_min", "--abstraction", "Regions"];
    let query: Vec<OsString> = [model.into()].into_iter().chain(words.map(Into::into)).collect();
    let result =
        program.analyse(&query, &["--lss", "TwoPhase", "4e6", "-L", "1000"], 1)?.result()?;
    let bins = result["tables"]["scheduler_histogram"].as_array().context("no histogram")?;
    head(&["From", "To", "Schedulers"]);
    for bin in bins {
        let end = |at: usize| figure(Value::as_f64(&bin["estimate"][at]));
        row(&[end(0), end(1), bin["schedulers"].to_string()]);
    }
    println!("\nThe least value, on fresh runs: {}", figure(number(&result, "estimate")?));
    Ok(())
}
