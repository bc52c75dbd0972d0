//! A list that takes no memory while all its entries are equal.

/// Most models have no rates, costs or negative rewards, and should not pay for them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Column<T> {
    len: usize,
    common: T,
    /// Empty while every entry is `common`.
    entries: Vec<T>,
}

impl<T: Copy + PartialEq> Column<T> {
    #[inline]
    pub fn push(&mut self, value: T) {
        if self.len == 0 {
            self.common = value;
        } else if !self.entries.is_empty() {
            self.entries.push(value);
        } else if value != self.common {
            self.entries = vec![self.common; self.len];
            self.entries.push(value);
        }
        self.len += 1;
    }

    #[inline]
    pub fn set(&mut self, index: usize, value: T) {
        if self.get(index) != value {
            self.entries.resize(self.len, self.common);
            self.entries[index] = value;
        }
    }

    #[inline]
    pub fn get(&self, index: usize) -> T {
        self.entries.get(index).copied().unwrap_or(self.common)
    }

    /// Whether every entry is `value`.
    pub fn is_all(&self, value: T) -> bool {
        self.len == 0 || (self.entries.is_empty() && self.common == value)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.entries[..])
    }
}
