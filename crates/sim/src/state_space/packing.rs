//! Valuations in as few bits as the variables' bounds allow.

use jasmc_network::{Network, Type, Value, VarId, VariableKind};

/// Where a variable lies: `mask` wide, `shift` bits into its word, counted from `least`.
#[derive(Clone, Copy)]
struct Field {
    variable: u32,
    shift: u32,
    mask: u64,
    least: u64,
}

/// The packed form of one network's valuations.
#[derive(Clone)]
pub struct Packing {
    /// The fields of each word.
    words: Vec<Vec<Field>>,
    /// A valuation with the values of the variables that take no room.
    rest: Vec<u64>,
}

impl Packing {
    /// Transients take no room, because they rest in every state.
    pub fn new(network: &Network) -> Self {
        Self::without(network, &[])
    }

    /// Leaves out the `ignored` variables, which are in ascending order. They unpack to some
    /// value of their type.
    pub fn without(network: &Network, ignored: &[VarId]) -> Self {
        let (mut words, mut word, mut used, mut rest) = (Vec::new(), Vec::new(), 0, Vec::new());
        for (id, variable) in (0..).map(VarId).zip(&network.variables) {
            let (least, bits) =
                match (variable.ty, variable.lower, variable.upper, variable.initial) {
                    (.., Some(initial)) if variable.kind == VariableKind::Transient => {
                        (initial.to_cell(), 0)
                    }
                    (_, lower, upper, initial) if ignored.binary_search(&id).is_ok() => {
                        (initial.or(lower).or(upper).map_or(0, Value::to_cell), 0)
                    }
                    (Type::Bool, ..) => (0, 1),
                    (_, Some(Value::Int(low)), Some(Value::Int(high)), _) => {
                        (low as u64, 64 - high.abs_diff(low).leading_zeros())
                    }
                    _ => (0, 64),
                };
            rest.push(least);
            if used + bits > 64 {
                words.push(std::mem::take(&mut word));
                used = 0;
            }
            if bits > 0 {
                word.push(Field {
                    variable: id.0,
                    shift: used,
                    mask: u64::MAX >> (64 - bits),
                    least,
                });
            }
            used += bits;
        }
        words.push(word);
        Self { words, rest }
    }

    /// The length of a packed valuation.
    pub fn words(&self) -> usize {
        self.words.len()
    }

    /// Replaces `packed` by the packed valuation.
    pub fn pack(&self, valuation: &[u64], packed: &mut Vec<u64>) {
        packed.clear();
        self.append(valuation, packed);
    }

    /// Appends the packed valuation.
    #[inline]
    pub fn append(&self, valuation: &[u64], packed: &mut Vec<u64>) {
        for fields in &self.words {
            let mut word = 0;
            for field in fields {
                let cell = valuation[field.variable as usize];
                word |= (cell.wrapping_sub(field.least) & field.mask) << field.shift;
            }
            packed.push(word);
        }
    }

    /// Replaces `valuation` by the unpacked one.
    pub fn unpack(&self, packed: &[u64], valuation: &mut Vec<u64>) {
        valuation.clone_from(&self.rest);
        for (fields, word) in self.words.iter().zip(packed) {
            for field in fields {
                let cell = (word >> field.shift & field.mask).wrapping_add(field.least);
                valuation[field.variable as usize] = cell;
            }
        }
    }
}
