//! Formulas in PRISM's notation.

use jasmc_load::ErrorKind;

use super::properties::{model, show_query};
use super::*;

fn parse(model: &Model, formula: &str) -> Result<String, Error> {
    let network = model.document()?.network(&[], &[formula.to_owned()])?;
    assert_eq!(network.properties.last().unwrap().name, formula);
    Ok(show_query(&network))
}

#[track_caller]
fn check(model: &Model, cases: &[(&str, &str)]) {
    for &(formula, expected) in cases {
        assert_eq!(parse(model, formula).unwrap_or_else(|error| error.to_string()), expected);
    }
}

#[test]
fn state_expressions_bind_as_in_prism() {
    check(
        &model("dtmc"),
        &[
            ("1+2*3-4-5", "-2"),
            ("-2^2 + 2^3^2 + 7/2", "511.5"),
            ("min(3,2,T) + mod(-7,3) + round(2.5) + floor(log(8,2)) + 1e2", "110"),
            ("!x=1 & a | b => x<y", "!(x!=1 & a | b) | x<y"),
            ("a <=> x>=1", "a=1<=x"),
            ("a ? 1 : b ? x : y", "a ? 1 : b ? x : y"),
            ("\"a\" && x ≤ 2;", "a & x<=2"),
        ],
    );
}

#[test]
fn bounds_are_on_time_where_there_is_time() {
    check(&model("dtmc"), &[("P=? [F<=T (a|b)]", "Max[true U{Steps<=5} a | b]")]);
    check(
        &model("ctmc"),
        &[
            ("P=? [a U<2*T !b]", "Max[a U{Time<10} !b]"),
            ("P=? [F[1,2.5] x=1]", "Max[true U{Time>=1<=2.5} x=1]"),
            ("P=? [G>1 a]", "Max[not true U{Time>1} !a]"),
            ("P=? [F=3 a]", "Max[true U{Time>=3<=3} a]"),
            ("P=? [F<=#5 a]", "Max[true U{Steps<=5} a]"),
            ("P=? [a R#[1,2] b]", "Max[not !a U{Steps>=1<=2} !b]"),
            ("P=? [F \"deadlock\"]", "Max[true U \"deadlock\"]"),
        ],
    );
}

#[test]
fn temporal_operators_nest() {
    check(
        &model("dtmc"),
        &[
            ("P=? [X a & b]", "Max[(X a & b)]"),
            ("P=? [!a U<=3 (a & X !a)]", "Max[(!a U{Steps<=3} (a and (X !a)))]"),
            ("P=? [F G<=1 a]", "Max[(true U{Steps} not (true U{Steps<=1} !a))]"),
            (
                "P=? [G<=1 (a => F<=2 b)]",
                "Max[not (true U{Steps<=1} not (!a or (true U{Steps<=2} b)))]",
            ),
            ("P=? [X a W<=2 b]", "Max[not (!b U{Steps<=2} (not (X a) and !b))]"),
            ("P=? [(X a) <=> b]", "Max[(((X a) and b) or (not (X a) and !b))]"),
        ],
    );
    assert!(parse(&model("dtmc"), "P=? [G F a]").unwrap().contains("needs an upper bound"));
}

#[test]
fn rewards_and_long_run_averages() {
    check(&model("dtmc"), &[("R=? [C<=T]", "Max[sum(step r, exit 2) at Steps=5]")]);
    check(
        &model("ctmc"),
        &[
            ("R{\"r\"}min=? [F a]", "Min[sum(step r, time 2) to a]"),
            ("Rmin{r}=? [C]", "Min[sum(step r, time 2) for ever]"),
            ("R{1}=? [F a]", "Max[sum(time 1) to a]"),
            ("R{x+y}=? [I=0.5]", "Max[x+y at Time=0.5]"),
            ("R{x}=? [S]", "Max[mean(time x)]"),
            ("S=? [a]", "Max[mean(time a ? 1 : 0)]"),
        ],
    );
}

