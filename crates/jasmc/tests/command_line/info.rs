//! `jasmc info`.

use serde_json::{Value, json};

use crate::{Folder, repository};

#[test]
fn it_lists_the_names_without_any_constant() {
    let folder = Folder::new();
    let text = folder.run("info queue.jani");
    let lines: Vec<_> = text
        .success()
        .lines()
        .map(|it| it.split_whitespace().collect::<Vec<_>>().join(" "))
        .collect();
    let expected = [
        "Type: ctmc",
        "C int open: -E gives its value",
        "jobs int [0..C] starts at 0",
        "full_soon: P=? [F<=10 jobs=C]",
        "time_to_full: R{1}=? [F jobs=C]",
        "idle: S=? [jobs=0]",
    ];
    for line in expected {
        assert!(lines.iter().any(|it| it == line), "{line} in {lines:#?}");
    }
    let json = folder.run("info queue.jani --json").json();
    assert_eq!(json["constants"][0], json!({"name": "C", "type": "int", "value": null}));
    assert_eq!(json["properties"][0]["formula"], "P=? [F<=10 jobs=C]");
}

#[test]
fn a_printed_formula_asks_what_its_property_does() {
    let folder = Folder::new();
    let cases = [
        ("die", ""),
        ("queue", "C=3"),
        ("retry", "MAX=2,LOSS=0.4"),
        ("tandem", "C=2"),
        ("channels", ""),
    ];
    for (name, constants) in cases {
        folder.write(
            "m.jani",
            std::fs::read(repository().join(format!("jani-examples/{name}.jani"))).unwrap(),
        );
        let result = |flag: &str, text: &Value| {
            let mut command = folder.command("m.jani -N 200 --seed 1 -R Uniform --json");
            command.args(["-E", constants, flag, text.as_str().unwrap()]);
            let result = crate::Ended::of(command.spawn().unwrap()).results().remove(0);
            [result["estimate"].clone(), result["interval"].clone(), result["verdict"].clone()]
        };
        for property in folder.run("info m.jani --json").json()["properties"].as_array().unwrap() {
            assert_eq!(property["remarks"], json!([]));
            assert_eq!(
                result("--props", &property["name"]),
                result("--formula", &property["formula"]),
                "{property}"
            );
        }
    }
}

#[test]
fn what_a_formula_cannot_say_is_a_remark_and_names_stay_text() {
    let folder = Folder::new();
    let mut model: Value = serde_json::from_str(&folder.read("queue.jani")).unwrap();
    let steps = json!({"op": "Emax", "exp": 1, "accumulate": ["steps"], "time-instant": 2});
    model["properties"][0]["expression"]["values"] = steps;
    model["properties"][0]["name"] = "a\u{1b}[2J".into();
    folder.write("m.jani", model.to_string());
    let expected = "  a\\u{1b}[2J: R{1}=? [C<=2]\n    the reward {1} is collected on each step\n";
    assert!(folder.run("info m.jani").success().contains(expected));
}
