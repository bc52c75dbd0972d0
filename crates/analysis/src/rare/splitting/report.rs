//! What an outcome says about the levels, and what to try where they did not lead to the goal.

use jasmc_stats::normal_critical;

use super::design::Design;
use super::repetition::Repeated;
use crate::estimator::Estimation;
use crate::rare::{Doubt, SplittingMethod};
use crate::{Datum, Interval, Outcome, Status, Table, Verdict};

const ADVICE: &str = "Try a better importance function (--ifun), or --rare CrossEntropy if the \
                      goal takes a few very unlikely steps.";

/// The method's name in text.
pub(super) fn title(method: SplittingMethod) -> &'static str {
    match method {
        SplittingMethod::Restart => "RESTART",
        SplittingMethod::FixedEffort => "Fixed effort",
        SplittingMethod::FixedSuccess => "Fixed success",
        SplittingMethod::AdaptiveLevels => "Adaptive levels",
    }
}

/// The outcome without an estimate.
pub(super) fn unfinished(method: SplittingMethod, estimation: &Estimation) -> Outcome {
    Outcome {
        status: Status::Interrupted,
        method: method.name().to_owned(),
        confidence: estimation.settings.confidence_or_default(),
        verdict: estimation.threshold.map(|_| Verdict::Undecided),
        ..Outcome::default()
    }
}

/// The outcome where time ran out before there were levels.
pub(super) fn unprepared(method: SplittingMethod, estimation: &Estimation) -> Outcome {
    let warning = "Time ran out before the levels could be built, so there is no estimate.";
    Outcome { warnings: vec![warning.to_owned()], ..unfinished(method, estimation) }
}

/// The outcome where building the levels did not reach the goal.
pub(super) fn stuck(design: &Design, estimation: &Estimation) -> Outcome {
    let mut outcome = unfinished(design.scheme.method, estimation);
    let highest = design.profile.as_ref().and_then(|profile| profile.points.last());
    let progress =
        highest.map(|&(importance, probability)| progress(design, importance, probability));
    outcome.warnings.push(format!(
        "No run reached the goal in the {} steps spent on building levels, so there is no \
         estimate. {}{ADVICE}",
        design.steps,
        progress.unwrap_or_default()
    ));
    describe(design, &mut outcome);
    outcome
}

fn progress(design: &Design, importance: i64, probability: f64) -> String {
    let shown = |importance: i64| importance as f64 / design.importance.scale;
    let top = design.importance.top.map(|top| format!(" of {}", shown(top)));
    format!(
        "The runs got as far as the importance {}{}, with a probability of about {probability:.1e}. ",
        shown(importance),
        top.unwrap_or_default()
    )
}

fn describe(design: &Design, outcome: &mut Outcome) {
    outcome.method = design.scheme.method.name().to_owned();
    outcome.add_detail("Importance function", Datum::Text(design.importance.origin.clone()));
    if let Some(penalty) = design.importance.time_penalty {
        outcome.add_detail("Time penalty", Datum::Number(penalty / design.importance.scale));
    }
    outcome.add_diagnostic("Steps for the levels", Datum::Count(design.steps));
    outcome.notes.extend_from_slice(&design.importance.notes);
}

/// Adds to the outcome of the repetitions all that is particular to splitting.
pub(super) fn complete(
    design: &Design,
    seen: &Repeated,
    estimation: &Estimation,
    outcome: &mut Outcome,
) {
    describe(design, outcome);
    let ladder = &design.scheme.ladder;
    if design.scheme.method != SplittingMethod::Restart {
        outcome.add_detail("Effort", Datum::Count(design.scheme.effort));
    }
    let Some(&count) = seen.reached.first() else {
        let found = design.profile.as_ref().map(|profile| {
            format!(
                " The runs that built the levels put the value at roughly {:.0e}.",
                profile.goal
            )
        });
        let found = found.filter(|_| design.scheme.windows.is_none()).unwrap_or_default();
        outcome.statement = format!("No repetition has finished, so there is no interval.{found}");
        return;
    };
    outcome.tables.push(levels(design, &seen.reached));
    let highest = (1..ladder.len()).rfind(|&level| seen.reached[level] > 0.0);
    let advice = match (seen.tally.doubt(), highest) {
        (Some(Doubt::NoSuccess), Some(level)) => {
            progress(design, ladder.threshold(level), seen.reached[level] / count) + ADVICE
        }
        (Some(Doubt::NoSuccess), None) => format!("No run left the lowest level. {ADVICE}"),
        (Some(Doubt::Dominated), _) => ADVICE.to_owned(),
        _ => String::new(),
    };
    if let Some(warning) = outcome.warnings.last_mut().filter(|_| !advice.is_empty()) {
        *warning += &format!(" {advice}");
    }
    allow_for_cuts(seen, estimation, outcome);
}

/// Runs that were cut short might all have reached the goal.
fn allow_for_cuts(seen: &Repeated, estimation: &Estimation, outcome: &mut Outcome) {
    let Some(interval) = outcome.interval.filter(|_| seen.cut.non_zero() > 0) else { return };
    let margin = normal_critical(1.0 - outcome.confidence) * seen.cut.standard_error();
    let interval =
        Interval { upper: (interval.upper + seen.cut.mean() + margin).min(1.0), ..interval };
    outcome.interval = Some(interval);
    outcome.verdict = estimation.threshold.map(|threshold| threshold.verdict(interval));
    outcome.add_detail("Undecided share", Datum::Number(seen.cut.mean()));
}

/// A row for each level: its threshold, its factor, and the probability to get beyond it for a run
/// that has reached it. A grid is shown as levels that at most half of the runs get beyond.
fn levels(design: &Design, reached: &[f64]) -> Table {
    let (ladder, goal) = (&design.scheme.ladder, reached.len() - 1);
    let is_grid = design.scheme.method == SplittingMethod::AdaptiveLevels;
    let (mut rows, mut level) = (Vec::new(), 0);
    while level < goal {
        let is_next = |next: &usize| !is_grid || reached[*next] <= reached[level] / 2.0;
        let next = (level + 1..goal).find(is_next).unwrap_or(goal);
        let known = reached[level] > 0.0 && (next < goal || design.scheme.windows.is_none());
        let share = known.then(|| (reached[next] / reached[level]).min(1.0));
        let factor = match design.scheme.method {
            SplittingMethod::Restart if level == 0 => Some(1),
            SplittingMethod::AdaptiveLevels => {
                share.filter(|&it| it > 0.0).map(|it| it.recip().round() as u64)
            }
            _ => Some(ladder.factor(level)),
        };
        let threshold =
            (level > 0).then(|| ladder.threshold(level) as f64 / design.importance.scale);
        rows.push(vec![
            Datum::Count(rows.len() as u64),
            threshold.map_or(Datum::Missing, Datum::Number),
            factor.map_or(Datum::Missing, Datum::Count),
            share.map_or(Datum::Missing, Datum::Number),
        ]);
        level = next;
    }
    let columns = ["Level", "Threshold", "Factor", "Conditional probability"];
    Table::new("Levels", &columns, rows)
}
