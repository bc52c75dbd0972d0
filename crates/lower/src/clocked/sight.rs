//! What a sampled scheduler sees of a model with clocks.

use jasmc_network::{Binary, Expr, Expressions, Network, Type, Unary, VarId, VariableKind};

use super::dynamics::Dynamics;
use crate::SchedulerClass;

/// With more flowing variables than this, a scheduler sees only which expire first.
const MAX_ORDERED: usize = 16;

/// Sizes outside this range share a bucket with its ends.
const SIZES: [f64; 2] = [1.0 / 1024.0 / 1024.0, 1e18];

impl SchedulerClass {
    /// Whether it sees samples before they have had an effect.
    pub fn sees_the_future(self) -> bool {
        matches!(self, Self::Order | Self::Expiry)
    }

    /// One feature for each variable of the state.
    pub(super) fn features(self, network: &mut Network, dynamics: &Dynamics) -> Vec<Expr> {
        let Network { expressions: arena, variables, .. } = network;
        let expiries: Vec<Expr> =
            dynamics.flows.iter().map(|flow| expiry(arena, dynamics, flow.variable)).collect();
        let state = (0..).map(VarId).zip(&*variables);
        let feature = |(id, variable): (VarId, &jasmc_network::Variable)| {
            let value = arena.variable(id, variable.ty);
            match (self, dynamics.flows.binary_search_by_key(&id, |flow| flow.variable)) {
                _ if variable.ty != Type::Real => value,
                (Self::Discrete, _) | (_, Err(_)) => arena.int(0),
                (Self::Order, Ok(flow)) => rank(arena, expiries[flow], &expiries),
                (Self::Values, Ok(_)) => bucket(arena, value),
                (Self::Expiry, Ok(flow)) => bucket(arena, expiries[flow]),
            }
        };
        state.filter(|(_, own)| own.kind != VariableKind::Transient).map(feature).collect()
    }
}

/// The time until a variable reaches its next bound.
fn expiry(arena: &mut Expressions, dynamics: &Dynamics, variable: VarId) -> Expr {
    let (zero, never) = (arena.real(0.0), arena.real(SIZES[1]));
    let position = arena.variable(variable, Type::Real);
    let own = dynamics.watches.iter().filter(|watch| watch.variable == variable);
    own.fold(never, |least, watch| {
        let gap = arena.binary(Binary::Subtract, watch.bound, position);
        // A slope that is yet to be picked is not seen.
        let approach = if dynamics.has_ranges() { arena.real(1.0) } else { watch.approach };
        let left = arena.binary(Binary::Divide, gap, approach);
        let moves = arena.binary(Binary::NotEqual, approach, zero);
        let ahead = arena.binary(Binary::LessOrEqual, zero, left);
        // A deadline is seen before it applies, unless that could fault.
        let safe = arena.is_total(watch.bound) && arena.is_total(approach);
        let seen = if safe { arena.bool(true) } else { watch.active };
        let counts = arena.conjunction(&[seen, moves, ahead]);
        let left = arena.ite(counts, left, never);
        arena.binary(Binary::Min, least, left)
    })
}

/// The number of expiries before `own`, or among many whether there is any.
fn rank(arena: &mut Expressions, own: Expr, expiries: &[Expr]) -> Expr {
    let first = [expiries.iter().fold(own, |a, &b| arena.binary(Binary::Min, a, b))];
    let others = if expiries.len() > MAX_ORDERED { &first[..] } else { expiries };
    let (zero, one) = (arena.int(0), arena.int(1));
    others.iter().fold(zero, |sum, &other| {
        let before = arena.binary(Binary::Less, other, own);
        let term = arena.ite(before, one, zero);
        arena.binary(Binary::Add, sum, term)
    })
}

/// An int that tells the sign of a real, and its size up to a factor of 2.
fn bucket(arena: &mut Expressions, value: Expr) -> Expr {
    let [least, greatest, two] = [SIZES[0], SIZES[1], 2.0].map(|real| arena.real(real));
    let size = arena.unary(Unary::Abs, value);
    let size = arena.binary(Binary::Max, size, least);
    let size = arena.binary(Binary::Min, size, greatest);
    let ratio = arena.binary(Binary::Divide, size, least);
    let exponent = arena.binary(Binary::Logarithm, ratio, two);
    let (whole, sign) = (arena.unary(Unary::Floor, exponent), arena.unary(Unary::Sign, value));
    arena.binary(Binary::Multiply, whole, sign)
}
