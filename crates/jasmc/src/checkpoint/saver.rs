//! The thread that writes the checkpoint.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use jasmc_executor::{Executor, KeptValues, Store};
use jasmc_io::Error;
use jasmc_io::files::OutputFile;

use super::format::{self, Contents, Label};

/// How soon a save follows a signal, after which a launcher may wait only a second.
const TICK: Duration = Duration::from_millis(50);
/// The pause between two saves is half the age of the call, up to this.
const USUAL_PAUSE: Duration = Duration::from_secs(3);
/// It is also at least this many times as long as encoding took, so a large file is saved rarely.
const PAUSE_FOR_COST: u32 = 200;

/// Saves until it is finished or dropped.
pub(crate) struct Saver {
    store: Arc<Store>,
    /// The failures of saves before the last.
    pub warnings: Receiver<String>,
    /// The thread ends when this is dropped.
    running: Sender<()>,
    thread: JoinHandle<Result<(), Error>>,
}

/// What is saved besides the values.
pub(super) struct Saving {
    pub file: OutputFile,
    pub label: Label,
    pub command: String,
    /// Whether there is no file yet.
    pub is_new: bool,
    pub old: Option<OldFile>,
}

/// A checkpoint of format 1. It stays as it is until there are new runs, and is then copied.
pub(super) struct OldFile {
    /// Of the copy.
    pub path: PathBuf,
    bytes: Vec<u8>,
    /// The runs that were taken from it.
    runs: u64,
}

impl OldFile {
    pub fn new(checkpoint: &Path, bytes: Vec<u8>, runs: u64) -> Self {
        let mut path = checkpoint.with_added_extension("format-1");
        while path.exists() && std::fs::read(&path).ok().as_ref() != Some(&bytes) {
            path.add_extension("old");
        }
        Self { path, bytes, runs }
    }
}

impl Saver {
    pub(super) fn start(
        saving: Saving,
        values: KeptValues,
        executor: Executor,
    ) -> Result<Self, Error> {
        let (store, (running, stopped)) = (Arc::new(Store::new(values)), mpsc::channel());
        let (shared, (warn, warnings)) = (store.clone(), mpsc::channel());
        let work = move || saving.run(&shared, &executor, &stopped, &warn);
        let thread = std::thread::Builder::new().spawn(work);
        let thread =
            thread.map_err(|error| Error::system(format!("cannot start a thread: {error}")))?;
        Ok(Self { store, warnings, running, thread })
    }

    /// `executor`, with the values of the experiment that has this position.
    pub fn attach(&self, executor: &Executor, experiment: usize) -> Executor {
        let executor = executor.clone().with_store(self.store.clone());
        executor.scoped(format_args!("experiment {experiment}"))
    }

    /// Saves what is not yet saved. Gives a sentence on each value that could not be used.
    pub fn finish(self) -> Result<Vec<String>, Error> {
        drop(self.running);
        self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        let note = |name| format!("a part of the checkpoint was unreadable and done again: {name}");
        Ok(self.store.unreadable().into_iter().map(note).collect())
    }
}

impl Saving {
    fn run(
        mut self,
        store: &Store,
        executor: &Executor,
        stopped: &Receiver<()>,
        warn: &Sender<String>,
    ) -> Result<(), Error> {
        let (start, mut saved) = (Instant::now(), 0);
        let mut due = start;
        loop {
            let is_last = stopped.recv_timeout(TICK) != Err(RecvTimeoutError::Timeout);
            let is_halted = executor.time_is_up().is_some();
            // A call that fails before its first run leaves no file, so that it can be put right.
            // One that is stopped there does, so that it can be repeated.
            let is_behind = store.revision() > saved || self.is_new && is_halted;
            if is_behind && (is_last || is_halted || Instant::now() >= due) {
                let mut pause = (start.elapsed() / 2).min(USUAL_PAUSE);
                match self.save(store) {
                    Ok((revision, cost)) => {
                        (saved, pause) = (revision, pause.max(cost * PAUSE_FOR_COST));
                    }
                    Err(error) if is_last => return Err(error),
                    Err(error) => drop(warn.send(format!("{error}; the analysis goes on"))),
                }
                due = Instant::now() + pause;
            }
            if is_last {
                return Ok(());
            }
        }
    }

    /// Gives the revision that is saved, and the time that encoding took.
    fn save(&mut self, store: &Store) -> Result<(u64, Duration), Error> {
        let (began, (values, revision)) = (Instant::now(), store.copy());
        if let Some(old) = &self.old {
            if format::runs(&values) <= old.runs {
                return Ok((revision, Duration::ZERO));
            }
            OutputFile::prepare(&old.path, true, &[])?.write(&old.bytes)?;
            self.old = None;
        }
        let bytes = format::encode(&Contents { label: self.label.clone(), values }, &self.command);
        let cost = began.elapsed();
        self.file.write(&bytes)?;
        self.is_new = false;
        Ok((revision, cost))
    }
}
