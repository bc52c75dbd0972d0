//! The speed and the memory of exploration, beside Storm's sparse builder.
//!
//! The program never explores without solving, so each measurement is a call of this binary
//! itself. It keeps all variables, and so has the same states as Storm. Neither tool's
//! figures include reading the model.

use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use clap::Args;
use jasmc_analysis::initial::InitialStates;
use jasmc_explicit::{Limits, Order, Progress, Work};
use jasmc_network::{Objective, Reward, Stop};
use jasmc_sim::{Product, Resolution, Setup, Task, Unfolding};
use serde_json::json;

use crate::program::{checkout, measure, number};
use crate::table::{figure, head, row};

/// Each model at two sizes, to show how time and memory grow.
const INSTANCES: [(&str, &str); 8] = [
    ("dtmc/nand/nand.jani", "N=20,K=4"),
    ("dtmc/nand/nand.jani", "N=40,K=3"),
    ("dtmc/crowds/crowds.jani", "TotalRuns=6,CrowdSize=10"),
    ("dtmc/crowds/crowds.jani", "TotalRuns=6,CrowdSize=15"),
    ("ctmc/kanban/kanban.jani", "t=4"),
    ("ctmc/kanban/kanban.jani", "t=5"),
    ("mdp/consensus/consensus.4.jani", "K=12"),
    ("mdp/consensus/consensus.6.jani", "K=2"),
];

#[derive(Args)]
pub struct Flags {
    /// The folder of shared material
    shared: PathBuf,
    /// A Python that has stormpy
    #[arg(long, default_value = "python3")]
    python: PathBuf,
    /// Only the instances whose file or constants contain this
    #[arg(long, default_value = "")]
    only: String,
}

#[derive(Args)]
pub struct Instance {
    model: PathBuf,
    constants: String,
    threads: usize,
    #[arg(long)]
    likeliest_first: bool,
}

pub fn run(flags: &Flags) -> Result<()> {
    let threads = std::thread::available_parallelism()?.to_string();
    let all_threads = format!("on {threads} threads");
    let speeds = [
        "jasmc, million states a second",
        &all_threads,
        "likeliest first",
        "Storm",
        "jasmc / Storm",
    ];
    head(&[&["Model", "States"], &speeds[..], &["jasmc, bytes a state", "Storm"]].concat());
    for (file, constants) in INSTANCES {
        if !file.contains(&flags.only) && !constants.contains(&flags.only) {
            continue;
        }
        let model = flags.shared.join("qvbs").join(file);
        let call = |mut command: Command, last: &[&str]| -> Result<[f64; 3]> {
            let call = measure(command.arg(&model).arg(constants).args(last))?;
            let report: serde_json::Value =
                serde_json::from_str(call.output.lines().last().context("no output")?)?;
            let (states, seconds) = (number(&report, "states")?, number(&report, "seconds")?);
            let bytes = call.bytes as f64 - report["bytes before"].as_f64().unwrap_or(0.0);
            Ok([states, states / seconds / 1e6, bytes / states])
        };
        let own = || {
            std::env::current_exe().map(Command::new).map(|mut it| {
                it.arg("explore");
                it
            })
        };
        let [states, one, bytes] = call(own()?, &["1"])?;
        let [_, all, _] = call(own()?, &[&threads])?;
        let [_, likeliest, _] = call(own()?, &["1", "--likeliest-first"])?;
        let mut python = Command::new(&flags.python);
        python.arg(checkout().join("benches/storm_states.py"));
        let [storm_states, storm, storm_bytes] = call(python, &[])?;
        ensure!(states == storm_states, "{file}: {states} states, but Storm has {storm_states}");
        let name = format!("{} {constants}", model.file_stem().unwrap_or_default().display());
        let figures =
            [states, one, all, likeliest, storm, one / storm, bytes, storm_bytes].map(figure);
        row(&[&[name], &figures[..]].concat());
    }
    Ok(())
}

/// Explores one model. The time includes compiling.
pub fn explore(instance: &Instance) -> Result<()> {
    let pairs = instance.constants.split(',').filter_map(|pair| pair.split_once('='));
    let constants: Vec<_> =
        pairs.map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
    let document = jasmc_load::Document::parse(&std::fs::read(&instance.model)?)?;
    let network = Arc::new(document.network(&constants, &[])?);
    let initial = InitialStates::new(&network).map_err(anyhow::Error::msg)?;
    let (before, started) = (peak_bytes(), Instant::now());
    let task = Task {
        keep: all_variables(&network),
        resolution: Resolution::External,
        ..Task::simulate(Vec::new())
    };
    let objective = Objective::Cumulative(Reward::default(), Stop::Never);
    let product =
        Product::for_task(&network, &objective, &task, Unfolding::None, &Setup::default());
    let product = Arc::new(product?);
    let order = if instance.likeliest_first { Order::LikeliestFirst } else { Order::BreadthFirst };
    let mut space = product.state_space(order, instance.threads);
    space.add_root(&product.root(initial.only().context("several initial states")?));
    let progress = space.explore(Limits::bytes(usize::MAX), &mut Work::new(None));
    ensure!(progress == Progress::Finished, "{progress:?}");
    let (states, seconds) = (space.model().state_count(), started.elapsed().as_secs_f64());
    println!("{}", json!({"states": states, "seconds": seconds, "bytes before": before}));
    Ok(())
}

/// The most memory that this process has had so far, where the system tells.
fn peak_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(1024 * line.split_whitespace().next()?.parse::<u64>().ok()?)
}

/// The expressions that read a variable.
fn all_variables(network: &jasmc_network::Network) -> Vec<jasmc_network::Expr> {
    let expressions = &network.expressions;
    let reads = |&expr: &_| matches!(expressions.node(expr), jasmc_network::Node::Variable(_));
    expressions.all().filter(reads).collect()
}
