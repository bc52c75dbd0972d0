//! The estimator for a model with choices: it searches, and then estimates what it has found.
//!
//! A search that is not finished when the budget or the time is spent reports the best of its
//! interim estimates. Under a time limit it pauses in time for a full estimate, and goes on if that
//! leaves time over.

use std::sync::Arc;

use jasmc_network::{Network, Objective, Optimum};
use jasmc_sim::{Resolution, Simulator};
use serde::{Deserialize, Serialize};

use super::found::{Effort, Found, Stop};
use super::interim::Interim;
use super::pace::Pace;
use super::portfolio::Portfolio;
use super::programs::Programs;
use super::rare::{self, RarePilot};
use super::sampling::{self, Field};
use super::settings::{Mode, Sampling, SearchSettings};
use super::stored::{Storable, Stored};
use super::trials::{Account, Trials};
use super::view::{View, view_of};
use crate::estimator::{Estimation, Estimator, Failure, Screening, Start};
use crate::initial::Valuation;
use crate::random::named_seed;
use crate::{Outcome, Quantity, RunSettings, Status};

/// A search from many initial states starts its runs in this many, which show what is typical.
const MOST_ROOTS: usize = 1024;
/// The part of the time for a search that cannot tell what comes after it will need.
const SEARCH_TIME: f64 = 0.6;
/// A call whose budget ends the search spends this part of it on a short estimate.
const ESTIMATE_PART: u64 = 8;
/// The name under which a checkpoint holds the scheduler.
const KEPT: &str = "scheduler";

type EstimatorFactory = Box<dyn Fn(Simulator) -> Result<Box<dyn Estimator>, Failure>>;

/// The methods for the runs of a simulator whose scheduler is fixed.
pub(crate) struct Factories {
    /// Makes the final estimate.
    pub estimator: EstimatorFactory,
    /// Compares schedulers where the event is too rare for plain runs.
    pub rare_pilot: Option<Box<dyn Fn(Simulator) -> RarePilot>>,
}

/// A finished search, as a checkpoint holds it.
#[derive(Serialize, Deserialize)]
struct Kept<Scheduler> {
    scheduler: Scheduler,
    run_length: Option<u64>,
    effort: Effort,
}

enum Phase {
    NotBegun,
    Portfolio(Box<Portfolio>),
    Sampling(Field),
    Finished(Found),
}

/// An estimate that is under way.
struct Estimate {
    found: Found,
    estimator: Box<dyn Estimator>,
    /// Its number among the full interim estimates. The final one has none.
    interim: Option<u64>,
}

/// The search from some initial states.
struct Progress {
    roots: Vec<Valuation>,
    account: Account,
    phase: Phase,
    pace: Pace,
    /// What the interim estimates answer.
    asked: RunSettings,
    interim: Interim,
    estimate: Option<Estimate>,
    /// The number of the last scheduler that had a full interim estimate.
    estimated: Option<u64>,
    /// Whether time ended a part of the search that cannot go on.
    was_cut: bool,
}

/// What stays the same from search to search.
struct Problem {
    programs: Programs,
    settings: SearchSettings,
    view: View,
    factories: Factories,
}

/// The estimator for a model with choices.
pub(crate) struct SchedulerSearch {
    problem: Problem,
    progress: Option<Progress>,
}

impl SchedulerSearch {
    /// Compiles the program that the first runs need.
    pub fn new(
        network: &Arc<Network>,
        optimum: Optimum,
        objective: &Objective,
        run_settings: &RunSettings,
        settings: &SearchSettings,
        factories: Factories,
    ) -> Result<Self, Failure> {
        let view = settings.observed.as_deref().map(|names| view_of(network, names));
        let view = view.transpose().map_err(Failure::Unsupported)?;
        let mut programs = Programs::new(network, optimum, objective, run_settings);
        programs.simulator(match settings.mode {
            Mode::Uniform => Resolution::Uniform,
            Mode::Hashed(_) => Resolution::Hashed,
            _ => Resolution::External,
        })?;
        let problem = Problem { programs, settings: settings.clone(), view, factories };
        Ok(Self { problem, progress: None })
    }
}

impl Progress {
    /// Begins with the scheduler that the settings name or a checkpoint holds, if there is one.
    fn new(
        problem: &Problem,
        roots: Vec<Valuation>,
        estimation: &Estimation,
    ) -> Result<Self, Failure> {
        let Programs { network, optimum, objective, settings, .. } = &problem.programs;
        let measure = Some((*optimum, objective));
        let recalled = || {
            let Kept::<Stored> { scheduler, run_length, effort } =
                estimation.executor.recall(KEPT)?;
            let strategy = scheduler.strategy(network, measure, settings).ok()?;
            Some(Found { strategy, number: 0, run_length, effort })
        };
        let named = problem.settings.named(network, measure, &roots, settings)?;
        Ok(Self {
            roots,
            account: Account::new(named_seed(estimation.settings.seed, "search")),
            phase: named
                .map(Found::given)
                .or_else(recalled)
                .map_or(Phase::NotBegun, Phase::Finished),
            pace: Pace::new(&estimation.executor, 0),
            asked: estimation.settings.clone(),
            interim: Interim::default(),
            estimate: None,
            estimated: None,
            was_cut: false,
        })
    }

