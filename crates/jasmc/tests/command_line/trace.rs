//! `jasmc trace`, `-T` and `-TF`, and the way from a fault to its run.

use serde_json::{Value, json};

use crate::{Folder, assert_holds, repository, walk, x_plus};

fn with_models(paths: &[&str]) -> Folder {
    let folder = Folder::new();
    for path in paths.iter().map(|path| repository().join(path)) {
        folder.write(path.file_name().unwrap().to_str().unwrap(), std::fs::read(&path).unwrap());
    }
    folder
}

fn conformance(name: &str) -> Folder {
    with_models(&[&format!("tests/conformance/models/{name}.jani")])
}

/// The lines of steps, with single spaces.
fn steps(text: &str) -> Vec<String> {
    let lines = text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "));
    lines.filter(|line| line.starts_with(|c: char| c.is_ascii_digit())).collect()
}

/// A walk that takes its first step with this probability.
fn biased(values: [Value; 2], chance: f64) -> Value {
    let mut model = walk(&values, -1);
    let destinations = &mut model["automata"][0]["edges"][0]["destinations"];
    destinations[0]["probability"]["exp"] = json!(chance);
    destinations[1]["probability"]["exp"] = json!(1.0 - chance);
    model
}

#[test]
fn a_step_shows_its_edges_destinations_and_changes() {
    let folder = conformance("sync_probabilities");
    for without in ["tables", "inline"] {
        let call = format!("trace sync_probabilities.jani -N 40 --seed 1 --without-pass {without}");
        let mut steps = steps(folder.run(&call).success());
        steps.sort();
        steps.dedup();
        let step = |(a, b)| {
            format!("1 A [go] edge 0 to {a} + B [go] edge 0 to {b} a={}, b={}", a + 1, b + 1)
        };
        assert_eq!(steps[0], "0 start a=0, b=0");
        assert_eq!(steps[1..], [(0, 0), (0, 1), (1, 0), (1, 1)].map(step));
    }
}

#[test]
fn the_runs_of_an_analysis_are_the_ones_it_counts() {
    let folder = Folder::new();
    for call in ["die.jani --props six", "queue.jani -E C=4 --props full_soon"] {
        let call = format!("{call} -N 200 --seed 3");
        let satisfied = folder.run(&format!("{call} -T")).success().matches(": satisfied").count();
        assert_eq!(folder.results(&call)[0]["estimate"], satisfied as f64 / 200.0);
    }
}

#[test]
fn both_engines_show_the_same_run_up_to_its_limit() {
    let folder = Folder::new();
    let [jit, vm] = ["jit", "vm"]
        .map(|engine| folder.run(&format!("trace queue.jani -E C=4 --seed 5 --engine {engine}")));
    assert_eq!(jit.success(), vm.success());
    assert_eq!(steps(&jit.out).len(), 101);
    let timed = folder.run("trace queue.jani -E C=4 --seed 5 --time 3");
    assert!(timed.success().ends_with("Cut at time 3.\n"));
    assert!(steps(&jit.out).starts_with(&steps(&timed.out)));
    assert!(folder.run("trace die.jani --seed 5").success().ends_with("Die.location=done\n"));
}

#[test]
fn a_search_finds_either_end_however_rare() {
    let folder = with_models(&["jani-examples/elevator.jani"]);
    folder.write("up.jani", biased([x_plus(1), json!(0)], 1e-12).to_string());
    for (call, last_step, verdict) in [
        ("die.jani --props six --find satisfied", "face=6", "satisfied"),
        ("die.jani --props six --find violated", "face=", "violated"),
        ("queue.jani -E C=60 --props full_soon --find satisfied", "jobs=60", "satisfied"),
        ("elevator.jani -E fault=1e-12 --find satisfied", "=true", "satisfied"),
        (
            "elevator.jani -E fault=1e-9 --formula 'P=? [F<=9 G<=1 h2]' --find satisfied",
            "circuit",
            "satisfied",
        ),
        ("queue.jani -E C=2 --formula 'P=? [F jobs=3]' --find violated", "jobs=", "violated"),
        ("up.jani --formula 'P=? [G<=50 x<40]' --find violated", "x=40", "violated"),
    ] {
        let ended = folder.run(&format!("trace {call} --seed 1"));
        assert!(ended.success().trim_end().ends_with(verdict), "{ended:#?}");
        assert!(steps(&ended.out).last().unwrap().contains(last_step), "{ended:#?}");
    }
    let hopeless =
        folder.run("trace die.jani --formula 'P=? [F face=7]' --find satisfied --timeout 0.1");
    assert!(steps(hopeless.success()).is_empty() && hopeless.err.contains("0 of 1 runs"));
    folder.run("trace die.jani --find satisfied").refused(2, &["--props"]);
}

