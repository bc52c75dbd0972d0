//! Random models with limits on steps, costs and time.

use dashu_ratio::RBig;
use jasmc_explicit::{
    Clock, Marks, Measure, Optimum, Precision, Query, State, Transition, Work, solve, solve_stages,
};

use crate::exact::{rational, reward, total};
use crate::models::{KINDS, Kind, Node, Row, build, random};
use crate::{OPTIMA, assert_encloses, holds, query, solved};

fn measures(clock: Clock, from: f64, to: f64) -> [Measure; 7] {
    let within = |from, to, negated| Measure::ReachWithin { clock, from, to, negated };
    [
        within(0.0, to, false),
        within(0.0, to, true),
        within(from, to, false),
        within(to, to, true),
        within(from, f64::INFINITY, false),
        Measure::RewardWithin(clock, to),
        Measure::ValueAt(clock, to),
    ]
}

/// The model with a clock that stops at `top` as part of the state, and the same measure on it.
fn unfold(nodes: &[Node], measure: Measure, top: u32) -> (Vec<Node>, Measure) {
    let count = nodes.len() as State;
    let copy = |clock: u32, node: &Node| {
        let (mut node, now) = (node.clone(), f64::from(clock));
        for t in node.rows.iter_mut().flat_map(|row| &mut row.transitions) {
            let rise = if measure.clock() == Some(Clock::Cost) { t.cost } else { 1 };
            t.target += count * (clock + rise).min(top);
        }
        node.marks.goal = match measure {
            Measure::ReachWithin { from, to, .. } => node.marks.goal && (from..=to).contains(&now),
            Measure::RewardWithin(_, to) | Measure::ValueAt(_, to) => node.marks.goal || now >= to,
            _ => unreachable!(),
        };
        if matches!(measure, Measure::ValueAt(..)) {
            // The value is earned by one last step, so that a run without an end is worth 0.
            let last = Transition { reward: node.value, ..Transition::new(count * (top + 1), 1.0) };
            node.rows.iter_mut().for_each(|row| row.reward_rate = 0.0);
            node.rows.iter_mut().flat_map(|row| &mut row.transitions).for_each(|t| t.reward = 0.0);
            if std::mem::take(&mut node.marks).goal {
                node.rows = vec![Row { transitions: vec![last], ..Row::default() }];
            }
        }
        node
    };
    let end = Node { marks: Marks { goal: true, fail: false }, ..Node::default() };
    let unfolded =
        (0..=top).flat_map(|clock| nodes.iter().map(move |node| copy(clock, node))).chain([end]);
    let plain = match measure {
        Measure::ReachWithin { negated: false, .. } => Measure::Reach,
        Measure::ReachWithin { .. } => Measure::Avoid,
        _ => Measure::TotalReward,
    };
    (unfolded.collect(), plain)
}

#[test]
fn limits_on_steps_and_costs_agree_with_the_unfolded_model() {
    for (seed, kind) in (0..100).zip(KINDS.into_iter().cycle()) {
        let nodes = random(seed, kind, seed % 2 == 0, false);
        let (model, to) = (build(&nodes), if seed % 7 == 0 { 300 } else { 4 });
        for measure in
            [Clock::Steps, Clock::Cost].into_iter().flat_map(|c| measures(c, 2.0, f64::from(to)))
        {
            let (unfolded, plain) = unfold(&nodes, measure, to + 1);
            let unfolded = build(&unfolded);
            for optimum in OPTIMA {
                let precise =
                    Query { precision: Precision::relative(1e-12), ..query(plain, optimum, &[0]) };
                let expected = solved(&unfolded, &precise).bounds(0);
                let bounds = solved(&model, &query(measure, optimum, &[0])).bounds(0);
                let case = (seed, measure, optimum, bounds, expected);
                assert!(
                    bounds.lower <= expected.upper && expected.lower <= bounds.upper,
                    "{case:?}"
                );
                assert!(Precision { absolute: 1e-100, relative: 1e-7 }.is_met(bounds), "{case:?}");
                if plain != Measure::TotalReward
                    && [0.0, 1.0].contains(&expected.lower)
                    && expected.lower == expected.upper
                {
                    assert_eq!(bounds, expected, "{case:?}");
                }
            }
        }
    }
}

