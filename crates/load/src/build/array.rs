//! Arrays, which exist only while a network is built. Every length is known by then.

use std::fmt;
use std::rc::Rc;
use std::sync::Arc;

use jasmc_network::{Binary, Expr, Node, Type, Unary, Value, VarId, quoted};
use jasmc_syntax::limits::{MAX_ARRAY_LENGTH, MAX_ARRAY_RANK};
use jasmc_syntax::{DeclaredType, Error, Result};
use rustc_hash::FxHashMap;

use super::{Builder, too_large};

/// What an expression of the file stands for. Equal arrays have equal handles.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Operand {
    Scalar(Expr),
    Array(usize),
}

/// A scalar type inside `rank` array types.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Sort {
    pub ty: Type,
    pub rank: u32,
}

impl Sort {
    pub fn scalar(ty: Type) -> Self {
        Self { ty, rank: 0 }
    }

    pub fn of(declared: &DeclaredType) -> Self {
        Self { ty: declared.base.scalar(), rank: declared.rank }
    }

    fn element(self) -> Self {
        Self { rank: self.rank - 1, ..self }
    }
}

impl fmt::Display for Sort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.ty, "[]".repeat(self.rank as usize))
    }
}

/// The lengths of an array and of the arrays in it, which can differ from row to row.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Shape {
    Scalar,
    Array(Vec<Shape>),
}

impl Shape {
    /// The names of the scalars in row-major order.
    pub fn names(&self, name: &str) -> Vec<String> {
        let Self::Array(rows) = self else { return vec![name.to_owned()] };
        rows.iter().enumerate().flat_map(|(at, row)| row.names(&format!("{name}[{at}]"))).collect()
    }

    pub fn size(&self) -> usize {
        if let Self::Array(rows) = self { rows.iter().map(Self::size).sum() } else { 1 }
    }

    /// The length of each of `rank` dimensions, if all rows agree.
    fn lengths(&self, rank: u32) -> Option<Vec<u32>> {
        let Self::Array(rows) = self else { return Some(Vec::new()) };
        let Some(first) = rows.first() else { return Some(vec![0; rank as usize]) };
        let inner = first.lengths(rank - 1).filter(|_| rows.iter().all(|row| row == first))?;
        Some([rows.len() as u32].into_iter().chain(inner).collect())
    }
}

/// Consecutive scalars from `start` on: those of a table, or else variables.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Storage {
    table: Option<usize>,
    start: u32,
}

impl Storage {
    pub fn variables(start: u32) -> Self {
        Self { table: None, start }
    }

    fn skip(self, count: u32) -> Self {
        Self { start: self.start + count, ..self }
    }
}

/// A rectangular array that starts at `offset` within `len` stored scalars.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Block {
    storage: Storage,
    len: u32,
    offset: Expr,
    lengths: Vec<u32>,
}

#[derive(PartialEq, Eq, Hash)]
enum Form {
    List(Vec<Operand>),
    Block(Block),
    Ite(Expr, [Operand; 2]),
    Select(Expr, Vec<Operand>),
    /// An array of ints, read as reals.
    Real(Operand),
    Fail(Arc<str>),
}

#[derive(PartialEq, Eq, Hash)]
struct Array {
    sort: Sort,
    /// The variable or constant that it is, or is a part of.
    name: Option<Arc<str>>,
    form: Form,
    /// The most scalars that it can hold.
    size: usize,
    draws: bool,
}

#[derive(Default)]
pub(super) struct Arrays {
    all: Vec<Rc<Array>>,
    handles: FxHashMap<Rc<Array>, usize>,
    tables: Vec<Vec<Expr>>,
    /// Elements at positions that are not constant.
    elements: FxHashMap<(usize, Expr), Operand>,
}

impl Arrays {
    pub fn count(&self) -> usize {
        self.all.len()
    }
}

