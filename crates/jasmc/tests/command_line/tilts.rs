//! Importance sampling and `--rare Auto`, against exact values.

use serde_json::{Value, json};

use crate::assert_holds;
use crate::splitting::{assert_estimates, models, ruin, says};

const QUEUE: &str = "queue.jani -E C=12 --props full_soon --rare CrossEntropy";
/// By uniformisation.
const FULL_SOON: f64 = 3.409125e-4;

fn factors(result: &Value) -> Value {
    let rows = result["tables"]["parameters"].as_array().unwrap().iter();
    rows.map(|row| (row["name"].as_str().unwrap(), row["factor"].clone())).collect()
}

fn runs(result: &Value) -> u64 {
    result["runs"].as_u64().unwrap()
}

#[test]
fn good_and_poor_factors_leave_no_bias() {
    let folder = models();
    for tilt in ["Commands", "Rates", "States"] {
        let [good, poor] = ["Queue.0=2, Queue.1=0.5", "Queue.0=1.1, Queue.1=0.8"].map(|set| {
            let call = format!("{QUEUE} --tilt {tilt} --tilt-set '{set}' --tilt-rounds 0");
            assert_estimates(&folder, &call, 0.1, FULL_SOON)
        });
        assert_eq!(factors(&good), json!({"Queue.0": 2.0, "Queue.1": 0.5}));
        assert_eq!(good["details"]["tilt"], tilt);
        assert!(2 * runs(&good) < runs(&poor), "{good:#} {poor:#}");
    }
}

#[test]
fn tilted_destinations_leave_no_bias() {
    let folder = models();
    for set in ["walk.0.0=9", "walk.0.0=2", "walk.0.0=4, walk.0.1=0.2"] {
        let call = "ruin.jani -E N=9 --props top --rare CrossEntropy --tilt-rounds 0";
        assert_estimates(&folder, &format!("{call} --tilt-set '{set}'"), 0.05, ruin(3.0, 9));
    }
}

/// The level is normal, and the time in which it must rise to 20 is exponential.
#[test]
fn tilted_draws_of_a_hybrid_model_leave_no_bias() {
    let (folder, truth) = (models(), 0.01 * (-8.0f64 + 0.125).exp());
    let given = |[normal, exponential, bernoulli]: [f64; 3]| {
        format!(
            "--tilt-rounds 0 --tilt-set \
             tank.0.Normal={normal},tank.0.Exponential={exponential},tank.0.Bernoulli={bernoulli}"
        )
    };
    for flags in [String::new(), given([1.6, 0.1, 1000.0]), given([0.7, 0.4, 30.0])] {
        assert_estimates(&folder, &format!("tank.jani --rare CrossEntropy {flags}"), 0.07, truth);
    }
}

#[test]
fn every_tilt_is_learnt_without_help() {
    let folder = models();
    for tilt in ["Commands", "Rates", "States"] {
        let call = format!("repair.jani -E eps=0.001 --rare CrossEntropy --tilt {tilt}");
        let details = &assert_estimates(&folder, &call, 0.1, 4.96574e-7)["details"];
        assert!(details["variance_reduction"].as_f64().unwrap() > 1e4, "{details:#}");
        assert!(
            details["largest_weight"].is_number() && details["effective_sample_size"].is_number()
        );
    }
}

/// A nested formula has no table, so the factors of states come from runs.
#[test]
fn factors_of_states_are_learnt_from_runs() {
    let formula = "P=? [F<=25 G<=1 ((h1 | h3) & h2)]";
    let call = format!("elevator.jani -E fault=1e-6 --formula '{formula}' --rare CrossEntropy");
    for tilt in ["--tilt States", ""] {
        let result = assert_estimates(&models(), &format!("{call} {tilt}"), 0.05, 1.29922e-11);
        assert_eq!(result["details"]["tilt"], "States");
        assert!(result["details"]["states_with_parameters"].as_u64() > Some(1), "{result:#}");
    }
}

#[test]
fn group_repair_gets_no_confident_wrong_number_from_commands() {
    let folder = models();
    for seed in 1..=2 {
        let call =
            "group-repair.jani -E n=4,eps=0.1 --rare CrossEntropy --tilt Commands --tilt-rounds 8";
        let result = &folder.results(&format!("{call} -N 20000 --seed {seed}"))[0];
        assert_holds(result, 1.17741e-7);
        assert_eq!(result["interval"][1] == 1.0, says(result, "warnings", "upper bound"));
    }
}

/// Learning is drawn to the failures of one type, which make up only two thirds of the value.
#[test]
fn a_tilt_that_learns_one_of_several_ways_gives_no_confident_wrong_number() {
    let folder = models();
    for seed in 1..=2 {
        let call = "repair.jani -E eps=0.01 --rare CrossEntropy --tilt Commands --conf 0.999";
        assert_holds(&folder.results(&format!("{call} -N 5000 --seed {seed}"))[0], 1.31684e-4);
    }
}

