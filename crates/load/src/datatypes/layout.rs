//! How the values of a type are stored in scalars and arrays.

use std::rc::Rc;

use jasmc_network::{Type, Value, quoted};
use jasmc_syntax::{
    Base, Compound, Context, Datatype, DeclaredType, Error, Expression, Kind, Language, Model,
    Name, Result,
};
use rustc_hash::FxHashMap;

use super::capacity::capacities;
use super::lengths::{Lengths, Owner};
use super::value::{boolean, int};

/// The levels of records and options in an unrolled type.
const MAX_LEVELS: u32 = 2_000;
/// The scalar members of an unrolled type.
const MAX_MEMBERS: usize = 20_000;

pub struct Layout {
    pub form: Form,
    /// How many scalars, or arrays of scalars, hold a value.
    pub leaves: usize,
}

pub enum Form {
    /// With its default.
    Leaf(DeclaredType, Expression),
    /// By the position of its datatype.
    Record(usize, Vec<(Name, Rc<Layout>)>),
    /// A flag, and then the content.
    Option(Rc<Layout>),
    /// An option at the capacity of this datatype, which is always empty.
    End(usize),
    /// With the length of its default. Each leaf of an element gets one more dimension.
    Array(Expression, Rc<Layout>),
}

impl Layout {
    /// The name and the type of each leaf of a variable.
    pub fn declarations(&self, name: &str) -> Vec<(Name, DeclaredType)> {
        match &self.form {
            Form::Leaf(ty, _) => vec![(name.into(), ty.clone())],
            Form::Record(_, members) => members
                .iter()
                .flat_map(|(member, it)| it.declarations(&format!("{name}.{member}")))
                .collect(),
            Form::Option(content) => {
                let flag = (format!("{name}?").into(), Base::Plain(Type::Bool).into());
                [flag].into_iter().chain(content.declarations(&format!("{name}!"))).collect()
            }
            Form::End(_) => Vec::new(),
            Form::Array(_, element) => {
                let leaves = element.declarations(name).into_iter();
                leaves.map(|(name, ty)| (name, DeclaredType { rank: ty.rank + 1, ..ty })).collect()
            }
        }
    }

    /// The leaves of a value that nothing was assigned to.
    pub fn defaults(&self) -> Vec<Expression> {
        match &self.form {
            Form::Leaf(_, default) => vec![default.clone()],
            Form::Record(_, members) => members.iter().flat_map(|it| it.1.defaults()).collect(),
            Form::Option(content) => {
                [boolean(false)].into_iter().chain(content.defaults()).collect()
            }
            Form::End(_) => Vec::new(),
            Form::Array(length, element) => {
                element.defaults().into_iter().map(|it| repeated(it, length.clone())).collect()
            }
        }
    }
}

fn repeated(element: Expression, length: Expression) -> Expression {
    Kind::Constructor("index'".into(), [length, element].into()).into()
}

/// The layouts of one model's types.
pub struct Layouts<'m> {
    pub datatypes: &'m [Datatype],
    positions: FxHashMap<&'m str, usize>,
    /// How many records of each datatype can lie inside each other.
    pub capacities: Vec<u32>,
    lengths: Lengths<'m>,
    /// Whether a member must keep to its range. Public Modest files leave those of members.
    checks_members: bool,
    /// The datatypes of the records that are being laid out, from the outside in.
    open: Vec<usize>,
    /// By the datatype and the sorted open ones.
    records: FxHashMap<(usize, Vec<usize>), Rc<Layout>>,
}

impl<'m> Layouts<'m> {
    pub fn new(model: &'m Model, given: &dyn Fn(&str) -> Option<Value>) -> Result<Self> {
        let mut positions = FxHashMap::default();
        for (at, Datatype { name, members, position }) in model.datatypes.iter().enumerate() {
            let mut seen = rustc_hash::FxHashSet::default();
            let repeated = members.iter().map(|it| &it.0).find(|&it| !seen.insert(it));
            if let Some(name) = positions.insert(&**name, at).map(|_| name).or(repeated) {
                return Err(
                    Error::model(format!("{} is declared twice", quoted(name))).at(*position)
                );
            }
        }
        let (capacities, lengths) = (capacities(model, given)?, Lengths::new(model));
        Ok(Self {
            datatypes: &model.datatypes,
            positions,
            capacities,
            lengths,
            checks_members: model.language != Language::Modest,
            open: Vec::new(),
            records: FxHashMap::default(),
        })
    }

