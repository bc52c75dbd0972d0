//! Models with clocks and continuous variables.

use jasmc_analysis::search::{Mode, Sampling};
use jasmc_analysis::timed::{Abstraction, Delays, SchedulerClass, TimedSettings};
use jasmc_analysis::{Datum, Outcome, Request, Status, Verdict};
use jasmc_network::Optimum;
use serde_json::{Value, json};

use crate::chain::{Chain, PATIENCE, assert_holds, expression, precise};

/// An automaton with the int `s`, the reals `u` and `v`, and the clocks `x` and `y`.
#[derive(Clone)]
struct Automaton {
    model: Chain,
    timed: TimedSettings,
}

/// An expression, or a sample such as `Uniform 0 1`.
fn value(text: &str) -> Value {
    match text.split_once(' ').filter(|_| text.starts_with(char::is_uppercase)) {
        Some((name, arguments)) => {
            json!({"distribution": name, "args": Vec::from_iter(arguments.split(' ').map(expression))})
        }
        None => expression(text),
    }
}

/// Turns the name `der_w` into the slope of `w`.
fn with_slopes(condition: Value) -> Value {
    let slope = json!({"op": "der", "var": "w"}).to_string();
    serde_json::from_str(&condition.to_string().replace("\"der_w\"", &slope)).unwrap()
}

impl Automaton {
    /// `progress` has the time-progress condition for each value of `s` from 0.
    fn new(model_type: &str, progress: &[&str]) -> Self {
        let mut model = Chain::new(model_type);
        let term = |(s, own)| format!("(⇒ (= s {s}) {own})");
        let all = progress.iter().enumerate().map(term).reduce(|a, b| format!("(∧ {a} {b})"));
        model.model["automata"][0]["locations"][0]["time-progress"] =
            json!({"exp": with_slopes(expression(&all.unwrap()))});
        let flowing = model_type.ends_with("ha").then_some(("w", "continuous"));
        let reals = [("u", "real"), ("v", "real"), ("x", "clock"), ("y", "clock")];
        for (name, ty) in reals.into_iter().chain(flowing) {
            model = model.push("/variables", json!({"name": name, "type": ty, "initial-value": 0}));
        }
        Self { model, timed: TimedSettings::default() }
    }

    /// An edge from a value of `s`, with equally likely destinations such as `s: 1, x: 0`.
    fn edge(mut self, from: u32, guard: &str, destinations: &[&str]) -> Self {
        let assignment = |text: &str| {
            let (name, text) = text.split_once(": ").unwrap();
            json!({"ref": name, "value": value(text)})
        };
        let destination = |text: &&str| {
            json!({
                "location": "l", "probability": {"exp": 1.0 / destinations.len() as f64},
                "assignments": Vec::from_iter(text.split(", ").map(assignment)),
            })
        };
        let edge = json!({
            "location": "l", "guard": {"exp": expression(&format!("(∧ (= s {from}) {guard})"))},
            "destinations": Vec::from_iter(destinations.iter().map(destination)),
        });
        self.model = self.model.push("/automata/0/edges", edge);
        self
    }

    fn on(&self, abstraction: Abstraction) -> Self {
        self.with(TimedSettings { abstraction: Some(abstraction), ..self.timed })
    }

    fn seeing(&self, class: SchedulerClass) -> Self {
        self.with(TimedSettings { class: Some(class), ..self.timed })
    }

    fn with(&self, timed: TimedSettings) -> Self {
        Self { timed, ..self.clone() }
    }

    fn ask(&self, values: Value) -> Outcome {
        let filter =
            json!({"op": "filter", "fun": "values", "values": values, "states": {"op": "initial"}});
        let model =
            self.model.clone().push("/properties", json!({"name": "p", "expression": filter}));
        let mut options = Request { timed: self.timed, ..precise() };
        if self.timed.class.is_some() {
            // This ends sooner than the default search.
            options.search.mode = Mode::Sampling(Sampling::Smart);
            (options.search.schedulers, options.search.round_runs) = (Some(512), Some(20_000));
        }
        if values["op"].as_str().is_some_and(|op| op.starts_with('P')) {
            (options.settings.width, options.settings.relative) = (Some(0.01), false);
        }
        model.analyse(&options, 1, PATIENCE).remove(0)
    }

    /// `op` is `Pmin` or `Pmax`.
    fn chance(&self, op: &str, path: &str) -> Outcome {
        self.ask(json!({"op": op, "exp": expression(path)}))
    }

    /// `op` is `Emin` or `Emax`.
    fn time(&self, op: &str, goal: &str) -> Outcome {
        self.ask(json!({"op": op, "exp": 1, "accumulate": ["time"], "reach": expression(goal)}))
    }
}

