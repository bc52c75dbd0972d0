//! The edges of a term.

use jasmc_network::{Binary, Value};
use jasmc_syntax::{Assignment, Error, Expression, Position, Result};

use crate::action::{Component, Label};
use crate::ast::{Behaviour, Branch, Direction, Prefix};
use crate::expression::{binary, joined, not, size};
use crate::term::{Continuation, Entry, Exit, Next, Point, Term, TermId, Terms};

/// An edge whose destinations lead to an `N`.
#[derive(Clone)]
pub struct Edge<N> {
    /// A conjunction.
    pub guard: Vec<Expression>,
    pub rate: Option<Expression>,
    pub destinations: Vec<Destination<N>>,
    pub position: Option<Position>,
}

#[derive(Clone)]
pub struct Destination<N> {
    pub probability: Option<Expression>,
    pub assignments: Vec<Assignment>,
    pub next: N,
}

pub type Offers<N> = Vec<(Option<Label>, Edge<N>)>;

/// The branches of a `par` that move, and where to.
type Moves = Vec<(usize, Next)>;

impl<N> Edge<N> {
    /// An edge that is always enabled, and changes nothing.
    pub fn idle(next: N, position: Option<Position>) -> Self {
        let only = Destination { probability: None, assignments: Vec::new(), next };
        Self { guard: Vec::new(), rate: None, destinations: vec![only], position }
    }

    fn size(&self) -> usize {
        let of = |it: &Destination<N>| {
            let assignments = it.assignments.iter().flat_map(|it| [&it.target, &it.value]);
            1 + assignments.chain(&it.probability).map(size).sum::<usize>()
        };
        self.guard.iter().map(size).chain(self.destinations.iter().map(of)).sum()
    }

    fn map<M>(self, mut map: impl FnMut(N, &mut Vec<Assignment>) -> Result<M>) -> Result<Edge<M>> {
        let destinations = self.destinations.into_iter().map(
            |Destination { probability, mut assignments, next }| {
                Ok(Destination { probability, next: map(next, &mut assignments)?, assignments })
            },
        );
        let destinations = destinations.collect::<Result<_>>()?;
        Ok(Edge { guard: self.guard, rate: self.rate, destinations, position: self.position })
    }
}

fn product(a: &Option<Expression>, b: &Option<Expression>) -> Option<Expression> {
    joined(Binary::Multiply, a.iter().chain(b).cloned().collect())
}

/// The edge of two branches that move together.
fn together(a: &Edge<Moves>, b: &Edge<Moves>) -> Edge<Moves> {
    let pairs = a.destinations.iter().flat_map(|a| b.destinations.iter().map(move |b| (a, b)));
    let destinations = pairs.map(|(a, b)| Destination {
        probability: product(&a.probability, &b.probability),
        assignments: [&a.assignments[..], &b.assignments].concat(),
        next: [&a.next[..], &b.next].concat(),
    });
    Edge {
        guard: [&a.guard[..], &b.guard].concat(),
        rate: product(&a.rate, &b.rate),
        destinations: destinations.collect(),
        position: a.position,
    }
}

