//! The domains of the distributions, and their samplers.

mod counting;

use std::f64::consts::{FRAC_PI_2, PI};

use rand_distr::{Distribution as _, StandardNormal};

use crate::power::WHOLE_LIMIT;
use crate::uniform::open_unit;
use crate::{Distribution, Generator};

fn is_whole(x: f64, least: f64) -> bool {
    (least..=WHOLE_LIMIT).contains(&x) && x as i64 as f64 == x
}

fn is_probability(p: f64) -> bool {
    (0.0..=1.0).contains(&p)
}

impl Distribution {
    /// What the arguments must satisfy, in the words of [`Self::parameters`].
    ///
    /// Besides, every argument is finite, and a whole number is at most 2^53 in size.
    pub fn domain(self) -> &'static str {
        match self {
            Self::DiscreteUniform => "whole numbers with low <= high",
            Self::Bernoulli => "0 <= probability <= 1",
            Self::Binomial => "0 <= probability <= 1 and a whole number of trials >= 0",
            Self::NegativeBinomial => "0 <= probability < 1 and failures >= 0",
            Self::Poisson => "mean >= 0, and a sample that fits an int",
            Self::Geometric => "0 < probability <= 1, and a sample that fits an int",
            Self::Hypergeometric => "whole numbers >= 0, with successes and draws <= population",
            Self::ConwayMaxwellPoisson => {
                "rate > 0, decay >= 0, rate < 1 if decay = 0, and a distribution below 1e9"
            }
            Self::Zipf => "exponent >= 0 and a whole size >= 1",
            Self::Uniform => "low <= high",
            Self::Exponential => "rate > 0",
            Self::Erlang => "a whole shape >= 1 and rate > 0",
            Self::Gamma => "shape > 0 and rate > 0",
            Self::Weibull | Self::InverseGamma | Self::Pareto => "shape > 0 and scale > 0",
            Self::Normal | Self::LogNormal | Self::FoldedNormal => "deviation >= 0",
            Self::Cauchy | Self::Laplace | Self::Rayleigh => "scale > 0",
            Self::Triangular => "low <= mode <= high",
            Self::Beta => "alpha > 0 and beta > 0",
            Self::Chi | Self::ChiSquared => "freedom > 0",
            Self::FisherSnedecor => "freedom1 > 0 and freedom2 > 0",
            Self::StudentT => "scale > 0 and freedom > 0",
            Self::Stable => "0 < stability <= 2, -1 <= skewness <= 1 and scale > 0",
        }
    }

    /// A sample, and NaN if the arguments are outside [`Self::domain`].
    ///
    /// A sample beyond the range of doubles is infinite.
    pub fn sample(self, arguments: &[f64], generator: &mut Generator) -> f64 {
        if !arguments.iter().all(|argument| argument.is_finite()) {
            return f64::NAN;
        }
        if self.is_discrete() {
            self.sample_int(arguments, generator)
        } else {
            self.sample_real(arguments, generator)
        }
    }

    #[inline]
    fn sample_int(self, arguments: &[f64], g: &mut Generator) -> f64 {
        match (self, arguments) {
            (Self::DiscreteUniform, &[low, high])
                if is_whole(low, -WHOLE_LIMIT) && is_whole(high, low) =>
            {
                let count = (high as i64 - low as i64) as u64 + 1;
                (low as i64 + counting::below(count, g) as i64) as f64
            }
            (Self::Bernoulli, &[p]) if is_probability(p) => f64::from(unit(g) < p),
            (Self::Binomial, &[p, trials]) if is_probability(p) && is_whole(trials, 0.0) => {
                counting::binomial(p, trials, g)
            }
            (Self::NegativeBinomial, &[p, failures])
                if (0.0..1.0).contains(&p) && failures >= 0.0 =>
            {
                counting::poisson(gamma(failures, g) * (p / (1.0 - p)), g)
            }
            (Self::Poisson, &[mean]) if mean >= 0.0 => counting::poisson(mean, g),
            (Self::Geometric, &[p]) if p > 0.0 && p <= 1.0 => {
                libm::floor(g.exponential() / -libm::log1p(-p)) + 1.0
            }
            (Self::Hypergeometric, &[population, successes, draws])
                if is_whole(successes, 0.0)
                    && is_whole(draws, 0.0)
                    && is_whole(population, successes.max(draws)) =>
            {
                counting::hypergeometric(population, successes, draws, g)
            }
            (Self::ConwayMaxwellPoisson, &[rate, decay])
                if rate > 0.0 && (decay > 0.0 || decay == 0.0 && rate < 1.0) =>
            {
                counting::conway_maxwell_poisson(rate, decay, g)
            }
            (Self::Zipf, &[exponent, size]) if exponent >= 0.0 && is_whole(size, 1.0) => {
                counting::zipf(exponent, size, g)
            }
            _ => f64::NAN,
        }
    }

    #[inline]
    fn sample_real(self, arguments: &[f64], g: &mut Generator) -> f64 {
        match (self, arguments) {
            (Self::Uniform, &[low, high]) if low <= high => between(low, high, unit(g)),
            (Self::Exponential, &[rate]) if rate > 0.0 => g.exponential() / rate,
            (Self::Erlang, &[shape, rate]) if is_whole(shape, 1.0) && rate > 0.0 => {
                gamma(shape, g) / rate
            }
            (Self::Gamma, &[shape, rate]) if shape > 0.0 && rate > 0.0 => gamma(shape, g) / rate,
            (Self::Weibull, &[shape, scale]) if shape > 0.0 && scale > 0.0 => {
                scale * libm::pow(g.exponential(), 1.0 / shape)
            }
            (Self::InverseGamma, &[shape, scale]) if shape > 0.0 && scale > 0.0 => {
                scale / gamma(shape, g)
            }
            (Self::Normal, &[mean, deviation]) if deviation >= 0.0 => mean + deviation * normal(g),
            (Self::LogNormal, _) => libm::exp(Self::Normal.sample(arguments, g)),
            (Self::FoldedNormal, _) => Self::Normal.sample(arguments, g).abs(),
            (Self::Pareto, &[scale, shape]) if shape > 0.0 && scale > 0.0 => {
                scale * libm::exp(g.exponential() / shape)
            }
            (Self::Cauchy, &[location, scale]) if scale > 0.0 => {
                location + scale * libm::tan(angle(g))
            }
            (Self::Laplace, &[location, scale]) if scale > 0.0 => {
                location + scale * (g.exponential() - g.exponential())
            }
            (Self::Triangular, &[low, high, mode]) if low <= mode && mode <= high => {
                triangular(low, high, mode, g)
            }
            (Self::Beta, &[alpha, beta]) if alpha > 0.0 && beta > 0.0 => {
                1.0 / (1.0 + libm::exp(log_gamma_ratio(beta, alpha, g)))
            }
            (Self::Rayleigh, &[scale]) if scale > 0.0 => scale * (2.0 * g.exponential()).sqrt(),
            (Self::Chi, _) => Self::ChiSquared.sample(arguments, g).sqrt(),
            (Self::ChiSquared, &[freedom]) if freedom > 0.0 => 2.0 * gamma(freedom / 2.0, g),
            (Self::FisherSnedecor, &[m, n]) if m > 0.0 && n > 0.0 => {
                let halve = |freedom: f64| (freedom / 2.0).max(f64::MIN_POSITIVE);
                libm::exp(log_gamma_ratio(halve(m), halve(n), g) + (libm::log(n) - libm::log(m)))
            }
            (Self::StudentT, &[location, scale, freedom]) if scale > 0.0 && freedom > 0.0 => {
                location + scale * (normal(g) / (gamma(freedom / 2.0, g) / freedom * 2.0).sqrt())
            }
            (Self::Stable, &[stability, skewness, scale, location])
                if stability > 0.0 && stability <= 2.0 && skewness.abs() <= 1.0 && scale > 0.0 =>
            {
                location + scale * stable(stability, skewness, scale, g)
            }
            _ => f64::NAN,
        }
    }
}

