//! How long the lists of a recursive datatype can get.
//!
//! A capacity only has to be large enough: storing a longer list is a fault, never a cut.

use jasmc_network::{Binary, Value, quoted};
use jasmc_syntax::{
    Compound, DeclaredType, Error, ErrorKind, Expression, Function, Infix, Kind, Model, Result,
};
use rustc_hash::FxHashMap;

/// The code of an operation grows with the square of the capacity.
pub const MAX_CAPACITY: i64 = 64;
/// Where the model compares no length with a constant.
const LIST_CAPACITY: i64 = 16;
/// The same for a datatype with several members of its own type, whose size is exponential.
const TREE_CAPACITY: i64 = 5;

/// The constant with which a model sets the capacity of a datatype.
pub fn constant_for(datatype: &str) -> String {
    format!("{datatype}_capacity")
}

/// The capacity of each datatype: that of its constant, or else the greatest constant with which
/// the model compares a length.
pub fn capacities(model: &Model, given: &dyn Fn(&str) -> Option<Value>) -> Result<Vec<u32>> {
    let mut constants = FxHashMap::default();
    for constant in &model.constants {
        let value = match (&constant.value, given(&constant.name)) {
            (Some(value), _) => evaluate(value, &constants),
            (None, Some(Value::Int(value))) => Ok(value),
            (None, _) => Err(Unknown::Open(&constant.name)),
        };
        constants.insert(&*constant.name, value);
    }
    let functions = model.all_declarations().flat_map(|it| &it.functions);
    let lengths: FxHashMap<&str, &str> =
        functions.filter_map(|it| Some((&*it.name, counted_by(it)?))).collect();
    let mut compared = FxHashMap::<&str, Vec<_>>::default();
    for root in model.expressions() {
        root.walk(|node| {
            let Some((call, bound, may_pass)) = comparison(node, &lengths) else { return };
            compared
                .entry(lengths[call])
                .or_default()
                .push(evaluate(bound, &constants).map(|it| it.saturating_add(may_pass.into())));
        });
    }
    let capacity = |datatype: &jasmc_syntax::Datatype| {
        let own =
            datatype.members.iter().filter(|it| record_in(&it.1) == Some(&datatype.name)).count();
        let bounds = match constants.get(&*constant_for(&datatype.name)) {
            Some(&set) => vec![set],
            None => compared.remove(&*datatype.name).unwrap_or_default(),
        };
        if let Some(Err(Unknown::Open(name))) =
            bounds.iter().find(|it| matches!(it, Err(Unknown::Open(_))))
        {
            return Err(Error::new(
                ErrorKind::MissingConstant,
                format!("the open constant {} needs a value", quoted(name)),
            ));
        }
        match bounds.into_iter().flatten().filter(|&it| it > 1).max().unwrap_or(if own > 1 { TREE_CAPACITY } else { LIST_CAPACITY }) {
            capacity @ ..=MAX_CAPACITY => Ok(capacity as u32),
            capacity => Err(Error::model(format!(
                "lists of the datatype {} can have {capacity} elements, which is more than the limit of {MAX_CAPACITY}",
                quoted(&datatype.name)
            )).at(datatype.position)),
        }
    };
    model.datatypes.iter().map(capacity).collect()
}

#[derive(Clone, Copy)]
enum Unknown<'m> {
    /// It depends on this constant, which has no value.
    Open(&'m str),
    NoConstant,
}

type Known<'m> = std::result::Result<i64, Unknown<'m>>;

fn evaluate<'m>(expression: &Expression, constants: &FxHashMap<&str, Known<'m>>) -> Known<'m> {
    let value = match &expression.kind {
        Kind::Value(value) => *value,
        Kind::Name(name) => {
            return constants.get(&**name).copied().unwrap_or(Err(Unknown::NoConstant));
        }
        Kind::Binary(
            Infix::Plain(
                op
                @ (Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Min | Binary::Max),
            ),
            operands,
        ) => {
            let (left, right) =
                (evaluate(&operands[0], constants)?, evaluate(&operands[1], constants)?);
            op.apply(Value::Int(left), Value::Int(right)).map_err(|_| Unknown::NoConstant)?
        }
        _ => return Err(Unknown::NoConstant),
    };
    if let Value::Int(value) = value { Ok(value) } else { Err(Unknown::NoConstant) }
}

/// The datatype of a record, or of the one in an option.
fn record_in(ty: &DeclaredType) -> Option<&str> {
    match ty.compound.as_deref()? {
        Compound::Record(name) => Some(name),
        Compound::Option(content) => record_in(content),
    }
}

/// The datatype of a function that adds something to its own value, as a length does.
fn counted_by(function: &Function) -> Option<&str> {
    let is_own =
        |it: &Expression| matches!(&it.kind, Kind::Call(name, _) if *name == function.name);
    let mut counts = false;
    function.body.walk(|node| {
        counts |= matches!(&node.kind, Kind::Binary(Infix::Plain(Binary::Add), operands)
            if operands.iter().any(is_own) && operands.iter().any(|it| matches!(it.kind, Kind::Value(_))));
    });
    function.parameters.iter().find_map(|it| record_in(&it.1)).filter(|_| counts)
}

/// A function of `lengths`, what it is compared with, and whether a guard of this form lets a list
/// grow past that.
fn comparison<'e>(
    node: &'e Expression,
    lengths: &FxHashMap<&str, &str>,
) -> Option<(&'e str, &'e Expression, bool)> {
    let Kind::Binary(op, operands) = &node.kind else { return None };
    let may_pass = match op {
        Infix::Plain(Binary::Equal | Binary::NotEqual) => [false, false],
        Infix::Plain(Binary::Less) | Infix::GreaterOrEqual => [false, true],
        Infix::Plain(Binary::LessOrEqual) | Infix::Greater => [true, false],
        _ => return None,
    };
    (0..2).find_map(|side| match &operands[side].kind {
        Kind::Call(name, _) if lengths.contains_key(&**name) => {
            Some((&**name, &operands[1 - side], may_pass[side]))
        }
        _ => None,
    })
}
