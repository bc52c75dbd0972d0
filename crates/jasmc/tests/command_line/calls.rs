//! How flags are read, and wrong calls refused.

use serde_json::json;

use crate::{Folder, assert_holds};

#[test]
fn the_habits_of_modes_give_the_same_results() {
    let folder = Folder::new();
    let plain = folder.results("retry.jani -E MAX=10,LOSS=0.5 --props delivery -N 1000 --seed 7");
    for line in [
        "modes --unsafe --max-run-length 0 retry.jani -E MAX=10,LOSS=0.5 --props delivery --runs 1e3 --seed 7",
        "simulate -E 'MAX = 1e1, LOSS = 5e-1' --props ' delivery ' -N 1000 --seed 7 --rng XOSHIRO retry.jani",
        "-O a.txt retry.jani -E MAX=10,LOSS=0.5 --props delivery -N 5 -N 1000 --seed 7 --conf 95e-2",
        "-O b.txt minimal retry.jani -E MAX=10,LOSS=0.5 --props delivery -N 1000 --seed 7",
    ] {
        assert_eq!(folder.results(line), plain, "{line}");
    }
}

#[test]
fn neither_threads_nor_the_engine_change_a_result() {
    let folder = Folder::new();
    for generator in ["Xoshiro", "MersenneTwister"] {
        let line = format!("queue.jani -E C=3 -W 0.03 --relative-width --seed 3 --rng {generator}");
        let one = folder.results(&format!("{line} -J 1"));
        assert_eq!(folder.results(&format!("{line} -J 2")), one);
        assert_eq!(folder.results(&format!("{line} -J 5 --engine VM")), one);
    }
}

#[test]
fn a_drawn_seed_is_printed_and_repeats_the_result() {
    let folder = Folder::new();
    let [first, second] = [(); 2].map(|()| folder.run("die.jani -E '' --json"));
    assert_ne!(first.json()["seed"], second.json()["seed"]);
    assert_eq!(
        folder.results(&format!("die.jani --seed {}", first.json()["seed"])),
        first.results()
    );
}

#[test]
fn each_experiment_has_its_results() {
    let line =
        "retry.jani -E MAX=1:2,LOSS=0.5 -E 'MAX=3, LOSS=0.4' --props delivery -C 0.999 --seed 1";
    let results = Folder::new().results(line);
    assert_eq!(results.len(), 3);
    for (result, (tries, loss)) in results.iter().zip([(1, 0.5), (2, 0.5), (3, 0.4)]) {
        assert_eq!(result["constants"], json!({"MAX": tries, "LOSS": loss}));
        assert_holds(result, 1.0 - f64::powi(loss, tries));
    }
}

#[test]
fn a_formula_takes_the_place_of_the_properties() {
    let results = Folder::new().results("die.jani --formula 'P=? [F<=3 face>0]' -C 0.999 --seed 1");
    assert_eq!((results.len(), &results[0]["property"]), (1, &json!("P=? [F<=3 face>0]")));
    assert_holds(&results[0], 0.75);
}

#[test]
fn every_method_is_the_one_named() {
    let folder = Folder::new();
    let estimates =
        "Okamoto Adaptive ClopperPearson AgrestiCoull Robbins ChowRobbins Hoeffding DKW BIET";
    for (methods, property) in [(estimates, "delivery"), ("SPRT SSP BHT", "dependable")] {
        for method in methods.to_lowercase().split(' ') {
            let line = format!(
                "retry.jani -E MAX=2,LOSS=0.5 --seed 1 -C 0.999 --props {property} --statistics {method}"
            );
            let result = folder.results(&line).remove(0);
            assert_eq!(result["method"].as_str().unwrap().replace('-', ""), method);
            match property {
                "delivery" => assert_holds(&result, 0.75),
                _ => assert_eq!(result["verdict"], "false"),
            }
        }
    }
}

