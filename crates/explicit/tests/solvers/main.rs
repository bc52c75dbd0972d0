//! The solvers against exact values.

mod closed_forms;
mod exact;
mod limits;
mod models;
mod unbounded;

use jasmc_explicit::{
    Bounds, Measure, Optimum, Precision, Query, Solution, SparseModel, State, Work,
};

/// The relative precision that all tests ask for.
const PRECISION: f64 = 1e-7;
const OPTIMA: [Optimum; 2] = [Optimum::Min, Optimum::Max];

fn query(measure: Measure, optimum: Optimum, roots: &[State]) -> Query<'_> {
    let is_probability =
        matches!(measure, Measure::Reach | Measure::Avoid | Measure::ReachWithin { .. });
    let frontier = if is_probability { Bounds::PROBABILITY } else { Bounds::NOT_NEGATIVE };
    Query { measure, optimum, roots, frontier, precision: Precision::relative(PRECISION) }
}

/// Solves within a budget that no test should come near, so that a fault fails and does not hang.
#[track_caller]
fn solved(model: &SparseModel, query: &Query) -> Solution {
    let solution = jasmc_explicit::solve(model, query, &mut Work::new(Some(200_000_000)));
    let solution = solution.unwrap_or_else(|error| panic!("{error}: {query:?}"));
    assert!(solution.is_finished, "{query:?}");
    solution
}

/// Whether bounds hold a value that is itself rounded, as are the numbers of the model.
fn holds(bounds: Bounds, value: f64) -> bool {
    let slack = if value.is_finite() { 1e-14 * value.abs() } else { 0.0 };
    bounds.lower <= value + slack && value - slack <= bounds.upper
}

#[track_caller]
fn assert_encloses(bounds: Bounds, value: f64, what: impl std::fmt::Debug) {
    let is_close = Precision::relative(PRECISION).is_met(bounds);
    assert!(holds(bounds, value) && is_close, "{bounds:?} for {value:e}: {what:?}");
}
