//! The JANI format.
//!
//! Internal to jasmc: this interface can change in any release.

mod json;
mod read;

use jasmc_syntax::{Model, Result};

/// Reads the text of a JANI file. It recurses as deeply as the text nests, so call it inside
/// [`jasmc_network::with_deep_stack`].
pub fn read(text: &str) -> Result<Model> {
    read::model(&json::parse(text)?)
}
