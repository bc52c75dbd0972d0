//! The tilt of the race among edges. The step picks by tilted weights, and this code accounts for it.

use jasmc_network::{ModelType, Type};

use super::{Slot, Tilting, expose, time_left};
use crate::code::Val;
use crate::commands::{Command, EdgeId};
use crate::emitter::Emitter;
use crate::monitor::Monitors;
use crate::weight;

const ZERO: Val = Val::Real(0.0);
const ONE: Val = Val::Real(1.0);

impl Tilting {
    /// The weight by which the step picks an edge.
    pub fn tilt_weight(&self, emitter: &mut Emitter, id: EdgeId, weight: Val) -> Val {
        let Some(&parameter) = self.edges.get(&id) else {
            return weight;
        };
        let factor = Slot::FOLLOWED.factor(emitter, parameter);
        emitter.code.multiply(weight, factor)
    }

    /// Accounts for an edge that takes part in the transition.
    pub fn count_tilted(&self, emitter: &mut Emitter, id: EdgeId) {
        if let Some(&parameter) = self.edges.get(&id) {
            Slot::each(emitter, |this, slot| {
                let factor = slot.factor(this, parameter);
                slot.correct(this, ONE, factor);
            });
            emitter.code.increase(emitter.layout.tilt.counts.at(parameter), ONE);
        }
    }

    /// Accounts for the transition that leaves a state of a DTMC.
    pub fn leave_tilted(&self, emitter: &mut Emitter) {
        if emitter.network.model_type == ModelType::Dtmc
            && let Some((original, tilted)) = self.totals(emitter)
        {
            self.race(emitter, original, tilted);
        }
    }

    /// Makes the sojourn in a Markovian state, if its edges are tilted, and tells whether they are.
    pub fn sojourn_tilted(&self, emitter: &mut Emitter, monitors: &Monitors) -> bool {
        let Some((original, tilted)) = self.totals(emitter) else { return false };
        let until = emitter.task.tilt.and_then(|tilt| tilt.sojourns.then_some(tilt.horizon));
        match until.filter(|_| emitter.layout.keeps_time) {
            Some(horizon) => {
                self.sojourn_at_tilted_rate(emitter, monitors, (original, tilted), horizon)
            }
            None => {
                monitors.sojourn_at(emitter, original);
                self.race(emitter, original, tilted);
            }
        }
        true
    }

    fn totals(&self, emitter: &mut Emitter) -> Option<(Val, Val)> {
        emitter.invoke(self.weigh?);
        Some((
            emitter.code.load(Type::Real, self.total),
            self.tilted_total(emitter, Slot::FOLLOWED),
        ))
    }

    fn tilted_total(&self, emitter: &mut Emitter, slot: Slot) -> Val {
        emitter.code.load_at(Type::Real, self.tilted_totals, slot.0)
    }

    /// Accounts for the normalisation of the weights by which a transition is picked.
    fn normalise(&self, emitter: &mut Emitter, original: Val) {
        Slot::each(emitter, |this, slot| {
            let tilted = self.tilted_total(this, slot);
            slot.correct(this, tilted, original);
        });
    }

    fn race(&self, emitter: &mut Emitter, original: Val, tilted: Val) {
        self.normalise(emitter, original);
        let length = emitter.code.divide(ONE, tilted);
        expose_edges(emitter, length);
    }

    /// Of a sojourn that passes the horizon, only its lasting until then is in the likelihood ratio.
    fn sojourn_at_tilted_rate(
        &self,
        emitter: &mut Emitter,
        monitors: &Monitors,
        (original, tilted): (Val, Val),
        horizon: f64,
    ) {
        let (unit, left) = (emitter.code.exponential(), time_left(emitter, horizon));
        let delay = emitter.code.divide(unit, tilted);
        let (seen, ends) = (emitter.code.min(delay, left), emitter.code.less(delay, left));
        Slot::each(emitter, |this, slot| {
            let tilted = self.tilted_total(this, slot);
            let excess = this.code.subtract(tilted, original);
            let exponent = this.code.multiply(excess, seen);
            slot.correct_by_exponent(this, exponent);
            this.when(ends, |this| slot.correct(this, original, tilted));
        });
        expose_edges(emitter, seen);
        let mean = emitter.code.divide(ONE, tilted);
        let unfinished = emitter.code.select(ends, mean, ZERO);
        emitter.code.store(emitter.layout.tilt.unfinished, unfinished);
        monitors.sojourn(emitter, delay);
        emitter.code.store(emitter.layout.tilt.unfinished, ZERO);
        self.normalise(emitter, original);
    }

