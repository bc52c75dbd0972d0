//! Constants, which PRISM lets a file declare in any order.

use jasmc_network::quoted;
use jasmc_syntax::{Constant, Error, Kind, Result};
use rustc_hash::FxHashMap;

use crate::definitions::{Definitions, Meaning};
use crate::expand::Expander;

#[derive(Clone, Copy, PartialEq)]
enum Visit {
    Ahead,
    Open,
    Done,
}

/// The constants with their formulas expanded, each after those that it reads, and otherwise in
/// the order of the file.
pub(super) fn ordered(
    written: &[Constant],
    definitions: &Definitions,
    expander: &mut Expander,
) -> Result<Vec<Constant>> {
    let indices: FxHashMap<_, _> =
        written.iter().enumerate().map(|(at, it)| (&it.name, at)).collect();
    let (mut constants, mut reads) = (Vec::new(), Vec::new());
    for Constant { name, ty, value, position } in written {
        let value = value.as_ref().map(|value| expander.expand(value)).transpose()?;
        let (mut read, mut variable) = (Vec::new(), None);
        value.iter().for_each(|value| {
            value.walk(|node| {
                let Kind::Name(name) = &node.kind else { return };
                read.extend(indices.get(name).copied());
                if let Some(Meaning::Variable(_)) = definitions.names.get(name) {
                    variable = Some((quoted(name), node.position));
                }
            })
        });
        if let Some((name, at)) = variable {
            let error = Error::model(format!("a constant cannot read the variable {name}"));
            return Err(error.at(at).at(*position));
        }
        constants.push(Some(Constant {
            name: name.clone(),
            ty: ty.clone(),
            value,
            position: *position,
        }));
        reads.push(read);
    }

    let (mut visits, mut ordered) = (vec![Visit::Ahead; written.len()], Vec::new());
    let mut pending: Vec<_> = (0..written.len()).rev().collect();
    while let Some(&current) = pending.last() {
        match reads[current].pop() {
            Some(next) if next == current || visits[next] == Visit::Open => {
                let Constant { name, position, .. } = &written[next];
                let cause = format!("{} is defined in terms of itself", quoted(name));
                return Err(Error::model(cause).at(*position));
            }
            Some(next) => {
                visits[current] = Visit::Open;
                pending.push(next);
            }
            None => {
                visits[current] = Visit::Done;
                ordered.extend(constants[current].take());
                pending.pop();
            }
        }
    }
    Ok(ordered)
}
