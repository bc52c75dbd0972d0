//! Schedulers that are saved and replayed.

use serde_json::Value;

use super::{
    BEST_DOOR, IN_TIME, IN_TIME_AT_BEST, IN_TIME_WITHOUT_COUNTING, SETTINGS, doors, folder, result,
};
use crate::{assert_holds, repository};

/// A family's name in a file, a question, and flags that find a scheduler of that family for it.
const FAMILIES: [(&str, &str, &str); 6] = [
    ("uniform", IN_TIME, "-R Uniform"),
    ("hashed", IN_TIME, "-L 200 --observe left"),
    ("edge-weights", "channels.jani --formula 'Pmax>=0.8 [F<=7 left=0]'", "--lss Ranks"),
    ("table", IN_TIME, "--lss Table"),
    ("lookahead", "channels.jani --formula 'Pmax>=0.87 [F<=7 left=0]'", "--lss Lookahead"),
    (
        "hashed",
        "late.jani --formula 'Pmax=? [F s=2]' --abstraction Regions",
        "--lss Smart 4000 -L 100",
    ),
];

#[test]
fn threads_and_the_engine_do_not_change_the_scheduler() {
    let folder = folder();
    for (family, question, flags) in FAMILIES {
        let find = |execution| {
            let line = format!("{question} {flags} {execution} --save-scheduler saved.json -Y");
            (result(&folder, &line), folder.read("saved.json"))
        };
        assert_eq!(find("-J 1"), find("-J 3 --engine vm"), "{family}");
    }
}

#[test]
fn a_saved_scheduler_repeats_its_result() {
    let folder = folder();
    for (family, question, flags) in FAMILIES {
        let found = result(&folder, &format!("{question} {flags} --save-scheduler {family} -Y"));
        let file: Value = serde_json::from_str(&folder.read(family)).unwrap();
        let stored = &file["schedulers"][0]["scheduler"];
        assert!(file["format"] == 2 && (stored == family || !stored[family].is_null()), "{file}");
        let again = result(&folder, &format!("{question} --scheduler {family}"));
        for key in ["interval", "verdict", "runs", "steps"] {
            assert_eq!(again[key], found[key], "{key} under {family}");
        }
    }
}

#[test]
fn each_property_gets_its_own_scheduler_from_a_file() {
    let folder = folder();
    let both = "doors.jani --formula 'Pmax=? [F s=3]' --formula 'Pmin=? [F s=3]'";
    folder.run(&format!("{both} --save-scheduler both.json")).success();
    let again = folder.results(&format!("{both} --scheduler both.json {SETTINGS}"));
    assert_holds(&again[0], 0.9);
    assert_holds(&again[1], 0.2);
    let other = folder.run("doors.jani --formula 'Pmax=? [F s=4]' --scheduler both.json");
    assert!(other.code == Some(1) && (other.out + &other.err).contains("no scheduler for this"));

    // A file's only scheduler serves any property.
    result(&folder, &format!("{BEST_DOOR} --save-scheduler best.json"));
    let cost = "doors.jani --formula 'Rmin=? [F s>=3]' --scheduler best.json";
    assert_holds(&result(&folder, cost), 5.0);
}

#[test]
fn a_trace_follows_a_saved_scheduler() {
    let folder = folder();
    let question = "selection.jani --formula 'Pmax=? [F s=9]'";
    result(&folder, &format!("{question} --save-scheduler best.json"));
    let picks = |flags: &str| {
        folder.run(&format!("trace {question} {flags} -N 30 --seed 1 -TF runs.csv -Y")).success();
        let table = folder.read("runs.csv");
        let mut rows = table.lines().map(|line| line.split(',').collect::<Vec<_>>());
        let column = rows.next().unwrap().iter().position(|&name| name == "s").unwrap();
        let states: Vec<u8> = rows.map(|row| row[column].parse().unwrap()).collect();
        (1..=4).filter(|pick| states.contains(pick)).collect::<Vec<_>>()
    };
    assert_eq!(picks(""), [1, 2, 3, 4]);
    assert_eq!(picks("--scheduler best.json"), [4]);
    assert_eq!(picks("--scheduler 7").len(), 1);
}

#[test]
fn a_file_for_another_model_is_refused() {
    let folder = folder();
    result(&folder, &format!("{BEST_DOOR} --save-scheduler best.json"));
    let replay = format!("{BEST_DOOR} --scheduler best.json");
    folder.write("doors.jani", serde_json::to_string_pretty(&doors(0.9)).unwrap());
    assert_holds(&result(&folder, &replay), 0.9);
    folder.write("doors.jani", doors(0.8).to_string());
    folder.run(&replay).refused(2, &["another model"]);
}

/// A file of format 1 for each family, and the value of `IN_TIME` under it.
const STORED: [(&str, f64); 4] = [
    (include_str!("format-1-uniform.json"), 0.764036),
    (include_str!("format-1-hashed.json"), IN_TIME_WITHOUT_COUNTING),
    (include_str!("format-1-ranked.json"), IN_TIME_WITHOUT_COUNTING),
    (include_str!("format-1-table.json"), IN_TIME_AT_BEST),
];

