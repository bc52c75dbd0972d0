//! The flags, one file for each group of `--help`.
//!
//! A further group is a file with a `clap::Args` struct, a field of [`AnalyseFlags`], and a call
//! of its `apply` in [`AnalyseFlags::options`].

mod constants;
mod execution;
mod model;
mod output;
mod rare;
mod refused;
mod search;
mod statistics;
mod tilt;
mod timed;
pub(super) mod values;
mod words;

use std::ffi::OsString;
use std::path::Path;

use clap::{Args, CommandFactory, FromArgMatches, Parser, Subcommand};
use jasmc_analysis::Request;

pub(super) use constants::Constants;
pub(super) use execution::{CompilerFlags, ExecutionFlags, threads};
pub(super) use model::ModelFlags;
pub(super) use output::{Format, OutputFlags};
use search::SearchFlags;
pub(super) use search::{ReplayFlags, size};
use statistics::StatisticsFlags;
pub(super) use timed::TimedFlags;

use super::files::Inputs;
use crate::Error;
use crate::model::Selection;

const EXAMPLES: &str = "\
Examples:
  jasmc model.jani -E N=40,K=4
  jasmc model.jani --props failure --width 0.05 --relative-width --conf 0.99
  jasmc model.jani -E N=10:10:50 --timeout 60 --json
  jasmc model.jani --formula 'P>=0.9 [F<=25 done]' --statistics SPRT
  jasmc model.jani -E N=1:10 --report plots.html
  jasmc check model.jani
  jasmc qvbs qcomp/benchmarks --family nand --compare storm

Exit codes:
  0  every property is done or interrupted
  1  a fault in the model, or an unsupported property
  2  a wrong call";

/// A statistical model checker for JANI models
#[derive(Parser)]
#[command(name = "jasmc", bin_name = "jasmc", version, after_help = EXAMPLES, max_term_width = 100)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
#[command(args_override_self = true, arg_required_else_help = true, disable_help_flag = true)]
struct Call {
    #[command(subcommand)]
    command: Option<Command>,
    /// Print help
    #[arg(short, long, short_alias = '?', global = true, action = clap::ArgAction::Help)]
    help: Option<bool>,
    #[command(flatten)]
    analyse: AnalyseFlags,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Analyse a model's properties (the default command)
    #[command(visible_alias = "modes", after_help = EXAMPLES)]
    Simulate(Box<AnalyseFlags>),
    /// Load, check and compile a model, and describe it
    Check(super::check::CheckFlags),
    /// Show runs step by step, or search for one with a certain end
    Trace(Box<super::trace::TraceFlags>),
    /// Fit a CTMC to timed traces, and write it as JANI
    Learn(super::learn::LearnFlags),
    /// Run the Quantitative Verification Benchmark Set, alone or beside other model checkers
    #[command(after_help = super::qvbs::flags::EXAMPLES)]
    Qvbs(Box<super::qvbs::flags::QvbsFlags>),
    /// Print completions for a shell
    Completions {
        /// The shell
        #[arg(ignore_case = true)]
        shell: clap_complete::Shell,
    },
    /// Print the manual page, as roff
    Man,
}

#[derive(Args)]
pub(super) struct AnalyseFlags {
    #[command(flatten)]
    pub model: ModelFlags,
    #[command(flatten)]
    pub statistics: StatisticsFlags,
    #[command(flatten)]
    pub search: SearchFlags,
    #[command(flatten)]
    pub rare: rare::RareFlags,
    #[command(flatten)]
    pub tilt: tilt::TiltFlags,
    #[command(flatten)]
    pub timed: TimedFlags,
    #[command(flatten)]
    pub execution: ExecutionFlags,
    #[command(flatten)]
    pub compiler: CompilerFlags,
    #[command(flatten)]
    pub output: OutputFlags,
    #[command(flatten)]
    pub traces: super::trace::TraceOutputFlags,
}

impl AnalyseFlags {
    /// The files that results go to.
    pub fn files(&self) -> Result<Vec<(&Path, Format)>, Error> {
        let mut files = self.output.files()?;
        files.extend(self.search.save_scheduler.as_deref().map(|path| (path, Format::Schedulers)));
        files.extend(self.tilt.tilt_save.as_deref().map(|path| (path, Format::Tilt)));
        Ok(files)
    }

    pub fn selection(&self) -> Result<Selection, Error> {
        Ok(Selection { importance: self.rare.ifun.clone(), ..self.model.selection()? })
    }

    pub fn options(&self, inputs: &mut Inputs) -> Result<Request, Error> {
        let mut options = Request::default();
        self.statistics.apply(&mut options)?;
        self.search.apply(&mut options, inputs)?;
        self.rare.apply(&mut options)?;
        self.tilt.apply(&mut options, inputs)?;
        self.timed.apply(&mut options);
        self.execution.apply(&mut options);
        self.compiler.apply(&mut options);
        self.output.apply(&mut options);
        Ok(options)
    }
}

/// The description of all flags, for completions and the manual page.
pub(super) fn grammar() -> clap::Command {
    Call::command()
}

/// Reads the words after the program's name. A request for help comes back as an error.
pub(super) fn parse(words: Vec<OsString>) -> Result<Command, clap::Error> {
    let mut grammar = grammar().no_binary_name(true);
    let words = words::normalise(words, &grammar);
    let is_output = |word: &&OsString| {
        word.to_str().is_some_and(|it| it.starts_with("-O") || it.starts_with("--output"))
    };
    let is_analysis = words.first().is_none_or(|first| first != "qvbs" && first != "learn");
    if is_analysis && words.iter().filter(is_output).count() > 1 {
        let message = "-O writes one file, and is given more than once\n";
        return Err(clap::Error::raw(clap::error::ErrorKind::ArgumentConflict, message));
    }
    let matches = grammar.try_get_matches_from_mut(&words);
    let matches = matches.map_err(|error| refused::explain(error, &words, &grammar))?;
    let call = Call::from_arg_matches(&matches)?;
    Ok(call.command.unwrap_or_else(|| Command::Simulate(Box::new(call.analyse))))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_flags_are_consistent() {
        super::grammar().debug_assert();
    }
}
