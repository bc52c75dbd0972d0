//! What a block of runs leaves behind.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::{Counts, Values};

/// Either kind of summary. [`Rule::summary`](crate::Rule::summary) gives the empty one that a rule needs.
///
/// The same additions and merges in the same order give the same bits. Cutting the runs into other blocks can
/// change the last digits of a [`Values`], so blocks must depend on run numbers alone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Summary {
    /// For a probability.
    Counts(Counts),
    /// For everything else.
    Values(Values),
}

impl Default for Summary {
    /// An empty summary, which takes the kind of what is merged into it.
    fn default() -> Self {
        Self::Counts(Counts::default())
    }
}

impl From<Counts> for Summary {
    fn from(counts: Counts) -> Self {
        Self::Counts(counts)
    }
}

impl From<Values> for Summary {
    fn from(values: Values) -> Self {
        Self::Values(values)
    }
}

impl Summary {
    /// All runs, the undecided ones included.
    pub fn runs(&self) -> u64 {
        match self {
            Self::Counts(counts) => counts.runs,
            Self::Values(values) => values.runs(),
        }
    }

    /// Runs that were cut short.
    pub fn undecided(&self) -> u64 {
        match self {
            Self::Counts(counts) => counts.undecided,
            Self::Values(values) => values.undecided(),
        }
    }

    /// Adds a decided run. For a probability, every value but 0 is a success.
    #[inline]
    pub fn add(&mut self, value: f64) {
        match self {
            Self::Counts(counts) => counts.add(value != 0.0),
            Self::Values(values) => values.add(value),
        }
    }

    /// Adds decided runs, with the same result as [`add`](Self::add) for each.
    pub fn add_slice(&mut self, slice: &[f64]) {
        match self {
            Self::Counts(counts) => counts.add_slice(slice),
            Self::Values(values) => values.add_slice(slice),
        }
    }

    /// Adds a run that was cut short: see [`Values::add_undecided`]. A probability ignores `partial`.
    pub fn add_undecided(&mut self, partial: f64) {
        match self {
            Self::Counts(counts) => counts.add_undecided(),
            Self::Values(values) => values.add_undecided(partial),
        }
    }

    /// Adds the runs of `other`.
    ///
    /// # Panics
    /// If both hold runs and are of different kinds.
    pub fn merge(&mut self, other: &Self) {
        match (&mut *self, other) {
            (Self::Counts(mine), Self::Counts(theirs)) => mine.merge(theirs),
            (Self::Values(mine), Self::Values(theirs)) => mine.merge(theirs),
            _ if other.runs() == 0 => {}
            (mine, _) => {
                assert_eq!(mine.runs(), 0, "counts and real values cannot be merged");
                mine.clone_from(other);
            }
        }
    }

    pub(crate) fn counts(&self) -> Counts {
        match self {
            Self::Counts(counts) => *counts,
            Self::Values(_) => panic!("a rule for a probability needs counts"),
        }
    }

    pub(crate) fn values(&self) -> Cow<'_, Values> {
        match self {
            Self::Counts(counts) => Cow::Owned(Values::from(*counts)),
            Self::Values(values) => Cow::Borrowed(values),
        }
    }
}
