//! Models with clocks and continuous variables.

use clap::Args;
use jasmc_io::values::one_of;

use crate::{Abstraction, Delays, Request, SchedulerClass};

#[derive(Args)]
#[command(next_help_heading = "Clocks")]
pub(in crate::cli) struct TimedFlags {
    /// Take each transition as soon, or as late, as possible instead of searching for delays
    #[arg(short = 'S', value_name = "WHEN", value_parser = one_of(Delays::NAMED), ignore_case = true)]
    delays: Option<Delays>,

    /// Where a scheduler of a timed automaton may act [default: chosen for the model]
    #[arg(long, value_name = "KIND", value_parser = one_of(Abstraction::NAMED), ignore_case = true)]
    #[arg(conflicts_with_all = ["digital_clocks", "scheduler_class"])]
    abstraction: Option<Abstraction>,

    /// Search among integer delays, for a timed automaton without strict bounds
    #[arg(long, conflicts_with = "scheduler_class")]
    digital_clocks: bool,

    /// What a scheduler of a stochastic or hybrid automaton sees [default: Discrete]
    #[arg(long, value_name = "CLASS", value_parser = one_of(SchedulerClass::NAMED), ignore_case = true)]
    scheduler_class: Option<SchedulerClass>,
}

impl TimedFlags {
    pub fn apply(&self, request: &mut Request) {
        let digital = self.digital_clocks.then_some(Abstraction::DigitalClocks);
        request.delays = self.delays;
        request.abstraction = self.abstraction.or(digital);
        request.scheduler_class = self.scheduler_class;
    }
}
