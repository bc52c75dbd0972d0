//! The points where a step can go several ways, and who decides: the generator, a scheduler's
//! hash, the caller, or the tape of an enumeration.

use std::rc::Rc;

use jasmc_bytecode::{FunctionId, IntOp, RealUnary};
use jasmc_network::{Expr, Type, VarId, VariableKind};
use jasmc_numeric::Distribution;

use crate::code::Val;
use crate::commands::{Class, EdgeId};
use crate::emitter::Emitter;
use crate::fault::Cause;
use crate::{Resolution, Status, TapeCells, TransitionKind};

/// The odd factor of the scheduler's hash (2^64 over the golden ratio).
const MIXER: Val = Val::Int(0x9e37_79b9_7f4a_7c15_u64 as i64);

/// The room on the tape for samples, beyond one point for each instance.
const SAMPLES_ON_TAPE: usize = 64;

/// How a program draws the bits that decide among transitions.
#[derive(Clone, Copy)]
pub(crate) struct Choices {
    /// Stores the hash of the features in `hash`.
    observe: Option<FunctionId>,
    hash: u32,
}

impl Choices {
    /// Allots the cells of the resolution and of the tape.
    pub fn new(emitter: &mut Emitter) -> Choices {
        let hash;
        [emitter.layout.choice, emitter.layout.options, hash] = emitter.several();
        if emitter.enumerates() {
            let points = emitter.network.instances.len() + 1 + SAMPLES_ON_TAPE;
            let [length, probability, kind, fired] = emitter.several();
            let (picks, arities) = (emitter.cells(points), emitter.cells(points));
            let edges = emitter.cells(emitter.network.instances.len().max(1));
            emitter.layout.tape =
                TapeCells { picks, arities, length, probability, kind, edges, fired };
            emitter.sampler = Some(Rc::new(enumerate_sample));
        }
        if emitter.task.resolution == Resolution::Weighted {
            // With clocks, each edge also has a preference for waiting while its guard holds.
            let each = 1 + usize::from(emitter.network.model_type.is_clocked());
            emitter.layout.preferences = emitter.cells(each * emitter.commands.edge_count());
        }
        let hashed = emitter.task.resolution == Resolution::Hashed;
        let observe =
            hashed.then(|| emitter.function("observe".into(), |this| hash_features(this, hash)));
        Choices { observe, hash }
    }

    /// The next 64 bits that decide among transitions.
    fn bits(&self, emitter: &mut Emitter, class: Class) -> Val {
        if resolution(emitter, class) != Resolution::Hashed {
            return emitter.code.random();
        }
        let mut hash = emitter.code.increase(self.hash, MIXER);
        for _ in 0..2 {
            hash = fold_halves(emitter, hash);
            hash = emitter.code.multiply(hash, MIXER);
        }
        hash
    }

    /// 64 bits for a decision between steps. Each int `question` gets bits of its own.
    pub fn bits_for(&self, emitter: &mut Emitter, question: Val) -> Val {
        if let Some(observe) = self.observe {
            emitter.invoke(observe);
            let turns = emitter.code.add(question, Val::Int(1 << 32));
            let skipped = emitter.code.multiply(turns, MIXER);
            emitter.code.increase(self.hash, skipped);
        }
        self.bits(emitter, Class::Immediate)
    }

    /// A real below `total`, for a further decision within a step.
    pub fn draw(&self, emitter: &mut Emitter, class: Class, total: Val) -> Val {
        let bits = self.bits(emitter, class);
        let fraction = emitter.code.fraction(bits);
        emitter.code.multiply(fraction, total)
    }

    /// The first decision of a step: a point below the positive total weight of a class.
    pub fn select(&self, emitter: &mut Emitter, class: Class, total: Val) -> Val {
        let resolution = resolution(emitter, class);
        let observe = self.observe.filter(|_| resolution != Resolution::Uniform);
        if emitter.enumerates() {
            let kind = match (class, resolution) {
                (Class::Markovian, _) => TransitionKind::Markovian,
                (_, Resolution::External) => TransitionKind::Chosen,
                _ => TransitionKind::Immediate,
            };
            emitter.code.store(emitter.layout.tape.kind, Val::Int(kind as i64));
            if observe.is_none() {
                return read_tape(emitter, total);
            }
        }
        if total.ty() == Type::Real {
            return self.draw(emitter, class, total);
        }
        let several = emitter.code.less(Val::Int(1), total);
        refuse_choice(emitter, several, "between transitions");
        emitter.value_when(several, Val::Int(0), |this| {
            if resolution == Resolution::External {
                return ask(this, total);
            }
            observe.into_iter().for_each(|observe| this.invoke(observe));
            let bits = self.bits(this, class);
            this.code.int(IntOp::MultiplyHigh, bits, total)
        })
    }
}