    /// Searches for up to `budget` steps, and gives the best scheduler so far.
    fn search(
        &mut self,
        problem: &mut Problem,
        estimation: &Estimation,
        budget: Option<u64>,
    ) -> Result<(Stop, Found), Failure> {
        let Problem { programs, settings, view, factories } = problem;
        let Self { roots, account, phase, pace, interim, .. } = self;
        let end = budget.map_or(u64::MAX, |budget| account.work().saturating_add(budget));
        let own = Estimation { executor: pace.search(), ..estimation.branch("search") };
        let trials = &mut Trials { programs, account, roots, estimation: own };
        if let Phase::NotBegun = phase {
            let has_rare_method = factories.rare_pilot.is_some();
            *phase = match settings.mode {
                Mode::Sampling(how) => Phase::Sampling(Field::new(trials, how, settings, view)?),
                mode => {
                    Phase::Portfolio(Portfolio::new(trials, mode, view, has_rare_method)?.into())
                }
            };
        }
        let (stop, mut found, is_optimal) = match phase {
            Phase::NotBegun => unreachable!("it has just begun"),
            Phase::Finished(found) => return Ok((Stop::Finished, found.clone())),
            Phase::Sampling(field) => (field.advance(trials, interim)?, field.found(trials), false),
            Phase::Portfolio(portfolio) => {
                portfolio.is_beside_engine = settings.has_engine_beside && budget.is_some();
                let stop = portfolio.advance(trials, end, pace, interim)?;
                if let Some(budget) = budget.filter(|_| stop == Stop::Budget) {
                    portfolio.estimate(trials, budget / ESTIMATE_PART, interim)?;
                }
                // A full estimate would take all the time, and never reach a relative width.
                let is_zero =
                    estimation.settings.relative && portfolio.incumbent.score.mean() == 0.0;
                if is_zero && interim.best.is_some() && factories.rare_pilot.is_none() {
                    self.estimated = Some(portfolio.incumbent.number);
                }
                (stop, portfolio.found(trials), portfolio.is_optimal)
            }
        };
        if stop != Stop::Finished {
            return Ok((stop, found));
        }
        if let Some(new_pilot) = &factories.rare_pilot
            && trials.is_blind()
            && !is_optimal
        {
            trials.estimation.executor = estimation.executor.share(SEARCH_TIME);
            found = rare::improve(trials, found, settings, view, new_pilot)?;
            self.was_cut = trials.is_halted();
        }
        if !self.was_cut {
            let scheduler = Storable(&trials.programs.network, &found.strategy);
            let (run_length, effort) = (found.run_length, found.effort.clone());
            estimation.executor.keep(KEPT, &Kept { scheduler, run_length, effort });
        }
        *phase = Phase::Finished(found.clone());
        Ok((stop, found))
    }

    /// Searches and estimates until the final estimate is done, or the budget or the time is spent.
    /// Gives the scheduler to report, and the estimate of its value if there is one.
    fn advance(
        &mut self,
        problem: &mut Problem,
        estimation: &Estimation,
    ) -> Result<(Found, Option<Outcome>), Failure> {
        let (sign, first_work) = (problem.programs.sign(), self.account.work());
        loop {
            let spent = self.account.work() - first_work;
            let budget = estimation.budget.map(|budget| budget.saturating_sub(spent));
            let Some(Estimate { found, estimator, interim }) = &mut self.estimate else {
                let (stop, found) = self.search(problem, estimation, budget)?;
                let is_over = stop == Stop::Budget || estimation.executor.halted().is_some();
                if stop == Stop::Finished {
                    self.estimate = Some(problem.begin(found, None)?);
                } else if is_over {
                    return Ok(best_of(self.interim.best.clone(), found));
                } else if self.estimated.replace(found.number) != Some(found.number) {
                    self.estimate = Some(problem.begin(found, Some(self.interim.begin_full()))?);
                } else {
                    self.pace = Pace::new(&estimation.executor, self.account.work());
                }
                continue;
            };
            let mut own = interim.map_or(estimation.clone(), |it| Interim::full(estimation, it));
            own.executor =
                own.executor.given(&Storable(&problem.programs.network, &found.strategy));
            // A search that has overrun its budget still leaves the estimate a part of it.
            own.budget = budget.max(estimation.budget.map(|budget| budget / ESTIMATE_PART));
            found.limit_runs(&mut own.settings);
            let (found, estimate) = (found.clone(), estimator.estimate(&own)?);
            let is_done = estimate.status != Status::Interrupted;
            if interim.is_none() {
                let has_more_runs = |(_, other): &(Found, Outcome)| other.runs > estimate.runs;
                return Ok(
                    match self.interim.best.clone().filter(|it| !is_done && has_more_runs(it)) {
                        None => (found, Some(estimate)),
                        best => best_of(best, found),
                    },
                );
            }
            if !is_done {
                let mut both = Interim::default();
                both.best.clone_from(&self.interim.best);
                both.offer(sign, found.clone(), estimate);
                return Ok(best_of(both.best, found));
            }
            self.interim.offer(sign, found, estimate);
            self.estimate = None;
            self.pace = Pace::new(&estimation.executor, self.account.work());
        }
    }
}