impl Builder<'_> {
    pub(super) fn sort(&self, operand: Operand) -> Sort {
        match operand {
            Operand::Scalar(expr) => Sort::scalar(self.network.expressions.ty(expr)),
            Operand::Array(id) => self.arrays.all[id].sort,
        }
    }

    pub(super) fn size(&self, operand: Operand) -> usize {
        if let Operand::Array(id) = operand { self.arrays.all[id].size } else { 1 }
    }

    /// Whether two evaluations may differ. Never wrongly false.
    pub(super) fn may_draw(&self, operand: Operand) -> bool {
        let arena = &self.network.expressions;
        match operand {
            Operand::Scalar(expr) => arena.draws(expr) || self.functions.draw && arena.calls(expr),
            Operand::Array(id) => self.arrays.all[id].draws,
        }
    }

    /// Whether this is a variable or constant array, or a fixed row of one.
    pub(super) fn is_declared(&self, operand: Operand) -> bool {
        let Operand::Array(id) = operand else { return false };
        let Array { name, form, .. } = &*self.arrays.all[id];
        let varies = |offset| self.network.expressions.value(offset).is_none();
        name.is_some() && !matches!(form, Form::Block(block) if varies(block.offset))
    }

    /// The operand with its type, for a message.
    pub(super) fn describe(&self, operand: Operand) -> String {
        let text = match operand {
            Operand::Scalar(expr) => self.network.show(expr),
            Operand::Array(id) => {
                self.arrays.all[id].name.as_deref().map_or("value".into(), quoted)
            }
        };
        format!("the {} {text}", self.sort(operand))
    }

    fn array(&mut self, sort: Sort, name: Option<Arc<str>>, form: Form) -> Operand {
        let (chooser, parts): (_, &[Operand]) = match &form {
            Form::List(parts) => (None, parts),
            Form::Block(block) => (Some(block.offset), &[]),
            Form::Ite(condition, parts) => (Some(*condition), parts),
            Form::Select(index, parts) => (Some(*index), parts),
            Form::Real(inner) => (None, std::slice::from_ref(inner)),
            Form::Fail(_) => (None, &[]),
        };
        let sizes = parts.iter().map(|&part| self.size(part).max(1));
        let size = match &form {
            Form::List(_) => sizes.sum(),
            Form::Block(block) => block.lengths.iter().map(|&len| len.max(1) as usize).product(),
            _ => sizes.max().unwrap_or(0),
        };
        let mut operands = parts.iter().copied().chain(chooser.map(Operand::Scalar));
        let draws = operands.any(|operand| self.may_draw(operand));
        let Arrays { all, handles, .. } = &mut self.arrays;
        let entry = handles.entry(Rc::new(Array { sort, name, form, size, draws }));
        Operand::Array(*entry.or_insert_with_key(|array| {
            all.push(Rc::clone(array));
            all.len() - 1
        }))
    }

    /// An array of `elements`, which all have the sort `element`.
    pub(super) fn list(&mut self, elements: Vec<Operand>, element: Sort) -> Result<Operand> {
        if element.rank == MAX_ARRAY_RANK {
            return Err(too_large("dimensions in an array", MAX_ARRAY_RANK));
        }
        let list =
            self.array(Sort { rank: element.rank + 1, ..element }, None, Form::List(elements));
        check_length(self.size(list))?;
        Ok(list)
    }

    pub(super) fn fault(&mut self, cause: impl Into<Arc<str>>, sort: Sort) -> Operand {
        match sort.rank {
            0 => Operand::Scalar(self.arena().fail(cause, sort.ty)),
            _ => self.array(sort, None, Form::Fail(cause.into())),
        }
    }

    /// If, then, else, for branches of one sort.
    pub(super) fn choose(&mut self, condition: Expr, branches: [Operand; 2]) -> Operand {
        match (branches, self.arena().truth(condition)) {
            ([Operand::Scalar(a), Operand::Scalar(b)], _) => {
                Operand::Scalar(self.arena().ite(condition, a, b))
            }
            ([then, otherwise], Some(holds)) => {
                if holds {
                    then
                } else {
                    otherwise
                }
            }
            ([then, _], None) => self.array(self.sort(then), None, Form::Ite(condition, branches)),
        }
    }

    /// The operand as one of the sort `wanted`: an int fits where a real is wanted.
    pub(super) fn convert(&mut self, operand: Operand, wanted: Sort) -> Result<Operand> {
        let sort = self.sort(operand);
        if sort == wanted {
            return Ok(operand);
        }
        if (sort.ty, wanted.ty, sort.rank) != (Type::Int, Type::Real, wanted.rank) {
            let found = self.describe(operand);
            return Err(Error::model(format!("expected the type {wanted}, found {found}")));
        }
        Ok(match operand {
            Operand::Scalar(expr) => Operand::Scalar(self.arena().unary(Unary::ToReal, expr)),
            Operand::Array(_) => self.array(wanted, None, Form::Real(operand)),
        })
    }

    pub(super) fn table(&mut self, cells: Vec<Expr>) -> Storage {
        self.arrays.tables.push(cells);
        Storage { table: Some(self.arrays.tables.len() - 1), start: 0 }
    }

    /// The stored scalars as a value of this shape.
    pub(super) fn arrange(
        &mut self,
        shape: &Shape,
        sort: Sort,
        storage: Storage,
        name: Option<&Arc<str>>,
    ) -> Operand {
        let offset = self.arena().int(0);
        if let Some(lengths) = shape.lengths(sort.rank) {
            let block = Block { storage, len: shape.size() as u32, offset, lengths };
            return self.block(block, sort, name.cloned());
        }
        let Shape::Array(rows) = shape else { unreachable!("a scalar is rectangular") };
        let (mut parts, mut storage) = (Vec::new(), storage);
        for row in rows {
            parts.push(self.arrange(row, sort.element(), storage, name));
            storage = storage.skip(row.size() as u32);
        }
        self.array(sort, name.cloned(), Form::List(parts))
    }

    fn block(&mut self, block: Block, sort: Sort, name: Option<Arc<str>>) -> Operand {
        if sort.rank > 0 {
            return self.array(sort, name, Form::Block(block));
        }
        let Block { storage: Storage { table, start }, len, offset, .. } = block;
        let node = match table {
            None => Node::Element { first: VarId(start), len, offset },
            Some(table) => {
                self.work += u64::from(len);
                let options = &self.arrays.tables[table][start as usize..][..len as usize];
                Node::Select { index: offset, options: options.into() }
            }
        };
        Operand::Scalar(self.arena().fold(node, sort.ty))
    }

    /// `array[index]`.
    pub(super) fn element(&mut self, array: Operand, index: Expr) -> Result<Operand> {
        let Operand::Array(id) = array else {
            return Err(Error::model(format!("expected an array, found {}", self.describe(array))));
        };
        if let Some(&known) = self.arrays.elements.get(&(id, index)) {
            return Ok(known);
        }
        let element = self.part(id, index, None)?;
        if self.arena().value(index).is_none() {
            self.arrays.elements.insert((id, index), element);
        }
        Ok(element)
    }

    /// An element. With `copy`, it is one of that many that are all read, and an array of
    /// another length is a fault.
    fn part(&mut self, id: usize, index: Expr, copy: Option<u32>) -> Result<Operand> {
        self.charge(1)?;
        let array = Rc::clone(&self.arrays.all[id]);
        let sort = array.sort.element();
        if let Form::Ite(chooser, _)
        | Form::Select(chooser, _)
        | Form::Block(Block { offset: chooser, .. }) = array.form
            && copy.is_some()
            && self.may_draw(Operand::Scalar(chooser))
        {
            return Err(Error::unsupported(
                "copying an array that a sample picks is not supported",
            ));
        }
        let inner = |this: &mut Self, operand| match operand {
            Operand::Array(id) => this.nested(|this| this.part(id, index, copy)),
            Operand::Scalar(_) => unreachable!("the branches of an array are arrays"),
        };
        let len = match &array.form {
            Form::List(elements) => elements.len() as u32,
            Form::Block(block) => block.lengths[0],
            Form::Fail(cause) => return Ok(self.fault(Arc::clone(cause), sort)),
            &Form::Real(ints) => return inner(self, ints).and_then(|int| self.convert(int, sort)),
            &Form::Ite(condition, [then, otherwise]) => {
                let branches = [inner(self, then)?, inner(self, otherwise)?];
                return Ok(self.choose(condition, branches));
            }
            Form::Select(selector, options) => {
                let options: Result<Vec<_>> = options.iter().map(|&row| inner(self, row)).collect();
                return self.select(*selector, &options?, sort);
            }
        };
        let name = array.name.clone().unwrap_or_else(|| "(unnamed)".into());
        if let Some(wanted) = copy.filter(|&wanted| wanted != len) {
            let cause = format!("an array of length {len} is copied to one of length {wanted}");
            return Ok(self.fault(cause, sort));
        }
        if len == 0 {
            return Ok(self.fault(format!("the empty array {} is indexed", quoted(&name)), sort));
        }
        let index = self.arena().fold(Node::Index { value: index, len, array: name }, Type::Int);
        match &array.form {
            Form::List(elements) => self.select(index, elements, sort),
            Form::Block(block) => {
                let row = self.row(block, index);
                Ok(self.block(row, sort, array.name.clone()))
            }
            _ => unreachable!("the other forms have no length of their own"),
        }
    }

    /// The row at an index that is in range or faults.
    fn row(&mut self, block: &Block, index: Expr) -> Block {
        let lengths = block.lengths[1..].to_vec();
        let stride: u32 = lengths.iter().product();
        let arena = self.arena();
        if let (Some(_), Some(Value::Int(at))) = (arena.value(block.offset), arena.value(index)) {
            let storage = block.storage.skip(at as u32 * stride);
            return Block { storage, len: stride, offset: block.offset, lengths };
        }
        let stride = arena.int(stride.into());
        let step = arena.binary(Binary::Multiply, index, stride);
        Block { offset: arena.binary(Binary::Add, block.offset, step), lengths, ..*block }
    }

    /// The option at an index that is in range or faults.
    fn select(&mut self, index: Expr, options: &[Operand], sort: Sort) -> Result<Operand> {
        match self.network.expressions.node(index) {
            &Node::Constant(_, at) => return Ok(options[at as usize]),
            Node::Fail(cause) => return Ok(self.fault(Arc::clone(cause), sort)),
            _ => self.charge(options.len())?,
        }
        if sort.rank > 0 {
            return Ok(self.array(sort, None, Form::Select(index, options.to_vec())));
        }
        let options = options.iter().map(|&option| self.scalar(option)).collect::<Result<_>>()?;
        Ok(Operand::Scalar(self.arena().fold(Node::Select { index, options }, sort.ty)))
    }

    /// The lengths, which must not depend on the state.
    pub(super) fn shape(&mut self, operand: Operand) -> Result<Shape> {
        let Operand::Array(id) = operand else { return Ok(Shape::Scalar) };
        let array = Rc::clone(&self.arrays.all[id]);
        self.charge(array.size.max(1))?;
        let mut shapes = |parts: &[Operand]| -> Result<Vec<_>> {
            parts.iter().map(|&part| self.nested(|this| this.shape(part))).collect()
        };
        let mut alternatives = match &array.form {
            Form::List(elements) => return Ok(Shape::Array(shapes(elements)?)),
            Form::Block(block) => {
                let wrap = |row, &len: &u32| Shape::Array(vec![row; len as usize]);
                return Ok(block.lengths.iter().rev().fold(Shape::Scalar, wrap));
            }
            Form::Fail(cause) => {
                return Err(Error::unsupported(format!("an array has no length: {cause}")));
            }
            Form::Real(ints) => shapes(&[*ints])?,
            Form::Ite(_, branches) => shapes(branches)?,
            Form::Select(_, options) => shapes(options)?,
        };
        let last = alternatives.pop().filter(|last| alternatives.iter().all(|shape| shape == last));
        last.ok_or_else(variable_length)
    }

    /// The scalars of the operand in row-major order. Those of a row that does not fit the shape
    /// are faults.
    pub(super) fn flatten(&mut self, operand: Operand, shape: &Shape) -> Result<Vec<Expr>> {
        let (Operand::Array(id), Shape::Array(rows)) = (operand, shape) else {
            return Ok(vec![self.scalar(operand)?]);
        };
        let mut cells = Vec::new();
        for (at, row) in rows.iter().enumerate() {
            let index = self.arena().int(at as i64);
            let part = self.part(id, index, Some(rows.len() as u32))?;
            cells.extend(self.flatten(part, row)?);
        }
        Ok(cells)
    }

    pub(super) fn scalar(&self, operand: Operand) -> Result<Expr> {
        match operand {
            Operand::Scalar(expr) => Ok(expr),
            Operand::Array(_) => {
                Err(Error::model(format!("expected one value, found {}", self.describe(operand))))
            }
        }
    }
}

pub(super) fn check_length(scalars: usize) -> Result<()> {
    if scalars > MAX_ARRAY_LENGTH {
        return Err(too_large("elements in an array", MAX_ARRAY_LENGTH));
    }
    Ok(())
}

pub(super) fn variable_length() -> Error {
    Error::unsupported("an array whose length depends on the state is not supported")
}
