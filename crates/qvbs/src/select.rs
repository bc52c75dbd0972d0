//! Chooses the cases to run.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use jasmc_io::Error;
use jasmc_io::suggestion_or_list;
use jasmc_io::terminal::Messages;
use jasmc_io::{files, sheet};
use jasmc_network::quoted;
use serde::Deserialize;
use serde_json::json;

use crate::answer::Answer;
use crate::flags::CaseFlags;
use crate::index::Case;
use crate::judge::Reference;
use crate::row::Key;

const KEY_COLUMNS: [&str; 3] = ["model", "constants", "property"];

#[derive(Deserialize)]
struct Listed {
    model: String,
    constants: String,
    property: String,
    #[serde(default)]
    reference: Option<Answer>,
}

/// The cases that pass all filters, in the order of the index.
pub(crate) fn cases(
    mut cases: Vec<Case>,
    flags: &CaseFlags,
    messages: &mut Messages,
) -> Result<Vec<Case>, Error> {
    let types = named(&cases, &flags.types, "model type", |case| &case.model_type)?;
    let families = named(&cases, &flags.families, "family", |case| &case.family)?;
    let properties = named(&cases, &flags.props, "property", |case| &case.key.property)?;
    if let Some(path) = &flags.references {
        let columns = [KEY_COLUMNS.as_slice(), &["reference"]].concat();
        let listed = listed(path, &columns, &cases, messages)?;
        for case in &mut cases {
            if let Some(value) = listed.get(&case.key) {
                case.reference = value.map(|it| Reference { lower: it, upper: it, exact: false });
            }
        }
    }
    let selection = flags.select.as_ref().map(|path| listed(path, &KEY_COLUMNS, &cases, messages));
    let selection = selection.transpose()?;
    let sizes = flags.min_states.map_or(0.0, |least| least as f64)
        ..=flags.max_states.map_or(f64::INFINITY, |most| most as f64);
    let mut seen = HashSet::new();
    cases.retain(|case| {
        types(case)
            && families(case)
            && properties(case)
            && sizes.contains(&case.states.unwrap_or(f64::INFINITY))
            && selection.as_ref().is_none_or(|listed| listed.contains_key(&case.key))
            && seen.insert(case.key.clone())
    });
    if cases.is_empty() {
        return Err(Error::usage("no case of the benchmark set passes these filters"));
    }
    Ok(cases)
}

/// A test for whether a case has one of the `wanted` names. Each must occur in the set.
fn named<'a>(
    cases: &[Case],
    wanted: &'a [String],
    what: &str,
    name: fn(&Case) -> &String,
) -> Result<impl Fn(&Case) -> bool + use<'a>, Error> {
    let has = move |case: &Case, wanted: &String| name(case).eq_ignore_ascii_case(wanted.trim());
    if let Some(unknown) = wanted.iter().find(|wanted| !cases.iter().any(|it| has(it, wanted))) {
        let mut names: Vec<_> = cases.iter().map(|case| name(case).as_str()).collect();
        names.sort_unstable();
        names.dedup();
        let hint = suggestion_or_list(unknown, &names);
        return Err(Error::usage(format!("the set has no {what} {}{hint}", quoted(unknown))));
    }
    Ok(move |case: &Case| wanted.is_empty() || wanted.iter().any(|wanted| has(case, wanted)))
}

/// The cases that a file lists, with their references. It warns of those that the set lacks.
fn listed(
    path: &Path,
    columns: &[&str],
    cases: &[Case],
    messages: &mut Messages,
) -> Result<HashMap<Key, Option<Answer>>, Error> {
    let known: HashSet<_> = cases.iter().map(|case| &case.key).collect();
    let rows = sheet::read::<Listed>(path, &files::read_text(path)?, columns)?;
    let entry = |(line, row): (u64, Listed)| {
        let key = Key::new(&row.model, &row.constants, &row.property);
        if !known.contains(&key) {
            messages
                .warning(&format!("{}: line {line}: the set has no case {key}", path.display()));
        }
        (key, row.reference)
    };
    Ok(rows.into_iter().map(entry).collect())
}

/// The cases as CSV, which `--select` reads.
pub(crate) fn list(cases: &[Case]) -> String {
    let objects = cases.iter().map(|case| {
        json!({
            "type": case.model_type,
            "family": case.family,
            "model": case.key.model,
            "constants": case.key.constants,
            "property": case.key.property,
            "states": case.states.map(Answer::Number),
            "reference": case.reference.as_ref().map(Reference::value),
        })
    });
    let columns = ["type", "family", "model", "constants", "property", "states", "reference"];
    sheet::write(&columns, objects)
}
