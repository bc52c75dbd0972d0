//! Random models of every kind, without limits.

use jasmc_explicit::{
    Bounds, Clock, Measure, Optimum, Precision, Query, SolveError, State, Work, solve,
};

use crate::models::{KINDS, Kind, Node, build, multiply, random};
use crate::{OPTIMA, PRECISION, assert_encloses, exact, holds, query, solved};

const SEEDS: u64 = 12;

fn measures(kind: Kind) -> Vec<Measure> {
    let clock = if kind.is_timed() { Clock::Time } else { Clock::Steps };
    let sums = [Measure::RewardToGoal, Measure::ValueAtGoal, Measure::TotalReward];
    [
        &[Measure::Reach, Measure::Avoid, Measure::LongRun(clock), Measure::LongRun(Clock::Cost)],
        &sums[..],
    ]
    .concat()
}

/// The least and the greatest value of each state, unless some scheduler has none.
fn optima(nodes: &[Node], measure: Measure) -> Option<[Vec<f64>; 2]> {
    let all: Vec<_> =
        exact::schedulers(nodes).iter().map(|s| exact::values(nodes, s, measure)).collect();
    let best = |pick: fn(f64, f64) -> f64| {
        (0..nodes.len())
            .map(|state| all.iter().map(|values| values[state]).reduce(pick).unwrap())
            .collect()
    };
    all.iter().flatten().all(|value| !value.is_nan()).then(|| [best(f64::min), best(f64::max)])
}

/// Calls `check` with each model, measure, optimum and the exact values.
fn for_each_case(
    seeds: u64,
    is_stiff: bool,
    is_signed: bool,
    mut check: impl FnMut(&[Node], Measure, Optimum, &[f64], &dyn std::fmt::Debug),
) {
    let mut count = 0;
    for (seed, kind) in (0..seeds).flat_map(|seed| KINDS.map(|kind| (5 * seed + kind as u64, kind)))
    {
        let nodes = random(seed, kind, is_stiff, is_signed);
        for measure in measures(kind) {
            for (optimum, values) in
                OPTIMA.into_iter().zip(optima(&nodes, measure).into_iter().flatten())
            {
                check(&nodes, measure, optimum, &values, &(seed, kind, measure, optimum));
                count += 1;
            }
        }
    }
    assert!(count > 50 * seeds, "most cases have a value");
}

fn all_states(nodes: &[Node]) -> Vec<State> {
    (0..nodes.len() as State).collect()
}

fn check_values_and_choices(is_stiff: bool) {
    for_each_case(SEEDS, is_stiff, false, |nodes, measure, optimum, values, case| {
        let solution = solved(&build(nodes), &query(measure, optimum, &all_states(nodes)));
        let scheduler: Vec<usize> =
            all_states(nodes).iter().map(|&s| solution.choice(s) as usize).collect();
        let attained = exact::values(nodes, &scheduler, measure);
        for (state, (&value, attained)) in (0..).zip(values.iter().zip(attained)) {
            let bounds = solution.bounds(state);
            assert_encloses(bounds, value, (case, state));
            let is_near = attained == value || (attained - value).abs() <= PRECISION * value;
            assert!(is_near, "the choices give {attained} for {value}: {case:?}");
            if !is_stiff && value == 1.0 && matches!(measure, Measure::Reach | Measure::Avoid) {
                assert_eq!(bounds, Bounds::exact(1.0), "{case:?}");
            }
        }
    });
}

#[test]
fn bounds_enclose_exact_values_and_choices_attain_them() {
    check_values_and_choices(false);
}

#[test]
fn stiff_models_lose_no_digits() {
    check_values_and_choices(true);
}

#[test]
fn large_copies_have_the_same_values() {
    for is_stiff in [false, true] {
        for_each_case(SEEDS / 4, is_stiff, false, |nodes, measure, optimum, values, case| {
            let large = build(&multiply(nodes, if is_stiff { 15 } else { 100 }));
            assert_encloses(
                solved(&large, &query(measure, optimum, &[0])).bounds(0),
                values[0],
                case,
            );
        });
    }
}

#[test]
fn negative_rewards_are_summed_or_refused() {
    let (mut answered, mut refused) = (0, 0);
    for_each_case(SEEDS, false, true, |nodes, measure, optimum, values, case| {
        let precision = Precision { absolute: 1e-9, relative: PRECISION };
        let model = build(nodes);
        match solve(
            &model,
            &Query { precision, ..query(measure, optimum, &[0]) },
            &mut Work::new(None),
        ) {
            Ok(solution) => {
                let bounds = solution.bounds(0);
                assert!(
                    holds(bounds, values[0]) && precision.is_met(bounds),
                    "{bounds:?} for {}: {case:?}",
                    values[0]
                );
                answered += 1;
            }
            Err(error) => {
                assert!(model.has_choices() && error != SolveError::Undefined, "{error}: {case:?}");
                refused += 1;
            }
        }
    });
    assert!(refused * 20 < answered, "{refused} refused, {answered} answered");
}

#[test]
fn a_chain_is_undefined_exactly_if_it_is_infinite_in_both_directions() {
    let mut undefined = 0;
    for seed in 0..200 {
        let mut nodes = random(seed, Kind::Dtmc, false, true);
        nodes.iter_mut().for_each(|node| node.marks.goal = false);
        let value = exact::values(&nodes, &vec![0; nodes.len()], Measure::TotalReward)[0];
        let result = solve(
            &build(&nodes),
            &query(Measure::TotalReward, Optimum::Max, &[0]),
            &mut Work::new(None),
        );
        assert_eq!(
            result.as_ref().err(),
            value.is_nan().then_some(&SolveError::Undefined),
            "seed {seed}"
        );
        undefined += u32::from(value.is_nan());
    }
    assert!((20..180).contains(&undefined));
}

#[test]
fn bounds_hold_with_a_frontier_and_with_any_budget() {
    for_each_case(SEEDS / 3, false, false, |nodes, measure, optimum, values, case| {
        let mut large = multiply(nodes, 20);
        for (step, budget) in
            [(1000, 10), (1000, 3000), (1000, 10_000), (31, 10_000), (7, 1_000_000)]
        {
            large.iter_mut().skip(step).step_by(step).for_each(|node| node.rows.clear());
            let result =
                solve(&build(&large), &query(measure, optimum, &[0]), &mut Work::new(Some(budget)));
            let solution = result.unwrap();
            for state in all_states(&large) {
                let (bounds, value) =
                    (solution.bounds(state), values[state as usize % nodes.len()]);
                assert!(
                    holds(bounds, value),
                    "{bounds:?} for {value} in {state}: {case:?}, {budget}"
                );
            }
        }
    });
}

#[test]
fn iteration_alone_gives_bounds_that_hold_in_stiff_models() {
    let (mut close, mut all) = (0, 0);
    for_each_case(SEEDS, true, false, |nodes, measure, optimum, values, case| {
        // Enough to extrapolate, and too little to eliminate.
        let mut work = Work::new(Some(100_000));
        work.allow_memory(200 * nodes.len().min(2));
        let states = all_states(nodes);
        let solution = solve(&build(nodes), &query(measure, optimum, &states), &mut work).unwrap();
        for (state, &value) in (0..).zip(values) {
            let bounds = solution.bounds(state);
            assert!(holds(bounds, value), "{bounds:?} for {value} in {state}: {case:?}");
        }
        close += u32::from(Precision::relative(PRECISION).is_met(solution.bounds(0)));
        all += 1;
    });
    assert!(close * 10 > all * 9, "{close} of {all}");
}