#[track_caller]
fn assert_near(outcome: &Outcome, value: f64) {
    assert_eq!(outcome.status, Status::Done, "{outcome:?}");
    let interval = outcome.interval.unwrap();
    let holds = interval.lower - 1e-6 <= value && value <= interval.upper + 1e-6;
    assert!(
        holds && interval.half_width() <= if value > 1.0 { 0.055 * value } else { 0.011 },
        "{value} is not {interval:?}"
    );
}

#[track_caller]
fn assert_refused(outcome: &Outcome, words: &str) {
    assert!(outcome.message.as_ref().is_some_and(|text| text.contains(words)), "{outcome:?}");
}

fn detail<'a>(outcome: &'a Outcome, label: &str) -> Option<&'a Datum> {
    outcome.details.iter().find(|detail| detail.label == label).map(|detail| &detail.value)
}

/// The first edge is taken by time 1 and resets `y`. The second tosses a coin if that was strictly
/// between 0 and 1, which it tells with `early` and `late`.
fn two_gates(early: &str, late: &str) -> Automaton {
    let between = format!("(∧ (= x 1) (∧ {early} {late}))");
    Automaton::new("pta", &["(≤ x 1)", "(≤ x 2)"])
        .edge(0, "true", &["s: 1, y: 0"])
        .edge(1, &between, &["s: 2", "s: 3"])
        .edge(1, "(= x 2)", &["s: 3"])
}

#[test]
fn regions_find_the_delay_between_two_integers() {
    let strict = two_gates("(< y 1)", "(> y 0)");
    let outcome = strict.chance("Pmax", "(F (= s 2))");
    assert_near(&outcome, 0.5);
    assert_eq!(detail(&outcome, "Abstraction"), Some(&Datum::Text("regions".into())));
    assert_eq!(outcome.optimum, Some(Optimum::Max));
    // With integer delays y is 0 or 1 there, and the probability 0.
    assert_refused(&strict.on(Abstraction::Digital).chance("Pmax", "(F (= s 2))"), "strict");
    assert_refused(&strict.on(Abstraction::Regions).time("Emax", "(> s 1)"), "expected times");
}

#[test]
fn regions_keep_the_order_of_fractions_without_end() {
    // Each round must be later than the last, and all are before time 1.
    let squeeze = Automaton::new("pta", &["true"])
        .edge(0, "(∧ (> y 0) (< x 1))", &["y: 0", "s: 1"])
        .on(Abstraction::Regions);
    assert_near(&squeeze.chance("Pmax", "(F (= s 1))"), 1.0);
}

#[test]
fn zones_and_regions_agree_with_exact_values_under_strict_bounds() {
    // A try takes strictly between 100 and 200, and succeeds with probability 1/2.
    let tries =
        Automaton::new("pta", &["(≤ x 200)"]).edge(0, "(∧ (> x 100) (< x 200))", &["x: 0", "s: 1"]);
    for abstraction in [Abstraction::Zones, Abstraction::Regions] {
        let tries = tries.on(abstraction);
        assert_near(&tries.chance("Pmax", "(before 300 (= s 1))"), 0.75);
        assert_near(&tries.chance("Pmin", "(before 400 (= s 1))"), 0.75);
        assert_near(&tries.chance("Pmin", "(before 300 (= s 1))"), 0.5);
    }
    assert_holds(&tries.time("Emin", "(= s 1)"), 200.0);
    assert_holds(&tries.time("Emax", "(= s 1)"), 400.0);
}

#[test]
fn digital_clocks_act_inside_a_window() {
    // Only a first step at time 2 leads to the coin.
    let aimed = Automaton::new("pta", &["(≤ x 5)", "(≤ x 6)"])
        .edge(0, "true", &["s: 1, y: 0"])
        .edge(1, "(∧ (= x 5) (= y 3))", &["s: 2", "s: 3"])
        .edge(1, "(= x 6)", &["s: 3"]);
    for abstraction in [Abstraction::Digital, Abstraction::Regions] {
        assert_near(&aimed.on(abstraction).chance("Pmax", "(F (= s 2))"), 0.5);
    }
}

#[test]
fn a_scheduler_sees_the_time_that_is_left() {
    // Tosses take 1 each. A sure success takes 3, so it pays only at the very last moment.
    let race = Automaton::new("pta", &["(≤ x 0)", "(≤ x 1)", "(≤ x 3)"])
        .edge(0, "true", &["s: 1"])
        .edge(0, "true", &["s: 2"])
        .edge(1, "(≥ x 1)", &["s: 0, x: 0", "s: 0, x: 0", "s: 0, x: 0", "s: 3"])
        .edge(2, "(≥ x 3)", &["s: 3", "s: 3", "s: 3", "s: 4"]);
    assert_near(&race.chance("Pmax", "(before 5 (= s 3))"), 1.0 - 0.75 * 0.75 * 0.25);
}

