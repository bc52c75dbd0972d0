//! The model checkers that `jasmc qvbs` runs, one file each, and what is the same for all.

mod jasmc;
mod modes;
mod prism;
mod storm;

use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use crate::answer::Answer;
use crate::index::Case;
use crate::judge::{Claim, Judgement, Reference};
use crate::process::{self, Ending, Finished, Limits};
use crate::row::{Row, Status, Tool};

const MOST_MESSAGE_CHARACTERS: usize = 300;
/// How long a program may take to print its version.
const VERSION_TIME: Duration = Duration::from_secs(60);

/// What is asked of every tool.
pub(crate) struct Settings {
    pub timeout: Duration,
    /// In MiB.
    pub memory: u64,
    /// The half-width, as a share of the value.
    pub width: f64,
    pub confidence: f64,
    pub seed: u64,
    pub threads: usize,
    /// Further flags for jasmc.
    pub further: Vec<String>,
    /// Whether jasmc reads the PRISM files.
    pub originals: bool,
}

/// One attempt at a case.
struct Job<'a> {
    case: &'a Case,
    settings: &'a Settings,
    seed: u64,
    /// An empty folder, which is removed afterwards.
    scratch: &'a Path,
}

/// What came of a [`Job`].
struct Response {
    status: Status,
    claim: Option<Claim>,
    seconds: Option<f64>,
    runs: Option<u64>,
    method: Option<String>,
    message: Option<String>,
}

/// Why a tool cannot take a case.
type Refusal = (Status, String);

/// How to call a model checker, and how to read what it says.
trait Adapter: Sync {
    fn command(&self, job: &Job) -> Result<Command, Refusal>;
    /// The result of a program that ended by itself, or `None` if it gave none.
    fn read(&self, job: &Job, finished: &Finished) -> Option<Response>;
    /// How long past the time limit the program may take to start and to report.
    fn grace(&self) -> Duration;
}

/// A tool on this machine.
pub(crate) struct Installation {
    pub tool: Tool,
    found: Found,
}

impl Installation {
    pub fn find(tool: Tool, interrupt: &AtomicBool) -> Self {
        let version = |call: &[&str], before: &str| {
            let limits = Limits { time: VERSION_TIME, memory: u64::MAX, interrupt };
            let finished = process::run(Command::new(call[0]).args(&call[1..]), &limits).ok()?;
            let after = finished.out.split_once(before).or(finished.err.split_once(before))?.1;
            let version = after.split_whitespace().next()?.trim_end_matches('.');
            Some(version.to_owned())
        };
        let found = match tool {
            Tool::Jasmc => jasmc::find(),
            Tool::Storm => storm::find(&version),
            Tool::Prism => prism::find(&version),
            Tool::Modes => modes::find(&version),
        };
        Self { tool, found }
    }
}

/// Makes a call, and returns the word that follows the given text on either of its streams.
type AskVersion<'a> = &'a dyn Fn(&[&str], &str) -> Option<String>;
/// A tool's adapter and version, or what was looked for in vain.
type Found = Result<(Box<dyn Adapter>, String), &'static str>;

impl Settings {
    /// The settings that bear on a tool's rows, in words. For a numerical tool the width is only
    /// the tolerance by which its value is judged. The further flags are jasmc's alone.
    pub fn describe(&self, tool: Tool) -> String {
        let Self { timeout, memory, width, confidence, seed, threads, further, originals } = self;
        let timeout = timeout.as_secs_f64();
        if !tool.is_statistical() {
            return format!(
                "timeout {timeout} s, memory {memory} MiB, judged with tolerance {width}"
            );
        }
        let mut text = format!(
            "timeout {timeout} s, memory {memory} MiB, width {width}, confidence {confidence}, \
             seed {seed}, threads {threads}"
        );
        if tool == Tool::Jasmc && *originals {
            text += ", originals";
        }
        if tool == Tool::Jasmc && !further.is_empty() {
            text += &format!(", flags {}", further.join(" "));
        }
        text.trim_end().to_owned()
    }
}

impl Job<'_> {
    /// The model and its properties in PRISM's languages.
    fn prism_files(&self) -> Result<&[PathBuf; 2], Refusal> {
        let files = self.case.prism.as_ref().filter(|files| files.iter().all(|it| it.is_file()));
        files.ok_or_else(|| (Status::Unsupported, "the set has no PRISM files for it".into()))
    }

    /// The flag with the constants as its value, if there are any.
    fn constants<'a>(&'a self, flag: &'a str) -> impl Iterator<Item = &'a str> {
        let constants = self.case.key.constants.as_str();
        [flag, constants].into_iter().filter(|_| !constants.is_empty())
    }

    /// The flags that jasmc and modes share.
    fn simulation_flags(&self) -> Vec<String> {
        let settings = self.settings;
        let pairs = [
            ("--props", self.case.key.property.clone()),
            ("--width", settings.width.to_string()),
            ("--confidence", settings.confidence.to_string()),
            ("--timeout", settings.timeout.as_secs_f64().to_string()),
            ("--seed", self.seed.to_string()),
            ("--threads", settings.threads.to_string()),
        ];
        let words = pairs.into_iter().flat_map(|(flag, value)| [flag.to_owned(), value]);
        words.chain(self.constants("-E").chain(["--relative-width"]).map(str::to_owned)).collect()
    }
}

impl Response {
    fn new(status: Status, claim: Option<Claim>) -> Self {
        Self { status, claim, seconds: None, runs: None, method: None, message: None }
    }

