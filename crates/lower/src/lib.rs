//! The semantics of JANI, as a lowering to bytecode.
//!
//! Internal to jasmc: this interface can change in any release.
//!
//! [`lower`] turns a network and a [`Task`] into one program whose entries work on the
//! cells of a [`Layout`] and return a [`Status`]:
//!
//! - *start* completes a state of which only the valuation is set. It draws no random number.
//! - *advance* takes steps from a complete state until there is something to report.
//! - *idle* skips the steps of a state that only loops on itself.
//!
//! All code goes through an `Emitter`, which knows expressions and control flow. Each further job
//! has a type of its own: `Choices`, `Monitors`, `Tilting`, the `Stepper` that calls on those three,
//! and the `ClockedLoop` around the step.

mod choice;
mod clocked;
mod code;
mod commands;
mod emitter;
mod facts;
mod fault;
mod layout;
mod lower;
mod monitor;
mod outlook;
mod passes;
mod prepare;
mod range;
mod record;
mod share;
mod slice;
mod step;
mod task;
mod tilt;
mod timing;
mod weight;

pub use clocked::{Abstracted, Abstraction, Waits, untimed};
pub use code::Span;
pub use fault::{FaultKind, FaultSites};
pub use layout::{
    Layout, MonitorCells, Parameter, ParameterKind, RecordCells, Status, TapeCells, TiltCells,
    TransitionKind,
};
pub use lower::{Lowered, lower};
pub use monitor::greatest_first_passage;
pub use outlook::{Occurrences, Outlook};
pub use passes::{Pass, Passes};
pub use prepare::deadlock;
pub use slice::without_idle_edges;
pub use step::alias_table;
pub use task::{Literal, Purpose, Resolution, Task, Tilt, Unsupported};
pub use timing::{Delays, SchedulerClass, Timing};
