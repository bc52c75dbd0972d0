//! The optimum over a few initial states, with runs only in those that can still attain it.

use jasmc_network::{Arithmetic, Optimum};

use super::Filtering;
use crate::combine::{INTERVAL_CLAIM, Known, Ledger, Rounds};
use crate::estimator::{Estimation, Failure};
use crate::initial::Valuation;
use crate::{Interval, Outcome, StateResult};

impl Filtering<'_, '_> {
    /// With `contenders_only`, the outcome lists just the states that may attain the optimum.
    pub(super) fn raced(
        &mut self,
        optimum: Optimum,
        contenders_only: bool,
        states: &[Valuation],
        estimation: &Estimation,
    ) -> Result<Outcome, Failure> {
        // The race is for the greatest value, so a minimum is that of the negated values.
        let sign = Known::exact(if optimum == Optimum::Max { 1.0 } else { -1.0 });
        let signed = |known: Known| known.apply(Arithmetic::Multiply, sign);
        let mut ledger = Ledger::default();
        let field = self.race(states, estimation, &mut ledger, signed)?;
        let best = greatest(&field);
        let mut outcome = ledger.outcome(estimation, self.term.quantity(), INTERVAL_CLAIM);
        signed(best).write(&mut outcome);
        for (state, &known) in states.iter().zip(&field) {
            if !contenders_only || known.proven.upper >= best.proven.lower {
                let Known { estimate, found, .. } = signed(known);
                let estimate = (!estimate.is_nan()).then_some(estimate);
                let (state, interval) = (self.network.show_state(state), estimate.map(|_| found));
                outcome.initial_states.push(StateResult {
                    state,
                    estimate,
                    interval,
                    verdict: None,
                });
            }
        }
        if contenders_only {
            let note = "Every initial state that attains the optimum is among those listed.";
            outcome.notes.push(note.to_owned());
        }
        Ok(outcome)
    }

    fn race(
        &mut self,
        states: &[Valuation],
        estimation: &Estimation,
        ledger: &mut Ledger,
        signed: impl Fn(Known) -> Known,
    ) -> Result<Vec<Known>, Failure> {
        let unknown = Known { estimate: f64::NAN, found: Interval::ALL, proven: Interval::ALL };
        let mut field = vec![unknown; states.len()];
        let mut racing: Vec<usize> = (0..states.len()).collect();
        let mut rounds = Rounds::new(estimation)?;
        loop {
            let round = rounds.estimation().with_risk_share(1.0 / racing.len() as f64);
            for (rank, &position) in racing.iter().enumerate() {
                let share = if rounds.is_only() { 1.0 / (racing.len() - rank) as f64 } else { 1.0 };
                let part = round.branch_at("state", position as u64).with_time_share(share);
                let known = signed(self.term.enclose(&part.in_state(&states[position]), ledger)?);
                let narrower = known.found.half_width() < field[position].found.half_width();
                if narrower || !ledger.interrupted {
                    field[position] = known;
                }
            }
            let best = greatest(&field);
            if ledger.interrupted || !rounds.advance(best.shortfall(estimation)) {
                return Ok(field);
            }
            // A state that cannot push the upper end past half of the wanted width may rest.
            let slack = estimation.half_width_at(best.estimate).min(best.found.half_width());
            racing = (0..states.len())
                .filter(|&position| {
                    let found = field[position].found;
                    let leads = found.lower == best.found.lower || found.upper == best.found.upper;
                    found.half_width() > 0.0 && (leads || found.upper > best.found.lower + slack)
                })
                .collect();
        }
    }
}

/// The greatest of the values. Its estimate is that of the state with the best lower bound, since
/// the greatest of many rough estimates is too high.
fn greatest(field: &[Known]) -> Known {
    let all = field.iter().copied().reduce(|a, b| a.apply(Arithmetic::Max, b));
    let estimated = field.iter().filter(|known| !known.estimate.is_nan());
    let leader = estimated.max_by(|a, b| a.found.lower.total_cmp(&b.found.lower));
    let estimate = leader.map_or(f64::NAN, |leader| leader.estimate);
    Known { estimate, ..all.expect("there is an initial state") }
}
