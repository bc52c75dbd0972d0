//! The whole model: an automaton for each branch of the outermost `par`, and their vectors.

use jasmc_network::{Filter, ModelType, SyncVector, quoted};
use jasmc_syntax::{
    Automaton, Base, Constant, Datatype, Declarations, Element, Expression, Kind, Language, Model,
    Name, Operator, Property, Result, Variable,
};
use rustc_hash::FxHashMap;

use crate::action::{Actions, Component};
use crate::ast::{ActionKind, Behaviour, FILE, File, StatementId};
use crate::automaton::{Built, Labels, automaton, with_initial_values};
use crate::expression::default_value;
use crate::globals::{Globals, in_order};
use crate::instance::{Instances, ROOT};
use crate::limits::{Allowance, MAX_NESTING};

/// Pairs of an automaton and its action.
type Participants = Vec<(usize, usize)>;

struct System<'f> {
    actions: Actions<'f>,
    globals: &'f Globals<'f>,
    variables: &'f [Variable],
    /// They go to the first automaton.
    slopes: Vec<Expression>,
    labels: Labels,
    built: Vec<Built>,
    /// How many automata were named after each process.
    names: FxHashMap<Name, usize>,
}

pub fn model(file: File) -> Result<Model> {
    let (globals, allowance, own) =
        (Globals::new(&file), Allowance::default(), &file.processes[FILE]);
    let (actions, names) = (
        Actions { file: &file, allowance: &allowance },
        Instances::new(&file, &globals, &allowance),
    );
    let functions =
        own.functions.iter().map(|it| names.resolve_function(it, it.name.clone(), ROOT));
    let declarations = Declarations {
        variables: variables(&own.variables, &names)?,
        functions: functions.collect::<Result<_>>()?,
        restriction: None,
    };
    let mut system = System {
        actions,
        globals: &globals,
        variables: &declarations.variables,
        slopes: own.slopes.iter().map(|it| names.resolve(it, ROOT)).collect::<Result<_>>()?,
        labels: Labels::default(),
        built: Vec::new(),
        names: FxHashMap::default(),
    };
    let whole = match own.behaviour {
        Some(behaviour) => system.component(behaviour, 0)?,
        None => system.automaton(None)?,
    };
    let syncs = whole.offers.into_iter().map(|(label, mut participants)| {
        participants.sort_unstable();
        SyncVector { participants, result: label.map(|it| system.labels.insert_full(it).0) }
    });
    let syncs: Vec<_> = syncs.collect();
    let (elements, mut warnings) = (system.elements(), system.warnings_on_urgency(&syncs));
    let mut constants = constants(&file, &names, &declarations)?;
    let (labels, mut automata) = (system.labels, Vec::new());
    for built in system.built {
        for check in built.checks {
            constants.push(Constant {
                name: format!("{} ({})", check.name, constants.len()).into(),
                ..check
            });
        }
        warnings.extend(
            built.warnings.into_iter().filter(|it| !warnings.contains(it)).collect::<Vec<_>>(),
        );
        automata.push(built.automaton);
    }
    let model_type = file.model_type.unwrap_or_else(|| model_type(&declarations, &automata));
    if !model_type.is_clocked() {
        // Without clocks no time passes that a condition could limit.
        automata.iter_mut().flat_map(|it| &mut it.locations).for_each(|it| it.time_progress = None);
    }
    let datatypes = file.datatypes.iter().map(|it| {
        let members =
            it.members.iter().map(|(name, ty)| Ok((name.clone(), names.resolve_type(ty, ROOT)?)));
        Ok(Datatype { members: members.collect::<Result<_>>()?, ..it.clone() })
    });
    Ok(Model {
        name: "model".into(),
        language: Language::Modest,
        model_type,
        loops_in_deadlocks: false,
        actions: labels.iter().map(|&it| actions.name(it).into()).collect(),
        datatypes: datatypes.collect::<Result<_>>()?,
        constants,
        declarations,
        automata,
        elements,
        syncs,
        properties: file
            .properties
            .iter()
            .map(|(name, value)| property(name, value, &names))
            .collect(),
        warnings,
    })
}

