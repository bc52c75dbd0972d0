//! The largest input that is accepted, besides the limits of every language.

use jasmc_syntax::{Error, Result};

/// Levels of statements and brackets, and of calls before a process makes a step.
pub const MAX_NESTING: u32 = 2_000;
/// Locations, edges, assignments and operators that unfolding the processes may produce.
pub const MAX_UNFOLDING: u64 = 10_000_000;

/// Counts what unfolding has produced.
#[derive(Default)]
pub struct Allowance(std::cell::Cell<u64>);

impl Allowance {
    pub fn charge(&self, amount: usize) -> Result<()> {
        self.0.set(self.0.get().saturating_add(amount as u64));
        if self.0.get() <= MAX_UNFOLDING {
            return Ok(());
        }
        Err(Error::model(format!(
            "the processes unfold to more locations, edges and operators than the limit of \
             {MAX_UNFOLDING}; a \"par\" inside a process multiplies those of its branches"
        )))
    }
}

pub fn too_deep() -> Error {
    Error::model(format!("there are more levels of nesting than the limit of {MAX_NESTING}"))
}
