//! Models and property files in the PRISM language.

use jasmc_load::ErrorKind;

use super::properties::show_query;
use super::*;

fn document(model: &str, properties: &str) -> Result<Document, Error> {
    Document::parse_with_properties(model.as_bytes(), Some(("p.props", properties.as_bytes())))
}

#[track_caller]
fn load(model: &str) -> Network {
    document(model, "")
        .and_then(|it| it.network(&[], &[]))
        .unwrap_or_else(|error| panic!("{error}"))
}

fn error(model: &str) -> Error {
    document(model, "").and_then(|it| it.network(&[], &[])).unwrap_err()
}

/// Each edge of a module, as `[action] guard -> rate: probability:x=value`.
fn edges(network: &Network, module: usize) -> Vec<String> {
    let edge = |edge: &jasmc_network::Edge| {
        let action = edge.action.map_or("", |action| &network.actions[action]);
        let mut text = format!("[{action}] {} ->", network.show(edge.guard));
        text.extend(edge.rate.map(|rate| format!(" {}:", network.show(rate))));
        for destination in &edge.destinations {
            text += &format!(" {}", network.show(destination.probability));
            for assignment in &destination.assignments {
                let jasmc_network::Target::Variable(id) = assignment.target else { unreachable!() };
                text += &format!(
                    ":{}={}",
                    network.variables[id.index()].name,
                    network.show(assignment.value)
                );
            }
        }
        text
    };
    network.instances[module].edges.iter().map(edge).collect()
}

/// Each vector, as `module.action+module.action>result`.
fn vectors(network: &Network) -> Vec<String> {
    let vector = |sync: &jasmc_network::SyncVector| {
        let part = |&(at, action): &(usize, usize)| {
            format!("{}.{}", network.instances[at].name, network.actions[action])
        };
        let parts: Vec<_> = sync.participants.iter().map(part).collect();
        format!("{}>{}", parts.join("+"), sync.result.map_or("", |action| &network.actions[action]))
    };
    network.syncs.iter().map(vector).collect()
}

