//! Thresholds and splitting factors.

use serde::Serialize;

use super::profile::Profile;

/// The factor of every level of sequential Monte Carlo, near the e² that costs least in theory.
const GLOBAL_FACTOR: u64 = 4;
/// The least factor of a steep level, and the greatest product of the shallow ones that join it.
const STEEP: u64 = 64;
const SHALLOW: u64 = 12;
/// The most levels of a static width, which bounds their memory.
const MOST_LEVELS: i64 = 1 << 16;

/// Levels from 0 upwards. Level 0 has no lower threshold.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(super) struct Ladder {
    /// The least importance of each level, and after those one that none reaches.
    thresholds: Vec<i64>,
    /// How many runs each one that enters a level becomes.
    factors: Vec<u64>,
}

impl Ladder {
    /// Level 0 with the factor `first`, and above it these ascending thresholds with their factors.
    pub fn new(first: u64, levels: impl IntoIterator<Item = (i64, u64)>) -> Self {
        let (mut thresholds, factors): (Vec<_>, _) =
            [(i64::MIN, first)].into_iter().chain(levels).unzip();
        thresholds.push(i64::MAX);
        Self { thresholds, factors }
    }

    /// Expected success (Budde, D'Argenio and Hartmanns 2017): the product of the factors up to a
    /// level is the inverse of the probability to get beyond it. A level whose factor would be
    /// less than `least`, or small beside the next one's, joins that.
    pub fn expected_success(profile: &Profile, least: f64) -> Self {
        Self::balanced(profile, profile.points[1..].iter().map(|point| point.0).collect(), least)
            .widened()
    }

    /// A threshold every `width`, with the factors of expected success.
    pub fn static_width(profile: &Profile, width: i64) -> Self {
        let (bottom, top) = (profile.points[0].0, profile.points[profile.points.len() - 1].0);
        let width = width.max((top - bottom) / MOST_LEVELS + 1);
        Self::balanced(
            profile,
            (1..=(top - bottom) / width).map(|at| bottom + at * width).collect(),
            0.0,
        )
    }

    fn balanced(profile: &Profile, thresholds: Vec<i64>, least: f64) -> Self {
        let beyond = |at: usize| thresholds.get(at).map_or(profile.goal, |&it| profile.reach(it));
        let first = beyond(0).recip().round().max(1.0);
        let (mut product, mut levels, mut lowest) = (first, Vec::new(), None);
        for (at, &threshold) in thresholds.iter().enumerate() {
            let threshold = *lowest.get_or_insert(threshold);
            let wanted = (beyond(at + 1) * product).recip();
            if wanted >= least {
                product *= wanted.round().max(1.0);
                levels.push((threshold, wanted.round().max(1.0) as u64));
                lowest = None;
            }
        }
        Self::new(first as u64, levels)
    }

    /// Lets each steep level begin where the shallow ones before it do. Their states are about as
    /// close to the goal, so they may need as unlikely a step, which unsplit runs never take.
    fn widened(self) -> Self {
        let mut levels: Vec<(i64, u64)> = Vec::new();
        for (mut threshold, steep) in
            (1..self.len()).map(|at| (self.thresholds[at], self.factors[at]))
        {
            let mut joined = 1u64;
            while let Some((lower, factor)) =
                levels.pop_if(|level| steep >= STEEP && level.1.saturating_mul(joined) <= SHALLOW)
            {
                (threshold, joined) = (lower, joined * factor);
            }
            levels.push((threshold, steep.saturating_mul(joined)));
        }
        Self::new(self.factors[0], levels)
    }

    /// Sequential Monte Carlo (Cérou et al. 2012): a threshold wherever the probability has fallen
    /// by one global factor.
    pub fn sequential(profile: &Profile) -> Self {
        let thresholds = Self::quantiles(profile, GLOBAL_FACTOR as f64);
        Self::new(GLOBAL_FACTOR, thresholds.map(|threshold| (threshold, GLOBAL_FACTOR)))
    }

    /// Thresholds so close that a repetition can take its own levels from them. All factors are 1.
    pub fn grid(profile: &Profile) -> Self {
        let fine = Self::expected_success(profile, 2.0).thresholds;
        let mut thresholds: Vec<_> = Self::quantiles(profile, 1.1).collect();
        thresholds.extend(&fine[1..fine.len() - 1]);
        thresholds.sort_unstable();
        thresholds.dedup();
        Self::new(1, thresholds.into_iter().map(|threshold| (threshold, 1)))
    }

    fn quantiles(profile: &Profile, ratio: f64) -> impl Iterator<Item = i64> {
        let mut next = ratio.recip();
        let is_due = move |&&(_, probability): &&(i64, f64)| {
            let is_due = probability <= next;
            if is_due {
                next = (next / ratio).min(probability);
            }
            is_due
        };
        profile.points.iter().filter(is_due).map(|point| point.0)
    }

    pub fn len(&self) -> usize {
        self.factors.len()
    }

    /// The least importance of a level. That of the level above the top is never reached.
    #[inline]
    pub fn threshold(&self, level: usize) -> i64 {
        self.thresholds[level]
    }

    #[inline]
    pub fn factor(&self, level: usize) -> u64 {
        self.factors[level]
    }

    pub fn factors(&self) -> &[u64] {
        &self.factors
    }

    #[inline]
    pub fn level_of(&self, importance: i64) -> usize {
        self.thresholds[1..self.len()].partition_point(|&threshold| threshold <= importance)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn profile() -> Profile {
        let points = vec![(0, 1.0), (1, 0.9), (2, 0.5), (3, 0.1), (4, 0.09), (7, 1e-4)];
        Profile { points, goal: 2.5e-5, ..Profile::default() }
    }

    #[test]
    fn one_run_is_expected_to_leave_each_level_upwards() {
        let expected = Ladder::new(1, [(1, 10_000), (7, 4)]);
        assert_eq!(Ladder::expected_success(&profile(), 2.0), expected);
        assert_eq!(Ladder::static_width(&profile(), 3), Ladder::new(10, [(3, 1000), (6, 4)]));
    }

    #[test]
    fn a_level_that_is_left_out_joins_the_one_above() {
        let points = vec![(0, 1.0), (1, 0.1), (2, 0.08), (3, 0.01)];
        let profile = Profile { points, goal: 1e-3, ..Profile::default() };
        assert_eq!(Ladder::expected_success(&profile, 2.0), Ladder::new(10, [(1, 10), (3, 10)]));
    }

    #[test]
    fn an_importance_is_in_the_level_of_the_last_threshold_it_meets() {
        let ladder = Ladder::sequential(&profile());
        assert_eq!(ladder, Ladder::new(4, [(3, 4), (7, 4)]));
        assert_eq!([-5, 2, 3, 6, 7, i64::MAX].map(|it| ladder.level_of(it)), [0, 0, 1, 1, 2, 2]);
    }
}
