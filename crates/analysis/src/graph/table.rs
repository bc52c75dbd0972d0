//! A compact set of valuations, numbered in the order of their insertion.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

/// Each valuation is stored with seven bits of a cell to a byte, so most cells take one byte.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub(crate) struct StateTable {
    bytes: Vec<u8>,
    ends: Vec<u32>,
    numbers: HashTable<u32>,
}

impl StateTable {
    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    pub(crate) fn bytes(&self) -> usize {
        self.bytes.len()
    }

    /// The number of the valuation, which is added if it is new.
    pub(crate) fn insert(&mut self, valuation: impl IntoIterator<Item = u64>) -> u32 {
        let Self { bytes, ends, numbers } = self;
        let start = bytes.len();
        pack(valuation, bytes);
        let hash = FxBuildHasher.hash_one(&bytes[start..]);
        if let Some(&known) = numbers.find(hash, |&it| packed(bytes, ends, it) == &bytes[start..]) {
            bytes.truncate(start);
            return known;
        }
        let number = ends.len() as u32;
        ends.push(bytes.len() as u32);
        numbers.insert_unique(hash, number, |&it| FxBuildHasher.hash_one(packed(bytes, ends, it)));
        number
    }

    pub(crate) fn read(&self, number: u32, valuation: &mut Vec<u64>) {
        valuation.clear();
        let (mut cell, mut shift) = (0, 0);
        for &byte in packed(&self.bytes, &self.ends, number) {
            cell |= u64::from(byte & 0x7f) << shift;
            shift += 7;
            if byte < 0x80 {
                valuation.push(cell);
                (cell, shift) = (0, 0);
            }
        }
    }
}

/// The bytes and the ends of a table.
#[derive(Serialize, Deserialize)]
struct Stored(Vec<u8>, Vec<u32>);

impl From<StateTable> for Stored {
    fn from(table: StateTable) -> Self {
        Self(table.bytes, table.ends)
    }
}

impl From<Stored> for StateTable {
    fn from(Stored(bytes, ends): Stored) -> Self {
        let hash = |&number: &u32| FxBuildHasher.hash_one(packed(&bytes, &ends, number));
        let mut numbers = HashTable::with_capacity(ends.len());
        for number in 0..ends.len() as u32 {
            numbers.insert_unique(hash(&number), number, hash);
        }
        Self { bytes, ends, numbers }
    }
}

fn pack(valuation: impl IntoIterator<Item = u64>, bytes: &mut Vec<u8>) {
    for mut cell in valuation {
        while cell >= 0x80 {
            bytes.push(cell as u8 | 0x80);
            cell >>= 7;
        }
        bytes.push(cell as u8);
    }
}

fn packed<'a>(bytes: &'a [u8], ends: &[u32], number: u32) -> &'a [u8] {
    let start = number.checked_sub(1).map_or(0, |previous| ends[previous as usize]);
    &bytes[start as usize..ends[number as usize] as usize]
}