fn variables(written: &[Variable], names: &Instances) -> Result<Vec<Variable>> {
    let (mut variables, mut positions) = (Vec::<Variable>::new(), FxHashMap::default());
    for variable in written {
        let ty = names.resolve_type(&variable.ty, ROOT)?;
        let known = |name: &str| {
            variables.get(*positions.get(name)?).and_then(|it: &Variable| it.initial.as_ref())
        };
        let initial = match &variable.initial {
            Some(value) => with_initial_values(&names.resolve(value, ROOT)?, &known)?,
            None => default_value(&ty),
        };
        positions.insert(&*variable.name, variables.len());
        variables.push(Variable {
            name: variable.name.clone(),
            ty,
            initial: Some(initial),
            ..*variable
        });
    }
    Ok(variables)
}

fn constants(file: &File, names: &Instances, declarations: &Declarations) -> Result<Vec<Constant>> {
    let resolved = file.processes[FILE].constants.iter().map(|it| {
        let value = it.value.as_ref().map(|value| names.resolve(value, ROOT)).transpose()?;
        Ok(Constant { ty: names.resolve_type(&it.ty, ROOT)?, value, ..it.clone() })
    });
    let bodies = declarations.functions.iter().map(|it| (&*it.name, &it.body)).collect();
    in_order(resolved.collect::<Result<_>>()?, &bodies)
}

fn property(name: &Name, value: &Expression, names: &Instances) -> Property {
    let filtered = |values: Expression| {
        let (position, states) = (values.position, Kind::Initial.into());
        Expression::new(Operator::Filter { filter: Filter::Values, values, states }, position)
    };
    Property { name: name.clone(), expression: names.resolve(value, ROOT).map(filtered) }
}

/// The least type that has all that the model uses.
fn model_type(globals: &Declarations, automata: &[Automaton]) -> ModelType {
    use ModelType::*;
    let declarations = || automata.iter().map(|it| &it.declarations).chain([globals]);
    let variables = || declarations().flat_map(|it| &it.variables);
    let edges = || automata.iter().flat_map(|it| &it.edges);
    let assigned =
        edges().flat_map(|it| &it.destinations).flat_map(|it| &it.assignments).map(|it| &it.value);
    let bodies = declarations().flat_map(|it| &it.functions).map(|it| &it.body);
    let (mut samples, mut samples_reals) = (false, false);
    for value in
        assigned.chain(bodies).chain(variables().flat_map(|it| &it.initial)).filter(|it| it.draws)
    {
        value.walk(|node| {
            if let Kind::Sample(distribution, _) = node.kind {
                (samples, samples_reals) = (true, samples_reals || !distribution.is_discrete());
            }
        });
    }
    let branches = edges().any(|it| it.destinations.len() > 1);
    let has = |base| variables().any(|it| it.ty.base == base);
    let by_chance = |[none, discrete, any]: [ModelType; 3]| {
        if samples {
            any
        } else if branches {
            discrete
        } else {
            none
        }
    };
    match () {
        _ if has(Base::Continuous) => by_chance([Ha, Pha, Sha]),
        _ if has(Base::Clock) || samples_reals => by_chance([Ta, Pta, Sta]),
        _ if edges().any(|it| it.rate.is_some()) => Ma,
        _ => by_chance([Lts, Mdp, Mdp]),
    }
}

