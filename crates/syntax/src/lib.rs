//! What was written: one syntax tree for every language, with positions in the source.
//!
//! Internal to jasmc: this interface can change in any release.
//!
//! The tree has the structure of JANI. A reader fills it without giving it a meaning: constants
//! stay open, names stay text and types are unchecked.

mod datatype;
mod error;
mod expression;
pub mod limits;
mod model;
mod operator;
mod source;
mod text;

pub use datatype::{Compound, Data, Datatype};
pub use error::{Context, Error, ErrorKind, Result, listed, suggestion};
pub use expression::*;
pub use model::*;
pub use operator::*;
pub use source::{Language, Position, Source, Text};
pub use text::{decode_program, decode_text};
