//! Models and property files in the PRISM language, and `jasmc convert`.

use serde_json::Value;

use crate::{Folder, assert_holds, repository};

const PRECISION: &str = "--seed 1 --conf 0.999 --width 0.05 --relative-width";

/// Each with its constants and the values of its first properties, which Storm has computed.
const EXAMPLES: [(&str, &str, &[f64]); 3] = [
    ("link", "-E N=16", &[0.8794005937, 18.69290798]),
    ("servers", "", &[0.3999004857, 0.9458525198, 614.1192268]),
    ("courier", "", &[25.6, 0.8125]),
];

/// From 0 a run goes to 1 and back, or to the deadlocks 2 and 3.
const FORK: &str = "dtmc
module fork
  s : [0..3];
  [go] s=0 -> 0.5 : (s'=1) + 0.125 : (s'=2) + 0.375 : (s'=3);
  [back] s=1 -> (s'=0);
endmodule
rewards \"rest\" s=2 : 8; [] true : 100; endrewards";

fn folder() -> Folder {
    let folder = Folder::new();
    for entry in std::fs::read_dir(repository().join("prism-examples")).unwrap() {
        let entry = entry.unwrap();
        folder.write(entry.file_name().to_str().unwrap(), std::fs::read(entry.path()).unwrap());
    }
    folder.write("fork.pm", FORK);
    folder
}

/// The results of these properties on a model.
fn ask(folder: &Folder, model: &str, properties: &[&str]) -> Vec<Value> {
    folder.write("asked.props", properties.join(";\n"));
    folder.results(&format!("{model} asked.props {PRECISION}"))
}

/// A result that is exact may be rounded.
#[track_caller]
fn assert_near(result: &Value, truth: f64) {
    if (result["estimate"].as_f64().unwrap() - truth).abs() > 1e-5 * truth {
        assert_holds(result, truth);
    }
}

#[test]
fn the_examples_have_their_known_values_and_convert_without_a_change() {
    let folder = folder();
    for (name, constants, values) in EXAMPLES {
        let results = folder.results(&format!("{name}.prism {name}.props {constants} {PRECISION}"));
        results.iter().zip(values).for_each(|(result, &value)| assert_near(result, value));
        folder.run(&format!("convert {name}.prism {name}.props -o {name}.jani")).success();
        let converted = folder.results(&format!("{name}.jani {constants} {PRECISION}"));
        assert_eq!(results.len(), converted.len());
        for key in ["property", "estimate", "interval", "verdict", "runs", "steps"] {
            results
                .iter()
                .zip(&converted)
                .for_each(|(a, b)| assert_eq!(a[key], b[key], "{name}: {key}"));
        }
    }
}

#[test]
fn a_deadlock_has_a_loop() {
    let folder = folder();
    // State 2 is entered in step 1 with probability 1/8, and in step 3 with 1/16.
    let results = ask(
        &folder,
        "fork.pm",
        &["R=? [C<=5]", "R=? [C]", "P=? [F{\"rest\"}>=24 \"deadlock\"]", "R=? [S]"],
    );
    assert_near(&results[0], 8.0 * (4.0 / 8.0 + 2.0 / 16.0));
    assert_eq!(results[1]["estimate"], "inf");
    assert_near(&results[2], 0.25);
    assert_near(&results[3], 2.0);
    folder.write("fork.sm", FORK.replace("dtmc", "ctmc"));
    assert_near(&ask(&folder, "fork.sm", &["P=? [X X s=3]"])[0], 0.375);
}

#[test]
fn filters_range_over_reachable_states() {
    let folder = folder();
    let numbers = [
        "P=? [X s=0 {s=1}]",
        "filter(max, P=? [F s=3], s<3)",
        "filter(count, \"deadlock\")",
        "filter(sum, s)",
    ];
    for (result, truth) in ask(&folder, "fork.pm", &numbers).iter().zip([1.0, 0.75, 2.0, 6.0]) {
        assert_near(result, truth);
    }
    let verdicts = ask(
        &folder,
        "fork.pm",
        &["filter(forall, s<3)", "filter(exists, s=3)", "filter(forall, false, s>3)"],
    );
    assert_eq!(
        verdicts.iter().map(|it| &it["verdict"]).collect::<Vec<_>>(),
        ["false", "true", "true"]
    );
    folder
        .run("fork.pm --formula 'filter(max, s, s>3)'")
        .refused(1, &["no reachable state satisfies 3<s"]);
}

#[test]
fn an_invariant_is_decided_in_many_states() {
    let folder = folder();
    folder.write("long.pm", "dtmc module m x : [0..70000]; [] x<70000 -> (x'=x+1); endmodule");
    let results = ask(&folder, "long.pm", &["filter(forall, x!=54321)", "filter(forall, x>=0)"]);
    assert_eq!([&results[0]["verdict"], &results[1]["verdict"]], ["false", "true"]);
}

#[test]
fn path_quantifiers_count_paths_of_probability_0() {
    let cases = [
        ("A [F s>1]", false),
        ("E [G s<2]", true),
        ("E [G s=0]", false),
        ("E [G F s=1]", true),
        ("E [(G F s=1) & (F s=2)]", false),
        ("A [(F G s=2) | (F G s=3) | (G F s=0)]", true),
        ("A [G E [F \"deadlock\"]]", true),
        ("A [G E [F \"init\"]]", false),
        ("A [X s>0]", true),
        ("A [F[2,3] s!=1]", true),
        ("A [F=3 s!=1]", false),
        ("E [s<2 W false]", true),
        ("E [F s=2]", true),
        ("filter(forall, A [F s=3] <=> s=3)", true),
    ];
    let results = ask(&folder(), "fork.pm", &cases.map(|(text, _)| text));
    for (result, (text, truth)) in results.iter().zip(cases) {
        assert_eq!(result["verdict"], truth.to_string(), "{text}");
    }
}

#[test]
fn storms_operators_have_their_meaning() {
    let folder = folder();
    let results =
        ask(&folder, "fork.pm", &["T=? [F s>1]", "LRA=? [s=3]", "P=? [F s=2 || F<=1 s>1]"]);
    results.iter().zip([3.0, 0.75, 0.25]).for_each(|(result, truth)| assert_near(result, truth));
    let results = folder.results(&format!("fork.pm -E k=1 --formula 'P=? [F<=k s=3]' {PRECISION}"));
    assert_near(&results[0], 0.375);
    folder.run("fork.pm -E k=1 --formula 'P=? [F s=3]'").refused(2, &["unknown constant \"k\""]);
}

#[test]
fn properties_are_selected_by_position_and_fail_one_by_one() {
    let folder = folder();
    folder.write("fork.props", "multi(P>=1 [F s=1])\n\"typo\": P=? [F t=1]\nP=? [X s=1]");
    let ended = folder.run("fork.pm fork.props --json");
    ended.refused(
        1,
        &["multi-objective", "in fork.props, line 2, column 16: unknown name \"t\"", "^"],
    );
    assert_eq!(ended.json()["results"][2]["status"], "done");
    assert_eq!(folder.results("fork.pm fork.props --props 3")[0]["property"], "P=? [X s=1]");
    folder.run("fork.pm fork.props --props 4").refused(2, &["there is no property 4"]);
    folder.run("fork.props fork.pm").refused(1, &["give the model first"]);
    folder.run("fork.pm fork.pm").refused(2, &["one model"]);
}

#[test]
fn a_fault_and_a_trace_name_the_module_the_action_and_the_line() {
    let folder = folder();
    folder.write("bad.pm", FORK.replace("(s'=0)", "(s'=s+3)"));
    folder.write("bad.props", "P=? [F s>1]");
    let ended = folder.run("bad.pm bad.props --seed 1");
    ended
        .refused(1, &["module \"fork\", line 5 (action \"back\")", "jasmc trace bad.pm bad.props"]);
    assert!(folder.run("trace fork.pm --seed 1").success().contains("fork [go] line 4"));
}

#[test]
fn the_flags_of_prism_and_storm_get_our_spelling() {
    let folder = folder();
    folder
        .run("fork.pm -const N=4 -pf x -simsamples 9")
        .refused(2, &["-E N=4", "--formula", "-N RUNS"]);
    folder
        .run("--prism fork.pm --constants=N=4 --prop x")
        .refused(2, &["without a flag", "-E N=4", "--props"]);
}

#[test]
fn convert_keeps_constants_open_and_files_safe() {
    let folder = folder();
    let constant = |line| folder.run(line).json()["constants"][0]["value"].clone();
    assert_eq!(
        (constant("convert link.prism"), constant("convert link.prism -E N=4")),
        (Value::Null, 4.into())
    );
    folder.run("convert link.prism -E N=1:2").refused(2, &["one experiment"]);
    folder
        .run("convert link.prism link.props -o link.props -Y")
        .refused(2, &["cannot write link.props"]);
    folder.write("bad.pm", FORK.replace("s=0 ->", "t=0 ->"));
    folder.run("convert bad.pm -o bad.jani").refused(1, &["bad.pm: line 4, column 8"]);
    assert!(!folder.path("bad.jani").exists());
}

#[test]
fn initial_states_that_are_equal_sorted_or_of_a_given_sum_are_counted() {
    let folder = folder();
    let variables: String = (0..30).map(|n| format!("b{n} : [0..3]; ")).collect();
    let joined =
        |op: &str, term: &dyn Fn(usize) -> String| (1..30).map(term).collect::<Vec<_>>().join(op);
    // The counts are 4, (33 choose 3) and (32 choose 3).
    for (condition, count, mean) in [
        (joined("&", &|n| format!("b{n}=b0")), "4", 1.5),
        (joined("&", &|n| format!("b{}<=b{n}", n - 1)), "5456", 45.0 / 30.0),
        (joined("+", &|n| format!("b{n}")) + "+b0=3", "4960", 0.1),
    ] {
        folder.write(
            "many.pm",
            format!("dtmc module m {variables} endmodule init {condition} endinit"),
        );
        let ended = folder.run("check many.pm");
        let line = ended.success().lines().find(|line| line.starts_with("Initial states")).unwrap();
        assert!(line.replace(',', "").ends_with(&format!(" {count}")), "{line}");
        let average = format!(
            "filter(avg, R{{(b0+{})/30}}=? [I=0], \"init\")",
            joined("+", &|n| format!("b{n}"))
        );
        assert_near(&ask(&folder, "many.pm", &[&average])[0], mean);
    }
}