impl System<'_> {
    /// Adds the automata of a statement.
    fn component(&mut self, id: StatementId, depth: u32) -> Result<Component<Participants>> {
        let statement = &self.actions.file.statements[id];
        if !self.is_parallel(id, depth) {
            return self.automaton(Some(id));
        }
        let parts = self.parts(id).into_iter().map(|part| self.component(part, depth + 1));
        let parts = parts.collect::<Result<Vec<_>>>()?;
        let allowance = self.actions.allowance;
        let composed = self
            .actions
            .compose(&parts, |a, b| allowance.charge(a.len()).map(|()| [&a[..], b].concat()))?;
        let mut offers = Vec::new();
        for (label, participants) in composed {
            offers
                .extend(self.actions.rename(label, statement)?.map(|label| (label, participants)));
        }
        Ok(Component { alphabet: self.actions.alphabet(id)?, offers })
    }

    /// What a `par`, a renaming, or a call of a process without data of its own consists of.
    fn parts(&self, id: StatementId) -> Vec<StatementId> {
        let file = self.actions.file;
        match &file.statements[id].kind {
            kind @ (Behaviour::Par(_) | Behaviour::Rename(..)) => kind.parts(),
            Behaviour::Call(name, arguments) if arguments.is_empty() => {
                let callee =
                    file.callee(&file.statements[id], name).ok().map(|it| &file.processes[it]);
                let has_no_data = |it: &&crate::ast::Process| {
                    it.parameters.len()
                        + it.constants.len()
                        + it.variables.len()
                        + it.functions.len()
                        + it.slopes.len()
                        == 0
                };
                callee.filter(has_no_data).and_then(|it| it.behaviour).into_iter().collect()
            }
            _ => Vec::new(),
        }
    }

    fn is_parallel(&self, id: StatementId, depth: u32) -> bool {
        let inwards = std::iter::successors(Some(id), |&id| self.parts(id).pop());
        let mut statements = inwards.take((MAX_NESTING.saturating_sub(depth)) as usize);
        statements.any(|id| matches!(self.actions.file.statements[id].kind, Behaviour::Par(_)))
    }

    fn automaton(&mut self, behaviour: Option<StatementId>) -> Result<Component<Participants>> {
        let (name, slopes) = (self.name_of(behaviour), std::mem::take(&mut self.slopes));
        let built = automaton(
            behaviour,
            name,
            &slopes,
            (self.actions, self.globals, &mut self.labels),
            self.variables,
        )?;
        let (at, alphabet) = (self.built.len(), built.alphabet.clone());
        let offers = alphabet
            .iter()
            .map(|&it| (Some(it), vec![(at, self.labels.insert_full(it).0)]))
            .collect();
        self.built.push(built);
        Ok(Component { alphabet, offers })
    }

    /// That of its process: `P`, `P_1` and so on.
    fn name_of(&mut self, behaviour: Option<StatementId>) -> Name {
        let kind = |id: StatementId| &self.actions.file.statements[id].kind;
        let inside = |&id: &StatementId| {
            if let Behaviour::Rename(_, body) = kind(id) { Some(*body) } else { None }
        };
        let name = match std::iter::successors(behaviour, inside).last().map(kind) {
            Some(Behaviour::Call(name, _)) => name.clone(),
            _ => "main".into(),
        };
        match *self.names.entry(name.clone()).and_modify(|it| *it += 1).or_insert(0) {
            0 => name,
            number => format!("{name}_{number}").into(),
        }
    }

    fn elements(&self) -> Vec<Element> {
        let element = |(automaton, built): (usize, &Built)| {
            let inputs = built.alphabet.iter().filter(|&&it| self.actions.is_broadcast_receive(it));
            let mut input_enabled: Vec<_> =
                inputs.filter_map(|it| self.labels.get_index_of(it)).collect();
            input_enabled.sort_unstable();
            Element { automaton, input_enabled }
        };
        self.built.iter().enumerate().map(element).collect()
    }

    /// One partner's urgency stops time here, as for an impatient action. A patient one may be meant
    /// to wait until all partners are urgent.
    fn warnings_on_urgency(&self, syncs: &[SyncVector]) -> Vec<String> {
        let participants =
            syncs.iter().filter(|it| it.participants.len() > 1).flat_map(|it| &it.participants);
        let urgent = participants
            .map(|&(at, action)| (at, self.labels[action]))
            .filter(|(at, label)| self.built[*at].urgent.contains(label));
        let actions: std::collections::BTreeSet<_> = urgent.map(|it| it.1.action).collect();
        let patient = actions
            .into_iter()
            .map(|it| &self.actions.file.actions[it])
            .filter(|it| !it.is_impatient && it.kind == ActionKind::Plain);
        let warning = |name| {
            format!(
                "the shared action {} is urgent in one automaton, which stops time whether or not its \
                 partners are ready; declare it \"impatient\" if that is meant",
                quoted(name)
            )
        };
        patient.map(|it| warning(&it.name)).collect()
    }
}