    /// Stores the totals and the shares of the state.
    pub(super) fn weigh_all(&self, emitter: &mut Emitter) {
        let commands = emitter.commands.clone();
        let sums: Vec<_> =
            commands.ports.iter().map(|port| self.weigh_port(emitter, &port.edges)).collect();
        let mut partners = vec![ZERO; sums.len()];
        let mut totals = [ZERO; 2];
        for Command { ports, .. } in &commands.commands {
            let Some(own) = ports.iter().map(|&port| sums[port]).collect::<Option<Vec<_>>>() else {
                continue;
            };
            for (side, total) in totals.iter_mut().enumerate() {
                let product =
                    own.iter().fold(ONE, |all, sum| emitter.code.multiply(all, sum[side]));
                *total = emitter.code.add(*total, product);
            }
            for (position, &port) in ports.iter().enumerate() {
                let others = own.iter().enumerate().filter(|other| other.0 != position);
                let product = others.fold(ONE, |all, (_, sum)| emitter.code.multiply(all, sum[1]));
                partners[port] = emitter.code.add(partners[port], product);
            }
        }
        for (port, partners) in commands.ports.iter().zip(partners) {
            for edge in &port.edges {
                if let Some(&parameter) = self.edges.get(edge) {
                    emitter.code.scale(emitter.layout.tilt.shares.at(parameter), partners);
                }
            }
        }
        emitter.code.store(self.total, totals[0]);
        emitter.code.store(self.tilted_totals.at(0), totals[1]);
        Slot::each_other(emitter, |this, slot| self.weigh_slot(this, slot));
    }

    /// Stores the total under a tilt that the run does not follow.
    fn weigh_slot(&self, emitter: &mut Emitter, slot: Slot) {
        let commands = emitter.commands.clone();
        let mut sum_of = |edges: &[EdgeId]| {
            edges.iter().try_fold(ZERO, |sum, edge| {
                let parameter = *self.edges.get(edge)?;
                let weight = emitter.code.load(Type::Real, self.weights.at(parameter));
                let factor = slot.factor(emitter, parameter);
                let tilted = emitter.code.multiply(weight, factor);
                Some(emitter.code.add(sum, tilted))
            })
        };
        let sums: Vec<_> = commands.ports.iter().map(|port| sum_of(&port.edges)).collect();
        let (code, mut total) = (&mut emitter.code, ZERO);
        for Command { ports, .. } in &commands.commands {
            let product =
                ports.iter().try_fold(ONE, |all, &port| Some(code.multiply(all, sums[port]?)));
            total = product.map_or(total, |product| code.add(total, product));
        }
        code.store_at(self.tilted_totals, slot.0, total);
    }

    /// The weight of a port in the model and tilted, unless its edges are not tilted.
    fn weigh_port(&self, emitter: &mut Emitter, edges: &[EdgeId]) -> Option<[Val; 2]> {
        let mut sums = [ZERO; 2];
        for &edge in edges {
            let parameter = *self.edges.get(&edge)?;
            let weight = emitter.scoped(|this| weight::of_edge(this, edge));
            let factor = Slot::FOLLOWED.factor(emitter, parameter);
            let tilted = emitter.code.multiply(weight, factor);
            emitter.code.store(self.weights.at(parameter), weight);
            emitter.code.store(emitter.layout.tilt.shares.at(parameter), tilted);
            sums = [emitter.code.add(sums[0], weight), emitter.code.add(sums[1], tilted)];
        }
        Some(sums)
    }
}

fn expose_edges(emitter: &mut Emitter, length: Val) {
    let (shares, learning) = (emitter.layout.tilt.shares, emitter.layout.tilt.learning);
    let learning = emitter.code.load(Type::Int, learning);
    emitter.when(learning, |this| {
        this.for_each(Val::Int(0), Val::Int(shares.len.into()), |this, edge| {
            let share = this.code.load_at(Type::Real, shares, edge);
            expose(this, edge, share, length);
        });
    });
}
