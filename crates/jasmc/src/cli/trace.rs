//! `jasmc trace`: shows runs step by step.

use std::io;
use std::time::Duration;

use clap::Args;
use jasmc_io::Error;
use jasmc_io::files::OutputFile;
use jasmc_io::terminal::{self, Messages};
use jasmc_io::text::{aligned, field};
use jasmc_io::values::{count, one_of, positive, positive_count, seconds};
use jasmc_network::printable;

use super::flags::{CompilerFlags, ModelFlags, ReplayFlags, TimedFlags, TraceOutputFlags};
use crate::supervisor::Host;
use crate::{Analysis, Find, Trace};

#[derive(Args)]
#[command(mut_arg("props", |it| it.help("The properties that a run follows, as \"a, b\" [default: none]")))]
#[command(mut_arg("trace", |it| it.help("Print the runs even with -TF")))]
#[command(mut_arg("trace_file", |it| it.help("Write the runs to a CSV file instead, as jasmc learn reads it; also -TF")))]
pub(super) struct TraceFlags {
    #[command(flatten)]
    model: ModelFlags,

    #[command(flatten)]
    runs: RunFlags,

    #[command(flatten)]
    output: TraceOutputFlags,

    /// Allow overwriting that file
    #[arg(short = 'Y', long)]
    overwrite: bool,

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
    #[arg(long, value_name = "END", value_parser = one_of(Find::NAMED), ignore_case = true)]
    find: Option<Find>,

    /// Print only this many of the last steps of such a run, or with 0 all [default: 1000]
    #[arg(long, value_name = "N", value_parser = count, requires = "find")]
    #[arg(allow_negative_numbers = true)]
    last: Option<u64>,

    /// Stop this long after the start of the process [default: 30 with --find]
    #[arg(long, value_name = "SECONDS", value_parser = seconds, allow_negative_numbers = true)]
    timeout: Option<Duration>,
}

pub(super) fn run(flags: &TraceFlags, host: Host, messages: &mut Messages) -> Result<(), Error> {
    let RunFlags { runs, run, seed, steps, time, find, last, timeout } = flags.runs;
    let trace =
        Trace { runs: Some(runs), first_run: run, find, steps, time, last, all_properties: false };
    let (mut request, seed) =
        (flags.model.request()?, seed.unwrap_or_else(crate::analysis::draw_seed));
    (request.seed, request.timeout) = (Some(seed), timeout.map(|it| it.as_secs_f64()));
    flags.replay.apply(&mut request)?;
    flags.timed.apply(&mut request);
    flags.compiler.apply(&mut request);
    let inputs: Vec<_> =
        flags.replay.file().into_iter().chain(flags.model.files.paths()?).collect();
    let file = flags.output.trace_file.as_deref();
    let file = file.map(|file| OutputFile::prepare(file, flags.overwrite, &inputs)).transpose()?;
    let mut fields = vec![field("Seed", seed)];
    let given = request.experiments.iter().filter(|constants| !constants.is_empty());
    fields.extend(given.map(|constants| field("Experiment", crate::constants::shown(constants))));

    let (model, interrupt) = (flags.model.files.open()?, host.interrupt.clone());
    let mut traces = Analysis::with_request(&model, request).hosted(host).traces(&trace)?;
    traces.warnings().for_each(|warning| messages.warning(warning));
    terminal::catch_signals(&interrupt)?;
    terminal::print(format!("Runs of {}\n{}", printable(&model.file()), aligned(&fields, "")))?;
    let mut out = io::stdout();
    let text = (flags.output.is_printed() || file.is_none()).then_some(&mut out as _);
    match &file {
        Some(file) => file.write_with(|table| traces.write(text, Some(table)))?,
        None => traces.write(text, None)?,
    }
    traces.warnings().for_each(|warning| messages.warning(warning));
    traces.fault().cloned().map_or(Ok(()), Err)
}
