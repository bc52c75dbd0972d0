//! Checkpoints: reads the values that an earlier call kept, and saves those of this one.

mod format;
mod format1;
mod migration;
mod saver;

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{BufReader, ErrorKind};
use std::path::{Path, PathBuf};

use ciborium::Value;
use jasmc_analysis::Request;
use jasmc_executor::{Executor, KeptValues};
use jasmc_io::Error;
use jasmc_io::files::OutputFile;

use self::format::{Body, Found, Label, Refusal};
pub(crate) use self::saver::Saver;
use self::saver::{OldFile, Saving};
use crate::model::{Model, Selection};

/// The fields of a request that may change from call to call, or are compared by themselves.
const FREE_FIELDS: [&str; 2] = ["engine", "seed"];

/// What a checkpoint must be of.
pub(crate) struct Call<'a> {
    pub model: &'a Model,
    pub experiments: &'a [Vec<(String, String)>],
    pub selection: &'a Selection,
    pub request: &'a Request,
    /// The files of its results.
    pub outputs: &'a [PathBuf],
    /// Its words, for whoever looks into the file.
    pub command: &'a str,
}

/// A file that may be written, with what it holds.
pub(crate) struct Checkpoint {
    path: PathBuf,
    file: OutputFile,
    found: Option<Found>,
}

impl Checkpoint {
    /// Reads the file, if it exists.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let file = OutputFile::prepare(path, true, &[])?;
        let found = read(path).map_err(|refusal| refuse(path, refusal))?;
        Ok(Self { path: path.to_owned(), file, found })
    }

    /// The seed of the call that wrote it.
    pub fn seed(&self) -> Option<u64> {
        self.found.as_ref().map(|found| match &found.body {
            Body::Format1(contents) => contents.label.seed,
            Body::Format2(contents) => contents.label.seed,
        })
    }

    /// The positions, below `count`, of the experiments that it may hold values of.
    pub fn experiments(&self, count: usize) -> BTreeSet<usize> {
        match self.found.as_ref().map(|found| &found.body) {
            None => BTreeSet::new(),
            Some(Body::Format1(_)) => (0..count).collect(),
            Some(Body::Format2(contents)) => {
                let scopes: BTreeSet<_> =
                    contents.values.keys().filter_map(|path| path.first()).collect();
                (0..count)
                    .filter(|position| scopes.contains(&format!("experiment {position}")))
                    .collect()
            }
        }
    }

    /// Whether an earlier call with this checkpoint put its results there, so that this one may.
    #[cfg(feature = "cli")]
    pub fn has_written(&self, output: &Path) -> bool {
        let outputs = self.found.as_ref().map(|found| match &found.body {
            Body::Format1(contents) => &contents.label.outputs,
            Body::Format2(contents) => &contents.label.outputs,
        });
        outputs.is_some_and(|outputs| outputs.contains(&absolute(output)))
    }

    /// Begins to save, unless the file is of another call. Also gives sentences on what it holds.
    /// `executor` tells when time is up.
    pub fn resume(self, call: &Call, executor: &Executor) -> Result<(Saver, Vec<String>), Error> {
        let (label, is_new) = (label(call), self.found.is_none());
        let (mut values, mut notes, mut old) = (KeptValues::new(), Vec::new(), None);
        let shown = self.path.display();
        if let Some(Found { summary, body, bytes }) = self.found {
            if let Some(difference) = difference(&body, &label, call) {
                let reason = format!("it is for {difference}");
                return Err(refuse(&self.path, Refusal { reason, summary: Some(summary) }));
            }
            let mut lost = None;
            match body {
                Body::Format2(contents) => values = contents.values,
                Body::Format1(contents) => {
                    let runs = contents.runs;
                    let migrated = migration::values(contents, call);
                    let kept = OldFile::new(&self.path, bytes, format::runs(&migrated.0));
                    lost = (!migrated.1).then(|| {
                        format!(
                            "{shown}: the file has format 1, and holds {runs} runs. Of that format \
                             only plain runs can be continued, so a search, a rare-event method or \
                             a long-run average is done again. Before the file is changed, it is \
                             copied to {}.",
                            kept.path.display()
                        )
                    });
                    (values, old) = (migrated.0, Some(kept));
                }
            }
            notes.push(format!("{shown}: going on after {} runs", format::runs(&values)));
            notes.extend(lost);
        }
        self.file.remove_leftovers();
        let saving =
            Saving { file: self.file, label, command: call.command.to_owned(), is_new, old };
        Ok((Saver::start(saving, values, executor.clone())?, notes))
    }
}

fn label(call: &Call) -> Label {
    let Selection { properties, formulas, importance } = call.selection.clone();
    Label {
        seed: call.request.settings.seed,
        model: call.model.digest,
        constants: call.experiments.to_vec(),
        properties,
        formulas,
        importance,
        request: fields(call.request),
        outputs: call.outputs.iter().map(|path| absolute(path)).collect(),
    }
}

fn fields(request: &Request) -> Value {
    Value::serialized(request).expect("a request has an encoding")
}

/// How the call that wrote a file differs from this one, as the end of "it is for ...".
fn difference(body: &Body, label: &Label, call: &Call) -> Option<String> {
    let (model, seed, mut names) = match body {
        Body::Format1(it) => {
            (it.label.model, it.label.seed, migration::differences(&it.label, call))
        }
        Body::Format2(it) => (it.label.model, it.label.seed, differences(&it.label, label)),
    };
    if model != label.model {
        return Some("another model, or the model's file has changed".to_owned());
    }
    names.extend((seed != label.seed).then(|| "seed".to_owned()));
    (!names.is_empty()).then(|| format!("other options ({})", names.join(", ")))
}

fn differences(stored: &Label, own: &Label) -> Vec<String> {
    let selection =
        |it: &Label| (it.properties.clone(), it.formulas.clone(), it.importance.clone());
    let mut names = Vec::new();
    names.extend((stored.constants != own.constants).then(|| "constants".to_owned()));
    names.extend((selection(stored) != selection(own)).then(|| "properties".to_owned()));
    differing_fields(&stored.request, &own.request, &fields(&Request::default()), &mut names);
    names
}

/// Adds the names of the fields that differ. One that an earlier release lacked has its default.
fn differing_fields(stored: &Value, own: &Value, defaults: &Value, names: &mut Vec<String>) {
    for (key, default) in defaults.as_map().into_iter().flatten() {
        let [stored, own] = [stored, own].map(|fields| {
            let found = fields.as_map().into_iter().flatten().find(|field| field.0 == *key);
            found.map_or(default, |field| &field.1)
        });
        let name = key.as_text().unwrap_or_default();
        if default.is_map() {
            differing_fields(stored, own, default, names);
        } else if stored != own && !FREE_FIELDS.contains(&name) {
            names.push(name.replace('_', " "));
        }
    }
}

fn read(path: &Path) -> Result<Option<Found>, Refusal> {
    match fs::metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Ok(found) if !found.is_file() => {
            Err(Refusal { reason: "it is not a regular file".to_owned(), summary: None })
        }
        _ => format::decode(BufReader::new(File::open(path)?)).map(Some),
    }
}

fn refuse(path: &Path, Refusal { reason, summary }: Refusal) -> Error {
    let holds = summary.map(|summary| format!("\nIt holds {summary}")).unwrap_or_default();
    Error::usage(format!(
        "cannot go on from the checkpoint {}: {reason}{holds}\n\
         The file is unchanged. To start afresh, name another one.",
        path.display()
    ))
}

fn absolute(path: &Path) -> String {
    std::path::absolute(path).as_deref().unwrap_or(path).display().to_string()
}
