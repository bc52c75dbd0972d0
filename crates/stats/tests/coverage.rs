//! A quick version of the `coverage` example, and the run counts that are published for Adaptive.

#[path = "../examples/coverage/exact.rs"]
mod exact;
#[path = "../examples/coverage/sampled.rs"]
mod sampled;

use jasmc_stats::{Counts, Guarantee, Method, Question, Relation, Rule, Settings};
use sampled::Reward;

fn settings(method: Method, width: f64, relative: bool) -> Settings {
    Settings { method: Some(method), width: Some(width), relative, ..Settings::default() }
}

#[test]
fn sound_estimates_reach_their_confidence_under_the_worst_time_limit() {
    let fixed = Settings { runs: Some(150), ..Settings::default() };
    let methods = [Method::Adaptive, Method::Okamoto, Method::ClopperPearson, Method::Robbins];
    let all = methods.map(|method| settings(method, 0.15, false)).into_iter();
    for settings in all.chain([fixed, settings(Method::Adaptive, 0.5, true)]) {
        for confidence in [0.6, 0.95, 1.0 - 1e-9] {
            let rule = Rule::new(
                &Settings { confidence: Some(confidence), ..settings },
                &Question::probability(),
            );
            let rule = rule.unwrap();
            assert_eq!(rule.guarantee(), Guarantee::Sound);
            for p in [0.01, 0.1501, 0.5] {
                let found = exact::behaviour(&rule, p, None);
                assert!(
                    found.error <= found.error_if_stopped + 1e-12,
                    "{rule:?} at {p}: {found:?}"
                );
                assert!(found.error_if_stopped <= 1.0 - confidence, "{rule:?} at {p}: {found:?}");
            }
        }
    }
}

#[test]
fn the_computation_finds_an_unsound_method_short() {
    let rule = Rule::new(&settings(Method::Biet, 0.05, false), &Question::probability()).unwrap();
    assert_eq!(rule.guarantee(), Guarantee::Approximate);
    assert!(exact::behaviour(&rule, 0.12, None).error > 0.05);
}

#[test]
fn tests_keep_their_error_rates() {
    let question = Question::probability().compared(Relation::GreaterOrEqual, 0.3);
    let at = |method, p| {
        exact::behaviour(
            &Rule::new(&settings(method, 0.1, false), &question).unwrap(),
            p,
            Some(0.3),
        )
    };
    for method in [Method::Robbins, Method::Sprt, Method::Ssp] {
        for p in [0.2, 0.4] {
            let found = at(method, p);
            assert!(found.error_if_stopped + found.undecided <= 0.05, "{method} at {p}: {found:?}");
        }
    }
    for p in [0.2999, 0.3] {
        assert!(at(Method::Robbins, p).error_if_stopped <= 0.05);
        assert!(at(Method::Sprt, p).error > 0.3);
    }
    assert!(at(Method::Bht, 0.6).error < 0.01 && at(Method::Bht, 0.05).error < 0.01);
}

/// Budde et al. (2020), Table 2.
#[test]
fn adaptive_needs_the_published_runs() {
    let rule =
        Rule::new(&settings(Method::Adaptive, 0.001, false), &Question::probability()).unwrap();
    for (p, published) in [(0.05296, 0.38e6), (0.5156, 1.84e6)] {
        let boundaries = std::iter::successors(Some(1), |&runs| Some(rule.next_boundary(runs)));
        let mut summaries =
            boundaries.map(|runs| Counts::new((runs as f64 * p).round() as u64, runs));
        let runs = summaries.find(|&counts| rule.is_done(&counts.into())).unwrap().runs;
        assert!((runs as f64 / published - 1.0).abs() < 0.05, "{runs} runs at {p}");
    }
    let runs = exact::behaviour(&rule, 0.000423, None).runs;
    assert!((runs / 7660.0 - 1.0).abs() < 0.03, "{runs}");
}

#[test]
fn skewed_rewards_are_covered() {
    let cases = [
        (Reward::LogNormal(1.5), settings(Method::ChowRobbins, 0.15, true), 0.08),
        (Reward::Sparse(0.02), settings(Method::ChowRobbins, 0.3, true), 0.08),
        (Reward::Spike(0.002), settings(Method::ChowRobbins, 0.4, true), 0.08),
        (Reward::Bounded, settings(Method::Hoeffding, 5.0, false), 0.01),
        (Reward::Bounded, settings(Method::Bernstein, 5.0, false), 0.01),
        (Reward::Bounded, settings(Method::Dkw, 5.0, false), 0.01),
    ];
    for (reward, settings, allowed) in cases {
        let rule = Rule::new(&settings, &Question::mean(reward.range())).unwrap();
        let (found, bounds_error) = sampled::behaviour(&rule, reward, 300);
        assert!(
            found.error <= allowed && bounds_error <= 0.01,
            "{reward:?}: {found:?}, {bounds_error}"
        );
    }
}
