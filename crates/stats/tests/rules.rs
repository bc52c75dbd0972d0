//! What rules derive, refuse and conclude.

use jasmc_stats::{
    Conclusion, Counts, Guarantee, Interval, Method, Prior, Question, Refusal, Relation, Rule,
    Settings, Summary, Verdict,
};

const DEFAULT: Settings = Settings {
    method: None,
    runs: None,
    width: None,
    relative: false,
    confidence: None,
    prior: None,
    distribution: false,
};
const RELATIVE: Settings = Settings { relative: true, ..DEFAULT };

fn with(method: Method) -> Settings {
    Settings { method: Some(method), ..DEFAULT }
}

fn reward() -> Question {
    Question::mean(Interval::NON_NEGATIVE)
}

/// Samples until the rule is done, or for a million runs. A NaN stands for a run cut short at 0.
fn sample(rule: &Rule, value: impl Fn(u64) -> f64) -> Summary {
    let mut summary = rule.summary();
    while !rule.is_done(&summary) && summary.runs() < 1_000_000 {
        for run in summary.runs()..rule.next_boundary(summary.runs()) {
            if value(run).is_nan() { summary.add_undecided(0.0) } else { summary.add(value(run)) }
        }
    }
    summary
}

#[track_caller]
fn finish(settings: Settings, question: Question, value: impl Fn(u64) -> f64) -> Conclusion {
    let rule = Rule::new(&settings, &question).unwrap();
    let summary = sample(&rule, value);
    assert!(rule.is_done(&summary), "{rule:?} does not end");
    rule.conclude(&summary, false)
}

fn one_in(period: u64) -> impl Fn(u64) -> f64 {
    move |run| f64::from(run % period == period / 2)
}

#[test]
fn any_two_of_runs_width_and_confidence_give_the_third() {
    let okamoto = with(Method::Okamoto);
    assert_eq!(finish(okamoto, Question::probability(), one_in(2)).runs, 18_445);
    let by_runs =
        finish(Settings { runs: Some(18_445), ..okamoto }, Question::probability(), one_in(2));
    assert!((by_runs.interval.unwrap().half_width() - 0.01).abs() < 1e-6);
    let both = finish(
        Settings { runs: Some(10_000), width: Some(0.01), ..DEFAULT },
        Question::probability(),
        one_in(2),
    );
    assert_eq!(both.method, Method::Okamoto);
    assert!((both.confidence - (1.0 - 2.0 * (-2f64).exp())).abs() < 1e-12);
    assert!(both.statement.contains("at least 72.9% confidence"), "{}", both.statement);

    let test = Question::probability().compared(Relation::Less, 0.3);
    let bounded = Question::mean(Interval::new(-1.0, 1.0));
    for (method, question) in
        [(Method::ClopperPearson, test), (Method::Ssp, test), (Method::Hoeffding, bounded)]
    {
        let settings = Settings { width: Some(0.01), ..with(method) };
        let runs = Rule::new(&settings, &question).unwrap().final_runs();
        let derived = Rule::new(&Settings { runs, ..settings }, &question).unwrap().confidence();
        assert!((0.95..0.951).contains(&derived), "{method}: {derived}");
    }
}

#[test]
fn defaults_follow_the_question() {
    let method = |settings, question| Rule::new(&settings, &question).unwrap().method();
    assert_eq!(method(DEFAULT, Question::probability()), Method::Adaptive);
    assert_eq!(
        method(Settings { runs: Some(9), ..DEFAULT }, Question::probability()),
        Method::ClopperPearson
    );
    assert_eq!(
        method(DEFAULT, Question::probability().compared(Relation::Less, 0.5)),
        Method::Robbins
    );
    assert_eq!(method(DEFAULT, reward()), Method::ChowRobbins);
    assert_eq!(method(DEFAULT, Question::quantile(0.5, Interval::ALL)), Method::Dkw);
    assert!(
        Method::ALL
            .iter()
            .all(|&m| m.name().parse() == Ok(m) && m.to_string().to_uppercase().parse() == Ok(m))
    );
}

