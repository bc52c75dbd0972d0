//! One experiment of each paper on rare events, by that paper's method and with its settings.

use anyhow::{Context, Result};
use serde_json::Value;

use crate::program::{Program, checkout, number};
use crate::table::{head, row};

pub fn run(program: &Program) -> Result<()> {
    commands(program)?;
    head(&["Paper", "Runs", "Estimate", "Relative error", "With a fixed factor"]);
    let sensors = ["sensor", "sensor#2", "sensor#3"];
    let draws = sensors.map(|sensor| ["0", "2"].map(|edge| format!("{sensor}.{edge}.Exponential")));
    let fuel = ["fuel-control.jani", "--formula", "Pmax=? [F<=100 G<1 faulty>=2]"];
    beside_fixed(program, ("CEIL", "Rates", 25), &fuel, draws.as_flattened())?;
    let circuits = [1, 2, 3].map(|number| format!("circuit{number}.0"));
    let elevator = ["elevator.jani", "--formula", "P=? [F<=25 G<=1 ((h1 | h3) & h2)]"];
    beside_fixed(program, ("Xie et al.", "States", 20), &elevator, &circuits)?;
    fixed_levels(program)
}

/// The result for an example, whose name is the first word.
fn analyse(program: &Program, query: &[&str], flags: &str) -> Result<Value> {
    let model = [checkout().join("jani-examples").join(query[0])];
    let words: Vec<&str> = query[1..].iter().copied().chain(flags.split(' ')).collect();
    program.analyse(&model, &words, 1)?.result()
}

fn relative_error(result: &Value) -> Result<f64> {
    let effective = number(&result["details"], "effective_sample_size")?;
    Ok((effective.recip() - number(result, "runs")?.recip()).sqrt())
}

/// Jegourel, Legay and Sedwards (2012), section 4.
fn commands(program: &Program) -> Result<()> {
    head(&["Model", "Runs of a round", "Estimate", "Variance reduction"]);
    let chemical = ["chemical.jani", "-E", "X=470", "--props", "D_high"];
    for (query, effort) in [(&chemical[..], 1_000), (&["repair.jani", "-E", "eps=0.001"], 10_000)] {
        let method = "--rare CrossEntropy --tilt Commands --tilt-rounds 20";
        let result = analyse(program, query, &format!("{method} --rare-effort {effort} -N 20000"))?;
        let (estimate, variance) = (number(&result, "estimate")?, relative_error(&result)?.powi(2));
        let reduction = 1.0 / (estimate * variance * number(&result, "runs")?);
        let name = format!("{} {}", query[0], query[2]);
        row(&[name, effort.to_string(), format!("{estimate:.3e}"), format!("{reduction:.1e}")]);
    }
    Ok(())
}

/// Table 2 of CEIL, and Table 1 of Xie, Tan, Fang and Huang (2021). Learning starts from fault
/// rates of 0.1, and is compared with all fault rates multiplied by 10.
fn beside_fixed(
    program: &Program,
    (paper, tilt, rounds): (&str, &str, u64),
    query: &[&str],
    faults: &[String],
) -> Result<()> {
    let runs = rounds * 10_000;
    let with = |factor: u32, flags: &str| {
        let factors: Vec<_> = faults.iter().map(|name| format!("{name}={factor}")).collect();
        let method = format!("-E fault=0.001 --rare CrossEntropy --tilt-set {}", factors.join(","));
        analyse(program, query, &format!("{method} -N {runs} {flags}"))
    };
    let learnt = with(100, &format!("--tilt {tilt} --tilt-rounds {rounds} --rare-effort 10000"))?;
    let fixed = with(10, "--tilt Rates --tilt-rounds 0")?;
    let estimate = format!("{:.3e}", number(&learnt, "estimate")?);
    let errors = [relative_error(&learnt)?, relative_error(&fixed)?].map(|it| format!("{it:.4}"));
    row(&[[paper.to_owned(), runs.to_string(), estimate].as_slice(), &errors].concat());
    Ok(())
}

/// Table 1 of Jegourel, Legay and Sedwards (2013): 1,000 runs from each level to the next, in
/// 100 repetitions.
fn fixed_levels(program: &Program) -> Result<()> {
    let thresholds: Vec<u32> = (390..=460).step_by(10).collect();
    let levels: Vec<_> = thresholds[..7].iter().map(|above| format!("{}:1", above + 1)).collect();
    let query = ["chemical.jani", "-E", "X=461", "--props", "D_high"];
    let method = "--rare FixedEffort --rare-effort 1000 -N 100 --ifun D --levels Manual";
    let result = analyse(program, &query, &format!("{method} {}", levels.join(",")))?;
    head(&["D exceeds", "Probability, given the row above"]);
    let rows = result["tables"]["levels"].as_array().context("there is no table of levels")?;
    for (threshold, level) in thresholds.iter().zip(rows) {
        row(&[threshold.to_string(), format!("{:.3}", number(level, "conditional_probability")?)]);
    }
    row(&["All".to_owned(), format!("{:.1e}", number(&result, "estimate")?)]);
    Ok(())
}