#[test]
fn saved_factors_are_read_back_exactly() {
    let folder = models();
    let call = format!("{QUEUE} --tilt Rates --tilt-save t.json");
    let learnt = assert_estimates(&folder, &call, 0.1, FULL_SOON);
    let file: Value = serde_json::from_str(&folder.read("t.json")).unwrap();
    assert_eq!((&file["tilt"], &file["factors"]), (&json!("Rates"), &factors(&learnt)));
    let call = format!("{QUEUE} --tilt-load t.json --tilt-rounds 0 --tilt-save again.json");
    assert_estimates(&folder, &call, 0.1, FULL_SOON);
    assert_eq!(folder.read("again.json"), folder.read("t.json"));
    folder.run(&format!("{QUEUE} --tilt-save t.json")).refused(2, &["-Y"]);
}

#[test]
fn saving_a_tilt_changes_no_result() {
    let folder = models();
    for (kind, flags) in [("States", ""), ("Commands", "--tilt Commands")] {
        let call = format!("repair.jani -E eps=0.01 --rare CrossEntropy {flags} --seed 1");
        assert_eq!(folder.results(&call), folder.results(&format!("{call} --tilt-save {kind}")));
        let file: Value = serde_json::from_str(&folder.read(kind)).unwrap();
        assert_eq!((&file["tilt"], file["further"].is_array()), (&json!(kind), kind == "Commands"));
        let call = format!("repair.jani -E eps=0.01 --rare CrossEntropy --tilt-load {kind}");
        let rounds = if kind == "Commands" { "--tilt-rounds 0" } else { "" };
        assert_estimates(&folder, &format!("{call} {rounds}"), 0.1, 1.31684e-4);
    }
}

#[test]
fn the_released_file_of_factors_opens() {
    let call = "chemical.jani -E X=975 --props C_high --rare CrossEntropy --tilt-rounds 0 -N 100";
    let result = &models().results(&format!("{call} --tilt-load chemical-tilt.json --seed 1"))[0];
    assert_eq!(factors(result)["reactions.0"], 5.493412881311233);
    assert_holds(result, 5.29281e-9);
}

#[test]
fn rounds_effort_and_smoothing_are_obeyed() {
    let folder = models();
    let with = |flags: &str| {
        let call =
            format!("{QUEUE} --tilt-set Queue.0=1.5 --tilt-rounds 3 --rare-effort 500 -N 99");
        folder.results(&format!("{call} --seed 1 {flags}")).remove(0)
    };
    let result = with("");
    let rounds = result["tables"]["rounds"].as_array().unwrap();
    assert_eq!(rounds.iter().map(runs).collect::<Vec<_>>(), [500; 3]);
    assert_eq!(result, with("--tilt-smoothing 0.2"));
    // The first round has the same runs, so the step to the second is in proportion.
    let [fast, slow] = ["0", "0.75"].map(|weight| {
        let result = with(&format!("--tilt-smoothing {weight}"));
        result["tables"]["parameters"][1]["middle_round"].as_f64().unwrap().ln()
    });
    assert!((fast / slow - 4.0).abs() < 1e-9, "{fast} {slow}");
    folder.run(&format!("{QUEUE} --tilt-smoothing 1")).refused(2, &["below 1"]);
}

#[test]
fn a_table_of_states_obeys_the_limit_on_memory() {
    let folder = models();
    for (memory, has_table) in [("1G", true), ("4K", false)] {
        let call =
            format!("group-repair.jani -E n=4,eps=0.1 --rare CrossEntropy --memory {memory}");
        let result = &folder.results(&format!("{call} -N 100 --seed 1"))[0];
        assert_eq!(result["details"]["states_in_the_table"].is_number(), has_table);
    }
}

/// Most lifetimes outlast the run, and a tilt of their whole length would give them huge weights.
#[test]
fn faults_of_a_fixed_duration_are_tilted() {
    let call = "fuel-control.jani -E fault=0.0001 --rare CrossEntropy --tilt Rates";
    assert_estimates(&models(), call, 0.1, 597e-8);
}

