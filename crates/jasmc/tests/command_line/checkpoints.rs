//! `--checkpoint`: a call that is stopped or killed goes on, and a foreign file is left alone.

use std::process::Child;
use std::time::Duration;

use serde_json::Value;

use crate::analyses::{ANALYSES, SHORT_OR_LONG, call, expected, findings, folder};
use crate::{Ended, Folder, assert_holds, repository};

/// For each analysis. The build with MPI runs the long version of the tests.
const KILLS: u64 = if cfg!(feature = "mpi") { 20 } else { 2 };

const QUICK: &str = "die.jani --props six -N 1000 --seed 1 --checkpoint saved";

pub fn saved(folder: &Folder) -> Option<Vec<u8>> {
    std::fs::read(folder.path("saved")).ok()
}

/// Waits until the file `saved` is no longer `before`, or the call has ended.
pub fn await_save(folder: &Folder, before: &Option<Vec<u8>>, child: &mut Child) {
    while saved(folder) == *before && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(5));
    }
}

#[cfg(unix)]
pub fn signal(name: &str, process: impl std::fmt::Display) {
    let kill = format!("kill -s {name} {process}");
    assert!(std::process::Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

#[test]
fn a_call_that_is_killed_again_and_again_ends_with_the_same_result() {
    for case in ANALYSES {
        let folder = folder();
        let (expected, names) = (expected(&folder, case), folder.names());
        let line = |threads| format!("{} --checkpoint saved -J {threads}", call(case));
        let mut kills = 0;
        for life in 0u64.. {
            assert!(life < 50 * KILLS, "{case} ends too soon to be killed");
            let before = saved(&folder);
            let mut child = folder.start(&line(1 + life % 3));
            if kills < KILLS {
                // Every other life gets as far as a save.
                if life % 2 == 0 {
                    await_save(&folder, &before, &mut child);
                }
                let moment = jasmc_executor::digest(&life.to_le_bytes()) % 60_000;
                std::thread::sleep(Duration::from_micros(moment));
                child.kill().unwrap();
            }
            let ended = Ended::of(child);
            if ended.out.is_empty() && ended.code != Some(2) && kills < KILLS {
                kills += 1;
            } else if ended.code.is_some() {
                assert_eq!(findings(&ended), expected, "{case}");
                std::fs::remove_file(folder.path("saved")).unwrap();
                assert_eq!(folder.names(), names);
                if kills == KILLS {
                    break;
                }
            }
        }
    }
}

#[cfg(unix)]
#[test]
fn the_same_command_goes_on_after_a_signal_with_the_seed_that_was_drawn() {
    let folder = folder();
    let case = "queue.jani -E C=4 -E C=90 --props time_to_full -N 100 -J 1";
    let line = format!("{case} --checkpoint saved --json -O out.txt");
    let mut child = folder.start(&line);
    await_save(&folder, &None, &mut child);
    signal("TERM", child.id());
    let first = Ended::of(child);
    let second = folder.run(&format!("{line} --timeout 1"));
    assert_eq!(second.json()["seed"], first.json()["seed"]);
    assert_eq!(first.results()[1]["status"], "interrupted");
    assert!(second.err.contains("going on after") && folder.read("out.txt").contains("C=90"));
    folder.write("other.txt", "mine");
    folder.run(&line.replace("out.txt", "other.txt")).refused(2, &["other.txt", "-Y"]);
}

#[test]
fn time_limits_only_pause_the_analysis() {
    let (folder, case) = (folder(), ANALYSES[2]);
    let line = |life| format!("{} --checkpoint saved -J 1 --timeout {life}e-2", call(case));
    let mut lives = (0..).map(|life| findings(&folder.run(&line(1 << life))));
    let is_done = |found: &serde_json::Value| {
        found["results"].as_array().unwrap().iter().all(|result| result["status"] == "done")
    };
    assert_eq!(lives.find(is_done), Some(expected(&folder, case)));
}

#[test]
fn a_finished_call_gives_its_result_again() {
    let folder = folder();
    let line = format!("{} --checkpoint saved", call(SHORT_OR_LONG));
    let (first, before) = (findings(&folder.run(&line)), saved(&folder));
    assert_eq!((findings(&folder.run(&line)), saved(&folder)), (first, before));
}

#[test]
fn a_checkpoint_of_another_call_is_described_and_left_alone() {
    let folder = Folder::new();
    folder.run(QUICK).success();
    let before = saved(&folder);
    folder.write("changed.jani", folder.read("die.jani").replace("0.5", "0.50"));
    for (from, to, reason) in [
        ("die.jani", "changed.jani", "another model"),
        ("six", "flips", "other options (properties)"),
        ("--seed 1", "--seed 2 -C 0.9", "other options (confidence, seed)"),
        ("-N", "--rng MersenneTwister -N", "other options (generator)"),
    ] {
        folder.run(&QUICK.replace(from, to)).refused(2, &[reason, "runs with seed 1", QUICK]);
        assert_eq!(saved(&folder), before);
    }
}

#[test]
fn a_damaged_file_is_left_alone() {
    let folder = Folder::new();
    folder.run(QUICK).success();
    let whole = saved(&folder).unwrap();
    let with =
        |position: usize, byte| [&whole[..position], &[byte], &whole[position + 1..]].concat();
    let last = whole.len() - 9;
    for (contents, words) in [
        (with(last, !whole[last]), &["damaged", QUICK][..]),
        (whole[..last].to_vec(), &["damaged", QUICK]),
        (whole[..30].to_vec(), &["damaged"]),
        (with(25, b'7'), &["has format 7", QUICK]),
        (b"notes".to_vec(), &["not a checkpoint"]),
        (Vec::new(), &["empty"]),
    ] {
        folder.write("saved", &contents);
        folder.run(&format!("{QUICK} -Y")).refused(2, words);
        assert_eq!(saved(&folder), Some(contents));
    }
}

#[test]
fn a_wrong_call_leaves_no_checkpoint() {
    let folder = Folder::new();
    let names = folder.names();
    folder.run("die.jani --checkpoint die.jani").refused(2, &["already reads"]);
    folder.run("die.jani --checkpoint saved -O saved").refused(2, &["already reads"]);
    folder.run("die.jani --checkpoint missing/saved").refused(2, &["missing/saved"]);
    folder.run("queue.jani --checkpoint saved").refused(1, &["\"C\""]);
    assert_eq!(folder.names(), names);
}

/// A folder in which `saved` is one of the stored checkpoints, with the call that wrote it.
fn stored(name: &str) -> (Folder, String) {
    let (folder, stored) = (folder(), repository().join("crates/jasmc/tests/command_line/stored"));
    let read = |name: &str| std::fs::read(stored.join(name)).unwrap();
    ["queue.jani", "choices.jani"].into_iter().for_each(|model| folder.write(model, read(model)));
    let bytes = read(&format!("{name}.checkpoint"));
    folder.write("saved", &bytes);
    let text = String::from_utf8_lossy(&bytes);
    let (_, line) = text.lines().nth(1).unwrap().split_once("of: ").unwrap();
    (folder, format!("{line} --timeout 1000 --checkpoint saved"))
}

fn runs_and_estimates(ended: &Ended) -> Vec<(u64, f64)> {
    let pair = |it: &Value| (it["runs"].as_u64().unwrap(), it["estimate"].as_f64().unwrap());
    ended.results().iter().map(pair).collect()
}

/// The figures are those that release 0.1.0 printed.
#[test]
fn a_finished_checkpoint_of_format_1_gives_its_results_and_stays_as_it_is() {
    let (folder, line) = stored("several");
    let (before, names) = (saved(&folder), folder.names());
    let expected = [
        (13312, 0.5946514423076923),
        (8960, 10.933388455204351),
        (44544, 0.2997710129310345),
        (9216, 26.012953635151508),
    ];
    assert_eq!(runs_and_estimates(&folder.run(&line)), expected);
    assert_eq!((saved(&folder), folder.names()), (before, names));
    folder.run(&format!("{line} -W 0.03")).refused(2, &["other options (width)"]);
}

#[test]
fn a_paused_checkpoint_of_format_1_keeps_its_runs() {
    let (folder, line) = stored("paused");
    let before = saved(&folder);
    let ended = folder.run(&line);
    assert!(ended.err.contains("going on after 278528 runs") && !ended.err.contains("again"));
    for (result, truth) in ended.results().iter().zip([0.29967, 26.0]) {
        assert_eq!(result["runs"], 2_000_000);
        assert!((result["estimate"].as_f64().unwrap() / truth - 1.0).abs() < 0.01, "{result:#}");
    }
    assert_eq!(std::fs::read(folder.path("saved.format-1")).ok(), before);
    assert!(saved(&folder).unwrap().starts_with(b"jasmc checkpoint, format 2\n"));

    let (folder, line) = stored("lengths");
    let ended = folder.run(&line);
    assert!(ended.err.contains("going on after 30464 runs"), "{ended:#?}");
    assert_holds(&ended.results()[0], 0.5);
}

#[test]
fn what_format_1_cannot_continue_is_done_again_and_the_rest_is_kept() {
    for (name, kept) in [
        ("independent", &[(0, 655_360, 26.004697672526042), (2, 528, 0.2916666666666667)][..]),
        ("mixed", &[(1, 200, 27.827337526649664)]),
        ("rare", &[]),
        ("search", &[]),
    ] {
        let (folder, line) = stored(name);
        let before = saved(&folder);
        let ended = folder.run(&line);
        assert!(ended.err.contains("is done again"), "{ended:#?}");
        assert!(ended.results().iter().all(|result| result["status"] == "done"), "{ended:#?}");
        let found = runs_and_estimates(&ended);
        kept.iter().for_each(|&(at, runs, estimate)| assert_eq!(found[at], (runs, estimate)));
        let old = std::fs::read(folder.path("saved.format-1")).ok();
        assert_eq!(old.or(saved(&folder)), before);
    }
}

/// These files are of the first release with format 2.
#[test]
fn checkpoints_of_format_2_give_their_results_or_go_on() {
    let (folder, line) = stored("finished-2");
    let (before, ended) = (saved(&folder), folder.run(&line));
    assert_eq!(runs_and_estimates(&ended), [(2000, 0.3095), (2000, 25.068373936832085)]);
    assert_eq!(saved(&folder), before);
    for (name, each) in [("paused-2", 339_968), ("long-run-2", 193)] {
        let (folder, line) = stored(name);
        let ended = folder.run(&format!("{line} --timeout 0.2"));
        // Time may be up before the analysis begins.
        let runs = ended.results()[0]["runs"].as_u64().unwrap();
        assert!(runs >= each || runs == 0, "{ended:#?}");
        assert!(!ended.err.contains("unreadable"), "{ended:#?}");
    }
}

/// Their models are not ours to distribute, so the files can only be read as far as that difference.
#[test]
fn the_checkpoints_of_the_benchmark_set_are_read() {
    for name in ["consensus-paused", "crowds-done", "nand-paused"] {
        let (folder, _) = stored(name);
        folder.run(QUICK).refused(2, &["it is for another model", "runs with seed 9"]);
    }
}
