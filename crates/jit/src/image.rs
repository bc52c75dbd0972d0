//! Compiled functions in executable memory.

use cranelift_codegen::ir::Signature;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, default_libcall_names};
use jasmc_bytecode::{FunctionId, Program};
use jasmc_numeric::Generator;

use crate::CompileError;
use crate::compile::MachineCode;
use crate::tables::Tables;

/// A compiled function, by the convention in [`crate::emit`].
pub(crate) type Entry = unsafe extern "C" fn(*mut u64, *mut Generator, u64) -> i64;

/// Calls are relative, and must reach across all code. AArch64 has the least range.
const MAX_CODE_SIZE: usize = if cfg!(target_arch = "aarch64") { 1 << 27 } else { 1 << 31 };

/// Linked code. Dropping it frees the memory.
pub(crate) struct Image {
    entries: Vec<Entry>,
    /// Present until it is dropped.
    module: Option<JITModule>,
    tables: Tables,
}

// SAFETY: the module is used only through `&mut self`, and the code and tables are read-only.
unsafe impl Sync for Image {}

impl Image {
    /// `functions` were compiled for `tables`, and refer to each other by their positions.
    pub(crate) fn link(
        program: &Program,
        isa: OwnedTargetIsa,
        functions: &[MachineCode],
        tables: Tables,
    ) -> Result<Self, CompileError> {
        // The margin covers rounding to pages, and the stubs that a far call can need.
        let padded =
            |code: &MachineCode| code.bytes.len() + code.alignment + 16 * code.relocations.len();
        let size = functions.iter().map(padded).sum::<usize>() + (1 << 20);
        if size > MAX_CODE_SIZE {
            return Err(failed(format!("{size} bytes of code are too many")));
        }
        let signature = Signature::new(isa.default_call_conv());
        let mut builder = JITBuilder::with_isa(isa, default_libcall_names());
        builder
            .memory_provider(Box::new(ArenaMemoryProvider::new_with_size(size).map_err(failed)?));
        let mut image = Self { entries: Vec::new(), module: None, tables };
        let module = image.module.insert(JITModule::new(builder));
        for code in functions {
            let id = module.declare_anonymous_function(&signature).map_err(failed)?;
            module
                .define_function_bytes(id, code.alignment as u64, &code.bytes, &code.relocations)
                .map_err(failed)?;
        }
        module.finalize_definitions().map_err(failed)?;
        for number in 0..program.functions.len() as u32 {
            let address = module.get_finalized_function(FuncId::from_u32(number));
            // SAFETY: the function is executable, and takes an `Entry`'s arguments or the first ones.
            image.entries.push(unsafe { std::mem::transmute::<*const u8, Entry>(address) });
        }
        image.tables.link(program, |callee| image.entry(callee) as usize);
        Ok(image)
    }

    /// Valid while the image lives.
    #[inline]
    pub(crate) fn entry(&self, function: FunctionId) -> Entry {
        self.entries[function.0 as usize]
    }
}

impl Drop for Image {
    fn drop(&mut self) {
        if let Some(module) = self.module.take() {
            // SAFETY: a call borrows the image, so none is under way.
            unsafe { module.free_memory() }
        }
    }
}

fn failed(cause: impl ToString) -> CompileError {
    CompileError::Failed(cause.to_string())
}
