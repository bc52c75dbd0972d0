//! The layers of a backward recursion that are still needed.

use super::number::Pair;
use crate::query::SolveError;

/// The most values in the layers that a jump of the clock can reach: 2 GB, and as much again to
/// slide them.
const MAX_WINDOW: usize = 1 << 27;

/// The current layer and the later ones that a row can read.
pub(super) struct Window {
    buffer: Vec<Pair>,
    start: usize,
    count: usize,
    depth: usize,
}

impl Window {
    /// For a clock that advances by at most 1.
    pub fn new(last: &[Pair]) -> Self {
        Self { buffer: last.repeat(2), start: 0, count: last.len(), depth: 1 }
    }

    /// The current layer and `depth` later ones all have the values `last`.
    pub fn with_depth(last: &[Pair], depth: usize) -> Result<Self, SolveError> {
        if depth > 1 && depth.saturating_mul(last.len()) > MAX_WINDOW {
            return Err(SolveError::Unsupported("a bound with such large jumps"));
        }
        let (buffer, count) = (last.repeat(2 * depth), last.len());
        Ok(Self { buffer, start: (depth - 1) * count, count, depth })
    }

    /// The current layer, and the later ones after it.
    pub fn layers(&mut self) -> &mut [Pair] {
        &mut self.buffer[self.start..]
    }

    pub fn current(&mut self) -> &mut [Pair] {
        &mut self.buffer[self.start..self.start + self.count]
    }

    /// Makes the current layer the next one. The new current layer starts as a copy of it.
    pub fn shift(&mut self) {
        let Self { count, depth, .. } = *self;
        if self.start == 0 {
            self.buffer.copy_within(0..depth * count, depth * count);
            self.start = depth * count;
        }
        self.start -= count;
        if depth > 1 {
            self.buffer.copy_within(self.start + count..self.start + 2 * count, self.start);
        }
    }

    /// Whether all layers are equal, so that further steps would change nothing.
    pub fn is_steady(&self) -> bool {
        let layers = &self.buffer[self.start..self.start + (self.depth + 1) * self.count];
        layers[..self.depth * self.count] == layers[self.count..]
    }
}
