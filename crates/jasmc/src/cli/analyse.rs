//! The default command: analyses each experiment in turn, and reports.

use std::path::Path;
use std::time::Instant;

use jasmc_analysis::{Outcome, Request, Status};
use jasmc_network::{quoted, with_deep_stack};

use super::checkpoint::{Checkpoint, Saver};
use super::cluster::Cluster;
use super::files::{self, Inputs, OutputFile};
use super::fingerprint::Fingerprint;
use super::flags::{AnalyseFlags, Constants, Format};
use super::report::{self, ExperimentReport, Report};
use super::supervisor::Supervisor;
use jasmc_io::terminal::{self, Messages};
use super::{Exit, located, place, trace};
use crate::model::{Experiment, Selection};
use crate::{Error, Model};

/// One call of the command.
struct Call<'a> {
    flags: &'a AnalyseFlags,
    trace_file: Option<OutputFile>,
    options: Request,
    selection: Selection,
    supervisor: Supervisor,
    messages: &'a mut Messages,
    report: Report,
    exit: Exit,
    /// Whether a page with plots is written.
    plots: bool,
}

pub(super) fn run(
    flags: &AnalyseFlags,
    cluster: Option<&Cluster>,
    start: Instant,
    messages: &mut Messages,
) -> Result<Exit, Error> {
    let mut inputs = Inputs::default();
    let (mut options, selection) = (flags.options(&mut inputs)?, flags.selection()?);
    let experiments = flags.model.experiments()?;
    if options.settings.cdf && experiments.len() > 1 {
        return Err(Error::usage("--cdf writes one distribution, so it takes one experiment"));
    }
    if options.rare.tilt.is_saved && experiments.len() > 1 {
        return Err(Error::usage("--tilt-save writes one tilt, so it takes one experiment"));
    }
    let checkpoint = Checkpoint::open(flags, &mut options)?;
    let (outputs, trace_file) =
        prepare_outputs(flags, &inputs, checkpoint.as_ref(), experiments.len())?;
    let (threads, all_threads) = Cluster::threads(cluster, flags);
    let report = Report {
        file: files::model_name(flags.model.path()),
        model: None,
        seed: options.settings.seed,
        threads: all_threads,
        diagnostics: flags.output.diagnostics,
        experiments: Vec::new(),
    };
    let rank = cluster.map(Cluster::rank);
    let supervisor = Supervisor::new(rank, start, flags.execution.timeout, threads)?;
    let (exit, plots) = (Exit::Success, flags.output.report.is_some());
    let mut call =
        Call { flags, trace_file, options, selection, supervisor, messages, report, exit, plots };

    let saver = match call.read_model(flags, &experiments)? {
        Some(contents) => call.begin(contents, inputs, checkpoint, cluster)?,
        None => None,
    };
    let mut printing = Printing { wanted: !flags.output.json, started: false, failure: None };
    for (index, constants) in experiments.iter().enumerate() {
        let place = place(&call.report.file, constants, experiments.len());
        call.run_experiment(constants, &place, experiments.len() - index)?;
        saver.iter().try_for_each(|saver| saver.verify(index + 1 == experiments.len()))?;
        if !printing.print_latest(&call.report) && outputs.is_empty() {
            break;
        }
    }
    if let Some(Err(error)) = saver.map(Saver::finish) {
        call.fail(&error);
    }
    if flags.output.json {
        printing.failure = terminal::print(report::json::whole(&call.report)).err();
    }
    call.write_outputs(&outputs);
    printing.failure.map_or(Ok(call.exit), Err)
}

/// The text on standard output, which grows as experiments finish.
struct Printing {
    wanted: bool,
    started: bool,
    failure: Option<Error>,
}

impl Printing {
    /// Says whether anyone still waits for standard output.
    fn print_latest(&mut self, report: &Report) -> bool {
        let Some(experiment) =
            report.experiments.last().filter(|last| self.wanted && !last.refused)
        else {
            return true;
        };
        let text =
            report::text::part(report, experiment, !std::mem::replace(&mut self.started, true));
        terminal::print(text).unwrap_or_else(|error| {
            self.failure = Some(error);
            false
        })
    }
}

/// The files of results, and that of `-TF`.
type Outputs = (Vec<(OutputFile, Format)>, Option<OutputFile>);

fn prepare_outputs(
    flags: &AnalyseFlags,
    inputs: &Inputs,
    checkpoint: Option<&Checkpoint>,
    experiments: usize,
) -> Result<Outputs, Error> {
    let mut taken = vec![flags.model.path().to_owned()];
    taken.extend(inputs.paths());
    taken.extend(flags.execution.checkpoint.clone());
    let may_overwrite =
        |path: &Path| flags.output.overwrite || checkpoint.is_some_and(|it| it.has_written(path));
    let prepared = flags.files()?.into_iter().map(|(path, format)| {
        let file = OutputFile::prepare(path, may_overwrite(path), &taken)?;
        taken.push(path.to_owned());
        Ok((file, format))
    });
    let results = prepared.collect::<Result<_, _>>()?;
    let overwrite = flags.traces.trace_file.as_deref().is_some_and(may_overwrite);
    Ok((results, flags.traces.prepare(overwrite, &taken, experiments)?))
}

