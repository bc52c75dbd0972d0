//! What scripts read from standard output.

use serde_json::json;

use crate::{Folder, assert_holds, walk, x_plus};

/// The labels of a property's section, in their order.
fn labels<'a>(text: &'a str, property: &str) -> Vec<&'a str> {
    let (_, section) = text.split_once(&format!("\n\n+ Property {property}\n")).unwrap();
    section.lines().map_while(|line| Some(line.strip_prefix("  ")?.split_once(':')?.0)).collect()
}

#[test]
fn text_has_the_labels_of_modes() {
    let folder = Folder::new();
    let ended = folder.run("retry.jani -E MAX=2,LOSS=0.5 --seed 1");
    let text = ended.success();
    let heading = "Analysis results for retry.jani\nExperiment MAX=2, LOSS=0.5\nStatus:          Finished\nSimulation time: ";
    assert!(text.starts_with(heading), "{text}");
    let expected =
        ["Estimated probability", "Confidence interval", "Interval half-width", "Runs used"];
    assert_eq!(labels(text, "delivery")[..4], expected);
    assert!(
        text.contains("\n  Estimated probability: 0.7")
            && text.contains("\n  Interval half-width:   0.01\n")
    );
    assert_eq!(labels(text, "dependable")[0], "Decision");
    assert_eq!(ended.err, "");
    let diagnosed = folder.run("die.jani --seed 1 -D --numerical Off");
    assert_eq!(labels(diagnosed.success(), "flips")[0], "Estimated value");
    assert!(labels(diagnosed.success(), "flips").contains(&"Steps") && !text.contains("Steps:"));
}

#[test]
fn json_has_every_documented_key() {
    let ended = Folder::new().run("die.jani --json --seed 7 -J 2 -C 0.999 --numerical Off");
    let (report, results) = (ended.json(), ended.results());
    let heading = json!([report["format"], report["model"], report["seed"], report["threads"]]);
    assert_eq!(heading, json!([1, {"name": "die", "type": "dtmc"}, 7, 2]));
    let fixed = json!({"property": "six", "constants": {}, "status": "done", "message": null, "confidence": 0.999,
                       "method": "adaptive", "guarantee": "sound", "verdict": null, "optimum": null});
    for (key, value) in fixed.as_object().unwrap() {
        assert_eq!(results[0].get(key), Some(value), "{key}");
    }
    assert_holds(&results[0], 1.0 / 6.0);
    assert!(results[0]["steps"].as_u64().unwrap() >= 3 * results[0]["runs"].as_u64().unwrap());
    assert!(report["results"][0]["seconds"].is_f64() && results[0]["estimate"].is_f64());
    assert_holds(&results[1], 11.0 / 3.0);
    assert_eq!(
        (&results[1]["guarantee"], &results[1]["sound_bounds"][1]),
        (&json!("approximate"), &json!("inf"))
    );
}

#[test]
fn a_quantile_comes_with_bounds() {
    // The die takes 3, 5, 7, ... flips, and at most 5 with probability 15/16.
    let results = Folder::new().results("die.jani --props flips --quantile 0.85 -N 1e4 --seed 1");
    assert_eq!(results[0]["quantile"]["level"], 0.85);
    assert_holds(&results[0]["quantile"], 5.0);
}

#[test]
fn an_unsupported_property_leaves_the_others_their_results() {
    let ended = Folder::new().run("die.jani --statistics ClopperPearson --json --seed 1");
    ended.refused(1, &["die.jani", "\"flips\""]);
    let results = &ended.json()["results"];
    assert_eq!([&results[0]["status"], &results[1]["status"]], ["done", "unsupported"]);
    assert!(
        results[1]["message"].is_string()
            && results[1]["estimate"].is_null()
            && results[1]["interval"].is_null()
    );
}

#[test]
fn names_from_a_model_stay_text() {
    let folder = Folder::new();
    let model = walk(&[x_plus(1)], 2)
        .to_string()
        .replace("\"goal\"", r#""a\u001b[2J\u009b\n+ Property b""#);
    folder.write("m.jani", model);
    for line in [
        "m.jani",
        "m.jani --json",
        "check m.jani",
        "m.jani --props other",
        "check m.jani --emit bytecode",
    ] {
        let ended = folder.run(line);
        let all = ended.out.clone() + &ended.err;
        assert!(
            !all.is_empty() && !all.contains(['\x1b', '\u{9b}']) && !all.contains("\n+ Property b"),
            "{ended:#?}"
        );
    }
}

#[test]
fn check_describes_a_model_and_shows_its_code() {
    let folder = Folder::new();
    let ended = folder.run("check queue.jani -E C=4");
    assert!(
        ["ctmc", "full_soon", "time_to_full"].iter().all(|word| ended.success().contains(word)),
        "{ended:#?}"
    );
    let [bytecode, native] =
        ["bytecode", "native"].map(|form| folder.run(&format!("check die.jani --emit {form}")));
    assert!(bytecode.success().lines().count() > 20 && native.success().lines().count() > 20);
    assert_ne!(bytecode.out, native.out);
    folder.run("check queue.jani").refused(1, &["queue.jani", "\"C\""]);
}

#[test]
fn check_lists_what_cannot_be_analysed_and_succeeds() {
    let folder = Folder::new();
    let mut model = walk(&[x_plus(1)], 2);
    let path = &mut model["properties"][0]["expression"]["values"]["exp"];
    *path = json!({"op": "U", "left": path.clone(), "right": path.clone()});
    folder.write("m.jani", model.to_string());
    assert!(folder.run("check m.jani").success().contains("cannot be analysed"));
    folder.run("m.jani").refused(1, &["\"goal\""]);
}
