//! The default search: the families take turns, with budgets that double from round to round, and
//! each turn's best scheduler challenges the champion.
//!
//! Work is counted in simulated steps, so the search is a function of the seed.

use std::sync::Arc;

use jasmc_network::Objective;

use super::arena::Arena;
use super::champion::{Champion, Standing};
use super::hashed::Views;
use super::interim::Interim;
use super::pace::Pace;
use super::ranks::Ranks;
use super::score::Score;
use super::strategy::{Strategy, View};
use super::table::{Proposal, Table};
use super::{Found, Mode};
use crate::estimator::Failure;
use crate::range::value_range;

const FIRST_BUDGET: u64 = 1 << 16;
/// Exploring breadth first gets this many budgets in a round, and this much before the first.
const BREADTH_SHARE: u64 = 2;
const FIRST_BREADTH: u64 = 1 << 19;
/// The search ends once it has done this much work, and `PATIENCE` times what it had done at the
/// last gain. Less will do once the whole model is solved, and where steps are slow and no table
/// can grow.
const LEAST_WORK: u64 = 1 << 29;
const LEAST_WORK_IF_SOLVED: u64 = 1 << 20;
const LEAST_WORK_WITH_CLOCKS: u64 = 1 << 25;
const PATIENCE: u64 = 4;
/// From this budget on, a new champion gets an interim estimate.
const INTERIM_BUDGET: u64 = 1 << 20;
/// Runs are taken to meet no choice after this much work, or this many runs.
const PILOT_WORK: u64 = 1 << 20;
const PILOT_RUNS: u64 = 1 << 12;
/// A run may be this many times as long as the champion's mean.
const LENGTH_FACTOR: u64 = 32;
const LEAST_ALLOWANCE: u64 = 1 << 10;
const LONG_RUN_LENGTH: u64 = 1 << 14;
/// What compiling costs for each expression of the model, in simulated steps.
const COMPILING: u64 = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Family {
    Ranks,
    Table,
    Views,
}

struct Driver<'d, 'a> {
    arena: &'d mut Arena<'a>,
    champion: Champion,
    pace: Pace,
    interim: Interim,
    ranks: Ranks,
    views: Views,
    table: Option<Table>,
    /// The best value that any scheduler could have.
    best: f64,
    /// The work that was done when the champion last gained, and the least that is done in all.
    last_gain: u64,
    least_work: u64,
    /// The optimum, if the table has shown it.
    certain: Option<f64>,
    is_optimal: bool,
    solved: Option<f64>,
}

/// Adds runs under chance to `score` until one meets a choice, and tells whether one did.
pub(super) fn meets_choices(arena: &mut Arena, score: &mut Score) -> Result<bool, Failure> {
    if arena.programs.network.model_type.is_clocked() {
        // It is searched only if it has choices, or the caller asks for a search.
        return Ok(true);
    }
    while score.choices == 0 && score.work() < PILOT_WORK && score.runs < PILOT_RUNS {
        if arena.is_halted() {
            break;
        }
        score.merge(&arena.score(&Strategy::Uniform, score.runs.max(1))?);
    }
    Ok(score.choices > 0)
}

/// Searches the families of `mode`, among schedulers that keep to `view`.
pub(super) fn find(arena: &mut Arena, mode: Mode, view: &View) -> Result<Found, Failure> {
    let mut families = match mode {
        Mode::Ranks => vec![(Family::Ranks, 8)],
        Mode::Table => vec![(Family::Table, 8)],
        _ => vec![(Family::Ranks, 8), (Family::Table, 8), (Family::Views, 4)],
    };
    let mut driver = Driver::new(arena, view)?;
    let mut has_choices = meets_choices(driver.arena, &mut driver.champion.score)?;
    if mode != Mode::Ranks && view.is_none() && !driver.is_over() {
        driver.table = Table::new(driver.arena);
        driver.explore(FIRST_BREADTH)?;
        has_choices |= driver.table.as_ref().is_some_and(Table::has_choices);
    }
    let mut budget = FIRST_BUDGET;
    while has_choices && driver.round(&mut families, budget)? {
        budget *= 2;
    }
    let Driver { arena, champion, interim, table, certain, is_optimal, solved, .. } = driver;
    let states = table.map(|table| (table.states(), table.is_whole()));
    let found = Found::new(arena, champion.strategy, &champion.score);
    Ok(Found { interim, states, certain, is_optimal, solved, ..found })
}

impl<'d, 'a> Driver<'d, 'a> {
    /// Starts with chance as the champion.
    fn new(arena: &'d mut Arena<'a>, view: &View) -> Result<Self, Failure> {
        let pace = Pace::new(&arena.estimation.executor);
        arena.estimation.executor = pace.search();
        let range = value_range(&arena.programs.network, &arena.programs.objective);
        let is_clocked = arena.programs.network.model_type.is_clocked();
        let score = arena.score(&Strategy::Uniform, 64)?;
        arena.schedulers += 1;
        Ok(Self {
            champion: Champion { strategy: Strategy::Uniform, score },
            pace,
            interim: Interim::default(),
            ranks: Ranks::default(),
            views: Views::new(arena, view.clone()),
            table: None,
            best: if arena.programs.sign() > 0.0 { range.upper } else { -range.lower },
            last_gain: 0,
            least_work: if is_clocked { LEAST_WORK_WITH_CLOCKS } else { LEAST_WORK },
            certain: None,
            is_optimal: false,
            solved: None,
            arena,
        })
    }

