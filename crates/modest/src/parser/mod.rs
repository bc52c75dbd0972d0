//! From text to processes, by recursive descent. Few words are reserved, so the parser looks ahead
//! by one or two tokens, and never goes back.

mod behaviour;
mod declaration;
mod expression;
mod property;

use jasmc_network::quoted;
use jasmc_syntax::{Error, Name, Position, Result};

use crate::ast::{FILE, File, Process, ProcessId};
use crate::lexer::{Class, Token, tokens};
use crate::limits::{MAX_NESTING, too_deep};

struct Parser<'t> {
    tokens: Vec<Token<'t>>,
    next: usize,
    file: File,
    /// The process that is being read.
    process: ProcessId,
    nesting: u32,
    is_in_property: bool,
}

pub fn file(text: &str) -> Result<File> {
    let file = File { processes: vec![Process::default()], ..File::default() };
    let mut parser = Parser {
        tokens: tokens(text)?,
        next: 0,
        file,
        process: FILE,
        nesting: 0,
        is_in_property: false,
    };
    parser.body(|parser| parser.peek(0).class == Class::End).map(|()| parser.file)
}

impl<'t> Parser<'t> {
    fn peek(&self, ahead: usize) -> Token<'t> {
        self.tokens[(self.next + ahead).min(self.tokens.len() - 1)]
    }

    fn position(&self) -> Option<Position> {
        self.peek(0).position
    }

    fn advance(&mut self) -> Token<'t> {
        let token = self.peek(0);
        self.next += 1;
        token
    }

    /// The word or sign that lies so far ahead, or else nothing.
    fn ahead(&self, ahead: usize) -> &'t str {
        let token = self.peek(ahead);
        if matches!(token.class, Class::Word | Class::Sign) { token.text } else { "" }
    }

    fn take(&mut self, text: &str) -> bool {
        let is_next = self.ahead(0) == text;
        self.next += usize::from(is_next);
        is_next
    }

    fn expect(&mut self, text: &str) -> Result<()> {
        if self.take(text) { Ok(()) } else { Err(self.expected(&quoted(text))) }
    }

    fn expected(&self, what: &str) -> Error {
        let token = self.peek(0);
        let found = if token.class == Class::End {
            "the end of the file".into()
        } else {
            quoted(token.text)
        };
        Error::model(format!("expected {what}, found {found}")).at(token.position)
    }

    fn name(&mut self) -> Result<Name> {
        match self.peek(0).class {
            Class::Word => Ok(self.advance().text.into()),
            _ => Err(self.expected("a name")),
        }
    }

    /// Items between commas, up to and including `close`.
    fn list<T>(
        &mut self,
        close: &str,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = Vec::new();
        while !self.take(close) {
            items.push(item(self)?);
            if self.ahead(0) != close && !self.take(",") {
                return Err(self.expected(&format!("\",\" or {}", quoted(close))));
            }
        }
        Ok(items)
    }

    fn nested<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.nesting == MAX_NESTING {
            return Err(too_deep().at(self.position()));
        }
        self.nesting += 1;
        let result = work(self);
        self.nesting -= 1;
        result
    }

    fn current(&mut self) -> &mut Process {
        &mut self.file.processes[self.process]
    }
}
