//! Makes the run of a route, and tells each step.

use std::ops::ControlFlow;
use std::sync::atomic::AtomicBool;

use jasmc_network::{Bound, Objective, Scale, Stop};
use jasmc_numeric::RealFunction;
use jasmc_sim::{Expansion, Firing, Pause, Probing, Record, Runner};
use rand::RngExt;

use super::{Route, Tracer};
use crate::random::{generator, named_seed};

/// The transitions that a look for a closed set may follow in any case, where a search has seen
/// the run end. That is more than the look of the search, which may have ended it.
const PROBE_BUDGET: u64 = 1 << 10;
/// The most successors of a state that is recognised as absorbing, which keeps the check quick.
const MOST_LOOPS: usize = 1 << 10;

/// Where the observation of a run ends, if the run has not.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// After this many steps.
    pub steps: u64,
    /// At this time. In a model without time, each step takes 1.
    pub time: Option<f64>,
}

/// A state that a run has entered.
pub struct Step<'a> {
    /// 0 for the first.
    pub number: u64,
    /// When it was entered.
    pub time: f64,
    /// The transition that led to it.
    pub firings: &'a [Firing],
    /// Its values.
    pub valuation: &'a [u64],
}

/// Why the observation ended.
#[derive(Clone, Debug, PartialEq)]
pub enum End {
    /// The objectives have their values.
    Decided,
    /// The same, at some point before the next transition.
    DecidedInSojourn,
    /// The state never changes again, but for its clocks.
    Rest,
    /// Time cannot pass.
    Timelock,
    /// [`Limits::steps`].
    Steps,
    /// [`Limits::time`].
    Time,
    /// The visitor broke off.
    Abandoned,
    /// A fault of the model, with the edges that were picked for the step in which it happened.
    Fault(String, Vec<Firing>),
}

/// The end of an observation.
#[derive(Clone, Debug)]
pub struct Ending {
    /// Why it came.
    pub end: End,
    /// When it came.
    pub time: f64,
    /// For each objective, its value if it has one.
    pub values: Vec<Option<f64>>,
}

/// Whether the time at which a sojourn decides the objective is among its own bounds.
pub(super) fn ends_at_known_time(objective: &Objective) -> bool {
    let is_plain = |scale: Scale| !matches!(scale, Scale::Reward(_));
    match objective {
        Objective::Formula(_) => false,
        Objective::Until(until) => until.bounds.iter().all(|bound| is_plain(bound.scale)),
        Objective::Cumulative(_, Stop::Instants(instants))
        | Objective::Instantaneous(_, Stop::Instants(instants)) => {
            instants.iter().all(|&(scale, _)| is_plain(scale))
        }
        _ => true,
    }
}

/// The time at which a sojourn gives the objective this value.
fn deadline(objective: &Objective, value: f64) -> Option<f64> {
    match objective {
        Objective::Until(until) => {
            let reached = (value == 1.0) != until.negated;
            let Bound { lower, upper, .. } =
                until.bounds.iter().find(|bound| bound.scale == Scale::Time)?;
            if reached { Some(lower.map_or(0.0, |end| end.value)) } else { Some((*upper)?.value) }
        }
        Objective::Cumulative(_, Stop::Instants(instants))
        | Objective::Instantaneous(_, Stop::Instants(instants)) => {
            instants.iter().find(|(scale, _)| *scale == Scale::Time).map(|instant| instant.1)
        }
        _ => None,
    }
}

/// A run under way.
struct Walk<'a> {
    tracer: &'a Tracer,
    runner: Runner,
    limits: Limits,
    /// The values before the current step.
    values: Vec<Option<f64>>,
}

impl Tracer {
    /// Makes the run, and shows `visit` each state that it enters.
    pub fn follow(
        &self,
        route: &Route,
        limits: Limits,
        mut visit: impl FnMut(Step) -> ControlFlow<()>,
    ) -> Ending {
        let (runner, values) = (self.programs[route.program].runner(), Vec::new());
        let mut walk = Walk { tracer: self, runner, limits, values };
        walk.runner.set_probing(Probing::Eager);
        walk.values.resize(self.objectives.len(), None);
        let (end, time) = walk.run(route, &mut visit);
        Ending { end, time, values: walk.values }
    }

