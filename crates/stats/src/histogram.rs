//! A histogram of bounded size that never misplaces a value.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::bits;

const MAX_BINS: usize = 4096;

/// `count` values from `low` to `high`, both of which occurred.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bin {
    /// The least value.
    #[serde(with = "bits")]
    pub lower: f64,
    /// The greatest value.
    #[serde(with = "bits")]
    pub upper: f64,
    /// How many values there are.
    pub count: u64,
}

impl Bin {
    pub(crate) fn point(value: f64, count: u64) -> Self {
        Self { lower: value, upper: value, count }
    }
}

/// At most 4,096 disjoint bins. Up to that many distinct values are kept exactly.
///
/// Values share a bin when they agree in all but the last `shift` bits, and `shift` is the least that keeps to the
/// limit. So the bins depend only on the values, not on their order or on how they were merged.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub struct Histogram {
    shift: u32,
    bins: FxHashMap<u64, Bin>,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    shift: u32,
    bins: Vec<Bin>,
}

impl From<Histogram> for Stored {
    fn from(histogram: Histogram) -> Self {
        Self { shift: histogram.shift, bins: histogram.bins() }
    }
}

impl From<Stored> for Histogram {
    fn from(stored: Stored) -> Self {
        let mut histogram = Self::default();
        histogram.refill(stored.shift.min(u64::BITS - 1), &stored.bins);
        histogram
    }
}

impl Histogram {
    /// The bins in ascending order.
    pub fn bins(&self) -> Vec<Bin> {
        let mut bins: Vec<Bin> = self.bins.values().copied().collect();
        bins.sort_unstable_by(|a, b| a.lower.total_cmp(&b.lower));
        bins
    }

    #[inline]
    pub(crate) fn add(&mut self, value: f64) {
        self.insert(Bin::point(value, 1));
        if self.bins.len() > MAX_BINS {
            self.coarsen();
        }
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        if other.shift > self.shift {
            self.refill(other.shift, &self.bins());
        }
        for &bin in other.bins.values() {
            self.insert(bin);
        }
        if self.bins.len() > MAX_BINS {
            self.coarsen();
        }
    }

    #[inline]
    fn insert(&mut self, new: Bin) {
        let key = new.lower.to_bits() >> self.shift;
        // Small integers differ only in their high bits, which the hash function barely mixes.
        let bin = self.bins.entry(key ^ (key >> 32)).or_insert(Bin { count: 0, ..new });
        bin.lower = bin.lower.min(new.lower);
        bin.upper = bin.upper.max(new.upper);
        bin.count += new.count;
    }

    #[cold]
    fn coarsen(&mut self) {
        let bins = self.bins();
        // Neighbours fall together once the highest bit in which they differ is shifted out.
        let mut joining_shifts: Vec<u32> = bins
            .windows(2)
            .map(|pair| (pair[0].lower.to_bits() ^ pair[1].lower.to_bits()).ilog2() + 1)
            .collect();
        let (_, &mut shift, _) = joining_shifts.select_nth_unstable(bins.len() - MAX_BINS - 1);
        self.refill(shift, &bins);
    }

    fn refill(&mut self, shift: u32, bins: &[Bin]) {
        self.shift = shift;
        self.bins.clear();
        for &bin in bins {
            self.insert(bin);
        }
    }
}
