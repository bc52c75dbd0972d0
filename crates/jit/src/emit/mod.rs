//! From a function of the bytecode to one in Cranelift's IR.
//!
//! # Calling convention
//!
//! Functions and helpers follow the platform's C convention. They take up to three words and
//! return one. A function takes:
//!
//! | Argument    | Holds                                       | Passed if the callee      |
//! |-------------|---------------------------------------------|---------------------------|
//! | `cells`     | the address of cell 0                       | always                    |
//! | `generator` | the address of the `Generator`              | draws or reaches recursion |
//! | `depth`     | the calls of recursive functions under way  | reaches recursion         |
//!
//! A callee ignores further arguments. A recursive function checks `depth` when it is entered.
//! At each call that draws and each return, the generator's state is in memory.
//!
//! The C convention saves few registers (on x86-64 no real ones), so a call, however rare, would
//! make the loop around it spill. A call in a cold block therefore goes through the trampoline,
//! which saves every register. It takes `cells` and `generator`, only so that these can stay where
//! they are, and the address of four words: the callee and its arguments. The result replaces the
//! first word.

mod arithmetic;
mod call;
mod control;
mod memory;
mod random;
mod variables;

use std::collections::HashMap;
use std::ops::Range;

use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{self, InstBuilder, Value};
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Variable};
use jasmc_bytecode::{BlockId, Effects, Function, FunctionId, Instruction, Register, Verified};

pub(crate) use self::call::trampoline;
use crate::tables::Tables;

/// What emitting any function needs.
pub(crate) struct Target<'a> {
    pub program: &'a Verified,
    pub tables: &'a Tables,
    pub isa: OwnedTargetIsa,
}

impl Target<'_> {
    /// The trampoline's number follows those of the functions.
    pub(crate) fn trampoline(&self) -> u32 {
        self.program.functions.len() as u32
    }
}

/// How a register of the bytecode is held.
#[derive(Clone, Copy)]
enum Binding {
    Unwritten,
    Value(Value),
    Variable(Variable),
}

struct Emitter<'a> {
    target: &'a Target<'a>,
    function: &'a Function,
    builder: FunctionBuilder<'a>,
    /// By the registers' positions.
    bindings: Vec<Binding>,
    /// Cranelift's block for each reachable block.
    blocks: Vec<Option<ir::Block>>,
    /// Whether the code being emitted seldom runs.
    cold: bool,
    /// `cells`, `generator` and `depth`, as a callee gets them.
    arguments: [Value; 3],
    regions: memory::Regions,
    imports: call::Imports,
    /// The words of the data that each value was loaded from.
    looked_up: HashMap<Value, Range<usize>>,
    /// The state of xoshiro, if this function keeps it in registers.
    state: Option<[Variable; 4]>,
    /// The one epilogue of all returns in cold blocks.
    cold_exit: Option<ir::Block>,
}

/// Fills an empty `output`.
pub(crate) fn function(
    target: &Target,
    id: FunctionId,
    output: &mut ir::Function,
    scratch: &mut FunctionBuilderContext,
) {
    let function = &target.program.functions[id.0 as usize];
    let outline = target.program.outline(id);
    let effects = target.program.effects(id);
    output.signature = call::signature(target, call::arity(effects));
    let regions = memory::Regions::new(output);
    let mut builder = FunctionBuilder::new(output, scratch);
    let parameters = enter(&mut builder);
    // Those that are not passed are not used either.
    let arguments = std::array::from_fn(|i| parameters[i.min(parameters.len() - 1)]);
    let mut bindings = vec![Binding::Unwritten; function.registers()];
    for (position, representative) in variables::share(function, outline) {
        if position == representative {
            let kind = if position < function.ints as usize { I64 } else { F64 };
            bindings[position] = Binding::Variable(builder.declare_var(kind));
        }
        bindings[position] = bindings[representative];
    }
    let mut emitter = Emitter {
        target,
        function,
        builder,
        bindings,
        blocks: vec![None; function.blocks.len()],
        cold: false,
        arguments,
        regions,
        imports: call::Imports::default(),
        looked_up: HashMap::new(),
        state: None,
        cold_exit: None,
    };
    emitter.body(&outline.order, effects);
    emitter.finish_cold_exit();
    emitter.builder.finalize(target.isa.frontend_config());
}

/// Starts the entry block, and gives the function's parameters.
fn enter(builder: &mut FunctionBuilder) -> Vec<Value> {
    let entry = builder.create_block();
    builder.append_block_params_for_function_params(entry);
    builder.switch_to_block(entry);
    builder.seal_block(entry);
    builder.block_params(entry).to_vec()
}

