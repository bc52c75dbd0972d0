//! How the model is compiled, and how its runs are made.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::PossibleValuesParser;
use clap::{Args, ValueHint};
use jasmc_analysis::{Engine, Request};
use jasmc_numeric::GeneratorKind;
use jasmc_sim::Passes;

use jasmc_io::values::{count, one_of, positive_count, seconds};
use crate::analysis::{all_cores, draw_seed};
use jasmc_io::values::MAX_THREADS;

const ENGINES: &[(&str, Engine)] = &[("jit", Engine::Jit), ("vm", Engine::Vm)];
const GENERATORS: &[(&str, GeneratorKind)] =
    &[("Xoshiro", GeneratorKind::Xoshiro), ("MersenneTwister", GeneratorKind::MersenneTwister)];

#[derive(Args)]
#[command(next_help_heading = "Runs")]
pub(in crate::cli) struct ExecutionFlags {
    /// Stop and report this long after the start of the process
    #[arg(long, value_name = "SECONDS", value_parser = seconds, allow_negative_numbers = true)]
    pub timeout: Option<Duration>,

    /// The number of threads; it never changes a result [default: all cores]
    #[arg(short = 'J', long, value_name = "N", value_parser = threads, allow_negative_numbers = true)]
    pub threads: Option<usize>,

    /// The seed that repeats a result [default: drawn, and printed]
    #[arg(long, value_name = "N", value_parser = count, allow_negative_numbers = true)]
    pub seed: Option<u64>,

    /// Save progress to this file, and go on from it if it exists
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub checkpoint: Option<PathBuf>,

    /// A run of more steps is an error [default: 0, no limit]
    #[arg(long, value_name = "STEPS", value_parser = count, allow_negative_numbers = true)]
    max_run_length: Option<u64>,

    /// End a run at --max-run-length instead
    #[arg(long)]
    max_run_length_as_end: bool,

    /// How many runs a thread takes at once [default: grows with the runs made]
    #[arg(long, value_name = "RUNS", value_parser = positive_count, allow_negative_numbers = true)]
    batch_size: Option<u64>,
}

impl ExecutionFlags {
    pub fn threads(&self) -> usize {
        self.threads.unwrap_or_else(all_cores)
    }

    pub fn apply(&self, options: &mut Request) {
        options.settings.seed = self.seed.unwrap_or_else(draw_seed);
        options.settings.max_run_length = self.max_run_length.filter(|&steps| steps > 0);
        options.settings.max_run_length_as_end = self.max_run_length_as_end;
        options.settings.batch_size = self.batch_size;
    }
}

#[derive(Args)]
#[command(next_help_heading = "Compiler")]
pub(in crate::cli) struct CompilerFlags {
    /// Native code or the interpreter; it never changes a result
    #[arg(long, value_parser = one_of(ENGINES), ignore_case = true, default_value = "jit")]
    engine: Engine,

    /// The generator of random numbers
    #[arg(long, value_name = "NAME", value_parser = one_of(GENERATORS), ignore_case = true)]
    #[arg(default_value = "Xoshiro")]
    rng: GeneratorKind,

    /// Allow leaving out range checks; never a memory fault
    #[arg(long = "unsafe")]
    unchecked: bool,

    /// Leave out these optimisations, as "a,b"
    #[arg(long, value_name = "PASSES", value_delimiter = ',', ignore_case = true)]
    #[arg(value_parser = PossibleValuesParser::new(Passes::NAMES))]
    without_pass: Vec<String>,
}

impl CompilerFlags {
    pub fn apply(&self, options: &mut Request) {
        options.settings.engine = self.engine;
        options.settings.generator = self.rng;
        options.settings.unchecked = self.unchecked;
        options.settings.without_passes =
            self.without_pass.iter().map(|name| name.to_lowercase()).collect();
    }
}
