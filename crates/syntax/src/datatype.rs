//! Records and options, as in Modest and in JANI's extension `datatypes`.

use crate::{DeclaredType, Name, Position};

/// A type of records, which may be recursive through options.
#[derive(Clone, Debug)]
pub struct Datatype {
    /// Its name.
    pub name: Name,
    /// The names and types of its members.
    pub members: Vec<(Name, DeclaredType)>,
    /// Where it is declared.
    pub position: Option<Position>,
}

/// What a type holds in place of scalars.
#[derive(Clone, Debug)]
pub enum Compound {
    /// Records of the datatype with this name.
    Record(Name),
    /// A value of this type, or none.
    Option(DeclaredType),
}

/// An operator on records and options.
#[derive(Clone, Debug)]
pub enum Data {
    /// A record of a datatype, with an operand for each of these members. The others have their
    /// defaults.
    Record(Name, Vec<Name>),
    /// A member of the operand.
    Member(Name),
    /// The option that holds the operand.
    Some,
    /// The option that holds nothing.
    None,
    /// What the operand holds. It is a fault if that is nothing.
    Unwrap,
    /// An int whose evaluation is a fault with this cause. It remains where the others were flattened.
    Fault(Name),
}
