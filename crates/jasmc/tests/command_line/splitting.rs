//! Importance splitting, against exact values.

use std::fs;

use serde_json::Value;

use crate::{Folder, assert_holds, repository};

const METHODS: [&str; 4] = ["Restart", "FixedEffort", "FixedSuccess", "AdaptiveLevels"];

/// A folder with all examples, and with the files in rare/.
pub(crate) fn models() -> Folder {
    let folder = Folder::new();
    for source in ["jani-examples", "crates/jasmc/tests/command_line/rare"] {
        for entry in fs::read_dir(repository().join(source)).unwrap().map(Result::unwrap) {
            folder.write(entry.file_name().to_str().unwrap(), fs::read(entry.path()).unwrap());
        }
    }
    folder
}

/// The call must give an interval of this relative half-width around `truth`. At the confidence
/// used, the half-width is 3.3 standard errors.
#[track_caller]
pub(crate) fn assert_estimates(folder: &Folder, call: &str, width: f64, truth: f64) -> Value {
    let call = format!("{call} --seed 1 --conf 0.999 --relative-width --width {width}");
    let result = folder.results(&call).remove(0);
    let error = (result["estimate"].as_f64().unwrap_or(0.0) / truth - 1.0).abs();
    assert!(result["status"] == "done" && error < width, "{call}: {truth} in {result:#}");
    assert_holds(&result, truth);
    result
}

/// Whether one of a result's `notes` or `warnings` has these words.
pub(crate) fn says(result: &Value, list: &str, words: &str) -> bool {
    result[list].as_array().unwrap().iter().any(|text| text.as_str().unwrap().contains(words))
}

/// The probability that a walk from 1 reaches `top` before 0, if a step down is `odds` times as
/// likely as one up.
pub(crate) fn ruin(odds: f64, top: i32) -> f64 {
    (odds - 1.0) / (odds.powi(top) - 1.0)
}

/// The value of leaps.jani, by value iteration.
fn leaps(top: usize) -> f64 {
    let mut values: Vec<f64> = (0..=top).map(|x| f64::from(x == top)).collect();
    for x in (0..1000).flat_map(|_| 1..top) {
        values[x] = 0.05 * values[top.min(x + 3)] + 0.0001 + 0.9499 * values[x - 1];
    }
    values[1]
}

fn column(result: &Value, name: &str) -> Vec<f64> {
    let levels = result["tables"]["levels"].as_array().unwrap();
    levels.iter().filter_map(|level| level[name].as_f64()).collect()
}

fn assert_all_methods_estimate(call: &str, truth: f64) {
    let folder = models();
    for method in METHODS {
        assert_estimates(&folder, &format!("{call} --rare {method}"), 0.1, truth);
    }
}

#[test]
fn a_good_importance_function_leaves_no_bias() {
    assert_all_methods_estimate("ruin.jani -E N=12 --props top --ifun x", ruin(3.0, 12));
}

#[test]
fn a_useless_importance_function_leaves_no_bias() {
    assert_all_methods_estimate("ruin.jani -E N=6 --props top --ifun 0", ruin(3.0, 6));
}

#[test]
fn a_misleading_importance_function_leaves_no_bias() {
    for function in ["-x", "x=2 ? 9 : mod(x, 2)"] {
        let call = format!("ruin.jani -E N=6 --props top --ifun '{function}'");
        assert_all_methods_estimate(&call, ruin(3.0, 6));
    }
}

/// With the second function the goal lies at the lowest level.
#[test]
fn jumps_over_several_levels_leave_no_bias() {
    for function in ["x", "x<N ? x : 0"] {
        assert_all_methods_estimate(&format!("leaps.jani -E N=9 --ifun '{function}'"), leaps(9));
    }
    // Enough repetitions to see the lucky step from the lowest level many times.
    let folder = models();
    for (method, runs) in
        [("Restart", 2_000_000), ("FixedEffort", 30_000), ("FixedSuccess", 30_000)]
    {
        let levels = "--ifun x --levels Manual '2:2, 3:3, 4:2, 5:2, 6:3, 7:2' --rare-effort 8";
        let call = format!("leaps.jani -E N=9 --rare {method} {levels} -N {runs} --seed 1");
        let estimate = folder.results(&call)[0]["estimate"].as_f64().unwrap();
        assert!((estimate / leaps(9) - 1.0).abs() < 0.08, "{method}: {estimate}");
    }
}

