//! What only models with clocks need: their settings, and a count of timelocks.

mod settings;
pub(crate) mod timelocks;

pub use self::settings::*;
