//! `jasmc step`, and deadlocks in traces.

use crate::{Folder, repository};

/// A sender that counts to 2 beside a receiver that takes one message.
const STUCK: &str = "mdp
module sender
  sent : [0..2];
  [put] sent<2 -> (sent'=sent+1);
  [] sent=2 -> (sent'=0);
endmodule
module receiver
  full : bool;
  [put] !full -> 0.25 : (full'=true) + 0.75 : true;
endmodule
";

/// Standard output with single spaces.
#[track_caller]
fn walk(folder: &Folder, call: &str, commands: &str) -> String {
    let ended = folder.run_with_input(&format!("step {call} --seed 1"), commands.as_bytes());
    let lines = ended
        .success()
        .lines()
        .map(|it| it.split_whitespace().collect::<Vec<_>>().join(" ") + "\n");
    lines.collect()
}

#[test]
fn it_takes_the_transition_that_is_named_and_goes_back() {
    let text = walk(&Folder::new(), "queue.jani -E C=2", "1\n1\nwhy\nback 2\nb\nquit\n1\n");
    let states: Vec<_> = text
        .lines()
        .filter(|it| it.starts_with("State"))
        .filter_map(|it| it.split(": ").nth(1))
        .collect();
    assert_eq!(states, ["jobs=0", "jobs=1", "jobs=2", "jobs=0", "jobs=0"]);
    let parts = [
        "1 Queue edge 0 rate 1 jobs=2\n2 Queue edge 1 rate 2 jobs=0\n",
        "> why\nQueue edge 0 jobs<2 is false, with jobs=2\n",
        "This is the initial state.",
    ];
    assert!(parts.iter().all(|part| text.contains(part)), "{text}");
}

#[test]
fn random_steps_follow_the_seed_and_a_wrong_command_ends_a_script() {
    let folder = Folder::new();
    let text = walk(&folder, "queue.jani -E C=5", "random 20\r\n\n");
    assert!(text.contains("State 21, at time"), "{text}");
    assert_eq!(walk(&folder, "queue.jani -E C=5 --engine vm", "random 20\r\n\n"), text);
    for (command, cause) in [
        ("7\n", "only 1 transition"),
        ("0\n", "neither"),
        ("jump\n", "neither"),
        ("r 0\n", "from 1 to"),
    ] {
        folder.run_with_input("step queue.jani -E C=5", command.as_bytes()).refused(2, &[cause]);
    }
}

#[test]
fn a_deadlock_shows_the_state_and_what_blocks() {
    let folder = Folder::new();
    folder.write("m.prism", STUCK);
    let text = walk(&folder, "m.prism", "1\nr\n");
    let parts = [
        "probability 0.25 sent=1, full=true\n",
        "This is a deadlock.\nsender [put] line 4 it waits for \"receiver\" to offer \"put\"\n",
        "receiver [put] line 9 !full is false, with full=true\n",
    ];
    assert!(parts.iter().all(|part| text.contains(part)), "{text}");
    let trace = folder.run("trace m.prism --find Deadlock --seed 1");
    let parts = ["The run is in a deadlock: sent=1, full=true\n", "sent=2 is false, with sent=1"];
    assert!(parts.iter().all(|part| trace.success().contains(part)), "{trace:?}");
    assert!(
        !folder.run("trace queue.jani -E C=2 --props full_soon").success().contains("deadlock")
    );
}

#[test]
fn a_model_with_clocks_shows_examples_of_its_transitions() {
    let folder = Folder::new();
    folder.write(
        "m.jani",
        std::fs::read(repository().join("jani-examples/tandem-sta.jani")).unwrap(),
    );
    let text = walk(&folder, "m.jani -E C=3", "1\n1\n1\n");
    assert!(text.contains("These are examples") && text.contains("State 3, at time"), "{text}");
}
