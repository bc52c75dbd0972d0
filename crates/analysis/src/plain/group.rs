//! Measures of one model that are estimated on the same runs.

use std::sync::Arc;

use jasmc_executor::Executor;
use jasmc_network::Network;
use serde::{Deserialize, Serialize};

use super::Asked;
use super::inquiry::{Inquiry, Measure, Progress};
use super::sampling::{Pace, Pause, STEPS_WORTH_COMPILING, Sampling};
use crate::estimator::{Estimation, Failure, Threshold};
use crate::sampler::Sampler;
use crate::{Outcome, RunSettings, Status};

/// The part of a measure's time in which it shares runs. Then it goes on alone, so that another
/// measure's very long runs cannot starve it.
const SHARED_TIME: f64 = 0.5;
/// The name of a measure's runs in a checkpoint.
const KEPT: &str = "runs";

/// A measure's runs in a checkpoint.
#[derive(Serialize, Deserialize)]
struct KeptRuns {
    progress: Progress,
    #[serde(default)]
    pace: Pace,
}

pub(super) struct Member {
    pub measure: Measure,
    /// The estimation that is not finished, if there is one.
    inquiry: Option<Inquiry>,
    /// Its requirement and the executor that keeps its runs, until it has begun on shared runs.
    pub invitation: Option<(Option<Threshold>, Executor)>,
}

impl Member {
    pub fn new(measure: Measure, invitation: Option<(Option<Threshold>, Executor)>) -> Self {
        Self { measure, inquiry: None, invitation }
    }

    pub fn leave(&mut self) {
        (self.inquiry, self.invitation) = (None, None);
    }
}

pub(super) struct Group {
    network: Arc<Network>,
    pub members: Vec<Member>,
    /// The settings with which runs are shared.
    shared: Option<RunSettings>,
    /// With the members whose objectives it has.
    sampler: Option<(Vec<usize>, Sampler)>,
}

impl Group {
    pub fn sharing(network: &Arc<Network>, members: Vec<Member>, settings: &RunSettings) -> Self {
        Self { network: network.clone(), members, shared: Some(settings.clone()), sampler: None }
    }

    pub fn alone(network: &Arc<Network>, measure: Measure, sampler: Sampler) -> Self {
        let (members, sampler) = (vec![Member::new(measure, None)], Some((vec![0], sampler)));
        Self { network: network.clone(), members, shared: None, sampler }
    }

    /// The sampler for the objectives of these members.
    pub fn sampler(
        &mut self,
        members: &[usize],
        settings: &RunSettings,
    ) -> Result<&mut Sampler, Failure> {
        if let Some((compiled, sampler)) = self.sampler.as_mut().filter(|it| it.0 != members)
            && let Some(kept) = positions(members, compiled)
            && sampler.restrict(&kept)
        {
            *compiled = members.to_vec();
        }
        if self.sampler.as_ref().is_none_or(|compiled| compiled.0 != members) {
            let objectives = members.iter().map(|&it| self.members[it].measure.objective.clone());
            let sampler = Sampler::compile(&self.network, objectives.collect(), settings)?;
            self.sampler = Some((members.to_vec(), sampler));
        }
        Ok(&mut self.sampler.as_mut().expect("it was just compiled").1)
    }

    /// Makes runs until member `own` is finished, or the budget or the time is spent.
    pub fn estimate(&mut self, own: usize, estimation: &Estimation) -> Result<Outcome, Failure> {
        let mut inquiry = self.take_inquiry(own, estimation)?;
        let mut shared = (self.shared.as_ref() == Some(&estimation.settings))
            .then(|| estimation.clone().with_time_share(SHARED_TIME));
        let mut left = estimation.budget.unwrap_or(u64::MAX);
        loop {
            inquiry.attend(&mut self.members[own].measure, estimation, &mut left)?;
            if inquiry.is_finished() || left == 0 || estimation.executor.halted().is_some() {
                break;
            }
            let companions =
                shared.as_ref().map_or(Vec::new(), |it| self.companions(own, &inquiry, it));
            let current = shared.as_ref().filter(|_| !companions.is_empty()).unwrap_or(estimation);
            match self.advance((own, &mut inquiry), &companions, current, &mut left) {
                Ok(Pause::Due) => {}
                // A fault or a very long run may belong to a companion.
                _ if !companions.is_empty() => shared = None,
                Ok(Pause::Halted | Pause::Overrun) => break,
                Err(failure) => return Err(failure),
            }
        }
        let outcome = inquiry.conclude(&self.members[own].measure, estimation);
        self.members[own].inquiry = (outcome.status == Status::Interrupted).then_some(inquiry);
        Ok(outcome)
    }

