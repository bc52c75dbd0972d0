//! Rules that estimate a probability.
//!
//! A rule can be wrong in two ways: it finishes with an interval that misses, or it is interrupted while Robbins'
//! interval misses. The two share α. Okamoto and Adaptive use far less than half of it, so an interruption gets the
//! other half. Clopper-Pearson can use all it is given, so it gives up [`RESERVE`].

use crate::band::{RESERVE, band_alpha, band_runs, band_width};
use crate::binomial::{Inversion, agresti_coull};
use crate::settings::{Goal, MAX_RUNS, Target};
use crate::special::{beta_tails, bisect, least_integer};
use crate::{Counts, Guarantee, Interval, Method, Prior, Refusal, Width};

/// How a probability's interval is made, and when sampling ends.
#[derive(Clone, Copy, Debug)]
pub enum Estimator {
    Okamoto {
        runs: u64,
        width: f64,
    },
    Adaptive(Width),
    ClopperPearson {
        runs: u64,
    },
    /// Stops as soon as the interval is narrow, which is not sound.
    SequentialClopperPearson(Width),
    AgrestiCoull(End),
    Robbins(End),
    Bayesian(End, Prior),
}

/// When a method that takes either a number of runs or a width ends.
#[derive(Clone, Copy, Debug)]
pub enum End {
    Runs(u64),
    Width(Width),
}

impl End {
    pub fn new(target: &Target) -> Result<Self, Refusal> {
        match target.goal {
            Goal::Runs(runs) => Ok(Self::Runs(runs)),
            Goal::Width(width) => Ok(Self::Width(width)),
            Goal::RunsAndWidth(..) => Err(target.cannot_derive_confidence()),
        }
    }

    pub fn runs(self) -> Option<u64> {
        match self {
            Self::Runs(runs) => Some(runs),
            Self::Width(_) => None,
        }
    }

    pub fn is_reached(self, runs: u64, is_narrow: impl FnOnce(Width) -> bool) -> bool {
        match self {
            Self::Runs(last) => runs >= last,
            Self::Width(width) => is_narrow(width),
        }
    }
}

impl Estimator {
    pub fn okamoto(target: &mut Target) -> Result<Self, Refusal> {
        let (runs, width) = match target.goal {
            Goal::Width(Width::Relative(_)) => return Err(target.needs_absolute_width()),
            Goal::Width(Width::Absolute(width)) => {
                (target.planned(band_runs(width, target.alpha))?, width)
            }
            Goal::Runs(runs) => (runs, band_width(runs, target.alpha)),
            Goal::RunsAndWidth(runs, width) => {
                target.derive_alpha(band_alpha(runs, width))?;
                (runs, width)
            }
        };
        Ok(Self::Okamoto { runs, width })
    }

    pub fn adaptive(target: &Target) -> Result<Self, Refusal> {
        match target.goal {
            Goal::Width(width) => Ok(Self::Adaptive(width)),
            _ => Err(Method::Adaptive
                .misfit("chooses the number of runs itself: give a width, or use ClopperPearson")),
        }
    }

    pub fn clopper_pearson(target: &mut Target) -> Result<Self, Refusal> {
        // The interval is widest when half of the runs succeed.
        let widest =
            |runs: u64, alpha: f64| fixed(alpha).interval(Counts::new(runs / 2, runs)).half_width();
        let runs = match target.goal {
            Goal::Width(width @ Width::Relative(_)) => {
                return Ok(Self::SequentialClopperPearson(width));
            }
            Goal::Width(Width::Absolute(width)) => {
                let plenty = target.planned(band_runs(width, target.alpha / 2.0))?;
                least_integer(1, plenty.min(MAX_RUNS), |runs| widest(runs, target.alpha) <= width)
            }
            Goal::Runs(runs) => runs,
            Goal::RunsAndWidth(runs, width) => {
                target.derive_alpha(bisect(1e-15, 1.0, |alpha| widest(runs, alpha) > width).1)?;
                runs
            }
        };
        Ok(Self::ClopperPearson { runs })
    }