#[test]
fn derived_importance_functions_reach_tiny_values() {
    let folder = models();
    for (call, origin, truth) in [
        ("tandem.jani -E C=16", "from all", 7.15767e-11),
        ("tandem-sta.jani -E C=8", "local space", 5.60236e-6),
        ("car-following.jani", "comparisons", 4.217e-6),
    ] {
        let result = assert_estimates(&folder, &format!("{call} --rare Restart"), 0.25, truth);
        assert!(result["details"]["importance_function"].as_str().unwrap().contains(origin));
        assert_eq!(says(&result, "notes", "only the distance"), origin == "comparisons");
        assert_eq!(result["guarantee"], "approximate");
    }
}

#[test]
fn every_choice_of_levels_gives_the_value() {
    let folder = models();
    for method in &METHODS[..3] {
        let with = |levels: &str| {
            let call =
                format!("ruin.jani -E N=9 --props top --rare {method} --ifun x --levels {levels}");
            assert_estimates(&folder, &call, 0.1, ruin(3.0, 9))
        };
        let product: f64 =
            column(&with("ExpectedSuccess"), "conditional_probability").iter().product();
        assert!((product / ruin(3.0, 9) - 1.0).abs() < 0.1, "{product}");
        assert!(column(&with("SequentialMC"), "factor")[1..].iter().all(|&factor| factor == 4.0));
        assert_eq!(column(&with("StaticWidth 2"), "threshold"), [3.0, 5.0, 7.0]);
        let manual = with("Manual '3:8, 6:20'");
        assert_eq!(column(&manual, "threshold"), [3.0, 6.0]);
        assert_eq!(column(&manual, "factor")[1..], [8.0, 20.0]);
    }
}

#[test]
fn a_property_can_be_the_importance_function() {
    let folder = models();
    let call =
        "ruin.jani -E N=9 --props top --rare Restart --ifun-prop height 0 5 --levels StaticWidth 1";
    let result = assert_estimates(&folder, call, 0.1, ruin(3.0, 9));
    assert_eq!(result["details"]["importance_function"], "\"height\"");
    assert_eq!(column(&result, "threshold").last(), Some(&5.0));
}

#[test]
fn wrong_functions_and_levels_are_refused() {
    let folder = models();
    for (flags, code, words) in [
        ("--ifun y", 2, "\"y\""),
        ("--ifun-prop height 5 0", 2, "MIN the smaller"),
        ("--ifun-prop top 0 1", 1, "expression over the state"),
        ("--levels Manual '3:2, 2:2'", 2, "ascending"),
        ("--levels Manual 3:0", 2, "each factor"),
        ("--levels StaticWidth", 2, "needs a value"),
    ] {
        let call = format!("ruin.jani -E N=9 --props top --rare Restart {flags}");
        folder.run(&call).refused(code, &[words]);
    }
}

#[test]
fn threads_change_no_result() {
    let folder = models();
    for method in METHODS {
        let call = format!("tandem.jani -E C=6 --rare {method} --seed 3 -J");
        assert_eq!(folder.results(&format!("{call} 1")), folder.results(&format!("{call} 3")));
    }
}

#[test]
fn restart_takes_every_rare_long_run_average() {
    let folder = models();
    for method in ["Restart", "FixedEffort"] {
        let call = format!("queue.jani -E C=24 --formula 'S=? [jobs=C]' --rare {method}");
        let result = assert_estimates(&folder, &call, 0.15, 1.0 / (2f64.powi(25) - 1.0));
        assert_eq!(result["method"], "restart");
        assert_eq!(says(&result, "notes", "no other way of splitting"), method != "Restart");
    }
}

