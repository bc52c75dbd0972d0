//! The calls that the documentation shows.

use std::fs;

use crate::{Folder, repository};

const EXAMPLES: [&str; 3] = ["jani-examples", "modest-examples", "prism-examples"];

/// A call is a line of its own that starts with `jasmc` and names one of the examples.
#[test]
fn every_call_on_an_example_succeeds() {
    let list = |folder: &str| {
        fs::read_dir(repository().join(folder)).unwrap().map(|entry| entry.unwrap().path())
    };
    let pages = ["", "docs"].into_iter().chain(EXAMPLES).flat_map(list);
    let mut calls = 0;
    for page in pages.filter(|path| path.extension().is_some_and(|extension| extension == "md")) {
        let folder = Folder::new();
        for example in EXAMPLES.into_iter().flat_map(list) {
            let name = example.strip_prefix(repository()).unwrap().to_str().unwrap();
            folder.write(name, fs::read(&example).unwrap());
        }
        let text = fs::read_to_string(&page).unwrap();
        let lines = text.lines().map(str::trim).filter(|line| line.contains("-examples/"));
        for call in lines.filter_map(|line| {
            line.strip_prefix("jasmc ").or(line.strip_prefix("cargo run --release -- "))
        }) {
            let ended = folder.run(call);
            assert_eq!(ended.code, Some(0), "{}: jasmc {call}\n{}", page.display(), ended.err);
            calls += 1;
        }
    }
    assert!(calls >= 10, "only {calls} calls were found");
}
