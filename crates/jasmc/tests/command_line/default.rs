//! The default, in which runs, states and the methods for rare events take turns.

use serde_json::Value;

use crate::{Folder, assert_holds};

fn result(model: &str, formula: &str, flags: &str) -> Value {
    let folder = Folder::new();
    folder.write("m.prism", model);
    folder.results(&format!("m.prism --formula '{formula}' --seed 1 {flags}")).remove(0)
}

#[track_caller]
fn assert_bounds_hold(result: &Value, truth: f64) {
    let end = |at: usize| result["optimum_bounds"][at].as_f64().unwrap_or(f64::INFINITY);
    assert!(end(0) <= truth && truth <= end(1), "{truth} in {result:#}");
}

/// Each of N attempts fails with probability 0.1, and `s=N` is that all do.
const ATTEMPTS: &str = "dtmc const N; module m s : [0..N+1];
    [] s<N -> 0.1 : (s'=s+1) + 0.9 : (s'=N+1); endmodule";

#[test]
fn runs_that_give_a_sound_answer_are_left_alone() {
    let [auto, off] =
        ["", "--numerical Off"].map(|it| result(ATTEMPTS, "P=? [F s=N]", &format!("-E N=1 {it}")));
    assert_eq!(auto, off);
    assert!(auto["runs"].as_u64() > Some(1000) && auto["rare_estimate"].is_null(), "{auto:#}");
}

#[test]
fn a_small_probability_needs_no_flag() {
    let plain = result(ATTEMPTS, "P=? [F s=N]", "-E N=12");
    assert_eq!(plain["interval"][0], 0.0);
    assert!((plain["rare_estimate"]["estimate"].as_f64().unwrap() / 1e-12 - 1.0).abs() < 0.1);
    assert!(result(ATTEMPTS, "P=? [F s=N]", "-E N=12 -W 0.01")["rare_estimate"].is_null());
    for flags in ["", "--numerical Off"] {
        let relative =
            result(ATTEMPTS, "P=? [F s=N]", &format!("-E N=12 --relative-width {flags}"));
        assert!((relative["estimate"].as_f64().unwrap() / 1e-12 - 1.0).abs() < 0.2, "{relative:#}");
    }
    assert_eq!(result(ATTEMPTS, "P<=1e-11 [F s=N]", "-E N=12")["verdict"], "true");
}

#[test]
fn a_requirement_on_an_optimum_is_decided_in_both_directions() {
    let model = "mdp module m s : [0..2];
        [] s=0 -> 0.3 : (s'=1) + 0.7 : (s'=2); [] s=0 -> 0.6 : (s'=1) + 0.4 : (s'=2); endmodule";
    for (formula, verdict) in
        [("P<=0.7", "true"), ("P<=0.5", "false"), ("P>=0.2", "true"), ("P>=0.4", "false")]
    {
        assert_eq!(result(model, &format!("{formula} [F s=1]"), "")["verdict"], verdict);
    }
    assert_eq!(result(model, "P<=0.7 [F s=1]", "--numerical Off")["verdict"], "undecided");
    assert_eq!(result(model, "Pmax=? [F s=1]", "--numerical Off")["optimum_bounds"][1], 1.0);
    assert!(result(model, "Pmax=? [F s=1]", "")["optimum_bounds"][1].as_f64() < Some(0.61));
}

#[test]
fn a_default_width_out_of_reach_gives_way_to_one_percent() {
    let model =
        "ctmc module m s : [0..1]; [] s=0 -> 2e-10 : (s'=1); [] s=0 -> 2e-10 : true; endmodule";
    let found = result(model, "T=? [F s=1]", "--numerical Off -C 0.999");
    assert_holds(&found, 5e9);
    assert!(found["notes"].to_string().contains("1% of the value"), "{found:#}");
}

#[test]
fn many_steps_in_no_time_are_not_cut_from_certain_bounds() {
    // Half of all runs retry 1,000 times on average, without a delay.
    let retries = "pta module m s : [0..3]; x : clock;
        invariant (s=0 => x<=1) & (s=1 => x<=0) endinvariant
        [] s=0 & x>=1 -> 0.5 : (s'=1) & (x'=0) + 0.5 : (s'=2);
        [b] s=1 -> 0.999 : true + 0.001 : (s'=3); endmodule rewards [b] true : 1; endrewards";
    assert_bounds_hold(&result(retries, "Rmax=? [C<=2]", "--numerical Only"), 500.0);
    // After 300 steps in no time the goal can be avoided.
    let counting = "pta module m s : [0..2]; x : clock; n : [0..300];
        invariant (s=0 => x<=1) endinvariant
        [] s=0 & n<300 -> (n'=n+1); [] s=0 & x>=1 & n<300 -> (s'=1); [] s=0 & n=300 -> (s'=2); endmodule";
    assert_bounds_hold(&result(counting, "Pmin=? [F s=1]", "--numerical Only"), 0.0);
}

#[test]
fn a_window_of_time_can_be_avoided_between_whole_units() {
    // The state s=1 can last from time 1.5 to 2.5.
    let model = "pta module m s : [0..2]; x : clock; invariant (s=1 => x<=1) endinvariant
        [] s=0 -> (s'=1) & (x'=0); [] s=1 -> (s'=2); endmodule";
    assert_eq!(result(model, "Pmin=? [F[2,2] s!=1]", "--numerical Only")["estimate"], 0.0);
}

#[test]
fn a_total_reward_that_is_infinite_both_ways_is_undefined() {
    let folder = Folder::new();
    let model =
        "dtmc module m s : [0..2]; [] s=0 -> 0.1 : (s'=1) + 0.9 : (s'=2); [] s>0 -> true; endmodule
        rewards s=1 : 1; s=2 : -1; endrewards";
    folder.write("m.prism", model);
    for flags in ["", "--numerical Off", "--numerical Only"] {
        folder
            .run(&format!("m.prism --formula 'R=? [C]' --seed 1 {flags}"))
            .refused(1, &["undefined"]);
    }
}