/// The fault that the analysis reports, and the output of the command that it recommends.
fn replayed(folder: &Folder, call: &str) -> (String, String) {
    let ended = folder.run(call);
    ended.refused(1, &["jasmc trace"]);
    let (fault, command) = ended.err.split_once("\n  This shows").unwrap();
    let replay = folder.run(command.split_once("jasmc ").unwrap().1.lines().next().unwrap());
    replay.refused(1, &["in the state"]);
    (fault[fault.find("automaton").unwrap()..].to_owned(), replay.out)
}

#[test]
fn a_fault_comes_with_the_command_that_shows_its_run() {
    let folder = conformance("bad_out_of_bounds");
    let (fault, run) = replayed(&folder, "bad_out_of_bounds.jani");
    assert!(run.contains(&format!("Fault: {fault}")), "{fault} in {run}");
    assert_eq!(steps(&run)[2..], ["2 level edge 0 level=2", "3 level edge 0 fault"]);

    // Which state divides by zero depends on the run.
    let mut model = biased([json!({"op": "%", "left": "x", "right": 0}), x_plus(1)], 0.001);
    model["constants"] = json!([{"name": "A", "type": "int"}, {"name": "B", "type": "int"}]);
    folder.write("my models/w.jani", model.to_string());
    let call = "'my models/w.jani' -E A=1,B=-2 --formula 'P=? [F x>20]' --seed 9";
    let (fault, run) = replayed(&folder, call);
    assert!(run.contains(&format!("Fault: {fault}")), "{fault} in {run}");
}

#[test]
fn a_fault_too_rare_for_plain_runs_is_found() {
    let folder = Folder::new();
    let mut model = biased([x_plus(1), json!(0)], 0.01);
    model["variables"][0]["type"] = json!({"kind": "bounded", "base": "int", "upper-bound": 30});
    folder.write("w.jani", model.to_string());
    let ended = folder.run("trace w.jani --find fault --seed 1 --last 2");
    ended.refused(1, &["the value 31", "in the state x=30"]);
    let steps = steps(&ended.out);
    assert!(steps.len() == 5 && steps[1].ends_with("… x=28"), "{ended:#?}");
}

#[test]
fn learning_from_our_own_runs_recovers_the_rates() {
    let folder = Folder::new();
    // Short runs make the last stay, which has no exit, a large part of the time.
    for call in [
        "trace queue.jani -E C=3 --time 1.5",
        "queue.jani -E C=3 --formula 'P=? [F<=1.5 false]'",
        "queue.jani -E C=3 --formula 'P=? [F<=1 G<=1 jobs=3]'",
        "queue.jani -E C=3 --formula 'P=? [F<=#8 false]'",
    ] {
        folder.run(&format!("{call} -N 4000 --seed 1 -TF t.csv -Y")).success();
        let fit = folder.run("learn t.csv --conf 0.999 --json -o fit.jani -Y").json();
        assert_eq!((&fit["runs"], &fit["warnings"]), (&json!(4000), &json!([])), "{call}");
        let rates = fit["rates"].as_array().unwrap();
        assert!(rates.len() >= 5, "{call}");
        for rate in rates {
            assert_holds(rate, if rate["to"].as_u64() > rate["from"].as_u64() { 1.0 } else { 2.0 });
        }
    }
    let call = "fit.jani --formula 'S=? [jobs=0]' -W 0.02 --seed 1";
    let estimate = folder.results(call)[0]["estimate"].as_f64().unwrap();
    assert!((estimate - 8.0 / 15.0).abs() < 0.04, "{estimate}");
}

#[test]
fn the_table_of_a_hybrid_model_has_its_discrete_states() {
    let folder = conformance("sha_two_slopes");
    folder.run("trace sha_two_slopes.jani -N 2000 --time 10 --seed 1 -TF t.csv").success();
    let table = folder.read("t.csv");
    assert!(
        table.starts_with("run,time,done,A.location\n0,0,false,l\n0,0,false,m\n"),
        "{table:.99}"
    );
    let fit = folder.run("learn t.csv --json").json();
    // A stay in m is uniform on [0, 4].
    assert_holds(&fit["rates"][0], 0.5);
    assert!(fit["warnings"].to_string().contains("too regular"));
}

#[test]
fn names_stay_text_in_the_table_and_on_the_terminal() {
    let folder = Folder::new();
    let model = walk(&[x_plus(1)], 1).to_string().replace("\"x\"", "\"=1,\\\"\\u001b\"");
    folder.write("w.jani", model);
    let ended = folder.run("trace w.jani --steps 1 -T -TF t.csv");
    assert!(!ended.success().contains('\u{1b}'));
    assert_eq!(folder.read("t.csv"), "run,time,\"'=1,\"\"\\u{1b}\"\n0,0,0\n0,1,1\n0,1,1\n");
    folder.run("w.jani -TF t.csv").refused(2, &["-Y"]);
}
