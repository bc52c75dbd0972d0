//! The search for a scheduler that makes a measure least or greatest.
//!
//! Nothing that the search sees enters a result: the scheduler that it finds is estimated on fresh
//! runs, by the method that a Markov chain would get. So the interval holds that scheduler's
//! value, and bounds the optimum from one side.

mod arena;
mod auto;
mod champion;
mod fingerprint;
mod hashed;
mod interim;
mod pace;
mod ranks;
mod rare;
mod sampling;
mod saved;
mod score;
mod settings;
mod stored;
mod strategy;
mod table;

use std::sync::Arc;

use jasmc_network::{Network, Objective, Optimum, Term};
use jasmc_sim::{Resolution, Scheduler};

pub use self::saved::{Recorder, Schedulers};
pub use self::settings::*;

use self::arena::{Arena, Programs};
use self::interim::Interim;
use self::saved::Key;
use self::score::Score;
use self::stored::Stored;
use self::strategy::{Strategy, View, view_of};
use crate::Quantity;
use crate::estimator::{Estimation, Estimator, Failure, Screening, Start};
use crate::evidence::proved;
use crate::initial::Valuation;
use crate::sampler::Sampler;
use crate::{Datum, Interval, Outcome, RunSettings, Status, Table};

/// The branch of a request's seed on which the search runs.
const SEARCH_BRANCH: u64 = 0x5ea2c4;
/// The part of the time for a search whose final estimate it does not plan for.
const SEARCH_TIME: f64 = 0.7;
/// A search from many initial states starts its runs in this many.
const MOST_ROOTS: usize = 1024;
/// Where some runs outlasted the search's allowance, the final ones may be this many times as long.
const LENGTH_FACTOR: u64 = 256;

/// A scheduler, and what it took to find it.
#[derive(Clone)]
struct Found {
    strategy: Strategy,
    schedulers: u64,
    total: Score,
    /// A limit on the length of runs, if some may never end.
    length: Option<u64>,
    histogram: Option<Table>,
    interim: Interim,
    /// The states that the table met, and whether they are all.
    states: Option<(u64, bool)>,
    /// Whether value iteration on all states has converged to this scheduler.
    is_optimal: bool,
    /// The optimum, where the states show it and runs could not.
    certain: Option<f64>,
    /// The expected reward that value iteration has converged to.
    solved: Option<f64>,
}

impl Found {
    fn given(strategy: Strategy) -> Self {
        let (total, length, histogram, interim, states, is_optimal, certain, solved) =
            Default::default();
        Self {
            strategy,
            schedulers: 1,
            total,
            length,
            histogram,
            interim,
            states,
            is_optimal,
            certain,
            solved,
        }
    }

    fn new(arena: &Arena, strategy: Strategy, score: &Score) -> Self {
        Self {
            schedulers: arena.schedulers.max(1),
            total: arena.total,
            // Where most runs were cut, they are more likely long than endless.
            length: (score.cut > 0 && 2 * score.cut < score.runs)
                .then(|| arena.allowance.saturating_mul(LENGTH_FACTOR)),
            ..Self::given(strategy)
        }
    }

    /// Keeps a scheduler that loops for ever from hanging the estimate.
    fn limit_runs(&self, settings: &mut RunSettings) {
        if settings.max_run_length.is_none() && self.length.is_some() {
            (settings.max_run_length, settings.max_run_length_as_end) = (self.length, true);
        }
    }
}

/// The estimator for a model with choices.
pub(crate) struct Search {
    programs: Programs,
    view: View,
    /// Whether the model stands for one that may have better schedulers.
    pub is_partial: bool,
    /// The last search's initial states, its result, and the estimator under that scheduler.
    last: Option<(Vec<Valuation>, Found, Box<dyn Estimator>)>,
}

impl Search {
    /// Compiles the program that the first runs need.
    pub fn new(
        network: &Arc<Network>,
        optimum: Optimum,
        objective: &Objective,
        settings: &RunSettings,
    ) -> Result<Self, Failure> {
        let view = settings.search.observed.as_deref().map(|names| view_of(network, names));
        let mut programs = Programs::new(network, optimum, objective, settings);
        programs.simulator(match settings.search.mode {
            Mode::Uniform => Resolution::Uniform,
            Mode::Hashed(_) => Resolution::Hashed,
            _ => Resolution::External,
        })?;
        Ok(Self {
            programs,
            view: view.transpose().map_err(Failure::Unsupported)?,
            is_partial: false,
            last: None,
        })
    }