    /// Gives each family a turn with its eighths of the budget, and tells whether to go on.
    fn round(&mut self, families: &mut Vec<(Family, u64)>, budget: u64) -> Result<bool, Failure> {
        self.allow_for(budget)?;
        let compiling = COMPILING * self.arena.programs.network.expressions.all().len() as u64;
        for (family, eighths) in families.iter_mut() {
            if self.is_over() {
                return Ok(false);
            }
            // A family with a program of its own waits until the budget is worth compiling that.
            if *family != Family::Table && budget < compiling && self.table.is_some() {
                continue;
            }
            let standing = self.turn(*family, budget * *eighths / 8)?;
            *eighths = match standing {
                Standing::Ahead => 8,
                Standing::Level => (*eighths - 1).max(if *family == Family::Table { 6 } else { 2 }),
                Standing::Behind => eighths.div_ceil(2),
            };
        }
        self.explore(BREADTH_SHARE * budget)?;
        let has_table = self.table.as_ref().is_some_and(|table| !table.is_spent);
        families.retain(|(family, _)| *family != Family::Table || has_table);
        Ok(!families.is_empty())
    }

    /// Sets the length of runs for a round. Where the champion's were cut, it gets a new score.
    fn allow_for(&mut self, budget: u64) -> Result<(), Failure> {
        let (score, affordable) = (self.champion.score, (budget / 32).max(LEAST_ALLOWANCE));
        let is_long_run = matches!(self.arena.programs.objective, Objective::LongRun(_));
        let wanted = match is_long_run {
            true => LONG_RUN_LENGTH.min(affordable / 4),
            false => LENGTH_FACTOR * score.work_of_a_run(),
        };
        let allowance = wanted.clamp(LEAST_ALLOWANCE, affordable).max(self.arena.allowance);
        if std::mem::replace(&mut self.arena.allowance, allowance) < allowance
            && (score.cut > 0 || is_long_run)
            && !self.is_optimal
        {
            let runs = (budget / 4 / score.work_of_a_run()).clamp(8, score.runs.max(8));
            let fresh = self.arena.score(&self.champion.strategy, runs)?;
            self.champion.score = if fresh.runs == runs { fresh } else { score };
        }
        Ok(())
    }

    /// Also sets the deadline for the next turn.
    fn is_over(&mut self) -> bool {
        let work = self.arena.work();
        self.pace.plan(work, self.champion.final_work(self.arena));
        self.arena.estimation.executor = self.pace.work();
        self.is_optimal
            || self.certain.is_some()
            || self.arena.is_halted()
            || self.champion.is_enough(self.arena, self.best)
            || work > self.least_work.max(PATIENCE * self.last_gain)
    }

    /// Explores breadth first. Once that has seen the whole model, all effort goes into solving it.
    fn explore(&mut self, work: u64) -> Result<(), Failure> {
        if !self.is_over() {
            self.table.iter_mut().for_each(|table| table.explore(self.arena, work));
        }
        while self.table.as_ref().is_some_and(|table| table.is_whole() && !table.is_spent) {
            let before = self.arena.work();
            if self.is_over() {
                break;
            }
            let Some(table) = &mut self.table else { break };
            let proposal = table.refine(self.arena);
            self.least_work = if table.is_spent { LEAST_WORK_IF_SOLVED } else { LEAST_WORK };
            if let Some(proposal) = proposal {
                let budget = (self.arena.work() - before).max(FIRST_BUDGET);
                self.consider(proposal, budget)?;
            }
        }
        Ok(())
    }

    fn turn(&mut self, family: Family, budget: u64) -> Result<Standing, Failure> {
        let cost = self.champion.score.work_of_a_run();
        let challenger = match (family, &mut self.table) {
            (Family::Ranks, _) => self.ranks.improve(self.arena, budget / cost, cost)?,
            (Family::Views, _) => self.views.improve(self.arena, budget / cost)?,
            (Family::Table, Some(table)) if !table.is_whole() => {
                let ranks = match &self.champion.strategy {
                    Strategy::Ranked(ranks) => Arc::clone(ranks),
                    _ => self.ranks.current(),
                };
                let proposal = table.grow(self.arena, budget, ranks);
                return proposal.map_or(Ok(Standing::Level), |it| self.consider(it, budget));
            }
            (Family::Table, _) => return Ok(Standing::Level),
        };
        self.contest(challenger, false, budget)
    }

    fn consider(&mut self, proposal: Proposal, budget: u64) -> Result<Standing, Failure> {
        let challenger = Strategy::Table(proposal.decisions);
        self.arena.schedulers += 1;
        (self.is_optimal, self.certain) = (proposal.is_optimal, proposal.certain);
        self.solved = proposal.reward;
        if proposal.is_optimal || proposal.certain.is_some() {
            self.champion = Champion { strategy: challenger, score: Score::default() };
            return Ok(Standing::Ahead);
        }
        if proposal.is_whole {
            self.allow_for(budget)?;
        }
        self.contest(challenger, proposal.is_whole, budget)
    }

    fn contest(
        &mut self,
        challenger: Strategy,
        favoured: bool,
        budget: u64,
    ) -> Result<Standing, Failure> {
        self.arena.estimation.executor = self.pace.search();
        let standing = self.champion.defend(self.arena, challenger, favoured, budget / 4)?;
        if standing == Standing::Ahead {
            self.last_gain = self.arena.work();
        }
        let is_due = standing == Standing::Ahead || self.interim.latest.is_none();
        if is_due && budget >= INTERIM_BUDGET {
            let runs = budget / 32 / self.champion.score.work_of_a_run();
            self.interim.estimate(self.arena, &self.champion.strategy, runs.max(2))?;
        }
        Ok(standing)
    }
}
