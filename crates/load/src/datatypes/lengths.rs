//! The lengths of arrays that start empty. An array in a state has one length, which is that of the
//! values assigned to it.

use jasmc_syntax::{Data, Expression, Kind, Model};
use rustc_hash::{FxHashMap, FxHashSet};

use super::value::int;

/// What holds an array.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Owner<'a> {
    Variable(&'a str),
    /// With its datatype, where that is known.
    Member(Option<&'a str>, &'a str),
    Nobody,
}

pub struct Lengths<'m> {
    /// What is assigned to each owner.
    values: FxHashMap<Owner<'m>, Vec<&'m Expression>>,
}

pub fn is_empty_array(expression: &Expression) -> bool {
    matches!(&expression.kind, Kind::Literal(elements) if elements.is_empty())
}

fn owner_of(path: &Expression) -> Owner<'_> {
    match &path.kind {
        Kind::Name(name) => Owner::Variable(name),
        Kind::Data(Data::Member(member), _) => Owner::Member(None, member),
        _ => Owner::Nobody,
    }
}

impl<'m> Lengths<'m> {
    pub fn new(model: &'m Model) -> Self {
        let mut values = FxHashMap::<_, Vec<_>>::default();
        let mut add = |owner, value| values.entry(owner).or_default().push(value);
        for root in model.expressions() {
            root.walk(|node| {
                let Kind::Data(Data::Record(datatype, members), operands) = &node.kind else {
                    return;
                };
                for (member, value) in members.iter().zip(operands) {
                    add(Owner::Member(Some(datatype), member), value);
                    add(Owner::Member(None, member), value);
                }
            });
        }
        let variables =
            model.all_declarations().flat_map(|it| &it.variables).map(|it| (&it.name, &it.initial));
        for (name, value) in variables.chain(model.constants.iter().map(|it| (&it.name, &it.value)))
        {
            value.iter().for_each(|value| add(Owner::Variable(name), value));
        }
        let destinations =
            model.automata.iter().flat_map(|it| &it.edges).flat_map(|it| &it.destinations);
        for assignment in destinations.flat_map(|it| &it.assignments) {
            add(owner_of(&assignment.target), &assignment.value);
        }
        values.remove(&Owner::Nobody);
        Self { values }
    }

    /// The length of the first array that is assigned to the owner, directly or through others.
    pub fn of(&self, owner: Owner) -> Option<Expression> {
        let values: &FxHashMap<Owner, Vec<&Expression>> = &self.values;
        let by_name =
            if let Owner::Member(_, name) = owner { Owner::Member(None, name) } else { owner };
        let assigned = |owner| values.get(&owner).into_iter().flatten().copied();
        let mut pending: std::collections::VecDeque<_> =
            assigned(owner).chain(assigned(by_name)).collect();
        let mut seen = FxHashSet::from_iter([by_name]);
        while let Some(value) = pending.pop_front() {
            match &value.kind {
                Kind::Literal(elements) if !elements.is_empty() => {
                    return Some(int(elements.len() as i64));
                }
                Kind::Constructor(_, parts) => return Some(parts[0].clone()),
                Kind::Ite(parts) => pending.extend(&parts[1..]),
                _ if seen.insert(owner_of(value)) => pending.extend(assigned(owner_of(value))),
                _ => {}
            }
        }
        None
    }
}
