//! Messages for flags and commands that jasmc does not have. None is ever ignored.

use std::ffi::OsString;
use std::path::Path;

use clap::error::{ContextKind, ErrorKind};

use jasmc_load::suggestion;

use super::foreign;

/// Refuses the flags of PRISM and Storm before clap can take `-const` for `-c onst`.
pub(super) fn foreign_flags(
    words: &[OsString],
    grammar: &clap::Command,
) -> Result<(), clap::Error> {
    let command = words.first().and_then(|first| grammar.find_subcommand(first)).unwrap_or(grammar);
    let names = command.get_arguments().filter_map(clap::Arg::get_long_and_visible_aliases);
    let own: Vec<_> = names.flatten().map(|name| format!("--{name}")).collect();
    let flags = words.iter().take_while(|word| *word != "--").filter_map(|word| word.to_str());
    let flags = flags
        .filter_map(|word| word.split('=').next())
        .filter(|flag| own.iter().all(|it| it != flag));
    let lines: Vec<_> = flags
        .filter_map(|flag| {
            Some(format!("{flag} is a flag of PRISM or Storm; {}\n", foreign::advice(flag)?))
        })
        .collect();
    if lines.is_empty() {
        Ok(())
    } else {
        Err(clap::Error::raw(ErrorKind::UnknownArgument, lines.join("       ")))
    }
}

/// Refuses a command that is misspelt or follows the model, before clap takes it for a file.
pub(super) fn misplaced_command(
    words: &[OsString],
    grammar: &clap::Command,
) -> Result<(), clap::Error> {
    let word = |at: usize| words.get(at).and_then(|word| word.to_str()).unwrap_or_default();
    let (first, second) = (word(0), word(1));
    let commands = grammar.get_subcommands().flat_map(clap::Command::get_name_and_visible_aliases);
    let hint = suggestion(first, commands);
    let message = if first.starts_with('-') || grammar.find_subcommand(first).is_some() {
        return Ok(());
    } else if !hint.is_empty() && !Path::new(first).exists() {
        format!("there is no command {first:?}{hint}\n")
    } else if grammar.find_subcommand(second).is_some() && !Path::new(second).exists() {
        format!("the command {second:?} must be the first word\n")
    } else {
        return Ok(());
    };
    Err(clap::Error::raw(ErrorKind::InvalidSubcommand, message))
}

/// Words the error anew if it is about a flag or a command that does not exist.
pub(super) fn explain(
    error: clap::Error,
    words: &[OsString],
    grammar: &clap::Command,
) -> clap::Error {
    let words: Vec<_> = words.iter().map(|word| word.to_string_lossy()).collect();
    let first = words.first().map_or("", AsRef::as_ref);
    // clap takes a second model for a misplaced command.
    let unknown = match error.kind() {
        ErrorKind::UnknownArgument => error.get(ContextKind::InvalidArg),
        _ => error.get(ContextKind::InvalidSubcommand),
    };
    let Some(unknown) = unknown.map(ToString::to_string) else { return error };
    let message = if unknown.len() > 1 && unknown.starts_with('-') {
        // Of `-unsafe`, clap reports `-u`.
        let typed = words.iter().find(|word| unknown.len() == 2 && word.starts_with(&unknown));
        unknown_flag(
            typed.map_or(&unknown, AsRef::as_ref),
            grammar.find_subcommand(first).unwrap_or(grammar),
        )
    } else {
        stray_word(&unknown, first, grammar)
    };
    clap::Error::raw(error.kind(), format!("{message}\n\nFor more information, try '--help'.\n"))
}

fn unknown_flag(flag: &str, command: &clap::Command) -> String {
    let names =
        command.get_arguments().filter_map(clap::Arg::get_long_and_visible_aliases).flatten();
    let flags: Vec<_> = names.map(|name| format!("--{name}")).collect();
    let hint = suggestion(flag, flags.iter().map(String::as_str));
    format!("{} has no flag {flag:?}{hint}", command.get_bin_name().unwrap_or("jasmc"))
}

fn stray_word(word: &str, first: &str, grammar: &clap::Command) -> String {
    if grammar.find_subcommand(first).is_none() && grammar.find_subcommand(word).is_some() {
        return format!("the command {word:?} must be the first word");
    }
    format!(
        "unexpected word {word:?}: jasmc takes one model and one file of properties, and a value with spaces needs quotes"
    )
}
