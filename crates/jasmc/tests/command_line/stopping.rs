//! Time limits, signals and closed pipes. Each call here would run for ever if it were not stopped.

#[cfg(unix)]
use std::io::{BufRead, BufReader};

use serde_json::json;

use crate::{Ended, Folder, assert_holds, walk, x_plus};

#[test]
fn the_time_limit_ends_an_endless_run() {
    let folder = Folder::new();
    folder.write("m.jani", walk(&[x_plus(1), x_plus(2)], -1).to_string());
    for engine in ["jit", "vm"] {
        let results =
            folder.results(&format!("m.jani --props goal --timeout 0.3 --engine {engine}"));
        assert_eq!(results[0]["status"], "interrupted");
        assert!(results[0]["estimate"].is_null() && results[0]["interval"].is_null());
    }
}

#[test]
fn every_experiment_and_property_gets_a_share_of_the_time() {
    let line = "retry.jani -E MAX=2:3,LOSS=0.5 --props delivery --formula 'P=? [F<=1 delivered]' --independent";
    let results = Folder::new()
        .results(&format!("{line} -W 1e-7 -C 0.999999 --numerical Off --timeout 3 -J 1 --seed 1"));
    assert_eq!(results.len(), 4);
    for (result, truth) in results.iter().zip([0.75, 0.5, 0.875, 0.5]) {
        assert_eq!(result["status"], "interrupted");
        assert_holds(result, truth);
    }
}

#[test]
fn the_time_limit_covers_reading_the_model() {
    let folder = Folder::new();
    let mut child = folder.start("- --props p --timeout 0.1 --json");
    let _input_stays_open = child.stdin.take();
    assert_eq!(Ended::of(child).results()[0]["status"], "interrupted");
}

/// A call whose first experiment is soon printed, and whose second never ends.
#[cfg(unix)]
const QUICK_THEN_ENDLESS: &str = "queue.jani -E C=1 -E C=90 --props time_to_full -N 100 -J 1";

#[cfg(unix)]
#[test]
fn a_signal_reports_what_is_known() {
    for signal in ["INT", "TERM"] {
        let folder = Folder::new();
        let mut child = folder.start(&format!("{QUICK_THEN_ENDLESS} -O out.txt"));
        BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
        let kill = format!("kill -s {signal} {}", child.id());
        assert!(std::process::Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        Ended::of(child).success();
        let text = folder.read("out.txt");
        assert!(
            text.contains("C=1\nStatus:          Finished")
                && text.contains("C=90\nStatus:          Interrupted")
        );
    }
}

#[cfg(unix)]
#[test]
fn a_closed_pipe_ends_the_call_quietly() {
    let folder = Folder::new();
    let mut child = folder.start(&QUICK_THEN_ENDLESS.replace("queue.jani", "-"));
    drop(child.stdout.take());
    std::io::Write::write_all(
        &mut child.stdin.take().unwrap(),
        folder.read("queue.jani").as_bytes(),
    )
    .unwrap();
    let ended = Ended::of(child);
    assert_eq!((ended.code, ended.err.as_str()), (Some(0), ""));
}

/// Half of the runs circle among 300 states. Wary looks would take 2¹⁸ steps to prove that.
#[test]
fn runs_that_are_caught_in_a_large_set_end_early() {
    let next = |first: i64, step| {
        let ahead = json!({"op": "%", "left": x_plus(step), "right": 300});
        json!({"op": "ite", "if": {"op": "=", "left": "x", "right": 0}, "then": first,
            "else": {"op": "+", "left": 2, "right": ahead}})
    };
    let folder = Folder::new();
    folder.write("m.jani", walk(&[next(1, 0), next(2, 1)], 1).to_string());
    let result = &folder.results("m.jani --props goal -N 4000 -C 0.9999 --seed 1")[0];
    assert_holds(result, 0.5);
    assert!(result["steps"].as_u64().unwrap() < 4000 << 14, "{result:#}");
}