    fn failure(status: Status, message: &str) -> Self {
        let message = message.split_whitespace().collect::<Vec<_>>().join(" ");
        let message = message.chars().take(MOST_MESSAGE_CHARACTERS).collect::<String>();
        Self { message: Some(message).filter(|it| !it.is_empty()), ..Self::new(status, None) }
    }

    /// Of a program that ended by itself without a result.
    fn unexplained(finished: &Finished, exit: std::process::ExitStatus) -> Self {
        let lines = || finished.err.lines().chain(finished.out.lines());
        let having = |words: &[&str]| {
            lines().find(|line| words.iter().any(|word| line.to_lowercase().contains(word)))
        };
        if let Some(line) = having(&["out of memory", "outofmemory", "memoryerror", "bad_alloc"]) {
            Self::failure(Status::Memory, line)
        } else if let Some(line) = having(&["not supported", "notsupported", "unsupported"]) {
            Self::failure(Status::Unsupported, line)
        } else if let Some(line) = having(&["error"]).filter(|_| exit.code().is_some()) {
            Self::failure(Status::Error, line.trim_start_matches("error: "))
        } else {
            Self::failure(Status::Crashed, &format!("no result, {exit}. {}", finished.err))
        }
    }
}

impl Installation {
    /// Why the tool cannot be run.
    pub fn absence(&self) -> Option<&'static str> {
        self.found.as_ref().err().copied()
    }

    /// Runs and judges a case, with a second seed if the first misses. `None` if it was interrupted.
    pub fn row(&self, case: &Case, settings: &Settings, interrupt: &AtomicBool) -> Option<Row> {
        let adapter = match &self.found {
            Ok((adapter, _)) => adapter.as_ref(),
            Err(absence) => {
                let response = Response::failure(Status::Missing, absence);
                return Some(self.judged(case, settings, response, None));
            }
        };
        let with_seed = |seed| {
            let response = match attempt(adapter, case, settings, seed, interrupt) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => return None,
                Err(error) => Response::failure(Status::Error, &format!("cannot run it: {error}")),
                Ok(response) => response,
            };
            Some(self.judged(case, settings, response, self.tool.is_statistical().then_some(seed)))
        };
        let first = with_seed(settings.seed)?;
        if first.judgement != Some(Judgement::Wrong) || !self.tool.is_statistical() {
            return Some(first);
        }
        let mut second = with_seed(settings.seed.wrapping_add(1))?;
        let (value, interval) = (first.shown_value(), first.shown_interval());
        let note = format!("seed {} missed with {value} {interval}", settings.seed);
        let messages = [note.trim_end()].into_iter().chain(second.message.as_deref());
        second.message = Some(messages.collect::<Vec<_>>().join("; "));
        Some(second)
    }

    fn judged(&self, case: &Case, settings: &Settings, found: Response, seed: Option<u64>) -> Row {
        let Response { status, claim, seconds, runs, method, message } = found;
        let (interval, both) = (claim.and_then(|it| it.interval), case.reference.zip(claim));
        Row {
            model_type: case.model_type.clone(),
            family: case.family.clone(),
            model: case.key.model.clone(),
            constants: case.key.constants.clone(),
            property: case.key.property.clone(),
            states: case.states.map(Answer::Number),
            reference: case.reference.as_ref().map(Reference::value),
            tool: self.tool,
            status,
            judgement: both.map(|(reference, claim)| reference.judge(&claim, settings.width)),
            value: claim.map(|claim| claim.value),
            lower: interval.map(|(lower, _)| Answer::Number(lower)),
            upper: interval.map(|(_, upper)| Answer::Number(upper)),
            optimum: claim.and_then(|claim| claim.optimum),
            deviation: both.and_then(|(reference, claim)| reference.deviation(claim.value)),
            seconds: seconds.map(|seconds| (seconds * 1e3).ceil() / 1e3),
            runs,
            method,
            seed,
            message,
            version: self.found.as_ref().ok().map(|(_, version)| version.clone()),
            settings: settings.describe(self.tool),
        }
    }
}

fn attempt(
    adapter: &dyn Adapter,
    case: &Case,
    settings: &Settings,
    seed: u64,
    interrupt: &AtomicBool,
) -> io::Result<Response> {
    let scratch = tempfile::tempdir()?;
    let job = Job { case, settings, seed, scratch: scratch.path() };
    let mut command = match adapter.command(&job) {
        Ok(command) => command,
        Err((status, message)) => return Ok(Response::failure(status, &message)),
    };
    let time = settings.timeout.saturating_add(adapter.grace());
    let finished =
        process::run(&mut command, &Limits { time, memory: settings.memory, interrupt })?;
    let mut response = match finished.ending {
        Ending::OutOfTime => Response::new(Status::Timeout, None),
        Ending::OutOfMemory => Response::new(Status::Memory, None),
        Ending::Exited(exit) => {
            adapter.read(&job, &finished).unwrap_or_else(|| Response::unexplained(&finished, exit))
        }
    };
    response.seconds.get_or_insert(finished.seconds);
    Ok(response)
}

/// What follows `label` in the last line that starts with it.
fn after_label<'a>(output: &'a str, label: &str) -> Option<&'a str> {
    output.lines().rev().find_map(|line| line.trim_start().strip_prefix(label)).map(str::trim)
}

/// The value at the start of a text like `0.25 (exact floating point)`.
fn leading_answer(text: &str) -> Option<Answer> {
    Answer::parse(text.split_whitespace().next()?)
}
