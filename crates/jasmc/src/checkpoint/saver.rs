//! The thread that writes the checkpoint.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use jasmc_executor::{Executor, Journal};
use jasmc_io::Error;
use jasmc_io::files::OutputFile;

use super::format::{self, Label};

const TICK: Duration = Duration::from_millis(50);
/// The pause between two saves is half the age of the call, up to this.
const USUAL_PAUSE: Duration = Duration::from_secs(3);
/// It is also at least this many times as long as encoding took, so a large file is saved rarely.
const PAUSE_FOR_COST: u32 = 200;

/// Saves until it is finished or dropped.
pub(crate) struct Saver {
    pub notes: Vec<String>,
    journal: Arc<Journal>,
    executor: Executor,
    /// The error if the analysis does not go as the journal says.
    divergence: Error,
    /// The thread ends when this is dropped.
    running: Sender<()>,
    thread: JoinHandle<Result<(), Error>>,
}

struct Saving {
    file: OutputFile,
    label: Label,
    command: String,
    journal: Arc<Journal>,
    executor: Executor,
    /// The journal's revision in the file. `None` while there is nothing to keep there.
    saved: Option<u64>,
}

impl Saver {
    pub(super) fn start(
        file: OutputFile,
        label: Label,
        journal: Arc<Journal>,
        executor: Executor,
        divergence: Error,
        command: &str,
        notes: Vec<String>,
    ) -> Result<Self, Error> {
        let command = command.to_owned();
        let saved = journal.is_replaying().then_some(0);
        let saving = Saving {
            file,
            label,
            command,
            journal: journal.clone(),
            executor: executor.clone(),
            saved,
        };
        let (running, stopped) = mpsc::channel();
        let thread = std::thread::Builder::new().spawn(move || saving.run(&stopped));
        let thread =
            thread.map_err(|error| Error::system(format!("cannot start a thread: {error}")))?;
        Ok(Self { notes, journal, executor, divergence, running, thread })
    }

    /// Fails if the results so far do not belong to the checkpoint. `last` says that no more come.
    pub fn verify(&self, last: bool) -> Result<(), Error> {
        let unused = last && self.journal.is_replaying() && self.executor.time_is_up().is_none();
        if unused || self.journal.has_diverged() { Err(self.divergence.clone()) } else { Ok(()) }
    }

    /// Saves what is not yet saved.
    pub fn finish(self) -> Result<(), Error> {
        drop(self.running);
        self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl Saving {
    fn run(mut self, stopped: &Receiver<()>) -> Result<(), Error> {
        let start = Instant::now();
        let mut due = start;
        while stopped.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
            if (Instant::now() >= due || self.executor.time_is_up().is_some()) && self.is_behind() {
                // A failure that lasts is reported by the last save.
                let cost = self.save().unwrap_or_default();
                let pause = (start.elapsed() / 2).min(USUAL_PAUSE);
                due = Instant::now() + pause.max(cost * PAUSE_FOR_COST);
            }
        }
        if self.is_behind() { self.save().map(drop) } else { Ok(()) }
    }

    /// A call that fails before its first run leaves no file, so that it can be put right. One
    /// that is stopped there does, so that it can be repeated.
    fn is_behind(&self) -> bool {
        let (revision, stopped) = (self.journal.revision(), self.executor.time_is_up().is_some());
        let is_newer = self.saved.map_or(revision > 0 || stopped, |saved| revision > saved);
        is_newer && !self.journal.has_diverged()
    }

    /// Gives the time that encoding took.
    fn save(&mut self) -> Result<Duration, Error> {
        let (began, revision) = (Instant::now(), self.journal.revision());
        let bytes = format::encode(&self.label, &self.command, &self.journal);
        let cost = began.elapsed();
        self.file.write(&bytes)?;
        self.saved = Some(revision);
        Ok(cost)
    }
}