#[test]
fn the_scheduler_of_a_rare_optimum_is_found() {
    let folder = models();
    for model in ["choice.jani", "choice-ma.jani", "choice-pta.jani"] {
        for (property, optimum, odds) in [("most", "max", 3.0), ("least", "min", 4.0)] {
            let call = format!("{model} -E N=14 --props {property} --rare FixedEffort");
            assert_eq!(assert_estimates(&folder, &call, 0.2, ruin(odds, 14))["optimum"], optimum);
        }
    }
}

/// Plain runs see nothing under any scheduler, so they would choose the same for both optima.
#[test]
fn sampled_schedulers_are_compared_by_splitting() {
    let folder = models();
    for model in ["choice-ma.jani", "choice-pta.jani --scheduler-class Discrete"] {
        let call = format!("{model} -E N=14 --rare Restart --lss Smart 2000 -L 8 --seed 1");
        let results = folder.results(&call);
        let [most, least] = [0, 1].map(|at| results[at]["estimate"].as_f64().unwrap());
        assert!(most > 1.5 * least, "{results:#?}");
        assert!(most < 1.2 * ruin(3.0, 14) && least > 0.8 * ruin(4.0, 14), "{results:#?}");
    }
}

/// The philosopher has five of the first six turns, and not the seventh. That leaves the neighbours
/// too few turns to take a stick.
#[test]
fn a_nested_formula_is_split() {
    let truth = (6.0 * 1e-10 * 0.99 + 1e-12) * 0.99;
    let call = "philosophers.jani --formula 'P=? [F<=12 G<=2 phase[0]=5]' --rare Restart";
    assert_estimates(&models(), call, 0.5, truth);
}

/// All three sensors must fail within a second. The value is that of first order in the rate.
#[test]
fn a_nested_formula_is_split_in_a_timed_model() {
    let call = "fuel-control.jani -E fault=0.001 --formula 'Pmax=? [F<=100 G<1 faulty>=2]'";
    assert_estimates(&models(), &format!("{call} --rare Restart"), 0.3, 2.99e-7);
}

/// Each circuit must fail once, and they need not be down together.
#[test]
fn the_score_of_a_conjunction_remembers_its_parts() {
    let call = "elevator.jani -E fault=0.01 --formula 'P=? [(F<=1 h1) & (F<=1 h2) & (F<=1 h3)]'";
    assert_all_methods_estimate(call, (1.0 - (-0.01f64).exp()).powi(3));
}

#[test]
fn a_rare_invariant_earns_its_score_over_time_and_over_steps() {
    assert_all_methods_estimate(
        "elevator.jani -E fault=0.5 --formula 'P=? [G<=30 !h1]'",
        (-15f64).exp(),
    );
    let mut chances = vec![0.0; 103];
    chances[1] = 1.0;
    for _ in 0..100 {
        let next = |x: usize| 0.25 * chances[x - 1] + 0.75 * chances[x + 1];
        chances = (0..103).map(|x| if (1..102).contains(&x) { next(x) } else { 0.0 }).collect();
    }
    let call = "ruin.jani -E N=200 --formula 'P=? [G<=100 x>0]' --rare FixedEffort";
    assert_estimates(&models(), call, 0.2, chances.iter().sum());
}

#[test]
fn a_time_penalty_moves_the_levels_and_leaves_no_bias() {
    let call = "queue.jani -E C=12 --props full_soon --ifun jobs --time-penalty 0.5";
    assert_all_methods_estimate(call, 3.409125e-4);
    let result = assert_estimates(&models(), &format!("{call} --rare Restart"), 0.2, 3.409125e-4);
    assert_eq!(result["details"]["time_penalty"], 0.5);
    assert!(column(&result, "threshold").iter().all(|&threshold| threshold < 11.0), "{result:#}");
}

