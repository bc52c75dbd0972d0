//! The constants of the numerical method.

/// The states that are explored before the first solution. That takes about a millisecond, and
/// is the whole of a small model.
pub(super) const FIRST_STATES: usize = 4096;

/// The factor between the states of one solution and the next. With 4, all earlier solutions
/// together cost a third of the last.
pub(super) const GROWTH: usize = 4;

/// The same where only a complete model can close the bounds. Earlier solutions can still show an
/// infinite value, or decide a threshold.
pub(super) const GROWTH_TO_COMPLETE: usize = 8;

/// The share of the memory that the explored model may take. The solvers need the rest, for
/// predecessors, components and values.
pub(super) const MODEL_SHARE: f64 = 1.0 / 3.0;

/// The factor by which the precision is tightened while a threshold lies between the bounds.
pub(super) const TIGHTENING: f64 = 1.0 / 32.0;

/// Below this precision, rounding errors keep bounds from closing in on a threshold.
pub(super) const FINEST_PRECISION: f64 = 1e-10;

/// A complete model is solved to this many digits if that takes at most `POLISHING_STEPS`, about
/// 10 ms. Reports print no more digits.
pub(super) const POLISHED_PRECISION: f64 = 1e-7;
pub(super) const POLISHING_STEPS: u64 = 1 << 20;

/// Exploration ends after this many states with too many transitions, since each takes long.
pub(super) const MOST_UNLISTED: usize = 8;

/// A choice that is not the most hopeful one counts as less likely by this power of two.
pub(super) const OTHER_CHOICE_BITS: f64 = 4.0;
