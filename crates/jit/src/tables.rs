//! The tables that compiled code reads.

use std::sync::atomic::{AtomicUsize, Ordering};

use jasmc_bytecode::{FunctionId, Program};

/// Memory whose addresses are compiled in, so it is never resized.
pub(crate) struct Tables {
    data: Vec<u64>,
    /// The addresses of functions, filled in by linking.
    calls: Vec<Vec<AtomicUsize>>,
}

impl Tables {
    pub(crate) fn new(program: &Program) -> Self {
        let blank = |table: &Vec<FunctionId>| table.iter().map(|_| AtomicUsize::new(0)).collect();
        Self { data: program.data.clone(), calls: program.tables.iter().map(blank).collect() }
    }

    pub(crate) fn data_address(&self, first: u32) -> usize {
        self.data[first as usize..].as_ptr().expose_provenance()
    }

    pub(crate) fn table_address(&self, table: u32) -> usize {
        self.calls[table as usize].as_ptr().expose_provenance()
    }

    /// Fills in the tables of calls.
    pub(crate) fn link(&self, program: &Program, address: impl Fn(FunctionId) -> usize) {
        for (slot, &callee) in self.calls.iter().flatten().zip(program.tables.iter().flatten()) {
            slot.store(address(callee), Ordering::Relaxed);
        }
    }
}
