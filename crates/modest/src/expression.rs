//! Small ways to build and take apart expressions.

use jasmc_network::{Binary, Type, Unary, Value};
use jasmc_syntax::{Base, Compound, Data, DeclaredType, Expression, Infix, Kind};

pub fn binary(op: Binary, left: Expression, right: Expression) -> Expression {
    let position = left.position;
    Expression::new(Kind::binary(Infix::Plain(op), left, right), position)
}

pub fn not(condition: Expression) -> Expression {
    let position = condition.position;
    Expression::new(Kind::Unary(Unary::Not, condition.into()), position)
}

/// The operands under `op`, as a balanced tree. `None` without any.
pub fn joined(op: Binary, mut operands: Vec<Expression>) -> Option<Expression> {
    if operands.len() < 2 {
        return operands.pop();
    }
    let right = operands.split_off(operands.len() / 2);
    Some(binary(op, joined(op, operands)?, joined(op, right)?))
}

/// The number of nodes.
pub fn size(expression: &Expression) -> usize {
    let mut count = 0;
    expression.walk(|_| count += 1);
    count
}

/// Whether `test` holds of any node.
pub fn any_node(expression: &Expression, mut test: impl FnMut(&Kind) -> bool) -> bool {
    let mut found = false;
    expression.walk(|node| found |= test(&node.kind));
    found
}

/// The value of a variable that is declared without one: false, the number nearest to 0, an empty
/// array, `none`, or a record of such values.
pub fn default_value(ty: &DeclaredType) -> Expression {
    let data = |data| Kind::Data(data, Vec::new()).into();
    match (ty.rank, ty.compound.as_deref()) {
        (1.., _) => Kind::Literal(Vec::new()).into(),
        (0, Some(Compound::Option(_))) => data(Data::None),
        (0, Some(Compound::Record(name))) => data(Data::Record(name.clone(), Vec::new())),
        (0, None) if ty.base == Base::Plain(Type::Bool) => Value::Bool(false).into(),
        (0, None) => ty.nearest_to_zero(),
    }
}

/// The condition under which time may pass while `urgent` is awaited: its negation, in which the
/// bounds on clocks are closed.
pub fn until_urgent(
    urgent: &Expression,
    holds: bool,
    is_clock: &dyn Fn(&str) -> bool,
) -> Expression {
    let reads_clock =
        || any_node(urgent, |kind| matches!(kind, Kind::Name(name) if is_clock(name)));
    let unchanged = || if holds { urgent.clone() } else { not(urgent.clone()) };
    let (op, [left, right]) = match &urgent.kind {
        Kind::Unary(Unary::Not, inner) => return until_urgent(inner, !holds, is_clock),
        Kind::Binary(op, operands) => (*op, &**operands),
        _ => return unchanged(),
    };
    let is_below = match op {
        Infix::Plain(op @ (Binary::And | Binary::Or)) => {
            let op = if (op == Binary::And) == holds { Binary::And } else { Binary::Or };
            return binary(
                op,
                until_urgent(left, holds, is_clock),
                until_urgent(right, holds, is_clock),
            );
        }
        Infix::Plain(Binary::Less | Binary::LessOrEqual) if reads_clock() => holds,
        Infix::Greater | Infix::GreaterOrEqual if reads_clock() => !holds,
        _ => return unchanged(),
    };
    let op = if is_below { Infix::Plain(Binary::LessOrEqual) } else { Infix::GreaterOrEqual };
    Expression::new(Kind::binary(op, left.clone(), right.clone()), urgent.position)
}
