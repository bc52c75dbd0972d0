//! How the choices of a nondeterministic model are resolved.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{ArgAction, Args, ValueHint};
use jasmc_analysis::Request;
use jasmc_analysis::search::{Mode, Recorder, Sampling, Schedulers, SearchSettings};

use jasmc_io::values::{count, look_up, one_of, positive_count};
use crate::Error;
use crate::cli::files::Inputs;

const RESOLUTIONS: &[(&str, Mode)] = &[("Uniform", Mode::Uniform)];
const MODES: &[(&str, Mode)] = &[
    ("Auto", Mode::Auto),
    ("Plain", Mode::Sampling(Sampling::Plain)),
    ("TwoPhase", Mode::Sampling(Sampling::TwoPhase)),
    ("Smart", Mode::Sampling(Sampling::Smart)),
    ("Interruptible", Mode::Sampling(Sampling::Interruptible)),
    ("Ranks", Mode::Ranks),
    ("Table", Mode::Table),
];

/// Each sampled scheduler has a score in memory.
const MAX_SCHEDULERS: u64 = 1_000_000;

#[derive(Args)]
#[command(next_help_heading = "Schedulers")]
pub(in crate::cli) struct SearchFlags {
    /// Resolve choices at random; the result is neither a minimum nor a maximum
    #[arg(short = 'R', long, value_name = "HOW", value_parser = one_of(RESOLUTIONS))]
    #[arg(ignore_case = true, conflicts_with_all = ["lss", "schedulers", "scheduler", "observe"])]
    resolve: Option<Mode>,

    /// The search: Auto (the default), Ranks or Table; or hashed schedulers by Plain, TwoPhase,
    /// Smart or Interruptible, with the runs of a round
    #[arg(long, num_args = 1..=2, value_names = ["MODE", "RUNS"], action = ArgAction::Set)]
    #[arg(conflicts_with = "scheduler")]
    lss: Vec<String>,

    /// How many hashed schedulers to sample; without --lss, by Smart
    #[arg(short = 'L', long, value_name = "N", value_parser = schedulers)]
    #[arg(allow_negative_numbers = true, conflicts_with = "scheduler")]
    schedulers: Option<u64>,

    /// The memory for a table of decisions, such as 500M or 4G [default: 1G]
    #[arg(long, value_name = "SIZE", value_parser = size, allow_negative_numbers = true)]
    memory: Option<u64>,

    #[command(flatten)]
    replay: ReplayFlags,

    /// Write the scheduler of each result to a file
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub save_scheduler: Option<PathBuf>,
}

/// The flags that `jasmc trace` takes too.
#[derive(Args)]
#[command(next_help_heading = "Schedulers")]
pub(in crate::cli) struct ReplayFlags {
    /// The variables that a scheduler may see, as "x,y" [default: all]
    #[arg(long, value_name = "VARIABLES")]
    observe: Option<String>,

    /// Follow a given scheduler: a saved file, or a hashed one's identifier
    #[arg(long, value_name = "FILE|ID", value_hint = ValueHint::FilePath)]
    scheduler: Option<OsString>,
}

fn schedulers(text: &str) -> Result<u64, String> {
    let allowed = count(text).ok().filter(|number| (1..=MAX_SCHEDULERS).contains(number));
    allowed.ok_or_else(|| format!("it must be a whole number from 1 to {MAX_SCHEDULERS}"))
}

/// Splits at the commas that are outside brackets.
fn names(list: &str) -> Vec<String> {
    let mut depth = 0;
    let parts = list.split(|letter| {
        depth += i32::from(letter == '[') - i32::from(letter == ']');
        letter == ',' && depth == 0
    });
    parts.map(str::trim).filter(|name| !name.is_empty()).map(str::to_owned).collect()
}

/// A word of digits alone is an identifier.
fn identifier(given: &OsStr) -> Option<&str> {
    given.to_str().filter(|text| !text.is_empty() && text.bytes().all(|it| it.is_ascii_digit()))
}

impl ReplayFlags {
    pub fn apply(&self, search: &mut SearchSettings, inputs: &mut Inputs) -> Result<(), Error> {
        search.observed = self.observe.as_deref().map(names);
        let Some(given) = &self.scheduler else { return Ok(()) };
        let wrong =
            |cause: String| Error::usage(format!("--scheduler {}: {cause}", given.display()));
        if let Some(digits) = identifier(given) {
            let too_large = |_| wrong(format!("an identifier is at most {}", u32::MAX));
            search.mode = Mode::Hashed(digits.parse().map_err(too_large)?);
        } else if self.observe.is_some() {
            return Err(wrong("a saved scheduler takes no --observe".to_owned()));
        } else {
            let text = inputs.text(Path::new(given))?;
            search.replay = Some(Arc::new(Schedulers::parse(text).map_err(wrong)?));
        }
        Ok(())
    }
}

impl SearchFlags {
    pub fn apply(&self, options: &mut Request, inputs: &mut Inputs) -> Result<(), Error> {
        let search = &mut options.search;
        let implied = self.schedulers.map(|_| Mode::Sampling(Sampling::Smart));
        search.mode = self.named_mode()?.or(self.resolve).or(implied).unwrap_or_default();
        if let Some(runs) = self.lss.get(1) {
            let wrong = |demand| Error::usage(format!("--lss has {runs:?} for its runs: {demand}"));
            search.round_runs = Some(positive_count(runs).map_err(wrong)?);
        }
        let sized = self.schedulers.or(search.round_runs).is_some();
        if sized && !matches!(search.mode, Mode::Sampling(_)) {
            return Err(Error::usage(
                "-L and the runs of --lss are for Plain, TwoPhase, Smart and Interruptible",
            ));
        }
        if self.replay.observe.is_some() && search.mode == Mode::Table {
            return Err(Error::usage("a table sees every variable, so it takes no --observe"));
        }
        self.replay.apply(search, inputs)?;
        search.recorder = self.save_scheduler.as_ref().map(|_| Recorder::default());
        search.schedulers = self.schedulers;
        options.memory = self.memory;
        Ok(())
    }

    fn named_mode(&self) -> Result<Option<Mode>, Error> {
        let mode = |name: &String| {
            let unknown = |hint| Error::usage(format!("--lss has no mode {name:?}{hint}"));
            look_up(name, MODES).map_err(unknown)
        };
        self.lss.first().map(mode).transpose()
    }
}
