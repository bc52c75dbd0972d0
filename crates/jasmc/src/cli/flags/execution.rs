//! How the model is compiled, and how its runs are made.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::PossibleValuesParser;
use clap::{Args, ValueHint};
use jasmc_io::values::{count, one_of, positive_count, seconds, threads};
use jasmc_sim::Passes;

use crate::{Engine, Generator, Request};

#[derive(Args)]
#[command(next_help_heading = "Runs")]
pub(in crate::cli) struct ExecutionFlags {
    /// Stop and report this long after the start of the process
    #[arg(long, value_name = "SECONDS", value_parser = seconds, allow_negative_numbers = true)]
    timeout: Option<Duration>,

    /// The number of threads; it never changes a result [default: all cores]
    #[arg(short = 'J', long, value_name = "N", value_parser = threads, allow_negative_numbers = true)]
    threads: Option<usize>,

    /// The seed that repeats a result [default: drawn, and printed]
    #[arg(long, value_name = "N", value_parser = count, allow_negative_numbers = true)]
    seed: Option<u64>,

    /// Save progress to this file, and go on from it if it exists
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub checkpoint: Option<PathBuf>,

    /// A run of more steps is an error [default: 0, no limit]
    #[arg(long, value_name = "STEPS", value_parser = count, allow_negative_numbers = true)]
    max_run_length: Option<u64>,

    /// End a run at --max-run-length instead. For a probability, such a run counts as half a success
    /// in the estimate, and the interval allows for both outcomes
    #[arg(long)]
    max_run_length_as_end: bool,

    /// How many runs a thread takes at once [default: grows with the runs made]
    #[arg(long, value_name = "RUNS", value_parser = positive_count, allow_negative_numbers = true)]
    batch_size: Option<u64>,
}

impl ExecutionFlags {
    pub fn apply(&self, request: &mut Request) {
        request.timeout = self.timeout.map(|timeout| timeout.as_secs_f64());
        request.threads = self.threads;
        request.seed = self.seed;
        request.max_run_length = self.max_run_length;
        request.max_run_length_as_end = self.max_run_length_as_end;
        request.batch_size = self.batch_size;
    }
}

#[derive(Args)]
#[command(next_help_heading = "Compiler")]
pub(in crate::cli) struct CompilerFlags {
    /// Native code or the interpreter; it never changes a result [default: jit]
    #[arg(long, value_parser = one_of(Engine::NAMED), ignore_case = true)]
    engine: Option<Engine>,

    /// The generator of random numbers [default: Xoshiro]
    #[arg(long, value_name = "NAME", value_parser = one_of(Generator::NAMED), ignore_case = true)]
    rng: Option<Generator>,

    /// Has no effect, and is accepted for scripts written for modes: jasmc always keeps the range
    /// checks that it cannot prove needless
    #[arg(long = "unsafe")]
    unchecked: bool,

    /// Leave out these optimisations, as "a,b"
    #[arg(long, value_name = "PASSES", value_delimiter = ',', ignore_case = true)]
    #[arg(value_parser = PossibleValuesParser::new(Passes::NAMES))]
    without_pass: Vec<String>,
}

impl CompilerFlags {
    pub fn apply(&self, request: &mut Request) {
        request.engine = self.engine;
        request.generator = self.rng;
        request.without_passes.clone_from(&self.without_pass);
    }
}
