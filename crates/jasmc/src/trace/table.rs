//! Runs as the table that `jasmc learn` reads: a row for each discrete state entered.

use std::io::{self, Write};

use jasmc_analysis::trace::Step;
use jasmc_network::{Network, Type, VarId, VariableKind, printable};

use jasmc_io::number;

pub(super) struct Table<'a> {
    out: &'a mut dyn Write,
    /// Each column's variable and type, and the cells for a location's values.
    columns: Vec<(usize, Type, Vec<String>)>,
    /// The runs that have ended.
    run: u64,
    /// The cells of the last row's state, each after a comma.
    state: String,
}

/// A cell that no spreadsheet takes for a formula.
fn cell(text: &str) -> String {
    let text = printable(text);
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    if text.contains([',', ';', '"']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}

impl<'a> Table<'a> {
    /// Writes the header. In a model with clocks, no real is part of the discrete state.
    pub fn new(network: &Network, out: &'a mut dyn Write) -> io::Result<Self> {
        let (mut header, mut columns) = ("run,time".to_owned(), Vec::new());
        for (index, variable) in network.variables.iter().enumerate() {
            let locations = match &variable.kind {
                VariableKind::Location(names) => names.len() as u64,
                VariableKind::Discrete if variable.ty != Type::Real => 0,
                VariableKind::Discrete if !network.model_type.is_clocked() => 0,
                _ => continue,
            };
            let name = |value| cell(&network.show_value(VarId(index as u32), value));
            columns.push((index, variable.ty, (0..locations).map(name).collect()));
            let clashes = matches!(variable.name.trim_end_matches('_'), "run" | "time");
            header += &format!(",{}{}", cell(&variable.name), if clashes { "_" } else { "" });
        }
        writeln!(out, "{header}")?;
        Ok(Self { out, columns, run: 0, state: String::new() })
    }

    pub fn step(&mut self, step: &Step) -> io::Result<()> {
        let mut state = String::with_capacity(self.state.len());
        for (variable, ty, names) in &self.columns {
            let value = step.valuation[*variable];
            state.push(',');
            match names.get(value as usize) {
                Some(name) => state += name,
                None => state += &jasmc_network::Value::from_cell(value, *ty).to_string(),
            }
        }
        if step.number > 0 && state == self.state {
            return Ok(());
        }
        self.state = state;
        self.row(step.time)
    }

    /// Repeats the last state at the time when the observation ended.
    pub fn end(&mut self, time: f64) -> io::Result<()> {
        self.row(time)?;
        self.run += 1;
        Ok(())
    }

    fn row(&mut self, time: f64) -> io::Result<()> {
        writeln!(self.out, "{},{}{}", self.run, number::exact(time), self.state)
    }
}
