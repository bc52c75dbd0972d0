//! Models in which time passes on clocks and continuous variables.
//!
//! Between two *critical points* no comparison changes its truth, so a run moves from point to
//! point, and the ordinary step takes the transitions there. [`dynamics`] finds the points, [`flow`]
//! moves between them, and [`cycle`] decides whether to wait.

mod abstraction;
mod cycle;
mod dynamics;
mod flow;
mod linear;
mod sight;
mod slope;
mod untimed;
mod watch;

pub use self::abstraction::{Abstracted, Abstraction, Waits};
pub(crate) use self::cycle::{ClockedLoop, Clocks};
pub(crate) use self::dynamics::Dynamics;
pub use self::untimed::untimed;