    pub fn final_runs(&self) -> Option<u64> {
        match *self {
            Self::Okamoto { runs, .. } | Self::ClopperPearson { runs } => Some(runs),
            Self::Adaptive(_) | Self::SequentialClopperPearson(_) => None,
            Self::AgrestiCoull(end) | Self::Robbins(end) | Self::Bayesian(end, _) => end.runs(),
        }
    }

    pub fn guarantee(&self) -> Guarantee {
        match self {
            Self::Okamoto { .. }
            | Self::Adaptive(_)
            | Self::ClopperPearson { .. }
            | Self::Robbins(_) => Guarantee::Sound,
            Self::SequentialClopperPearson(_) | Self::AgrestiCoull(_) | Self::Bayesian(..) => {
                Guarantee::Approximate
            }
        }
    }

    pub fn is_done(&self, counts: Counts, alpha: f64) -> bool {
        match *self {
            Self::Okamoto { runs, .. } | Self::ClopperPearson { runs } => counts.runs >= runs,
            Self::Adaptive(width) => {
                let (low, high) = adaptive_ends_are_done(counts, width, alpha);
                // Where undecided runs swamp the successes, a tight lower end is not worth waiting for.
                high && (low
                    || matches!(width, Width::Relative(_)) && counts.undecided >= counts.successes)
            }
            Self::SequentialClopperPearson(width) => {
                Inversion::ClopperPearson(alpha).is_narrow(counts, width)
            }
            Self::AgrestiCoull(end) => {
                end.is_reached(counts.runs, |width| agresti_coull_is_narrow(counts, width, alpha))
            }
            Self::Robbins(end) => end.is_reached(counts.runs, |width| {
                Inversion::Robbins(alpha).is_narrow(counts, width)
            }),
            Self::Bayesian(end, prior) => end.is_reached(counts.runs, |width| {
                let (low, high) = Posterior::ends(prior, counts);
                let half_width =
                    if counts.possible() == 0 { width.at(0.0) } else { width.at(high.mean()) };
                half_width > 0.0
                    && [low, high]
                        .iter()
                        .all(|end| end.mass_outside(end.window(half_width)) <= alpha)
            }),
        }
    }

    /// The interval of a rule that is done.
    pub fn interval(&self, counts: Counts, alpha: f64) -> Interval {
        let (low, high) = counts.shares();
        let interval = match *self {
            // The exact interval proves that half of α is enough. It lies inside unless there are very few runs.
            Self::Okamoto { width, .. } => Interval::new(low - width, high + width)
                .hull(Inversion::ClopperPearson(alpha / 2.0).interval(counts)),
            Self::Adaptive(Width::Absolute(width)) => Interval::new(low - width, high + width),
            Self::Adaptive(width @ Width::Relative(share)) => {
                let (low_is_done, _) = adaptive_ends_are_done(counts, width, alpha);
                let low = if low_is_done {
                    low / (1.0 + share)
                } else {
                    self.at_any_time(alpha).interval(counts).lower
                };
                Interval::new(low, high / (1.0 - share))
            }
            Self::ClopperPearson { .. } => fixed(alpha).interval(counts),
            Self::SequentialClopperPearson(_) => Inversion::ClopperPearson(alpha).interval(counts),
            Self::AgrestiCoull(_) if is_extreme(counts) => {
                Inversion::ClopperPearson(alpha).interval(counts)
            }
            Self::AgrestiCoull(_) => agresti_coull(counts.successes, counts.runs, alpha)
                .hull(agresti_coull(counts.possible(), counts.runs, alpha)),
            Self::Robbins(_) => Inversion::Robbins(alpha).interval(counts),
            Self::Bayesian(end, prior) => {
                let (low, high) = Posterior::ends(prior, counts);
                let credible = |posterior: Posterior| match end {
                    End::Runs(_) => posterior.central(alpha),
                    End::Width(width) => posterior.window(width.at(high.mean())),
                };
                credible(low).hull(credible(high))
            }
        };
        interval.within(Interval::UNIT)
    }

