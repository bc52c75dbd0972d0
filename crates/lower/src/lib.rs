//! The semantics of JANI, as a lowering to bytecode.
//!
//! Internal to jasmc: this interface can change in any release.
//!
//! [`lower`] turns a network and a [`Task`] into one program with two entries. Both work on the
//! cells of a [`Layout`] and return a [`Status`]:
//!
//! - *start* completes a state of which only the valuation is set. It draws no random number.
//! - *advance* takes steps from a complete state until there is something to report.

mod choice;
mod clocked;
mod code;
mod commands;
mod expression;
mod facts;
mod fault;
mod layout;
mod lowering;
mod monitor;
mod passes;
mod prepare;
mod range;
mod record;
mod slice;
mod step;
mod tabulate;
mod task;
mod tilt;

pub use clocked::{Abstracted, Abstraction, Delays, SchedulerClass, Timing, untimed};
pub use code::Span;
pub use fault::{FaultKind, FaultSites};
pub use layout::{Layout, MonitorCells, Status, TapeCells, TransitionKind};
pub use monitor::{Literal, Occurrences, Outlook};
pub use passes::{Pass, Passes};
pub use record::RecordCells;
pub use step::alias_table;
pub use task::{Lowered, Purpose, Resolution, Task, Unsupported, lower};
pub use tilt::{Parameter, ParameterKind, Tilt, TiltCells};
