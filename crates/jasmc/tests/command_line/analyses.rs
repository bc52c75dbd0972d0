//! A case of each analysis, for the tests that it gives the same however it is run.

use serde_json::{Value, json};

use crate::{Ended, Folder, assert_holds, repository, walk, x_plus};

/// Half the runs succeed in one step. The others fail after a thousand and more.
pub const SHORT_OR_LONG: &str = "lengths.jani --formula 'P=? [x<2000 U x=-1]' -W 0.006";

/// Each takes some tenths of a second.
pub const ANALYSES: &[&str] = &[
    SHORT_OR_LONG,
    "lengths.jani --formula 'P>=0.499 [x<2000 U x=-1]' --statistics SPRT -W 0.001",
    "queue.jani -E C=3:4 --props full_soon,time_to_full -N 2e5 --quantile 0.9",
    "queue.jani -E C=4 --props idle -W 5e-4",
    "wireless.jani --props worst --lss Smart 20000 -L 50 -W 0.02",
    "wireless.jani --props best -W 0.02",
    "queue.jani -E C=14 --props full_soon --rare Restart -W 0.04 --relative-width",
    "queue.jani -E C=14 --props full_soon --rare FixedEffort --ifun 2*jobs -W 0.04 --relative-width",
    "queue.jani -E C=14 --props full_soon --rare CrossEntropy --tilt Rates -W 0.02 --relative-width",
    "charging.jani -E nfail=4 --rare Auto",
];

/// A folder with the models of these cases.
pub fn folder() -> Folder {
    let folder = Folder::new();
    for model in ANALYSES.iter().filter_map(|case| case.split(' ').next()) {
        if let Ok(contents) = std::fs::read(repository().join("jani-examples").join(model)) {
            folder.write(model, contents);
        }
    }
    let at_start = json!({"op": "=", "left": "x", "right": 0});
    let first = json!({"op": "ite", "if": at_start, "then": -1, "else": x_plus(1)});
    folder.write("lengths.jani", walk(&[first, x_plus(2)], -1).to_string());
    folder
}

/// The case as a call that makes runs and prints JSON.
pub fn call(case: &str) -> String {
    format!("{case} --numerical Off --seed 1 --json")
}

/// What a call has printed, apart from times and the number of threads.
#[track_caller]
pub fn findings(ended: &Ended) -> Value {
    let mut report = ended.json();
    (report["results"], report["threads"]) = (ended.results().into(), Value::Null);
    report
}

/// What one thread finds.
pub fn expected(folder: &Folder, case: &str) -> Value {
    let found = findings(&folder.run(&format!("{} -J 1", call(case))));
    let results = found["results"].as_array().unwrap();
    assert!(results.iter().all(|it| it["status"] == "done" && it["runs"] != 0), "{found:#}");
    found
}

#[test]
fn threads_and_the_engine_change_nothing() {
    let folder = folder();
    for case in ANALYSES {
        let found = findings(&folder.run(&format!("{} -J 2 --engine vm", call(case))));
        assert_eq!(found, expected(&folder, case), "{case}");
        if *case == SHORT_OR_LONG {
            assert_holds(&found["results"][0], 0.5);
        }
    }
}