/// The scheduler of an interim estimate, with the effort up to the `latest` one.
fn best_of(interim: Option<(Found, Outcome)>, latest: Found) -> (Found, Option<Outcome>) {
    let Some((found, estimate)) = interim else { return (latest, None) };
    let estimate = Outcome { status: Status::Interrupted, ..estimate };
    (Found { effort: latest.effort, ..found }, Some(estimate))
}

impl Problem {
    fn begin(&mut self, found: Found, interim: Option<u64>) -> Result<Estimate, Failure> {
        let estimator = (self.factories.estimator)(self.programs.under(&found.strategy)?)?;
        Ok(Estimate { found, estimator, interim })
    }

    /// Says what an estimate under a scheduler means, and records that scheduler.
    fn conclude(&self, roots: &[Valuation], found: &Found, mut estimate: Outcome) -> Outcome {
        self.settings.record(&self.programs, roots, &found.strategy);
        if self.settings.mode != Mode::Uniform {
            return found.evidence(&self.programs, estimate);
        }
        let note = "The choices were resolved at random, so the result is neither a minimum nor a \
                    maximum.";
        estimate.notes.push(note.to_owned());
        estimate
    }
}

/// The initial states from which a search starts its runs.
fn roots(start: Start) -> Result<Vec<Valuation>, Failure> {
    let draw = |run| start.of_run(named_seed(0, "roots"), run);
    match start {
        Start::State(state) => Ok(vec![state.to_vec()]),
        Start::Uniform(states) => {
            states.list(MOST_ROOTS).map_or_else(|| (0..MOST_ROOTS as u64).map(draw).collect(), Ok)
        }
    }
}

impl Estimator for SchedulerSearch {
    fn estimate(&mut self, estimation: &Estimation) -> Result<Outcome, Failure> {
        let (problem, roots) = (&mut self.problem, roots(estimation.start)?);
        let progress = match self.progress.take().filter(|progress| progress.roots == roots) {
            Some(progress) => self.progress.insert(progress),
            None => self.progress.insert(Progress::new(problem, roots, estimation)?),
        };
        let Problem { programs, settings, view, factories } = problem;
        if settings.mode == Mode::Sampling(Sampling::Plain) && factories.rare_pilot.is_none() {
            let Progress { account, roots, .. } = progress;
            let trials = &mut Trials { programs, account, roots, estimation: estimation.clone() };
            let (found, estimate) =
                sampling::plain(trials, settings, view, estimation, &factories.estimator)?;
            return Ok(problem.conclude(roots, &found, estimate));
        }
        if std::mem::replace(&mut progress.asked, estimation.settings.clone()) != progress.asked {
            (progress.interim, progress.estimated) = (Interim::default(), None);
            progress.estimate.take_if(|estimate| estimate.interim.is_some());
        }
        let (found, estimate) = progress.advance(problem, estimation)?;
        let mut estimate = estimate.unwrap_or_else(|| Outcome {
            status: Status::Interrupted,
            quantity: Quantity::of(&problem.programs.objective),
            statement: format!(
                "The search for a scheduler has made {} runs, but no scheduler has been estimated \
                 on fresh runs yet, so there is no interval.",
                found.effort.runs
            ),
            ..Outcome::default()
        });
        estimate.confidence = estimation.settings.confidence_or_default();
        if progress.was_cut || !matches!(progress.phase, Phase::Finished(_)) {
            estimate.status = Status::Interrupted;
            let note = "The search was stopped before it was finished. More time may find a better \
                        scheduler.";
            estimate.notes.push(note.to_owned());
        }
        Ok(problem.conclude(&progress.roots, &found, estimate))
    }

    /// One scheduler serves all states.
    fn screen(
        &mut self,
        states: &[Valuation],
        estimation: &Estimation,
    ) -> Result<Screening, Failure> {
        let (problem, share) = (&mut self.problem, estimation.clone().with_time_share(SEARCH_TIME));
        let roots = states[..states.len().min(MOST_ROOTS)].to_vec();
        let progress = match &mut self.progress {
            Some(progress) => progress,
            none => none.insert(Progress::new(problem, roots, &share)?),
        };
        let Estimate { found, estimator, .. } = match progress.estimate.take() {
            Some(estimate) => progress.estimate.insert(estimate),
            None => {
                let (stop, found) = progress.search(problem, &share, None)?;
                progress.was_cut |= stop != Stop::Finished;
                progress.estimate.insert(problem.begin(found, None)?)
            }
        };
        let mut estimation = estimation.clone();
        found.limit_runs(&mut estimation.settings);
        estimator.screen(states, &estimation)
    }
}
