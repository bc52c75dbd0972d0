//! Reads format 1, which release 0.1.0 wrote. It uses no type of the analysis, and must not change.
//!
//! The body is in postcard: a label, then a journal of the executor's calls with what each returned.
//! The journal names neither methods nor properties, so a call is known by the shape of its result.
//! The types of plain simulation have the names of their fields in format 2, and are written as such.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::ops::Range;

use jasmc_executor::{digest, take};
use serde::{Deserialize, Serialize};

#[derive(Deserialize)]
pub(super) struct Label {
    _release: String,
    pub seed: u64,
    /// The digest of its file.
    pub model: u64,
    /// The digest of each option's `Debug` text.
    options: BTreeMap<String, u64>,
    pub outputs: Vec<String>,
}

pub(super) struct Contents {
    pub label: Label,
    /// The runs of all calls.
    pub runs: u64,
    pub calls: Vec<Call>,
}

pub(super) enum Call {
    /// Plain runs, with their totals up to its end.
    Plain(Stage),
    /// One piece of work that made no runs, such as an exploration.
    Single,
    /// Runs of another method, or a fault.
    Other,
}

#[derive(Deserialize)]
struct Head {
    runs: u64,
    /// The signature, the runs and the accumulator of the call under way.
    begun: Option<(u64, Range<u64>, Vec<u8>)>,
    _witness: Option<(u64, Range<u64>, u64)>,
}

#[derive(Deserialize)]
pub(super) struct Stage {
    /// For each property that was open, and each of its rules.
    pub tallies: Vec<Vec<Tally>>,
    /// Those of this call alone.
    steps: u64,
    pub deterministic: bool,
}

impl Stage {
    /// Whether its runs began with run 0.
    pub fn is_first(&self) -> bool {
        self.tallies.iter().flatten().all(|tally| tally.steps <= self.steps)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Tally {
    summary: Summary,
    steps: u64,
    pub done: bool,
    history: Vec<Summary>,
}

impl Tally {
    pub fn runs(&self) -> u64 {
        match &self.summary {
            Summary::Counts { runs, .. } => *runs,
            Summary::Values(it) => [it.infinite, it.negative_infinite, it.not_a_number]
                .into_iter()
                .fold(it.moments.count, u64::saturating_add),
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
enum Summary {
    Counts { runs: u64, successes: u64, undecided: u64 },
    Values(Box<Values>),
}

/// Here and below, floats stand as their bits.
#[derive(Clone, Serialize, Deserialize)]
struct Values {
    moments: Moments,
    non_zero: u64,
    undecided: u64,
    infinite: u64,
    negative_infinite: u64,
    not_a_number: u64,
    largest: [u64; 8],
    histogram: Option<Histogram>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Moments {
    count: u64,
    min: u64,
    max: u64,
    scale: u64,
    centre: u64,
    sums: [u64; 3],
}

#[derive(Clone, Serialize, Deserialize)]
struct Histogram {
    shift: u32,
    bins: Vec<Bin>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Bin {
    lower: u64,
    upper: u64,
    count: u64,
}

pub(super) fn read(mut bytes: &[u8]) -> Option<Contents> {
    let (label, head): (Label, Head) = take(&mut bytes)?;
    let mut calls = Vec::new();
    while !bytes.is_empty() {
        let (_signature, returned): (u64, &[u8]) = take(&mut bytes)?;
        // A result is 0 for success, the accumulator, the next run, and 0 for no halt.
        calls.push(match (whole::<(u8, Stage, u64, u8)>(returned), returned) {
            (Some((0, stage, next_run, 0)), _) => plain(stage, next_run),
            (_, [0, 1, .., 1, 0]) => Call::Single,
            _ => Call::Other,
        });
    }
    let mut runs = head.runs;
    if let Some((_, begun, accumulator)) = head.begun {
        runs = runs.saturating_add(begun.end.saturating_sub(begun.start));
        calls.push(whole(&accumulator).map_or(Call::Other, |stage| plain(stage, begun.end)));
    }
    Some(Contents { label, runs, calls })
}

fn plain(stage: Stage, next_run: u64) -> Call {
    let runs = stage.tallies.iter().flatten().map(Tally::runs).max();
    if runs == Some(next_run) { Call::Plain(stage) } else { Call::Other }
}

fn whole<'a, T: Deserialize<'a>>(mut bytes: &'a [u8]) -> Option<T> {
    take(&mut bytes).filter(|_| bytes.is_empty())
}

/// The digests of the options for schedulers, rare events and clocks where none was given.
const UNSAID: [(&str, u64); 3] = [
    ("search", 0x88f7_f8bb_cfdd_539c),
    ("rare", 0xc17f_3d78_1a59_3566),
    ("timed", 0xadab_b980_3459_d1f8),
];

impl Label {
    /// Whether the option with this name had this value.
    pub fn has_option(&self, name: &str, value: &dyn Debug) -> bool {
        let text = format!("{}: {value:#?},", name.replace(' ', "_")).replace('\n', "");
        self.options.get(name) == Some(&digest(text.as_bytes()))
    }

    pub fn has_constants(&self, experiments: &[Vec<(String, String)>]) -> bool {
        self.options.get("constants") == Some(&digest(format!("{experiments:?}").as_bytes()))
    }

    pub fn has_selection(
        &self,
        names: &[String],
        formulas: &[String],
        importance: Option<&str>,
    ) -> bool {
        let text = format!(
            "Selection {{ properties: {names:?}, formulas: {formulas:?}, importance: {importance:?} }}"
        );
        self.options.get("properties") == Some(&digest(text.as_bytes()))
    }

    /// Whether the call had no option for schedulers, rare events or clocks.
    pub fn left_methods_unsaid(&self) -> bool {
        UNSAID.iter().all(|(name, unsaid)| self.options.get(*name) == Some(unsaid))
    }
}
