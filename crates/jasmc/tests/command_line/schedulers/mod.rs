//! The search for schedulers, on models whose optima are known.

mod files;
mod large;

use serde_json::{Value, json};

use crate::{Folder, assert_holds, repository};

/// From the state `s = from`, with a rate or none, earning `r`, to states with probabilities.
fn edge(from: i64, rate: Option<f64>, reward: f64, targets: &[(f64, i64)]) -> Value {
    let destination = |&(probability, to): &(f64, i64)| {
        json!({"location": "l", "probability": {"exp": probability},
               "assignments": [{"ref": "s", "value": to}, {"ref": "r", "value": reward}]})
    };
    json!({
        "location": "l", "guard": {"exp": {"op": "=", "left": "s", "right": from}},
        "rate": rate.map(|rate| json!({"exp": rate})),
        "destinations": targets.iter().map(destination).collect::<Value>(),
    })
}

fn step(from: i64, reward: f64, targets: &[(f64, i64)]) -> Value {
    edge(from, None, reward, targets)
}

fn go(from: i64, to: i64) -> Value {
    step(from, 0.0, &[(1.0, to)])
}

fn delay(from: i64, rate: f64, to: i64) -> Value {
    edge(from, Some(rate), 0.0, &[(1.0, to)])
}

/// The state `s` starts at 0, and `r` is a reward. `idle` never changes.
fn model(kind: &str, edges: &[Value]) -> Value {
    let int = json!({"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 9});
    json!({
        "jani-version": 1, "name": kind, "type": kind,
        "variables": [
            {"name": "s", "type": int, "initial-value": 0},
            {"name": "idle", "type": "bool", "initial-value": false},
            {"name": "r", "type": "real", "transient": true, "initial-value": 0},
        ],
        "automata": [{"name": "A", "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": edges}],
        "system": {"elements": [{"automaton": "A"}]},
    })
}

/// A coin leads to 1 or 2. There one edge each reaches 3 with 0.9, and the other with 0.2.
fn doors(good: f64) -> Value {
    let door = |from, chance: f64, reward| step(from, reward, &[(chance, 3), (1.0 - chance, 4)]);
    let coin = step(0, 0.0, &[(0.5, 1), (0.5, 2)]);
    let edges =
        [coin, door(1, good, 4.0), door(1, 0.2, 1.0), door(2, 0.2, 2.0), door(2, good, 6.0)];
    model("mdp", &edges)
}

/// The scheduler picks `s` from 1 to 4, and then 9 is reached with a probability of `s / 5`.
fn selection() -> Value {
    let bounds = json!({"op": "∧", "left": {"op": "≤", "left": 1, "right": "i"},
                                   "right": {"op": "≤", "left": "i", "right": 4}});
    let mut pick = go(0, 0);
    pick["destinations"][0]["assignments"][0]["value"] =
        json!({"op": "trc", "exp": {"op": "nondet", "var": "i", "exp": bounds}});
    let tries = (1..=4).map(|s| step(s, 0.0, &[(s as f64 / 5.0, 9), (1.0 - s as f64 / 5.0, 8)]));
    model("mdp", &tries.chain([pick]).collect::<Vec<_>>())
}

fn folder() -> Folder {
    let folder = Folder::new();
    let write = |name: &str, model: Value| folder.write(&format!("{name}.jani"), model.to_string());
    write("doors", doors(0.9));
    write("selection", selection());
    write("lts", model("lts", &[go(0, 1), go(0, 2), go(1, 3), go(2, 4), go(4, 3), go(2, 5)]));
    // A scheduler may stay in 0 and 1 for ever.
    let exit = step(1, 1.0, &[(0.6, 2), (0.4, 3)]);
    write("loop", model("mdp", &[step(0, 1.0, &[(1.0, 1)]), go(1, 0), exit]));
    // The rate from 0 to 4 never counts, because 0 has immediate edges.
    let ways = [go(0, 1), go(0, 2), delay(0, 100.0, 4), delay(1, 1.0, 3), delay(2, 3.0, 3)];
    write("ma", model("ma", &[&ways[..], &[delay(3, 1.0, 0)]].concat()));
    write("ctmdp", model("ctmdp", &[delay(0, 1.0, 1), delay(0, 3.0, 1), delay(1, 1.0, 0)]));
    // One cycle earns 3 in two steps, and the other 1 in each.
    let cycles = [go(0, 1), step(1, 3.0, &[(1.0, 0)]), step(0, 1.0, &[(1.0, 0)])];
    write("cycles", model("mdp", &cycles));
    write("chain", model("mdp", &[step(0, 0.0, &[(0.3, 1), (0.7, 2)]), go(5, 1), go(5, 2)]));
    let channels = std::fs::read(repository().join("jani-examples/channels.jani")).unwrap();
    folder.write("channels.jani", channels);
    folder.write("late.jani", include_str!("late.jani"));
    folder
}

/// Intervals come from runs, so that the numerical engine cannot hide a poor scheduler.
const SETTINGS: &str = "--seed 1 -W 0.02 --conf 0.999 --numerical Off";
const BEST_DOOR: &str = "doors.jani --formula 'Pmax=? [F s=3]'";
const IN_TIME: &str = "channels.jani --props in_time";
/// The optimum of `IN_TIME`, and that of the schedulers that do not count the slots.
const IN_TIME_AT_BEST: f64 = 0.909346;
const IN_TIME_WITHOUT_COUNTING: f64 = 0.8503056;

#[track_caller]
fn result(folder: &Folder, line: &str) -> Value {
    let [result] = &folder.results(&format!("{line} {SETTINGS}"))[..] else { panic!("{line}") };
    assert_eq!(result["status"], "done", "{line}: {result:#}");
    result.clone()
}

fn has_note(result: &Value, words: &str) -> bool {
    result["notes"].as_array().unwrap().iter().any(|note| note.as_str().unwrap().contains(words))
}

/// Each case has a model, a formula with `*` for the optimum, the minimum and the maximum.
#[track_caller]
fn assert_optima(cases: &[(&str, &str, f64, f64)]) {
    let folder = folder();
    for &(model, formula, least, most) in cases {
        for (optimum, truth) in [("min", least), ("max", most)] {
            let line = format!("{model}.jani --formula '{}'", formula.replace('*', optimum));
            let found = result(&folder, &line);
            assert_eq!(found["optimum"], optimum, "{line}");
            if truth.is_infinite() {
                assert_eq!(found["estimate"], "inf", "{line}");
            } else {
                assert_holds(&found, truth);
                let end = |index: usize| found["interval"][index].as_f64().unwrap();
                assert!(end(1) - end(0) < 0.05, "{line}: {found:#}");
            }
        }
    }
}

#[test]
fn probabilities_are_optimal_in_every_type_of_model() {
    let within = |rate: f64| 1.0 - (-rate / 2.0).exp();
    assert_optima(&[
        ("doors", "P*=? [F s=3]", 0.2, 0.9),
        ("doors", "P*=? [G s!=3]", 0.1, 0.8),
        ("doors", "P*=? [s!=2 U s=3]", 0.1, 0.45),
        ("selection", "P*=? [F s=9]", 0.2, 0.8),
        ("lts", "P*=? [F s=3]", 0.0, 1.0),
        ("ma", "P*=? [F<=0.5 s=3]", within(1.0), within(3.0)),
        ("ma", "P*=? [F<=0.5 s=4]", 0.0, 0.0),
        ("ctmdp", "P*=? [F<=0.5 s=1]", within(1.0), within(3.0)),
    ]);
}

#[test]
fn a_scheduler_sees_what_is_left_of_the_bound() {
    assert_optima(&[("channels", "P*=? [F<=7 left=0]", 0.5425, IN_TIME_AT_BEST)]);
}

#[test]
fn rewards_are_optimal_and_infinite_where_the_goal_can_be_missed() {
    assert_optima(&[
        ("doors", r#"R{"r"}*=? [F s>=3]"#, 1.5, 5.0),
        ("doors", r#"R{"r"}*=? [F s=3]"#, f64::INFINITY, f64::INFINITY),
        ("cycles", r#"R{"r"}*=? [C<=5]"#, 4.0, 7.0),
        ("lts", "R{1}*=? [F s=3]", 2.0, f64::INFINITY),
        ("loop", r#"R{"r"}*=? [F s>=2]"#, 2.0, f64::INFINITY),
        ("ma", "R{1}*=? [F s=3]", 1.0 / 3.0, 1.0),
        ("ctmdp", "R{1}*=? [F s=1]", 1.0 / 3.0, 1.0),
    ]);
}

#[test]
fn a_reward_that_runs_miss_is_in_the_interval() {
    let folder = folder();
    let rarely = step(0, 0.0, &[(1.0 - 1e-7, 3), (1e-7, 1)]);
    let jackpot = model("mdp", &[rarely, step(1, 1e9, &[(1.0, 3)]), go(1, 3)]);
    folder.write("jackpot.jani", jackpot.to_string());
    let found = &folder.results("jackpot.jani --formula 'Rmax=? [F s=3]' --seed 1")[0];
    assert_holds(found, 100.0);
}

#[test]
fn long_run_averages_are_optimal() {
    assert_optima(&[("doors", "S*=? [s=3]", 0.2, 0.9)]);
    let folder = folder();
    for (model, formula, truth) in [
        ("cycles", r#"R{"r"}min=? [S]"#, 1.0),
        ("cycles", r#"R{"r"}max=? [S]"#, 1.5),
        ("ma", "Smin=? [s=3]", 0.5),
        ("ctmdp", "Smax=? [s=1]", 0.75),
    ] {
        let line = format!("{model}.jani --formula '{formula}' -N 32 --seed 1");
        let found = &folder.results(&line)[0];
        assert_holds(found, truth);
        assert!((found["estimate"].as_f64().unwrap() - truth).abs() < 0.01, "{line}: {found:#}");
    }
}

#[test]
fn chance_gives_neither_a_minimum_nor_a_maximum() {
    let found = result(&folder(), &format!("{BEST_DOOR} -R Uniform"));
    assert_holds(&found, 0.55);
    assert!(found["optimum"].is_null() && has_note(&found, "neither a minimum nor a maximum"));
}

#[test]
fn every_mode_finds_the_best_doors_and_claims_one_side() {
    let folder = folder();
    for mode in ["Auto", "Table", "Ranks", "Plain", "TwoPhase", "Smart", "Interruptible"] {
        let found = result(&folder, &format!("{BEST_DOOR} --lss {mode}"));
        assert_holds(&found, 0.9);
        assert_eq!(found["optimum"], "max");
        assert!(found["statement"].as_str().unwrap().contains("the maximum may be higher"));
    }
}

#[test]
fn the_histogram_counts_each_sampled_scheduler() {
    let folder = folder();
    for mode in ["", "--lss Plain", "--lss TwoPhase 40000", "--lss Interruptible 40000"] {
        let found = result(&folder, &format!("{BEST_DOOR} -L 40 {mode}"));
        assert_eq!(found["details"]["schedulers_sampled"], 40);
        let rows = found["tables"]["scheduler_histogram"].as_array().unwrap();
        let counts: Vec<_> = rows.iter().map(|row| row["schedulers"].as_u64().unwrap()).collect();
        // The four schedulers have the values 0.2, 0.55 twice, and 0.9.
        let groups = [counts[0], counts[4] + counts[5], counts[9]];
        assert!(groups.iter().sum::<u64>() == 40 && !groups.contains(&0), "{mode}: {counts:?}");
    }
    let ended = folder.run(&format!("{BEST_DOOR} -L 40 {SETTINGS}"));
    assert!(ended.success().contains("Scheduler histogram") && ended.out.contains("####"));
}

#[test]
fn plain_sampling_shares_its_risk_among_the_schedulers() {
    let folder = folder();
    let runs = |count| {
        let line = format!("{BEST_DOOR} --lss Plain --statistics Okamoto -L {count}");
        result(&folder, &line)["runs"].as_f64().unwrap()
    };
    // Okamoto's runs grow with the logarithm of 2 / risk.
    assert!((runs(20) / runs(1) - 40_000f64.ln() / 2000f64.ln()).abs() < 0.01);
}

#[test]
fn a_hashed_scheduler_sees_only_what_it_may_observe() {
    let folder = folder();
    // One that cannot tell the two rooms apart takes the same door in both.
    for (observed, value) in [("idle", 0.55), ("s", 0.9)] {
        let found = result(&folder, &format!("{BEST_DOOR} -L 40 --observe {observed}"));
        assert_holds(&found, value);
        let identifier = &found["details"]["best_scheduler"];
        let replay = format!("{BEST_DOOR} --scheduler {identifier} --observe {observed}");
        assert_eq!(result(&folder, &replay)["interval"], found["interval"]);
    }
    folder.run(&format!("{BEST_DOOR} --observe t")).refused(2, &["observe", "\"t\""]);
    assert_holds(&result(&folder, &format!("{IN_TIME} -L 200")), IN_TIME_WITHOUT_COUNTING);
}

/// An MDP with infinitely many states. Its int `x` goes up by 1 or 2, and may never stop.
fn endless(folder: &Folder) {
    let mut model = crate::walk(&[crate::x_plus(1), crate::x_plus(2)], -1);
    let leave = json!({"location": "l", "guard": {"exp": {"op": "=", "left": "x", "right": 0}},
        "destinations": [{"location": "l", "assignments": [{"ref": "x", "value": -1}]}]});
    model["type"] = json!("mdp");
    model["automata"][0]["edges"].as_array_mut().unwrap().push(leave);
    folder.write("endless.jani", model.to_string());
}

#[test]
fn a_table_keeps_to_its_memory() {
    let folder = folder();
    endless(&folder);
    let states = |memory| {
        let line = format!("endless.jani --formula 'Pmax=? [F<=1e4 x=-1]' --memory {memory}");
        let found = result(&folder, &format!("{line} --lss Table"));
        found["details"]["states_explored"].as_u64().unwrap()
    };
    let (small, large) = (states("64K"), states("1G"));
    assert!(small < 1 << 16 && small < large, "{small} and {large} states");
}

#[test]
fn a_verdict_is_given_only_where_one_scheduler_proves_it() {
    let folder = folder();
    for (requirement, verdict) in [
        ("Pmax>=0.7", "true"),
        ("Pmax<=0.7", "false"),
        ("Pmin<=0.4", "true"),
        ("Pmin>=0.4", "false"),
        ("P>=0.4", "false"),
        ("P<=0.7", "false"),
        ("Pmax<=0.97", "undecided"),
        ("Pmax>=0.97", "undecided"),
        ("Pmin>=0.1", "undecided"),
        ("Pmin<=0.1", "undecided"),
        ("P>=0.1", "undecided"),
    ] {
        for mode in ["", "-L 40", "-L 40 --lss Plain", "-L 40 --statistics SPRT"] {
            let line = format!("doors.jani --formula '{requirement} [F s=3]' {mode}");
            assert_eq!(result(&folder, &line)["verdict"], verdict, "{line}");
        }
    }
}

#[test]
fn a_poor_scheduler_proves_nothing_of_the_optimum() {
    let folder = folder();
    for formula in [
        "Pmax<=0.7 [F s=3]",
        "Pmin>=0.4 [F s=3]",
        "!(Pmax>=0.7 [F s=3])",
        "1 - Pmax=? [F s=3] >= 0.3",
        "Pmax=? [F s=3] - Pmin=? [F s=3] <= 0.2",
    ] {
        let line = format!("doors.jani --formula '{formula}' -L 8 --observe idle");
        assert_eq!(result(&folder, &line)["verdict"], "undecided", "{line}");
    }
}

#[test]
fn the_whole_graph_decides_comparisons_with_0_and_1() {
    let folder = folder();
    for (model, formula, verdict) in [
        ("doors", "Pmin>=1 [F s>=3]", "true"),
        ("doors", "Pmax<=0 [F s=5]", "true"),
        ("loop", "Pmin>=1 [F s>=2]", "false"),
        ("loop", "Pmax>=1 [F s>=2]", "true"),
        ("loop", "Pmin>0 [F s=2]", "false"),
    ] {
        let line = format!("{model}.jani --formula '{formula}'");
        assert_eq!(result(&folder, &line)["verdict"], verdict, "{line}");
    }
}

#[test]
fn a_scheduler_that_loops_for_ever_hangs_no_search() {
    let folder = folder();
    endless(&folder);
    for mode in ["", "-L 20", "-L 20 --lss TwoPhase", "-L 8 --lss Plain"] {
        assert_holds(
            &result(&folder, &format!("loop.jani --formula 'Pmax=? [F s=2]' {mode}")),
            0.6,
        );
        assert_holds(
            &result(&folder, &format!("loop.jani --formula 'Pmin=? [F s=2]' {mode}")),
            0.0,
        );
    }
    for mode in ["", "--lss Smart 200 -L 20"] {
        assert_holds(&result(&folder, &format!("endless.jani {mode}")), 1.0);
    }
}

#[test]
fn nothing_is_searched_where_no_run_meets_a_choice() {
    for mode in ["", "--lss Ranks", "--lss Smart"] {
        let found = result(&folder(), &format!("chain.jani --formula 'Pmax=? [F s=1]' {mode}"));
        assert_holds(&found, 0.3);
        assert!(found["details"]["schedulers_sampled"].as_u64().unwrap() <= 2, "{found:#}");
        assert!(found["details"]["runs_of_the_search"].as_u64().unwrap() < 10_000, "{found:#}");
    }
}

#[test]
fn the_value_of_a_mere_scheduler_is_not_called_exact() {
    // Under a hashed scheduler no run of this model draws a random number.
    let found = result(&folder(), "lts.jani --formula 'R{1}min=? [F s=3]' --scheduler 1");
    assert_eq!(found["interval"][0], found["interval"][1], "{found:#}");
    let statement = found["statement"].as_str().unwrap();
    assert!(!statement.contains("exact") && found["method"] != "exact", "{found:#}");
    assert!(statement.contains("the minimum may be lower"), "{found:#}");
}

#[test]
fn a_hashed_scheduler_chooses_a_delay_as_a_whole() {
    // Deciding anew in each region, one scheduler in 2^50 would wait until 25.
    let line = "late.jani --formula 'Pmax=? [F s=2]' --abstraction Regions --lss TwoPhase -L 400";
    let found = result(&folder(), line);
    assert_holds(&found, 0.9);
    // Half of them wait at all, and a fifth of those until 25 of 31.
    let late = found["tables"]["scheduler_histogram"].as_array().unwrap()[5..].iter();
    let late: u64 = late.map(|row| row["schedulers"].as_u64().unwrap()).sum();
    assert!((20..=65).contains(&late), "{found:#}");
}

#[test]
fn naming_the_default_memory_or_saving_the_scheduler_changes_no_result() {
    let folder = folder();
    for name in ["charging.jani", "database.jani"] {
        folder.write(name, std::fs::read(repository().join("jani-examples").join(name)).unwrap());
    }
    for question in [
        IN_TIME,
        "charging.jani -E nfail=2 -W 0.05",
        "database.jani -E R=2 --props failure_max --rare Auto -W 0.3 --relative-width",
    ] {
        let results = |flags| folder.results(&format!("{question} --seed 1 {flags}"));
        assert_eq!(
            results(""),
            results("--memory 1G --save-scheduler saved.json -Y"),
            "{question}"
        );
    }
}

#[test]
fn flags_that_contradict_each_other_are_refused() {
    let folder = folder();
    for (flags, word) in [
        ("--lss Smrt", "Smart"),
        ("--lss Table -L 5", "-L"),
        ("--lss Table --observe s", "--observe"),
        ("--lss Lookahead --observe s", "--observe"),
        ("-R Uniform --lss Smart", "--lss"),
        ("-L 0", "from 1"),
        ("--memory lots", "size"),
        ("--scheduler 4294967296", "at most"),
        ("--scheduler missing.json", "missing.json"),
        ("--save-scheduler die.jani", "-Y"),
    ] {
        folder.run(&format!("{BEST_DOOR} {flags}")).refused(2, &[word]);
    }
}
