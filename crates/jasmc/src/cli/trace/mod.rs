//! `jasmc trace`, `-T` and `-TF`: runs step by step, as text and as a table.

mod flags;
mod replay;
mod table;
mod text;

use std::io::{self, BufWriter, Write};
use std::ops::ControlFlow;
use std::time::Instant;

use jasmc_analysis::Request;
use jasmc_analysis::estimator::Failure;
use jasmc_analysis::trace::{End, Limits, Route, Tracer, Wanted};
use jasmc_executor::Executor;
use jasmc_network::{Objective, Optimum, quoted, with_deep_stack};

pub(super) use self::flags::{TraceFlags, TraceOutputFlags};
pub(super) use self::replay::advice;
use self::table::Table;
use self::text::Text;
use super::files::{self, OutputFile};
use super::report::text::{aligned, field};
use super::supervisor::Supervisor;
use jasmc_io::terminal::{self, Messages};
use super::{Exit, check, located, report};
use crate::Error;
use crate::model::Experiment;

/// The steps of a run that nothing else would end, and of any other.
const FEW_STEPS: u64 = 100;
const MANY_STEPS: u64 = 1_000_000;
/// The steps that the text shows of a run that was searched for.
const LAST_STEPS: u64 = 1000;
/// The executor is asked whether time is up after this many steps.
const POLL_STEPS: u64 = 1 << 12;

/// Which runs to show, and where.
pub(super) struct TraceRequest<'a> {
    pub runs: u64,
    pub first_run: u64,
    pub wanted: Option<Wanted>,
    /// `None` leaves the limit to the purpose.
    pub steps: Option<u64>,
    pub time: Option<f64>,
    pub last: Option<u64>,
    pub as_text: bool,
    pub file: Option<&'a OutputFile>,
}

/// An objective, with the name of its property.
type Followed = (String, Optimum, Objective);

pub(super) fn run(
    flags: &TraceFlags,
    start: Instant,
    messages: &mut Messages,
) -> Result<Exit, Error> {
    let (mut options, selection, path) =
        (flags.options()?, flags.model.selection()?, flags.model.path());
    let Ok([constants]) = <[_; 1]>::try_from(flags.model.experiments()?) else {
        return Err(Error::usage("a trace takes one experiment"));
    };
    let file = flags.output.prepare(flags.overwrite, &[path.to_owned()], 1)?;
    let name = files::model_name(path);
    let here = |error| located(&name, &error);
    let mut experiment = files::read_model(path)
        .and_then(|it| it.experiment(&constants, &selection))
        .map_err(here)?;
    with_deep_stack(|| options.search.bind(&experiment.network))
        .map_err(Error::usage)
        .map_err(here)?;
    for warning in &experiment.network.warnings {
        messages.warning(&format!("{name}: {warning}"));
    }
    let request = flags.request(file.as_ref());
    let needs_one = matches!(request.wanted, Some(Wanted::Satisfied | Wanted::Violated));
    if selection.properties.is_empty() && selection.formulas.is_empty() && !needs_one {
        experiment.properties.clear();
    }
    let followed = followed(&experiment).collect::<Result<Vec<_>, _>>().map_err(here)?.concat();
    if needs_one {
        require_one(&followed).map_err(here)?;
    }
    let mut fields = vec![field("Seed", options.settings.seed)];
    fields.extend(
        (!constants.is_empty()).then(|| field("Experiment", report::constants(&constants))),
    );
    let heading = format!("Runs of {}\n{}", jasmc_network::printable(&name), aligned(&fields, ""));
    let supervisor = Supervisor::new(None, start, flags.timeout(), 1)?;
    terminal::print(heading)?;
    let shown =
        show(&experiment, followed, &options, &request, &supervisor.executor).map_err(here)?;
    if let Some(fault) = shown.fault {
        return Err(here(Error::model(fault)));
    }
    if shown.runs < request.runs && supervisor.executor.halted().is_some() {
        let (cause, runs) = (supervisor.cause_of_halt(), request.runs);
        let hint = request
            .wanted
            .map_or("", |_| "; there may be no such run, or --timeout may be too short");
        messages
            .warning(&format!("{name}: {cause} came after {} of {runs} runs{hint}", shown.runs));
    }
    Ok(Exit::Success)
}

/// `-T` and `-TF` of an analysis. What cannot be analysed is left for that to report, and so is a
/// fault.
pub(super) fn before_analysis(
    experiment: &Experiment,
    options: &Request,
    request: &TraceRequest,
    executor: &Executor,
) -> Result<(), Error> {
    let followed = followed(experiment).flatten().flatten().collect();
    show(experiment, followed, options, request, &executor.unshared())?;
    terminal::print(if request.as_text { "\n" } else { "" }).map(drop)
}

/// The objectives of each selected property.
fn followed(experiment: &Experiment) -> impl Iterator<Item = Result<Vec<Followed>, Error>> {
    experiment.properties.iter().map(|&at| {
        let property = &experiment.network.properties[at];
        let query = property.query.as_ref().map_err(|reason| {
            Error::model(format!("property {}: {reason}", quoted(&property.name)))
        })?;
        let measures = check::measures(&query.term).into_iter();
        Ok(measures.map(|(optimum, it)| (property.name.clone(), optimum, it.clone())).collect())
    })
}

