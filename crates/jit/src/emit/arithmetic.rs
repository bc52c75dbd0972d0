//! Operations on registers.
//!
//! A truth value is emitted as a widened comparison, which Cranelift fuses with a branch or a
//! selection that reads it.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{InstBuilder, InstructionData, MemFlagsData, Opcode, Value};
use jasmc_bytecode::{Comparison, IntOp, RealOp, RealUnary};

use super::Emitter;
use crate::helpers;

/// How far back the peepholes look, which keeps them linear in all.
const LOOK_BACK: u32 = 4;

impl Emitter<'_> {
    fn definition(&self, value: Value) -> Option<InstructionData> {
        let graph = &self.builder.func.dfg;
        graph
            .value_def(graph.resolve_aliases(value))
            .inst()
            .map(|instruction| graph.insts[instruction])
    }

    fn int_constant(&self, value: Value) -> Option<i64> {
        match self.definition(value)? {
            InstructionData::UnaryImm { opcode: Opcode::Iconst, imm } => Some(imm.bits()),
            _ => None,
        }
    }

    fn real_constant(&self, value: Value) -> Option<f64> {
        match self.definition(value)? {
            InstructionData::UnaryIeee64 { imm, .. } => Some(f64::from_bits(imm.bits())),
            _ => None,
        }
    }

    /// An upper bound on an int read as unsigned.
    pub(super) fn bound(&self, value: Value) -> u64 {
        self.bound_within(value, LOOK_BACK)
    }

    fn bound_within(&self, value: Value, steps: u32) -> u64 {
        let bound = |value| self.bound_within(value, steps - 1);
        match self.definition(value) {
            Some(InstructionData::UnaryImm { opcode: Opcode::Iconst, imm }) => imm.bits() as u64,
            Some(InstructionData::Load { .. }) => self.bound_of_data(value),
            // Only truth values are widened.
            Some(InstructionData::Unary { opcode: Opcode::Uextend, .. }) => 1,
            Some(InstructionData::Ternary { opcode: Opcode::Select, args: [_, a, b] })
                if steps > 0 =>
            {
                bound(a).max(bound(b))
            }
            Some(InstructionData::Binary { opcode, args: [a, b] }) if steps > 0 => match opcode {
                Opcode::Iadd => bound(a).saturating_add(bound(b)),
                Opcode::Imul => bound(a).saturating_mul(bound(b)),
                Opcode::Umulhi => bound(a).min(bound(b)).saturating_sub(1),
                Opcode::Band | Opcode::Umin => bound(a).min(bound(b)),
                Opcode::Bor | Opcode::Bxor => {
                    u64::MAX.unbounded_shr((bound(a) | bound(b)).leading_zeros())
                }
                Opcode::Ushr => bound(a).wrapping_shr(self.int_constant(b).unwrap_or(0) as u32),
                _ => u64::MAX,
            },
            _ => u64::MAX,
        }
    }

    /// Orders two alternatives for a test of the value that it gives, with negations removed.
    pub(super) fn simplify_test<T>(
        &self,
        mut condition: Value,
        mut then: T,
        mut otherwise: T,
    ) -> (Value, T, T) {
        for _ in 0..LOOK_BACK {
            match self.definition(condition) {
                Some(InstructionData::Binary { opcode: Opcode::Bxor, args: [a, b] })
                    if self.int_constant(b) == Some(1) && self.bound(a) <= 1 =>
                {
                    (condition, then, otherwise) = (a, otherwise, then);
                }
                _ => break,
            }
        }
        (condition, then, otherwise)
    }

    fn widen(&mut self, flag: Value) -> Value {
        debug_assert_eq!(self.builder.func.dfg.value_type(flag), I8);
        self.builder.ins().uextend(I64, flag)
    }

    pub(super) fn bits_of(&mut self, real: Value) -> Value {
        match self.real_constant(real) {
            Some(constant) => self.int(constant.to_bits() as i64),
            None => self.builder.ins().bitcast(I64, MemFlagsData::new(), real),
        }
    }

    pub(super) fn real_of(&mut self, bits: Value) -> Value {
        self.builder.ins().bitcast(F64, MemFlagsData::new(), bits)
    }

    pub(super) fn int_op(&mut self, op: IntOp, a: Value, b: Value) -> Value {
        let is_zero = self.int_constant(b) == Some(0);
        let ins = self.builder.ins();
        let flag = match op {
            IntOp::Add => return ins.iadd(a, b),
            IntOp::Subtract => return ins.isub(a, b),
            IntOp::Multiply => return ins.imul(a, b),
            IntOp::MultiplyHigh => return ins.umulhi(a, b),
            IntOp::Quotient => return self.quotient(a, b),
            IntOp::Modulo => return self.modulo(a, b),
            IntOp::Min => return ins.smin(a, b),
            IntOp::Max => return ins.smax(a, b),
            IntOp::And => return ins.band(a, b),
            IntOp::Or => return ins.bor(a, b),
            IntOp::Xor => return ins.bxor(a, b),
            IntOp::ShiftLeft => return ins.ishl(a, b),
            IntOp::ShiftRight => return ins.ushr(a, b),
            IntOp::CountOnes => {
                let common = ins.band(a, b);
                return self.builder.ins().popcnt(common);
            }
            IntOp::FindOne if is_zero => return ins.ctz(a),
            IntOp::FindOne => return self.call_helper(helpers::find_one(), &[a, b]),
            IntOp::AddOverflows => ins.sadd_overflow(a, b).1,
            IntOp::SubtractOverflows => ins.ssub_overflow(a, b).1,
            IntOp::MultiplyOverflows => ins.smul_overflow(a, b).1,
            IntOp::Below => ins.icmp(IntCC::UnsignedLessThan, a, b),
        };
        self.widen(flag)
    }

    /// The divisor, with 1 for 0. Cranelift turns division by a constant into multiplication.
    fn nonzero(&mut self, divisor: Value) -> Value {
        if self.int_constant(divisor).is_some_and(|constant| constant != 0) {
            return divisor;
        }
        let one = self.int(1);
        self.builder.ins().umax(divisor, one)
    }

    fn quotient(&mut self, a: Value, b: Value) -> Value {
        let divisor = self.nonzero(b);
        self.builder.ins().udiv(a, divisor)
    }

    fn modulo(&mut self, a: Value, b: Value) -> Value {
        let size = match self.int_constant(b).map(i64::unsigned_abs) {
            Some(size) if size.is_power_of_two() => {
                let mask = self.int((size - 1) as i64);
                return self.builder.ins().band(a, mask);
            }
            Some(size) => self.int(size as i64),
            None => self.builder.ins().iabs(b),
        };
        // Neither 0 nor -1, so the division cannot trap.
        let divisor = self.nonzero(size);
        if self.bound(a) <= i64::MAX as u64 {
            return self.builder.ins().urem(a, divisor);
        }
        let remainder = self.builder.ins().srem(a, divisor);
        let sign = self.builder.ins().sshr_imm_u(remainder, 63);
        let correction = self.builder.ins().band(sign, size);
        self.builder.ins().iadd(remainder, correction)
    }

    pub(super) fn compare_int(&mut self, comparison: Comparison, a: Value, b: Value) -> Value {
        let code = match comparison {
            Comparison::Equal => IntCC::Equal,
            Comparison::NotEqual => IntCC::NotEqual,
            Comparison::Less => IntCC::SignedLessThan,
            Comparison::LessOrEqual => IntCC::SignedLessThanOrEqual,
        };
        if code == IntCC::Equal && self.int_constant(b) == Some(0) && self.bound(a) <= 1 {
            let one = self.int(1);
            return self.builder.ins().bxor(a, one);
        }
        let flag = self.builder.ins().icmp(code, a, b);
        self.widen(flag)
    }

    pub(super) fn compare_real(&mut self, comparison: Comparison, a: Value, b: Value) -> Value {
        let code = match comparison {
            Comparison::Equal => FloatCC::Equal,
            Comparison::NotEqual => FloatCC::NotEqual,
            Comparison::Less => FloatCC::LessThan,
            Comparison::LessOrEqual => FloatCC::LessThanOrEqual,
        };
        let flag = self.builder.ins().fcmp(code, a, b);
        self.widen(flag)
    }

    pub(super) fn select_int(&mut self, condition: Value, a: Value, b: Value) -> Value {
        let (condition, a, b) = self.simplify_test(condition, a, b);
        self.builder.ins().select(condition, a, b)
    }

    /// Selects the bits, because on x86-64 Cranelift selects reals with a branch.
    pub(super) fn select_real(&mut self, condition: Value, a: Value, b: Value) -> Value {
        let (a, b) = (self.bits_of(a), self.bits_of(b));
        let bits = self.select_int(condition, a, b);
        self.real_of(bits)
    }

    pub(super) fn real_op(&mut self, op: RealOp, a: Value, b: Value) -> Value {
        match op {
            RealOp::Add => self.builder.ins().fadd(a, b),
            RealOp::Subtract => self.builder.ins().fsub(a, b),
            RealOp::Multiply => self.builder.ins().fmul(a, b),
            RealOp::Divide => self.builder.ins().fdiv(a, b),
            RealOp::Min | RealOp::Max => {
                // Cranelift matches exactly these forms to minsd and maxsd.
                let (left, right) = if op == RealOp::Min { (a, b) } else { (b, a) };
                let less = self.builder.ins().fcmp(FloatCC::LessThan, left, right);
                self.builder.ins().select(less, a, b)
            }
            RealOp::Power if self.real_constant(b) == Some(2.0) => self.builder.ins().fmul(a, a),
            RealOp::Power => self.real_helper(helpers::power, a, b),
            RealOp::Logarithm => self.real_helper(helpers::logarithm, a, b),
        }
    }

    fn real_helper(&mut self, helper: extern "C" fn(u64, u64) -> u64, a: Value, b: Value) -> Value {
        let arguments = [self.bits_of(a), self.bits_of(b)];
        let bits = self.call_helper(helper as *const (), &arguments);
        self.real_of(bits)
    }

    pub(super) fn real_unary(&mut self, op: RealUnary, a: Value) -> Value {
        match op {
            RealUnary::Abs => self.builder.ins().fabs(a),
            RealUnary::Floor => self.builder.ins().floor(a),
            RealUnary::Ceil => self.builder.ins().ceil(a),
            RealUnary::Function(function) => {
                let arguments = [self.int(function as i64), self.bits_of(a)];
                let bits = self.call_helper(helpers::real_function as *const (), &arguments);
                self.real_of(bits)
            }
        }
    }
}
