//! Probabilities that differ only in their upper bound. A run is followed for the greatest bound
//! alone, and the point at which it reaches the goal answers all the others.

use jasmc_network::{Bound, Limit, Network, Objective, Until};
use jasmc_sim::{RunValue, greatest_first_passage};

/// A shorter series is not worth giving up the memo of transitions, which knows no first passage.
const LEAST_MEMBERS: usize = 4;

/// The objectives that a program follows, and how the wanted values are read from theirs.
#[derive(Clone, Default)]
pub(crate) struct Series {
    pub followed: Vec<Objective>,
    /// The positions in `followed` of those that give their first passage.
    pub first_passages: Vec<usize>,
    readers: Vec<Reader>,
}

#[derive(Clone, Copy)]
struct Reader {
    position: usize,
    /// In a series, the greatest first passage within the bound, and whether the until is negated.
    within: Option<(f64, bool)>,
}

/// An until with one upper limit and no other, as the until without it and the greatest value of a
/// first passage that it allows.
fn split(objective: &Objective) -> Option<(Until, Limit, f64)> {
    let Objective::Until(until) = objective else { return None };
    let &[Bound { scale, lower: None, upper: Some(limit) }] = &until.bounds[..] else {
        return None;
    };
    let common =
        Until { bounds: vec![Bound { scale, lower: None, upper: None }], negated: false, ..*until };
    Some((common, limit, greatest_first_passage(scale, limit)))
}

impl Series {
    pub fn new(network: &Network, objectives: &[Objective]) -> Self {
        // With clocks, a goal can be reached just after a point in time, which no number tells.
        let parts: Vec<_> = objectives
            .iter()
            .map(|it| split(it).filter(|_| !network.model_type.is_clocked()))
            .collect();
        let mut families: Vec<(&Until, Vec<usize>)> = Vec::new();
        for (member, (common, ..)) in
            parts.iter().enumerate().filter_map(|(at, it)| Some((at, it.as_ref()?)))
        {
            match families.iter_mut().find(|it| it.0 == common) {
                Some((_, members)) => members.push(member),
                None => families.push((common, vec![member])),
            }
        }
        let (mut series, mut readers) = (Self::default(), vec![None; objectives.len()]);
        for (common, members) in families.into_iter().filter(|it| it.1.len() >= LEAST_MEMBERS) {
            let (position, mut widest) =
                (series.followed.len(), (f64::NEG_INFINITY, common.clone()));
            for member in members {
                let (Some((_, limit, greatest)), Objective::Until(own)) =
                    (&parts[member], &objectives[member])
                else {
                    continue;
                };
                readers[member] = Some(Reader { position, within: Some((*greatest, own.negated)) });
                if *greatest > widest.0 {
                    (widest.0, widest.1.bounds[0].upper) = (*greatest, Some(*limit));
                }
            }
            series.first_passages.push(position);
            series.followed.push(Objective::Until(widest.1));
        }
        for (objective, reader) in objectives.iter().zip(readers) {
            series
                .readers
                .push(reader.unwrap_or(Reader { position: series.followed.len(), within: None }));
            series.followed.extend(reader.is_none().then(|| objective.clone()));
        }
        series
    }

    /// The same program for some of the objectives, unless it follows one that none of them needs.
    pub fn restricted(&self, kept: &[usize]) -> Option<Self> {
        let readers: Vec<Reader> = kept.iter().map(|&it| self.readers[it]).collect();
        let mut is_needed = vec![false; self.followed.len()];
        readers.iter().for_each(|it| is_needed[it.position] = true);
        (kept.len() >= LEAST_MEMBERS && is_needed.into_iter().all(|it| it))
            .then(|| Self { readers, ..self.clone() })
    }

    /// The value of the objective at this position, from the values of those that were followed.
    #[inline]
    pub fn value(&self, objective: usize, followed: &[RunValue]) -> RunValue {
        let Reader { position, within } = self.readers[objective];
        let run = followed[position];
        match within.filter(|_| run.decided) {
            Some((greatest, negated)) => RunValue {
                value: f64::from((run.value > 0.0 && run.value <= greatest) != negated),
                ..run
            },
            None => run,
        }
    }
}
