//! Errors, with their place in the file.

use std::fmt;

use jasmc_network::quoted;

use crate::Position;

/// The most steps of a path that a message shows.
const SHOWN_STEPS: usize = 12;
/// The most names that a message lists, which fit a line or two.
const LISTED_ITEMS: usize = 8;

/// A value, or why a model was not loaded.
pub type Result<T> = std::result::Result<T, Error>;

/// What is at fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// The file is not a valid model, or is past a limit.
    Model,
    /// The file is valid, but uses something that cannot be analysed.
    Unsupported,
    /// An open constant was given no value.
    MissingConstant,
    /// A constant given by the caller is unknown, or its value does not fit.
    GivenConstant,
    /// A formula given by the caller is faulty.
    Formula,
}

/// Why a model was not loaded. The text is free of control characters, except for the line
/// feeds of an excerpt from the source.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    cause: String,
    /// The way through the structure of JANI, from the inside out.
    path: Vec<String>,
    position: Option<Position>,
}

impl Error {
    /// What is at fault.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// An error without a place.
    pub fn new(kind: ErrorKind, cause: impl Into<String>) -> Self {
        Self(Box::new(Details { kind, cause: cause.into(), path: Vec::new(), position: None }))
    }

    /// An error of the kind [`ErrorKind::Model`].
    pub fn model(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Model, cause)
    }

    /// An error of the kind [`ErrorKind::Unsupported`].
    pub fn unsupported(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unsupported, cause)
    }

    /// `name` is not among `known`, the names of things called `what`.
    pub fn unknown<'a>(what: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        Self::model(format!("unknown {what} {}{}", quoted(name), suggestion(name, known)))
    }

    /// The same error with another kind.
    pub fn with_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind = kind;
        self
    }

    /// Puts `step` in front of the path.
    pub fn within(mut self, step: impl Into<String>) -> Self {
        self.0.path.push(step.into());
        self
    }

    /// Sets the position, unless a more exact one in the same text is known. So a fault in what
    /// a property takes from the model is shown where the property uses it.
    pub fn at(mut self, position: Option<Position>) -> Self {
        if position.is_some_and(|new| self.0.position.is_none_or(|old| old.text != new.text)) {
            self.0.position = position;
        }
        self
    }

    /// Where the fault is written.
    pub fn position(&self) -> Option<Position> {
        self.0.position
    }

    /// The message without the place.
    pub fn cause(&self) -> &str {
        &self.0.cause
    }

    /// Whether the input may be valid, so that only the property at hand is lost.
    pub fn spares_model(&self) -> bool {
        matches!(self.kind(), ErrorKind::Unsupported | ErrorKind::MissingConstant)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = &self.0.path;
        let mut previous: Option<&str> = None;
        for step in path.iter().rev().take(SHOWN_STEPS) {
            let separator = match previous {
                None => "",
                Some(previous) if previous.ends_with('"') || step.starts_with("function ") => ", ",
                Some(_) => ".",
            };
            write!(f, "{separator}{step}")?;
            previous = Some(step);
        }
        let cut = if path.len() > SHOWN_STEPS { "…" } else { "" };
        let colon = if path.is_empty() { "" } else { ": " };
        write!(f, "{cut}{colon}{}", self.0.cause)
    }
}

impl std::error::Error for Error {}

/// Adds the place to an error.
pub trait Context: Sized {
    /// As [`Error::at`].
    fn at(self, position: Option<Position>) -> Self;

    /// Puts a step in front of the path.
    fn step<S: Into<String>>(self, step: impl FnOnce() -> S) -> Self;

    /// Puts the key of an object in front of the path.
    fn key(self, key: &str) -> Self {
        self.step(|| key)
    }

    /// Puts an item of a list in front of the path.
    fn item(self, key: &str, index: usize) -> Self {
        self.step(|| format!("{key}[{index}]"))
    }

    /// Puts an item of a list in front of the path, with its name.
    fn named(self, key: &str, index: usize, name: &str) -> Self {
        self.step(|| format!("{key}[{index}] {}", quoted(name)))
    }
}

impl<T> Context for Result<T> {
    fn at(self, position: Option<Position>) -> Self {
        self.map_err(|error| error.at(position))
    }

    fn step<S: Into<String>>(self, step: impl FnOnce() -> S) -> Self {
        self.map_err(|error| error.within(step()))
    }
}

/// The first few items with commas between them.
pub fn listed(items: impl IntoIterator<Item = String>) -> String {
    let mut items = items.into_iter();
    let shown: Vec<_> = items.by_ref().take(LISTED_ITEMS).collect();
    shown.join(", ") + if items.next().is_some() { ", …" } else { "" }
}

/// `; did you mean "x"?` for the name in `known` that is nearest to `name`, or nothing if none is
/// near.
pub fn suggestion<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const LONGEST: usize = 100;
    if name.len() > LONGEST {
        return String::new();
    }
    let lower = name.to_lowercase();
    let tolerance = (name.chars().count() + 1) / 3;
    known
        .into_iter()
        .filter(|known| known.len().abs_diff(name.len()) <= tolerance)
        .map(|known| (strsim::osa_distance(&lower, &known.to_lowercase()), known))
        .filter(|&(distance, _)| distance <= tolerance)
        .min()
        .map_or_else(String::new, |(_, nearest)| format!("; did you mean {}?", quoted(nearest)))
}
