//! The files of `-O` and `--cdf`.

use serde_json::{Value, json};

use crate::Folder;

const RETRY: &str = "retry.jani -E MAX=2,LOSS=0.5 -N 1000 --seed 7";

#[test]
fn each_format_holds_the_result() {
    let folder = Folder::new();
    let estimate = folder.results(RETRY)[0]["estimate"].clone();
    assert_eq!(folder.run(&format!("{RETRY} -O out.txt")).success(), folder.read("out.txt"));

    folder.run(&format!("{RETRY} -O out.min Minimal")).success();
    assert_eq!(
        folder.read("out.min"),
        format!("\"delivery\": {estimate}\n\"dependable\": false\n")
    );

    folder.run(&format!("{RETRY} -O out.json json")).success();
    let file: Value = serde_json::from_str(&folder.read("out.json")).unwrap();
    assert_eq!(file["data"][0]["values"][0]["name"], "Simulation time");
    let delivery = &file["data"][0]["data"][0];
    assert_eq!((&delivery["property"], &delivery["value"]), (&json!("delivery"), &estimate));
    assert_eq!(delivery["values"][0], json!({"name": "Runs used", "value": 1000}));
    assert_eq!(
        delivery["data"][0],
        json!({"group": "Sample data", "values": [{"name": "Mean", "value": estimate}]})
    );
}

#[test]
fn nothing_is_overwritten_without_permission() {
    let folder = Folder::new();
    folder.write("out.txt", "precious");
    let names = folder.names();
    folder.run("die.jani -O out.txt").refused(2, &["out.txt", "-Y"]);
    folder.run("die.jani --cdf out.txt").refused(2, &["out.txt", "-Y"]);
    folder.run("die.jani -O ./die.jani -Y").refused(2, &["die.jani", "already reads"]);
    folder.run("die.jani -O same --cdf ./same").refused(2, &["same", "already"]);
    folder.run("retry.jani -O out.txt -Y").refused(1, &["MAX"]);
    assert_eq!(folder.read("out.txt"), "precious");
    folder.run("die.jani -O out.txt -Y").success();
    assert!(folder.read("out.txt").starts_with("Analysis results"));
    assert_eq!(folder.names(), names);
}

#[test]
fn a_path_that_cannot_be_written_is_found_before_the_analysis() {
    let folder = Folder::new();
    for path in ["absent/out.txt", ".", "die.jani/out.txt", "out/", "''"] {
        let ended = folder.run(&format!("die.jani -O {path} -Y"));
        ended.refused(2, &["cannot write"]);
        assert_eq!(ended.out, "");
    }
}

#[cfg(unix)]
#[test]
fn a_link_is_followed_and_kept() {
    let folder = Folder::new();
    folder.write("real.txt", "old");
    std::os::unix::fs::symlink("real.txt", folder.path("link.txt")).unwrap();
    folder.run("die.jani -O link.txt Minimal -Y").success();
    assert!(
        folder.path("link.txt").is_symlink() && folder.read("real.txt").starts_with("\"six\": ")
    );
}

#[test]
fn the_distribution_has_values_and_cumulative_probabilities() {
    let folder = Folder::new();
    folder.run("die.jani --cdf flips.csv CSV -N 1e4 -C 0.999 --seed 1").success();
    let text = folder.read("flips.csv");
    let cells = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect();
    let rows: Vec<Vec<f64>> = text.lines().skip(1).map(cells).collect();
    for (row, (flips, cumulative)) in rows.iter().zip([(3.0, 0.75), (5.0, 0.9375)]) {
        assert!(row[0] == flips && (row[2] - cumulative).abs() < 0.02, "{text}");
        assert!(row[3] <= cumulative && cumulative <= row[4], "{text}");
    }
    assert_eq!(rows.last().unwrap()[2], 1.0);
    folder.run("queue.jani -E C=1 --props idle --cdf none.csv").refused(2, &["--cdf", "reward"]);
    folder.run("queue.jani -E C=1:2 --cdf none.csv").refused(2, &["--cdf", "one experiment"]);
}

#[test]
fn an_infinite_run_does_not_cut_the_distribution_short() {
    let folder = Folder::new();
    folder.run("die.jani --formula 'R{1}=? [F face=6]' --cdf flips.csv --seed 1").success();
    let text = folder.read("flips.csv");
    let mass = text.lines().find_map(|line| line.strip_prefix("inf,")?.split(',').next());
    assert!((mass.unwrap().parse::<f64>().unwrap() - 5.0 / 6.0).abs() < 0.01, "{text}");
}

#[cfg(unix)]
#[test]
fn a_log_behind_standard_output_is_kept() {
    let folder = Folder::new();
    folder.write("log", "old\n");
    let log = std::fs::File::options().append(true).open(folder.path("log")).unwrap();
    let status = folder.command("die.jani -O /dev/stdout Minimal -Y").stdout(log).status();
    assert!(status.unwrap().success());
    let text = folder.read("log");
    assert!(text.starts_with("old\nAnalysis") && text.contains("\n\"six\": "), "{text}");
    folder.run("die.jani -O a -O b").refused(2, &["-O", "more than once"]);
}
