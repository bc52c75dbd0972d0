//! The path quantifiers E and A.

use jasmc_network::{
    Binary, Bound, BranchingFormula, Objective, Optimum, Relation, Scale, Term, Unary,
};
use jasmc_syntax::limits::MAX_UNROLLED_STEPS;
use jasmc_syntax::{Error, ErrorKind, Expression, Infix, Kind, Modality, Operator, Path, Result};

use super::Builder;

impl Builder<'_> {
    /// `A [path]` if `all`, and else `E [path]`.
    ///
    /// A finite path shows that some path satisfies an until, and such a path has a positive
    /// probability. That question becomes one about a measure, which a single run can settle in a
    /// model of any size. All others depend on paths of probability 0, and need the state graph.
    pub(super) fn quantified(&mut self, path: &Expression, all: bool) -> Result<Term> {
        let objective = match self.probability(path) {
            Ok(Objective::Until(until)) if until.negated == all => Objective::Until(until),
            Err(error) if error.kind() != ErrorKind::Unsupported => return Err(error),
            _ => {
                self.require_state_graph("this use of E or A")?;
                return Ok(Term::Branching(self.quantifier(path, all)?.into()));
            }
        };
        let (optimum, relation, threshold) = match all {
            true => (Optimum::Min, Relation::GreaterOrEqual, 1.0),
            false => (Optimum::Max, Relation::Greater, 0.0),
        };
        let threshold = Term::State(self.arena().real(threshold));
        Ok(Term::Compare(
            relation,
            Term::Measure(optimum, objective.into()).into(),
            threshold.into(),
        ))
    }

    pub(super) fn require_state_graph(&self, what: &str) -> Result<()> {
        if self.model.model_type.is_clocked() {
            let cause = format!(
                "{what} needs all reachable states, and a model with clocks has infinitely many"
            );
            return Err(Error::unsupported(cause));
        }
        Ok(())
    }

    fn quantifier(&mut self, path: &Expression, all: bool) -> Result<BranchingFormula> {
        let exists = |path: BranchingFormula| BranchingFormula::Exists(path.into());
        Ok(if all {
            not(exists(not(self.branching(path)?)))
        } else {
            exists(self.branching(path)?)
        })
    }

    /// Each use of an operand is built anew, so that it counts towards the size.
    fn branching(&mut self, e: &Expression) -> Result<BranchingFormula> {
        self.property_level(e, |this| match (&e.kind, e.operator()) {
            _ if !e.temporal => this.predicate(e).map(BranchingFormula::State),
            (Kind::Unary(Unary::Not, operand), _) => this.branching(operand).map(not),
            (Kind::Binary(op, operands), _) => {
                let mut both =
                    || Ok((this.branching(&operands[0])?, this.branching(&operands[1])?));
                let (a, b) = both()?;
                match op {
                    Infix::Plain(Binary::And) => Ok(and(a, b)),
                    Infix::Plain(Binary::Or) => Ok(or(a, b)),
                    Infix::Implies => Ok(or(not(a), b)),
                    Infix::Plain(Binary::Equal) => {
                        both().map(|(c, d)| or(and(a, b), not(or(c, d))))
                    }
                    Infix::Plain(Binary::NotEqual) => {
                        both().map(|(c, d)| and(or(a, b), not(and(c, d))))
                    }
                    _ => Err(no_measure()),
                }
            }
            (_, Some(Operator::Next(operand))) => {
                Ok(BranchingFormula::Next(this.branching(operand)?.into()))
            }
            (_, Some(Operator::SomePath(path))) => this.quantifier(path, false),
            (_, Some(Operator::AllPaths(path))) => this.quantifier(path, true),
            (_, Some(Operator::Path(path))) => {
                let (first, last) = step_range(&this.path_bounds(path)?)?;
                let until = this.unrolled(path, first, last)?;
                Ok(if path.modality == Modality::Until { until } else { not(until) })
            }
            _ => Err(no_measure()),
        })
    }

    /// The until of which `path` is the same or the negation, from step `first` to step `last`.
    fn unrolled(&mut self, path: &Path, first: u32, last: Option<u32>) -> Result<BranchingFormula> {
        if last.is_some_and(|last| last < first) {
            return Ok(BranchingFormula::State(self.arena().bool(false)));
        }
        let left = match &path.left {
            Some(left) => self.branching(left)?,
            None => BranchingFormula::State(self.arena().bool(path.modality == Modality::Until)),
        };
        let right = self.branching(&path.right)?;
        let (left, right) = match path.modality {
            Modality::Until => (left, right),
            Modality::Release => (not(left), not(right)),
            Modality::WeakUntil => (not(right), not(or(left, self.branching(&path.right)?))),
        };
        Ok(match (first, last) {
            (0, None) => BranchingFormula::Until(left.into(), right.into()),
            (0, Some(0)) => right,
            _ => {
                let rest =
                    self.unrolled(path, first.saturating_sub(1), last.map(|last| last - 1))?;
                let later = and(left, BranchingFormula::Next(rest.into()));
                if first == 0 { or(right, later) } else { later }
            }
        })
    }
}

/// The first and the last step that the bounds allow.
fn step_range(bounds: &[Bound]) -> Result<(u32, Option<u32>)> {
    let refusal = || {
        Error::unsupported(format!(
            "except in E [a U b], E [F a] and their negations, an operator under E or A takes only \
             one bound, of at most {MAX_UNROLLED_STEPS} steps"
        ))
    };
    let (lower, upper) = match *bounds {
        [] => return Ok((0, None)),
        [Bound { scale: Scale::Steps, lower, upper }] => (lower, upper),
        _ => return Err(refusal()),
    };
    let first = lower.map_or(0.0, |it| it.value + f64::from(it.exclusive));
    match upper.map(|it| it.value - f64::from(it.exclusive)) {
        Some(last) if last < first => Ok((1, Some(0))),
        last if last.unwrap_or(first) > MAX_UNROLLED_STEPS.into() => Err(refusal()),
        last => Ok((first as u32, last.map(|last| last as u32))),
    }
}

fn not(formula: BranchingFormula) -> BranchingFormula {
    if let BranchingFormula::Not(inner) = formula {
        *inner
    } else {
        BranchingFormula::Not(formula.into())
    }
}

fn and(left: BranchingFormula, right: BranchingFormula) -> BranchingFormula {
    BranchingFormula::And(left.into(), right.into())
}

fn or(left: BranchingFormula, right: BranchingFormula) -> BranchingFormula {
    not(and(not(left), not(right)))
}

fn no_measure() -> Error {
    Error::unsupported("a measure or a filter inside E or A is not supported")
}
