//! Standard output, standard error and signals. Text from a model never acts on the terminal.

use std::collections::HashSet;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use clap::builder::styling::{AnsiColor, Style};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use jasmc_network::printable;
use signal_hook::consts::{SIGINT, SIGTERM};

use crate::{Error, ErrorKind};

/// Work that ends sooner shows no progress.
const QUIET_START: Duration = Duration::from_millis(300);

/// Writes to standard output, and says whether anyone still reads it.
pub fn print(text: impl AsRef<[u8]>) -> Result<bool, Error> {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_ref()).and_then(|()| out.flush()) {
        Ok(()) => Ok(true),
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(false),
        Err(error) => Err(Error::system(format!("cannot write to standard output: {error}"))),
    }
}

/// From now on, Ctrl-C and SIGTERM only set the flag.
pub fn catch_signals(flag: &Arc<AtomicBool>) -> Result<(), Error> {
    let catch = |signal| signal_hook::flag::register(signal, flag.clone()).map(drop);
    [SIGINT, SIGTERM].into_iter().try_for_each(catch).map_err(Error::system)
}

/// Writes to standard error, each message once.
#[derive(Default)]
pub struct Messages {
    said: HashSet<String>,
    exit_code: u8,
}

impl Messages {
    /// Reports an error, which decides the exit code unless a graver one comes.
    pub fn error(&mut self, error: &Error) {
        self.exit_code = self.exit_code.max(if error.kind() == ErrorKind::Usage { 2 } else { 1 });
        self.say("error", AnsiColor::Red.on_default().bold(), &error.to_string());
    }

    /// Reports a reason for doubt.
    pub fn warning(&mut self, message: &str) {
        self.say("warning", AnsiColor::Yellow.on_default().bold(), message);
    }

    /// Reports something that is good to know.
    pub fn note(&mut self, message: &str) {
        self.say("note", AnsiColor::Cyan.on_default().bold(), message);
    }

    /// 2 after a wrong call, 1 after any other error, and otherwise 0.
    pub fn exit_code(&self) -> u8 {
        self.exit_code
    }

    fn say(&mut self, level: &str, style: Style, message: &str) {
        if self.said.insert(message.to_owned()) {
            let lines: Vec<_> = message.split('\n').map(printable).collect();
            let text = format!("{style}{level}:{style:#} {}\n", lines.join("\n  "));
            // A failure to write to standard error has nowhere to be reported.
            let _ = anstream::stderr().write_all(text.as_bytes());
        }
    }
}

/// One line on standard error, if that is a terminal, that shows how far the work has come.
pub struct ProgressLine {
    start: Instant,
    shown: Option<ProgressBar>,
}

impl ProgressLine {
    /// A line for work that began at `start`.
    pub fn new(start: Instant) -> Self {
        Self { start, shown: None }
    }

    /// Replaces the line by as much of `text` as fits.
    pub fn show(&mut self, text: &str) {
        if self.start.elapsed() >= QUIET_START {
            let line = self.shown.get_or_insert_with(|| {
                let style = ProgressStyle::with_template("{wide_msg}").expect("it is a template");
                ProgressBar::with_draw_target(None, ProgressDrawTarget::stderr()).with_style(style)
            });
            line.set_message(printable(text));
        }
    }

    /// Takes the line away. Call it before anything else is printed.
    pub fn clear(&mut self) {
        self.shown.take().inspect(|line| line.finish_and_clear());
    }
}
