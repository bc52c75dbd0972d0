//! `--checkpoint`: reads the executor's journal from a file, and keeps saving it there.

mod format;
mod saver;

use std::fs::{self, File};
use std::io::{BufReader, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jasmc_analysis::Request;
use jasmc_executor::Executor;

use self::format::{Contents, Label, Refusal};
pub(super) use self::saver::Saver;
use super::files::OutputFile;
use super::fingerprint::Fingerprint;
use super::flags::AnalyseFlags;
use jasmc_io::terminal::Messages;
use crate::Error;

/// A file that may be written, with what it holds.
pub(super) struct Checkpoint {
    path: PathBuf,
    file: OutputFile,
    found: Option<Contents>,
    /// The files of results of this call.
    outputs: Vec<String>,
}

impl Checkpoint {
    /// Reads the checkpoint, if the call has one. It gives the seed unless the call does.
    pub fn open(flags: &AnalyseFlags, options: &mut Request) -> Result<Option<Self>, Error> {
        let Some(path) = flags.execution.checkpoint.clone() else { return Ok(None) };
        let file = OutputFile::prepare(&path, true, &[flags.model.path().to_owned()])?;
        let found = read(&path).map_err(|refusal| refuse(&path, refusal))?;
        if let (Some(found), None) = (&found, flags.execution.seed) {
            options.settings.seed = found.label.fingerprint.seed;
        }
        let outputs = flags.files()?.into_iter().map(|(path, _)| path);
        let outputs = outputs.chain(flags.traces.trace_file.as_deref()).map(absolute).collect();
        Ok(Some(Self { path, file, found, outputs }))
    }

    /// Whether an earlier call with this checkpoint put its results there, so that this one may.
    pub fn has_written(&self, output: &Path) -> bool {
        self.found.as_ref().is_some_and(|found| found.label.outputs.contains(&absolute(output)))
    }

    /// Gives the executor the journal, and begins to save it.
    pub fn resume(
        self,
        fingerprint: Fingerprint,
        executor: &mut Executor,
        messages: &mut Messages,
    ) -> Result<Saver, Error> {
        let (mut journal, mut summary) = (Arc::default(), None);
        if let Some(found) = self.found {
            if let Some(difference) = found.label.fingerprint.difference(&fingerprint) {
                let reason = format!("it is for {difference}");
                return Err(refuse(&self.path, Refusal { reason, summary: Some(found.summary) }));
            }
            let runs = found.journal.runs();
            messages.note(&format!("{}: going on after {runs} runs", self.path.display()));
            (journal, summary) = (Arc::new(found.journal), Some(found.summary));
        }
        *executor = executor.clone().with_journal(journal.clone());
        let reason = "this build of jasmc draws its runs in another way".to_owned();
        let divergence = refuse(&self.path, Refusal { reason, summary });
        self.file.remove_leftovers();
        let label = Label { fingerprint, outputs: self.outputs };
        Saver::start(self.file, label, journal, executor.clone(), divergence)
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
