//! Intervals and critical values against 50-digit quadrature (mpmath) and closed forms.

use jasmc_stats::{Counts, bonferroni, clopper_pearson, next_boundary, robbins, student_critical};
use statrs::function::beta::ln_beta;

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance * expected.abs(),
        "{found:e} is not {expected:e}"
    );
}

#[test]
fn clopper_pearson_is_exact_at_the_extremes() {
    const MANY: u64 = 10_000_000_000_000;
    for (successes, runs, confidence, low, high) in [
        (3, 10, 0.95, 0.0667395111777345, 0.6524528500599972),
        (500, 1000, 0.99, 0.458852553307045, 0.541147446692955),
        (1, MANY, 1.0 - 1e-9, 4.999999859840343e-23, 2.466140100213763e-12),
        (10, MANY, 0.95, 4.795388696133443e-13, 1.839035604201006e-12),
        (1_000_000, MANY, 1.0 - 1e-9, 9.93902693239498e-8, 1.006122526394639e-7),
        (MANY / 2, MANY, 1.0 - 1e-9, 0.4999990340173789, 0.5000009659826211),
        (MANY / 2, MANY, 0.1, 0.4999999801311465, 0.5000000198688535),
    ] {
        let interval = clopper_pearson(Counts::new(successes, runs), confidence);
        assert_near(interval.lower, low, 1e-10);
        assert_near(interval.upper, high, 1e-10);
        assert_near(interval.half_width(), (high - low) / 2.0, 1e-7);
        let mirrored = clopper_pearson(Counts::new(runs - successes, runs), confidence);
        assert!((mirrored.lower - (1.0 - high)).abs() < 1e-12 * high + 3e-16, "{mirrored:?}");
    }
    assert_near(clopper_pearson(Counts::new(0, MANY), 0.95).upper, 40f64.ln() / 1e13, 1e-10);
}

#[test]
fn robbins_ends_lie_where_the_mixture_reaches_its_limit() {
    for (k, n) in [(1.0, 2.0), (30.0, 100.0), (2.0, 100_000.0)] {
        let interval = robbins(Counts::new(k as u64, n as u64), 0.95);
        for p in [interval.lower, interval.upper] {
            let mixed = ln_beta(k + 0.2, n - k + 0.2) - ln_beta(0.2, 0.2);
            assert_near(mixed - k * p.ln() - (n - k) * (-p).ln_1p(), 20f64.ln(), 1e-8);
        }
    }
}

#[test]
fn robbins_stays_a_little_wider_than_clopper_pearson_at_every_size() {
    for runs in [1, 7, 1000, 10_000_000, 10_000_000_000_000] {
        for successes in [0, 1, runs / 1000, runs / 2, runs - 1, runs] {
            for confidence in [0.95, 1.0 - 1e-9] {
                let counts = Counts::new(successes, runs);
                let (any, fixed) =
                    (robbins(counts, confidence), clopper_pearson(counts, confidence));
                assert!(
                    0.0 <= any.lower && any.upper <= 1.0 && any.contains(counts.mean()),
                    "{counts:?}: {any:?}"
                );
                let ratio = any.half_width() / fixed.half_width();
                assert!((0.999..3.5).contains(&ratio), "{counts:?}: {any:?} against {fixed:?}");
            }
        }
    }
}

#[test]
fn student_critical_values() {
    for (alpha, degrees, expected) in [
        (0.05, 1, 12.706204736174705),
        (0.05, 10, 2.228138851986275),
        (1e-9, 3, 1301.6371672916928),
        (0.001, 499, 3.3101305703977983),
        (1e-9, 500, 6.228430938732633),
        (0.05, 1_000_000, 1.959966356814107),
    ] {
        assert_near(student_critical(alpha, degrees), expected, 1e-7);
    }
}

#[test]
fn boundaries_are_one_grid_about_a_percent_apart() {
    let mut runs = 0;
    while runs < 1 << 60 {
        let next = next_boundary(runs);
        assert!(next > runs && next - runs <= (runs / 64).max(1) && next - runs >= runs / 128);
        assert_eq!(next_boundary(next - 1), next);
        runs = next;
    }
}

#[test]
fn confidence_is_shared_out() {
    assert_near(bonferroni(0.95, 5), 0.99, 1e-15);
    assert_eq!(bonferroni(0.95, 1), 0.95);
}
