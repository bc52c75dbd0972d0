//! What a caller hears of an analysis while it is under way.

use std::fmt;
use std::time::{Duration, Instant};

use jasmc_analysis::Interval;
use jasmc_io::number;

/// A task's pace is taken as known once it has lasted this long.
const LEAST_OBSERVATION: Duration = Duration::from_millis(500);
/// A task that needs longer than this is announced, so that the user can ask for less.
const LONG: Duration = Duration::from_secs(60);
/// A formula's text is cut to this, so that the figures fit in a line.
const MOST_TASK_CHARACTERS: usize = 24;

/// How far an analysis has come. `Display` gives it as one line.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Progress {
    /// Which experiment it is, as `N=4 (2 of 10)`. It is empty if there is only one.
    pub experiment: String,
    /// What is being worked on.
    pub task: String,
    /// The runs that the task has made.
    pub runs: Option<u64>,
    /// The ends of the interval so far.
    pub interval: Option<(f64, f64)>,
    /// How long the task is expected to go on.
    pub needed: Option<Duration>,
    /// How long it may go on.
    pub allowed: Option<Duration>,
}

/// Turns the executor's reports into [`Progress`].
pub(crate) struct Pace {
    deadline: Option<Instant>,
    /// The task under way, and when and how far advanced it was first seen.
    first: Option<(String, Instant, f64)>,
}

impl Pace {
    pub fn new(deadline: Option<Instant>) -> Self {
        Self { deadline, first: None }
    }

    /// `stage` says what is going on while the executor reports nothing.
    pub fn progress(&mut self, stage: &str, latest: Option<jasmc_executor::Progress>) -> Progress {
        let now = Instant::now();
        let allowed = self.deadline.map(|deadline| deadline - now);
        let Some(latest) = latest else {
            return Progress { task: stage.to_owned(), allowed, ..Progress::default() };
        };
        let done = latest.fraction.unwrap_or(0.0);
        self.first.take_if(|first| first.0 != latest.task);
        let (_, since, before) = self.first.get_or_insert_with(|| (latest.task.clone(), now, done));
        let spent = Some(now - *since).filter(|&it| it > LEAST_OBSERVATION && done > *before);
        let seconds = spent.map(|spent| spent.as_secs_f64() * (1.0 - done) / (done - *before));
        let needed = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        let (task, runs, interval) = (latest.task, Some(latest.runs), latest.interval);
        Progress { task, runs, interval, needed, allowed, ..Progress::default() }
    }
}

impl Progress {
    /// A sentence for the user, if the task will take long and no time limit ends it sooner.
    pub(crate) fn warning_of_length(&self) -> Option<String> {
        let needed = self.needed.filter(|&it| it > LONG && self.allowed.is_none())?;
        Some(format!(
            "{}: this will take about {}. A greater --width or fewer --runs make it shorter, and \
             --timeout or Ctrl-C end it with what is known by then.",
            self.task,
            duration(needed)
        ))
    }
}

impl fmt::Display for Progress {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.experiment.is_empty() {
            write!(out, "{}: ", self.experiment)?;
        }
        let Some(runs) = self.runs else { return out.write_str(&self.task) };
        write!(out, "{:.MOST_TASK_CHARACTERS$}: {runs} runs", self.task)?;
        if let Some((lower, upper)) = self.interval {
            write!(out, ", {}", number::interval(Interval { lower, upper }))?;
        }
        match (self.needed, self.allowed) {
            (Some(needed), allowed) if allowed.is_none_or(|allowed| needed < allowed) => {
                write!(out, ", about {} left", duration(needed))
            }
            (_, Some(allowed)) => write!(out, ", at most {} left", duration(allowed)),
            _ => Ok(()),
        }
    }
}

fn duration(duration: Duration) -> String {
    let seconds = duration.as_secs_f64();
    match seconds {
        ..100.0 => format!("{:.0} s", seconds.ceil()),
        ..6000.0 => format!("{:.0} min", seconds / 60.0),
        ..172_800.0 => format!("{:.0} h", seconds / 3600.0),
        _ => format!("{:.0} days", seconds / 86_400.0),
    }
}
