//! Takes each case of cases.tsv through both engines, and judges the result.
//!
//! Seeds are fixed. An interval misses at 99.9% confidence once in 1,000 cases, so a miss counts
//! only if a second seed repeats it: a change of the random stream raises a false alarm with a
//! probability of about 1e-6 for each case.

use std::path::Path;
use std::time::Duration;

use jasmc::{
    Analysis, Engine, Error, ErrorKind, Model, Numerical, Optimum, Outcome, Status, Verdict,
};

const CONFIDENCE: f64 = 0.999;
const RELATIVE_WIDTH: f64 = 0.03;
const WIDTH_AT_ZERO: f64 = 0.002;
/// By how much an interval may be wider than asked, since a relative width follows the estimate.
const WIDTH_TOLERANCE: f64 = 1.3;
/// The relative error allowed in an answer.
const REFERENCE_ERROR: f64 = 1e-3;
/// Ends a hang. No case comes near it.
const PATIENCE: Duration = Duration::from_secs(60);

struct Case {
    model: &'static str,
    constants: &'static str,
    property: &'static str,
    expected: Expected,
    optimum: Option<Optimum>,
}

#[derive(Clone, Copy)]
enum Expected {
    Value(f64),
    Verdict(Verdict),
    /// A refusal that names this.
    Fault(&'static str),
}

enum Failure {
    /// Chance can cause this.
    Miss(String),
    Other(String),
}

fn cases() -> impl Iterator<Item = Case> {
    include_str!("cases.tsv").lines().skip(1).map(|row| {
        let cells: Vec<_> = row.split('\t').collect();
        let [model, constants, property, "-", expected, _source, optimum] = cells[..] else {
            panic!("a case has seven cells and no flags: {row}");
        };
        let expected = match (expected, expected.strip_prefix("error:")) {
            (_, Some(word)) => Expected::Fault(word),
            ("true", _) => Expected::Verdict(Verdict::True),
            ("false", _) => Expected::Verdict(Verdict::False),
            (number, _) => Expected::Value(number.parse().expect("an answer")),
        };
        let optimum = match optimum {
            "min" => Some(Optimum::Min),
            "max" => Some(Optimum::Max),
            _ => None,
        };
        Case { model, constants, property, expected, optimum }
    })
}

fn analyse(case: &Case, engine: Engine, seed: u64) -> Result<Outcome, Error> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("conformance/models").join(case.model);
    let model = Model::parse(std::fs::read(path).expect("the case's model exists"))?;
    let mut analysis = Analysis::new(&model).engine(engine).seed(seed).threads(1).timeout(PATIENCE);
    for (name, value) in case.constants.split(',').filter_map(|pair| pair.split_once('=')) {
        analysis = analysis.constant(name, value);
    }
    let is_formula = case.property.contains('[');
    analysis =
        if is_formula { analysis.formula(case.property) } else { analysis.property(case.property) };
    analysis = match case.expected {
        Expected::Value(value) if value != 0.0 => analysis.relative_width(RELATIVE_WIDTH),
        _ => analysis.width(WIDTH_AT_ZERO),
    };
    Ok(analysis.numerical(Numerical::Off).confidence(CONFIDENCE).run()?.remove(0))
}

fn judge(case: &Case, result: &Result<Outcome, Error>) -> Result<(), Failure> {
    let refusal = match result {
        Err(error) if error.kind() == ErrorKind::Model => Some(error.to_string()),
        Ok(outcome) if outcome.status() == Status::Error => outcome.message().map(str::to_owned),
        _ => None,
    };
    let done = result.as_ref().ok().filter(|outcome| outcome.status() == Status::Done);
    match (case.expected, done) {
        (Expected::Fault(word), _) if refusal.is_some_and(|message| message.contains(word)) => {
            Ok(())
        }
        (Expected::Fault(word), _) => {
            Err(Failure::Other(format!("should name {word}: {}", summary(result))))
        }
        (_, None) => Err(Failure::Other(summary(result))),
        (Expected::Value(value), Some(outcome)) => judge_value(value, case.optimum, outcome),
        (Expected::Verdict(verdict), Some(outcome)) => match outcome.verdict() {
            Some(found) if found == verdict => Ok(()),
            Some(Verdict::Undecided) | None => Err(Failure::Other("no decision".to_owned())),
            Some(found) => Err(Failure::Miss(format!("decided {found:?}"))),
        },
    }
}

fn judge_value(answer: f64, optimum: Option<Optimum>, outcome: &Outcome) -> Result<(), Failure> {
    let (Some(estimate), Some(interval)) = (outcome.estimate(), outcome.interval()) else {
        return Err(Failure::Other("no interval".to_owned()));
    };
    let describe = |fault| format!("{fault}: {estimate} in {interval:?}, answer {answer}");
    let (low, high) = (*interval.start(), *interval.end());
    let side = outcome.optimum().filter(|&side| Some(side) == optimum);
    let slack = if answer.is_finite() { REFERENCE_ERROR * answer.abs() } else { 0.0 };
    let (above, below) = (low > answer + slack, high < answer - slack);
    let allowed = if answer == 0.0 { WIDTH_AT_ZERO } else { RELATIVE_WIDTH * answer.abs() };
    if above && side != Some(Optimum::Min) || below && side != Some(Optimum::Max) {
        Err(Failure::Miss(describe("wrong")))
    } else if answer.is_infinite() {
        if estimate == answer { Ok(()) } else { Err(Failure::Other(describe("finite"))) }
    } else if (above || below) && (estimate - answer).abs() > allowed {
        Err(Failure::Other(describe("short of the optimum")))
    } else if high - low <= 2.0 * WIDTH_TOLERANCE * allowed {
        Ok(())
    } else {
        Err(Failure::Other(describe("wide")))
    }
}

/// All of a result that must not depend on the engine.
fn summary(result: &Result<Outcome, Error>) -> String {
    match result {
        Ok(found) => {
            let claim = (found.estimate(), found.interval(), found.verdict(), found.optimum());
            format!(
                "{:?} {:?} {claim:?}, {} runs, {} steps",
                found.status(),
                found.message(),
                found.runs(),
                found.steps()
            )
        }
        Err(error) => format!("{:?}: {error}", error.kind()),
    }
}

fn check(case: &Case, seed: u64) -> Result<(), Failure> {
    let [native, interpreted] = [Engine::Jit, Engine::Vm].map(|engine| analyse(case, engine, seed));
    let summaries = [summary(&native), summary(&interpreted)];
    if summaries[0] != summaries[1] {
        return Err(Failure::Other(format!("the engines differ: {summaries:#?}")));
    }
    judge(case, &native)
}

#[test]
fn every_case_has_its_answer_on_both_engines() {
    let wanted = std::env::var("CASES").unwrap_or_default();
    let cases: Vec<_> = cases().filter(|case| case.model.contains(&wanted)).collect();
    assert!(!cases.is_empty(), "no model has `{wanted}` in its name");
    let failures = cases.iter().filter_map(|case| {
        let judged = match check(case, 1) {
            Err(Failure::Miss(_)) => check(case, 1001),
            judged => judged,
        };
        let (Failure::Miss(why) | Failure::Other(why)) = judged.err()?;
        Some(format!("{} {}: {why}", case.model, case.property))
    });
    let failures: Vec<_> = failures.collect();
    assert!(
        failures.is_empty(),
        "{} of {} cases fail:\n{}",
        failures.len(),
        cases.len(),
        failures.join("\n")
    );
}
