//! Keeps the time limit and answers an interrupt, also while the work cannot.
//!
//! Runs stop by themselves when time is up. Reading, checking and compiling a model do not, so all
//! work is done on another thread, which is left behind if it is late.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use jasmc_executor::cluster::Role;
use jasmc_executor::{Executor, Settings};
use jasmc_io::Error;
use jasmc_io::values::all_cores;

use crate::progress::{Pace, Progress};

const TICK: Duration = Duration::from_millis(50);
/// How long work may go on after time is up, if it has not reported any runs.
const GRACE: Duration = Duration::from_millis(600);
/// The same if it has. Its results come within milliseconds unless the machine is overloaded, and
/// they are worth waiting for.
const GRACE_AFTER_RUNS: Duration = Duration::from_secs(5);

/// The process in which an analysis runs. It changes no result.
#[derive(Clone, Default)]
pub(crate) struct Host {
    /// From when the time limit counts. `None` is the start of each analysis.
    pub start: Option<Instant>,
    pub interrupt: Arc<AtomicBool>,
    /// This process's part among several ranks.
    pub role: Option<Role>,
    /// The threads of this rank and those of all ranks, in place of the request's.
    pub threads: Option<(usize, usize)>,
    /// The program's arguments, as a shell takes them.
    pub command: String,
    /// The files that the program writes.
    pub outputs: Vec<PathBuf>,
    /// The positions of the experiments that rank 0's checkpoint holds values of.
    pub kept: BTreeSet<usize>,
}

pub(crate) struct Supervisor {
    pub executor: Executor,
    progress: Arc<Mutex<Option<jasmc_executor::Progress>>>,
    interrupt: Arc<AtomicBool>,
    deadline: Option<Instant>,
}

impl Host {
    /// The threads of this process, and those of all ranks together.
    pub fn threads(&self, asked: Option<usize>) -> (usize, usize) {
        self.threads.unwrap_or_else(|| [asked.unwrap_or_else(all_cores); 2].into())
    }
}

impl Supervisor {
    /// For work that this process does alone, on one thread.
    pub fn alone(host: &Host, timeout: Option<f64>) -> Result<Self, Error> {
        Self::new(&Host { role: None, ..host.clone() }, timeout, 1)
    }

    pub fn new(host: &Host, timeout: Option<f64>, threads: usize) -> Result<Self, Error> {
        let timeout = timeout.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        let deadline =
            timeout.and_then(|it| host.start.unwrap_or_else(Instant::now).checked_add(it));
        let interrupt = host.interrupt.clone();
        let progress = Arc::new(Mutex::new(None));
        let latest = progress.clone();
        let settings = Settings {
            deadline,
            interrupt: Some(interrupt.clone()),
            progress: Some(Arc::new(move |progress: &jasmc_executor::Progress| {
                *latest.lock().unwrap_or_else(PoisonError::into_inner) = Some(progress.clone());
            })),
            role: host.role.clone(),
            ..Settings::with_threads(threads)
        };
        let executor = Executor::new(settings).map_err(Error::system)?;
        Ok(Self { executor, progress, interrupt, deadline })
    }

    /// What stopped the work, as the subject of a sentence.
    pub fn cause_of_halt(&self) -> &'static str {
        if self.interrupt.load(Ordering::Relaxed) { "a signal" } else { "the time limit" }
    }

    /// The result of `work`, or `None` if time was up before it had one. `stage` names it.
    pub fn run<T: Send + 'static>(
        &self,
        stage: &str,
        work: impl FnOnce() -> T + Send + 'static,
        watch: &mut dyn FnMut(Progress),
    ) -> Result<Option<T>, Error> {
        if self.executor.time_is_up().is_some() {
            return Ok(None);
        }
        *self.progress.lock().unwrap_or_else(PoisonError::into_inner) = None;
        let (sender, receiver) = mpsc::channel();
        let worker = std::thread::Builder::new().spawn(move || drop(sender.send(work())));
        let worker =
            worker.map_err(|error| Error::system(format!("cannot start a thread: {error}")))?;
        let (mut halted_since, mut pace) = (None, Pace::new(self.deadline));
        loop {
            match receiver.recv_timeout(TICK) {
                Ok(result) => return Ok(Some(result)),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => std::panic::resume_unwind(
                    worker.join().expect_err("only a panic sends nothing"),
                ),
            }
            let progress = self.progress.lock().unwrap_or_else(PoisonError::into_inner).clone();
            let grace = if progress.is_some() { GRACE_AFTER_RUNS } else { GRACE };
            watch(pace.progress(stage, progress));
            if self.executor.time_is_up().is_some()
                && halted_since.get_or_insert_with(Instant::now).elapsed() >= grace
            {
                return Ok(None);
            }
        }
    }
}
