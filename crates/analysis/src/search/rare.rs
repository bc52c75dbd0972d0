//! The search where plain runs never see the event: sampled schedulers are compared by a method
//! for rare events (Budde, D'Argenio, Hartmanns and Sedwards 2020, section 6.3).

use jasmc_sim::{Resolution, Simulator};
use rand::RngExt;

use super::found::Found;
use super::hashed::{self, ViewClimber};
use super::sampling::histogram;
use super::settings::{Mode, SearchSettings};
use super::strategy::{MOST_LOG_WEIGHT, Strategy};
use super::trials::Trials;
use super::view::View;
use crate::estimator::{Estimation, Failure, Screening};
use crate::halving::{drop_worse_half, halve};
use crate::random::generator;

/// The schedulers of a family that are sampled, unless the caller says otherwise. Each needs a
/// program of its own, so they are few.
const SCHEDULERS: u64 = 16;
/// The steps for a scheduler in the first round, 5 ms. They double as the field is halved.
const FIRST_STEPS: u64 = 1 << 19;
const MOST_STEPS: u64 = 1 << 24;

/// Gives one rough value of a rare event under a fixed scheduler, from about so many steps.
pub(crate) type RarePilot = Box<dyn FnMut(&Estimation, u64) -> Result<Screening, Failure>>;

struct Candidate {
    strategy: Strategy,
    pilot: RarePilot,
    /// The sum of the values of its runs, and their number.
    sum: f64,
    runs: u64,
}

impl Candidate {
    fn mean(&self) -> f64 {
        self.sum / self.runs.max(1) as f64
    }

    fn try_out(&mut self, trials: &mut Trials, steps: u64) -> Result<(), Failure> {
        let number = trials.fresh_seed();
        let rough = (self.pilot)(&trials.estimation.branch_at("rare pilot", number), steps)?;
        trials.account.other_work += rough.steps;
        self.sum +=
            rough.values.iter().filter(|it| it.is_finite()).sum::<f64>() * rough.runs as f64;
        self.runs += rough.runs;
        Ok(())
    }
}

fn sample(
    trials: &mut Trials,
    settings: &SearchSettings,
    view: &View,
) -> Result<Vec<Strategy>, Failure> {
    let count = settings.schedulers.unwrap_or(SCHEDULERS);
    let hashed = match settings.mode {
        Mode::Sampling(_) => hashed::sample(trials, count, |_| view.clone()),
        Mode::Auto => {
            let climber = ViewClimber::new(&trials.programs.network, view.clone());
            hashed::sample(trials, count, |random| climber.draw_view(random))
        }
        _ => Vec::new(),
    };
    let mut strategies: Vec<_> = hashed.into_iter().map(|it| it.strategy).collect();
    if matches!(settings.mode, Mode::Auto | Mode::Ranks) {
        let edges = trials.programs.simulator(Resolution::Weighted)?.layout().preferences.len;
        let mut random = generator(trials.fresh_seed(), 0);
        let mut draw = |_| random.random_range(-MOST_LOG_WEIGHT..MOST_LOG_WEIGHT);
        let weighted = |_| Strategy::Weighted((0..edges).map(&mut draw).collect());
        strategies.extend((0..count).map(weighted));
    }
    Ok(strategies)
}

/// The best of `found` and some sampled schedulers. Only those whose runs got to the goal compete,
/// since no other could be estimated.
pub(super) fn improve(
    trials: &mut Trials,
    found: Found,
    settings: &SearchSettings,
    view: &View,
    new_pilot: &dyn Fn(Simulator) -> RarePilot,
) -> Result<Found, Failure> {
    let mut field = Vec::new();
    for strategy in [found.strategy.clone()].into_iter().chain(sample(trials, settings, view)?) {
        if trials.is_halted() {
            break;
        }
        let pilot = new_pilot(trials.programs.under(&strategy)?);
        let mut candidate = Candidate { strategy, pilot, sum: 0.0, runs: 0 };
        candidate.try_out(trials, FIRST_STEPS)?;
        trials.account.schedulers += 1;
        field.extend((candidate.sum > 0.0).then_some(candidate));
    }
    let histogram = histogram(field.iter().map(Candidate::mean).collect());
    let (sign, mut steps) = (trials.programs.sign(), FIRST_STEPS);
    let merit = |a: &Candidate, b: &Candidate| (sign * a.mean()).total_cmp(&(sign * b.mean()));
    drop_worse_half(&mut field, 1, merit);
    halve(&mut field, 1, merit, |field| {
        steps = MOST_STEPS.min(2 * steps);
        field.iter_mut().try_for_each(|candidate| candidate.try_out(trials, steps))?;
        Ok::<_, Failure>(!trials.is_halted())
    })?;
    let Some(best) = field.into_iter().next() else { return Ok(found) };
    let mut best = Found::new(trials.account, best.strategy, &Default::default());
    (best.number, best.effort.histogram) = (u64::MAX, histogram);
    Ok(best)
}
