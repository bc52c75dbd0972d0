//! Small chains with known answers, through `analyse`.

mod budgets;
mod chain;
mod estimates;
mod filters;
mod initial;
mod long_run;
mod missed;
mod requirements;
mod stiff;
mod timed;