#[test]
fn misfits_and_bad_settings_are_refused_with_the_reason() {
    let p = Question::probability();
    for (settings, question, is_misfit, reason) in [
        (with(Method::Sprt), p, true, "tests a requirement"),
        (with(Method::Sprt), p.compared(Relation::Equal, 0.5), true, "equality"),
        (with(Method::Adaptive), reward(), true, "succeed or fail"),
        (with(Method::Hoeffding), reward(), true, "upper bound"),
        (with(Method::Okamoto), Question::repetitions(Interval::UNIT), true, "weighted"),
        (Settings { relative: true, ..with(Method::Okamoto) }, p, true, "absolute width"),
        (Settings { width: Some(1e-12), ..with(Method::Okamoto) }, p, true, "1e18"),
        (Settings { runs: Some(10), width: Some(0.01), ..DEFAULT }, p, true, "so few runs"),
        (
            Settings { runs: Some(9), width: Some(0.5), confidence: Some(0.9), ..DEFAULT },
            p,
            false,
            "at most two",
        ),
        (Settings { confidence: Some(95.0), ..DEFAULT }, p, false, "between 0 and 1"),
        (Settings { width: Some(f64::NAN), ..DEFAULT }, p, false, "positive"),
        (Settings { runs: Some(0), ..DEFAULT }, p, false, "number of runs"),
        (Settings { prior: Some(Prior::default()), ..DEFAULT }, p, false, "take a prior"),
        (DEFAULT, Question::quantile(1.0, Interval::ALL), false, "quantile"),
    ] {
        let refusal = Rule::new(&settings, &question).unwrap_err();
        assert!(refusal.to_string().contains(reason), "{refusal}");
        assert_eq!(matches!(refusal, Refusal::Misfit(_)), is_misfit, "{refusal}");
    }
}

#[test]
fn every_rule_gives_an_ordered_interval_for_any_counts() {
    let goals = [
        DEFAULT,
        RELATIVE,
        Settings { runs: Some(1), ..DEFAULT },
        Settings { width: Some(3.0), ..DEFAULT },
    ];
    let requirements =
        [0.0, 1e-9, 0.5, 1.0, 7.0].map(|c| Question::probability().compared(Relation::Greater, c));
    let mut rules = Vec::new();
    for (method, goal) in
        Method::ALL.into_iter().flat_map(|method| goals.map(|goal| (method, goal)))
    {
        for confidence in [0.01, 1.0 - 1e-9] {
            let settings = Settings { method: Some(method), confidence: Some(confidence), ..goal };
            let questions = requirements.iter().copied().chain([Question::probability()]);
            rules.extend(questions.filter_map(|question| Rule::new(&settings, &question).ok()));
        }
    }
    assert!(rules.len() > 400);
    for rule in rules {
        assert_eq!(rule.conclude(&rule.summary(), true).interval, None);
        for runs in [1, 1000, 10u64.pow(13)].map(|runs| rule.final_runs().unwrap_or(runs).min(runs))
        {
            for (successes, undecided) in
                [(0, 0), (1, 0), (runs / 3, 0), (runs, 0), (0, runs), (runs / 3, runs / 3)]
            {
                let conclusion =
                    rule.conclude(&Counts { runs, successes, undecided }.into(), false);
                let Interval { lower: low, upper: high } = conclusion.interval.unwrap();
                let estimate = conclusion.estimate.unwrap();
                assert!(
                    0.0 <= low && low <= estimate && estimate <= high && high <= 1.0,
                    "{rule:?}: {conclusion:?}"
                );
                assert!(low < high, "{rule:?}: {conclusion:?}");
            }
        }
    }
}