/// A uniform real strictly between 0 and 1.
#[inline]
fn unit(generator: &mut Generator) -> f64 {
    open_unit(generator.next_u64())
}

/// A uniform angle strictly between -π/2 and π/2.
fn angle(generator: &mut Generator) -> f64 {
    PI * (unit(generator) - 0.5)
}

fn normal(generator: &mut Generator) -> f64 {
    StandardNormal.sample(generator)
}

/// The point at `fraction` of the way from `low` to `high`, whose distance may overflow.
fn between(low: f64, high: f64, fraction: f64) -> f64 {
    let half = (high / 2.0 - low / 2.0) * fraction;
    (low + half + half).min(high)
}

fn triangular(low: f64, high: f64, mode: f64, generator: &mut Generator) -> f64 {
    let peak = (mode / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0);
    let u = unit(generator);
    if peak.is_nan() {
        mode
    } else if u < peak {
        between(low, high, (u * peak).sqrt())
    } else {
        between(low, high, 1.0 - ((1.0 - u) * (1.0 - peak)).sqrt())
    }
}

/// The gamma distribution with scale 1, and 0 for the shape 0.
fn gamma(shape: f64, generator: &mut Generator) -> f64 {
    rand_distr::Gamma::new(shape, 1.0).map_or(0.0, |gamma| gamma.sample(generator))
}

/// The logarithm of the ratio of two gamma samples, which for small shapes both underflow.
///
/// A sample of shape `a` is one of shape `a + 1` times a uniform real to the power `1 / a`.
fn log_gamma_ratio(a: f64, b: f64, g: &mut Generator) -> f64 {
    let least = a.min(b);
    let boosted = libm::log(gamma(a + 1.0, g)) - libm::log(gamma(b + 1.0, g));
    boosted + (g.exponential() * (least / b) - g.exponential() * (least / a)) / least
}

/// Chambers, Mallows and Stuck (1976) in the form of Weron (1996), before scaling and shifting.
///
/// The location is that of Nolan's parametrisation 1: the mean, where there is one.
fn stable(alpha: f64, beta: f64, scale: f64, generator: &mut Generator) -> f64 {
    let (v, w) = (angle(generator), generator.exponential());
    if alpha == 1.0 {
        let arm = FRAC_PI_2 + beta * v;
        let skew = libm::log(FRAC_PI_2 * w * libm::cos(v) / arm) - libm::log(scale);
        return (arm * libm::tan(v) - beta * skew) / FRAC_PI_2;
    }
    let zeta = beta * libm::tan(FRAC_PI_2 * alpha);
    let turned = alpha * v + libm::atan(zeta);
    // In logarithms, because the factors overflow in opposite directions for a small stability.
    let log_power = libm::log(libm::hypot(1.0, zeta) / libm::cos(v))
        + (1.0 - alpha) * libm::log(libm::cos(v - turned).abs() / w);
    let sine = libm::sin(turned);
    let size = libm::log(sine.abs().max(f64::MIN_POSITIVE)) + log_power / alpha;
    libm::exp(size).copysign(sine)
}
