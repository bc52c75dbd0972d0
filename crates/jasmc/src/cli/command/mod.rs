//! The commands, and how the words of a call are read.

mod foreign;
mod refused;
mod words;

use std::ffi::OsString;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use super::flags::AnalyseFlags;

const EXAMPLES: &str = "\
Examples:
  jasmc model.jani -E N=40,K=4
  jasmc model.prism model.props -E N=16
  jasmc model.jani --props failure --width 0.05 --relative-width --conf 0.99
  jasmc model.jani -E N=10:10:50 --timeout 60 --json
  jasmc model.jani --formula 'P>=0.9 [F<=25 done]' --statistics SPRT
  jasmc model.jani -E N=1:10 --report plots.html
  jasmc info model.jani
  jasmc qvbs qcomp/benchmarks --family nand --compare storm

Exit codes:
  0  every property is done or interrupted
  1  a fault in the model, or an unsupported property
  2  a wrong call";

/// A statistical model checker for JANI, PRISM and Modest models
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
    Check(super::describe::CheckFlags),
    /// List a model's constants, variables, labels, rewards and properties
    Info(super::describe::InfoFlags),
    /// Walk through a model by hand
    #[command(after_help = super::step::COMMANDS)]
    Step(Box<super::step::StepFlags>),
    /// Show runs step by step, or search for one with a certain end
    Trace(Box<super::trace::TraceFlags>),
    /// Write a model and its properties as standard JANI
    Convert(super::convert::ConvertFlags),
    /// Fit a CTMC to timed traces, and write it as JANI
    Learn(super::learn::LearnFlags),
    /// Run the Quantitative Verification Benchmark Set, alone or beside other model checkers
    #[command(after_help = jasmc_qvbs::EXAMPLES)]
    Qvbs(Box<jasmc_qvbs::QvbsFlags>),
    /// Print completions for a shell
    Completions {
        /// The shell
        #[arg(ignore_case = true)]
        shell: clap_complete::Shell,
    },
    /// Print the manual page, as roff
    Man,
}

/// The description of all flags, for completions and the manual page.
pub(super) fn grammar() -> clap::Command {
    Call::command()
}

/// Reads the words after the program's name. A request for help comes back as an error.
pub(super) fn parse(words: Vec<OsString>) -> Result<Command, clap::Error> {
    let mut grammar = grammar().no_binary_name(true);
    let words = words::normalise(words, &grammar);
    refused::misplaced_command(&words, &grammar)?;
    refused::foreign_flags(&words, &grammar)?;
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
