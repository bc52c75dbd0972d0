//! Importance sampling: chance is tilted by factors in cells, and the run keeps its likelihood ratio.
//!
//! Each parameter has a *count* and an *exposure*, whose expectations are equal under the tilt.
//! So the cross-entropy method multiplies a factor by their ratio in the runs that it wants.

mod draw;
mod race;

use std::rc::Rc;

use jasmc_bytecode::{FunctionId, RealUnary};
use jasmc_network::{Expr, ModelType, Node, Type};
use jasmc_numeric::{Distribution, RealFunction};
use rustc_hash::FxHashMap;

use crate::code::{Span, Val};
use crate::commands::{Class, EdgeId, assignments};
use crate::emitter::Emitter;
use crate::{Parameter, ParameterKind, TiltCells};

/// A product further from 1 than this goes into the logarithm.
const LARGE: f64 = 1e100;

#[derive(Default)]
pub(crate) struct Tilting {
    edges: FxHashMap<EdgeId, usize>,
    /// The parameter of an edge's first destination.
    destinations: FxHashMap<EdgeId, usize>,
    draws: FxHashMap<Expr, usize>,
    /// Stores the shares, and the total weight in `totals`: as in the model, and tilted.
    weigh: Option<FunctionId>,
    totals: [u32; 2],
}

impl Tilting {
    /// Allots the parameters, if the task has a tilt.
    pub fn new(emitter: &mut Emitter, holds_weights: bool) -> Rc<Tilting> {
        let mut tilting = Tilting::default();
        if emitter.task.tilt.is_none() || emitter.enumerates() {
            return Rc::new(tilting);
        }
        let parameters = tilting.list_parameters(emitter);
        let [factors, counts, exposures, offers] =
            [(); 4].map(|()| emitter.cells(parameters.len()));
        let shares = emitter.cells(tilting.edges.len());
        let [unfinished, ratio, log_ratio, learning] = emitter.several();
        emitter.layout.tilt = TiltCells {
            parameters: parameters.into(),
            factors,
            counts,
            exposures,
            offers,
            shares,
            unfinished,
            ratio,
            log_ratio,
            learning,
            holds_weights,
        };
        tilting.totals = emitter.several();
        if shares.len > 0 {
            tilting.weigh =
                Some(emitter.function("weigh the tilt".into(), |this| tilting.weigh_all(this)));
        }
        let tilting = Rc::new(tilting);
        let own = Rc::clone(&tilting);
        emitter.sampler = Some(Rc::new(move |this, expr, of, arguments| {
            own.tilted_sample(this, expr, of, arguments)
        }));
        tilting
    }

    fn list_parameters(&mut self, emitter: &mut Emitter) -> Vec<Parameter> {
        let (mut parameters, mut uses) = (Vec::new(), FxHashMap::<String, u32>::default());
        let mut add = |mut name: String, kind, arity| {
            let count = uses.entry(name.clone()).and_modify(|count| *count += 1).or_insert(1);
            if *count > 1 {
                name += &format!("#{count}");
            }
            parameters.push(Parameter { name, kind, arity });
            parameters.len() - 1
        };
        let is_dtmc = emitter.network.model_type == ModelType::Dtmc;
        for id in 0..emitter.commands.edge_count() {
            if is_dtmc || emitter.commands.class(id) == Class::Markovian {
                let commands = &emitter.commands.ports[emitter.commands.port(id)].commands;
                let arity =
                    commands.iter().map(|&it| emitter.commands.commands[it].ports.len()).max();
                let parameter =
                    add(edge_name(emitter, id), ParameterKind::Edge, arity.unwrap_or(1));
                self.edges.insert(id, parameter);
            }
        }
        for id in 0..emitter.commands.edge_count() {
            let (edge, name) = (emitter.edge(id), edge_name(emitter, id));
            for position in (0..edge.destinations.len()).filter(|_| edge.destinations.len() > 1) {
                let parameter = add(format!("{name}.{position}"), ParameterKind::Destination, 1);
                self.destinations.entry(id).or_insert(parameter);
            }
            let mut draws = Vec::new();
            emitter.network.walk(assignments(edge).map(|it| it.value), |expr, node| {
                if let Node::Sample { distribution, .. } = *node {
                    draws.extend(kind_of(distribution).map(|kind| (expr, distribution, kind)));
                }
            });
            draws.sort_unstable_by_key(|draw| draw.0);
            for (expr, distribution, kind) in draws {
                let name = format!("{name}.{}", distribution.name());
                self.draws.entry(expr).or_insert_with(|| add(name, kind, 1));
            }
        }
        parameters
    }
}

fn edge_name(emitter: &Emitter, id: EdgeId) -> String {
    let instance = &emitter.network.instances[emitter.commands.place(id).0].name;
    emitter.edge(id).number.map_or(format!("{instance}.idle"), |at| format!("{instance}.{at}"))
}

fn factor(emitter: &mut Emitter, parameter: usize) -> Val {
    emitter.code.load(Type::Real, emitter.layout.tilt.factors.at(parameter))
}

/// Multiplies the likelihood ratio by a quotient.
fn correct(emitter: &mut Emitter, original: Val, tilted: Val) {
    let (cell, quotient) = (emitter.layout.tilt.ratio, emitter.code.divide(original, tilted));
    let old = emitter.code.load(Type::Real, cell);
    let new = emitter.code.multiply(old, quotient);
    emitter.code.store(cell, new);
    let (small, large) = (
        emitter.code.less(new, Val::Real(LARGE.recip())),
        emitter.code.less(Val::Real(LARGE), new),
    );
    let extreme = emitter.code.or(small, large);
    emitter.seldom(extreme, |this| {
        let logarithm = ln(this, new);
        this.code.increase(this.layout.tilt.log_ratio, logarithm);
        this.code.store(cell, Val::Real(1.0));
    });
}

fn ln(emitter: &mut Emitter, value: Val) -> Val {
    emitter.code.unary(RealUnary::Function(RealFunction::Ln), value)
}

/// Adds to an element of one of the spans of [`TiltCells`].
fn accumulate(emitter: &mut Emitter, span: Span, index: Val, amount: Val) {
    let old = emitter.code.load_at(Type::Real, span, index);
    let new = emitter.code.add(old, amount);
    emitter.code.store_at(span, index, new);
}

/// Notes that a parameter had this tilted rate or probability for `length`.
fn expose(emitter: &mut Emitter, parameter: Val, share: Val, length: Val) {
    let exposure = emitter.code.multiply(share, length);
    accumulate(emitter, emitter.layout.tilt.exposures, parameter, exposure);
    let possible = emitter.code.less(Val::Real(0.0), share);
    let offer = emitter.code.select(possible, length, Val::Real(0.0));
    accumulate(emitter, emitter.layout.tilt.offers, parameter, offer);
}

fn kind_of(distribution: Distribution) -> Option<ParameterKind> {
    match distribution {
        Distribution::Bernoulli => Some(ParameterKind::Odds),
        Distribution::Exponential => Some(ParameterKind::Rate),
        Distribution::Normal => Some(ParameterKind::Shift),
        Distribution::Uniform => Some(ParameterKind::Slant),
        _ => None,
    }
}
