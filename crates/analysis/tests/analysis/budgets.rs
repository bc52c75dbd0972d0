//! A method that is given its work in turns goes on with the runs that it has.

use jasmc_analysis::estimator::{Estimation, Estimator, Start};
use jasmc_analysis::initial::InitialStates;
use jasmc_analysis::long_run::LongRun;
use jasmc_analysis::plain::Plain;
use jasmc_analysis::sampler::Sampler;
use jasmc_analysis::{Outcome, Status};
use jasmc_executor::{Executor, Settings};
use jasmc_network::{Objective, Term};

use crate::chain::{Chain, precise};

/// The outcomes of calls with these budgets, up to the first that is finished.
fn turns(chain: &Chain, term: &str, budgets: &[Option<u64>]) -> Vec<Outcome> {
    let (network, settings) =
        (chain.clone().property("values", term).network(), precise().settings);
    let Term::Measure(_, objective) = &network.properties[0].query.as_ref().unwrap().term else {
        panic!("{term} is no measure");
    };
    let sampler = Sampler::compile(&network, vec![(**objective).clone()], &settings).unwrap();
    let mut method: Box<dyn Estimator> = match **objective {
        Objective::LongRun(reward) => Box::new(LongRun::new(&network, reward, sampler)),
        _ => Box::new(Plain::new(&network, objective, sampler)),
    };
    let initial = InitialStates::new(&network).unwrap();
    let (start, executor) =
        (Start::State(initial.only().unwrap()), Executor::new(Settings::with_threads(2)).unwrap());
    let estimation = Estimation { start, threshold: None, settings, budget: None, executor };
    let mut outcomes: Vec<Outcome> = Vec::new();
    for &budget in budgets {
        if outcomes.last().is_none_or(|last| last.status != Status::Done) {
            outcomes.push(method.estimate(&Estimation { budget, ..estimation.clone() }).unwrap());
        }
    }
    outcomes
}

#[test]
fn turns_end_with_the_result_of_one_call() {
    let queue = Chain::new("ctmc").rate("(≥ s 0)", "1", "(+ s 1)").rate("(> s 0)", "2", "(- s 1)");
    for (term, budget) in
        [("(P (before 3 (= s 4)))", 1 << 14), ("(E s (= s 3))", 1 << 13), ("(S (= s 0))", 1 << 19)]
    {
        let mut parts = turns(&queue, term, &[Some(budget); 100]);
        assert!(parts.len() > 2 && parts[0].steps < 2 * budget, "{term}: {parts:?}");
        assert_eq!(parts.pop(), turns(&queue, term, &[None]).pop(), "{term}");
    }
}

#[test]
fn a_budget_ends_a_run_that_never_does_and_leaves_the_interval_open() {
    let endless = Chain::new("dtmc").step("true", &[("0.5", "(+ s 1)"), ("0.5", "s")]);
    let outcome = turns(&endless, "(P (F (< s 0)))", &[Some(1 << 16)]).remove(0);
    assert_eq!((outcome.status, outcome.runs), (Status::Interrupted, 0));
    let outcome = turns(&endless, "(E 1 (= s 3))", &[Some(1000)]).remove(0);
    assert_eq!(outcome.interval.unwrap().upper, f64::INFINITY, "{outcome:?}");
}