#[test]
fn stopping_time_is_no_way_to_avoid_a_goal() {
    let stalling = Automaton::new("pta", &["(≤ x 2)", "(≤ x 2)", "true", "true", "false"])
        .edge(0, "true", &["s: 1"])
        .edge(1, "true", &["s: 0"])
        .edge(0, "true", &["s: 4"])
        .edge(0, "(≥ x 1)", &["s: 2", "s: 3"]);
    for model in [stalling.clone(), stalling.seeing(SchedulerClass::Values)] {
        assert_near(&model.chance("Pmin", "(F (= s 2))"), 0.5);
        assert_near(&model.chance("Pmin", "(before 3 (= s 2))"), 0.5);
    }
}

#[test]
fn nobody_waits_for_a_timelock() {
    let window = Automaton::new("pta", &["(≤ x 10)"]).edge(0, "(∧ (≥ x 1) (≤ x 3))", &["s: 1"]);
    let fixed = |delays| window.with(TimedSettings { delays, ..TimedSettings::default() });
    for model in [window.clone(), window.seeing(SchedulerClass::Discrete), fixed(Delays::Alap)] {
        assert_near(&model.time("Emax", "(= s 1)"), 3.0);
    }
    let soon = fixed(Delays::Asap).time("Emax", "(= s 1)");
    assert_near(&soon, 1.0);
    assert_eq!(soon.optimum, None);
}

#[test]
fn a_run_that_loops_in_no_time_is_an_error() {
    let zeno = Automaton::new("sta", &["false"]).edge(0, "true", &["u: Uniform 0 1"]);
    assert_refused(&zeno.chance("Pmax", "(F (> u 2))"), "Zeno");
}

#[test]
fn a_goal_that_the_discrete_part_rules_out_is_missed() {
    let renewal = Automaton::new("sta", &["(≤ x u)"]).edge(0, "(≥ x u)", &["x: 0, u: Uniform 0 1"]);
    assert_near(&renewal.chance("Pmax", "(F (= s 1))"), 0.0);
}

#[test]
fn timelocks_are_counted_with_a_state() {
    let locking = Automaton::new("sta", &["false", "(∧ (≤ x u) (≤ x 1))"])
        .edge(0, "true", &["s: 1, u: Uniform 0 4"])
        .edge(1, "(≥ x u)", &["s: 2"]);
    let outcome = locking.chance("Pmax", "(F (= s 2))");
    assert_near(&outcome, 0.25);
    let reached = (outcome.estimate.unwrap() * outcome.runs as f64).round() as u64;
    assert_eq!(detail(&outcome, "Timelocks"), Some(&Datum::Count(outcome.runs - reached)));
    assert!(
        matches!(detail(&outcome, "Timelock state"), Some(Datum::Text(at)) if at.contains("x=1,"))
    );
    assert_eq!(outcome.optimum, None);
    assert_near(
        &locking.ask(json!({"op": "Pmax", "exp": {"op": "F", "exp":
        {"op": "∧", "left": {"op": "deadlock"}, "right": expression("(= s 1)")}}})),
        0.75,
    );
}

#[test]
fn rounding_causes_no_timelock() {
    // In each round `y` cuts the delay, and the slope is no power of 2.
    let bound = "(+ (* 0.3 x) u)";
    let rounds =
        Automaton::new("sha", &[&format!("(∧ (= der_w 0.7) (∧ (≤ w {bound}) (≤ y 0.3)))")])
            .edge(0, "(≥ y (* 3 0.1))", &["y: 0"])
            .edge(
                0,
                &format!("(∧ (= w {bound}) (< v 20))"),
                &["v: (+ v 1), x: 0, w: 0, u: Uniform 0 1"],
            );
    let outcome = rounds.chance("Pmax", "(F (= v 20))");
    assert_eq!((outcome.estimate, detail(&outcome, "Timelocks")), (Some(1.0), None));
}