    /// Whether every transition leads back to the state.
    fn is_absorbing(&self, valuation: &[u64]) -> bool {
        let Some(explorer) = self.explorer() else { return false };
        let (mut expander, mut loops) = (explorer.expander(), 0);
        let expansion = expander.load(valuation).map(drop).and_then(|()| {
            expander.successors(|successor| {
                loops += 1;
                let goes_on = successor.valuation == valuation && loops < MOST_LOOPS;
                if goes_on { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            })
        });
        matches!(expansion, Ok(Expansion::Complete(_)))
    }
}

impl Walk<'_> {
    fn run(&mut self, route: &Route, visit: &mut dyn FnMut(Step) -> ControlFlow<()>) -> (End, f64) {
        let started = self.runner.start(&route.start);
        let mut goes_on =
            visit(Step { number: 0, time: 0.0, firings: &[], valuation: &route.start });
        match started {
            Err(fault) => return (End::Fault(fault.message, Vec::new()), 0.0),
            Ok(Pause::Decided) => return (self.note_values(End::Decided), 0.0),
            Ok(_) => {}
        }
        let mut sojourns = generator(named_seed(route.seed, "sojourns"), route.streams[0].1);
        let mut streams = route.streams.iter().peekable();
        loop {
            let steps = self.runner.steps();
            if !route.ends_in_fault && !self.values.is_empty() {
                let never = AtomicBool::new(false);
                match route.steps {
                    Some(end) if steps < end => false,
                    Some(end) if steps == end => self.runner.probe(end.max(PROBE_BUDGET), &never),
                    _ => self.runner.look_if_due(&never),
                };
            }
            let end = self.note_values(End::Decided);
            match goes_on {
                _ if !route.ends_in_fault && self.is_decided() => return (end, self.time()),
                ControlFlow::Break(()) => return (End::Abandoned, self.time()),
                _ if steps == self.limits.steps => return (End::Steps, self.time()),
                _ => {}
            }
            while let Some(&(_, stream)) = streams.next_if(|(from, _)| *from <= steps) {
                self.runner.seed(route.seed, stream);
            }
            let source = self.runner.valuation().to_vec();
            let sojourn = -RealFunction::Ln.apply(1.0 - sojourns.random::<f64>());
            let record = self.runner.recorded_step(sojourn);
            let (time, valuation) = (self.time(), self.runner.valuation());
            if let Some(limit) = self.limits.time.filter(|&limit| time > limit) {
                return (End::Time, limit);
            }
            if !record.stepped {
                return self.end_in_sojourn(record);
            }
            if self.values.is_empty() && valuation == source && self.tracer.is_absorbing(&source) {
                return (End::Rest, self.limits.time.unwrap_or(time));
            }
            goes_on = visit(Step { number: steps + 1, time, firings: &record.firings, valuation });
            match record.decided {
                Err(fault) => return (End::Fault(fault.message, Vec::new()), time),
                Ok(true) => return (self.note_values(End::Decided), time),
                Ok(false) => {}
            }
        }
    }

    fn time(&self) -> f64 {
        let timed = self.tracer.network.model_type.is_timed();
        if timed { self.runner.time() } else { self.runner.steps() as f64 }
    }

    fn value(&self, objective: usize) -> Option<f64> {
        self.runner.is_decided(objective).then(|| self.runner.value(objective))
    }

    fn note_values(&mut self, end: End) -> End {
        for objective in 0..self.values.len() {
            self.values[objective] = self.value(objective);
        }
        end
    }

    /// A long-run average never has a value, so it keeps no run going that others have ended.
    fn is_decided(&self) -> bool {
        let mut pairs = self.tracer.objectives.iter().zip(&self.values);
        self.values.iter().any(Option::is_some)
            && pairs.all(|(it, value)| value.is_some() || matches!(it, Objective::LongRun(_)))
    }

    fn end_in_sojourn(&mut self, record: Record) -> (End, f64) {
        let now = self.time();
        if let Err(fault) = record.decided {
            return (End::Fault(fault.message, record.firings), now);
        }
        let open = (0..self.values.len()).filter(|&objective| self.values[objective].is_none());
        let deadlines =
            open.filter_map(|at| deadline(&self.tracer.objectives[at], self.value(at)?));
        let rests = record.sojourn_end == f64::INFINITY;
        let time = deadlines.reduce(f64::max).or(self.limits.time.filter(|_| rests));
        let decided = if time.is_none() && record.sojourn_end > now {
            End::DecidedInSojourn
        } else {
            End::Decided
        };
        let time = time.map_or(now, |time| time.min(record.sojourn_end).max(now));
        match self.limits.time {
            Some(limit) if time > limit => (End::Time, limit),
            _ if record.time_stopped => (self.note_values(End::Timelock), now),
            _ => (self.note_values(if rests { End::Rest } else { decided }), time),
        }
    }
}
