//! Single steps of a program that records them.

use jasmc_lower::Status;

use super::Runner;
use crate::Fault;

/// One instance's part in a transition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Firing {
    /// A position in the network's instances.
    pub instance: usize,
    /// A position in its edges, in [`crate::Simulator::lowered_network`].
    pub edge: usize,
    /// A position in that edge's destinations, unless a fault came first.
    pub destination: Option<usize>,
}

/// What came of an attempt to take a step.
#[derive(Clone, Debug)]
pub struct Record {
    /// Whether the step is complete. A run can end before it, or just after it.
    pub stepped: bool,
    /// Whether every objective has its value, or the fault.
    pub decided: Result<bool, Fault>,
    /// The edges that were picked.
    pub firings: Vec<Firing>,
    /// When the last sojourn ends, or would have. It is infinite if no transition ever comes.
    pub sojourn_end: f64,
    /// Whether time cannot pass any more.
    pub time_stopped: bool,
}

impl Runner {
    /// Tries one step of a task that records. If the program does not draw the sojourn before it,
    /// that lasts `sojourn` times its mean.
    pub fn recorded_step(&mut self, sojourn: f64) -> Record {
        let cells = self.layout().record.expect("the task records");
        let (source, steps) = (self.valuation().to_vec(), self.steps());
        self.cells()[cells.edges.range()].fill(0);
        self.cells()[cells.destinations.range()].fill(0);
        self.machine.set(cells.sojourn, sojourn.to_bits());
        self.machine.set(cells.sojourn_end, self.time().to_bits());
        self.machine.set(cells.time_stopped, 0);
        let status = self.advance_to(steps + 1);
        let (machine, stepped) = (&self.machine, self.steps() > steps);
        let decided = match status {
            Status::Fault(site) => {
                Err(Fault::new(machine, site, if stepped { self.valuation() } else { &source }))
            }
            status => Ok(status == Status::Decided),
        };
        let position = |cell| (machine.get(cell) as usize).checked_sub(1);
        let firings = (0..cells.edges.len).filter_map(|instance| {
            Some(Firing {
                instance: instance as usize,
                edge: position(cells.edges.first + instance)?,
                destination: position(cells.destinations.first + instance),
            })
        });
        Record {
            stepped,
            decided,
            firings: firings.collect(),
            sojourn_end: f64::from_bits(machine.get(cells.sojourn_end)),
            time_stopped: machine.get(cells.time_stopped) != 0,
        }
    }
}
