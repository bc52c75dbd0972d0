//! Calls, by the convention in [`super`].

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{
    self, AbiParam, ExtFuncData, ExternalName, FuncRef, InstBuilder, MemFlagsData, SigRef,
    Signature, StackSlot, StackSlotData, StackSlotKind, UserExternalName, Value,
};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use jasmc_bytecode::{Effects, FunctionId, MAX_CALL_DEPTH, TOO_DEEP};

use super::memory::{CONSTANT, WORD};
use super::{Emitter, Target};

const MAX_ARITY: usize = 3;
/// Where the trampoline's slot holds its own address.
const OWN_ADDRESS: i32 = (1 + MAX_ARITY as i32) * WORD;

/// What a function has declared, so that it declares each once.
#[derive(Default)]
pub(super) struct Imports {
    /// By arity.
    signatures: [Option<SigRef>; MAX_ARITY + 1],
    trampoline: Option<(FuncRef, StackSlot)>,
    pub(super) sample_arguments: Option<StackSlot>,
}

enum Callee {
    Near(FunctionId),
    At(Value),
}

/// How many of `cells`, `generator` and `depth` a function takes.
pub(super) fn arity(effects: Effects) -> usize {
    if effects.reaches_recursion { 3 } else { 1 + usize::from(effects.draws) }
}

pub(super) fn signature(target: &Target, arity: usize) -> Signature {
    let word = AbiParam::new(I64);
    Signature {
        params: vec![word; arity],
        returns: vec![word],
        call_conv: target.isa.default_call_conv(),
    }
}

fn trampoline_signature() -> Signature {
    Signature {
        params: vec![AbiParam::new(I64); 3],
        returns: Vec::new(),
        call_conv: CallConv::PreserveAll,
    }
}

/// Fills an empty `output` with the trampoline.
pub(crate) fn trampoline(
    target: &Target,
    output: &mut ir::Function,
    scratch: &mut FunctionBuilderContext,
) {
    output.signature = trampoline_signature();
    let mut builder = FunctionBuilder::new(output, scratch);
    let words = super::enter(&mut builder)[2];
    let flags = MemFlagsData::trusted();
    let [callee, arguments @ ..]: [Value; MAX_ARITY + 1] =
        std::array::from_fn(|i| builder.ins().load(I64, flags, words, i as i32 * WORD));
    let signature = builder.import_signature(signature(target, MAX_ARITY));
    let call = builder.ins().call_indirect(signature, callee, &arguments);
    let result = builder.inst_results(call)[0];
    builder.ins().store(flags, result, words, 0);
    builder.ins().return_(&[]);
    builder.finalize(target.isa.frontend_config());
}

pub(super) fn stack_slot(builder: &mut FunctionBuilder, bytes: i32) -> StackSlot {
    let data = StackSlotData::new(StackSlotKind::ExplicitSlot, bytes as u32, WORD.ilog2() as u8);
    builder.create_sized_stack_slot(data)
}

impl Emitter<'_> {
    /// The prologue of a recursive function.
    pub(super) fn count_call(&mut self) {
        let (refusal, body) = (self.new_block(), self.new_block());
        self.builder.set_cold_block(refusal);
        let depth = self.arguments[2];
        let allowed = self.builder.ins().icmp_imm_u(
            IntCC::UnsignedLessThan,
            depth,
            i64::from(MAX_CALL_DEPTH),
        );
        self.builder.ins().brif(allowed, body, [], refusal, []);
        self.resume(refusal);
        let too_deep = self.int(TOO_DEEP);
        self.builder.ins().return_(&[too_deep]);
        self.resume(body);
        self.arguments[2] = self.builder.ins().iadd_imm_u(depth, 1);
    }

    pub(super) fn call_function(&mut self, callee: FunctionId) -> Value {
        self.call_with_effects(Callee::Near(callee), self.target.program.effects(callee))
    }

    pub(super) fn call_indexed(&mut self, table: u32, index: Value) -> Value {
        let Target { program, tables, .. } = self.target;
        let base = self.int(tables.table_address(table) as i64);
        let entry = self.element(base, program.tables[table as usize].len(), index);
        let address = self.builder.ins().load(I64, CONSTANT, entry, 0);
        self.call_with_effects(Callee::At(address), program.table_effects(table))
    }

    /// `helper` is one of [`crate::helpers`].
    pub(super) fn call_helper(&mut self, helper: *const (), arguments: &[Value]) -> Value {
        let address = self.int(helper.expose_provenance() as i64);
        self.call(Callee::At(address), arguments)
    }

    fn call_with_effects(&mut self, callee: Callee, effects: Effects) -> Value {
        let arguments = self.arguments;
        let call = |emitter: &mut Self| emitter.call(callee, &arguments[..arity(effects)]);
        if effects.draws { self.lending_generator(call) } else { call(self) }
    }

    fn call(&mut self, callee: Callee, arguments: &[Value]) -> Value {
        let arity = arguments.len();
        let signature = *self.imports.signatures[arity]
            .get_or_insert_with(|| self.builder.import_signature(signature(self.target, arity)));
        let call = match callee {
            Callee::Near(function) => {
                let function = self.import(function.0, signature);
                if self.cold {
                    let address = self.builder.ins().func_addr(I64, function);
                    return self.call_through_trampoline(address, arguments);
                }
                self.builder.ins().call(function, arguments)
            }
            Callee::At(address) if self.cold => {
                return self.call_through_trampoline(address, arguments);
            }
            Callee::At(address) => self.builder.ins().call_indirect(signature, address, arguments),
        };
        self.builder.inst_results(call)[0]
    }

    fn call_through_trampoline(&mut self, address: Value, arguments: &[Value]) -> Value {
        let (trampoline, slot) =
            self.imports.trampoline.unwrap_or_else(|| self.import_trampoline());
        self.imports.trampoline = Some((trampoline, slot));
        self.fill(slot, &[&[address], arguments].concat());
        let words = self.builder.ins().stack_load(I64, I64, slot, OWN_ADDRESS);
        let [cells, generator, _] = self.arguments;
        self.builder.ins().call(trampoline, &[cells, generator, words]);
        self.builder.ins().stack_load(I64, I64, slot, 0)
    }

    /// The slot's address is stored on entry and loaded for each call. If it were computed there,
    /// Cranelift would hoist it out of the loop, where it would take a register.
    fn import_trampoline(&mut self) -> (FuncRef, StackSlot) {
        let slot = stack_slot(&mut self.builder, OWN_ADDRESS + WORD);
        let entry = self.builder.func.layout.entry_block().expect("the entry is emitted first");
        let mut cursor = FuncCursor::new(self.builder.func).at_first_insertion_point(entry);
        let words = cursor.ins().stack_addr(I64, slot, 0);
        cursor.ins().stack_store(I64, words, slot, OWN_ADDRESS);
        let signature = self.builder.import_signature(trampoline_signature());
        (self.import(self.target.trampoline(), signature), slot)
    }

    pub(super) fn fill(&mut self, slot: StackSlot, words: &[Value]) {
        for (number, &word) in (0..).zip(words) {
            self.builder.ins().stack_store(I64, word, slot, number * WORD);
        }
    }

    fn import(&mut self, number: u32, signature: SigRef) -> FuncRef {
        let name =
            self.builder.func.declare_imported_user_function(UserExternalName::new(0, number));
        self.builder.import_function(ExtFuncData {
            name: ExternalName::user(name),
            signature,
            colocated: true,
            patchable: false,
        })
    }
}
