//! What the library, the program and the benchmark harness share to talk to their user: errors,
//! files, numbers, tables, pages and the terminal.
//!
//! Internal to jasmc: this interface can change in any release.
//!
//! Text from a model stays text in every output, and a file is written whole or not at all.

mod error;
pub mod files;
pub mod html;
pub mod json;
pub mod number;
pub mod sheet;
#[cfg(feature = "terminal")]
pub mod terminal;
pub mod text;
pub mod values;

pub use error::{Error, ErrorKind, suggestion_or_list};
