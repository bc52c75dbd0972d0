//! One line on a terminal that shows how far an analysis has come.

use std::io::{IsTerminal, Write};
use std::time::{Duration, Instant};

use jasmc_analysis::Interval;
use jasmc_executor::Progress;
use jasmc_network::printable;

use jasmc_io::number;

/// Quick analyses show nothing.
const QUIET_START: Duration = Duration::from_millis(300);

pub(super) struct ProgressLine {
    enabled: bool,
    shown: bool,
    start: Instant,
    deadline: Option<Instant>,
    /// The task under way, and when it was first seen.
    task: (String, Instant),
}

impl ProgressLine {
    pub fn new(start: Instant, deadline: Option<Instant>) -> Self {
        let enabled = std::io::stderr().is_terminal()
            && std::env::var_os("TERM").is_none_or(|name| name != "dumb");
        Self { enabled, shown: false, start, deadline, task: (String::new(), start) }
    }

    /// `stage` says what is going on while no runs are reported.
    pub fn show(&mut self, stage: &str, progress: Option<&Progress>) {
        let now = Instant::now();
        if !self.enabled || now - self.start < QUIET_START {
            return;
        }
        let text = match progress {
            Some(progress) => self.describe(progress, now),
            None => stage.to_owned(),
        };
        // A line that wraps cannot be taken back.
        let columns =
            terminal_size::terminal_size_of(std::io::stderr()).map_or(80, |(width, _)| width.0);
        draw(&fit(&printable(&text), usize::from(columns).saturating_sub(1)));
        self.shown = true;
    }

    pub fn clear(&mut self) {
        if std::mem::take(&mut self.shown) {
            draw("");
        }
    }

    fn describe(&mut self, progress: &Progress, now: Instant) -> String {
        if self.task.0 != progress.task {
            self.task = (progress.task.clone(), now);
        }
        let mut parts = vec![format!("{} runs", progress.runs)];
        parts.extend(
            progress.interval.map(|(lower, upper)| number::interval(Interval { lower, upper })),
        );
        let spent = (now - self.task.1).as_secs_f64();
        let fraction = progress.fraction.filter(|&fraction| fraction > 0.0 && spent > 0.5);
        let needed = fraction.map(|fraction| spent * (1.0 - fraction) / fraction);
        let allowed = self.deadline.map(|deadline| (deadline - now).as_secs_f64());
        parts.extend(match (needed, allowed) {
            (Some(needed), _) if allowed.is_none_or(|allowed| needed < allowed) => {
                Some(format!("about {} left", duration(needed)))
            }
            _ => allowed.map(|allowed| format!("at most {} left", duration(allowed))),
        });
        format!("{}: {}", fit(&progress.task, 24), parts.join(", "))
    }
}

fn draw(line: &str) {
    let _ = std::io::stderr().write_all(format!("\r{line}\x1b[K").as_bytes());
}

/// The start of `text` that fits, counting two columns for each character beyond ASCII.
fn fit(text: &str, columns: usize) -> String {
    let mut used = 0;
    let fits = |character: &char| {
        used += if character.is_ascii() { 1 } else { 2 };
        used <= columns
    };
    text.chars().take_while(fits).collect()
}

fn duration(seconds: f64) -> String {
    match seconds {
        ..100.0 => format!("{:.0} s", seconds.ceil()),
        ..6000.0 => format!("{:.0} min", seconds / 60.0),
        ..172_800.0 => format!("{:.0} h", seconds / 3600.0),
        _ => format!("{:.0} days", seconds / 86_400.0),
    }
}