#[test]
fn a_threshold_holds_for_all_schedulers_unless_one_is_named() {
    check(
        &model("mdp"),
        &[
            (
                "P>=0.5 [F a] & !P<1/T [F b]",
                "And(GreaterOrEqual(Min[true U a], 0.5), Not(Less(Max[true U b], 0.2)))",
            ),
            ("Pmax>=0.9 [!a U b]", "GreaterOrEqual(Max[!a U b], 0.9)"),
            ("filter(avg, 1 - Pmin=? [F a], \"init\")", "Average of Subtract(1, Min[true U a])"),
        ],
    );
    assert!(parse(&model("mdp"), "P=? [F a]").unwrap_err().to_string().contains("add min or max"));
}

#[test]
fn the_models_names_are_visible() {
    let model = ["F", "P", "R", "X"]
        .into_iter()
        .fold(model("dtmc"), |model, name| model.add("variables", variable(name, "int", 0)))
        .add("variables", variable("v", array_of("int"), av(json!([1, 2]))))
        .add("functions", function("inc", "int", json!({"n": "int"}), op("+", "n", 1)))
        .push(AUTOMATON, "variables", variable("own", "bool", false))
        .push(AUTOMATON, "locations", json!({"name": "m"}));
    check(
        &model,
        &[
            ("P=? [F F<=3]", "Max[true U F<=3]"),
            ("P>0.5 [F<=3 P>X]", "Greater(Min[true U{Steps<=3} X<P], 0.5)"),
            ("P=? [R=1 R X X=1]", "Max[not (R!=1 U{Steps} not (X X=1))]"),
            ("v[x] + inc(v[1])", "v[x]+(v[1]+1)"),
            ("own & A.m | !A.own", "A.own & A.location=m | !A.own"),
        ],
    );
}

#[test]
fn a_fault_gets_a_caret() {
    for (formula, caret, cause) in [
        ("P=? [F x≤1 & zed]", "             ^", "unknown name \"zed\""),
        ("P=? [F x]", "       ^", "expected the type bool"),
        ("P=? [F a + 1 > 2]", "         ^", "\"+\" does not apply"),
        ("P=? [F<=x a]", "        ^", "expected a constant"),
        ("P=? [F<=0.5 a]", "        ^", "not an integer"),
        ("P=? [F (a]", "         ^", "expected \")\", found \"]\""),
        ("P=? [F a", "        ^", "found the end"),
        ("P [F a]", "  ^", "expected \"=?\""),
        ("P>=50 [F a]", "   ^", "between 0 and 1"),
        ("a $ b", "  ^", "unexpected character"),
        ("&", "^", "expected a value"),
    ] {
        let error = parse(&model("dtmc"), formula).unwrap_err();
        let message = error.to_string();
        assert_eq!(error.kind(), ErrorKind::Formula);
        assert!(
            message.contains(cause) && message.ends_with(&format!("| {formula}\n  | {caret}")),
            "{message}"
        );
    }
}

#[test]
fn large_formulas_are_refused() {
    let weak = (0..40).fold("b".to_owned(), |inner, _| format!("a W<=1 ({inner})"));
    for body in [
        "(".repeat(9999),
        "!".repeat(9999),
        "X ".repeat(9999),
        "a&".repeat(99_999),
        "(X a)&".repeat(999) + "a",
        weak,
    ] {
        let message = parse(&model("dtmc"), &format!("P=? [{body}]")).unwrap_err().to_string();
        assert!(message.contains("limit") && message.len() < 400, "{message}");
    }
}

#[test]
fn no_cut_or_dropped_character_causes_a_panic() {
    let document = model("ctmc").document().unwrap();
    let formula = "filter(max, R{\"r\"}min=? [C<=#2] / P=? [x≥1e+1 U[0,T] !X min(x,.5)^2>0 ? a : b], \"init\")";
    assert!(document.network(&[], &[formula.into()]).is_ok());
    for (at, c) in formula.char_indices() {
        let (before, after) = (&formula[..at], &formula[at + c.len_utf8()..]);
        assert!(document.network(&[], &[before.into()]).is_err());
        let _ = document.network(&[], &[format!("{before}{after}")]);
    }
}
