//! A search among many initial states: successive halving (Karnin, Koren and Somekh 2013) of
//! random states, and then of neighbours of the best ones.

use jasmc_network::Optimum;
use rand::RngExt;
use rustc_hash::FxHashSet;

use super::Filtering;
use crate::estimator::{Estimation, Failure};
use crate::halving::halve;
use crate::initial::Valuation;
use crate::random::{Generator, generator};
use crate::{Datum, Outcome, RunSettings};

/// The steps that one level of halving should take, and the limits on its runs.
const LEVEL_STEPS: u64 = 1 << 22;
const LEVEL_RUNS: (u64, u64) = (512, 1 << 16);
const MOST_CANDIDATES: u64 = 4096;
/// How many states pass from one generation to the next.
const ELITE: usize = 8;
const MOST_GENERATIONS: u64 = 64;
/// The search ends after this many generations without progress.
const PATIENCE: u64 = 6;
/// The search's part of a time limit.
const TIME_SHARE: f64 = 0.7;

struct Candidate {
    state: Valuation,
    /// The sum of its runs' values, signed so that more is better.
    sum: f64,
    runs: u64,
}

impl Candidate {
    fn score(&self) -> f64 {
        let mean = self.sum / self.runs as f64;
        if mean.is_nan() { f64::NEG_INFINITY } else { mean }
    }
}

struct Search<'s, 'f, 'a> {
    filtering: &'s mut Filtering<'f, 'a>,
    estimation: Estimation<'s>,
    sign: f64,
    generator: Generator,
    levels: u64,
    tried: u64,
    runs: u64,
    steps: u64,
}

impl Filtering<'_, '_> {
    /// The term in the best state that is found, evaluated on runs that took no part in the search.
    pub(super) fn at_best_state(
        &mut self,
        optimum: Optimum,
        estimation: &Estimation,
    ) -> Result<Outcome, Failure> {
        let phase = estimation.branch_at("phase", 0).with_time_share(TIME_SHARE);
        let mut search = Search {
            filtering: self,
            generator: generator(phase.settings.seed, 0),
            estimation: phase,
            sign: if optimum == Optimum::Max { 1.0 } else { -1.0 },
            levels: 0,
            tried: 0,
            runs: 0,
            steps: 0,
        };
        let best = search.best()?;
        let Search { tried, runs, steps, estimation: phase, .. } = search;
        let cut_short = phase.executor.halted().is_some();
        let mut outcome = self.term.evaluate(&estimation.branch_at("phase", 1).in_state(&best))?;
        outcome.add_detail("Initial states tried", Datum::Count(tried));
        outcome.add_detail("Best initial state", Datum::Text(self.network.show_state(&best)));
        outcome.add_diagnostic("Runs of the search", Datum::Count(runs));
        outcome.runs += runs;
        outcome.steps += steps;
        if cut_short {
            outcome.notes.push("Time ran out for the search among the initial states.".to_owned());
        }
        Ok(outcome)
    }
}

impl Search<'_, '_, '_> {
    fn best(&mut self) -> Result<Valuation, Failure> {
        let mut elite = self.populate(Vec::new(), 4 * ELITE as u64)?;
        self.screen(&mut elite, 2)?;
        let (mut record, mut improved) = (f64::NEG_INFINITY, 0);
        for generation in 0..MOST_GENERATIONS {
            let size = (self.level_runs() / 2).min(MOST_CANDIDATES);
            let parents = if generation == 0 { Vec::new() } else { std::mem::take(&mut elite) };
            let mut field = self.populate(parents, size)?;
            field.append(&mut elite);
            elite = self.halve(field, ELITE)?;
            let score = elite[0].score();
            if score - self.estimation.half_width_at(score) / 8.0 > record {
                (record, improved) = (score, generation);
            }
            let halted = self.estimation.executor.halted().is_some();
            if halted || score == f64::INFINITY || generation >= improved + PATIENCE {
                break;
            }
        }
        Ok(self.halve(elite, 1)?.swap_remove(0).state)
    }

    fn level_runs(&self) -> u64 {
        let steps_of_a_run = (self.steps / self.runs.max(1)).max(1);
        (LEVEL_STEPS / steps_of_a_run).clamp(LEVEL_RUNS.0, LEVEL_RUNS.1)
    }

    /// The parents, and up to `size` other states: most near a parent, and some anywhere.
    fn populate(&mut self, parents: Vec<Candidate>, size: u64) -> Result<Vec<Candidate>, Failure> {
        let initial = self.filtering.initial;
        let mut seen: FxHashSet<Valuation> = parents.iter().map(|it| it.state.clone()).collect();
        let (count, mut field) = (parents.len(), parents);
        for _ in 0..size {
            let generator = &mut self.generator;
            let state = if count == 0 || generator.random_ratio(1, 4) {
                initial.sample(generator)
            } else {
                let parent = field[generator.random_range(0..count)].state.clone();
                let moves = generator.random_range(1..=4);
                (0..moves).try_fold(parent, |state, _| initial.neighbour(&state, generator))
            };
            let state = state.map_err(Failure::fault)?;
            if seen.insert(state.clone()) {
                field.push(Candidate { state, sum: 0.0, runs: 0 });
                self.tried += 1;
            }
        }
        Ok(field)
    }

    /// The best `keep` candidates, the best one first.
    fn halve(&mut self, mut field: Vec<Candidate>, keep: usize) -> Result<Vec<Candidate>, Failure> {
        let merit = |a: &Candidate, b: &Candidate| a.score().total_cmp(&b.score());
        let round = |field: &mut [Candidate]| {
            self.screen(field, (self.level_runs() / field.len() as u64).max(1))
        };
        halve(&mut field, keep, merit, round)?;
        // After a halt, a few lucky runs must not displace a state that has proved itself.
        let proven = |it: &Candidate| it.runs.max(1).ilog2();
        if field.len() > keep {
            field.sort_by(|a, b| proven(b).cmp(&proven(a)).then(merit(b, a)));
            field.truncate(keep);
        }
        field.sort_by(|a, b| merit(b, a));
        Ok(field)
    }

    /// Adds `runs` runs to each candidate, all on the same random numbers. False after a halt.
    fn screen(&mut self, field: &mut [Candidate], runs: u64) -> Result<bool, Failure> {
        self.levels += 1;
        let mut estimation = self.estimation.branch_at("phase", self.levels);
        estimation.settings = RunSettings {
            runs: Some(runs),
            width: None,
            relative: false,
            statistics: None,
            ..estimation.settings
        };
        let states: Vec<Valuation> = field.iter().map(|it| it.state.clone()).collect();
        let screening = self.filtering.term.screen(&states, &estimation)?;
        self.runs += screening.runs;
        self.steps += screening.steps;
        for (candidate, value) in field.iter_mut().zip(&screening.values) {
            candidate.sum += self.sign * value * runs as f64;
            candidate.runs += runs;
        }
        Ok(screening.values.len() == field.len())
    }
}
