//! A method that is made only when it gets a turn.

use jasmc_network::Optimum;

use crate::Outcome;
use crate::estimator::{Estimation, Estimator, Failure, Screening};
use crate::initial::Valuation;

type Make = Box<dyn Fn() -> Result<Box<dyn Estimator>, Failure>>;

struct Lazy {
    make: Make,
    method: Option<Box<dyn Estimator>>,
}

pub(super) fn lazy(
    make: impl Fn() -> Result<Box<dyn Estimator>, Failure> + 'static,
) -> Box<dyn Estimator> {
    Box::new(Lazy { make: Box::new(make), method: None })
}

impl Lazy {
    fn method(&mut self) -> Result<&mut Box<dyn Estimator>, Failure> {
        match &mut self.method {
            Some(method) => Ok(method),
            empty => Ok(empty.insert((self.make)()?)),
        }
    }
}

impl Estimator for Lazy {
    fn estimate(&mut self, estimation: &Estimation) -> Result<Outcome, Failure> {
        self.method()?.estimate(estimation)
    }

    fn extreme(
        &mut self,
        states: &[Valuation],
        end: Optimum,
        estimation: &Estimation,
    ) -> Result<Option<Outcome>, Failure> {
        self.method()?.extreme(states, end, estimation)
    }

    fn screen(
        &mut self,
        states: &[Valuation],
        estimation: &Estimation,
    ) -> Result<Screening, Failure> {
        self.method()?.screen(states, estimation)
    }
}