    /// The inquiry of an earlier call for the same estimation, or else a new one.
    fn take_inquiry(&mut self, own: usize, estimation: &Estimation) -> Result<Inquiry, Failure> {
        let is_shared = self.shared.as_ref() == Some(&estimation.settings);
        let may_keep = estimation.executor.has_premise()
            || !self.sampler.as_ref().is_some_and(|compiled| compiled.1.has_scheduler());
        let member = &mut self.members[own];
        if let Some(inquiry) = member.inquiry.take().filter(|it| it.asked == Asked::of(estimation))
        {
            return Ok(inquiry);
        }
        let keeper = match member.invitation.take().filter(|_| is_shared) {
            Some((_, keeper)) => Some(keeper),
            None => may_keep.then(|| estimation.executor.clone()),
        };
        begin(&member.measure, estimation, keeper)
    }

    /// The later members that are open and have seen the same runs as `inquiry`.
    fn companions(&mut self, own: usize, inquiry: &Inquiry, estimation: &Estimation) -> Vec<usize> {
        let later = self.members.iter_mut().enumerate().skip(own + 1);
        let found = later.filter_map(|(position, member)| {
            if let Some((threshold, keeper)) = member.invitation.take() {
                let estimation = Estimation { threshold, ..estimation.clone() };
                member.inquiry = begin(&member.measure, &estimation, Some(keeper)).ok();
            }
            let other = member.inquiry.as_ref().filter(|other| !other.is_finished())?;
            (other.progress.next_run() == inquiry.progress.next_run()).then_some(position)
        });
        found.collect()
    }

    /// Makes runs up to the next pause, and takes their steps from `left`.
    fn advance(
        &mut self,
        (own, inquiry): (usize, &mut Inquiry),
        companions: &[usize],
        estimation: &Estimation,
        left: &mut u64,
    ) -> Result<Pause, Failure> {
        let open: Vec<usize> = std::iter::once(own).chain(companions.iter().copied()).collect();
        let mut pace = inquiry.pace.clone();
        let is_covered = positions(&open, &pace.members).is_some()
            && pace.members.iter().all(|&member| member < self.members.len());
        let is_alone_by_need = companions.is_empty()
            && pace.members.iter().any(|&it| {
                self.members
                    .get(it)
                    .and_then(|it| it.inquiry.as_ref())
                    .is_some_and(|it| !it.is_finished())
            });
        let has_idle = pace.members.len() > open.len() && pace.steps >= STEPS_WORTH_COMPILING;
        if !is_covered || is_alone_by_need || has_idle {
            pace = Pace { members: open.clone(), ..Pace::default() };
        }
        let sampler = self.sampler(&pace.members, &estimation.settings)?;
        sampler.has_spent(pace.steps);
        sampler.tune_if_due(estimation)?;

        let Self { members, sampler: Some((_, sampler)), .. } = self else { unreachable!() };
        let others = companions.iter().filter_map(|&it| members[it].inquiry.as_ref());
        let inquiries: Vec<&Inquiry> = std::iter::once(&*inquiry).chain(others).collect();
        let keep = |progress: &[Progress], pace: &Pace| {
            for (inquiry, progress) in inquiries.iter().zip(progress) {
                let kept = KeptRuns { progress: progress.clone(), pace: pace.clone() };
                inquiry.keeper.iter().for_each(|it| it.keep_runs(KEPT, progress.next_run(), &kept));
            }
        };
        let slots = positions(&open, &pace.members).expect("they are covered");
        let sampling = Sampling {
            sampler,
            inquiries: &inquiries,
            slots,
            pace: &pace,
            estimation,
            left: *left,
        };
        let (pause, mut progress, after) = sampling.run(keep)?;
        *left = left.saturating_sub(after.steps - pace.steps);
        sampler.spend(after.steps - pace.steps);
        for (&companion, progress) in companions.iter().zip(progress.drain(1..)) {
            let inquiry = members[companion].inquiry.as_mut().expect("a companion has begun");
            inquiry.go_on_from(progress, after.clone());
        }
        inquiry.go_on_from(progress.remove(0), after);
        Ok(pause)
    }
}

/// Where the members stand in `all`, which ascends.
fn positions(members: &[usize], all: &[usize]) -> Option<Vec<usize>> {
    members.iter().map(|member| all.binary_search(member).ok()).collect()
}

/// A new inquiry, with the runs that a checkpoint holds of it.
fn begin(
    measure: &Measure,
    estimation: &Estimation,
    keeper: Option<Executor>,
) -> Result<Inquiry, Failure> {
    let kept: Option<KeptRuns> = keeper.as_ref().and_then(|it| it.recall(KEPT));
    let mut inquiry = Inquiry::new(measure, estimation, keeper)?;
    if let Some(kept) = kept.filter(|kept| inquiry.fits(&kept.progress)) {
        inquiry.go_on_from(kept.progress, kept.pace);
    }
    Ok(inquiry)
}
