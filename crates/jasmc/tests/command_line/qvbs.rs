//! `jasmc qvbs`, on a small set of our own, beside mocks of the other tools.

use std::fs;

use serde_json::{Value, json};

use crate::{Ended, Folder, repository};

const ONE_CASE: &str = "qvbs set --props delivery --max-states 4";
const FIXTURES: &str = "crates/jasmc/tests/qvbs";

fn fixture(name: &str) -> String {
    fs::read_to_string(repository().join(FIXTURES).join(name)).unwrap()
}

/// A folder with the set in `set`.
fn with_set() -> Folder {
    let folder = Folder::new();
    folder.write("set/index.json", fixture("set/index.json"));
    for (family, model) in [("set/dtmc/retry", "retry.jani"), ("set/ctmc/queue", "queue.jani")] {
        let index = format!("{family}/index.json");
        folder.write(&index, format!("\u{feff}{}", fixture(&index)));
        folder.write(&format!("{family}/{model}"), folder.read(model));
    }
    folder
}

/// Some columns of each row in `r.json`, as one line.
fn rows(folder: &Folder, columns: &[&str]) -> Vec<String> {
    let file: Value = serde_json::from_str(&folder.read("r.json")).unwrap();
    let line = |row: &Value| {
        let cells = columns.iter().map(|column| row[column].to_string().replace('"', ""));
        cells.collect::<Vec<_>>().join(" ")
    };
    file["rows"].as_array().unwrap().iter().map(line).collect()
}

#[test]
fn every_case_is_run_and_judged() {
    let folder = with_set();
    let ended = folder.run("qvbs set --strict --jobs 2 -o r.json -o r.txt -o r.html");
    assert_eq!(ended.success(), folder.read("r.txt"));
    assert!(ended.err.contains("2 files that the index names are not there"));
    let expected = [
        "MAX=1,LOSS=0.4 delivery 0.6 done inside",
        "MAX=1,LOSS=0.4 dependable false done inside",
        "MAX=5,LOSS=0.4 delivery null done null",
        "MAX=5,LOSS=0.4 dependable 1.0 done inside",
        "C=4 full_soon 0.29847999999999997 done inside",
        "C=4 time_to_full 26.0 done inside",
    ];
    let columns = ["constants", "property", "reference", "status", "judgement"];
    assert_eq!(rows(&folder, &columns), expected);
    assert_eq!(folder.read("r.html").matches("class='good'").count(), 5);
    assert_eq!(folder.run("qvbs set --jobs 2 -o r.json --json").success(), folder.read("r.json"));
}

#[test]
fn originals_are_read_in_place_of_their_conversions() {
    let folder = with_set();
    let outcome = || {
        folder.run(&format!("{ONE_CASE} --originals -o r.json -Y"));
        rows(&folder, &["status", "judgement"])
    };
    assert_eq!(outcome(), ["unsupported null"]);
    let model = "dtmc const MAX; const double LOSS; module m s : [0..2];
                 [] s=0 -> LOSS : (s'=1) + 1-LOSS : (s'=2); endmodule";
    folder.write("set/dtmc/retry/retry.prism", model);
    folder.write("set/dtmc/retry/retry.props", "\"delivery\": P=? [F s=2]");
    folder.write("set/dtmc/retry/retry.jani", "not read");
    assert_eq!(outcome(), ["done inside"]);
}

#[test]
fn filters_choose_cases() {
    let folder = with_set();
    let count = |flags| folder.run(&format!("qvbs {flags} --list")).success().lines().count() - 1;
    folder.write("s.csv", "property;model;constants\r\ndelivery;retry.jani;MAX=5, LOSS=0.4\r\n");
    folder.write("all.csv", folder.run("qvbs set --list").success());
    let cases = [
        ("set --type CTMC", 2),
        ("set --family retry,queue", 6),
        ("set/dtmc/retry", 4),
        ("set --max-states 15", 2),
        ("set --min-states 16", 4),
        ("set --select s.csv", 1),
        ("set --select all.csv", 6),
    ];
    for (flags, expected) in cases {
        assert_eq!(count(flags), expected, "{flags}");
    }
}