#[test]
fn weibull_and_log_normal_delays_are_tilted() {
    let (folder, flags) = (models(), "--rare CrossEntropy --formula");
    let call = format!("weibull_and.jani {flags} 'Pmax=? [F<=0.5 fA&fB&fC]'");
    assert_estimates(&folder, &call, 0.05, (1.0 - (-0.0025f64).exp()).powi(3));
    let model = folder.read("weibull_and.jani");
    folder.write(
        "log.jani",
        model.replace(r#""Weibull","args":[2,10]"#, r#""LogNormal","args":[3,0.5]"#),
    );
    let call = format!("log.jani {flags} 'Pmax=? [F<=2 fA&fB | fA&fC | fB&fC]'");
    assert_estimates(&folder, &call, 0.05, 1.173462e-11);
}

/// The value is from quadrature over the 32 steps.
#[test]
fn the_noise_of_a_stochastic_differential_equation_is_tilted() {
    let call = "ornstein-uhlenbeck.jani -E LEVEL=3 --rare CrossEntropy";
    assert_estimates(&models(), call, 0.1, 9.03498e-5);
}

#[test]
fn a_file_of_format_1_still_opens_and_flags_override_it() {
    let call = format!("{QUEUE} --tilt-load format-1.tilt --tilt-rounds 0 --tilt-set Queue.1=0.5");
    let result = assert_estimates(&models(), &call, 0.1, FULL_SOON);
    assert_eq!(result["details"]["tilt"], "Rates");
    assert_eq!(factors(&result), json!({"Queue.0": 2.25, "Queue.1": 0.5}));
}

#[test]
fn bad_files_of_factors_are_refused() {
    let folder = models();
    let (good, call) = (folder.read("format-1.tilt"), format!("{QUEUE} --tilt-load bad.json"));
    folder.run(&call).refused(2, &["bad.json"]);
    for (text, code, words) in [
        (String::new(), 2, "no JSON"),
        (good[..good.len() / 2].to_owned(), 2, "no JSON"),
        ("[]".to_owned(), 2, "\"factors\""),
        (good.replace("\"format\": 1", "\"format\": 2"), 2, "\"further\""),
        (good.replace("\"format\": 1", "\"format\": 3"), 2, "format 3"),
        (good.replace("Rates", "Rate"), 2, "no tilt \"Rate\""),
        (good.replace("2.25", "0"), 2, "factor of \"Queue.0\""),
        (good.replace("2.25", "1e31"), 2, "factor of \"Queue.0\""),
        (good.replace("2.25", "null"), 2, "factor of \"Queue.0\""),
        (good.replace("Queue.0", "Pump.0"), 1, "no parameter \"Pump.0\""),
    ] {
        folder.write("bad.json", text);
        folder.run(&call).refused(code, &[words]);
    }
}

#[test]
fn auto_says_which_method_it_chose_and_why() {
    let folder = models();
    let chosen = |call: &str, truth| {
        let result =
            assert_estimates(&folder, &format!("{call} --rare Auto --numerical Off"), 0.15, truth);
        let method = result["details"]["chosen_method"].as_str().unwrap().to_owned();
        assert!(says(&result, "notes", &format!("{method} was chosen because")), "{result:#}");
        (method, result)
    };
    assert_eq!(chosen("die.jani --props six", 1.0 / 6.0).0, "Plain simulation");
    assert_eq!(chosen("group-repair.jani -E n=6,eps=0.1", 1.84939e-10).0, "Tilt States");
    let (method, result) = chosen("car-following.jani", 4.217e-6);
    let pilots = result["tables"]["pilots"].as_array().unwrap();
    let marked: Vec<_> = pilots.iter().filter(|pilot| pilot["remark"] == "chosen").collect();
    assert!(pilots.len() > 2 && marked.len() == 1 && marked[0]["method"] == method, "{result:#}");
}

#[test]
fn auto_takes_rewards_averages_and_choices() {
    let folder = models();
    for (call, truth) in [
        ("ruin.jani -E N=20 --formula 'R{x=N-1 ? 1e12 : 0}=? [C]'", 4e12 * ruin(3.0, 20)),
        ("queue.jani -E C=30 --props time_to_full", 2f64.powi(31) - 32.0),
        ("tandem.jani -E C=20 --formula 'S=? [q2=C]'", 1.46432e-10),
        ("choice-ma.jani -E N=20 --props most", ruin(3.0, 20)),
        ("choice-ma.jani -E N=20 --props least", ruin(4.0, 20)),
    ] {
        assert_estimates(&folder, &format!("{call} --rare Auto --numerical Off"), 0.05, truth);
    }
}

/// Any other philosopher can take a spare turn, and no success may have shown some of them.
#[test]
fn no_branch_is_starved() {
    let call = "philosophers.jani --rare CrossEntropy --tilt Commands";
    assert_estimates(&models(), call, 0.1, 2.065105e-9);
}

#[test]
fn auto_turns_to_splitting_where_no_tilt_fits() {
    let result = assert_estimates(
        &models(),
        "charging.jani -E nfail=7 --rare Auto --numerical Off",
        0.2,
        2.40225e-8,
    );
    assert!(result["method"] == "restart" || result["method"] == "fixed-effort", "{result:#}");
}