    /// The estimate of a rule that is done.
    pub fn estimate(&self, counts: Counts) -> f64 {
        match *self {
            Self::Bayesian(_, prior) => {
                let (low, high) = Posterior::ends(prior, counts);
                low.mean().midpoint(high.mean())
            }
            _ => counts.mean(),
        }
    }

    /// The interval of an interrupted rule, with the part of α that the finished rule leaves.
    pub fn at_any_time(&self, alpha: f64) -> Inversion {
        Inversion::Robbins(match self {
            Self::Robbins(_) => alpha,
            Self::ClopperPearson { .. } => alpha * RESERVE,
            _ => alpha / 2.0,
        })
    }
}

fn fixed(alpha: f64) -> Inversion {
    Inversion::ClopperPearson(alpha * (1.0 - RESERVE))
}

/// Whether Chen and Xu's rule is met for the least and for the greatest share of successes.
fn adaptive_ends_are_done(counts: Counts, width: Width, alpha: f64) -> (bool, bool) {
    let is_done = |share: f64| {
        let factor = match width {
            // The published rule lacks the cap at ½, and so asks for fewer runs at ½ than beside it.
            Width::Absolute(e) => {
                let worst = (share.min(1.0 - share) + 2.0 * e / 3.0).min(0.5);
                worst * (1.0 - worst) / (e * e)
            }
            Width::Relative(e) => {
                (3.0 + e) * (3.0 * (1.0 + e) - (3.0 + e) * share) / (9.0 * e * e * share)
            }
        };
        counts.runs as f64 >= 2.0 * (2.0 / alpha).ln() * factor
    };
    let (low, high) = counts.shares();
    (is_done(low), is_done(high))
}

/// Where all runs agree, the exact interval replaces the approximation (Budde et al. 2020, section 2.3.1).
fn is_extreme(counts: Counts) -> bool {
    counts.possible() == 0 || counts.successes == counts.runs
}

fn agresti_coull_is_narrow(counts: Counts, width: Width, alpha: f64) -> bool {
    if is_extreme(counts) {
        return Inversion::ClopperPearson(alpha).is_narrow(counts, width);
    }
    let width = width.at(counts.shares().1);
    [counts.successes, counts.possible()]
        .iter()
        .all(|&k| agresti_coull(k, counts.runs, alpha).half_width() <= width)
}

/// The Beta distribution that a prior becomes after some runs.
#[derive(Clone, Copy, Debug)]
pub struct Posterior {
    a: f64,
    b: f64,
}

impl Posterior {
    pub fn new(prior: Prior, successes: u64, runs: u64) -> Self {
        Self { a: prior.a + successes as f64, b: prior.b + (runs - successes) as f64 }
    }

    /// With the undecided runs as failures, and as successes.
    fn ends(prior: Prior, counts: Counts) -> (Self, Self) {
        (
            Self::new(prior, counts.successes, counts.runs),
            Self::new(prior, counts.possible(), counts.runs),
        )
    }

    fn mean(self) -> f64 {
        self.a / (self.a + self.b)
    }

    /// The masses below and above `p`.
    pub fn tails(self, p: f64) -> (f64, f64) {
        beta_tails(self.a, self.b, p)
    }

    /// The interval around the mean, moved to lie in [0, 1].
    fn window(self, half_width: f64) -> Interval {
        Interval::around(self.mean().max(half_width).min(1.0 - half_width), half_width)
    }

    fn mass_outside(self, interval: Interval) -> f64 {
        self.tails(interval.lower).0 + self.tails(interval.upper).1
    }

    /// The interval that leaves α/2 on each side.
    fn central(self, alpha: f64) -> Interval {
        Interval::new(
            bisect(0.0, 1.0, |p| self.tails(p).0 <= alpha / 2.0).0,
            bisect(0.0, 1.0, |p| self.tails(p).1 > alpha / 2.0).1,
        )
    }
}
