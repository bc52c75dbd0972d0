//! How many runs make a block. It follows from counts alone, never from the clock.

/// A block should take some milliseconds: then its summary costs next to nothing, many ranks can
/// share few runs, and a kill loses little.
const STEPS_IN_BLOCK: u64 = 1 << 22;
/// What starting a run and recording its value cost, in steps.
pub(super) const STEPS_FOR_RUN: u64 = 4;
/// The size while nothing is known of the runs.
const FIRST_SIZE: u64 = 1 << 16;
/// Blocks grow so that there are no more than this many while the runs double. That bounds the
/// summaries that rank 0 must fold, however fast the runs come.
const MOST_BLOCKS_IN_DOUBLING: u64 = 1 << 20;

/// The most runs in the block from run `start` on, where runs take `length` steps on average.
/// It is a power of two.
pub(super) fn size(start: u64, length: Option<u64>) -> u64 {
    let by_length = |length: u64| STEPS_IN_BLOCK / length.saturating_add(STEPS_FOR_RUN);
    let size = length.map_or(FIRST_SIZE, by_length);
    1 << size.max(start / MOST_BLOCKS_IN_DOUBLING).max(1).ilog2()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_runs_make_small_blocks_until_there_are_very_many() {
        assert_eq!(size(100, Some(4)), 1 << 19);
        assert_eq!(size(100, Some(1000)), 1 << 12);
        assert_eq!(size(1, Some(u64::MAX)), 1);
        assert_eq!(size(1 << 50, Some(4)), 1 << 30);
    }
}