    pub fn datatype(&self, name: &str) -> Result<usize> {
        let unknown =
            || Error::unknown("datatype", name, self.datatypes.iter().map(|it| &*it.name));
        self.positions.get(name).copied().ok_or_else(unknown)
    }

    /// `owner` tells the length of an array.
    pub fn of(&mut self, ty: &DeclaredType, owner: Owner) -> Result<Rc<Layout>> {
        let length = || self.lengths.of(owner).unwrap_or_else(|| int(0));
        let form = match ty.compound.as_deref() {
            None => {
                let scalar = if ty.base == Base::Plain(Type::Bool) {
                    boolean(false)
                } else {
                    ty.nearest_to_zero()
                };
                let row = (1..ty.rank).fold(scalar, |inner, _| repeated(inner, int(0)));
                let mut ty = ty.clone();
                if matches!(owner, Owner::Member(..)) && !self.checks_members {
                    (ty.lower, ty.upper) = (None, None);
                }
                Form::Leaf(ty.clone(), if ty.rank > 0 { repeated(row, length()) } else { row })
            }
            Some(_) if ty.rank > 0 => Form::Array(
                length(),
                self.of(&DeclaredType { rank: ty.rank - 1, ..ty.clone() }, Owner::Nobody)?,
            ),
            Some(Compound::Record(name)) => return self.record(self.datatype(name)?),
            Some(Compound::Option(content)) => match (content.rank, content.compound.as_deref()) {
                (0, Some(Compound::Record(name))) if self.is_full(self.datatype(name)?) => {
                    Form::End(self.datatype(name)?)
                }
                _ => Form::Option(self.of(content, owner)?),
            },
        };
        let leaves = match &form {
            Form::Option(content) => 1 + content.leaves,
            Form::Array(_, element) => element.leaves,
            Form::End(_) => 0,
            _ => 1,
        };
        Ok(Rc::new(Layout { form, leaves }))
    }

    fn is_full(&self, datatype: usize) -> bool {
        self.open.iter().filter(|&&it| it == datatype).count() >= self.capacities[datatype] as usize
    }

    pub fn record(&mut self, datatype: usize) -> Result<Rc<Layout>> {
        let Datatype { name, members, position } = &self.datatypes[datatype];
        let refuse = |cause: &str| {
            Err(Error::unsupported(format!("the datatype {} {cause}", quoted(name))).at(*position))
        };
        if self.is_full(datatype) {
            return refuse("contains itself other than directly as an option");
        }
        let mut key = (datatype, self.open.clone());
        key.1.sort_unstable();
        if let Some(known) = self.records.get(&key) {
            return Ok(Rc::clone(known));
        }
        if self.open.len() as u32 == MAX_LEVELS || self.records.len() > MAX_MEMBERS {
            return refuse(&format!("unrolls to more levels than the limit of {MAX_LEVELS}"));
        }
        self.open.push(datatype);
        let members = members.iter().map(|(member, ty)| {
            Ok((member.clone(), self.of(ty, Owner::Member(Some(name), member))?))
        });
        let members = members.collect::<Result<Vec<_>>>().at(*position);
        self.open.pop();
        let members = members?;
        let leaves = members.iter().map(|it| it.1.leaves).sum();
        if leaves > MAX_MEMBERS {
            return refuse(&format!("unrolls to more members than the limit of {MAX_MEMBERS}"));
        }
        let layout = Rc::new(Layout { form: Form::Record(datatype, members), leaves });
        self.records.insert(key, Rc::clone(&layout));
        Ok(layout)
    }
}
