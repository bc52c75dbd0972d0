//! When a long run is suspected of never ending, and how much a look for a closed set may cost.

/// The length of a run up to which eager looks are eager. It bounds what a vain look costs.
pub(crate) const EAGER_STEPS: u64 = 1 << 15;

/// From this length on, [`Probing::Repeating`] looks even if the valuation has changed.
const LONG_RUN: u64 = 1 << 12;

/// How soon and how far runs look. A look is due whenever the length of a run is a power of two,
/// so it depends on the run's state alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Probing {
    /// Looks cost next to nothing, even if they never succeed.
    #[default]
    Wary,
    /// For runs that are known to get caught.
    Early,
    /// For runs that get caught in larger sets.
    Eager,
    /// For runs under untried schedulers, which often go round in a circle: a short run looks if
    /// its valuation is what it was at half its length.
    Repeating,
}

impl Probing {
    /// The length of a run at which its first look is due.
    pub(crate) fn first(self) -> u64 {
        match self {
            Self::Wary => 1 << 14,
            Self::Early | Self::Eager => 1 << 6,
            Self::Repeating => 1 << 5,
        }
    }

    /// The length at which the next look is due, for a run that has taken `steps` steps.
    #[inline]
    pub(crate) fn next(self, steps: u64) -> u64 {
        (steps + 1).next_power_of_two().max(self.first())
    }

    /// Whether a look that is due is made only if the valuation has recurred.
    pub(crate) fn needs_repetition(self, steps: u64) -> bool {
        self == Self::Repeating && steps < LONG_RUN
    }

    /// The transitions that a look may follow after this many steps. One costs about 24 steps, so
    /// vain looks add a fifth to a long run, or more where they are expected to succeed.
    pub(crate) fn budget(self, steps: u64) -> u64 {
        match self {
            Self::Wary | Self::Early => steps / 256,
            Self::Eager => (steps / 256).max(steps.min(EAGER_STEPS) / 4),
            Self::Repeating => steps / 32,
        }
    }
}
