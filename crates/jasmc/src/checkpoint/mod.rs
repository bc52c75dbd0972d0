//! `--checkpoint`: reads the executor's journal from a file, and keeps saving it there.

mod fingerprint;
mod format;
mod saver;

use std::fs::{self, File};
use std::io::{BufReader, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jasmc_analysis::Request;
use jasmc_executor::Executor;
use jasmc_io::Error;
use jasmc_io::files::OutputFile;

use self::fingerprint::Fingerprint;
use self::format::{Contents, Label, Refusal};
pub(crate) use self::saver::Saver;
use crate::constants::Constants;
use crate::model::Selection;

/// A file that may be written, with what it holds.
pub(crate) struct Checkpoint {
    path: PathBuf,
    file: OutputFile,
    found: Option<Contents>,
}

/// The call that takes up a checkpoint.
pub(crate) struct Call<'a> {
    /// The digest of the model's file.
    pub model: u64,
    pub experiments: &'a [Constants],
    pub selection: &'a Selection,
    pub request: &'a Request,
    pub outputs: &'a [PathBuf],
    pub command: &'a str,
}

impl Checkpoint {
    /// Reads the checkpoint, if it exists.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let file = OutputFile::prepare(path, true, &[])?;
        let found = read(path).map_err(|refusal| refuse(path, refusal))?;
        Ok(Self { path: path.to_owned(), file, found })
    }

    pub fn seed(&self) -> Option<u64> {
        self.found.as_ref().map(|found| found.label.fingerprint.seed)
    }

    /// Whether an earlier call with this checkpoint put its results there, so that this one may.
    #[cfg(feature = "cli")]
    pub fn has_written(&self, output: &Path) -> bool {
        self.found.as_ref().is_some_and(|found| found.label.outputs.contains(&absolute(output)))
    }

    /// Gives the executor the journal, and begins to save it.
    pub fn resume(self, call: &Call, executor: &mut Executor) -> Result<Saver, Error> {
        let (fingerprint, mut notes) = (Fingerprint::new(call), Vec::new());
        let (mut journal, mut summary) = (Arc::default(), None);
        if let Some(found) = self.found {
            if let Some(difference) = found.label.fingerprint.difference(&fingerprint) {
                let reason = format!("it is for {difference}");
                return Err(refuse(&self.path, Refusal { reason, summary: Some(found.summary) }));
            }
            let runs = found.journal.runs();
            notes.push(format!("{}: going on after {runs} runs", self.path.display()));
            (journal, summary) = (Arc::new(found.journal), Some(found.summary));
        }
        *executor = executor.clone().with_journal(journal.clone());
        let reason = "this build of jasmc draws its runs in another way".to_owned();
        let divergence = refuse(&self.path, Refusal { reason, summary });
        self.file.remove_leftovers();
        let label =
            Label { fingerprint, outputs: call.outputs.iter().map(|it| absolute(it)).collect() };
        Saver::start(self.file, label, journal, executor.clone(), divergence, call.command, notes)
    }
}

fn read(path: &Path) -> Result<Option<Contents>, Refusal> {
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
