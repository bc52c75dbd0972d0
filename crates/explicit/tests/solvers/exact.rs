//! Values in rational arithmetic, by Gaussian elimination for each memoryless scheduler.

use dashu_ratio::RBig;
use jasmc_explicit::{Clock, Measure};

use crate::models::{Node, Row};

pub fn rational(value: f64) -> RBig {
    RBig::try_from(value).unwrap()
}

fn sum(terms: impl Iterator<Item = RBig>) -> RBig {
    terms.fold(RBig::ZERO, |sum, term| sum + term)
}

/// The expected reward of a row, after `part` is applied to each amount.
pub fn reward(row: &Row, part: impl Fn(f64) -> f64) -> RBig {
    let rate = rational(if row.is_markovian { part(row.reward_rate) } else { 0.0 });
    (rate + sum(row.transitions.iter().map(|t| rational(t.weight) * rational(part(t.reward)))))
        / total(row)
}

pub fn total(row: &Row) -> RBig {
    sum(row.transitions.iter().map(|t| rational(t.weight)))
}

/// Each memoryless scheduler.
pub fn schedulers(nodes: &[Node]) -> Vec<Vec<usize>> {
    nodes.iter().fold(vec![Vec::new()], |starts, node| {
        let longer =
            |start: Vec<usize>| (0..node.rows.len()).map(move |i| [&start[..], &[i]].concat());
        starts.into_iter().flat_map(longer).collect()
    })
}

struct Chain {
    matrix: Vec<Vec<RBig>>,
    reaches: Vec<Vec<bool>>,
}

impl Chain {
    fn new(rows: &[&Row], is_absorbing: impl Fn(usize) -> bool) -> Self {
        let count = rows.len();
        let mut matrix = vec![vec![RBig::ZERO; count]; count];
        let mut reaches: Vec<Vec<bool>> =
            (0..count).map(|i| (0..count).map(|j| i == j).collect()).collect();
        for (from, row) in rows.iter().enumerate().filter(|&(from, _)| !is_absorbing(from)) {
            for t in &row.transitions {
                matrix[from][t.target as usize] += rational(t.weight) / total(row);
                reaches[from][t.target as usize] = true;
            }
        }
        for via in 0..count {
            for (from, to) in (0..count).flat_map(|from| (0..count).map(move |to| (from, to))) {
                reaches[from][to] |= reaches[from][via] && reaches[via][to];
            }
        }
        Self { matrix, reaches }
    }

    fn is_bottom(&self, state: usize) -> bool {
        (0..self.matrix.len()).all(|to| !self.reaches[state][to] || self.reaches[to][state])
    }

    /// Whether a state reaches a bottom state for which `test` holds.
    fn can_end(&self, state: usize, test: impl Fn(usize) -> bool) -> bool {
        (0..self.matrix.len()).any(|to| self.reaches[state][to] && self.is_bottom(to) && test(to))
    }

    /// The sum of `earned` up to a state that `ends`, plus its value.
    fn sums(
        &self,
        earned: impl Fn(usize) -> RBig,
        ends: impl Fn(usize) -> Option<RBig>,
    ) -> Vec<RBig> {
        let count = self.matrix.len();
        let mut rows: Vec<Vec<RBig>> = (0..count)
            .map(|i| {
                let mut row = match ends(i) {
                    Some(value) => [vec![RBig::ZERO; count], vec![value]].concat(),
                    None => self.matrix[i].iter().map(|p| -p).chain([earned(i)]).collect(),
                };
                row[i] += RBig::ONE;
                row
            })
            .collect();
        for pivot in 0..count {
            let scaled: Vec<RBig> = rows[pivot].iter().map(|x| x / &rows[pivot][pivot]).collect();
            for row in &mut rows {
                let factor = row[pivot].clone();
                row.iter_mut().zip(&scaled).for_each(|(x, y)| *x -= &factor * y);
            }
            rows[pivot] = scaled;
        }
        rows.into_iter().map(|row| row[count].clone()).collect()
    }
}

/// The value of each state under a scheduler. It is NaN where it is undefined.
pub fn values(nodes: &[Node], scheduler: &[usize], measure: Measure) -> Vec<f64> {
    let rows: Vec<&Row> = nodes.iter().zip(scheduler).map(|(node, &i)| &node.rows[i]).collect();
    let is_goal = |state: usize| nodes[state].marks.goal;
    let chain = Chain::new(&rows, |state| match measure {
        Measure::Reach | Measure::Avoid => is_goal(state) || nodes[state].marks.fail,
        Measure::LongRun(_) => false,
        _ => is_goal(state),
    });
    let net = |state: usize| reward(rows[state], |amount| amount);
    let duration = |state: usize| match (measure.clock(), rows[state]) {
        (Some(Clock::Time), row) => rational(f64::from(row.is_markovian)) / total(row),
        (Some(Clock::Cost), row) => {
            sum(row.transitions.iter().map(|t| rational(t.weight * f64::from(t.cost)))) / total(row)
        }
        _ => RBig::ONE,
    };
    let cycle = |hub: usize, earned: &dyn Fn(usize) -> RBig| {
        let is_outside = |state: usize| state == hub || !chain.reaches[hub][state];
        let back = chain.sums(earned, |state| is_outside(state).then_some(RBig::ZERO));
        earned(hub) + sum(chain.matrix[hub].iter().zip(back).map(|(p, value)| p * value))
    };
    let is_timeless = |hub: usize| cycle(hub, &duration) == RBig::ZERO;
    let at_end = |state: usize| match measure {
        Measure::Reach => rational(f64::from(is_goal(state))),
        Measure::Avoid => rational(f64::from(!is_goal(state))),
        Measure::ValueAtGoal => rational(nodes[state].value),
        Measure::LongRun(_) if !is_timeless(state) => cycle(state, &net) / cycle(state, &duration),
        _ => RBig::ZERO,
    };
    let earns = matches!(measure, Measure::RewardToGoal | Measure::TotalReward);
    let sums = chain.sums(
        |s| if earns { net(s) } else { RBig::ZERO },
        |s| chain.is_bottom(s).then(|| at_end(s)),
    );
    let infinite = |state: usize, sign: f64| {
        let earns =
            |to: usize| !is_goal(to) && reward(rows[to], |x| (sign * x).max(0.0)) > RBig::ZERO;
        if chain.can_end(state, earns) { sign * f64::INFINITY } else { 0.0 }
    };
    let value = |(state, sum): (usize, RBig)| match measure {
        Measure::RewardToGoal | Measure::ValueAtGoal if chain.can_end(state, |to| !is_goal(to)) => {
            f64::INFINITY
        }
        Measure::TotalReward => sum.to_f64().value() + infinite(state, 1.0) + infinite(state, -1.0),
        Measure::LongRun(_) if chain.can_end(state, is_timeless) => f64::NAN,
        _ => sum.to_f64().value(),
    };
    sums.into_iter().enumerate().map(value).collect()
}
