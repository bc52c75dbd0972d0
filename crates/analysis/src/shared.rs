//! Several properties on the same runs.

use std::sync::Arc;
use std::time::Instant;

use jasmc_network::{Filter, Network, Objective, Query, Term};

use crate::Outcome;
use crate::Quantity;
use crate::estimator::{Estimation, Failure, Threshold};
use crate::interval::mirrored;
use crate::plain::inquiry::{Inquiry, Measure};
use crate::plain::{Pause, pursue};
use crate::sampler::Sampler;

/// The part of the time in which runs are shared. Then each property that is left goes on alone,
/// so that one with very long runs cannot starve the others.
const SHARED_TIME: f64 = 0.5;

/// A property that one rule decides from the values of one objective.
pub(crate) struct Simple<'a> {
    pub(crate) name: &'a str,
    pub(crate) objective: &'a Objective,
    threshold: Option<Threshold>,
}

impl<'a> Simple<'a> {
    /// `state` is the only initial one.
    pub(crate) fn new(
        network: &Network,
        name: &'a str,
        query: &'a Query,
        state: &[u64],
    ) -> Option<Self> {
        let (relation, objective, bound) = match &query.term {
            _ if query.filter == Filter::Count => return None,
            Term::Measure(_, objective) => return Some(Self { name, objective, threshold: None }),
            Term::Compare(relation, left, right) => match (&**left, &**right) {
                (Term::Measure(_, objective), Term::State(bound)) => (*relation, objective, bound),
                (Term::State(bound), Term::Measure(_, objective)) => {
                    (mirrored(*relation), objective, bound)
                }
                _ => return None,
            },
            _ => return None,
        };
        let bound = network.evaluate(*bound, state).ok()?.to_real();
        let threshold = Threshold::new(relation, bound, Quantity::of(objective))?;
        Some(Self { name, objective, threshold: Some(threshold) })
    }
}

/// One property on its way.
struct Member<'m> {
    name: &'m str,
    inquiry: Result<Inquiry<'m>, Failure>,
    /// How long it took until it was finished.
    seconds: f64,
}

impl Member<'_> {
    fn is_open(&self) -> bool {
        self.inquiry.as_ref().is_ok_and(|inquiry| !inquiry.is_finished())
    }
}

/// The outcomes of `properties`, in their order.
pub(crate) fn analyse(
    network: &Arc<Network>,
    properties: &[Simple],
    estimation: &Estimation,
) -> Vec<Outcome> {
    let mut measures: Vec<_> =
        properties.iter().map(|it| Measure::new(network, it.objective)).collect();
    let members = measures.iter_mut().zip(properties).map(|(measure, property)| Member {
        name: property.name,
        inquiry: Inquiry::new(measure, property.threshold, estimation),
        seconds: 0.0,
    });
    let mut members: Vec<Member> = members.collect();
    let shared = estimation.clone().with_time_share(SHARED_TIME);
    loop {
        let mut open: Vec<_> = members.iter_mut().filter(|member| member.is_open()).collect();
        // A fault may belong to one property alone, so it too sends each on its own way.
        if open.len() < 2 || advance(network, &mut open, &shared) != Ok(Pause::Thinned) {
            break;
        }
    }
    let mut left = members.iter().filter(|member| member.is_open()).count();
    // Those that are finished come first: a proof may still need a little time.
    let mut order: Vec<_> = members.into_iter().enumerate().collect();
    order.sort_by_key(|(_, member)| member.is_open());
    let mut outcomes = vec![Outcome::default(); properties.len()];
    for (position, mut member) in order {
        let alone = estimation.clone().with_time_share(1.0 / left.max(1) as f64);
        if member.is_open() {
            left -= 1;
            if let Err(failure) = advance(network, &mut [&mut member], &alone) {
                member.inquiry = Err(failure);
            }
        }
        let outcome = member.inquiry.map_or_else(Failure::into_outcome, |it| it.conclude(&alone));
        outcomes[position] = Outcome { seconds: member.seconds, ..outcome };
    }
    outcomes
}

/// Compiles the model for these members, and makes runs for them.
fn advance(
    network: &Arc<Network>,
    members: &mut [&mut Member],
    estimation: &Estimation,
) -> Result<Pause, Failure> {
    if estimation.executor.halted().is_some() {
        return Ok(Pause::Halted);
    }
    let started = Instant::now();
    estimation.executor.announce(&members.iter().map(|it| it.name).collect::<Vec<_>>().join(", "));
    let mut inquiries: Vec<_> =
        members.iter_mut().filter_map(|it| it.inquiry.as_mut().ok()).collect();
    let objectives = inquiries.iter().map(|inquiry| inquiry.objective().clone()).collect();
    let sampler = Sampler::compile(network, objectives, &estimation.settings);
    let pause = sampler.and_then(|mut sampler| pursue(&mut sampler, &mut inquiries, estimation));
    members.iter_mut().for_each(|member| member.seconds += started.elapsed().as_secs_f64());
    pause
}
