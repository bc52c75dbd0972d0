//! The state store: a set of packed states, numbered in the order in which they came.

/// The odd factor of the hash (2^64 over the golden ratio).
const MIXER: u64 = 0x9e37_79b9_7f4a_7c15;
/// Two cache lines, so that a small set does not grow in many steps.
const LEAST_SLOTS: usize = 16;
/// This many slots are fetched from memory together.
const GROUP: usize = 32;

/// Valuations of one length, in one allocation. Each takes its own words and 12 to 24 bytes more.
///
/// A slot holds 32 bits of the hash and the number, so a look-up reads one slot and one valuation,
/// and growing reads no valuation.
#[derive(Clone, Default)]
pub struct StateSet {
    width: usize,
    len: usize,
    cells: Vec<u64>,
    /// A power of two of them. An empty one is 0, and any other ends in the number plus 1.
    slots: Vec<u64>,
}

#[inline]
fn hash(valuation: &[u64]) -> u32 {
    let stir = |hash: u64, cell: u64| (hash ^ hash >> 29 ^ cell).wrapping_mul(MIXER);
    (stir(valuation.iter().copied().fold(0, stir), 0) >> 32) as u32
}

impl StateSet {
    /// The number of a valuation, and whether it is new.
    pub fn insert(&mut self, valuation: &[u64]) -> (u32, bool) {
        self.reserve(1);
        self.insert_hashed(valuation, hash(valuation))
    }

    /// Inserts valuations of a positive `width`, and hands their numbers to `sink`. In a large set
    /// this is faster than one by one.
    pub fn insert_all(&mut self, cells: &[u64], width: usize, mut sink: impl FnMut(u32)) {
        for group in cells.chunks(GROUP * width) {
            self.reserve(group.len() / width);
            let (mut hashes, mut fetched) = ([0; GROUP], 0);
            for (own, valuation) in hashes.iter_mut().zip(group.chunks(width)) {
                *own = hash(valuation);
                fetched ^= self.slots[self.home(*own)];
            }
            std::hint::black_box(fetched);
            for (hash, valuation) in hashes.into_iter().zip(group.chunks(width)) {
                sink(self.insert_hashed(valuation, hash).0);
            }
        }
    }

    #[inline]
    fn insert_hashed(&mut self, valuation: &[u64], hash: u32) -> (u32, bool) {
        self.width = valuation.len();
        match self.probe(valuation, hash) {
            Ok(number) => (number, false),
            Err(free) => {
                self.cells.extend(valuation.iter().copied());
                self.len += 1;
                self.slots[free] = u64::from(hash) << 32 | self.len as u64;
                (self.len as u32 - 1, true)
            }
        }
    }

    #[inline]
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.slots.len() as u64) >> 32) as usize
    }

    /// The number of the valuation, or else the free slot where it belongs.
    #[inline]
    fn probe(&self, valuation: &[u64], hash: u32) -> Result<u32, usize> {
        let mut at = self.home(hash);
        loop {
            let slot = self.slots[at];
            let number = (slot as u32).checked_sub(1).ok_or(at)?;
            if (slot >> 32) as u32 == hash && self.get(number).iter().eq(valuation) {
                return Ok(number);
            }
            at = (at + 1) & (self.slots.len() - 1);
        }
    }

    /// Keeps three slots for every two valuations.
    #[inline]
    fn reserve(&mut self, more: usize) {
        let needed = (self.len + more) * 3 / 2 + 1;
        if needed > self.slots.len() {
            let slots = vec![0; needed.next_power_of_two().max(LEAST_SLOTS)];
            for slot in std::mem::replace(&mut self.slots, slots).into_iter().filter(|&it| it != 0)
            {
                let mut at = self.home((slot >> 32) as u32);
                while self.slots[at] != 0 {
                    at = (at + 1) & (self.slots.len() - 1);
                }
                self.slots[at] = slot;
            }
        }
    }

    /// The number of a valuation that is in the set.
    #[inline]
    pub fn find(&self, valuation: &[u64]) -> Option<u32> {
        if self.is_empty() { None } else { self.probe(valuation, hash(valuation)).ok() }
    }

    /// The valuation with this number.
    #[inline]
    pub fn get(&self, number: u32) -> &[u64] {
        &self.cells[number as usize * self.width..][..self.width]
    }

    /// The number of valuations.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The memory in use.
    pub fn bytes(&self) -> usize {
        8 * (self.cells.len() + self.slots.len())
    }

    /// Removes all valuations.
    pub fn clear(&mut self) {
        self.len = 0;
        self.cells.clear();
        self.slots.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn valuations_keep_their_numbers_as_the_set_grows() {
        let cells: Vec<u64> = (0..6000).flat_map(|at| [(at % 2000) << 40, at % 2]).collect();
        let (mut set, mut numbers) = (StateSet::default(), Vec::new());
        set.insert_all(&cells, 2, |number| numbers.push(number));
        assert!(numbers.into_iter().eq((0..6000).map(|at| at % 2000)));
        assert_eq!((set.find(&[7 << 40, 1]), set.find(&[7 << 40, 0])), (Some(7), None));
        assert_eq!((set.insert(&[7 << 40, 0]), set.get(2000)), ((2000, true), &[7 << 40, 0][..]));
    }
}