impl Emitter<'_> {
    /// In reverse postorder a value is emitted before its reads. A variable that is read before
    /// any write gets a 0 from Cranelift's frontend.
    fn body(&mut self, order: &[BlockId], effects: Effects) {
        let blocks = &self.function.blocks;
        let mut edges_to_come = vec![0_usize; blocks.len()];
        for id in order {
            let block = &blocks[id.0 as usize];
            self.cold = block.cold;
            self.blocks[id.0 as usize] = Some(self.new_block());
            block.terminator.successors().for_each(|target| edges_to_come[target.0 as usize] += 1);
        }
        self.cold = false;
        if effects.recursive {
            self.count_call();
        }
        self.hold_generator(order);
        let first = self.block(BlockId(0));
        self.builder.ins().jump(first, []);
        if edges_to_come[0] == 0 {
            self.builder.seal_block(first);
        }
        for &id in order {
            let block = &blocks[id.0 as usize];
            self.builder.switch_to_block(self.block(id));
            self.cold = block.cold;
            block.instructions.iter().for_each(|instruction| self.instruction(instruction));
            self.terminator(&block.terminator);
            for target in block.terminator.successors() {
                edges_to_come[target.0 as usize] -= 1;
                if edges_to_come[target.0 as usize] == 0 {
                    self.builder.seal_block(self.block(target));
                }
            }
        }
    }

    fn instruction(&mut self, instruction: &Instruction) {
        let (mut reads, mut count) = ([self.arguments[0]; 4], 0);
        instruction.for_each_read(|register| {
            reads[count] = self.read(register);
            count += 1;
        });
        let [a, b, c, _] = reads;
        let result = match *instruction {
            Instruction::ConstInt(_, value) => self.int(value),
            Instruction::ConstReal(_, value) => self.builder.ins().f64const(value),
            Instruction::MoveInt(..) | Instruction::MoveReal(..) => a,
            Instruction::Int(_, op, ..) => self.int_op(op, a, b),
            Instruction::Real(_, op, ..) => self.real_op(op, a, b),
            Instruction::RealUnary(_, op, _) => self.real_unary(op, a),
            Instruction::CompareInt(_, comparison, ..) => self.compare_int(comparison, a, b),
            Instruction::CompareReal(_, comparison, ..) => self.compare_real(comparison, a, b),
            Instruction::SelectInt(..) => self.select_int(a, b, c),
            Instruction::SelectReal(..) => self.select_real(a, b, c),
            Instruction::ToReal(..) => self.builder.ins().fcvt_from_sint(F64, a),
            Instruction::ToInt(..) => self.builder.ins().fcvt_to_sint_sat(I64, a),
            Instruction::LoadInt(_, address) => self.load(I64, address, a),
            Instruction::LoadReal(_, address) => self.load(F64, address, a),
            Instruction::StoreInt(address, _) | Instruction::StoreReal(address, _) => {
                return self.store(address, a, reads[count - 1]);
            }
            Instruction::Seed(..) => return self.seed(a, b),
            Instruction::Random(_) => self.random(),
            Instruction::Exponential(_) => self.exponential(),
            Instruction::Sample(_, distribution, _) => self.sample(distribution, &reads[..count]),
            Instruction::Call(_, callee) => self.call_function(callee),
            Instruction::CallIndexed { table, .. } => self.call_indexed(table, a),
        };
        let written = instruction.written().expect("the others have returned");
        match &mut self.bindings[self.function.position(written)] {
            Binding::Variable(variable) => self.builder.def_var(*variable, result),
            binding => *binding = Binding::Value(result),
        }
    }

    fn read(&mut self, register: impl Into<Register>) -> Value {
        match self.bindings[self.function.position(register)] {
            Binding::Value(value) => value,
            Binding::Variable(variable) => self.builder.use_var(variable),
            Binding::Unwritten => unreachable!("a value's write dominates its reads"),
        }
    }

    fn block(&self, id: BlockId) -> ir::Block {
        self.blocks[id.0 as usize].expect("a reachable block leads only to reachable ones")
    }

    /// A block as cold as the current code.
    fn new_block(&mut self) -> ir::Block {
        let block = self.builder.create_block();
        if self.cold {
            self.builder.set_cold_block(block);
        }
        block
    }

    /// Goes on in a block to which all branches have been emitted.
    fn resume(&mut self, block: ir::Block) {
        self.builder.switch_to_block(block);
        self.builder.seal_block(block);
    }

    fn int(&mut self, value: i64) -> Value {
        self.builder.ins().iconst(I64, value)
    }
}
