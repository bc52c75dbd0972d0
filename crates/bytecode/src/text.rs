//! The text form, for people to read.
//!
//! `i3` and `r3` are registers, `b3` is a block, `f3` a function, `t3` a table and `[3]` a cell.

use std::fmt::{Display, Formatter, Result, from_fn};

use crate::{
    Address, BlockId, Comparison, Function, FunctionId, Instruction, Int, IntOp, Program, Real,
    RealOp, RealUnary, Register, Terminator,
};

macro_rules! numbered {
    ($($type:ident $prefix:literal),*) => {$(
        impl Display for $type {
            fn fmt(&self, f: &mut Formatter) -> Result {
                write!(f, "{}{}", $prefix, self.0)
            }
        }
    )*};
}

numbered!(Int "i", Real "r", BlockId "b", FunctionId "f");

fn list(items: &[impl Display]) -> impl Display {
    from_fn(move |f| {
        let separators = std::iter::once("").chain(std::iter::repeat(", "));
        separators.zip(items).try_for_each(|(separator, item)| write!(f, "{separator}{item}"))
    })
}

/// A symbol goes between its operands, and a name before them.
fn binary(f: &mut Formatter, name: &str, a: impl Display, b: impl Display) -> Result {
    if name.starts_with(char::is_alphabetic) {
        write!(f, "{name}({a}, {b})")
    } else {
        write!(f, "{a} {name} {b}")
    }
}

fn int_name(op: IntOp) -> &'static str {
    match op {
        IntOp::Add => "+",
        IntOp::Subtract => "-",
        IntOp::Multiply => "*",
        IntOp::MultiplyHigh => "multiply_high",
        IntOp::Quotient => "quotient",
        IntOp::Modulo => "modulo",
        IntOp::Min => "min",
        IntOp::Max => "max",
        IntOp::And => "&",
        IntOp::Or => "|",
        IntOp::Xor => "^",
        IntOp::ShiftLeft => "<<",
        IntOp::ShiftRight => ">>",
        IntOp::AddOverflows => "add_overflows",
        IntOp::SubtractOverflows => "subtract_overflows",
        IntOp::MultiplyOverflows => "multiply_overflows",
        IntOp::Below => "below",
        IntOp::CountOnes => "count_ones",
        IntOp::FindOne => "find_one",
    }
}

fn real_name(op: RealOp) -> &'static str {
    match op {
        RealOp::Add => "+",
        RealOp::Subtract => "-",
        RealOp::Multiply => "*",
        RealOp::Divide => "/",
        RealOp::Min => "min",
        RealOp::Max => "max",
        RealOp::Power => "power",
        RealOp::Logarithm => "logarithm",
    }
}

fn unary_name(op: RealUnary) -> &'static str {
    match op {
        RealUnary::Abs => "abs",
        RealUnary::Floor => "floor",
        RealUnary::Ceil => "ceil",
        RealUnary::Function(function) => function.name(),
    }
}

fn comparison_name(comparison: Comparison) -> &'static str {
    match comparison {
        Comparison::Equal => "==",
        Comparison::NotEqual => "!=",
        Comparison::Less => "<",
        Comparison::LessOrEqual => "<=",
    }
}

impl Display for Register {
    fn fmt(&self, f: &mut Formatter) -> Result {
        match self {
            Self::Int(register) => register.fmt(f),
            Self::Real(register) => register.fmt(f),
        }
    }
}

impl Display for Address {
    fn fmt(&self, f: &mut Formatter) -> Result {
        match self {
            Self::Cell(cell) => write!(f, "[{cell}]"),
            Self::Cells { first, len, index } => write!(f, "[{first} + {index} of {len}]"),
            Self::Data { first, len, index } => write!(f, "data[{first} + {index} of {len}]"),
        }
    }
}

impl Display for Instruction {
    fn fmt(&self, f: &mut Formatter) -> Result {
        if let Some(register) = self.written() {
            write!(f, "{register} = ")?;
        }
        match self {
            Self::ConstInt(_, value) => write!(f, "{value}"),
            Self::ConstReal(_, value) => write!(f, "{value:?}"),
            Self::MoveInt(_, a) => a.fmt(f),
            Self::MoveReal(_, a) => a.fmt(f),
            Self::Int(_, op, a, b) => binary(f, int_name(*op), a, b),
            Self::Real(_, op, a, b) => binary(f, real_name(*op), a, b),
            Self::RealUnary(_, op, a) => write!(f, "{}({a})", unary_name(*op)),
            Self::CompareInt(_, op, a, b) => binary(f, comparison_name(*op), a, b),
            Self::CompareReal(_, op, a, b) => binary(f, comparison_name(*op), a, b),
            Self::SelectInt(_, condition, a, b) => write!(f, "{condition} ? {a} : {b}"),
            Self::SelectReal(_, condition, a, b) => write!(f, "{condition} ? {a} : {b}"),
            Self::ToReal(_, a) => write!(f, "real({a})"),
            Self::ToInt(_, a) => write!(f, "int({a})"),
            Self::LoadInt(_, address) | Self::LoadReal(_, address) => address.fmt(f),
            Self::StoreInt(address, value) => write!(f, "{address} = {value}"),
            Self::StoreReal(address, value) => write!(f, "{address} = {value}"),
            Self::Seed(seed, run) => binary(f, "seed", seed, run),
            Self::Random(_) => f.write_str("random()"),
            Self::Exponential(_) => f.write_str("exponential()"),
            Self::Sample(_, distribution, arguments) => {
                write!(f, "{}({})", distribution.name(), list(arguments))
            }
            Self::Call(_, callee) => write!(f, "{callee}()"),
            Self::CallIndexed { table, index, .. } => write!(f, "t{table}[{index}]()"),
        }
    }
}

impl Display for Terminator {
    fn fmt(&self, f: &mut Formatter) -> Result {
        match self {
            Self::Jump(target) => write!(f, "jump {target}"),
            Self::Branch(condition, then, otherwise) => {
                write!(f, "if {condition} then {then} else {otherwise}")
            }
            Self::Switch { index, targets, default } => {
                write!(f, "switch {index} [{}] else {default}", list(targets))
            }
            Self::Return(value) => write!(f, "return {value}"),
        }
    }
}

impl Display for Function {
    fn fmt(&self, f: &mut Formatter) -> Result {
        writeln!(f, "{:?}", self.name)?;
        for (number, block) in self.blocks.iter().enumerate() {
            writeln!(f, "  b{number}:{}", if block.cold { " cold" } else { "" })?;
            for instruction in &block.instructions {
                writeln!(f, "    {instruction}")?;
            }
            writeln!(f, "    {}", block.terminator)?;
        }
        Ok(())
    }
}

impl Display for Program {
    fn fmt(&self, f: &mut Formatter) -> Result {
        const ROW: usize = 4;
        writeln!(f, "cells {}\ngenerator {:?}", self.cells, self.generator)?;
        for (row, words) in self.data.chunks(ROW).enumerate() {
            write!(f, "data[{}] =", row * ROW)?;
            words.iter().try_for_each(|word| write!(f, " {word:#x}"))?;
            writeln!(f)?;
        }
        for (number, table) in self.tables.iter().enumerate() {
            writeln!(f, "t{number} = [{}]", list(table))?;
        }
        for (number, function) in self.functions.iter().enumerate() {
            write!(f, "\nf{number} {function}")?;
        }
        Ok(())
    }
}
