//! Text for messages, of bounded length and free of control characters.

use std::fmt::{self, Display};

use crate::{Binary, Expr, ModelType, Network, Node, Type, Unary, Value, VarId, VariableKind};

/// The most characters shown of a name, of an expression and of a state.
const NAME_LENGTH: usize = 200;
const EXPRESSION_LENGTH: usize = 300;
const STATE_LENGTH: usize = 2000;
/// Operands below this depth are left out.
const SHOWN_DEPTH: u32 = 100;

/// `text` with control characters and marks of writing direction as escapes.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        let layout = matches!(c, '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if c.is_control() || layout {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}

/// A name in double quotes, [`printable`] and cut to a bounded length.
pub fn quoted(name: &str) -> String {
    format!("\"{}\"", shortened(name, NAME_LENGTH))
}

fn shortened(text: &str, length: usize) -> String {
    match text.char_indices().nth(length) {
        Some((end, _)) => printable(&text[..end]) + "…",
        None => printable(text),
    }
}

impl Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Bool(value) => value.fmt(f),
            Self::Int(value) => value.fmt(f),
            Self::Real(value) if value == 0.0 || (1e-5..1e16).contains(&value.abs()) => {
                value.fmt(f)
            }
            Self::Real(value) => fmt::LowerExp::fmt(&value, f),
        }
    }
}

impl Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Bool => "bool",
            Self::Int => "int",
            Self::Real => "real",
        })
    }
}

impl ModelType {
    /// Every type.
    pub const ALL: [Self; 12] = {
        use ModelType::*;
        [Lts, Dtmc, Ctmc, Mdp, Ctmdp, Ma, Ta, Pta, Sta, Ha, Pha, Sha]
    };

    /// The name in JANI.
    pub fn name(self) -> &'static str {
        ["lts", "dtmc", "ctmc", "mdp", "ctmdp", "ma", "ta", "pta", "sta", "ha", "pha", "sha"]
            [self as usize]
    }
}

impl Network {
    /// An expression in a notation like PRISM's.
    pub fn show(&self, expr: Expr) -> String {
        let mut writer = Writer { network: self, text: String::new(), depth: 0 };
        writer.operand(expr, 0);
        shortened(&writer.text, EXPRESSION_LENGTH)
    }

    /// The value of a variable that holds `cell`, with locations by name.
    pub fn show_value(&self, id: VarId, cell: u64) -> String {
        let variable = &self.variables[id.index()];
        match &variable.kind {
            VariableKind::Location(names) if cell < names.len() as u64 => {
                shortened(&names[cell as usize], NAME_LENGTH)
            }
            _ => Value::from_cell(cell, variable.ty).to_string(),
        }
    }

    /// A state, as in `sender.location=idle, x=3`. Transient variables are left out.
    pub fn show_state(&self, valuation: &[u64]) -> String {
        let mut text = String::new();
        for (index, (variable, &cell)) in self.variables.iter().zip(valuation).enumerate() {
            if variable.kind == VariableKind::Transient {
                continue;
            }
            if text.len() > STATE_LENGTH {
                return text + ", …";
            }
            let separator = if text.is_empty() { "" } else { ", " };
            let name = shortened(&variable.name, NAME_LENGTH);
            text += &format!("{separator}{name}={}", self.show_value(VarId(index as u32), cell));
        }
        text
    }

    /// The line of `instances[instance].edges[edge]`, in a model in the PRISM language.
    pub fn edge_line(&self, instance: usize, edge: usize) -> Option<usize> {
        let number = self.instances[instance].edges[edge].number?;
        self.edge_lines.get(instance)?.get(number).copied()
    }

    /// `instances[instance].edges[edge]`, as in `automaton "sender", edge 3 (action "put")`, where
    /// the number is the position in the file from 0, or `module "sender", line 12 (action "put")`.
    pub fn show_edge(&self, instance: usize, edge: usize) -> String {
        let line = self.edge_line(instance, edge);
        let instance = &self.instances[instance];
        let edge = &instance.edges[edge];
        let (part, which) = match (line, edge.number) {
            (Some(line), _) => {
                (if self.has_processes { "process" } else { "module" }, format!("line {line}"))
            }
            (None, Some(number)) => ("automaton", format!("edge {number}")),
            (None, None) => ("automaton", "input-enabling step".into()),
        };
        let action =
            edge.action.map(|action| format!(" (action {})", quoted(&self.actions[action])));
        format!("{part} {}, {which}{}", quoted(&instance.name), action.unwrap_or_default())
    }
}

struct Writer<'a> {
    network: &'a Network,
    text: String,
    depth: u32,
}