#[test]
fn wrong_calls_are_refused_before_any_case() {
    let folder = with_set();
    folder.write("notes.csv", "a,b\n");
    folder.write("notes.html", "mine");
    let cases = [
        ("qvbs .", "no index.json"),
        ("qvbs set --family rety", "did you mean \"retry\""),
        ("qvbs set --max-states 1", "no case"),
        ("qvbs set -- --wdith 1", "did you mean \"--width\""),
        ("qvbs set -o r.xls", "must end in .csv"),
        ("qvbs set -o no/r.csv", "cannot write"),
        ("qvbs set -o notes.csv", "cannot resume from notes.csv"),
        ("qvbs set -o notes.html", "-Y"),
    ];
    for (call, cause) in cases {
        let ended = folder.run(call);
        ended.refused(2, &[cause]);
        assert_eq!(ended.out, "");
    }
    folder.write("set/ctmc/queue/index.json", "{\n\"short\": 1}");
    folder.run("qvbs set").refused(1, &["queue/index.json", "line 2"]);
}

#[test]
fn a_miss_is_repeated_and_a_faulty_model_stops_nothing() {
    let folder = with_set();
    folder.write("set/dtmc/retry/retry.jani", "{");
    folder.write("c.csv", "model,constants,property,reference\nqueue.jani,C=4,time_to_full,30\n");
    let call = "qvbs set --references c.csv -o r.json";
    assert!(folder.run(call).success().contains("WRONG\n    jasmc: seed 1 missed with"));
    let found = rows(&folder, &["status", "judgement", "seed"]);
    assert_eq!(found[3..], ["error null 1", "done inside 1", "done wrong 2"]);
    folder.run(&format!("{call} --strict")).refused(1, &["5 cases"]);
}

#[test]
fn a_run_resumes_from_files_of_format_1() {
    for name in ["format-1.csv", "format-1.json"] {
        let folder = with_set();
        folder.write(name, fixture(name));
        let call = format!("qvbs set --family queue -J 1 -o {name} -o r.json");
        folder.run(&format!("{call} --seed 2")).refused(2, &["other settings", "seed 2"]);
        folder.run(&call).success();
        let found = rows(&folder, &["property", "tool", "upper", "runs"]);
        assert_eq!(found[..2], ["delivery storm null null", "full_soon jasmc inf 7"]);
        assert!(found.len() == 3 && found[2].starts_with("time_to_full jasmc 2"), "{found:?}");
        let before = folder.read(name);
        folder.run(&call).success();
        assert_eq!(folder.read(name), before);
        folder.run(&format!("{call} -Y")).success();
        assert_eq!(rows(&folder, &["tool"]).len(), 2);
    }
    let folder = with_set();
    folder.write("r.json", json!({"format": 2, "rows": 0}).to_string());
    folder.run("qvbs set -o r.json").refused(2, &["format 2"]);
}

#[test]
fn the_files_of_the_first_release_keep_their_rows() {
    for name in ["crowds.csv", "crowds.json"] {
        let folder = with_set();
        folder.write(name, fixture(name));
        folder.run(&format!("{ONE_CASE} --timeout 2 -J 1 -o {name} -o r.json")).success();
        let file: Value = serde_json::from_str(&folder.read("r.json")).unwrap();
        let released: Value = serde_json::from_str(&fixture("crowds.json")).unwrap();
        assert_eq!(
            (&file["rows"][0]["model"], &file["rows"][2]),
            (&json!("retry.jani"), &Value::Null)
        );
        assert_eq!(file["rows"][1], released["rows"][0]);
    }
}

/// The mocks are shell scripts.
#[cfg(unix)]
mod peers {
    use std::process::{Child, Command};
    use std::thread::sleep;
    use std::time::Duration;

    use super::*;

    fn start(folder: &Folder, mock: &str, flags: &str) -> Child {
        let mut command = folder.command(&format!("{ONE_CASE} -o r.json {flags}"));
        command.env("PATH", repository().join(FIXTURES).join("mocks"));
        command.env("MOCK", mock).spawn().unwrap()
    }

