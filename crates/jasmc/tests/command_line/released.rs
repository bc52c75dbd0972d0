//! What the first release took and printed.

use serde_json::Value;

use crate::Folder;

#[test]
fn every_flag_is_still_known() {
    let folder = Folder::new();
    let lines = include_str!("released-flags.tsv").lines().filter_map(|line| line.split_once('\t'));
    let mut flags = 0;
    for (command, flag) in lines {
        // Without a model or a value the call is wrong, but for another reason than its flag.
        let call = if matches!(flag, "-V" | "--version") {
            flag.into()
        } else {
            format!("{command} {flag}")
        };
        let ended = folder.run(&call);
        let is_known = ended.code == Some(0) || ended.err.contains(" required");
        assert!(is_known, "jasmc {call}: {}", ended.err);
        flags += 1;
    }
    assert_eq!(flags, 150);
    assert!(!folder.run("simulate --no-such-flag").err.contains(" required"));
}

#[test]
fn the_json_report_keeps_its_keys() {
    let released: Value = serde_json::from_str(include_str!("released-report.json")).unwrap();
    let current = Folder::new().run("retry.jani -E MAX=2,LOSS=0.4 --props delivery --json").json();
    for place in ["", "/model", "/results/0"] {
        for (key, old) in released.pointer(place).unwrap().as_object().unwrap() {
            let new = current.pointer(&format!("{place}/{key}"));
            let kind = std::mem::discriminant;
            assert_eq!(new.map(kind), Some(kind(old)), "{place}/{key}");
        }
    }
    assert_eq!(current["format"], released["format"]);
}