/// The symbol and the precedence of an infix operator, or the name of a function.
fn notation(op: Binary) -> (&'static str, Option<u8>) {
    match op {
        Binary::Or => (" | ", Some(1)),
        Binary::And => (" & ", Some(2)),
        Binary::Equal => ("=", Some(3)),
        Binary::NotEqual => ("!=", Some(3)),
        Binary::Less => ("<", Some(4)),
        Binary::LessOrEqual => ("<=", Some(4)),
        Binary::Add => ("+", Some(5)),
        Binary::Subtract => ("-", Some(5)),
        Binary::Multiply => ("*", Some(6)),
        Binary::Divide => ("/", Some(6)),
        Binary::Min => ("min", None),
        Binary::Max => ("max", None),
        Binary::Modulo => ("mod", None),
        Binary::Power => ("pow", None),
        Binary::Logarithm => ("log", None),
    }
}

impl Writer<'_> {
    /// Writes `expr`, in brackets if it binds less tightly than `context`.
    fn operand(&mut self, expr: Expr, context: u8) {
        // A character has at most four bytes, so this much is enough for the cut.
        if self.text.len() > 4 * EXPRESSION_LENGTH {
            return;
        }
        let precedence = match *self.network.expressions.node(expr) {
            _ if self.depth == SHOWN_DEPTH => return self.text.push('…'),
            Node::Unary(Unary::ToReal, inner) => return self.operand(inner, context),
            Node::Binary(op, ..) => notation(op).1,
            Node::Unary(Unary::Not, _) => Some(2),
            Node::Ite(..) => Some(0),
            _ => None,
        };
        let bracketed = precedence.is_some_and(|precedence| precedence < context);
        self.depth += 1;
        self.text += if bracketed { "(" } else { "" };
        self.node(expr);
        self.text += if bracketed { ")" } else { "" };
        self.depth -= 1;
    }

    fn list(&mut self, name: &str, brackets: [&str; 2], operands: &[Expr]) {
        self.text.extend([name, brackets[0]]);
        for (position, &operand) in operands.iter().take(EXPRESSION_LENGTH).enumerate() {
            self.text += if position > 0 { ", " } else { "" };
            self.operand(operand, 0);
        }
        self.text += brackets[1];
    }

    fn call(&mut self, name: &str, operands: &[Expr]) {
        self.list(name, ["(", ")"], operands);
    }

    fn node(&mut self, expr: Expr) {
        let network = self.network;
        let name = |id: VarId| network.variables[id.index()].name.as_str();
        match *network.expressions.node(expr) {
            Node::Constant(ty, cell) => self.text += &Value::from_cell(cell, ty).to_string(),
            Node::Variable(id) => self.text += name(id),
            Node::Element { first, offset, .. } => {
                self.list(name(first).trim_end_matches("[0]"), ["[", "]"], &[offset]);
            }
            Node::Index { value, .. } => self.operand(value, 7),
            Node::Select { index, ref options } => {
                self.list("", ["[", "]"], options);
                self.list("", ["[", "]"], &[index]);
            }
            Node::Unary(op, operand) => self.unary(op, operand),
            Node::Binary(op, left, right) => self.binary(op, left, right),
            Node::Ite(condition, then, otherwise) => {
                self.operand(condition, 1);
                self.text += " ? ";
                self.operand(then, 1);
                self.text += " : ";
                self.operand(otherwise, 0);
            }
            Node::Call(id, ref arguments) => {
                self.call(&network.functions[id.0 as usize].name, arguments);
            }
            Node::Parameter(position) => self.text += &format!("${position}"),
            Node::Sample { distribution, ref arguments, .. } => {
                self.call(distribution.name(), arguments);
            }
            Node::Nondet { low, high, .. } => self.call("nondet", &[low, high]),
            Node::Derivative(id) => self.text.extend(["der(", name(id), ")"]),
            Node::Deadlock => self.text += "\"deadlock\"",
            Node::Timelock => self.text += "\"timelock\"",
            Node::Fail(ref cause) => self.text.extend(["fault(", cause, ")"]),
        }
    }

    fn unary(&mut self, op: Unary, operand: Expr) {
        let name = match op {
            Unary::Not => {
                self.text += "!";
                return self.operand(operand, 7);
            }
            Unary::ToReal => "",
            Unary::Floor => "floor",
            Unary::Ceil => "ceil",
            Unary::Truncate => "trc",
            Unary::Abs => "abs",
            Unary::Sign => "sgn",
            Unary::Function(function) => function.name(),
        };
        self.call(name, &[operand]);
    }

    fn binary(&mut self, op: Binary, left: Expr, right: Expr) {
        let (symbol, precedence) = notation(op);
        let Some(precedence) = precedence else { return self.call(symbol, &[left, right]) };
        self.operand(left, precedence);
        self.text += symbol;
        match (op, self.network.expressions.node(left), self.network.expressions.value(right)) {
            (Binary::Equal | Binary::NotEqual, &Node::Variable(id), Some(value)) => {
                self.text += &self.network.show_value(id, value.to_cell());
            }
            (Binary::And | Binary::Or, ..) => self.operand(right, precedence),
            _ => self.operand(right, precedence + 1),
        }
    }
}
