//! `jasmc check`: loads, checks and compiles a model, and describes it.

use std::sync::Arc;

use clap::Args;
use jasmc_analysis::Request;
use jasmc_network::{
    Network, Objective, Optimum, Term, VariableKind, printable, quoted, with_deep_stack,
};

use jasmc_io::values::one_of;
use super::flags::{CompilerFlags, ModelFlags};
use jasmc_io::number;
use super::report::text::{Fields, aligned, field};
use jasmc_io::terminal::{self, Messages};
use super::{Exit, files, located, place, report};
use crate::Error;
use crate::model::Experiment;

#[derive(Clone, Copy)]
enum Emit {
    Bytecode,
    Native,
}

#[derive(Args)]
pub(super) struct CheckFlags {
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    compiler: CompilerFlags,
    /// Print the compiled code instead of the description
    #[arg(long, value_name = "CODE", ignore_case = true)]
    #[arg(value_parser = one_of(&[("bytecode", Emit::Bytecode), ("native", Emit::Native)]))]
    emit: Option<Emit>,
}

pub(super) fn run(flags: &CheckFlags, messages: &mut Messages) -> Result<Exit, Error> {
    let (selection, experiments) = (flags.model.selection()?, flags.model.experiments()?);
    let mut options = Request::default();
    flags.compiler.apply(&mut options);
    let file = files::model_name(flags.model.path());
    let model = files::read_model(flags.model.path()).map_err(|error| located(&file, &error))?;
    for (index, constants) in experiments.iter().enumerate() {
        let here = |error| located(&place(&file, constants, experiments.len()), &error);
        let network = selected(model.experiment(constants, &selection).map_err(here)?);
        for warning in &network.warnings {
            messages.warning(&format!("{file}: {warning}"));
        }
        let mut heading = vec![field("File", &file)];
        heading.extend(
            (!constants.is_empty()).then(|| field("Experiment", report::constants(constants))),
        );
        let text = with_deep_stack(|| match flags.emit {
            Some(emit) => Ok(code(&network, &options, emit)),
            None => describe(&network, &options, heading),
        });
        let gap = if index == 0 { "" } else { "\n" };
        if !terminal::print(format!("{gap}{}", text.map_err(here)?))? {
            break;
        }
    }
    Ok(Exit::Success)
}

fn sizes(network: &Network) -> Fields {
    let variables = |wanted: fn(&VariableKind) -> bool| {
        network.variables.iter().filter(|variable| wanted(&variable.kind)).count()
    };
    let in_state =
        variables(|kind| !matches!(kind, VariableKind::Transient | VariableKind::Location(_)));
    let edges = network.instances.iter().flat_map(|instance| &instance.edges);
    vec![
        field("Model", &network.name),
        field("Type", network.model_type.name()),
        field("Automata", network.instances.len()),
        field("Edges", edges.filter(|edge| edge.number.is_some()).count()),
        field("Sync vectors", network.syncs.len()),
        field("State variables", in_state),
        field("Transient variables", variables(|kind| *kind == VariableKind::Transient)),
    ]
}

fn describe(
    network: &Arc<Network>,
    options: &Request,
    mut fields: Fields,
) -> Result<String, Error> {
    let checked = jasmc_analysis::check(network, options).map_err(Error::model)?;
    fields.extend(sizes(network));
    fields.push(field(
        "Initial states",
        checked.initial_states.map_or("unknown".into(), number::exact),
    ));
    fields.push(field("Properties", network.properties.len()));
    let mut text = aligned(&fields, "");
    for (property, refusal) in network.properties.iter().zip(&checked.refusals) {
        let state = match refusal {
            Some(reason) => format!("cannot be analysed: {reason}"),
            None => "can be analysed".to_owned(),
        };
        text += &format!("  {} {}\n", quoted(&property.name), printable(&state));
    }
    Ok(text)
}

/// The program for each probability or expectation in each property.
fn code(network: &Network, options: &Request, emit: Emit) -> String {
    let listing = |objective: &Objective| {
        let task = options.run_settings().task(vec![objective.clone()]);
        let program = jasmc_sim::inspect(network, &task, &options.settings.setup())
            .map_err(|why| why.to_string())?;
        match emit {
            Emit::Bytecode => Ok(program.bytecode()),
            Emit::Native => program.native(),
        }
    };
    let mut text = String::new();
    for property in &network.properties {
        let listings = match &property.query {
            Ok(query) => measures(&query.term).into_iter().map(|it| listing(it.1)).collect(),
            Err(reason) => Err(reason.clone()),
        };
        let listings: String =
            listings.unwrap_or_else(|reason| format!("; no code: {}", printable(&reason)));
        text += &format!("; property {}\n", quoted(&property.name));
        text.extend(listings.lines().map(|line| printable(&line.replace('\t', " ")) + "\n"));
    }
    text
}

pub(super) fn measures(term: &Term) -> Vec<(Optimum, &Objective)> {
    match term {
        Term::Measure(optimum, objective) => vec![(*optimum, objective)],
        Term::State(_) => Vec::new(),
        Term::Not(operand) => measures(operand),
        Term::Arithmetic(_, left, right)
        | Term::Compare(_, left, right)
        | Term::And(left, right)
        | Term::Or(left, right) => [measures(left), measures(right)].concat(),
    }
}

/// The network with only the selected properties, so that no other is compiled.
fn selected(experiment: Experiment) -> Arc<Network> {
    let mut network = Arc::unwrap_or_clone(experiment.network);
    network.properties =
        experiment.properties.iter().map(|&at| network.properties[at].clone()).collect();
    Arc::new(network)
}
