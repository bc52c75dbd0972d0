//! The exact behaviour of a rule for a probability, by following the distribution of the successes from boundary to
//! boundary.

use jasmc_stats::{Conclusion, Counts, Rule, Summary, Verdict};

/// States less likely than this are dropped, and counted as errors.
const NEGLIGIBLE: f64 = 1e-18;

/// What a rule does at one true probability.
#[derive(Clone, Copy, Debug, Default)]
pub struct Behaviour {
    /// The probability of an error if the rule is left to finish.
    pub error: f64,
    /// The same if it is interrupted at the first boundary where that gives an error: the worst time limit.
    pub error_if_stopped: f64,
    /// The probability of finishing without a verdict on a requirement.
    pub undecided: f64,
    /// The expected number of runs.
    pub runs: f64,
}

/// The probability of a number of successes with the rule still going on.
#[derive(Clone, Copy, Default)]
struct Mass {
    all: f64,
    /// The part for which no interruption so far would have given an error.
    unharmed: f64,
}

/// Whether a conclusion errs on the low side, and whether on the high side.
/// With a `threshold` c the rule is for `P ≥ c`, and only its verdict is judged.
fn errors(conclusion: &Conclusion, p: f64, threshold: Option<f64>) -> (bool, bool) {
    let interval = conclusion.interval.expect("there are runs");
    match threshold {
        None => (interval.upper < p, interval.lower > p),
        Some(c) => (
            p >= c && conclusion.verdict == Some(Verdict::False),
            p < c && conclusion.verdict == Some(Verdict::True),
        ),
    }
}

pub fn behaviour(rule: &Rule, p: f64, threshold: Option<f64>) -> Behaviour {
    let mut result = Behaviour::default();
    let (mut runs, mut first, mut masses) = (0, 0, vec![Mass { all: 1.0, unharmed: 1.0 }]);
    while !masses.is_empty() {
        let block = rule.next_boundary(runs) - runs;
        let (least, increments) = binomial(block, p);
        (runs, first, masses) = (runs + block, first + least, convolve(&masses, &increments));
        let summary = |index: usize| Summary::from(Counts::new(first + index as u64, runs));

        // Interrupted intervals move up with the successes, so the errors are at the two ends.
        let indices: Vec<usize> = (0..masses.len()).collect();
        let interrupted =
            |index: usize| errors(&rule.conclude(&summary(index), true), p, threshold);
        let harmless = indices.partition_point(|&i| interrupted(i).0)
            ..indices.partition_point(|&i| !interrupted(i).1);

        for (index, mass) in masses.iter_mut().enumerate().filter(|(_, mass)| mass.all > 0.0) {
            if !harmless.contains(&index) {
                result.error_if_stopped += std::mem::take(&mut mass.unharmed);
            }
            let is_error = if mass.all < NEGLIGIBLE {
                true
            } else if rule.is_done(&summary(index)) {
                let conclusion = rule.conclude(&summary(index), false);
                result.undecided +=
                    mass.all * f64::from(conclusion.verdict == Some(Verdict::Undecided));
                errors(&conclusion, p, threshold) != (false, false)
            } else {
                continue;
            };
            let Mass { all, unharmed } = std::mem::take(mass);
            result.runs += all * runs as f64;
            result.error += all * f64::from(is_error);
            result.error_if_stopped += unharmed * f64::from(is_error);
        }
        masses.truncate(masses.iter().rposition(|mass| mass.all > 0.0).map_or(0, |last| last + 1));
        first +=
            masses.drain(..masses.iter().take_while(|mass| mass.all == 0.0).count()).len() as u64;
    }
    result
}

/// The least number of successes that matters, and the probabilities from there on.
fn binomial(runs: u64, p: f64) -> (u64, Vec<f64>) {
    let mode = (((runs + 1) as f64 * p) as u64).min(runs);
    let ratio = |k: u64| (runs - k) as f64 / (k + 1) as f64 * p / (1.0 - p);
    let step = |weight: &mut f64, factor: f64| {
        *weight *= factor;
        Some(*weight).filter(|&weight| weight > NEGLIGIBLE)
    };
    let mut weights: Vec<f64> = (0..mode).rev().map(|k| 1.0 / ratio(k)).scan(1.0, step).collect();
    let least = mode - weights.len() as u64;
    weights.reverse();
    weights.push(1.0);
    weights.extend((mode..runs).map(ratio).scan(1.0, step));
    let total: f64 = weights.iter().sum();
    (least, weights.iter().map(|weight| weight / total).collect())
}

fn convolve(masses: &[Mass], increments: &[f64]) -> Vec<Mass> {
    let mut next = vec![Mass::default(); masses.len() + increments.len() - 1];
    for (index, mass) in masses.iter().enumerate() {
        for (target, probability) in next[index..].iter_mut().zip(increments) {
            target.all += mass.all * probability;
            target.unharmed += mass.unharmed * probability;
        }
    }
    next
}