const COUNTER: &str = "dtmc
const int N = 3;
formula half = x / 2;
module m x : [0..N]; b : bool; [go] x < N -> (x' = x + 1); endmodule
label \"full\" = x = N;
rewards true : 2; endrewards
rewards \"x\" [go] b : 5; [go] true : 1; endrewards";

/// The last property of a file on [`COUNTER`].
fn property(file: &str) -> String {
    show_query(&document(COUNTER, file).and_then(|it| it.network(&[], &[])).unwrap())
}

#[test]
fn declarations_come_in_any_order_and_spelling() {
    let network = load(
        "const N = M + 1; rate r = 1.5; const M = func(floor, 2.5); const bool on = true;
         global g : [-2..N]; stochastic
         module m x : [N..5]; b : bool; u : int init 7; [] on -> r : true; endmodule",
    );
    let initial: Vec<_> =
        network.variables.iter().map(|it| it.initial.unwrap().to_string()).collect();
    assert_eq!(initial, ["-2", "3", "false", "7"]);
    assert_eq!(edges(&network, 0), ["[] true -> 1.5: 1"]);
    assert_eq!(load("module m endmodule").model_type.name(), "mdp");
    assert_eq!(
        load("module m c : clock; invariant c <= 1 endinvariant endmodule").model_type.name(),
        "pta"
    );
}

#[test]
fn an_init_block_frees_the_variables() {
    let model = "dtmc module m x : [0..3]; y : bool; endmodule init x > 1 endinit";
    let network = document(model, "P>0.5 [F y]").unwrap().network(&[], &[]).unwrap();
    assert!(network.variables.iter().all(|variable| variable.initial.is_none()));
    assert_eq!(network.show(network.initial_restriction), "1<x");
    assert_eq!(show_query(&network), "ForAll of Greater(Min[true U y], 0.5)");
}

#[test]
fn weights_and_updates_are_told_apart() {
    let commands = "x : [0..9]; [] x=0 -> 1-0.25 : (x'=1) + x>1 ? 0 : 0.25 : true;";
    let network = load(&format!("dtmc module m {commands} endmodule"));
    assert_eq!(edges(&network, 0), ["[] x=0 -> 0.75:x=1 1<x ? 0 : 0.25"]);
    let network = load("ctmc module m x : [0..9]; [] true -> x : (x'=1) + (x'=2); endmodule");
    assert_eq!(edges(&network, 0), ["[] true -> x: 1:x=1", "[] true -> 1: 1:x=2"]);
    let network =
        load("ma module m x : bool; <> !x -> 3 : (x'=true); [a] x -> (x'=false); endmodule");
    assert_eq!(edges(&network, 0), ["[] !x -> 3: 1:x=true", "[a] x -> 1:x=false"]);
}

#[test]
fn a_renaming_replaces_all_names_at_once_after_formulas_are_expanded() {
    let network = load(
        "const K = 1; const L = 2; formula ahead = x > y;
         module a x : [0..K] init K; [s] ahead -> (x' = y); endmodule
         module b = a [x = y, y = x, s = t, K = L, unused = v] endmodule
         module c = b [y = z] endmodule",
    );
    assert_eq!(edges(&network, 1), ["[t] x<y -> 1:y=x"]);
    assert_eq!(edges(&network, 2), ["[t] x<z -> 1:z=x"]);
    assert_eq!(network.variables[1].initial, Some(Value::Int(2)));
    assert_eq!(network.show_edge(1, 0), "module \"b\", line 2 (action \"t\")");
}

#[test]
fn a_system_composes_hides_and_renames() {
    let modules = "module p [a] true -> true; [b] true -> true; endmodule
                   module q [a] false -> true; endmodule module r [a] true -> true; endmodule";
    for (system, expected) in [
        ("", &["p.a+q.a+r.a>a", "p.b>b"][..]),
        ("system p || (q ||| r) endsystem", &["p.a+q.a>a", "p.a+r.a>a", "p.b>b"]),
        ("system (p |[a, b]| q) / {a} || r endsystem", &["r.a>a", "p.a+q.a>"]),
        (
            "system r || p {a <- b, b <- a} || q {a <- c} endsystem",
            &["p.b+r.a>a", "p.a>b", "q.a>c"],
        ),
    ] {
        assert_eq!(vectors(&load(&format!("{modules} {system}"))), expected, "{system}");
    }
}

#[test]
fn a_transition_earns_its_reward_once_under_its_final_action() {
    let model =
        "module p [a] true -> true; endmodule module q = p [] endmodule module r = p [] endmodule
                 rewards \"r\" [a] true : 2; [] true : 7; endrewards";
    let earned = |system: &str| {
        let network = load(&format!("{model} {system}"));
        (0..3)
            .map(|module| edges(&network, module).concat().replace("[a] true -> 1", ""))
            .collect::<Vec<_>>()
    };
    assert_eq!(earned(""), [":r=2", "", ""]);
    assert_eq!(earned("system (q ||| r) || p endsystem"), ["", ":r=2", ":r=2"]);
    assert_eq!(earned("system (p || q) / {a} || r endsystem"), [":r=7", "", ":r=2"]);
}

#[test]
fn expressions_have_prisms_meaning() {
    for (text, expected) in [
        ("-2^2", "4"),
        ("2^3^2", "64"),
        ("mod(pow(2, 4), 5) + mod(-7, 3)", "3"),
        ("pow(2.0, -1) + 7/2", "4"),
        ("pow(2, -1)", "fault(a power of two ints with a negative exponent)"),
        ("false & pow(2, -1) > 0", "false"),
        ("min(1) + max(1, 2, 3) + round(-0.5)", "4"),
        ("!x=1 => b => false", "x=1 | !b"),
        ("2 * half", "2*(x/2)"),
    ] {
        assert_eq!(property(text), expected, "{text}");
    }
}

#[test]
fn rewards_are_chosen_by_name_or_position() {
    assert_eq!(property("R=? [C]"), "Max[sum(exit 2) for ever]");
    assert_eq!(property("R{2}=? [F \"full\"]"), "Max[sum(step reward_x) to x=3]");
    assert_eq!(property("\"x\": R{\"x\"}=? [S]"), "Max[mean(step reward_x)]");
    assert_eq!(property("R{x+1}=? [I=2]"), "Max[x+1 at Steps=2]");
    assert_eq!(property("const full = 1; P=? [F \"full\" & x > full]"), "Max[true U x=3 & 1<x]");
    assert!(property("R{3}=? [C]").contains("no reward structure 3"));
    assert!(property("R{N}=? [C]").contains("by its position as a number"));
}

#[test]
fn a_property_ends_where_its_expression_cannot_go_on() {
    let file = "\"a\": 1 - \"b\" P=? [F<=T (b)] // no semicolons
                const int T = N + 1; label \"low\" = x < T;
                \"b\": P=? [G \"low\"] R=? [C<=T];; x";
    let document = document(COUNTER, file).unwrap();
    let names: Vec<_> = document.property_names().collect();
    assert_eq!(names, ["a", "P=? [F<=T (b)]", "b", "R=? [C<=T]", "x"]);
    assert_eq!(property("\"p\": P=? [G x < 2] 1 - \"p\""), "Subtract(1, Max[not true U 2<=x])");
}

#[test]
fn a_property_that_cannot_be_analysed_leaves_the_others_alone() {
    for (text, reason) in [
        ("multi(P>=1 [F b], R=? [C])", "multi-objective"),
        ("R=? [X b]", "co-safe LTL"),
        ("<<*>> P>=1 [F b]", "strategy operators"),
        ("Pmaxmin=? [F b]", "interval model"),
        ("P=? [F \"ful\"]", "line 1, column 8: unknown label \"ful\"; did you mean \"full\"?"),
        ("\"p\": 1 - \"p\"", "\"p\" is defined in terms of itself"),
        ("const K; P=? [F x=K]", "\"K\" needs a value"),
    ] {
        let network = document(COUNTER, &format!("{text}\nx")).unwrap().network(&[], &[]).unwrap();
        let refusal = network.properties[0].query.as_ref().unwrap_err();
        assert!(refusal.contains(reason), "{refusal}");
        assert_eq!(show_query(&network), "x");
    }
}

#[test]
fn a_property_file_replaces_the_properties_of_a_jani_model() {
    let model =
        super::properties::model("dtmc").add("properties", json!({"name": "own", "expression": 1}));
    let file = "const K = T + 1; label \"both\" = a & b; \"r\": R{\"r\"}=? [F \"both\" | x > -K^2]";
    let network = document(&model.0.to_string(), file).unwrap().network(&[], &[]).unwrap();
    assert_eq!(network.properties.len(), 1);
    assert_eq!(show_query(&network), "Max[sum(step r, exit 2) to a & b | -36<x]");
}

#[test]
fn a_fault_shows_its_line_with_a_caret() {
    let text = "dtmc\r\nmodule m\r\n\tlevel : [0..1];\r\n\t[] lvel=0 -> true;\r\nendmodule";
    let expected = "line 4, column 5: unknown name \"lvel\"; did you mean \"level\"?\n  |\n4 |  [] lvel=0 -> true;\n  |     ^";
    assert_eq!(error(text).to_string(), expected);
    let message = document(COUNTER, "x\nP=? [F (b]").unwrap_err().to_string();
    assert!(
        message.starts_with("in p.props, line 2, column 10: expected \")\", found \"]\"\n"),
        "{message}"
    );
}

#[test]
fn faulty_models_are_refused_at_the_place() {
    let module = |body: &str| format!("module m x : [0..1]; {body} endmodule ");
    for (text, cause) in [
        (
            module("[] x=0 -> (x'=1)"),
            "column 39: expected \"&\", \"+\" or \";\", found \"endmodule\"",
        ),
        (module("[] true -> (x=1);"), "column 33: an update is \"true\" or has primes"),
        (module("[] bussy -> true;") + "formula busy = x=1;", "did you mean \"busy\"?"),
        (module("[] x -> true;"), "column 25: expected the type bool"),
        (module("[] true -> (x'=x/2);"), "column 34: the real x/2 is assigned to \"x\""),
        (module("[] true -> (x'=0) & (x'=1);"), "column 43: the variable \"x\" is updated twice"),
        (module("[] x & true -> true;"), "column 27: \"&\" does not apply"),
        (module("y : [2..1];"), "column 22: its range 2..1 is empty"),
        (module("x : bool;"), "column 22: the name \"x\" is declared twice"),
        (module("<> true -> true;"), "only stand in a model of type ma"),
        (module("") + "module n [] true -> (x'=1); endmodule", "by its own module, \"m\""),
        (module("") + "module n = m [y=z] endmodule", "must rename the variable \"x\""),
        (module("") + "module n = o [x=z] endmodule", "unknown module \"o\""),
        (module("") + "system m || m endsystem", "names the module \"m\" twice"),
        (module("y : bool init true;") + "init true endinit", "with an init block"),
        (
            module("[] f -> true;") + "formula f = g; formula g = !f;",
            "\"f\" is defined in terms of itself",
        ),
        (module("") + "const a = b; const b = a;", "is defined in terms of itself"),
        (module("") + "const a = x;", "cannot read the variable \"x\""),
        (module("") + "label \"init\" = true;", "is built in"),
        (module("") + "dtmc ctmc", "more than one type"),
    ] {
        let message = error(&text).to_string();
        assert!(message.starts_with("line 1, ") && message.contains(cause), "{text}\n{message}");
    }
}

#[test]
fn other_kinds_of_model_are_refused_by_name() {
    for (text, kind) in [
        ("smg player p m endplayer module m endmodule", "a game"),
        ("pomdp observables x endobservables module m x : bool; endmodule", "POMDP"),
        ("dtmc module m [] true -> [0.1, 0.2] : true; endmodule", "an interval model"),
    ] {
        let error = error(text);
        assert!(
            error.kind() == ErrorKind::Unsupported && error.to_string().contains(kind),
            "{error}"
        );
    }
}

#[test]
fn encodings_and_line_ends_make_no_difference() {
    let text = format!("// caf\u{e9}\n{COUNTER}\n");
    let latin1 = |text: &str| text.chars().map(|c| c as u8).collect::<Vec<_>>();
    let utf16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let marked = format!("\u{feff}{text}").into_bytes();
    for bytes in
        [latin1(&text.replace('\n', "\r\n")), latin1(&text.replace('\n', "\r")), utf16, marked]
    {
        let network = Document::parse(&bytes).unwrap().network(&[], &[]).unwrap();
        assert_eq!(edges(&network, 0), edges(&load(COUNTER), 0));
        assert_eq!(network.edge_line(0, 0), Some(5));
    }
}

#[test]
fn growth_past_a_limit_is_refused() {
    let doubling: String = (1..60).map(|n| format!("formula f{n} = f{0} & f{0};", n - 1)).collect();
    for text in [
        format!("formula f0 = true; {doubling} module m [] f59 -> true; endmodule"),
        format!("module m [] {} -> true; endmodule", "(".repeat(100_000)),
        format!("module m [] {}true -> true; endmodule", "true & ".repeat(30_000)),
    ] {
        let message = error(&text).to_string();
        assert!(message.contains("than the limit") && message.len() < 500, "{message}");
    }
}

#[test]
fn a_conversion_reads_back_as_the_same_network() {
    let file = "const K; \"a\": P=? [b U<K x>1] R{2}=? [C<=4] R=? [F \"deadlock\"] S=? [\"full\"] T=? [F b]
                filter(max, P=? [G[1,2] b], x>0) P>0.5 [F{\"x\"}<=3 b] A [G b] multi(x)";
    let (original, given) = (document(COUNTER, file).unwrap(), [("K".to_owned(), "2".to_owned())]);
    let (text, warnings) = original.to_jani(&[]).unwrap();
    assert!(warnings.concat().contains("\"multi(x)\" is left out"), "{warnings:?}");
    let converted = Document::parse(text.as_bytes()).unwrap();
    let [mut a, mut b] = [original, converted].map(|it| it.network(&given, &[]).unwrap());
    assert_eq!(
        (edges(&a, 0), vectors(&a), true),
        (edges(&b, 0), vectors(&b), b.loops_in_deadlocks)
    );
    assert_eq!((a.properties.pop().unwrap().name, b.properties.len()), ("multi(x)".into(), 8));
    while !b.properties.is_empty() {
        assert_eq!(show_query(&a), show_query(&b));
        [&mut a, &mut b].into_iter().for_each(|network| drop(network.properties.pop()));
    }
}
