//! Adaptive levels (Jegourel, Legay and Sedwards 2013).
//!
//! Runs are made to their end. The next level is the score above which a given number of them
//! got, and the others are replaced by branches of those. Replacing all runs that tie with that
//! score, and branching in the first state above it, leaves no bias (Bréhier et al. 2016).

use super::levels::Ladder;
use super::repetition::Findings;
use super::walker::{Break, End, Walker};

/// A run that has ended.
#[derive(Clone, Default)]
struct Path {
    /// The highest level of the grid that it reached, or the one above the top for the goal.
    score: usize,
    was_cut: bool,
    /// The levels at which its score rose, and the state at each.
    records: Vec<usize>,
    states: Vec<u64>,
}

/// One thread's memory: for each run, at most a state for each level of the grid.
pub(super) struct Adaptive<'a> {
    grid: &'a Ladder,
    paths: Vec<Path>,
    /// The most runs that a level keeps.
    kept: usize,
}

impl<'a> Adaptive<'a> {
    pub fn new(grid: &'a Ladder, runs: u64, kept: u64) -> Self {
        Self { grid, paths: vec![Path::default(); runs as usize], kept: kept as usize }
    }

    /// One repetition from the walker's state.
    pub fn climb(&mut self, walker: &mut Walker, findings: &mut Findings) -> Result<(), Break> {
        let (start, count, goal) =
            (walker.runner.state().to_vec(), self.paths.len(), self.grid.len());
        for position in 0..count {
            walker.resume(&start);
            self.run(walker, position)?;
        }
        // The weight of each run, and the level that all have reached.
        let (mut weight, mut reached) = (1.0 / count as f64, 0);
        loop {
            let mut scores: Vec<usize> = self.paths.iter().map(|path| path.score).collect();
            let level = *scores.select_nth_unstable(count - self.kept - 1).1;
            let (kept, ended): (Vec<_>, Vec<_>) =
                (0..count).partition(|&at| self.paths[at].score > level);
            for path in ended.iter().map(|&at| &self.paths[at]) {
                let score = path.score.min(goal - 1);
                findings.rise(reached, score, weight);
                let failure = if path.was_cut { End::Cut } else { End::Failure };
                findings.end(
                    if path.score == goal { End::Success } else { failure },
                    score,
                    weight,
                );
            }
            if kept.is_empty() {
                return Ok(());
            }
            findings.rise(reached, level, weight * kept.len() as f64);
            (weight, reached) = (weight * kept.len() as f64 / count as f64, level);
            for position in ended {
                let parent = kept[(walker.uniform() * kept.len() as f64) as usize];
                self.branch(walker, parent, level, position)?;
            }
        }
    }

    /// Replaces a run by one that follows `parent` up to its first state above `level`.
    fn branch(
        &mut self,
        walker: &mut Walker,
        parent: usize,
        level: usize,
        position: usize,
    ) -> Result<(), Break> {
        let (parent, width) = (&self.paths[parent], walker.runner.state().len());
        let record = parent.records.partition_point(|&record| record <= level);
        if record == parent.records.len() {
            self.paths[position] = Path { score: parent.score, ..Path::default() };
            return Ok(());
        }
        walker.resume(&parent.states[record * width..][..width]);
        self.run(walker, position)
    }

    /// Replaces a run by the walker's.
    fn run(&mut self, walker: &mut Walker, position: usize) -> Result<(), Break> {
        let path = &mut self.paths[position];
        path.records.clear();
        path.states.clear();
        loop {
            path.score = self.grid.level_of(walker.runner.importance());
            if path.score > 0 {
                path.records.push(path.score);
                path.states.extend_from_slice(walker.runner.state());
            }
            let end = walker.walk(i64::MIN, self.grid.threshold(path.score + 1))?;
            if end != End::Crossed {
                path.was_cut = end == End::Cut;
                path.score = if end == End::Success { self.grid.len() } else { path.score };
                return Ok(());
            }
        }
    }
}