#[test]
fn rewards_follow_continuous_variables() {
    let sawtooth = Automaton::new("ha", &["(∧ (= der_w 2) (≤ w 4))"]).edge(0, "(≥ w 4)", &["w: 0"]);
    let at = |exp: &str, accumulate: &[&str]| {
        let mut term = json!({"op": "Emax", "exp": expression(exp), "time-instant": 3.5});
        if !accumulate.is_empty() {
            term["accumulate"] = json!(accumulate);
        }
        sawtooth.ask(term)
    };
    assert_near(&at("w", &[]), 3.0);
    assert_near(&at("w", &["time"]), 4.0 + 2.25);
    assert_near(&at("(min w 2)", &["time"]), 3.0 + 2.0);
    assert_near(&sawtooth.time("Emax", "(> w 3)"), 1.5);
    assert_near(&sawtooth.chance("Pmax", "(before 1.5 (> w 3))"), 0.0);
    assert_near(&sawtooth.chance("Pmax", "(before 1.5 (≥ w 3))"), 1.0);
    let share = sawtooth.ask(json!({"op": "Smax", "exp": expression("(> w 3)")}));
    assert!((share.estimate.unwrap() - 0.25).abs() < 1e-3, "{share:?}");
}

#[test]
fn a_range_of_slopes_is_a_choice() {
    let filling = Automaton::new("ha", &["(∧ (∧ (≥ der_w 1) (≤ der_w 3)) (≤ w 6))"])
        .edge(0, "(≥ w 6)", &["s: 1"])
        .seeing(SchedulerClass::Discrete);
    assert_near(&filling.time("Emin", "(= s 1)"), 2.0);
    assert_near(&filling.time("Emax", "(= s 1)"), 6.0);
}

#[test]
fn only_some_classes_see_the_future() {
    // The scheduler bets on which deadline comes first.
    let running = "(∧ (≤ x u) (≤ y v))";
    let mut bet = Automaton::new("sta", &["false", "false", running, running]).edge(
        0,
        "true",
        &["s: 1, u: Uniform 1 2, v: Uniform 1 2"],
    );
    for (s, [won, lost]) in [(2, ["(≥ x u)", "(≥ y v)"]), (3, ["(≥ y v)", "(≥ x u)"])] {
        bet = bet.edge(1, "true", &[&format!("s: {s}")]);
        bet = bet.edge(s, won, &["s: 4"]).edge(s, lost, &["s: 5"]);
    }
    let says_so = |outcome: &Outcome| outcome.notes.iter().any(|note| note.contains("future"));
    let [blind, seer] = [SchedulerClass::Discrete, SchedulerClass::Order]
        .map(|class| bet.seeing(class).chance("Pmax", "(F (= s 4))"));
    assert_near(&blind, 0.5);
    assert_near(&seer, 1.0);
    assert!(says_so(&seer) && !says_so(&blind));
}

#[test]
fn flows_that_are_not_rectangular_are_refused() {
    let ask = |progress: &str, guard: &str| {
        let model = Automaton::new("ha", &[progress, "true"]).edge(0, guard, &["s: 1"]);
        model.chance("Pmax", "(F (= s 2))")
    };
    assert_refused(&ask("(= der_w w)", "true"), "der(w)=w");
    assert_refused(&ask("(= der_w 1)", "(≥ (* w x) 2)"), "w*x is not linear");
    assert_refused(&ask("true", "true"), "\"w\" has no slope");
    assert_refused(&ask("(∧ (= der_w 1) (≤ w 1))", "(≥ w 1)"), "\"w\" has no slope");
}

#[test]
fn an_abstraction_that_loses_schedulers_proves_nothing_of_them() {
    // Only leaving at x = 49 leads to the goal.
    let aimed = Automaton::new("ta", &["(≤ x 100)", "(≤ y 1)"])
        .edge(0, "true", &["s: 1, y: 0"])
        .edge(1, "(∧ (≥ y 1) (= x 50))", &["s: 2"])
        .edge(1, "(∧ (≥ y 1) (≠ x 50))", &["s: 3"]);
    let never = expression("(= (P (F (= s 2))) 0)");
    assert_eq!(aimed.on(Abstraction::Zones).ask(never.clone()).verdict, Some(Verdict::Undecided));
    assert_eq!(aimed.on(Abstraction::Regions).ask(never).verdict, Some(Verdict::False));
}

#[test]
fn a_scheduler_can_wait_across_a_gap() {
    let windows = |later| {
        Automaton::new("ta", &["(≤ x 5)"]).edge(0, "(≤ x 1)", &["s: 1"]).edge(0, later, &["s: 2"])
    };
    for abstraction in [Abstraction::Digital, Abstraction::Regions, Abstraction::Zones] {
        assert_near(&windows("(= x 3)").on(abstraction).chance("Pmax", "(F (= s 2))"), 1.0);
    }
    let open = windows("(∧ (> x 3) (< x 4))").on(Abstraction::Regions);
    assert_near(&open.chance("Pmax", "(F (= s 2))"), 1.0);
}

