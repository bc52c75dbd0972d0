//! The values of one column of the state.

use std::fmt;

use jasmc_network::Value;

use crate::time::{DecimalMark, number};
use crate::{Map, Set, composed};

/// Every whole number below this is a double of its own.
const EXACT: f64 = (1u64 << 53) as f64;

/// A value of a column, however it was spelt.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Label {
    /// `true` or `false`, in any case.
    Truth(bool),
    /// A whole number.
    Whole(i64),
    /// The bits of any other number.
    Fraction(u64),
    /// Anything else.
    Text(Box<str>),
}

impl Label {
    /// A point is always a decimal mark. With `comma`, that is one too.
    pub(crate) fn read(cell: &str, comma: bool) -> Self {
        if let Ok(truth) = cell.to_ascii_lowercase().parse() {
            return Self::Truth(truth);
        }
        let mark =
            if comma && cell.contains(',') { DecimalMark::Comma } else { DecimalMark::Point };
        match number(cell, mark).filter(|value| value.abs() < EXACT) {
            Some(value) if value.fract() == 0.0 => Self::Whole(value as i64),
            Some(value) => Self::Fraction(value.to_bits()),
            None => Self::Text(composed(cell).into()),
        }
    }

    /// The number, if it is one.
    pub fn number(&self) -> Option<f64> {
        match *self {
            Self::Whole(value) => Some(value as f64),
            Self::Fraction(bits) => Some(f64::from_bits(bits)),
            Self::Truth(_) | Self::Text(_) => None,
        }
    }
}

impl fmt::Display for Label {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Truth(truth) => truth.fmt(out),
            Self::Whole(value) => value.fmt(out),
            Self::Fraction(bits) => Value::Real(f64::from_bits(*bits)).fmt(out),
            Self::Text(text) => text.fmt(out),
        }
    }
}

/// A column, with its values numbered in the order in which they came.
pub struct Column {
    /// As in the header.
    pub name: String,
    pub(crate) labels: Set<Label>,
    pub(crate) spellings: Map<Box<str>, u32>,
}

impl Column {
    pub(crate) fn new(name: String) -> Self {
        Self { name, labels: Set::default(), spellings: Map::default() }
    }

    /// Notes a new spelling, and gives the number of its value.
    pub(crate) fn add(&mut self, cell: &str, comma: bool) -> u32 {
        let number = self.labels.insert_full(Label::read(cell, comma)).0 as u32;
        self.spellings.insert(cell.into(), number);
        number
    }

    /// The values that were seen.
    pub fn labels(&self) -> impl ExactSizeIterator<Item = &Label> + Clone {
        self.labels.iter()
    }

    /// Whether all values are truth values.
    pub(crate) fn is_boolean(&self) -> bool {
        self.labels().all(|label| matches!(label, Label::Truth(_)))
    }
}
