//! Adding, merging and storing summaries.

use jasmc_stats::{Counts, Summary, Values};
use rand::RngExt;
use rand_distr::Exp1;
use rand_mt::Mt64;

fn exponentials(count: usize) -> Vec<f64> {
    let mut rng = Mt64::new(7);
    (0..count).map(|_| rng.sample(Exp1)).collect()
}

fn in_blocks(sample: &[f64], size: usize) -> Values {
    let mut total = Values::default();
    for chunk in sample.chunks(size) {
        let mut block = Values::with_histogram();
        block.add_slice(chunk);
        total.merge(&block);
    }
    total
}

#[test]
fn moments_match_two_passes_at_any_scale_and_offset() {
    let mut base = exponentials(5000);
    base[..100].fill(0.0);
    let mean = base.iter().sum::<f64>() / 5000.0;
    let central = |power| base.iter().map(|value| (value - mean).powi(power)).sum::<f64>() / 5000.0;
    for (scale, offset) in [(1.0, 0.0), (1e-300, 0.0), (1e300, 0.0), (-1.0, 0.0), (1.0, 1e9)] {
        let sample: Vec<f64> = base.iter().map(|value| value * scale + offset).collect();
        for size in [1, 77, 5000] {
            let values = in_blocks(&sample, size);
            let ratios = [
                values.mean() / (mean * scale + offset),
                values.standard_deviation() / scale.abs() / (central(2) * 5000.0 / 4999.0).sqrt(),
                values.skewness() * scale.signum() / (central(3) / central(2).powf(1.5)),
            ];
            assert!(
                ratios.iter().all(|ratio| (ratio - 1.0).abs() < 1e-7),
                "{scale}, {offset}, {size}: {ratios:?}"
            );
        }
    }
}

#[test]
fn a_slice_gives_the_same_bits_as_single_values() {
    let mut sample = exponentials(3000);
    sample.iter_mut().step_by(5).for_each(|value| *value = -value.floor());
    sample.splice(1000..1000, [f64::NAN, f64::INFINITY, 1e9]);
    let (mut single, mut sliced) = (Values::default(), Values::default());
    sample.iter().for_each(|&value| single.add(value));
    sample.chunks(700).for_each(|chunk| sliced.add_slice(chunk));
    assert_eq!(single, sliced);
}

#[test]
fn equal_values_have_exactly_no_variance() {
    let values = in_blocks(&[0.1; 1000], 33);
    assert_eq!((values.mean(), values.standard_deviation(), values.skewness()), (0.1, 0.0, 0.0));
}

#[test]
fn the_histogram_is_bounded_and_independent_of_blocks() {
    let mut sample = exponentials(30_000);
    sample.iter_mut().step_by(3).for_each(|value| *value = -*value);
    let (whole, parts) = (in_blocks(&sample, 30_000), in_blocks(&sample, 4500));
    assert_eq!(whole.histogram(), parts.histogram());
    let bins = whole.histogram().unwrap().bins();
    assert!((2048..=4096).contains(&bins.len()));
    sample.sort_by(f64::total_cmp);
    let mut rest = &sample[..];
    for bin in bins {
        let inside = rest.split_off(..bin.count as usize).unwrap();
        assert_eq!((bin.lower, bin.upper), (inside[0], inside[inside.len() - 1]));
    }
    assert!(rest.is_empty());
}

#[test]
fn few_distinct_values_are_kept_exactly() {
    let sample: Vec<f64> = (0..8192).map(|index| f64::from(index % 4096)).collect();
    let bins = in_blocks(&sample, 1000).histogram().unwrap().bins();
    assert_eq!(bins.len(), 4096);
    assert!(bins.iter().all(|bin| bin.lower == bin.upper && bin.count == 2));
}

#[test]
fn dominating_weights_show() {
    let values = in_blocks(&[0.0, 1e-300, 0.0, 8e-300, 1e-300, 0.0], 2);
    assert_eq!((values.largest(), values.non_zero()), (&[8e-300, 1e-300, 1e-300][..], 3));
    assert!((values.share_of_largest(1) - 0.8).abs() < 1e-12);
    assert!((values.effective_runs() - 100.0 / 66.0).abs() < 1e-12);
}

#[test]
fn summaries_survive_json_exactly() {
    let mut odd = in_blocks(&exponentials(6000), 1000);
    odd.add_slice(&[f64::INFINITY, f64::NEG_INFINITY, f64::NAN, 5e-324, -0.0]);
    odd.add_undecided(2.5);
    let counts = Counts { runs: u64::MAX, successes: 3, undecided: 1 };
    for summary in [Summary::default(), counts.into(), Values::default().into(), odd.into()] {
        let text = serde_json::to_string(&summary).unwrap();
        assert_eq!(serde_json::from_str::<Summary>(&text).unwrap(), summary);
    }
}
