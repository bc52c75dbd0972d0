//! Unbounded sums of rewards of either sign, reduced to sums of rewards that are not negative.

use super::number::{Pair, ROUNDOFF, UNKNOWN, add_outwards, negate};
use super::unbounded::Unbounded;
use super::values::Values;
use crate::model::{SparseModel, State};
use crate::query::{Optimum, SolveError};
use crate::work::Work;

const INFINITE: Pair = [f64::INFINITY; 2];

/// What a choice is expected to gain and to lose, by its transitions and in its sojourn.
#[inline]
pub(super) fn gain_and_loss(model: &SparseModel, choice: u32) -> [f64; 2] {
    let (gain, loss) = model.gain_and_loss(choice);
    match model.reward_rate(choice) {
        0.0 => [gain, loss],
        rate @ 0.0.. => [gain + rate / model.exit_rate(choice), loss],
        rate => [gain, loss - rate / model.exit_rate(choice)],
    }
}

/// The expected rewards of a run up to the first state that has a given value, plus that value.
#[derive(Clone, Copy)]
pub(super) struct RewardSum<'a> {
    pub model: &'a SparseModel,
    pub optimum: Optimum,
    pub roots: &'a [State],
    pub given: &'a dyn Fn(State) -> Option<Pair>,
    /// The gain and the loss of a choice.
    pub parts: &'a dyn Fn(u32) -> [f64; 2],
    /// Whether a run that meets no given value is worth infinity.
    pub must_end: bool,
    pub precision: f64,
}