#[test]
fn rewards_of_both_signs_within_some_steps_are_exact() {
    for (seed, kind) in (0..50).zip(KINDS.into_iter().cycle()) {
        let nodes = random(seed, kind, seed % 2 == 0, true);
        for optimum in OPTIMA {
            let mut values = vec![RBig::ZERO; nodes.len()];
            for _ in 0..5 {
                let value = |row: &Row| {
                    let terms = row
                        .transitions
                        .iter()
                        .map(|t| rational(t.weight) * &values[t.target as usize]);
                    terms.fold(reward(row, |x| x), |sum, term| sum + term / total(row))
                };
                let best = |node: &Node| match (node.marks.goal, optimum) {
                    (true, _) => RBig::ZERO,
                    (_, Optimum::Min) => node.rows.iter().map(value).min().unwrap(),
                    (_, Optimum::Max) => node.rows.iter().map(value).max().unwrap(),
                };
                values = nodes.iter().map(best).collect();
            }
            let bounds = solved(
                &build(&nodes),
                &query(Measure::RewardWithin(Clock::Steps, 5.0), optimum, &[0]),
            )
            .bounds(0);
            assert!(
                holds(bounds, values[0].to_f64().value())
                    && (seed % 2 == 0 || bounds.upper - bounds.lower < 1e-10),
                "{seed}: {bounds:?}"
            );
        }
    }
}

/// Stages replace a time by an Erlang distribution, whose error falls with their number, so that
/// two counts extrapolate to the limit. They let a scheduler choose anew at the end of a stage,
/// which makes a difference only in a ctmdp.
#[test]
fn limits_on_time_agree_with_many_stages() {
    for (seed, kind) in (0..24).zip([Kind::Ctmc, Kind::Ma, Kind::Ma].into_iter().cycle()) {
        let model = build(&random(seed, kind, false, false));
        for (measure, optimum) in
            measures(Clock::Time, 0.25, 0.5).into_iter().flat_map(|m| OPTIMA.map(|o| (m, o)))
        {
            let precision = Precision { absolute: 1e-6, relative: 1e-6 };
            let query = Query { precision, ..query(measure, optimum, &[0]) };
            let [coarse, fine] = [400, 800].map(|count| {
                let mut value = f64::NAN;
                let work = &mut Work::new(None);
                assert!(
                    solve_stages(&model, &query, count, work, |stage| value = stage.value(0))
                        .unwrap()
                );
                value
            });
            let bounds = solved(&model, &query).bounds(0);
            let case = (seed, measure, optimum, bounds, coarse, fine);
            assert!(precision.is_met(bounds), "{case:?}");
            let is_near = (2.0 * fine - coarse - bounds.lower).abs() <= 1e-4 * (1.0 + fine);
            assert!(is_near || fine == bounds.lower, "{case:?}");
        }
    }
}

/// The series of the matrix exponential, in rational numbers.
#[test]
fn a_value_at_a_time_is_that_of_the_matrix_exponential() {
    for seed in 0..20 {
        let mut nodes = random(seed, Kind::Ctmc, seed % 2 == 0, false);
        nodes.iter_mut().for_each(|node| node.marks.goal = false);
        let mut term: Vec<RBig> = nodes.iter().map(|node| rational(node.value)).collect();
        let mut sum = term[0].clone();
        for order in 1..40 {
            let change = |(node, own): (&Node, &RBig)| {
                let terms = node.rows[0].transitions.iter();
                let terms = terms.map(|t| rational(t.weight) * (&term[t.target as usize] - own));
                terms.fold(RBig::ZERO, |sum, term| sum + term) / rational(8.0 * f64::from(order))
            };
            term = nodes.iter().zip(&term).map(change).collect();
            sum += &term[0];
        }
        let solution = solved(
            &build(&nodes),
            &query(Measure::ValueAt(Clock::Time, 0.125), Optimum::Max, &[0]),
        );
        assert_encloses(solution.bounds(0), sum.to_f64().value(), seed);
    }
}

/// Without memory nothing is squared, and an observer sees every layer.
#[test]
fn short_cuts_through_long_horizons_agree() {
    for (seed, kind) in (0..40).zip([Kind::Dtmc, Kind::Ctmc].into_iter().cycle()) {
        let model = build(&random(seed, kind, seed % 4 > 0, false));
        let (clock, to) =
            if kind.is_timed() { (Clock::Time, 400.0) } else { (Clock::Steps, 3000.0) };
        for measure in measures(clock, to / 2.0, to) {
            let query = query(measure, Optimum::Max, &[0]);
            let squared = solved(&model, &query).bounds(0);
            let mut work = Work::new(None);
            work.allow_memory(0);
            let series = solve(&model, &query, &mut work).unwrap().bounds(0);
            let case = (seed, measure, squared, series);
            assert!(
                squared.lower <= series.upper * (1.0 + 1e-12)
                    && series.lower <= squared.upper * (1.0 + 1e-12),
                "{case:?}"
            );
            let precision = Precision { absolute: 1e-100, ..query.precision };
            assert!(precision.is_met(squared) && precision.is_met(series), "{case:?}");
            if clock == Clock::Steps {
                let mut value = f64::NAN;
                solve_stages(&model, &query, 4000, &mut work, |stage| value = stage.value(0))
                    .unwrap();
                assert!((value - series.lower).abs() <= 1e-100 + 1e-7 * value, "{value}: {case:?}");
            }
        }
    }
}