#[test]
fn files_of_format_1_keep_their_meaning() {
    let folder = folder();
    for (text, value) in STORED {
        for contents in [text.to_owned(), format!("\u{feff}{}", text.replace(",\"", ",\r\n\""))] {
            folder.write("stored.json", contents);
            assert_holds(&result(&folder, &format!("{IN_TIME} --scheduler stored.json")), value);
        }
    }
}

/// A value function for `IN_TIME`, in format 2.
const LOOKAHEAD: &str = include_str!("format-2-lookahead.json");

#[test]
fn a_value_function_keeps_its_meaning_and_serves_only_its_own_property() {
    let folder = folder();
    folder.write("stored.json", LOOKAHEAD);
    assert_holds(&result(&folder, &format!("{IN_TIME} --scheduler stored.json")), IN_TIME_AT_BEST);
    let other = folder.run("channels.jani --props slots --scheduler stored.json");
    assert!(other.code == Some(1) && (other.out + &other.err).contains("no scheduler for this"));
}

#[test]
fn fingerprints_of_operators_and_formulas_are_those_of_format_1() {
    let folder = folder();
    folder.write("operators.jani", include_str!("operators.jani"));
    folder.write("stored.json", include_str!("format-1-operators.json"));
    for (optimum, value) in [("max", 0.9), ("min", 0.2)] {
        let formula = format!("P{optimum}=? [F<=2 (s=3 & X G<=1 s=3) | !(X s>=0)]");
        let line = format!("operators.jani --formula '{formula}' --scheduler stored.json");
        assert_holds(&result(&folder, &line), value);
    }
}

#[test]
fn files_for_timed_automata_keep_their_abstraction() {
    let folder = folder();
    for (text, abstraction, value) in [
        (include_str!("format-1-zones.json"), "Zones", 0.9),
        (include_str!("format-1-regions.json"), "Regions", 0.9),
        (include_str!("format-1-regions-ranked.json"), "Regions", 0.9),
        (include_str!("format-1-regions-hashed.json"), "Regions", 0.1),
        (include_str!("format-2-regions-hashed.json"), "Regions", 0.9),
    ] {
        folder.write("stored.json", text);
        let line = format!("late.jani --formula 'Pmax=? [F s=2]' --abstraction {abstraction}");
        assert_holds(&result(&folder, &format!("{line} --scheduler stored.json")), value);
    }
}

#[test]
#[ignore = "needs the benchmark set in ../shared/qvbs, or in the folder that QVBS names"]
fn files_for_the_benchmark_set_keep_their_values() {
    let folder = folder();
    let set = std::env::var_os("QVBS").map_or(repository().join("../shared/qvbs"), Into::into);
    let consensus = ("mdp/consensus/consensus.2.jani", "-E K=2 --props c2");
    let firewire =
        ("pta/firewire_abst-pta/firewire_abst-pta.jani", "-E delay=30,T=5000 --props deadline_min");
    for (text, (model, question), value) in [
        (include_str!("released/consensus-hashed.json"), consensus, 0.4055),
        (include_str!("released/consensus-ranks.json"), consensus, 0.3833),
        (include_str!("released/consensus-table.json"), consensus, 0.3828125),
        (include_str!("released/firewire-timed.json"), firewire, 0.8515625),
    ] {
        folder.write("model.jani", std::fs::read(set.join(model)).unwrap());
        folder.write("stored.json", text);
        let line = format!("model.jani {question} --scheduler stored.json --seed 1 -C 0.999");
        assert_holds(&folder.results(&line)[0], value);
    }
}

#[test]
fn a_damaged_file_is_refused_with_the_cause() {
    let folder = folder();
    let [_, hashed, ranked, table] = STORED.map(|stored| stored.0);
    let lookahead = LOOKAHEAD;
    for (contents, cause) in [
        (String::new(), "no file of schedulers"),
        (table[..table.len() / 2].to_owned(), "no file of schedulers"),
        (folder.read("doors.jani"), "no file of schedulers"),
        (r#"{"format": 1, "schedulers": []}"#.to_owned(), "no scheduler"),
        (table.replace(r#""format":1"#, r#""format":3"#), "format 3"),
        (table.replace(r#""table""#, r#""tree""#), "tree"),
        (table.replace(r#"["left"]"#, r#"["right"]"#), "variables"),
        (table.replace(r#""unit":1.0"#, r#""unit":0"#), "unit"),
        (table.replace("[[6],", "[[60],"), "no state"),
        (table.replace("[[4],", "[[6],"), "repeats a state"),
        (table.replace("[[6],[[0,", "[[6],[[9,"), "ascend"),
        (hashed.replace(r#"["left"]"#, r#"["right"]"#), "right"),
        (lookahead.replace("[[],", "[[7],"), "feature 7"),
        (lookahead.replace(r#""variable":[0"#, r#""variable":[70"#), "none of the model"),
        (lookahead.replace(r#""weights":["#, r#""weights":[[999999,1],"#), "beyond the table"),
        (ranked.replace(r#""ranked":["#, r#""ranked":[99,"#), "logarithm 99"),
    ] {
        folder.write("damaged.json", &contents);
        let ended = folder.run(&format!("{IN_TIME} --scheduler damaged.json"));
        assert!(matches!(ended.code, Some(1 | 2)), "{contents}: {ended:#?}");
        assert!(ended.err.contains(cause) || ended.out.contains(cause), "{contents}: {ended:#?}");
    }
}