    #[test]
    fn each_is_called_read_and_judged() {
        let folder = with_set();
        folder.write("set/dtmc/retry/retry.prism", "");
        folder.write("set/dtmc/retry/retry.props", "");
        Ended::of(start(&folder, "", "--compare modes,prism,Storm -J 1 -o r.html")).success();
        let expected = [
            "storm 0.0.1 0.6000000001 inside",
            "prism 0.0.2 0.4 wrong",
            "modes v0.0.3 0.61 inside",
        ];
        assert_eq!(rows(&folder, &["tool", "version", "value", "judgement"])[1..], expected);
        assert_eq!(rows(&folder, &["seed", "message"])[3], "2 seed 1 missed with 0.7 [0.69, 0.71]");
        let calls = folder.read("calls");
        let parts = [
            "retry.jani --janiproperty delivery --constants MAX=1,LOSS=0.4\n",
            "retry.props -prop delivery -const MAX=1,LOSS=0.4 -javamaxmem 8192m",
            "--timeout 10 --seed 2 --threads 1 -E MAX=1,LOSS=0.4 --relative-width -O",
        ];
        assert!(parts.iter().all(|part| calls.contains(part)), "{calls}");
        assert_eq!(folder.read("r.html").matches("<svg").count(), 3);
    }

    #[test]
    fn the_labels_after_scheduler_sampling_are_read() {
        let folder = with_set();
        Ended::of(start(&folder, "sampling", "--compare modes --seed 2")).success();
        assert_eq!(rows(&folder, &["optimum", "lower", "upper", "runs"])[1], "max 0.59 0.63 77");
    }

    #[test]
    fn a_numerical_tool_has_no_seed_among_its_settings() {
        let folder = with_set();
        Ended::of(start(&folder, "", "--compare storm")).success();
        let expected = "timeout 10 s, memory 8192 MiB, judged with tolerance 0.05";
        assert_eq!(rows(&folder, &["settings"])[1], expected);
    }

    #[test]
    fn one_that_is_missing_is_a_row_until_it_is_installed() {
        let folder = with_set();
        let mut command = folder.command(&format!("{ONE_CASE} -o r.json --compare storm,prism"));
        let ended = Ended::of(command.env("PATH", folder.path("set")).spawn().unwrap());
        assert!(ended.success().contains("not installed"));
        assert_eq!(rows(&folder, &["status"]), ["done", "missing", "missing"]);
        Ended::of(start(&folder, "", "--compare storm,prism")).success();
        assert_eq!(rows(&folder, &["status"]), ["done", "done", "unsupported"]);
    }

    #[test]
    fn one_that_fails_is_a_row_that_says_how() {
        let mut cases = vec![("crash", "", "crashed"), ("error", "", "error")];
        cases.extend(cfg!(target_os = "linux").then_some(("grow", "--memory 30", "memory")));
        for (mock, flags, status) in cases {
            let folder = with_set();
            Ended::of(start(&folder, mock, &format!("--compare storm -o r.html {flags}")))
                .success();
            assert_eq!(rows(&folder, &["status"])[1], status);
            assert!(!folder.read("r.html").contains("<b>"));
        }
    }

    #[test]
    fn the_time_limit_ends_all_that_a_peer_started() {
        let folder = with_set();
        Ended::of(start(&folder, "hang", "--compare storm --timeout 0.2")).success();
        assert_eq!(rows(&folder, &["status"])[1], "timeout");
        sleep(Duration::from_secs(3));
        assert!(!folder.path("survivor").exists());
    }

    #[test]
    fn an_interrupted_run_keeps_its_rows_and_resumes() {
        let folder = with_set();
        let child = start(&folder, "hang", "--compare storm");
        (0..3000).take_while(|_| !folder.path("calls").exists()).for_each(|_| {
            sleep(Duration::from_millis(10));
        });
        let signal = format!("kill -s INT {}", child.id());
        assert!(Command::new("sh").args(["-c", &signal]).status().unwrap().success());
        Ended::of(child).refused(0, &["1 of 1 cases left"]);
        assert_eq!(rows(&folder, &["tool"]), ["jasmc"]);
        Ended::of(start(&folder, "", "--compare storm")).success();
        assert_eq!(rows(&folder, &["tool", "status"]), ["jasmc done", "storm done"]);
    }
}