impl Terms<'_> {
    pub fn offers(&mut self, term: TermId) -> Result<Offers<Next>> {
        let (offers, rest) = match self.all[term].clone() {
            Term::Stop(_) => return Ok(Vec::new()),
            Term::Choice(branches) => {
                let offers = branches.into_iter().map(|branch| self.offers(branch));
                return Ok(offers.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect());
            }
            Term::Prefix(statement, instance, inner) => {
                let mut offers = self.offers(inner)?;
                for (_, edge) in &mut offers {
                    match &self.statement(statement).kind {
                        Behaviour::Prefix(Prefix::When(guard), _) => {
                            edge.guard.insert(0, self.instances.resolve(guard, instance)?)
                        }
                        Behaviour::Prefix(Prefix::Rate(rate), _) => {
                            edge.rate =
                                product(&Some(self.instances.resolve(rate, instance)?), &edge.rate);
                        }
                        _ => {}
                    }
                }
                return Ok(offers);
            }
            Term::Step(point) => (vec![self.step(term, point)?], point.rest),
            Term::Par(point, branches) => (self.parallel(point, &branches)?, point.rest),
        };
        self.renamed(offers, rest)
    }

    fn renamed(&self, offers: Offers<Next>, rest: Continuation) -> Result<Offers<Next>> {
        let mut allowed = Vec::new();
        'offers: for (mut label, edge) in offers {
            for point in self.in_branch(rest) {
                let Some(new) = self.actions.rename(label, self.statement(point.statement))? else {
                    continue 'offers;
                };
                label = new;
            }
            allowed.push((label, edge));
        }
        Ok(allowed)
    }

    fn step(&mut self, term: TermId, point: Point) -> Result<(Option<Label>, Edge<Next>)> {
        let statement = self.statement(point.statement);
        let mut edge = Edge::idle(Next::Term(term), statement.position);
        let (jump, mut label) = (Exit::Jump(point.statement), None);
        match &statement.kind {
            Behaviour::Step(used, branches) => {
                label = used.as_ref().map(|it| self.actions.label(it, statement)).transpose()?;
                edge.destinations = self.branches(branches, label, point)?;
            }
            Behaviour::Break(assignments) => {
                edge.destinations = vec![self.destination(assignments, 0, point, Err(jump))?];
            }
            Behaviour::Throw(exception) => {
                let declared =
                    || self.file.surrounding(statement.process).flat_map(|it| &it.exceptions);
                if !declared().any(|it| it == exception) {
                    let unknown =
                        Error::unknown("exception", exception, declared().map(|it| &**it));
                    return Err(unknown.at(statement.position));
                }
                edge.destinations = vec![self.destination(&[], 0, point, Err(jump))?];
            }
            _ => {}
        }
        Ok((label, edge))
    }

    fn branches(
        &mut self,
        branches: &[Branch],
        label: Option<Label>,
        point: Point,
    ) -> Result<Vec<Destination<Next>>> {
        // A receiver reads what its sender has written.
        let shift = match label.map(|it| it.direction) {
            Some(Direction::Send) => -1,
            Some(Direction::Receive) => 1,
            _ => 0,
        };
        let weights = branches
            .iter()
            .flat_map(|it| &it.weight)
            .map(|it| self.instances.resolve(it, point.instance));
        let weights = weights.collect::<Result<Vec<_>>>()?;
        let total = sum(&weights);
        let mut destinations = Vec::new();
        for (at, branch) in branches.iter().enumerate() {
            self.actions.allowance.charge(total.as_ref().map_or(0, size))?;
            let next = branch.next.ok_or(Exit::End);
            let probability =
                total.clone().map(|total| binary(Binary::Divide, weights[at].clone(), total));
            destinations.push(Destination {
                probability,
                ..self.destination(&branch.assignments, shift, point, next)?
            });
        }
        Ok(destinations)
    }

    /// `next` is the statement that follows, or the way in which this one is left.
    fn destination(
        &mut self,
        written: &[Assignment],
        shift: i64,
        point: Point,
        next: std::result::Result<usize, Exit>,
    ) -> Result<Destination<Next>> {
        let resolve = |it: &Expression| self.instances.resolve(it, point.instance);
        let assignments = written.iter().map(|it| {
            Ok(Assignment {
                target: resolve(&it.target)?,
                value: resolve(&it.value)?,
                index: it.index + shift,
            })
        });
        let (mut assignments, mut entry) =
            (assignments.collect::<Result<Vec<_>>>()?, Entry::default());
        let next = match next {
            Ok(statement) => Next::Term(self.enter(Point { statement, ..point }, &mut entry)?),
            Err(exit) => self.leave(point.rest, exit, &mut entry)?,
        };
        self.append(entry, &mut assignments)?;
        Ok(Destination { probability: None, assignments, next })
    }

    /// Arguments see all that the edge and its partners have assigned.
    fn append(&self, entry: Entry, assignments: &mut Vec<Assignment>) -> Result<()> {
        let after_receivers = self.file.last_index + 2;
        self.actions.allowance.charge(entry.assignments.iter().map(|it| size(&it.value)).sum())?;
        assignments.extend(
            entry
                .assignments
                .into_iter()
                .map(|it| Assignment { index: it.index + after_receivers, ..it }),
        );
        Ok(())
    }

    /// A `par` inside an automaton is multiplied out.
    fn parallel(&mut self, point: Point, branches: &[Option<TermId>]) -> Result<Offers<Next>> {
        let statement = self.statement(point.statement);
        let mut components = Vec::new();
        for (at, (written, branch)) in statement.kind.parts().into_iter().zip(branches).enumerate()
        {
            let own = branch.map_or(Ok(Vec::new()), |term| self.offers(term))?.into_iter();
            let offers =
                own.map(|(label, edge)| Ok((label, edge.map(|next, _| Ok(vec![(at, next)]))?)));
            let mut component = Component {
                alphabet: self.actions.alphabet(written)?,
                offers: offers.collect::<Result<_>>()?,
            };
            self.never_block_broadcasts(&mut component, statement.position);
            components.push(component);
        }
        let allowance = self.actions.allowance;
        let composed = self.actions.compose(&components, |a, b| {
            allowance.charge(a.size() * b.destinations.len() + b.size() * a.destinations.len())?;
            Ok(together(a, b))
        })?;
        let offers = composed.into_iter().map(|(label, edge)| {
            Ok((
                label,
                edge.map(|moves, assignments| self.moved(point, branches, moves, assignments))?,
            ))
        });
        offers.collect()
    }

    fn never_block_broadcasts(
        &self,
        component: &mut Component<Edge<Moves>>,
        position: Option<Position>,
    ) {
        for &label in component.alphabet.iter().filter(|&&it| self.actions.is_broadcast_receive(it))
        {
            let own = component.offers.iter().filter(|it| it.0 == Some(label));
            let guard = own.map(|(_, edge)| {
                not(joined(Binary::And, edge.guard.clone()).unwrap_or(Value::Bool(true).into()))
            });
            let idle = Edge { guard: guard.collect(), ..Edge::idle(Vec::new(), position) };
            component.offers.push((Some(label), idle));
        }
    }

    /// A `par` ends with its last branch, and is left with the first that jumps out.
    fn moved(
        &mut self,
        point: Point,
        branches: &[Option<TermId>],
        moves: Moves,
        assignments: &mut Vec<Assignment>,
    ) -> Result<Next> {
        self.actions.allowance.charge(branches.len())?;
        let (mut branches, mut jump) = (branches.to_vec(), None);
        for (at, next) in moves {
            match next {
                Next::Term(term) => branches[at] = Some(term),
                Next::Left(Exit::End) => branches[at] = None,
                Next::Left(exit) => jump = Some(exit),
            }
        }
        let Some(exit) = jump.or(branches.iter().all(Option::is_none).then_some(Exit::End)) else {
            return Ok(Next::Term(self.intern(Term::Par(point, branches))));
        };
        let mut entry = Entry::default();
        let next = self.leave(point.rest, exit, &mut entry)?;
        self.append(entry, assignments).map(|()| next)
    }
}

/// The sum of weights, in which the whole numbers are added up: each branch repeats it.
fn sum(weights: &[Expression]) -> Option<Expression> {
    let (mut terms, mut whole) = (Vec::new(), 0i64);
    for weight in weights {
        match weight.kind {
            jasmc_syntax::Kind::Value(Value::Int(value))
                if let Some(sum) = whole.checked_add(value) =>
            {
                whole = sum
            }
            _ => terms.push(weight.clone()),
        }
    }
    terms.extend((terms.len() < weights.len()).then(|| Value::Int(whole).into()));
    joined(Binary::Add, terms)
}