impl Call<'_> {
    /// Puts the model in the report, unless time is up first, and checks the call's names and values.
    /// Gives the contents of its file.
    fn read_model(
        &mut self,
        flags: &AnalyseFlags,
        experiments: &[Constants],
    ) -> Result<Option<Vec<u8>>, Error> {
        let (path, file) = (flags.model.path().to_owned(), &self.report.file);
        let read = move || {
            let contents = files::read_model_bytes(&path)?;
            Ok((Model::parse(&contents)?, contents))
        };
        let Some(read) = self.supervisor.run("reading the model", read)? else {
            let cause = self.supervisor.cause_of_halt();
            self.messages
                .warning(&format!("{file}: {cause} ended the analysis before the model was read"));
            return Ok(None);
        };
        let (model, contents) = read.map_err(|error| located(file, &error))?;
        if model.select(&self.selection).map_err(|error| located(file, &error))?.is_empty() {
            return Err(Error::usage(format!(
                "{file}: the model has no properties; --formula gives one"
            )));
        }
        for (name, text) in experiments.iter().flatten() {
            model
                .document
                .constant_value(name, text)
                .map_err(|error| located(file, &Error::of_reader(error)))?;
        }
        self.report.model = Some(model);
        Ok(Some(contents))
    }

    /// Takes up the checkpoint and sets the other ranks to work.
    fn begin(
        &mut self,
        contents: Vec<u8>,
        inputs: Inputs,
        checkpoint: Option<Checkpoint>,
        cluster: Option<&Cluster>,
    ) -> Result<Option<Saver>, Error> {
        let fingerprint = || Fingerprint::new(&contents, self.flags, &self.options);
        let executor = &mut self.supervisor.executor;
        let resume =
            |checkpoint: Checkpoint| checkpoint.resume(fingerprint()?, executor, self.messages);
        let saver = checkpoint.map(resume).transpose()?;
        if let Some(cluster) = cluster {
            cluster.brief(fingerprint()?, contents, inputs);
        }
        Ok(saver)
    }

    /// Adds an experiment to the report. It gets its share of the time that is left for the
    /// `remaining` experiments.
    fn run_experiment(
        &mut self,
        constants: &Constants,
        place: &str,
        remaining: usize,
    ) -> Result<(), Error> {
        let start = Instant::now();
        let loaded = self.load(constants)?;
        let loading = start.elapsed();
        let outcomes = match &loaded {
            None => None,
            Some(Ok(experiment)) => self.analyse(experiment, constants, place, remaining)?,
            Some(Err(error))
                if Exit::from(error) == Exit::WrongCall && self.report.experiments.is_empty() =>
            {
                return Err(located(place, error));
            }
            Some(Err(error)) => {
                self.fail(&located(place, error));
                Some(self.without_results(Status::Error, &error.to_string()))
            }
        };
        let outcomes = outcomes.unwrap_or_else(|| {
            let message = format!(
                "{} ended the analysis before it had a result",
                self.supervisor.cause_of_halt()
            );
            self.without_results(Status::Interrupted, &message)
        });
        self.report.experiments.push(ExperimentReport {
            constants: constants.clone(),
            loading_seconds: loading.as_secs_f64(),
            seconds: (start.elapsed() - loading).as_secs_f64(),
            refused: matches!(loaded, Some(Err(_))),
            outcomes,
        });
        match loaded {
            Some(Ok(experiment)) if self.plots => self.add_distributions(experiment),
            _ => Ok(()),
        }
    }

    /// Gives the latest experiment's rewards their distributions, if there is time.
    fn add_distributions(&mut self, experiment: Experiment) -> Result<(), Error> {
        let is_detailed = self.report.experiments.len() <= report::page::MOST_DETAILED;
        let Some(latest) = self.report.experiments.last_mut().filter(|_| is_detailed) else {
            return Ok(());
        };
        let (outcomes, mut options) = (latest.outcomes.clone(), self.options.clone());
        options.search.recorder = None;
        let work = move || report::page::distribution::added(outcomes, &experiment, &options);
        if let Some(outcomes) = self.supervisor.run("sampling distributions", work)? {
            latest.outcomes = outcomes;
        }
        Ok(())
    }

    fn load(&mut self, constants: &Constants) -> Result<Option<Result<Experiment, Error>>, Error> {
        let Some(model) = self.report.model.clone() else { return Ok(None) };
        let (constants, selection) = (constants.clone(), self.selection.clone());
        let mut search = self.options.search.clone();
        let loaded = self.supervisor.run("checking the model", move || {
            let experiment = model.experiment(&constants, &selection)?;
            with_deep_stack(|| search.bind(&experiment.network)).map_err(Error::usage)?;
            Ok((experiment, search))
        })?;
        Ok(loaded.map(|loaded| {
            let experiment;
            (experiment, self.options.search) = loaded?;
            Ok(experiment)
        }))
    }

    fn analyse(
        &mut self,
        experiment: &Experiment,
        constants: &Constants,
        place: &str,
        remaining: usize,
    ) -> Result<Option<Vec<Outcome>>, Error> {
        let network = &experiment.network;
        for warning in &network.warnings {
            self.messages.warning(&format!("{}: {warning}", self.report.file));
        }
        if self.options.rare.tilt.is_saved && experiment.properties.len() > 1 {
            return Err(Error::usage(
                "--tilt-save writes one tilt; choose one property with --props",
            ));
        }
        if self.options.settings.cdf {
            require_one_reward(experiment)?;
        }
        let executor = self.supervisor.executor.share(1.0 / remaining as f64);
        if let Some(runs) = self.flags.traces.request(&self.options, self.trace_file.as_ref())
            && let Err(error) = trace::before_analysis(experiment, &self.options, &runs, &executor)
        {
            self.fail(&located(place, &error));
        }
        let (experiment, options) = (experiment.clone(), self.options.clone());
        let outcomes = self
            .supervisor
            .run("compiling the model", move || experiment.analyse(&options, executor))?;
        for outcome in outcomes.iter().flatten() {
            let about = |message: &str| {
                let advice = trace::advice(outcome, self.flags, constants, &self.options);
                format!("{place}: property {}: {message}{advice}", quoted(&outcome.property))
            };
            if matches!(outcome.status, Status::Error | Status::Unsupported) {
                self.fail(&Error::model(about(outcome.message.as_deref().unwrap_or("no result"))));
            }
        }
        Ok(outcomes)
    }

    /// An outcome for each selected property whose name is known.
    fn without_results(&self, status: Status, message: &str) -> Vec<Outcome> {
        let mut names: Vec<_> = self
            .selection
            .properties
            .iter()
            .chain(&self.selection.formulas)
            .map(String::as_str)
            .collect();
        if names.is_empty() {
            names.extend(self.report.model.iter().flat_map(Model::properties));
        }
        names.into_iter().map(|name| Outcome::without_result(name, status, message)).collect()
    }

    fn fail(&mut self, error: &Error) {
        self.messages.error(&error.to_string());
        self.exit = self.exit.max(error.into());
    }

    /// Leaves the files as they are if every experiment was refused.
    fn write_outputs(&mut self, outputs: &[(OutputFile, Format)]) {
        if self.report.experiments.iter().all(|experiment| experiment.refused) {
            return;
        }
        for (file, format) in outputs {
            let text = match format {
                Format::Text => Some(report::text::whole(&self.report)),
                Format::Minimal => Some(report::modes::minimal(&self.report)),
                Format::ModesJson => Some(report::modes::json(&self.report)),
                Format::Page => {
                    let words = std::env::args_os().skip(1).map(|it| it.to_string_lossy().into());
                    Some(report::page::whole(&self.report, &words.collect::<Vec<_>>()))
                }
                Format::Cdf => report::cdf::csv(&self.report),
                Format::Schedulers => {
                    self.options.search.recorder.as_ref().and_then(|it| it.take())
                }
                Format::Tilt => super::parameters::text(&self.report),
            };
            match text.map(|text| file.write(&text)) {
                Some(Ok(())) => {}
                Some(Err(error)) => self.fail(&error),
                None if *format == Format::Schedulers => self
                    .messages
                    .warning("no result is about a scheduler, so --save-scheduler wrote nothing"),
                None if *format == Format::Tilt => self
                    .messages
                    .warning("the analysis gave no parameters, so --tilt-save wrote nothing"),
                None => self
                    .messages
                    .warning("the analysis gave no distribution, so --cdf wrote nothing"),
            }
        }
    }
}

/// Readers take the rows of a `--cdf` file as one distribution.
fn require_one_reward(experiment: &Experiment) -> Result<(), Error> {
    let rewards = experiment.properties.iter().filter(|&&index| experiment.is_reward(index));
    let names: Vec<_> =
        rewards.map(|&it| quoted(&experiment.network.properties[it].name)).collect();
    match names.len() {
        1 => Ok(()),
        0 => Err(Error::usage("--cdf needs an expected reward, and no selected property is one")),
        _ => Err(Error::usage(format!(
            "--cdf writes one distribution; choose one of {} with --props",
            names.join(", ")
        ))),
    }
}
