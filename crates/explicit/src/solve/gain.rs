//! The gain of one end component: what the graph shows, and then the numerical methods in turns.

use super::elimination::Failure;
use super::gain_iteration::GainIteration;
use super::gain_problem::{Gain, GainProblem};
use super::layers::Stop;
use super::number::{DoubleDouble, ROUNDOFF, Wide};
use super::turns::{Methods, take_turns};
use crate::graph::{EndComponents, Quotient};
use crate::query::{Optimum, SolveError};
use crate::work::{Halted, Work};

impl GainProblem<'_> {
    /// Only schedulers that let time pass count.
    pub fn solve(&self, work: &mut Work) -> Result<Gain, Stop> {
        let system = self.system;
        if system.all_rows().all(|row| self.duration(row) == 0.0) {
            return Err(Stop::Error(SolveError::Unsupported(
                "a long-run average where time stops",
            )));
        }
        let is_idle = |row| self.duration(row) == 0.0 && self.reward(row) == 0.0;
        let Some(ends) = self.end_components(is_idle, work)? else {
            return self.solve_collapsed(work);
        };
        let is_kept = |row: u32| !ends.is_inside[row as usize];
        let Quotient { system: collapsed, origins } =
            system.quotient(&ends.groups, ends.members.len(), is_kept, |_| false);
        let parts =
            origins.iter().map(|&(row, total)| self.parts[row as usize].map(|part| part / total));
        let durations = origins.iter().map(|&(row, total)| self.duration(row) / total);
        let (parts, durations): (Vec<_>, Vec<_>) = (parts.collect(), durations.collect());
        let gain =
            GainProblem { system: &collapsed, parts: &parts, durations: &durations, ..*self }
                .solve_collapsed(work)?;
        let policy = ends.lift(system, gain.policy.iter().map(|&row| origins[row as usize].0));
        Ok(Gain { policy, ..gain })
    }

    fn end_components(
        &self,
        allowed: impl Fn(u32) -> bool,
        work: &mut Work,
    ) -> Result<Option<EndComponents>, Stop> {
        if self.system.is_chain() && !self.system.all_rows().all(&allowed) {
            return Ok(None);
        }
        Ok(EndComponents::find(self.system, allowed, work)?)
    }

    fn solve_collapsed(&self, work: &mut Work) -> Result<Gain, Stop> {
        let Self { system, optimum, .. } = *self;
        if !self.parts.as_flattened().iter().chain(self.durations).all(|amount| amount.is_finite())
        {
            return Err(Stop::Error(SolveError::Unsupported("sojourns or rewards beyond 1e308")));
        }
        let ratio = |row| self.reward(row) / self.duration(row);
        let rows = || system.all_rows().map(|row| (row, ratio(row))).filter(|row| !row.1.is_nan());
        let (least, greatest) = (Optimum::Min.best_of(rows()), Optimum::Max.best_of(rows()));
        let [lower, upper] = [least, greatest].map(|(row, ratio)| {
            let [gain, loss] = self.parts[row as usize];
            let is_exact =
                gain.min(loss) == 0.0 && [0.0, 1.0, f64::INFINITY].contains(&ratio.abs());
            let error = 16.0 * ROUNDOFF * (gain + loss) / self.duration(row);
            if is_exact { [ratio; 2] } else { [ratio - error, ratio + error] }
        });
        let (ideal, exact) =
            if optimum == Optimum::Max { (greatest.1, upper) } else { (least.1, lower) };
        let is_ideal = |row| ratio(row) == ideal || ratio(row).is_nan();
        if let Some(ends) = self.end_components(is_ideal, work)? {
            let mut policy = ends.lift(system, [].into_iter());
            system.redirect(&mut policy, |row| ends.is_inside[row as usize]);
            return Ok(Gain { bounds: exact, policy, is_finished: true });
        }
        let timed = rows().filter(|&(row, _)| self.duration(row) > 0.0);
        let best_row = optimum.best_of(timed).0;
        let mut policy: Vec<u32> = system.nodes().map(|node| system.rows(node).start).collect();
        let mut hub = best_row;
        if !system.is_chain() {
            hub = system.owner(best_row);
            policy[hub as usize] = best_row;
            system.redirect(&mut policy, |row| row == best_row);
        }
        let gain = Gain { bounds: [lower[0], upper[1]], policy, is_finished: true };
        let mut methods = GainMethods { problem: *self, gain, hub, iteration: None };
        let is_finished = take_turns(&mut methods, system, work)?;
        Ok(Gain { is_finished, ..methods.gain })
    }
}

struct GainMethods<'a> {
    problem: GainProblem<'a>,
    gain: Gain,
    /// A node to which the policy keeps returning.
    hub: u32,
    iteration: Option<GainIteration<'a>>,
}

impl Methods for GainMethods<'_> {
    fn is_close(&self) -> bool {
        self.gain.is_close(self.problem.tolerance)
    }

    fn iterate(&mut self, limit: u64, work: &mut Work) -> Result<bool, Halted> {
        if self.iteration.is_none() {
            self.iteration = GainIteration::new(self.problem, work)?;
        }
        self.iteration
            .as_mut()
            .map_or(Ok(true), |iteration| iteration.run(&mut self.gain, limit, work))
    }

    fn eliminate(&mut self, limit: u64, work: &mut Work) -> Result<(), Failure> {
        let Self { problem, gain, hub, .. } = self;
        match problem.iterate_policies::<Wide<f64>>(gain, hub, limit, work) {
            Ok(()) | Err(Failure::Singular) if !gain.is_close(problem.tolerance) => {
                problem.iterate_policies::<Wide<DoubleDouble>>(gain, hub, limit, work)
            }
            result => result,
        }
    }
}
