//! The methods for one measure, each made when it is first needed and kept with what it has learnt.

use std::sync::Arc;

use jasmc_sim::Simulator;

use crate::estimator::{Estimation, Estimator, Failure};
use crate::initial::Valuation;
use crate::rare::{
    Audit, CrossEntropy, LongRunRestart, Pilot, RareEstimator, RareMethod, RareSettings, Splitting,
    SplittingMethod, StateTilt, Subject, TiltedModel, audit_splitting, fitting_kind, plain_pilot,
};
use crate::sampler::Sampler;
use crate::{Outcome, RunSettings, TiltKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Candidate {
    Plain,
    /// Importance sampling by the values of explored states.
    Table,
    /// Importance sampling by factors that are learnt from runs.
    Tilt(TiltKind),
    Splitting(SplittingMethod),
    LongRunRestart,
}

impl Candidate {
    /// Names its branch of the seed, and its values in a checkpoint.
    pub fn key(self) -> String {
        match self {
            Self::Plain => "plain".into(),
            Self::Table => "table".into(),
            Self::Tilt(kind) => kind.name().into(),
            Self::Splitting(method) => method.name().into(),
            Self::LongRunRestart => "long run".into(),
        }
    }
}

/// A method, or why it does not take the measure.
type Made = Result<Box<dyn RareEstimator>, Failure>;

pub(super) struct Toolbox {
    pub subject: Subject,
    pub settings: RareSettings,
    /// These serve every start.
    plain: Option<(Simulator, Box<dyn Estimator>)>,
    models: Vec<(TiltKind, Result<Arc<TiltedModel>, Failure>)>,
    /// These serve one. `None` stands for runs that begin in many states.
    start: Option<Valuation>,
    methods: Vec<(Candidate, Made)>,
}

impl Toolbox {
    pub fn new(subject: Subject, settings: &RareSettings) -> Self {
        let (plain, models, start, methods) = Default::default();
        Self { subject, settings: settings.clone(), plain, models, start, methods }
    }

    pub fn method(&self) -> RareMethod {
        self.settings.method.unwrap_or(RareMethod::Auto)
    }

    /// Whether the settings leave room for a table of states.
    pub fn may_tabulate(&self) -> bool {
        self.settings.tilt.kind.is_none_or(|kind| kind == TiltKind::States)
            && !self.settings.asks_for_learning()
    }

    /// Turns to the estimation's start, and tells whether the last one had it too.
    pub fn begin(&mut self, estimation: &Estimation) -> bool {
        let is_known = self.start.as_deref() == estimation.start.state();
        if !is_known {
            (self.start, self.methods) =
                (estimation.start.state().map(<[u64]>::to_vec), Vec::new());
        }
        is_known
    }

    fn compiled(
        &mut self,
        settings: &RunSettings,
    ) -> Result<&mut (Simulator, Box<dyn Estimator>), Failure> {
        let Self { plain, subject, .. } = self;
        if let Some(plain) = plain {
            return Ok(plain);
        }
        let simulator = subject.simulator(settings)?;
        let sampler = Sampler::new(simulator.clone());
        Ok(plain.insert((
            simulator,
            crate::plan::direct(&subject.network, subject.objective(), sampler),
        )))
    }

    pub fn plain(&mut self, settings: &RunSettings) -> Result<&mut dyn Estimator, Failure> {
        Ok(self.compiled(settings)?.1.as_mut())
    }

    fn model(
        &mut self,
        kind: TiltKind,
        settings: &RunSettings,
    ) -> Result<Arc<TiltedModel>, Failure> {
        if let Some((_, known)) = self.models.iter().find(|it| it.0 == kind) {
            return known.clone();
        }
        let model = TiltedModel::new(&self.subject, kind, settings).map(Arc::new);
        self.models.push((kind, model.clone()));
        model
    }

    fn make(
        &mut self,
        candidate: Candidate,
        estimation: &Estimation,
    ) -> Result<Box<dyn RareEstimator>, Failure> {
        let subject = self.subject.clone();
        Ok(match candidate {
            Candidate::Plain => return Err(Failure::unsupported("plain runs need no preparation")),
            Candidate::Table => Box::new(StateTilt::new(subject, estimation)?),
            Candidate::Tilt(kind) => {
                let model = self.model(kind, &estimation.settings)?;
                Box::new(CrossEntropy::new(model, kind, &self.settings)?)
            }
            Candidate::Splitting(method) => {
                Box::new(Splitting::new(subject, method, &self.settings))
            }
            Candidate::LongRunRestart => Box::new(LongRunRestart::new(subject, &self.settings)),
        })
    }

    fn get(
        &mut self,
        candidate: Candidate,
        estimation: &Estimation,
    ) -> Result<&mut dyn RareEstimator, Failure> {
        let position = self.methods.iter().position(|it| it.0 == candidate).unwrap_or_else(|| {
            let method = self.make(candidate, estimation);
            self.methods.push((candidate, method));
            self.methods.len() - 1
        });
        match &mut self.methods[position].1 {
            Ok(method) => Ok(method.as_mut()),
            Err(failure) => Err(failure.clone()),
        }
    }

    fn made(&self, candidate: Candidate) -> Option<&dyn RareEstimator> {
        self.methods.iter().find(|it| it.0 == candidate)?.1.as_deref().ok()
    }

    /// Its name in text.
    pub fn name(&self, candidate: Candidate) -> String {
        self.made(candidate).map_or("Plain simulation".to_owned(), RareEstimator::name)
    }

    pub fn splitting_factors(&self, candidate: Candidate) -> Option<&[u64]> {
        self.made(candidate)?.splitting_factors()
    }

    pub fn prepare(
        &mut self,
        candidate: Candidate,
        estimation: &Estimation,
        steps: u64,
    ) -> Result<(), Failure> {
        self.get(candidate, estimation)?.prepare(estimation, steps)
    }

    pub fn pilot(
        &mut self,
        candidate: Candidate,
        estimation: &Estimation,
        steps: u64,
    ) -> Result<Pilot, Failure> {
        match candidate {
            Candidate::Plain => {
                plain_pilot(&self.compiled(&estimation.settings)?.0, estimation, steps)
            }
            _ => self.get(candidate, estimation)?.pilot(estimation, steps),
        }
    }

    pub fn estimate(
        &mut self,
        candidate: Candidate,
        estimation: &Estimation,
        audit: &Audit,
    ) -> Result<Outcome, Failure> {
        match candidate {
            Candidate::Plain => self.plain(&estimation.settings)?.estimate(estimation),
            _ => self
                .get(candidate, estimation)?
                .estimate(&estimation.branch(&candidate.key()).branch("estimate"), audit),
        }
    }

    /// What runs under tilts find that a method misses, if that splits runs.
    pub fn audit_splitting(
        &mut self,
        candidate: Candidate,
        estimation: &Estimation,
        steps: u64,
    ) -> Result<Audit, Failure> {
        let Some(factors) = self.splitting_factors(candidate).map(<[u64]>::to_vec) else {
            return Ok(Audit::default());
        };
        match self.model(fitting_kind(&self.subject), &estimation.settings) {
            Ok(model) => audit_splitting(&model, &factors, estimation, steps),
            Err(_) => Ok(Audit { is_missing: true, ..Audit::default() }),
        }
    }
}
