//! What must hold for any input. A failure is a panic.

use std::sync::Arc;
use std::time::Duration;

use jasmc::{Analysis, Engine, Model, Status};
use jasmc_analysis::initial::InitialStates;
use jasmc_learn::{Fit, Learner, Settings};
use jasmc_load::Document;
use jasmc_network::{Network, Objective, Term};
use jasmc_sim::{Pause, Setup, Simulator, Task};

use crate::case::{Case, constants};

const RUNS: u64 = 8;
const STEPS: u64 = 200;
/// Whole analyses stop after this long, and are then not compared.
const TIME_LIMIT: Duration = Duration::from_millis(40);

/// Says how far the input got.
pub fn check(case: &Case) -> &'static str {
    match case {
        Case::Model { jani, formulas } => model(jani, formulas),
        Case::Traces(table) => traces(table),
    }
}

fn model(jani: &[u8], formulas: &[String]) -> &'static str {
    let Ok(document) = Document::parse(jani) else { return "unread" };
    let constants = constants(&document);
    let Ok(network) = document.network(&constants, formulas) else { return "refused" };
    let network = Arc::new(network);
    let own = if formulas.is_empty() { 0 } else { network.properties.len() - formulas.len() };
    let queries = network.properties[own..].iter().filter_map(|it| it.query.as_ref().ok());
    let objectives = queries.filter_map(|query| match &query.term {
        Term::Measure(_, objective) => Some((**objective).clone()),
        _ => None,
    });
    let objectives: Vec<Objective> = objectives.collect();
    let [vm, jit] = [jasmc_sim::Engine::Vm, jasmc_sim::Engine::Jit]
        .map(|engine| runs(&network, &objectives, Setup { engine, ..Setup::default() }));
    assert_eq!(vm, jit, "the engines make different runs");
    analyses(jani, &constants, formulas);
    if vm.is_some() { "simulated" } else { "checked" }
}

/// Where some runs are after some steps.
fn runs(network: &Arc<Network>, objectives: &[Objective], setup: Setup) -> Option<Vec<String>> {
    let start = InitialStates::new(network).ok().filter(|it| it.count().is_some())?.nth(0);
    let task = Task::simulate(objectives.to_vec());
    let mut runner =
        Simulator::new(network, &task, &setup).ok().filter(|_| !objectives.is_empty())?.runner();
    let run = |number| {
        runner.seed(1, number);
        let pause = runner.start(&start);
        let pause = if pause == Ok(Pause::Allowance) { runner.advance(STEPS) } else { pause };
        format!("{pause:?} {:?}", runner.state())
    };
    Some((0..RUNS).map(run).collect())
}

fn analyses(jani: &[u8], constants: &[(String, String)], formulas: &[String]) {
    let model = Model::parse(jani).expect("it was read before");
    let analysis = Analysis::new(&model).runs(4 * RUNS).seed(1).threads(1).timeout(TIME_LIMIT);
    let analysis = constants.iter().fold(analysis, |it, (name, value)| it.constant(name, value));
    let analysis = formulas.iter().fold(analysis, |it, formula| it.formula(formula));
    let results = |engine| {
        let started = std::time::Instant::now();
        let outcomes = analysis.clone().engine(engine).run().expect("it was checked before");
        let show = |outcome: &jasmc::Outcome| {
            let (estimate, interval) = (outcome.estimate(), outcome.interval());
            assert!(!estimate.is_some_and(f64::is_nan), "the estimate is NaN: {outcome:?}");
            assert!(!interval.as_ref().is_some_and(|it| it.is_empty()), "no interval: {outcome:?}");
            let (verdict, message) = (outcome.verdict(), outcome.message());
            (outcome.status() != Status::Interrupted)
                .then(|| format!("{estimate:?} {interval:?} {verdict:?} {message:?}"))
        };
        let shown: Vec<_> = outcomes.iter().map(show).collect();
        // Each phase has only a share of the time, and one that was cut may not show it.
        let is_early = started.elapsed() < TIME_LIMIT / (4 * shown.len().max(1) as u32);
        shown.into_iter().collect::<Option<Vec<_>>>().filter(|_| is_early)
    };
    if let Some((vm, jit)) = results(Engine::Vm).and_then(|vm| Some((vm, results(Engine::Jit)?))) {
        assert_eq!(vm, jit, "the engines give different results");
    }
}

fn fit(table: &[u8]) -> Option<Fit> {
    let mut learner = Learner::new(Settings::default());
    learner.read(table).ok()?;
    learner.fit(0.95).ok()
}

fn traces(table: &[u8]) -> &'static str {
    let Some(fitted) = fit(table) else { return "refused" };
    fitted.warnings();
    for rate in &fitted.rates {
        let [lower, upper] = rate.interval;
        assert!(0.0 <= lower && lower <= rate.rate && rate.rate <= upper && upper.is_finite());
    }
    let jani = fitted.jani("fitted", usize::MAX).expect("there is no limit");
    if let Some(text) = str::from_utf8(table).ok().filter(|text| !text.contains(['\0', '\u{feff}']))
    {
        let utf16: Vec<u8> =
            format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect();
        let again = fit(&utf16).and_then(|fit| fit.jani("fitted", usize::MAX));
        assert!(
            table.len() > 1 << 16 || again.as_ref() == Some(&jani),
            "UTF-16 gives another chain"
        );
    }
    let network = Document::parse(jani.as_bytes()).and_then(|it| it.network(&[], &[]));
    network.expect("a fitted chain is valid JANI");
    model(jani.as_bytes(), &["P=? [F<=1 false]".to_owned()])
}
