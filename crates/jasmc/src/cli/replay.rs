//! Commands that a user can paste into a shell.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use super::flags::ModelFlags;
use crate::trace::SEARCH_SECONDS;
use crate::{Delays, Generator, Outcome, Request, constants};

/// A search on one thread gets this many times as long as the analysis took.
const PATIENCE: f64 = 100.0;

/// The lines that follow the outcome's message, if it is about a fault in a run.
pub(super) fn advice(outcome: &Outcome, flags: &ModelFlags, request: &Request) -> String {
    let Some(files) = flags.files.paths().ok().filter(|_| outcome.is_fault_in_a_run()) else {
        return String::new();
    };
    let words = command(words(outcome, files, request));
    format!("\nThis shows a run that ends in a fault:\njasmc trace {words}")
}

/// The words as a POSIX shell must be given them.
pub(super) fn command(words: impl IntoIterator<Item = OsString>) -> String {
    words.into_iter().map(|word| for_shell(&word)).collect::<Vec<_>>().join(" ")
}

fn words(outcome: &Outcome, files: Vec<PathBuf>, request: &Request) -> Vec<OsString> {
    let (constants, property) = (outcome.constants(), outcome.property());
    let word = |path: PathBuf| {
        let is_flag = path.as_os_str().len() > 1 && path.to_string_lossy().starts_with('-');
        OsString::from(if is_flag { Path::new(".").join(path) } else { path })
    };
    let mut words: Vec<_> = files.into_iter().map(word).collect();
    let mut flag = |name: &str, value: &str| match value.starts_with('-') {
        true => words.push(format!("{name}={value}").into()),
        false => words.extend([name.into(), value.into()]),
    };
    if !constants.is_empty() {
        flag("-E", &constants::shown(constants));
    }
    if request.formulas.iter().any(|formula| formula == property) {
        flag("--formula", property);
    } else if !property.contains(',') && property.trim() == property && !property.is_empty() {
        flag("--props", property);
    }
    match request.delays {
        None => {}
        Some(Delays::Asap) => flag("-S", "ASAP"),
        Some(Delays::Alap) => flag("-S", "ALAP"),
    }
    if request.generator == Some(Generator::MersenneTwister) {
        flag("--rng", "MersenneTwister");
    }
    if !request.without_passes.is_empty() {
        flag("--without-pass", &request.without_passes.join(","));
    }
    flag("--seed", &outcome.seed().to_string());
    outcome.faulty_run().iter().for_each(|run| flag("--run", &run.to_string()));
    flag("--find", "Fault");
    if outcome.seconds() * PATIENCE > 4.0 * SEARCH_SECONDS {
        flag("--timeout", &(outcome.seconds() * PATIENCE).ceil().to_string());
    }
    words
}

/// A word as a POSIX shell reads it. What a terminal would act on is spelt out in `$'…'`.
fn for_shell(word: &OsStr) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_./=,:+".contains(c);
    match word.to_str().filter(|text| jasmc_network::printable(text) == *text) {
        Some(text) if !text.is_empty() && text.chars().all(is_plain) => text.to_owned(),
        Some(text) => format!("'{}'", text.replace('\'', r"'\''")),
        None => {
            let spell = |&byte: &u8| match char::from(byte) {
                plain if is_plain(plain) => plain.to_string(),
                _ => format!("\\{byte:03o}"),
            };
            format!("$'{}'", word.as_encoded_bytes().iter().map(spell).collect::<String>())
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn words_stay_text_in_a_shell() {
        let quoted = ["a/b.jani", "N=1, K=2", "it's $(x)", "a\u{1b}'"]
            .map(|it| super::for_shell(it.as_ref()));
        assert_eq!(quoted, ["a/b.jani", "'N=1, K=2'", r"'it'\''s $(x)'", r"$'a\033\047'"]);
    }
}