#[test]
fn only_a_counterexample_decides_at_0_and_1() {
    for settings in [
        DEFAULT,
        with(Method::Sprt),
        with(Method::Adaptive),
        Settings { runs: Some(500), ..DEFAULT },
    ] {
        let verdict = |relation, threshold, value: &dyn Fn(u64) -> f64| {
            finish(settings, Question::probability().compared(relation, threshold), value)
                .verdict
                .unwrap()
        };
        assert_eq!(verdict(Relation::GreaterOrEqual, 1.0, &|_| 1.0), Verdict::Undecided);
        assert_eq!(
            verdict(Relation::GreaterOrEqual, 1.0, &|run| [1.0, f64::NAN][run as usize % 2]),
            Verdict::Undecided
        );
        assert_eq!(
            verdict(Relation::GreaterOrEqual, 1.0, &|run| f64::from(run != 200)),
            Verdict::False
        );
        assert_eq!(verdict(Relation::Less, 1.0, &|run| f64::from(run != 200)), Verdict::True);
        assert_eq!(verdict(Relation::Equal, 0.0, &|_| 0.0), Verdict::Undecided);
        assert_eq!(verdict(Relation::Equal, 0.0, &one_in(400)), Verdict::False);
        assert_eq!(verdict(Relation::Greater, 0.0, &one_in(400)), Verdict::True);
        assert_eq!(verdict(Relation::GreaterOrEqual, 0.0, &|_| 0.0), Verdict::True);
    }
}

#[test]
fn requirements_are_decided_away_from_their_threshold() {
    let verdict = |question: Question, c| {
        finish(DEFAULT, question.compared(Relation::Less, c), one_in(500)).verdict
    };
    assert_eq!(verdict(Question::probability(), 0.001), Some(Verdict::False));
    assert_eq!(verdict(Question::probability(), 0.003), Some(Verdict::True));
    assert_eq!(verdict(reward(), 0.5), Some(Verdict::True));
    let tie = finish(DEFAULT, Question::probability().compared(Relation::Equal, 0.25), one_in(4));
    assert_eq!(tie.verdict, Some(Verdict::Undecided));
    assert!(tie.interval.unwrap().lower >= 0.24 && tie.interval.unwrap().upper <= 0.26);
    let unequal =
        finish(DEFAULT, Question::probability().compared(Relation::NotEqual, 0.5), one_in(4));
    assert_eq!(unequal.verdict, Some(Verdict::True));
}

#[test]
fn a_relative_width_never_ends_on_zeros() {
    let methods = [
        Method::Adaptive,
        Method::ClopperPearson,
        Method::AgrestiCoull,
        Method::ChowRobbins,
        Method::Biet,
    ];
    for method in methods.into_iter().chain([Method::Robbins]) {
        let rule =
            Rule::new(&Settings { method: Some(method), ..RELATIVE }, &Question::probability())
                .unwrap();
        let zeros = Counts::new(0, 10u64.pow(13)).into();
        assert!(!rule.is_done(&zeros), "{method}");
        assert!(rule.conclude(&zeros, true).interval.unwrap().upper < 1e-11);
    }
}

#[test]
fn undecided_runs_widen_the_interval_and_sampling_still_ends() {
    let value = |run: u64| [1.0, f64::NAN, 0.0, 0.0][run as usize % 4];
    let test = Question::probability().compared(Relation::Less, 0.4);
    for method in Method::ALL {
        let conclusion = finish(with(method), test, value);
        let interval = conclusion.interval.unwrap();
        assert!(interval.lower < 0.25 && interval.upper > 0.5, "{conclusion:?}");
        assert_eq!(conclusion.verdict, Some(Verdict::Undecided), "{method}");
    }
    assert_eq!(
        finish(RELATIVE, Question::probability(), |_| f64::NAN).interval,
        Some(Interval::UNIT)
    );
    assert_eq!(finish(RELATIVE, reward(), |_| f64::NAN).interval, Some(Interval::NON_NEGATIVE));
    let open = finish(RELATIVE, reward(), value).interval.unwrap();
    assert!((0.2..0.25).contains(&open.lower) && open.upper == f64::INFINITY);
    assert_eq!(
        finish(RELATIVE, Question::mean(Interval::ALL), value).interval,
        Some(Interval::ALL)
    );
}

