//! What follows from the transitions alone, without their probabilities.

mod components;
mod end_components;
mod system;

pub use components::Components;
pub(crate) use end_components::EndComponents;
pub(crate) use system::{NONE, Quotient, System};