fn require_one(followed: &[Followed]) -> Result<(), Error> {
    match followed {
        [(.., Objective::LongRun(_))] => {
            Err(Error::usage("no run satisfies or violates a long-run average"))
        }
        [_] => Ok(()),
        _ => Err(Error::usage(format!(
            "--find needs one probability or expected value, and there are {}; --props or \
             --formula selects it",
            followed.len()
        ))),
    }
}

fn of_failure(failure: Failure) -> Error {
    let (Failure::Unsupported(message) | Failure::Fault { message, .. }) = failure;
    Error::model(message)
}

/// What was shown.
#[derive(Default)]
struct Shown {
    runs: u64,
    /// The last run's, since no run follows a fault.
    fault: Option<String>,
}

/// The runs of one call.
struct Showing<'a> {
    tracer: Tracer,
    followed: Vec<Followed>,
    request: &'a TraceRequest<'a>,
    executor: &'a Executor,
}

fn show(
    experiment: &Experiment,
    followed: Vec<Followed>,
    options: &Request,
    request: &TraceRequest,
    executor: &Executor,
) -> Result<Shown, Error> {
    let measures = followed.iter().map(|(_, optimum, it)| (*optimum, it.clone())).collect();
    with_deep_stack(|| {
        let tracer = Tracer::new(&experiment.network, measures, options, request.wanted.is_none());
        let mut showing =
            Showing { tracer: tracer.map_err(of_failure)?, followed, request, executor };
        match request.file {
            None => showing.all(None),
            Some(file) => file.write_with(|out| showing.all(Some(out))),
        }
    })
}

impl Showing<'_> {
    fn all(&mut self, file: Option<&mut dyn Write>) -> Result<Shown, Error> {
        let unwritten = |error: io::Error| Error::system(format!("cannot write the runs: {error}"));
        let table = file.map(|out| Table::new(self.tracer.network(), out));
        let mut table = table.transpose().map_err(unwritten)?;
        let mut out = self.request.as_text.then(|| BufWriter::new(io::stdout()));
        let (mut shown, mut next) = (Shown::default(), self.request.first_run);
        while shown.runs < self.request.runs && shown.fault.is_none() {
            let route = match self.request.wanted {
                _ if self.executor.halted().is_some() || out.is_none() && table.is_none() => break,
                Some(wanted) => self.tracer.find(wanted, &mut next, self.executor),
                None => self.tracer.route(next.wrapping_add(shown.runs)).map(Some),
            };
            let Some(route) = route.map_err(of_failure)? else { break };
            let end = self.one(&route, &mut out, table.as_mut()).map_err(unwritten)?;
            shown.runs += u64::from(end != End::Abandoned);
            if let End::Fault(message, _) = end {
                shown.fault = Some(message);
            }
        }
        Ok(shown)
    }

    fn limits(&self) -> Limits {
        let TraceRequest { steps, time, wanted, .. } = *self.request;
        let ends = self.followed.iter().any(|(.., it)| !matches!(it, Objective::LongRun(_)));
        let usual = match wanted {
            Some(_) => u64::MAX,
            None if ends || time.is_some() => MANY_STEPS,
            None => FEW_STEPS,
        };
        Limits { steps: steps.unwrap_or(usual), time }
    }

    /// Shows a run. If nobody reads the text any more, `out` becomes `None`.
    fn one(
        &self,
        route: &Route,
        out: &mut Option<impl Write>,
        mut table: Option<&mut Table>,
    ) -> io::Result<End> {
        let last = self.request.last.unwrap_or(LAST_STEPS);
        let hidden = route.steps.filter(|_| last > 0).map_or(0, |steps| steps.saturating_sub(last));
        let mut text = Text::new(self.tracer.network(), route, hidden);
        let mut written = Ok(());
        let ending = self.tracer.follow(route, self.limits(), |step| {
            written = print(out, |out| text.step(out, &step))
                .and_then(|()| table.iter_mut().try_for_each(|table| table.step(&step)));
            let is_late = (step.number + 1) % POLL_STEPS == 0 && self.executor.halted().is_some();
            let is_over = is_late || written.is_err() || out.is_none() && table.is_none();
            if is_over { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        written?;
        print(out, |out| text.end(out, &ending, &self.followed).and_then(|()| out.flush()))?;
        table.iter_mut().try_for_each(|table| table.end(ending.time))?;
        Ok(ending.end)
    }
}

/// A closed pipe ends the text, and is no error.
fn print<W>(out: &mut Option<W>, write: impl FnOnce(&mut W) -> io::Result<()>) -> io::Result<()> {
    match out.as_mut().map(write) {
        Some(Err(error)) if error.kind() == io::ErrorKind::BrokenPipe => *out = None,
        Some(result) => result?,
        None => {}
    }
    Ok(())
}
