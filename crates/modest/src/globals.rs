//! The declarations of the file itself, and the functions that are built in.

use jasmc_network::{Binary, Unary, Value, quoted};
use jasmc_numeric::Distribution;
use jasmc_syntax::{Base, Constant, Error, Expression, Infix, Kind, Result, unary_operator};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ast::{FILE, File};
use crate::expression::joined;

/// The names that every process sees.
pub struct Globals<'f> {
    pub constants: FxHashSet<&'f str>,
    pub variables: FxHashSet<&'f str>,
    pub clocks: FxHashSet<&'f str>,
    pub functions: FxHashSet<&'f str>,
}

impl<'f> Globals<'f> {
    pub fn new(file: &'f File) -> Self {
        let own = &file.processes[FILE];
        let clocks = own.variables.iter().filter(|it| !matches!(it.ty.base, Base::Plain(_)));
        Self {
            constants: own.constants.iter().map(|it| &*it.name).collect(),
            variables: own.variables.iter().map(|it| &*it.name).collect(),
            clocks: clocks.map(|it| &*it.name).collect(),
            functions: own.functions.iter().map(|it| &*it.name).collect(),
        }
    }

    pub fn declares(&self, name: &str) -> bool {
        self.constants.contains(name) || self.variables.contains(name)
    }
}

/// A call of a function that the file does not declare.
pub fn built_in(name: &str, arguments: Vec<Expression>, globals: &Globals) -> Result<Kind> {
    let e = || Expression::from(Value::Real(std::f64::consts::E));
    let pair = |op, left, right| Ok(Kind::binary(Infix::Plain(op), left, right));
    let full_name = match name {
        "Uni" => "Uniform",
        "Exp" => "Exponential",
        name => name,
    };
    let distribution = Distribution::ALL.iter().find(|it| it.name() == full_name);
    let wanted = match name {
        "min" | "max" => arguments.len().max(2),
        "pow" => 2,
        "log" => arguments.len().clamp(1, 2),
        "sqrt" | "exp" | "ln" => 1,
        _ if unary_operator(name).is_some() => 1,
        _ => match distribution {
            Some(distribution) => distribution.parameters().len(),
            None => {
                return Err(Error::unknown("function", name, globals.functions.iter().copied()));
            }
        },
    };
    if arguments.len() != wanted {
        let found = arguments.len();
        return Err(Error::model(format!(
            "{} takes {wanted} arguments, not {found}",
            quoted(name)
        )));
    }
    if let Some(&distribution) = distribution {
        return Ok(Kind::Sample(distribution, arguments));
    }
    if let "min" | "max" = name {
        let op = if name == "min" { Binary::Min } else { Binary::Max };
        return Ok(joined(op, arguments).expect("there are two or more").kind);
    }
    let mut arguments = arguments.into_iter();
    let (first, second) = (arguments.next().expect("there is one"), arguments.next());
    match (name, second) {
        ("pow", Some(exponent)) => pair(Binary::Power, first, exponent),
        ("log", Some(base)) => pair(Binary::Logarithm, first, base),
        ("log", None) => Err(Error::unsupported(
            "\"log\" needs its base as a second argument; \"ln\" has the base e",
        )),
        ("ln", _) => pair(Binary::Logarithm, first, e()),
        ("exp", _) => pair(Binary::Power, e(), first),
        ("sqrt", _) => pair(Binary::Power, first, Value::Real(0.5).into()),
        _ => Ok(Kind::Unary(unary_operator(name).unwrap_or(Unary::Abs), first.into())),
    }
}

/// The constants in an order in which each reads only earlier ones. `functions` has the bodies
/// through which they may do so.
pub fn in_order(
    constants: Vec<Constant>,
    functions: &FxHashMap<&str, &Expression>,
) -> Result<Vec<Constant>> {
    let positions: FxHashMap<&str, usize> =
        constants.iter().enumerate().map(|(at, it)| (&*it.name, at)).collect();
    let (mut readers, mut missing) = (vec![Vec::new(); constants.len()], vec![0; constants.len()]);
    for (at, constant) in constants.iter().enumerate() {
        let parts = [&constant.value, &constant.ty.lower, &constant.ty.upper];
        let (mut pending, mut called): (Vec<_>, FxHashSet<_>) =
            (parts.into_iter().flatten().collect(), Default::default());
        while let Some(expression) = pending.pop() {
            expression.walk(|node| match &node.kind {
                Kind::Name(name) if positions.contains_key(&**name) => {
                    readers[positions[&**name]].push(at);
                    missing[at] += 1;
                }
                Kind::Call(name, _) if called.insert(name) => {
                    pending.extend(functions.get(&**name))
                }
                _ => {}
            });
        }
    }
    // The earliest that is ready comes next, which keeps an order that already does.
    let mut ready: std::collections::BTreeSet<usize> =
        (0..constants.len()).filter(|&at| missing[at] == 0).collect();
    let mut unplaced: Vec<_> = constants.iter().map(Some).collect();
    let mut ordered = Vec::new();
    while let Some(at) = ready.pop_first() {
        ordered.extend(unplaced[at].take().cloned());
        for &reader in &readers[at] {
            missing[reader] -= 1;
            ready.extend((missing[reader] == 0).then_some(reader));
        }
    }
    match unplaced.into_iter().flatten().next() {
        Some(constant) => {
            let cause =
                format!("the constant {} depends on a circular definition", quoted(&constant.name));
            Err(Error::model(cause).at(constant.position))
        }
        None => Ok(ordered),
    }
}