fn hash_features(emitter: &mut Emitter, cell: u32) {
    if let Some(sum) = emitter.layout.feature_sum {
        let variables = emitter.network.variables.iter();
        let count = variables.filter(|variable| variable.kind != VariableKind::Transient).count();
        emitter.layout.keys = emitter.cells(1 + count);
        let [salt, sum] =
            [emitter.layout.keys.first, sum].map(|it| emitter.code.load(Type::Int, it));
        let hash = emitter.code.add(salt, sum);
        return emitter.code.store(cell, hash);
    }
    let features: Vec<Val> = match &emitter.task.features {
        Some(features) => features.iter().map(|&feature| emitter.value(feature)).collect(),
        None => {
            let variables = emitter.network.variables.iter().enumerate();
            let state = variables.filter(|(_, variable)| variable.kind != VariableKind::Transient);
            state.map(|(index, _)| emitter.variable(VarId(index as u32))).collect()
        }
    };
    let keys = emitter.cells(1 + features.len());
    emitter.layout.keys = keys;
    let mut hash = emitter.code.load(Type::Int, keys.at(0));
    for (index, mut feature) in features.into_iter().enumerate() {
        if feature.ty() == Type::Real {
            emitter.code.store(cell, feature);
            let bits = emitter.code.load(Type::Int, cell);
            feature = fold_halves(emitter, bits);
        }
        let key = emitter.code.load(Type::Int, keys.at(1 + index));
        let term = emitter.code.multiply(feature, key);
        hash = emitter.code.add(hash, term);
    }
    emitter.code.store(cell, hash);
}

fn fold_halves(emitter: &mut Emitter, bits: Val) -> Val {
    let upper = emitter.code.int(IntOp::ShiftRight, bits, Val::Int(32));
    emitter.code.int(IntOp::Xor, bits, upper)
}

fn resolution(emitter: &Emitter, class: Class) -> Resolution {
    if class == Class::Markovian { Resolution::Uniform } else { emitter.task.resolution }
}

fn ask(emitter: &mut Emitter, total: Val) -> Val {
    let choice = emitter.code.load(Type::Int, emitter.layout.choice);
    let missing = emitter.code.not(choice);
    emitter.when(missing, |this| {
        this.code.store(this.layout.options, total);
        this.exit(Status::Choice);
    });
    emitter.code.store(emitter.layout.choice, Val::Int(0));
    let choice = emitter.code.min(choice, total);
    emitter.code.subtract(choice, Val::Int(1))
}

/// The alternative, of `arity`, that the enumeration takes here.
pub(crate) fn read_tape(emitter: &mut Emitter, arity: Val) -> Val {
    let tape = emitter.layout.tape;
    let position = emitter.code.load(Type::Int, tape.length);
    emitter.code.increase(tape.length, Val::Int(1));
    emitter.code.store_at(tape.arities, position, arity);
    emitter.code.load_at(Type::Int, tape.picks, position)
}

/// Notes an edge of the enumerated step.
pub(crate) fn record_edge(emitter: &mut Emitter, edge: EdgeId) {
    if emitter.enumerates() {
        let tape = emitter.layout.tape;
        let position = emitter.code.load(Type::Int, tape.fired);
        emitter.code.increase(tape.fired, Val::Int(1));
        emitter.code.store_at(tape.edges, position, Val::Int(edge as i64));
    }
}

/// Takes a probability into that of the enumerated step, and gives the step up if it is 0.
pub(crate) fn record_probability(emitter: &mut Emitter, probability: Val) {
    let impossible = emitter.code.equal(probability, Val::Real(0.0));
    emitter.when(impossible, |this| this.exit(Status::Impossible));
    emitter.code.scale(emitter.layout.tape.probability, probability);
}

/// Splits the number of a joint transition into one for the port with `count` enabled edges
/// and one for the ports after it.
pub(crate) fn split(emitter: &mut Emitter, number: Val, count: Val) -> (Val, Val) {
    if number.is(0) || count.is(1) {
        return (Val::Int(0), number);
    }
    let several = emitter.code.less(Val::Int(1), count);
    let rest =
        emitter.value_when(several, number, |this| this.code.int(IntOp::Quotient, number, count));
    let used = emitter.code.multiply(rest, count);
    (emitter.code.subtract(number, used), rest)
}

/// The sample that the tape picks, or NaN for bad arguments.
fn enumerate_sample(
    emitter: &mut Emitter,
    expr: Expr,
    distribution: Distribution,
    arguments: &[Val],
) -> Val {
    match (distribution, arguments) {
        (Distribution::DiscreteUniform, &[low, high]) => {
            let valid = emitter.code.at_most(low, high);
            emitter.value_when(valid, Val::Real(f64::NAN), |this| {
                let span = this.code.subtract(high, low);
                let count = this.code.add(span, Val::Real(1.0));
                let (arity, share) =
                    (this.code.int_of(count), this.code.divide(Val::Real(1.0), count));
                let pick = read_tape(this, arity);
                record_probability(this, share);
                let pick = this.code.real_of(pick);
                this.code.add(low, pick)
            })
        }
        (Distribution::Bernoulli, &[chance]) => {
            let offset = emitter.code.subtract(chance, Val::Real(0.5));
            let distance = emitter.code.unary(RealUnary::Abs, offset);
            let valid = emitter.code.at_most(distance, Val::Real(0.5));
            emitter.value_when(valid, Val::Real(f64::NAN), |this| {
                let (pick, miss) =
                    (read_tape(this, Val::Int(2)), this.code.subtract(Val::Real(1.0), chance));
                let probability = this.code.select(pick, chance, miss);
                record_probability(this, probability);
                this.code.real_of(pick)
            })
        }
        _ => {
            emitter.fault(
                Cause::Other(format!(
                    "{} has no finite list of values",
                    emitter.network.show(expr)
                )),
                None,
            );
            Val::Real(0.0)
        }
    }
}

/// Faults if `open` holds and the task leaves no choice to chance.
pub(crate) fn refuse_choice(emitter: &mut Emitter, open: Val, between: &str) {
    let refused = emitter.task.timing.refuse_choices && emitter.network.model_type.is_clocked();
    if refused && emitter.task.resolution == Resolution::Uniform {
        emitter.fault_if(open, Cause::Choice(between.into()), None);
    }
}
