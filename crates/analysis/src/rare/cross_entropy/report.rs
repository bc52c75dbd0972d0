//! What an outcome says about the tilts.

use super::program::Factors;
use super::{CrossEntropy, Learnt, RoundRecord};
use crate::rare::TiltSettings;
use crate::{Datum, NamedFactors, NamedTilt, Outcome, Table};

/// A longer table of parameters would not fit a screen, and needs `-D`.
const MOST_SHOWN: usize = 24;
/// The table of the mixture names so many factors of each tilt.
const MOST_NAMED: usize = 3;

impl CrossEntropy {
    pub(super) fn described(&self, outcome: Outcome) -> Outcome {
        let Learnt { mixture, rounds, is_settled, steps, .. } = &self.learnt;
        let (kind, untilted) = (self.learnt_kind(), self.model.untilted());
        let named = mixture.tilts.iter().map(|tilt| self.named(tilt)).collect();
        let tilt = Some(NamedTilt { kind, mixture: named });
        let mut outcome = Outcome { method: "cross-entropy".into(), tilt, ..outcome };
        let first = mixture.tilts.first().unwrap_or(&untilted);
        outcome.add_detail("Tilt", Datum::Text(kind.name().into()));
        if let Some(states) = &first.by_state {
            outcome.add_detail("States with parameters", Datum::Count(states.len() as u64));
        }
        outcome.add_detail("Rounds of learning", Datum::Count(rounds.len() as u64));
        outcome.add_diagnostic("Steps of learning", Datum::Count(*steps));
        if outcome.runs == 0 {
            let found = rounds
                .last()
                .map(|it| format!(" The last round put the value at roughly {:.0e}.", it.estimate));
            outcome.statement = format!(
                "The analysis ended after {steps} steps of learning, before the runs of the estimate.{}",
                found.unwrap_or_default()
            );
        } else if mixture.tilts.is_empty() {
            let warning = "No tilt was found under which runs see the event, so none was used.";
            outcome.warnings.push(warning.into());
        } else if !is_settled && !rounds.is_empty() && self.schedule.rounds.is_none() {
            outcome.notes.push("The parameters had not settled when learning ended.".into());
        }
        outcome.tables.extend([self.parameter_table(first), round_table(rounds)]);
        outcome.tables.extend((mixture.tilts.len() > 1).then(|| self.mixture_table()));
        outcome
    }

    fn named(&self, tilt: &Factors) -> NamedFactors {
        let names = self.model.parameters().iter().map(|it| it.name.clone());
        names.zip(tilt.general.iter().copied()).collect()
    }

    /// Each factor of the first tilt, with its values in the first round, half way and in the last.
    fn parameter_table(&self, first: &Factors) -> Table {
        let rounds = &self.learnt.rounds;
        let row = |(index, (name, factor))| {
            let earlier = [0, rounds.len() / 2, rounds.len().wrapping_sub(1)].map(|round| {
                let factor = |round: &RoundRecord| Datum::Number(round.factors[index]);
                rounds.get(round).map_or(Datum::Missing, factor)
            });
            [Datum::Text(name), Datum::Number(factor)].into_iter().chain(earlier).collect()
        };
        let rows: Vec<_> = self.named(first).into_iter().enumerate().map(row).collect();
        let columns = ["Name", "Factor", "First round", "Middle round", "Last round"];
        let diagnostic = rows.len() > MOST_SHOWN;
        Table { diagnostic, ..Table::new(TiltSettings::TABLE, &columns, rows) }
    }

    /// Each tilt with its share of the runs, and the steps that it favours most.
    fn mixture_table(&self) -> Table {
        let mixture = &self.learnt.mixture;
        let row = |(number, (tilt, share)): (u64, (&Factors, &f64))| {
            let mut named = self.named(tilt);
            named.sort_by(|a, b| b.1.total_cmp(&a.1));
            let shown = named.iter().take(MOST_NAMED).map(|it| format!("{}={:.2e}", it.0, it.1));
            let shown = shown.collect::<Vec<_>>().join(", ");
            vec![Datum::Count(number), Datum::Number(*share), Datum::Text(shown)]
        };
        let rows = (1..).zip(mixture.tilts.iter().zip(&mixture.shares)).map(row).collect();
        Table::new("Mixture", &["Tilt", "Share", "Greatest factors"], rows)
    }
}

fn round_table(rounds: &[RoundRecord]) -> Table {
    let row = |(number, round): (u64, &RoundRecord)| {
        let counts = [number, round.runs, round.successes].map(Datum::Count);
        let figures = [round.estimate, round.effective_runs].map(Datum::Number);
        counts.into_iter().chain(figures).collect()
    };
    let columns = ["Round", "Runs", "Successes", "Estimate", "Effective sample size"];
    let rows = (1..).zip(rounds).map(row).collect();
    Table { diagnostic: true, ..Table::new("Rounds", &columns, rows) }
}