impl RewardSum<'_> {
    /// Also gives the greatest finite magnitude at the roots to which the precision was relative.
    pub fn solve(&self, work: &mut Work) -> Result<(Values, f64), SolveError> {
        let has_part = |part: usize| {
            let is_positive =
                |state| self.given_part(state, part).is_some_and(|pair| pair[1] > 0.0);
            (0..self.model.choice_count() as u32).any(|choice| (self.parts)(choice)[part] > 0.0)
                || (0..self.model.state_count() as State).any(is_positive)
        };
        if !has_part(1) {
            let values = self.solve_part(0, self.optimum, self.must_end, work);
            let size = self.size(&values);
            return Ok((values, size));
        }
        if !self.must_end && !has_part(0) {
            let mut values = self.solve_part(1, self.optimum.opposite(), false, work);
            let size = self.size(&values);
            values.negate();
            return Ok((values, size));
        }
        let losses = self.solve_part(1, Optimum::Max, false, work);
        if !self.model.has_choices() {
            return self.subtract(self.solve_part(0, Optimum::Max, self.must_end, work), &losses);
        }
        let has_infinite = |values: &Values, side: usize| {
            self.roots.iter().any(|&root| values.bounds[root as usize][side] == f64::INFINITY)
        };
        if !has_infinite(&losses, 1) {
            return Ok(self.solve_shaped(&losses, work));
        }
        if !self.must_end {
            let gains = self.solve_part(0, Optimum::Max, false, work);
            if !has_infinite(&gains, 1) {
                let given = |state| (self.given)(state).map(negate);
                let parts = |choice| [1, 0].map(|part| (self.parts)(choice)[part]);
                let optimum = self.optimum.opposite();
                let mirrored = RewardSum { given: &given, parts: &parts, optimum, ..*self };
                let (mut values, size) = mirrored.solve_shaped(&gains, work);
                values.negate();
                return Ok((values, size));
            }
        }
        // Bounds on the two parts, each under its own scheduler, may still settle the sum.
        let mut gains = self.solve_part(0, self.optimum, self.must_end, work);
        let least = self.solve_part(1, Optimum::Min, false, work);
        let mut range = losses.clone();
        range.bounds.iter_mut().zip(&least.bounds).for_each(|(pair, least)| pair[0] = least[0]);
        gains.is_finished &= least.is_finished;
        let (values, size) = self.subtract(gains, &range)?;
        let is_open = |&root: &State| {
            let [lower, upper] = values.bounds[root as usize];
            lower < upper && losses.bounds[root as usize][0] == f64::INFINITY
        };
        if self.roots.iter().any(is_open) {
            return Err(SolveError::Unsupported(
                "rewards that a scheduler can make infinitely negative",
            ));
        }
        Ok((values, size))
    }

    /// The positive or the negative part of a given value.
    fn given_part(&self, state: State, part: usize) -> Option<Pair> {
        let pair = (self.given)(state)?;
        Some(if part == 0 { pair } else { negate(pair) }.map(|bound| bound.max(0.0)))
    }

    fn solve_part(&self, part: usize, optimum: Optimum, must_end: bool, work: &mut Work) -> Values {
        let Self { model, roots, precision, .. } = *self;
        let given = &|state| self.given_part(state, part);
        let reward = |choice| (self.parts)(choice)[part];
        let forever = &|_| if must_end { INFINITE } else { [0.0; 2] };
        Unbounded { model, optimum, roots, given, reward: Some(&reward), forever, precision }
            .solve(work)
    }

    fn size(&self, values: &Values) -> f64 {
        let bounds = self.roots.iter().flat_map(|&root| values.bounds[root as usize]);
        bounds.filter(|bound| bound.is_finite()).fold(0.0, f64::max)
    }

    fn subtract(&self, mut gains: Values, losses: &Values) -> Result<(Values, f64), SolveError> {
        let is_undefined = |&root: &State| {
            [&gains, losses].iter().all(|values| values.bounds[root as usize] == INFINITE)
        };
        if !self.must_end && self.roots.iter().any(is_undefined) {
            return Err(SolveError::Undefined);
        }
        let size = self.size(&gains) + self.size(losses);
        for (gain, &loss) in gains.bounds.iter_mut().zip(&losses.bounds) {
            if !(self.must_end && *gain == INFINITE) {
                *gain = add_outwards(*gain, negate(loss));
            }
        }
        gains.is_finished &= losses.is_finished;
        Ok((gains, size))
    }

    /// Reward shaping (Ng, Harada and Russell 1999). The greatest loss that lies ahead is paid at
    /// the start, and each choice earns what it takes off that debt. No reward is negative then,
    /// except by the error of the debt, and a last sum bounds what such errors add up to.
    fn solve_shaped(&self, losses: &Values, work: &mut Work) -> (Values, f64) {
        let Self { model, optimum, roots, precision, .. } = *self;
        let debt = |state: State| losses.bounds[state as usize][1];
        let mut shaped = vec![[0.0; 2]; model.choice_count()];
        let is_known = |state: State| debt(state).is_finite();
        for state in (0..model.state_count() as State).filter(|&state| is_known(state)) {
            for choice in model.choices(state) {
                let [gain, loss] = (self.parts)(choice);
                let terms = model.transitions(choice).map(|(to, p)| p * (debt(state) - debt(to)));
                let (sum, size) = terms
                    .fold((gain - loss, gain + loss), |(sum, size), t| (sum + t, size + t.abs()));
                let error = size * (model.targets(choice).len() + 8) as f64 * ROUNDOFF;
                shaped[choice as usize] = [(sum + error).max(0.0), (2.0 * error).max(error - sum)];
                if model.targets(choice).iter().all(|&to| debt(to) == debt(state)) && loss == 0.0 {
                    shaped[choice as usize] = [gain, 0.0];
                }
            }
        }
        let with_debt = |state: State, pair: Pair| {
            add_outwards(pair, [debt(state); 2]).map(|bound| bound.max(0.0))
        };
        let given = &|state| match (self.given)(state) {
            _ if !is_known(state) => Some([0.0, f64::INFINITY]),
            pair => pair.map(|pair| with_debt(state, pair)),
        };
        let forever = &|state| if self.must_end { INFINITE } else { [debt(state); 2] };
        let reward = |choice: u32| shaped[choice as usize][0];
        let sum =
            Unbounded { model, optimum, roots, given, reward: Some(&reward), forever, precision };
        let mut values = sum.solve(work);
        let size = self.size(&values) + self.size(losses);
        let errors = Unbounded {
            optimum: Optimum::Max,
            given: &|state| given(state).map(|_| [0.0; 2]),
            reward: Some(&|choice| shaped[choice as usize][1]),
            forever: &|_| [0.0; 2],
            precision: 0.5,
            ..sum
        }
        .solve(work);
        for (state, (pair, error)) in (0..).zip(values.bounds.iter_mut().zip(&errors.bounds)) {
            let net = add_outwards(add_outwards(*pair, [-debt(state); 2]), [-error[1], 0.0]);
            *pair = if is_known(state) { net } else { UNKNOWN };
        }
        values.is_finished &= losses.is_finished && errors.is_finished;
        (values, size)
    }
}
