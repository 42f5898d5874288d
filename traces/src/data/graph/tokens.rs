//! The words and marks of dot and GML.

use crate::data::DataError;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Word(&'a str),
    /// Without its quotes. It is never a keyword.
    Quoted(&'a str),
    /// `->`, `--`, or one other character.
    Mark(&'a str),
}

impl<'a> Token<'a> {
    pub fn name(self) -> Option<&'a str> {
        if let Self::Word(name) | Self::Quoted(name) = self { Some(name) } else { None }
    }

    pub fn is(self, keyword: &str) -> bool {
        matches!(self, Self::Word(word) if word.eq_ignore_ascii_case(keyword))
    }
}

pub(super) struct Tokens<'a> {
    text: &'a str,
    rest: &'a str,
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, rest: text }
    }

    /// About what comes next.
    pub fn error(&self, message: impl Into<String>) -> DataError {
        DataError::at(self.text, self.text.len() - self.rest.trim_start().len(), message)
    }

    pub fn peek(&self) -> Option<Token<'a>> {
        Self { ..*self }.next()
    }

    /// Takes the next token if it is this mark.
    pub fn takes(&mut self, mark: &str) -> bool {
        (self.peek() == Some(Token::Mark(mark))).then(|| self.next()).is_some()
    }

    /// Takes the next token, which must be a name.
    pub fn name(&mut self) -> Result<&'a str, DataError> {
        let name = self
            .peek()
            .and_then(Token::name)
            .ok_or_else(|| self.unexpected("a name or a value"))?;
        self.next();
        Ok(name)
    }

    pub fn unexpected(&self, wanted: &str) -> DataError {
        match self.peek() {
            Some(_) => self.error(format!("expected {wanted} here")),
            None => self.error("the file ends before all brackets are closed"),
        }
    }

    fn skip_comments(&mut self) {
        loop {
            self.rest = self.rest.trim_start();
            let end = match self.rest.as_bytes() {
                [b'#', ..] | [b'/', b'/', ..] => "\n",
                [b'/', b'*', ..] => "*/",
                _ => return,
            };
            self.rest = self.rest.split_once(end).map_or("", |parts| parts.1);
        }
    }
}

impl<'a> Iterator for Tokens<'a> {
    type Item = Token<'a>;

    fn next(&mut self) -> Option<Token<'a>> {
        self.skip_comments();
        let rest = self.rest;
        let mut later = rest.char_indices().skip(1);
        let is_arrow = |text: &str| text.starts_with("->") || text.starts_with("--");
        let is_letter = |c: char| c.is_alphanumeric() || !c.is_ascii() || "_.+-".contains(c);
        let (mut is_escaped, mut depth) = (false, 1);
        let (token, length) = match rest.chars().next()? {
            '"' => {
                let closes = |&(_, c): &(usize, char)| {
                    let was_escaped = std::mem::replace(&mut is_escaped, c == '\\');
                    is_escaped &= !was_escaped;
                    c == '"' && !was_escaped
                };
                later.find(closes).map(|(end, _)| (Token::Quoted(&rest[1..end]), end + 1))?
            }
            '<' => {
                let closes = |&(_, c): &(usize, char)| {
                    depth += i32::from(c == '<') - i32::from(c == '>');
                    depth == 0
                };
                later.find(closes).map(|(end, _)| (Token::Quoted(&rest[1..end]), end + 1))?
            }
            _ if is_arrow(rest) => (Token::Mark(&rest[..2]), 2),
            first if is_letter(first) => {
                let end = later.find(|&(place, c)| {
                    !is_letter(c) || c.is_whitespace() || is_arrow(&rest[place..])
                });
                let end = end.map_or(rest.len(), |end| end.0);
                (Token::Word(&rest[..end]), end)
            }
            _ => (Token::Mark(&rest[..1]), 1),
        };
        self.rest = &rest[length..];
        Some(token)
    }
}
