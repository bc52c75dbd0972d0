//! Divides a time limit between the search and the final estimate, without reading the clock.

use jasmc_executor::Executor;

/// The time is cut into this many equal parts.
const PARTS: usize = 20;
/// The search gets this many parts even if the estimate could use all, since a narrow interval
/// for a poor scheduler says little. It leaves some even if the estimate seems to need none.
const FEWEST_PARTS: usize = 7;
const MOST_PARTS: usize = 17;
/// The estimate gets this many times the time that it seems to need, for the guess is rough.
const SAFETY: f64 = 2.0;

/// Deadlines at the end of each part.
pub(super) struct Pace {
    marks: Vec<Executor>,
    passed: usize,
    /// The parts that the search may take.
    allowed: usize,
    /// The work that was done before the first part.
    earlier_work: u64,
}

impl Pace {
    /// Divides the time that is left, when the search has done `work`.
    pub fn new(executor: &Executor, work: u64) -> Self {
        let marks = (1..=PARTS).map(|part| executor.share(part as f64 / PARTS as f64));
        Self { marks: marks.collect(), passed: 0, allowed: MOST_PARTS, earlier_work: work }
    }

    /// Leaves time for `ahead` more work, going by the time that all `work` so far has taken.
    pub fn plan(&mut self, work: u64, ahead: f64) {
        while self.passed < PARTS && self.marks[self.passed].halted().is_some() {
            self.passed += 1;
        }
        let done = (work - self.earlier_work).max(1) as f64;
        let parts = SAFETY * ahead / done * (self.passed as f64 + 0.5);
        let parts = if self.passed == 0 { 0 } else { (parts as usize).min(PARTS) };
        self.allowed = (PARTS - parts).clamp(FEWEST_PARTS, MOST_PARTS);
    }

    /// Its deadline halts the search.
    pub fn search(&self) -> Executor {
        self.marks[self.allowed - 1].clone()
    }

    /// Its deadline ends a family's turn, in time for a last comparison.
    pub fn turn(&self) -> Executor {
        self.marks[self.allowed - 2].clone()
    }
}