    fn find(&mut self, roots: &[Valuation], estimation: &Estimation) -> Result<Found, Failure> {
        let Programs { network, optimum, objective, settings, .. } = &self.programs;
        if let Some(strategy) = named(network, Some((*optimum, objective)), roots, settings)? {
            return Ok(Found::given(strategy));
        }
        let mut arena =
            Arena::new(&mut self.programs, roots, estimation.branch_at("phase", SEARCH_BRANCH));
        let (mode, is_rare) =
            (estimation.settings.search.mode, estimation.settings.rare.method.is_some());
        let for_splitting = estimation.executor.share(SEARCH_TIME);
        if is_rare {
            arena.estimation.executor = for_splitting.share(0.7);
            let may_tabulate = matches!(mode, Mode::Auto | Mode::Table)
                && self.view.is_none()
                && !crate::rare::tries_table_first(&estimation.settings);
            if may_tabulate && let Some(found) = rare::by_table(&mut arena)? {
                return Ok(found);
            }
            arena.estimation.executor = for_splitting.share(0.5);
        }
        let found = match mode {
            Mode::Sampling(sampling) => {
                arena.estimation.executor = arena.estimation.executor.share(SEARCH_TIME);
                sampling::find(&mut arena, sampling, &self.view)?
            }
            mode => auto::find(&mut arena, mode, &self.view)?,
        };
        if !(is_rare && rare::was_blind(&arena, &found)) || for_splitting.halted().is_some() {
            return Ok(found);
        }
        arena.estimation.executor = for_splitting;
        rare::improve(&mut arena, found, mode, &self.view)
    }

    /// Hands the scheduler to the caller's recorder.
    fn record(&self, strategy: &Strategy, roots: &[Valuation]) {
        let Programs { network, optimum, objective, settings, .. } = &self.programs;
        let Some(recorder) = &settings.search.recorder else { return };
        let asks = |property: &&jasmc_network::Property| {
            property.query.as_ref().is_ok_and(|query| mentions(&query.term, *optimum, objective))
        };
        let property = network.properties.iter().find(asks).map_or("", |it| &it.name);
        let key = Key::new(network, settings.search.model, Some((*optimum, objective)), roots);
        recorder.record(&network.name, property, key, Stored::new(network, strategy));
    }

    /// The scheduler for these initial states, and the estimator under it.
    fn resolve(
        &mut self,
        roots: Vec<Valuation>,
        estimation: &Estimation,
    ) -> Result<(&Found, &mut dyn Estimator), Failure> {
        if self.last.as_ref().is_none_or(|last| last.0 != roots) {
            let found = self.find(&roots, estimation)?;
            let estimator = self.estimator(&found.strategy)?;
            self.last = Some((roots, found, estimator));
        }
        let (_, found, estimator) = self.last.as_mut().expect("it was just set");
        Ok((found, estimator.as_mut()))
    }

    fn estimator(&mut self, strategy: &Strategy) -> Result<Box<dyn Estimator>, Failure> {
        if let Some(method) = self.programs.settings.rare.method {
            let subject = self.programs.subject(strategy)?;
            return crate::rare::estimator_of(subject, method, &self.programs.settings);
        }
        let sampler = Sampler::new(self.programs.under(strategy)?);
        Ok(crate::plan::direct(&self.programs.network, &self.programs.objective, sampler))
    }

    /// Says what an outcome under the scheduler means for the optimum.
    fn label(&self, found: &Found, mut outcome: Outcome) -> Outcome {
        let Programs { network, optimum, settings, .. } = &self.programs;
        let (end, side) = match optimum {
            Optimum::Min => ("minimum", "lower"),
            Optimum::Max => ("maximum", "higher"),
        };
        if settings.search.mode == Mode::Uniform {
            let note = "The choices were resolved at random, so the result is neither a minimum \
                        nor a maximum.";
            outcome.notes.push(note.to_owned());
            return outcome;
        }
        // An exact verdict holds in both directions.
        let is_exact = found.certain.is_some() && !self.is_partial;
        outcome.optimum = (!is_exact || outcome.verdict.is_none()).then_some(*optimum);
        if outcome.interval.is_some() && !is_exact {
            outcome.statement += &format!(
                " This is the value under one scheduler, so it bounds the {end} from one side \
                 only: the {end} may be {side}."
            );
        }
        outcome.add_detail("Schedulers sampled", Datum::Count(found.schedulers));
        found.strategy.describe(network, &mut outcome);
        if let Some((states, is_whole)) = found.states {
            outcome.add_detail("States explored", Datum::Count(states));
            if is_whole && found.is_optimal && found.certain.is_none() && !self.is_partial {
                let note = "The scheduler comes from value iteration on all reachable states, so \
                            it is very likely optimal.";
                outcome.notes.push(note.to_owned());
            }
        }
        outcome.add_diagnostic("Runs of the search", Datum::Count(found.total.runs));
        outcome.add_diagnostic("Steps of the search", Datum::Count(found.total.steps));
        outcome.tables.extend(found.histogram.clone());
        outcome
    }
}

/// Widens an approximate interval that lies far from the value of the solved model.
fn reconcile(outcome: &mut Outcome, value: f64, estimation: &Estimation) {
    let Some(interval) = &mut outcome.interval else { return };
    let distance = (value - interval.clamp(value)).abs();
    if distance > 2.0 * interval.half_width() + 1e-3 * value.abs() {
        *interval = Interval { lower: interval.lower.min(value), upper: interval.upper.max(value) };
        outcome.verdict = estimation.threshold.map(|threshold| threshold.verdict(*interval));
        outcome.warnings.push(format!(
            "Value iteration gives {value:.4e}, far from the estimate, so the interval includes \
             that. Rare runs may carry much of the value: try --rare Auto."
        ));
    }
}

