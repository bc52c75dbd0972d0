//! The constants of the numerical method.

/// The states that are explored before the first solution. That takes about a millisecond, and
/// is the whole of a small model.
pub(super) const FIRST_STATES: usize = 4096;

/// The factor between the states of one solution and the next. With 4, all earlier solutions
/// together cost a third of the last.
pub(super) const GROWTH: usize = 4;

/// The share of the memory that the explored model may take. The solvers need the rest, for
/// predecessors, components and values.
pub(super) const MODEL_SHARE: f64 = 0.4;

/// The factor by which the precision is tightened while a threshold lies between the bounds.
pub(super) const TIGHTENING: f64 = 1.0 / 32.0;

/// Below this precision, rounding errors keep bounds from closing in on a threshold.
pub(super) const FINEST_PRECISION: f64 = 1e-10;

/// A complete model is solved to this many digits if that takes at most `POLISHING_STEPS`, about
/// 10 ms. Reports print no more digits.
pub(super) const POLISHED_PRECISION: f64 = 1e-7;
pub(super) const POLISHING_STEPS: u64 = 1 << 20;

/// The most initial states that are listed for an average.
pub(super) const MOST_ROOTS: usize = 1 << 18;

/// Exploration ends after this many states with too many transitions, since each takes long.
pub(super) const MOST_UNLISTED: usize = 8;

/// A choice that is not the most hopeful one counts as less likely by this power of two.
pub(super) const OTHER_CHOICE_BITS: f64 = 4.0;
