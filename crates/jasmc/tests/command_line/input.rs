//! Models as people save them, and faulty ones.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use serde_json::json;

use crate::{Folder, walk, x_plus};

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_way_of_saving_gives_the_same_result() {
    let folder = Folder::new();
    let text = folder.read("die.jani");
    let expected = folder.results("die.jani --seed 1");
    let marked = format!("\u{feff}{text}");
    let variants = [
        ("bom.jani", marked.clone().into_bytes()),
        ("crlf.jani", text.replace('\n', "\r\n").into_bytes()),
        ("utf16le.jani", marked.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("utf16be.jani", marked.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        ("die.jani.gz", gzip(text.as_bytes())),
        ("mes modèles/dé.jani", text.clone().into_bytes()),
    ];
    for (name, bytes) in variants {
        folder.write(name, &bytes);
        assert_eq!(folder.results(&format!("'{name}' --seed 1")), expected, "{name}");
        assert_eq!(
            folder.run_with_input("- --seed 1 --json", &bytes).results(),
            expected,
            "{name}"
        );
    }
}

#[test]
fn a_faulty_file_exits_with_1_and_names_the_cause() {
    let folder = Folder::new();
    let die = folder.read("die.jani");
    let cases: [(Vec<u8>, &str); 6] = [
        (Vec::new(), "empty"),
        (die.as_bytes()[..400].into(), "line"),
        (die.replacen("\"ref\": \"face\"", "\"ref\": \"phantom\"", 1).into(), "phantom"),
        (gzip(die.as_bytes())[..200].into(), "gzip"),
        ("dtmc\nmodule die\n  s : [0..7] init 0\nendmodule\n".into(), "line 4, column 1"),
        (gzip(&vec![b' '; 1 << 20]).repeat(300), "limit"),
    ];
    for (bytes, cause) in cases {
        folder.write("m.jani", bytes);
        let ended = folder.run("m.jani");
        ended.refused(1, &["m.jani", cause]);
        assert_eq!(ended.out, "");
    }
    folder.run("retry.jani").refused(1, &["retry.jani", "MAX", "LOSS"]);
}

#[test]
fn a_fault_in_a_run_names_the_state_on_both_engines() {
    let folder = Folder::new();
    let mut model = walk(&[x_plus(1)], 9);
    model["variables"][0]["type"] =
        json!({"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 3});
    folder.write("m.jani", model.to_string());
    let [native, interpreted] = ["jit", "vm"]
        .map(|engine| folder.run(&format!("m.jani --json --seed 1 --engine {engine}")));
    native.refused(1, &["m.jani", "Walker", "edge", "x=3"]);
    assert_eq!(native.err, interpreted.err);
    assert_eq!(native.json()["results"][0]["status"], "error");
}

#[test]
fn a_faulty_experiment_leaves_the_others_their_results() {
    let ended = Folder::new().run("queue.jani -E C=-1 -E C=2 --props full_soon --json");
    ended.refused(1, &["queue.jani with C=-1", "jobs"]);
    let results = &ended.json()["results"];
    assert_eq!([&results[0]["status"], &results[1]["status"]], ["error", "done"]);
}

#[test]
fn a_long_run_is_an_error_or_an_end() {
    let folder = Folder::new();
    folder.write("m.jani", walk(&[x_plus(1), x_plus(2)], -1).to_string());
    folder.run("m.jani --max-run-length 50").refused(1, &["50"]);
    let ended = folder.results("m.jani --max-run-length 50 --max-run-length-as-end -N 10");
    assert_eq!((&ended[0]["status"], &ended[0]["steps"]), (&json!("done"), &json!(500)));
}

#[test]
fn deep_nesting_is_read_up_to_a_limit() {
    let folder = Folder::new();
    let nested = |depth: usize| {
        let sum = r#"{"op":"+","right":1,"left":"#.repeat(depth) + "\"x\"" + &"}".repeat(depth);
        walk(&[json!("SUM")], 10_000).to_string().replace("\"SUM\"", &sum)
    };
    folder.write("deep.jani", nested(10_000));
    for engine in ["jit", "vm"] {
        assert_eq!(
            folder.results(&format!("deep.jani -N 10 --engine {engine}"))[0]["estimate"],
            1.0
        );
    }
    folder.write("deeper.jani", nested(1_000_000));
    folder.run("deeper.jani").refused(1, &["deeper.jani", "limit"]);
}

#[test]
fn assignments_on_an_edge_belong_to_each_destination() {
    let (folder, mut model) =
        (Folder::new(), crate::walk(&[crate::x_plus(1), crate::x_plus(1)], 3));
    let cost =
        serde_json::json!({"name": "cost", "type": "real", "transient": true, "initial-value": 0});
    model["variables"].as_array_mut().unwrap().push(cost);
    model["automata"][0]["edges"][0]["assignments"] =
        serde_json::json!([{"ref": "cost", "value": 2}]);
    folder.write("storm.jani", model.to_string());
    assert_eq!(folder.results("storm.jani --formula 'R{cost}=? [F x=3]'")[0]["estimate"], 6.0);
}