fn mentions(term: &Term, optimum: Optimum, objective: &Objective) -> bool {
    match term {
        Term::Measure(own, inner) => *own == optimum && **inner == *objective,
        Term::State(_) => false,
        Term::Not(a) => mentions(a, optimum, objective),
        Term::Arithmetic(_, a, b) | Term::Compare(_, a, b) | Term::And(a, b) | Term::Or(a, b) => {
            mentions(a, optimum, objective) || mentions(b, optimum, objective)
        }
    }
}

/// The scheduler that the options name, or `None` if they ask for a search.
fn named(
    network: &Network,
    measure: Option<(Optimum, &Objective)>,
    roots: &[Valuation],
    settings: &RunSettings,
) -> Result<Option<Strategy>, Failure> {
    let search = &settings.search;
    let stored = match (&search.replay, search.mode) {
        (Some(file), _) => {
            let key = Key::new(network, search.model, measure, roots);
            file.select(&key)
                .map_err(|cause| Failure::unsupported(format!("--scheduler: {cause}")))?
        }
        (_, Mode::Uniform) => &Stored::Uniform,
        (_, Mode::Hashed(identifier)) => {
            &Stored::Hashed { identifier, observed: search.observed.clone() }
        }
        _ => return Ok(None),
    };
    let unfit = |cause| Failure::unsupported(format!("--scheduler: {cause}"));
    stored.strategy(network, settings).map(Some).map_err(unfit)
}

/// The resolution for a task, and the scheduler under which to run it, if the options name one. Of
/// several saved ones, that for `measure` is taken.
pub fn named_scheduler(
    network: &Network,
    measure: Option<(Optimum, &Objective)>,
    settings: &RunSettings,
) -> Result<Option<(Resolution, Scheduler)>, Failure> {
    // A program takes the keys that it has room for: a salt, and at most two for a variable.
    let keys = 1 + 2 * network.variables.len();
    Ok(named(network, measure, &[], settings)?.map(|it| (it.resolution(), it.scheduler(keys))))
}

/// The initial states from which a search starts its runs.
fn roots(estimation: &Estimation) -> Result<Vec<Valuation>, Failure> {
    let draw = |run| estimation.start.of_run(SEARCH_BRANCH, run);
    match estimation.start {
        Start::State(state) => Ok(vec![state.to_vec()]),
        Start::Uniform(states) => {
            states.list(MOST_ROOTS).map_or_else(|| (0..MOST_ROOTS as u64).map(draw).collect(), Ok)
        }
    }
}

impl Estimator for Search {
    fn estimate(&mut self, estimation: &Estimation) -> Result<Outcome, Failure> {
        let (roots, settings) = (roots(estimation)?, &estimation.settings);
        if settings.search.mode == Mode::Sampling(Sampling::Plain) && settings.rare.method.is_none()
        {
            let mut arena = Arena::new(
                &mut self.programs,
                &roots,
                estimation.branch_at("phase", SEARCH_BRANCH),
            );
            let (found, outcome) = sampling::plain(&mut arena, &self.view, estimation)?;
            self.record(&found.strategy, &roots);
            return Ok(self.label(&found, outcome));
        }
        let (found, estimator) = self.resolve(roots.clone(), estimation)?;
        let (mut found, mut estimation) = (found.clone(), estimation.clone());
        found.limit_runs(&mut estimation.settings);
        let mut outcome = match found.certain {
            Some(value) => proved(value, estimation.threshold, Outcome::default()),
            None => estimator.estimate(&estimation)?,
        };
        if outcome.status == Status::Interrupted
            && outcome.runs == 0
            && let Some(interim) = found.interim.latest.take()
        {
            (found.strategy, outcome) = interim;
        }
        if let Some(value) = found.solved.filter(|_| found.certain.is_none()) {
            reconcile(&mut outcome, value, &estimation);
        }
        if found.certain.is_some() {
            outcome.quantity = Quantity::of(&self.programs.objective);
            outcome.confidence = settings.confidence_or_default();
        }
        self.record(&found.strategy, &roots);
        Ok(self.label(&found, outcome))
    }

    /// One scheduler serves all states.
    fn screen(
        &mut self,
        states: &[Valuation],
        estimation: &Estimation,
    ) -> Result<Screening, Failure> {
        if self.last.is_none() {
            let roots = states[..states.len().min(MOST_ROOTS)].to_vec();
            self.resolve(roots, &estimation.clone().with_time_share(SEARCH_TIME))?;
        }
        let (_, found, estimator) = self.last.as_mut().expect("it was just set");
        let mut estimation = estimation.clone();
        found.limit_runs(&mut estimation.settings);
        estimator.screen(states, &estimation)
    }
}