#[test]
fn a_wrong_call_exits_with_2_and_says_why() {
    let folder = Folder::new();
    let cases: &[(&str, &[&str])] = &[
        ("", &["Usage"]),
        ("-N 5", &["MODEL"]),
        ("absent.jani", &["absent.jani", "cannot read"]),
        (".", &["cannot read"]),
        ("die.jani queue.jani", &["queue.jani", "one model"]),
        ("die.jani check", &["must be the first word"]),
        ("chek die.jani", &["did you mean \"check\""]),
        ("die.jani --widht 0.1", &["--widht", "did you mean \"--width\""]),
        ("die.jani --no-partial-results", &["no flag \"--no-partial-results\""]),
        ("die.jani --props flps", &["die.jani", "\"flps\"", "did you mean \"flips\""]),
        ("die.jani --props ,", &["--props"]),
        ("retry.jani -E MAX=2,LOS=0.5", &["LOS", "did you mean \"LOSS\""]),
        ("retry.jani -E MAX=2.5,LOSS=0.5", &["MAX", "2.5"]),
        ("retry.jani -E MAX", &["NAME=VALUE"]),
        ("retry.jani -E MAX=1:1e9", &["limit"]),
        ("die.jani --formula 'P=? [F face=]'", &["^"]),
        ("die.jani -C 95", &["--confidence", "between 0 and 1"]),
        ("die.jani -W -1", &["--width", "above 0"]),
        ("die.jani -W nan", &["--width"]),
        ("die.jani -N 0", &["--runs"]),
        ("die.jani -J 1e6", &["--threads"]),
        ("die.jani --statistics Okamato", &["Okamoto"]),
        ("die.jani --prior 1,1", &["--prior", "BIET"]),
        ("die.jani --without-pass nothing", &["nothing"]),
        ("die.jani -O out.txt Jsn", &["did you mean \"Json\""]),
    ];
    for (line, words) in cases {
        let ended = folder.run(line);
        ended.refused(2, words);
        assert_eq!(ended.out, "", "{line}");
    }
}

#[test]
fn help_completions_and_the_manual_page_list_the_flags() {
    let folder = Folder::new();
    for line in ["--help", "-?", "modes -h", "completions bash", "completions Zsh", "man"] {
        assert!(
            folder.run(line).success().replace('\\', "").contains("--relative-width"),
            "{line}"
        );
    }
    let page = folder.run("man").success().replace('\\', "");
    assert!(page.contains("JASMC QVBS") && page.contains("--compare") && !page.contains("(1)"));
    let help = folder.run("--help");
    assert!(
        ["\nStatistics:\n", "\nOutput:\n", "\nExamples:\n"]
            .iter()
            .all(|part| help.out.contains(part))
    );
    assert_eq!(
        folder.run("--version").success(),
        concat!("jasmc ", env!("CARGO_PKG_VERSION"), "\n")
    );
}

#[test]
fn the_further_spellings_of_modes_are_taken() {
    let folder = Folder::new();
    let call = "queue.jani -E C=4 --props full_soon --seed 1";
    let expected = folder.results(call);
    for flags in ["--statistical CI", "--statistics ci", "-I JANI"] {
        assert_eq!(folder.results(&format!("{call} {flags}")), expected, "{flags}");
    }
    let weighted = folder.results(&format!("{call} --rare WeightedFixedEffort"));
    assert_eq!(weighted, folder.results(&format!("{call} --rare FixedEffort")));
    let traced = folder.run(&format!("--trace-delays -T ContinuousCoordinates {call}"));
    assert!(traced.success().contains("+ Run 0"));
    let sampled = folder.run(&format!("{call} --rare Restart -W 0.5"));
    sampled.refused(0, &["--relative-width makes it a share"]);
}

#[test]
fn a_model_of_the_benchmark_set_is_found_in_a_local_copy() {
    let folder = Folder::new();
    let index = crate::repository().join("crates/jasmc/tests/qvbs/set/ctmc/queue/index.json");
    folder.write("set/index.json", std::fs::read(index).unwrap());
    folder.write("set/queue.jani", folder.read("queue.jani"));
    let run = |name: &str, set: Option<&str>| {
        let mut command = folder.command(&format!("qcomp://{name} -E C=2 -N 10"));
        command.env_remove("JASMC_QVBS").envs(set.map(|set| ("JASMC_QVBS", set)));
        crate::Ended::of(command.spawn().unwrap())
    };
    assert!(run("queue", Some("set")).success().contains("+ Property full_soon"));
    run("queu", Some("set")).refused(2, &["did you mean \"queue\""]);
    run("queue", None).refused(2, &["set JASMC_QVBS"]);
}
