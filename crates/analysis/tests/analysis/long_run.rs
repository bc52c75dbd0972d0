use jasmc_analysis::{Guarantee, NumericalUse, Outcome, Request, RunSettings, Verdict};

use crate::chain::{Chain, PATIENCE, assert_holds, precise};

fn without_states() -> Request {
    Request { numerical: NumericalUse::Off, ..precise() }
}

impl Chain {
    fn by_runs(&self, term: &str) -> Outcome {
        self.ask_with("values", term, &without_states())
    }
}

/// Swings between `s = a` and `s = a + 1`, and spends three quarters of the time in the first.
fn swing(chain: Chain, a: i64) -> Chain {
    let (a, b) = (a.to_string(), (a + 1).to_string());
    chain.rate(&format!("(= s {a})"), "1", &b).rate(&format!("(= s {b})"), "3", &a)
}

/// A queue without a limit, and so too large to explore. It is empty half of the time.
fn queue() -> Chain {
    Chain::new("ctmc").rate("(≥ s 0)", "1", "(+ s 1)").rate("(> s 0)", "2", "(- s 1)")
}

#[test]
fn a_small_chain_and_an_infinite_one() {
    let outcome = swing(Chain::new("ctmc"), 0).by_runs("(S (= s 1))");
    assert_holds(&outcome, 0.25);
    assert_eq!(outcome.guarantee, Guarantee::Approximate);
    assert_holds(&queue().by_runs("(S (= s 0))"), 0.5);
    assert_eq!(queue().by_runs("(> (S (= s 0)) 0.6)").verdict, Some(Verdict::False));
}

#[test]
fn a_periodic_chain_and_a_deadlock() {
    let cycle = Chain::new("dtmc").step("true", &[("1", "(% (+ s 1) 7)")]);
    assert_holds(&cycle.by_runs("(S (= s 0))"), 1.0 / 7.0);
    assert_holds(&Chain::coin("0.3").by_runs("(S (= s 1))"), 0.3);
    assert_holds(&Chain::coin("0.3").by_runs("(S (= s 0))"), 0.0);
}

#[test]
fn bottom_components_get_their_weights_however_late_they_are_entered() {
    let start =
        swing(Chain::new("ctmc"), 0).rate("(= s 1)", "0.003", "2").rate("(= s 1)", "0.007", "4");
    let chain = swing(swing(start, 2), 4);
    assert_holds(&chain.by_runs("(S (∨ (= s 2) (= s 5)))"), 0.3 * 0.75 + 0.7 * 0.25);
}

#[test]
fn slow_mixing_is_noticed() {
    let wells = swing(swing(Chain::new("ctmc"), 0), 10);
    // Crossing takes three unlikely steps in a row, so no single transition is rare.
    let up = wells.rate("(∨ (= s 1) (∨ (= s 2) (= s 3)))", "0.3", "(ite (= s 3) 10 (+ s 1))");
    let down = up.rate("(∨ (= s 11) (∨ (= s 12) (= s 13)))", "0.3", "(ite (= s 13) 0 (+ s 1))");
    let chain = down.rate("(> (% s 10) 1)", "10", "(- s (% s 10))");
    assert_holds(&chain.by_runs("(S (< s 10))"), 0.5);
}

#[test]
fn a_rare_long_excursion_is_not_missed() {
    let chain =
        swing(Chain::new("ctmc"), 0).rate("(= s 1)", "4e-4", "2").rate("(= s 2)", "1e-4", "0");
    assert_holds(&chain.by_runs("(S (< s 2))"), 0.49999);
}

#[test]
fn late_absorption_is_noticed_without_exploration() {
    let chain = queue().rate("(= s 0)", "2e-5", "-1");
    assert_holds(&chain.by_runs("(S (≤ s 0))"), 1.0);
}

#[test]
fn a_queue_near_its_capacity_forgets_its_start_slowly() {
    let queue =
        Chain::new("ctmc").rate("(≥ s 0)", "0.99", "(+ s 1)").rate("(> s 0)", "1", "(- s 1)");
    let chain = queue.property("values", "(S (≥ s 8))");
    assert_holds(&chain.analyse(&without_states(), 2, PATIENCE)[0], 0.99f64.powi(8));
}

#[test]
fn intervals_reach_their_confidence() {
    let bounded =
        Chain::new("ctmc").rate("(< s 20)", "1", "(+ s 1)").rate("(> s 0)", "1", "(- s 1)");
    let chain = bounded.property("values", "(S (> s 13))");
    let holds = |&seed: &u64| {
        let settings = RunSettings { seed, confidence: Some(0.95), ..precise().settings };
        let options = Request { settings, ..without_states() };
        let interval = chain.analyse(&options, 1, PATIENCE)[0].interval.unwrap();
        interval.clamp(1.0 / 3.0) == 1.0 / 3.0
    };
    assert!((0..60).filter(holds).count() >= 55);
}

#[test]
fn a_periodic_chain_has_an_average() {
    let cycle = Chain::new("dtmc").step("true", &[("1", "(% (+ s 1) 3)")]);
    assert_holds(&cycle.by_runs("(S (= s 0))"), 1.0 / 3.0);
}