#[test]
fn rounding_fails_no_guard_that_is_read_on_arrival() {
    let arrival = |model: Automaton, guard: &str| {
        let model = model.edge(2, guard, &["s: 3"]).edge(2, &format!("(¬ {guard})"), &["s: 4"]);
        assert_near(&model.chance("Pmax", "(F (= s 3))"), 1.0);
    };
    let sum = Automaton::new("ta", &["(≤ x 0.1)", "(≤ x 0.2)", "false"])
        .edge(0, "(≥ x 0.1)", &["s: 1, x: 0"])
        .edge(1, "(≥ x 0.2)", &["s: 2"]);
    arrival(sum, "(≤ y 0.3)");
    let difference = Automaton::new("sta", &["(≤ x 1)", "(≤ y u)", "false"])
        .edge(0, "(≥ x 1)", &["s: 1, y: 0, u: Uniform 0 5"])
        .edge(1, "(≥ y u)", &["s: 2"]);
    arrival(difference, "(≤ (- x y) 1)");
}

#[test]
fn bounds_that_differ_by_rounding_make_no_timelock() {
    let model = Automaton::new("sta", &["false", "(≤ (* 10 x) u)"])
        .edge(0, "true", &["s: 1, u: Uniform 1 2"])
        .edge(1, "(≥ x (* u 0.1))", &["s: 2"]);
    assert_near(&model.chance("Pmax", "(F (= s 2))"), 1.0);
}

#[test]
fn a_zeno_loop_is_no_way_to_avoid_the_goal() {
    let model = Automaton::new("sta", &["false", "false", "(≤ x u)"])
        .edge(0, "true", &["s: 1"])
        .edge(1, "true", &["v: (- 1 v)"])
        .edge(0, "true", &["s: 2, u: Uniform 0 1"])
        .edge(2, "(≥ x u)", &["s: 3"]);
    assert_near(&model.chance("Pmin", "(F (= s 3))"), 1.0);
}

#[test]
fn a_scheduler_can_hold_a_variable_still() {
    let held = "(∧ (∧ (≥ der_w -1) (≤ der_w 3)) (∧ (= w 0) (≤ x 1)))";
    let model = Automaton::new("ha", &[held, "(= der_w 0)"]).edge(0, "(≥ x 1)", &["s: 1"]);
    assert_near(&model.chance("Pmax", "(F (= s 1))"), 1.0);
}

#[test]
fn as_late_as_possible_is_not_too_late() {
    let model = Automaton::new("ta", &["true"]).edge(0, "(≤ x 2)", &["s: 1"]);
    let late = model.with(TimedSettings { delays: Delays::Alap, ..model.timed });
    assert_near(&late.time("Emax", "(= s 1)"), 2.0);
}

#[test]
fn a_large_variable_delays_no_strict_guard() {
    let model = Automaton::new("ha", &["false", "(∧ (= der_w -1) (≤ x 3))", "(= der_w 0)"])
        .edge(0, "true", &["s: 1, w: 1e9"])
        .edge(1, "(> x 1)", &["s: 2"]);
    let soon = model.with(TimedSettings { delays: Delays::Asap, ..model.timed });
    assert_near(&soon.time("Emin", "(= s 2)"), 1.0);
}

#[test]
fn a_window_that_opens_at_the_end_of_a_stretch_misses_its_inside() {
    let idle = Automaton::new("ta", &["true"]);
    for (goal, value) in [("(< x 2)", 0.0), ("(≤ x 2)", 1.0), ("(≥ x 3)", 1.0), ("(> x 3)", 0.0)]
    {
        let path =
            json!({"op": "F", "exp": expression(goal), "time-bounds": {"lower": 2, "upper": 3}});
        assert_near(&idle.ask(json!({"op": "Pmax", "exp": path})), value);
    }
}

#[test]
fn a_deadlock_is_seen_while_time_still_passes() {
    let model = Automaton::new("ta", &["(≤ x 1)", "(≤ x 2)"]).edge(0, "(≥ x 1)", &["s: 1"]);
    assert_near(
        &model.ask(json!({"op": "Pmax", "exp": {"op": "F", "exp": {"op": "deadlock"}}})),
        1.0,
    );
}

#[test]
fn a_clock_is_integrated_where_no_bound_lies_ahead() {
    for (instant, value) in [(6, 18.0), (0, 0.0)] {
        let integral =
            json!({"op": "Emax", "exp": "x", "accumulate": ["time"], "time-instant": instant});
        assert_near(&Automaton::new("ta", &["true"]).ask(integral), value);
    }
}
