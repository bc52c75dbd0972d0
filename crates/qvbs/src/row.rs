//! The result of one tool on one case, as result files hold it.

use std::fmt;

use jasmc_io::number;
use jasmc_stats::Interval;
use serde::{Deserialize, Serialize};

use crate::answer::Answer;
use crate::judge::{Judgement, Optimum};

/// A model checker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Tool {
    Jasmc,
    Storm,
    Prism,
    Modes,
}

/// What names a case.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Key {
    /// The file's name, without `.gz`.
    pub model: String,
    /// As `N=16,MAX=2`.
    pub constants: String,
    pub property: String,
}

/// How a tool's work on a case ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Status {
    /// With the precision that was asked.
    Done,
    /// At the time limit, with a result.
    Interrupted,
    /// At the time limit, without a result.
    Timeout,
    /// At the memory limit.
    Memory,
    Unsupported,
    Error,
    Crashed,
    /// The tool is not installed.
    Missing,
}

/// The fields are the columns of the CSV file and the keys of the JSON file. Fields may be added;
/// none may change its meaning within a format.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Row {
    #[serde(rename = "type")]
    pub model_type: String,
    pub family: String,
    pub model: String,
    pub constants: String,
    pub property: String,
    pub states: Option<Answer>,
    pub reference: Option<Answer>,
    pub tool: Tool,
    pub status: Status,
    pub judgement: Option<Judgement>,
    pub value: Option<Answer>,
    pub lower: Option<Answer>,
    pub upper: Option<Answer>,
    pub optimum: Option<Optimum>,
    /// The distance of the value from the reference, as a share of the reference.
    pub deviation: Option<f64>,
    pub seconds: Option<f64>,
    pub runs: Option<u64>,
    pub method: Option<String>,
    /// The seed of this result: the second one, if the first missed the reference.
    pub seed: Option<u64>,
    pub message: Option<String>,
    /// The tool's version.
    pub version: Option<String>,
    /// The flags that shape a result. A run resumes only from rows with its own.
    pub settings: String,
}

impl Tool {
    pub fn name(self) -> &'static str {
        match self {
            Self::Jasmc => "jasmc",
            Self::Storm => "Storm",
            Self::Prism => "PRISM",
            Self::Modes => "modes",
        }
    }

    /// Whether another seed gives another result.
    pub fn is_statistical(self) -> bool {
        matches!(self, Self::Jasmc | Self::Modes)
    }
}

impl Key {
    pub fn new(model: &str, constants: &str, property: &str) -> Self {
        Self {
            model: model.trim().trim_end_matches(".gz").to_owned(),
            constants: constants.split_whitespace().collect(),
            property: property.trim().to_owned(),
        }
    }
}

impl fmt::Display for Key {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let gap = if self.constants.is_empty() { "" } else { " " };
        write!(out, "{} {}{gap}{}", self.model, self.constants, self.property)
    }
}

impl Status {
    pub fn words(self) -> &'static str {
        match self {
            Self::Done => "done",
            Self::Interrupted => "interrupted",
            Self::Timeout => "out of time",
            Self::Memory => "out of memory",
            Self::Unsupported => "unsupported",
            Self::Error => "error",
            Self::Crashed => "crashed",
            Self::Missing => "not installed",
        }
    }
}

impl Row {
    pub fn key(&self) -> Key {
        Key::new(&self.model, &self.constants, &self.property)
    }

    /// Whether the tool is at fault.
    pub fn is_failure(&self) -> bool {
        self.judgement == Some(Judgement::Wrong)
            || matches!(self.status, Status::Error | Status::Crashed)
    }

    /// Whether the tool ended in time, with the reference value. Where there is none, any value
    /// counts but that of a search.
    pub fn is_solved(&self) -> bool {
        self.status == Status::Done
            && self.value.is_some()
            && self.judgement.map_or(self.optimum.is_none(), |it| it == Judgement::Inside)
    }

    /// The value for people, or nothing.
    pub fn shown_value(&self) -> String {
        self.value.map(Answer::short).unwrap_or_default()
    }

    pub fn shown_interval(&self) -> String {
        let ends = self.lower.map(Answer::number).zip(self.upper.map(Answer::number));
        ends.map(|(lower, upper)| number::interval(Interval { lower, upper })).unwrap_or_default()
    }

    pub fn shown_time(&self) -> String {
        self.seconds.map(|seconds| format!("{seconds:.2} s")).unwrap_or_default()
    }

    /// The judgement and the status in a few words.
    pub fn outcome(&self) -> String {
        let cut = if self.status == Status::Interrupted { ", cut short" } else { "" };
        match (self.judgement, self.deviation) {
            (Some(Judgement::Wrong), _) => "WRONG".to_owned(),
            (Some(Judgement::Inside), _) => format!("inside{cut}"),
            (Some(Judgement::Bound), Some(share @ ..10.0)) => {
                format!("bound, {:.1}% off", 100.0 * share)
            }
            (Some(Judgement::Bound), _) => "bound, far off".to_owned(),
            (None, _) if self.value.is_some() => format!("unjudged{cut}"),
            (None, _) if matches!(self.status, Status::Done | Status::Interrupted) => {
                "undecided".to_owned()
            }
            (None, _) => self.status.words().to_owned(),
        }
    }
}
