//! The instructions, each with its meaning for every input.
#![expect(missing_docs, reason = "each instruction is documented as a whole")]

use jasmc_numeric::{Distribution, RealFunction};

use crate::{BlockId, FunctionId};

/// A register for a 64-bit integer. Truth values are 0 and 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Int(pub u32);

/// A register for a double.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Real(pub u32);

/// An operation on two ints. Arithmetic wraps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum IntOp {
    Add,
    Subtract,
    Multiply,
    /// The upper half of the unsigned product.
    MultiplyHigh,
    /// The unsigned quotient, and `a` for `b = 0`.
    Quotient,
    /// The Euclidean remainder, and 0 for `b = 0`.
    Modulo,
    Min,
    Max,
    And,
    Or,
    Xor,
    /// By `b` modulo 64.
    ShiftLeft,
    /// Unsigned, by `b` modulo 64.
    ShiftRight,
    /// 1 if the signed sum overflows.
    AddOverflows,
    /// 1 if the signed difference overflows.
    SubtractOverflows,
    /// 1 if the signed product overflows.
    MultiplyOverflows,
    /// The unsigned `a < b`.
    Below,
    /// The number of bits that are 1 in both.
    CountOnes,
    /// The position of that 1 of `a` which has `b` modulo 64 others below it, and 64 if there is none.
    FindOne,
}

/// A comparison: signed for ints. With a NaN, only `NotEqual` holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
}

/// An operation on two reals, by IEEE 754 and never fused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RealOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// `if a < b { a } else { b }`
    Min,
    /// `if b < a { a } else { b }`
    Max,
    /// [`jasmc_numeric::power`]
    Power,
    /// [`jasmc_numeric::logarithm`]
    Logarithm,
}

/// An operation on one real.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RealUnary {
    Abs,
    Floor,
    Ceil,
    Function(RealFunction),
}

/// Where a word is. An index, read as unsigned, is clamped to `len - 1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Address {
    /// A cell.
    Cell(u32),
    /// The cell `first + index`.
    Cells { first: u32, len: u32, index: Int },
    /// The word `first + index` of the program's data. It cannot be stored to.
    Data { first: u32, len: u32, index: Int },
}

/// An instruction. The register that it writes comes first.
#[derive(Clone, Debug, PartialEq)]
pub enum Instruction {
    ConstInt(Int, i64),
    ConstReal(Real, f64),
    MoveInt(Int, Int),
    MoveReal(Real, Real),
    Int(Int, IntOp, Int, Int),
    Real(Real, RealOp, Real, Real),
    RealUnary(Real, RealUnary, Real),
    CompareInt(Int, Comparison, Int, Int),
    CompareReal(Int, Comparison, Real, Real),
    /// The second operand if the first is not 0, and else the third.
    SelectInt(Int, Int, Int, Int),
    /// The second operand if the first is not 0, and else the third.
    SelectReal(Real, Int, Real, Real),
    /// The nearest real to a signed int.
    ToReal(Real, Int),
    /// Towards zero, saturating, and 0 for NaN.
    ToInt(Int, Real),
    LoadInt(Int, Address),
    LoadReal(Real, Address),
    StoreInt(Address, Int),
    StoreReal(Address, Real),
    /// Restarts the generator on the stream of a seed and a run's number.
    Seed(Int, Int),
    /// 64 random bits.
    Random(Int),
    /// A positive sample of the exponential distribution with rate 1.
    Exponential(Real),
    /// A sample, and NaN if the arguments are outside the distribution's domain.
    Sample(Real, Distribution, Box<[Real]>),
    /// What the function returns, or [`crate::TOO_DEEP`].
    Call(Int, FunctionId),
    /// As `Call`, of the function at `index` in a table. The index is clamped as in [`Address`].
    CallIndexed {
        result: Int,
        table: u32,
        index: Int,
    },
}

/// How a block ends.
#[derive(Clone, Debug, PartialEq)]
pub enum Terminator {
    Jump(BlockId),
    /// To the first block if the register is not 0, and else to the second.
    Branch(Int, BlockId, BlockId),
    /// To `targets[index]`, or to `default` if there is none.
    Switch {
        index: Int,
        targets: Vec<BlockId>,
        default: BlockId,
    },
    Return(Int),
}
