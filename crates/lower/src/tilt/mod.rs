//! Importance sampling: chance is tilted by factors in cells, and the run keeps its likelihood ratio.
//! It does so under further tilts too, which a mixture needs to weigh it.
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
    /// Stores the shares, the weight of each edge and their total as in the model, and for each
    /// slot the tilted total.
    weigh: Option<FunctionId>,
    weights: Span,
    total: u32,
    tilted_totals: Span,
}

impl Tilting {
    /// Allots the parameters, if the task has a tilt.
    pub fn new(emitter: &mut Emitter, holds_weights: bool) -> Rc<Tilting> {
        let mut tilting = Tilting::default();
        if emitter.task.tilt.is_none() || emitter.enumerates() {
            return Rc::new(tilting);
        }
        let parameters = tilting.list_parameters(emitter);
        let factors = emitter.cells(TiltCells::SLOTS * parameters.len());
        let [counts, exposures, offers, least_hazards] =
            [(); 4].map(|()| emitter.cells(parameters.len()));
        let shares = emitter.cells(tilting.edges.len());
        let [ratios, log_ratios, tilted_totals] = [(); 3].map(|()| emitter.cells(TiltCells::SLOTS));
        let [slots, unfinished, learning, total] = emitter.several();
        emitter.layout.tilt = TiltCells {
            parameters: parameters.into(),
            factors,
            counts,
            exposures,
            offers,
            shares,
            unfinished,
            slots,
            least_hazards,
            ratios,
            log_ratios,
            learning,
            holds_weights,
        };
        (tilting.total, tilting.tilted_totals) = (total, tilted_totals);
        tilting.weights = emitter.cells(tilting.edges.len());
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

/// The position of one of the tilts under which a run is weighed.
#[derive(Clone, Copy)]
struct Slot(Val);

impl Slot {
    /// The tilt that the run follows.
    const FOLLOWED: Self = Self(Val::Int(0));

    /// Emits `body` for each tilt. The first needs no loop, and is often the only one.
    fn each(emitter: &mut Emitter, body: impl Fn(&mut Emitter, Self)) {
        body(emitter, Self::FOLLOWED);
        Self::each_other(emitter, body);
    }

    fn each_other(emitter: &mut Emitter, body: impl FnOnce(&mut Emitter, Self)) {
        let count = emitter.code.load(Type::Int, emitter.layout.tilt.slots);
        emitter.for_each(Val::Int(1), count, |this, slot| body(this, Self(slot)));
    }

    fn factor(self, emitter: &mut Emitter, parameter: usize) -> Val {
        self.factor_at(emitter, Val::Int(parameter as i64))
    }

    fn factor_at(self, emitter: &mut Emitter, parameter: Val) -> Val {
        let count = Val::Int(emitter.layout.tilt.parameters.len() as i64);
        let first = emitter.code.multiply(self.0, count);
        let position = emitter.code.add(first, parameter);
        emitter.code.load_at(Type::Real, emitter.layout.tilt.factors, position)
    }

    /// Multiplies the likelihood ratio by a quotient.
    fn correct(self, emitter: &mut Emitter, original: Val, tilted: Val) {
        let (ratios, code) = (emitter.layout.tilt.ratios, &mut emitter.code);
        let (old, quotient) =
            (code.load_at(Type::Real, ratios, self.0), code.divide(original, tilted));
        let new = code.multiply(old, quotient);
        code.store_at(ratios, self.0, new);
        let (small, large) =
            (code.less(new, Val::Real(LARGE.recip())), code.less(Val::Real(LARGE), new));
        let extreme = code.or(small, large);
        emitter.seldom(extreme, |this| {
            let logarithm = ln(this, new);
            self.correct_by_exponent(this, logarithm);
            this.code.store_at(ratios, self.0, Val::Real(1.0));
        });
    }

    /// Adds to the logarithm of the likelihood ratio.
    fn correct_by_exponent(self, emitter: &mut Emitter, exponent: Val) {
        accumulate(emitter, emitter.layout.tilt.log_ratios, self.0, exponent);
    }
}

/// The time until the horizon.
fn time_left(emitter: &mut Emitter, horizon: f64) -> Val {
    if !emitter.layout.keeps_time || horizon.is_infinite() {
        return Val::Real(f64::INFINITY);
    }
    let time = emitter.code.load(Type::Real, emitter.layout.time);
    let left = emitter.code.subtract(Val::Real(horizon), time);
    emitter.code.max(left, Val::Real(0.0))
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
        Distribution::Exponential | Distribution::Weibull => Some(ParameterKind::Hazard),
        Distribution::Normal | Distribution::LogNormal => Some(ParameterKind::Shift),
        Distribution::Uniform => Some(ParameterKind::Slant),
        _ => None,
    }
}
