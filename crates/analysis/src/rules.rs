//! From settings to stopping rules, and from their conclusions to outcomes.

use jasmc_network::Relation;
use jasmc_stats::{self as stats, Conclusion, Question, Rule, Settings};

use crate::estimator::{Failure, Threshold};
use crate::{Outcome, Quantity, RunSettings, Status};

/// The statistical settings in `settings`. A relative width yields to a number of runs.
pub fn statistics(settings: &RunSettings) -> Settings {
    Settings {
        method: settings.statistics,
        runs: settings.runs,
        width: settings.width,
        relative: settings.relative && settings.runs.is_none(),
        confidence: settings.confidence,
        prior: settings.prior.map(|(a, b)| stats::Prior { a, b }),
        distribution: settings.cdf,
    }
}

/// Fails if the settings contradict each other, whatever the property.
pub fn check_settings(settings: &RunSettings) -> Result<(), String> {
    let given = Settings { relative: settings.relative, ..statistics(settings) };
    given.validate().map_err(|refusal| refusal.to_string())
}

/// The rule for a question, or the reason why the method does not fit it.
pub fn rule(
    settings: &Settings,
    question: Question,
    threshold: Option<Threshold>,
) -> Result<Rule, Failure> {
    let question =
        threshold.map_or(question, |it| question.compared(relation(it.relation), it.bound));
    Rule::new(settings, &question).map_err(Failure::unsupported)
}

/// The outcome that says what `conclusion` says. Its steps are left to the caller.
pub fn outcome(conclusion: Conclusion, quantity: Quantity, interrupted: bool) -> Outcome {
    Outcome {
        status: if interrupted { Status::Interrupted } else { Status::Done },
        quantity,
        estimate: conclusion.estimate,
        interval: conclusion.interval,
        sound_bounds: conclusion.sound_bounds,
        confidence: conclusion.confidence,
        method: conclusion.method.name().to_owned(),
        guarantee: conclusion.guarantee,
        statement: conclusion.statement,
        verdict: conclusion.verdict,
        runs: conclusion.runs,
        ..Outcome::default()
    }
}

fn relation(relation: Relation) -> stats::Relation {
    match relation {
        Relation::Less => stats::Relation::Less,
        Relation::LessOrEqual => stats::Relation::LessOrEqual,
        Relation::Equal => stats::Relation::Equal,
        Relation::NotEqual => stats::Relation::NotEqual,
        Relation::GreaterOrEqual => stats::Relation::GreaterOrEqual,
        Relation::Greater => stats::Relation::Greater,
    }
}
