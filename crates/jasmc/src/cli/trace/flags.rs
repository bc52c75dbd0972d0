//! The flags of `jasmc trace`, and those that it shares with an analysis.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueHint};
use jasmc_analysis::Request;
use jasmc_analysis::trace::Wanted;

use super::TraceRequest;
use crate::Error;
use crate::analysis::draw_seed;
use crate::cli::files::{Inputs, OutputFile};
use jasmc_io::values::{count, one_of, positive, positive_count, seconds};
use crate::cli::flags::{CompilerFlags, ModelFlags, ReplayFlags, TimedFlags};

/// How long a search takes at most, unless the call says otherwise.
pub(super) const SEARCH_TIME: Duration = Duration::from_secs(30);

const ENDS: &[(&str, Wanted)] =
    &[("Satisfied", Wanted::Satisfied), ("Violated", Wanted::Violated), ("Fault", Wanted::Fault)];

#[derive(Args)]
#[command(next_help_heading = "Traces")]
pub(in crate::cli) struct TraceOutputFlags {
    /// Print runs step by step: as many as -N says, or one
    #[arg(short = 'T', long)]
    pub trace: bool,

    /// Write those runs to a CSV file, as jasmc learn reads it; also -TF
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub trace_file: Option<PathBuf>,
}

impl TraceOutputFlags {
    /// The file of `-TF`, which is none of `taken`.
    pub fn prepare(
        &self,
        overwrite: bool,
        taken: &[PathBuf],
        experiments: usize,
    ) -> Result<Option<OutputFile>, Error> {
        let Some(path) = &self.trace_file else { return Ok(None) };
        if experiments > 1 {
            return Err(Error::usage("-TF writes one table, so it takes one experiment"));
        }
        OutputFile::prepare(path, overwrite, taken).map(Some)
    }

    /// The first runs of an analysis, if they are asked for.
    pub fn request<'a>(
        &self,
        options: &Request,
        file: Option<&'a OutputFile>,
    ) -> Option<TraceRequest<'a>> {
        (self.trace || file.is_some()).then_some(TraceRequest {
            runs: options.settings.runs.unwrap_or(1),
            first_run: 0,
            wanted: None,
            steps: options.settings.max_run_length,
            time: None,
            last: None,
            as_text: self.trace,
            file,
        })
    }
}

#[derive(Args)]
#[command(mut_arg("props", |it| it.help("The properties that a run follows, as \"a, b\" [default: none]")))]
#[command(mut_arg("trace", |it| it.help("Print the runs even with -TF")))]
#[command(mut_arg("trace_file", |it| it.help("Write the runs to a CSV file instead, as jasmc learn reads it; also -TF")))]
pub(in crate::cli) struct TraceFlags {
    #[command(flatten)]
    pub model: ModelFlags,

    #[command(flatten)]
    runs: RunFlags,

    #[command(flatten)]
    pub output: TraceOutputFlags,

    /// Allow overwriting that file
    #[arg(short = 'Y', long)]
    pub overwrite: bool,

    #[command(flatten)]
    replay: ReplayFlags,

    #[command(flatten)]
    timed: TimedFlags,

    #[command(flatten)]
    compiler: CompilerFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Runs")]
struct RunFlags {
    /// How many runs to show
    #[arg(short = 'N', long, value_name = "N", value_parser = positive_count, default_value = "1")]
    #[arg(allow_negative_numbers = true)]
    runs: u64,

    /// The number of the first run, or of the first that --find tries
    #[arg(long, value_name = "N", value_parser = count, default_value = "0")]
    #[arg(allow_negative_numbers = true)]
    run: u64,

    /// The seed that repeats the runs [default: drawn, and printed]
    #[arg(long, value_name = "N", value_parser = count, allow_negative_numbers = true)]
    seed: Option<u64>,

    /// End a run after this many steps, or with 0 never [default: 100, or 1e6 with a property or
    /// --time]
    #[arg(long, alias = "max-run-length", value_name = "N", value_parser = count)]
    #[arg(allow_negative_numbers = true, conflicts_with = "find")]
    steps: Option<u64>,

    /// End a run at this time
    #[arg(long, value_name = "T", value_parser = positive)]
    #[arg(allow_negative_numbers = true, conflicts_with = "find")]
    time: Option<f64>,

    /// Search for runs that end like this, however rare they are
    #[arg(long, value_name = "END", value_parser = one_of(ENDS), ignore_case = true)]
    find: Option<Wanted>,

    /// Print only this many of the last steps of such a run, or with 0 all [default: 1000]
    #[arg(long, value_name = "N", value_parser = count, requires = "find")]
    #[arg(allow_negative_numbers = true)]
    last: Option<u64>,

    /// Stop this long after the start of the process [default: 30 with --find]
    #[arg(long, value_name = "SECONDS", value_parser = seconds, allow_negative_numbers = true)]
    timeout: Option<Duration>,
}

impl TraceFlags {
    pub fn options(&self) -> Result<Request, Error> {
        let seed = self.runs.seed.unwrap_or_else(draw_seed);
        let mut options = Request::default();
        options.settings.seed = seed;
        self.replay.apply(&mut options.search, &mut Inputs::default())?;
        self.timed.apply(&mut options);
        self.compiler.apply(&mut options);
        Ok(options)
    }

    pub fn timeout(&self) -> Option<Duration> {
        self.runs.timeout.or(self.runs.find.map(|_| SEARCH_TIME))
    }

    pub fn request<'a>(&self, file: Option<&'a OutputFile>) -> TraceRequest<'a> {
        let RunFlags { runs, run, steps, time, find, last, .. } = self.runs;
        TraceRequest {
            runs,
            first_run: run,
            wanted: find,
            steps: steps.map(|steps| if steps == 0 { u64::MAX } else { steps }),
            time,
            last,
            as_text: self.output.trace || file.is_none(),
            file,
        }
    }
}
