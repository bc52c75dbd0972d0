use std::time::Duration;

use jasmc_analysis::{Guarantee, Interval, NumericalUse, Request, RunSettings, Statistics, Status};

use crate::chain::{Chain, PATIENCE, assert_holds, precise, request};

/// Leaves `s = 0` with probability 0.25 in each step.
fn geometric() -> Chain {
    Chain::new("dtmc").step("(= s 0)", &[("0.25", "1"), ("0.75", "0")])
}

/// Counts upwards for ever.
fn endless() -> Chain {
    Chain::new("dtmc").step("true", &[("0.5", "(+ s 1)"), ("0.5", "(+ s 2)")])
}

fn by_runs() -> Request {
    Request { numerical: NumericalUse::Off, ..precise() }
}

#[test]
fn a_probability_is_sound_and_a_reward_approximate() {
    let probability = Chain::coin("0.3").ask("values", "(P (F (= s 1)))");
    assert_holds(&probability, 0.3);
    assert_eq!((probability.guarantee, probability.steps), (Guarantee::Sound, probability.runs));
    let reward = geometric().ask_with("values", "(E 1 (= s 1))", &by_runs());
    assert_holds(&reward, 4.0);
    assert_eq!(reward.guarantee, Guarantee::Approximate);
    assert!((2.0..4.0).contains(&reward.sound_bounds.unwrap().lower));
}

#[test]
fn a_quantile_and_a_distribution_come_with_the_mean() {
    let options = request(RunSettings { quantile: Some(0.7), cdf: true, ..precise().settings });
    let outcome = geometric().ask_with("values", "(E 1 (= s 1))", &options);
    assert_holds(&outcome, 4.0);
    assert_eq!(outcome.quantile.unwrap().estimate, 5.0);
    for point in &outcome.distribution[..5] {
        let truth = 1.0 - 0.75f64.powf(point.value.floor());
        assert!(point.band.lower <= truth && truth <= point.band.upper, "{point:?}");
    }
}

#[test]
fn a_missed_goal_makes_a_reward_infinite_however_rarely() {
    for p in ["0.5", "0.999999999999"] {
        let outcome = Chain::coin(p).ask("values", "(E 1 (= s 1))");
        assert_eq!(outcome.interval, Some(Interval::point(f64::INFINITY)));
    }
}

#[test]
fn zero_is_proved_for_a_relative_width_but_a_rare_event_is_not_taken_for_it() {
    for term in ["(P (F (= s 3)))", "(E (ite (= s 3) 1 0) (> s 0))"] {
        assert_holds(&Chain::coin("0.5").ask_with("values", term, &by_runs()), 0.0);
    }
    let rare = Chain::coin("1e-15").property("values", "(P (F (= s 1)))");
    let mut plain = by_runs();
    plain.settings.statistics = Some(Statistics::Adaptive);
    let outcome = rare.analyse(&plain, 1, Duration::from_millis(500)).remove(0);
    assert_eq!(outcome.status, Status::Interrupted);
    assert!(outcome.interval.is_none_or(|interval| interval.upper > 1e-15));
}

#[test]
fn seeing_no_success_is_said() {
    let options = request(RunSettings { runs: Some(1000), ..RunSettings::default() });
    let outcome = Chain::coin("1e-15").ask_with("values", "(P (F (= s 1)))", &options);
    assert!(outcome.notes[0].starts_with("No run succeeded"));
}

#[test]
fn arithmetic_holds_as_a_whole() {
    let outcome = geometric().ask("values", "(- (/ (E 1 (= s 1)) (P (within 1 (= s 1)))) 6)");
    assert_holds(&outcome, 10.0);
}

#[test]
fn shared_runs_stop_for_each_property_where_its_own_rule_does() {
    let chain = geometric().property("values", "(P (within 1 (= s 1)))");
    let chain =
        chain.property("values", "(P (within 9 (= s 1)))").property("values", "(E 1 (= s 1))");
    for independent in [false, true] {
        let options = Request { independent, ..precise() };
        let outcomes = chain.analyse(&options, 1, PATIENCE);
        assert_eq!(outcomes, chain.analyse(&options, 3, PATIENCE));
        outcomes
            .iter()
            .zip([0.25, 1.0 - 0.75f64.powi(9), 4.0])
            .for_each(|(it, value)| assert_holds(it, value));
        assert!(outcomes[0].runs > 5 * outcomes[1].runs);
    }
}

#[test]
fn endless_runs_do_not_starve_another_property() {
    let chain = endless()
        .property("values", "(P (F (< s 0)))")
        .property("values", "(P (within 1 (= s 1)))");
    let outcomes = chain.analyse(&precise(), 2, Duration::from_secs(2));
    assert_eq!((outcomes[0].status, outcomes[0].estimate), (Status::Interrupted, None));
    assert_holds(&outcomes[1], 0.5);
}

#[test]
fn a_run_that_is_too_long_is_an_error_or_undecided() {
    let options = request(RunSettings {
        max_run_length: Some(2),
        runs: Some(4000),
        ..RunSettings::default()
    });
    let term = "(P (F (= s 1)))";
    assert_eq!(geometric().ask_with("values", term, &options).status, Status::Error);
    let options = request(RunSettings { max_run_length_as_end: true, ..options.settings });
    let interval = geometric().ask_with("values", term, &options).interval.unwrap();
    assert!((0.40..0.4375).contains(&interval.lower) && interval.upper == 1.0, "{interval:?}");
}

#[test]
fn a_fault_of_one_property_spares_the_others() {
    let chain =
        geometric().property("values", "(E (/ 1 s) (= s 1))").property("values", "(E 1 (= s 1))");
    let outcomes = chain.analyse(&precise(), 2, PATIENCE);
    assert_eq!(outcomes[0].status, Status::Error);
    assert!(
        outcomes[0].faulty_run.is_some() && outcomes[0].message.as_ref().unwrap().contains("zero")
    );
    assert_holds(&outcomes[1], 4.0);
}

#[test]
fn a_method_that_does_not_fit_is_refused() {
    let options =
        request(RunSettings { statistics: Some(Statistics::Adaptive), ..precise().settings });
    for term in ["(E 1 (= s 1))", "(S (= s 1))"] {
        let outcome = geometric().ask_with("values", term, &options);
        assert_eq!(outcome.status, Status::Unsupported);
        assert!(outcome.message.unwrap().contains("Adaptive"));
    }
}
