//! Rare events with several ways to the goal. An interval holds the value, or says why it is open.

use serde_json::Value;

use crate::assert_holds;
use crate::splitting::{assert_estimates, models, says};

const STALL: f64 = 3.4350872e-7;
const STALL_WITH_CLOCKS: f64 = 4.0754347e-9;

/// The result of a call, whose interval must hold `truth`.
#[track_caller]
fn holding(call: &str, truth: f64) -> Value {
    let result = models().results(&format!("{call} --seed 1 --conf 0.999")).remove(0);
    assert_holds(&result, truth);
    result
}

/// Any of six types of component can fail, and the formula is nested, so that no table helps.
#[test]
fn a_mixture_covers_every_way_to_fail() {
    let formula = "P=? [X (!(f0+f1+f2+f3+f4+f5=0) U<=1000 (f0=5|f1=4|f2=6|f3=3|f4=7|f5=5))]";
    let call = format!("repair.jani -E eps=0.01 --formula '{formula}' --rare CrossEntropy");
    let result = assert_estimates(&models(), &call, 0.05, 1.31684e-4);
    let tilts = result["tables"]["mixture"].as_array().unwrap();
    let shares: f64 = tilts.iter().map(|tilt| tilt["share"].as_f64().unwrap()).sum();
    assert!(tilts.len() > 1 && shares < 1.0, "{result:#}");
    assert!(result["details"]["largest_weight"].as_f64().unwrap() <= 1.0 / (1.0 - shares) + 1e-9);
}

#[test]
fn factors_that_favour_one_way_get_no_narrow_interval() {
    let call = "repair.jani -E eps=0.01 --formula 'P=? [X (f0+f1+f2+f3+f4+f5>0 U<=1000 (f1=4|f3=3|f5=5|f0=5|f2=6|f4=7))]'";
    let factors = "type3.0=100,type0.0=0.01,type1.0=0.01,type2.0=0.01,type4.0=0.01,type5.0=0.01";
    let call = format!("{call} --rare CrossEntropy --tilt-rounds 0 --tilt-set {factors} -N 2000");
    assert!(says(&holding(&call, 1.31684e-4), "warnings", "no upper bound"));
}

/// Four pumps or two power supplies are down at one instant. A hash of the history is in the state.
#[test]
fn two_ways_at_a_lower_time_bound_are_both_counted() {
    holding(
        "pumps_power-padded.jani --props at --rare CrossEntropy --tilt Rates --tilt-rounds 4 -N 50000",
        3.4697512e-8,
    );
}

/// The queue overflows mostly while the server stalls, which is one delay with a mean of 10⁸.
#[test]
fn splitting_notices_a_delay_that_no_run_sees_expire() {
    let result = holding("stall_sta.jani --props over --rare Restart", STALL_WITH_CLOCKS);
    assert!(says(&result, "warnings", "unlikely step \"m0.0.Exponential#3\""), "{result:#}");
}

#[test]
fn a_long_run_average_is_left_open_beside_a_step_that_no_run_takes() {
    holding("stall.jani --props full --rare Restart -N 20", STALL);
    for (call, truth) in
        [("stall_sta.jani --props full", STALL), ("queue_scrap-padded.jani --props lost", 1.0)]
    {
        let result = holding(&format!("{call} --rare Restart -N 20"), truth);
        assert!(says(&result, "warnings", "either direction"), "{result:#}");
    }
}

#[test]
fn a_requirement_is_not_decided_beside_a_blind_spot() {
    let call = "stall_sta.jani --formula 'Pmax<=2e-9 [q>0 U q=20]' --rare Restart --seed 1";
    assert_eq!(models().results(call)[0]["verdict"], "undecided");
}