#[test]
fn equal_values_give_width_0_only_without_randomness() {
    let equal = finish(RELATIVE, reward(), |_| 3.0);
    assert!(equal.runs >= 29_957 && equal.interval.unwrap().half_width() > 0.0);
    assert!(
        finish(Settings { runs: Some(100), ..DEFAULT }, reward(), |_| 0.0).interval.unwrap().upper
            > 0.03
    );
    for question in [reward(), Question::probability()] {
        let mut rule = Rule::new(&RELATIVE, &question).unwrap();
        rule.set_deterministic(true);
        let exact = rule.conclude(&sample(&rule, |_| 1.0), false);
        assert_eq!(
            (exact.runs, exact.interval, exact.guarantee),
            (1, Some(Interval::point(1.0)), Guarantee::Sound)
        );
    }
}

#[test]
fn an_infinite_value_gives_an_infinite_estimate() {
    let conclusion = finish(DEFAULT, reward(), |run| if run == 50 { f64::INFINITY } else { 1.0 });
    assert_eq!((conclusion.runs, conclusion.interval), (51, Some(Interval::point(f64::INFINITY))));
}

#[test]
fn repetitions_are_free_of_scale() {
    let at = |scale: f64| {
        finish(RELATIVE, Question::repetitions(Interval::UNIT), |run| {
            one_in(10)(run) * (run % 7) as f64 * scale
        })
    };
    let (plain, tiny) = (at(0.1), at(1e-300));
    assert_eq!(plain.runs, tiny.runs);
    assert!(
        (tiny.interval.unwrap().upper / plain.interval.unwrap().upper / 1e-299 - 1.0).abs() < 1e-9
    );
}

#[test]
fn dkw_moves_mass_to_the_ends_of_the_range() {
    let settings = Settings { runs: Some(10_000), ..with(Method::Dkw) };
    let value = |run: u64| (1 + run % 4) as f64;
    let band = (40f64.ln() / 20_000.0).sqrt();
    let bounded =
        finish(settings, Question::mean(Interval::new(0.0, 10.0)), value).interval.unwrap();
    assert!(
        (bounded.lower - (2.5 - 4.0 * band)).abs() < 1e-5
            && (bounded.upper - (2.5 + 9.0 * band)).abs() < 1e-5
    );
    let beside =
        finish(Settings { method: None, ..settings }, reward(), value).sound_bounds.unwrap();
    assert!((beside.lower - bounded.lower).abs() < 1e-12 && beside.upper == f64::INFINITY);
}

#[test]
fn quantiles_and_distribution_functions_carry_the_band() {
    let rule = Rule::new(&DEFAULT, &Question::quantile(0.905, Interval::NON_NEGATIVE)).unwrap();
    let summary =
        sample(&rule, |run| if run % 100 == 99 { f64::INFINITY } else { (run % 100) as f64 });
    let conclusion = rule.conclude(&summary, false);
    assert_eq!(
        (conclusion.estimate, conclusion.interval),
        (Some(90.0), Some(Interval::new(89.0, 91.0)))
    );
    let cdf = rule.cdf(&summary);
    assert_eq!((cdf.len(), cdf[99].value, cdf[99].cumulative), (100, f64::INFINITY, 1.0));
    assert!(cdf[49].band.contains(0.5) && (cdf[49].band.half_width() - 0.01).abs() < 1e-5);
    let few = finish(
        Settings { runs: Some(20), ..DEFAULT },
        Question::quantile(0.9, Interval::ALL),
        |run| run as f64,
    );
    assert_eq!(few.interval, Some(Interval::new(11.0, f64::INFINITY)));
}

#[test]
fn early_runs_foretell_how_many_are_needed() {
    let value = |run: u64| f64::from(u8::from(run.is_multiple_of(4)));
    for (settings, question) in [(DEFAULT, Question::probability()), (DEFAULT, reward())] {
        let rule = Rule::new(&settings, &question).unwrap();
        let mut early = rule.summary();
        (0..100).for_each(|run| early.add(value(run)));
        let share = rule.expected_runs(&early).unwrap() as f64 / sample(&rule, value).runs() as f64;
        assert!((0.9..1.1).contains(&share), "{share}");
    }
    let rule = Rule::new(&RELATIVE, &Question::probability()).unwrap();
    assert_eq!(rule.expected_runs(&sample(&rule, |_| 0.0)), None);
}
