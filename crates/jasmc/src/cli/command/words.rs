//! Rewrites the habits of modes that clap cannot read.

use std::ffi::{OsStr, OsString};
use std::path::Path;

/// Flags of several letters after one dash, and the long flags that they stand for.
const ONE_DASH: &[(&str, &str)] = &[("-TF", "--trace-file")];

/// The words as clap must see them.
///
/// Where a flag has an optional second value, as in `-O FILE [FORMAT]`, the model may stand in
/// that value's place. The first value is then attached with `=`, which ends the flag.
pub(super) fn normalise(words: Vec<OsString>, grammar: &clap::Command) -> Vec<OsString> {
    let mut normal = Vec::with_capacity(words.len());
    let mut rest = words.as_slice();
    while let [word, after @ ..] = rest {
        if word == "--" {
            break;
        }
        let long = ONE_DASH.iter().find(|(short, _)| word == short);
        let mut word = long.map_or_else(|| word.clone(), |(_, long)| long.into());
        rest = after;
        // The form of a trace. Ours always has the time and the values of all variables.
        if word == "-T"
            && after.first().is_some_and(|it| it.eq_ignore_ascii_case("ContinuousCoordinates"))
        {
            rest = &after[1..];
        } else if let [value, next, ..] = after
            && has_optional_second_value(&word, grammar)
            && !value.as_encoded_bytes().starts_with(b"-")
            && looks_like_a_model(next)
        {
            word.push("=");
            word.push(value);
            rest = &after[1..];
        }
        normal.push(word);
    }
    normal.extend_from_slice(rest);
    normal
}

fn has_optional_second_value(word: &OsStr, grammar: &clap::Command) -> bool {
    let mut flags = grammar.get_arguments().filter(|flag| {
        flag.get_num_args().is_some_and(|count| count.min_values() == 1 && count.max_values() == 2)
    });
    flags.any(|flag| {
        flag.get_short().is_some_and(|short| *word == *format!("-{short}"))
            || flag.get_long().is_some_and(|long| *word == *format!("--{long}"))
    })
}

fn looks_like_a_model(word: &OsStr) -> bool {
    let path = Path::new(word);
    let extension = path.extension().and_then(OsStr::to_str);
    word == "-"
        || path.components().count() > 1
        || extension.is_some_and(|extension| extension.starts_with(char::is_alphabetic))
}
