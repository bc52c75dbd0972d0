//! Expressions and their types.

use jasmc_network::{
    Binary, Expr, MAX_EXPRESSION_DEPTH, Node, Type, Unary, Value, VariableKind, quoted,
};
use jasmc_syntax::{Context, Data, Error, Expression, Infix, Kind, Result, built_in_label};

use super::array::{Operand, Sort, check_length, variable_length};
use super::scope::{Place, Scope};
use super::{Builder, too_large};

impl Builder<'_> {
    /// What an expression stands for. Transient variables stay as they are.
    pub(super) fn operand<'e>(
        &mut self,
        e: &'e Expression,
        scope: &mut Scope<'e>,
    ) -> Result<Operand> {
        let operand = self.nested(|this| {
            this.charge(1)?;
            let operand = this.operation(e, scope)?;
            if let Operand::Scalar(expr) = operand {
                this.check_depth(expr)?;
            }
            Ok(operand)
        });
        operand.at(e.position)
    }

    /// Runs `work` one level deeper in the recursion.
    pub(super) fn nested<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.nesting == MAX_EXPRESSION_DEPTH {
            return Err(too_deep());
        }
        self.nesting += 1;
        let result = work(self);
        self.nesting -= 1;
        result
    }

    pub(super) fn check_depth(&self, expr: Expr) -> Result<Expr> {
        if self.network.expressions.depth(expr) > MAX_EXPRESSION_DEPTH {
            return Err(too_deep());
        }
        Ok(expr)
    }

    /// A scalar of the type `ty`.
    pub(super) fn typed<'e>(
        &mut self,
        e: &'e Expression,
        ty: Type,
        scope: &mut Scope<'e>,
    ) -> Result<Expr> {
        let operand = self.operand(e, scope)?;
        self.coerce(operand, ty).at(e.position)
    }

    pub(super) fn coerce(&mut self, operand: Operand, ty: Type) -> Result<Expr> {
        let operand = self.convert(operand, Sort::scalar(ty))?;
        self.scalar(operand)
    }

    /// A scalar of the type `ty` that a state alone decides.
    pub(super) fn state<'e>(
        &mut self,
        e: &'e Expression,
        ty: Type,
        scope: &mut Scope<'e>,
    ) -> Result<Expr> {
        let expr = self.typed(e, ty, scope)?;
        self.in_state(expr).at(e.position)
    }

    fn operation<'e>(&mut self, e: &'e Expression, scope: &mut Scope<'e>) -> Result<Operand> {
        let scalar = match &e.kind {
            Kind::Name(name) => return self.resolve(name, scope),
            Kind::Label(name) => match self.built_in_label(name) {
                Some(kind) => self.property_leaf(&kind, scope),
                None => return self.resolve(name, scope),
            },
            Kind::Ite(parts) => return self.conditional(parts, scope),
            Kind::Access(parts) => return self.access(parts, scope),
            Kind::Literal(elements) => return self.literal(elements, scope),
            Kind::Constructor(name, parts) => return self.constructor(name, parts, scope),
            Kind::Call(name, arguments) => return self.call(name, arguments, scope),
            Kind::Value(value) => Ok(self.arena().constant(*value)),
            Kind::Unary(op, operand) => self.unary(*op, operand, scope),
            Kind::Binary(op, operands) => self.binary(*op, operands, scope),
            Kind::Sample(distribution, arguments) => self.sample(*distribution, arguments, scope),
            Kind::Nondet(..) => Err(super::draw::real_selection()),
            Kind::Data(Data::Fault(cause), _) => Ok(self.arena().fail(&**cause, Type::Int)),
            Kind::Data(..) => Err(Error::model(
                "this operator needs a datatype or an option, and the model declares none",
            )),
            Kind::Derivative(name) => self.derivative(name, scope),
            Kind::Initial | Kind::Deadlock | Kind::Timelock | Kind::Operator(_) => {
                self.property_leaf(&e.kind, scope)
            }
        };
        scalar.map(Operand::Scalar)
    }

    /// A name of the model hides the label that is spelt like it.
    fn built_in_label(&self, name: &str) -> Option<Kind> {
        built_in_label(name).filter(|_| self.binding(name, None).is_none())
    }

    pub(super) fn property_leaf(&mut self, kind: &Kind, scope: &Scope) -> Result<Expr> {
        match kind {
            _ if scope.place != Place::Property => {
                Err(Error::model("this operator can only stand in a property"))
            }
            Kind::Initial => Ok(self.initial_predicate()),
            Kind::Deadlock => Ok(self.arena().intern(Node::Deadlock, Type::Bool)),
            Kind::Timelock if self.model.model_type.is_clocked() => {
                Ok(self.arena().intern(Node::Timelock, Type::Bool))
            }
            Kind::Timelock => Err(self.not_in_this_type("the operator \"timelock\"")),
            _ => Err(Error::unsupported(
                "a measure, filter or temporal operator inside a state expression is not supported",
            )),
        }
    }

    fn derivative(&mut self, name: &str, scope: &Scope) -> Result<Expr> {
        if scope.place != Place::TimeProgress {
            let cause = "\"der\" is only supported directly in a time-progress condition";
            return Err(Error::unsupported(cause));
        }
        if let Operand::Scalar(expr) = self.resolve(name, scope)?
            && let Node::Variable(id) = *self.arena().node(expr)
            && self.network.variables[id.index()].kind == VariableKind::Continuous
        {
            return Ok(self.arena().intern(Node::Derivative(id), Type::Real));
        }
        Err(Error::model(format!("\"der\" takes a continuous variable, not {}", quoted(name))))
    }

    fn unary<'e>(&mut self, op: Unary, e: &'e Expression, scope: &mut Scope<'e>) -> Result<Expr> {
        let rounds = matches!(op, Unary::Floor | Unary::Ceil | Unary::Truncate);
        if let (Kind::Nondet(name, condition), true) = (&e.kind, rounds) {
            return self.selection(name, condition, Some(op), scope);
        }
        let operand = self.operand(e, scope)?;
        let ty = match op {
            Unary::Not => Type::Bool,
            Unary::Function(_) => Type::Real,
            _ if self.sort(operand).ty == Type::Int => Type::Int,
            _ => Type::Real,
        };
        let operand = self.coerce(operand, ty).at(e.position)?;
        Ok(if rounds && ty == Type::Int { operand } else { self.arena().unary(op, operand) })
    }

    fn binary<'e>(
        &mut self,
        op: Infix,
        [a, b]: &'e [Expression; 2],
        scope: &mut Scope<'e>,
    ) -> Result<Expr> {
        let operands = [self.operand(a, scope)?, self.operand(b, scope)?];
        self.apply(op, operands)
    }

    fn apply(&mut self, op: Infix, operands: [Operand; 2]) -> Result<Expr> {
        let sort = self.common_sort(&operands);
        if let (Infix::Plain(op @ (Binary::Equal | Binary::NotEqual)), 1..) = (op, sort.rank) {
            let equal = self.arrays_equal(operands, sort)?;
            return Ok(if op == Binary::Equal {
                equal
            } else {
                self.arena().unary(Unary::Not, equal)
            });
        }
        let ty = match op {
            Infix::Implies | Infix::Plain(Binary::And | Binary::Or) => Type::Bool,
            Infix::Plain(Binary::Divide | Binary::Power | Binary::Logarithm) => Type::Real,
            Infix::Plain(Binary::Modulo) | Infix::IntegerPower => Type::Int,
            Infix::Plain(Binary::Equal | Binary::NotEqual) => sort.ty,
            _ if sort.ty == Type::Int => Type::Int,
            _ => Type::Real,
        };
        let [Ok(left), Ok(right)] = operands.map(|operand| self.coerce(operand, ty)) else {
            let [left, right] = operands.map(|operand| self.describe(operand));
            let cause = format!(
                "\"{}\" does not apply to {left} and {right}",
                op.spelling(self.model.language)
            );
            return Err(Error::model(cause));
        };
        let arena = self.arena();
        Ok(match op {
            Infix::Plain(op) => arena.binary(op, left, right),
            Infix::Greater => arena.binary(Binary::Less, right, left),
            Infix::GreaterOrEqual => arena.binary(Binary::LessOrEqual, right, left),
            Infix::Implies => {
                let negation = arena.unary(Unary::Not, left);
                arena.binary(Binary::Or, negation, right)
            }
            Infix::IntegerPower => self.integer_power(left, right),
        })
    }

    fn integer_power(&mut self, base: Expr, exponent: Expr) -> Expr {
        let least = match *self.arena().node(exponent) {
            Node::Variable(id) => self.network.variables[id.index()].lower,
            _ => None,
        };
        let arena = self.arena();
        let [a, b] = [base, exponent].map(|operand| arena.unary(Unary::ToReal, operand));
        let power = arena.binary(Binary::Power, a, b);
        let power = arena.unary(Unary::Truncate, power);
        if matches!(least, Some(Value::Int(0..))) {
            return power;
        }
        let zero = arena.int(0);
        let negative = arena.binary(Binary::Less, exponent, zero);
        let fault = arena.fail("a power of two ints with a negative exponent", Type::Int);
        arena.ite(negative, fault, power)
    }

    fn arrays_equal(&mut self, [left, right]: [Operand; 2], sort: Sort) -> Result<Expr> {
        let (left, right) = (self.convert(left, sort)?, self.convert(right, sort)?);
        let shape = self.shape(left)?;
        if shape != self.shape(right)? {
            return Ok(self.arena().bool(false));
        }
        let pairs = self.flatten(left, &shape)?.into_iter().zip(self.flatten(right, &shape)?);
        let terms: Vec<_> = pairs.map(|(a, b)| self.arena().binary(Binary::Equal, a, b)).collect();
        Ok(self.arena().conjunction(&terms))
    }

    /// The sort of the first operand, widened to real if another one is.
    fn common_sort(&self, operands: &[Operand]) -> Sort {
        let first = self.sort(operands[0]);
        let real = operands.iter().any(|&operand| self.sort(operand).ty == Type::Real);
        if first.ty == Type::Int && real { Sort { ty: Type::Real, ..first } } else { first }
    }

    fn conditional<'e>(
        &mut self,
        [condition, a, b]: &'e [Expression; 3],
        scope: &mut Scope<'e>,
    ) -> Result<Operand> {
        let condition = self.typed(condition, Type::Bool, scope)?;
        let [a, b] = [self.operand(a, scope)?, self.operand(b, scope)?];
        let sort = self.common_sort(&[a, b]);
        let branches = [self.convert(a, sort)?, self.convert(b, sort)?];
        Ok(self.choose(condition, branches))
    }

    fn access<'e>(
        &mut self,
        [array, index]: &'e [Expression; 2],
        scope: &mut Scope<'e>,
    ) -> Result<Operand> {
        let array = self.operand(array, scope)?;
        let index = self.typed(index, Type::Int, scope)?;
        self.element(array, index)
    }

    fn literal<'e>(
        &mut self,
        elements: &'e [Expression],
        scope: &mut Scope<'e>,
    ) -> Result<Operand> {
        let elements: Vec<_> =
            elements.iter().map(|e| self.operand(e, scope)).collect::<Result<_>>()?;
        let sort = self.common_sort(&elements);
        let elements =
            elements.into_iter().map(|e| self.convert(e, sort)).collect::<Result<_>>()?;
        self.list(elements, sort)
    }

    fn constructor<'e>(
        &mut self,
        name: &'e str,
        [length, element]: &'e [Expression; 2],
        scope: &mut Scope<'e>,
    ) -> Result<Operand> {
        let length = self.typed(length, Type::Int, scope)?;
        let Some(Value::Int(length)) = self.arena().value(length) else {
            return Err(variable_length());
        };
        let mut at = |this: &mut Self, position| {
            let position = Operand::Scalar(this.arena().int(position));
            scope.with(name, Some(position), |scope| this.operand(element, scope))
        };
        // The first element gives the type, even if there is none.
        let first = at(self, 0)?;
        let sort = self.sort(first);
        let Ok(count) = usize::try_from(length) else {
            let cause = format!("an array has the negative length {length}");
            return Ok(self.fault(cause, Sort { rank: sort.rank + 1, ..sort }));
        };
        check_length(count.saturating_mul(self.size(first).max(1)))?;
        let elements =
            (0..length).map(|position| if position == 0 { Ok(first) } else { at(self, position) });
        let elements = elements.collect::<Result<_>>()?;
        self.list(elements, sort)
    }
}

fn too_deep() -> Error {
    too_large("levels in an expression, with functions inlined,", MAX_EXPRESSION_DEPTH)
}
