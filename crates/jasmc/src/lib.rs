//! A statistical model checker for [JANI](https://jani-spec.org) models.
//!
//! Read a [`Model`], describe an [`Analysis`] of it, and get an [`Outcome`] for each property.
//!
//! ```
//! use jasmc::{Analysis, Guarantee, Model};
//!
//! let jani = r#"{
//!   "jani-version": 1, "name": "coin", "type": "dtmc",
//!   "constants": [{"name": "bias", "type": "real"}],
//!   "variables": [{"name": "heads", "type": "bool", "initial-value": false}],
//!   "automata": [{
//!     "name": "Coin", "locations": [{"name": "held"}, {"name": "fallen"}],
//!     "initial-locations": ["held"],
//!     "edges": [{"location": "held", "destinations": [
//!       {"location": "fallen", "probability": {"exp": "bias"},
//!        "assignments": [{"ref": "heads", "value": true}]},
//!       {"location": "fallen", "probability": {"exp": {"op": "-", "left": 1, "right": "bias"}}}
//!     ]}]
//!   }],
//!   "system": {"elements": [{"automaton": "Coin"}]}
//! }"#;
//!
//! let model = Model::parse(jani)?;
//! let outcomes = Analysis::new(&model)
//!     .constant("bias", 0.3)
//!     .formula("P=? [F heads]")
//!     .width(0.005)
//!     .confidence(0.99)
//!     .seed(7)
//!     .run()?;
//!
//! let interval = outcomes[0].interval().expect("the analysis was not interrupted");
//! assert!(interval.contains(&0.3));
//! assert_eq!(outcomes[0].guarantee(), Guarantee::Sound);
//! # Ok::<(), jasmc::Error>(())
//! ```
//!
//! A [`Request`] holds all that the program's flags can say, and a [`Report`] all that it prints or
//! writes. The library prints nothing, and opens only the files that [`Model::open`] and
//! [`Analysis::checkpoint`] name. The default feature `cli` adds the program.

mod analysis;
mod call;
mod check;
mod checkpoint;
mod choices;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod constants;
mod curve;
mod distribution;
mod info;
mod model;
mod outcome;
mod progress;
mod report;
mod request;
mod supervisor;
mod tilt;
mod trace;
mod trajectories;

pub use analysis::Analysis;
pub use call::Event;
pub use check::Check;
pub use choices::{
    Abstraction, Delays, Engine, Find, Generator, Method, Numerical, RareMethod, SchedulerClass,
    Search, Tilt,
};
pub use info::Info;
#[doc(inline)]
pub use jasmc_io::{Error, ErrorKind};
pub use model::{Conversion, Model};
pub use outcome::{Guarantee, Optimum, Outcome, Status, Verdict};
pub use progress::Progress;
pub use report::{Format, Report};
pub use request::{Importance, Levels, Request, Scheduler};
pub use trace::{Simulator, Trace, Traces, Transition, Value};
