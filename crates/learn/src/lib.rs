//! Fits a continuous-time Markov chain to timed traces of discrete states (Xie, Tan, Fang and
//! Huang 2021).
//!
//! Internal to jasmc: this interface can change in any release.
//!
//! A [`Learner`] reads any number of tables in one pass, and keeps only sums for each state and
//! transition. Its [`Fit`] has the rates, and writes the chain as JANI.

mod column;
mod date;
mod decode;
mod fit;
mod header;
mod jani;
mod learner;
pub mod limits;
mod rows;
mod settings;
mod sojourns;
mod tally;
mod time;

pub use column::{Column, Label};
pub use date::DateOrder;
pub use decode::Encoding;
pub use fit::{Fit, Rate, State};
pub use learner::Learner;
pub use settings::Settings;
pub use time::DecimalMark;

/// Why there is no fit. It names the row, but not the file.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The traces are faulty or past a limit.
    #[error("{0}")]
    Traces(String),
    /// A setting does not suit the traces.
    #[error("{0}")]
    Setting(String),
}

impl Error {
    fn in_row(row: u64, cause: impl std::fmt::Display) -> Self {
        Self::Traces(format!("row {row}: {cause}"))
    }
}

type Map<K, V> = indexmap::IndexMap<K, V, rustc_hash::FxBuildHasher>;
type Set<K> = indexmap::IndexSet<K, rustc_hash::FxBuildHasher>;

/// The text with each accent joined to its letter, so that its two spellings are one.
fn composed(text: &str) -> std::borrow::Cow<'_, str> {
    use unicode_normalization::UnicodeNormalization;
    if text.is_ascii() { text.into() } else { text.nfc().collect() }
}

/// The first few of some texts, for a message.
fn listed(texts: impl IntoIterator<Item = String>) -> String {
    const MOST: usize = 8;
    let mut texts: Vec<String> = texts.into_iter().take(MOST + 1).collect();
    if let Some(further) = texts.get_mut(MOST) {
        *further = "…".to_owned();
    }
    texts.join(", ")
}
