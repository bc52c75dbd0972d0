//! The JANI format.
//!
//! Internal to jasmc: this interface can change in any release.

mod json;
mod read;
mod write;

use jasmc_network::Filter;
use jasmc_syntax::{Model, Result};
pub use write::write;

/// The private key for [`Model::loops_in_deadlocks`]. Storm skips it, and adds such loops anyway.
const LOOPS_KEY: &str = "x-jasmc-loops-in-deadlocks";

const FILTERS: [(&str, Filter); 10] = [
    ("values", Filter::Values),
    ("min", Filter::Min),
    ("max", Filter::Max),
    ("sum", Filter::Sum),
    ("avg", Filter::Average),
    ("argmin", Filter::ArgMin),
    ("argmax", Filter::ArgMax),
    ("∀", Filter::ForAll),
    ("∃", Filter::Exists),
    ("count", Filter::Count),
];

/// Reads the text of a JANI file. It recurses as deeply as the text nests, so call it inside
/// [`jasmc_network::with_deep_stack`].
pub fn read(text: &str) -> Result<Model> {
    read::model(&json::parse(text)?)
}