#[test]
fn the_runs_that_an_adaptive_level_keeps_can_be_set() {
    let (folder, call) = (models(), "ornstein-uhlenbeck.jani -E LEVEL=3 --rare AdaptiveLevels");
    let [few, many] = [20, 90].map(|keep| {
        let call = format!("{call} --rare-effort 100 --rare-keep {keep}");
        let result = assert_estimates(&folder, &call, 0.2, 9.03498e-5);
        result["steps"].as_f64().unwrap() / result["runs"].as_f64().unwrap()
    });
    assert!(few < 0.9 * many, "{few} {many}");
    folder.run(&format!("{call} --rare-effort 8 --rare-keep 8")).refused(2, &["--rare-keep"]);
}

/// With this importance function most repetitions succeed, and a few carry nearly all of the value.
#[test]
fn a_heavy_tail_gives_no_confident_wrong_interval() {
    let folder = models();
    for seed in 1..=2 {
        let call = "chemical.jani -E X=975 --props C_high --rare FixedEffort --ifun C";
        let call = format!("{call} --rare-effort 16 -N 90 --seed {seed}");
        let result = &folder.results(&call)[0];
        assert_holds(result, 5.29281e-9);
        assert!(
            says(result, "warnings", "dominate") && says(result, "warnings", "--ifun"),
            "{result:#}"
        );
    }
}

#[test]
fn repetitions_without_a_success_give_no_upper_bound() {
    let call = "ruin.jani -E N=30 --props top --rare Restart --ifun x --levels Manual 3:2 -N 1000";
    let result = &models().results(&format!("{call} --seed 1"))[0];
    assert_eq!(result["interval"], serde_json::json!([0.0, 1.0]));
    assert!(says(result, "warnings", "as far as the importance 3"), "{result:#}");
}

#[test]
fn a_loose_width_is_not_met_by_a_handful_of_successes() {
    let call = "ruin.jani -E N=12 --props top --rare Restart --relative-width -W 0.9 --seed 1";
    let result = &models().results(call)[0];
    assert!(result["details"]["effective_sample_size"].as_f64().unwrap() >= 40.0, "{result:#}");
}

#[test]
fn requirements_are_decided_on_both_sides() {
    let folder = models();
    for (formula, verdict) in [
        ("P<=1e-5 [F x=N]", "true"),
        ("P<=1e-6 [F x=N]", "false"),
        ("P>=0.99999 [G x<N]", "true"),
        ("P>=0.999999 [G x<N]", "false"),
    ] {
        let call = format!("ruin.jani -E N=12 --formula '{formula}' --rare Restart");
        assert_eq!(folder.results(&format!("{call} --seed 1"))[0]["verdict"], verdict);
    }
}

#[test]
fn plain_simulation_without_a_success_is_followed_by_a_rare_estimate() {
    let ended = models().run("ruin.jani -E N=30 --props top --seed 1");
    assert!(ended.success().contains("Rare-event estimate:   9.71"), "{ended:#?}");
}

/// Either circuit can fail first, and each order has half of the value.
#[test]
fn states_that_are_nearly_as_close_share_a_steep_level() {
    let folder = models();
    for method in ["Restart", "FixedEffort"] {
        let call = format!("elevator.jani -E fault=0.0002 --rare {method}");
        assert_estimates(&folder, &call, 0.3, 9.5996e-9 * 400.0);
    }
}

#[test]
fn a_shortcut_that_no_run_takes_gives_no_confident_wrong_number() {
    let (folder, levels) = (models(), "--ifun x --levels Manual '2:2, 3:3, 4:2, 5:2, 6:3, 7:2'");
    for seed in [1, 11, 17, 18] {
        let call =
            format!("leaps.jani -E N=9 --rare FixedEffort {levels} -W 0.04 --relative-width");
        assert_holds(&folder.results(&format!("{call} --seed {seed}"))[0], leaps(9));
    }
}

#[test]
fn a_saved_scheduler_is_followed_by_every_method() {
    let (folder, model) = (models(), "database.jani -E R=3 --rare Auto --numerical Off");
    assert_estimates(
        &folder,
        &format!("{model} --props failure_min --save-scheduler s"),
        0.1,
        9.06482e-6,
    );
    assert_estimates(
        &folder,
        &format!("{model} --props failure_max --scheduler s"),
        0.1,
        9.06482e-6,
    );
}
