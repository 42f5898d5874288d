//! Graphviz's dot language. Of the crates for it, dot-parser is under the GPL, and graphviz-rust
//! has neither `a -> {b c}` nor names beyond ASCII.

use super::Draft;
use super::tokens::{Token, Tokens};
use crate::data::DataError;

const DEEPEST: usize = 64;

struct Parser<'a> {
    tokens: Tokens<'a>,
    draft: Draft,
}

pub(super) fn read(text: &str) -> Result<Draft, DataError> {
    let mut parser = Parser { tokens: Tokens::new(text), draft: Draft::of("a dot graph") };
    parser.tokens.find(|token| *token == Token::Mark("{"));
    let nodes = parser.block(0, None)?;
    if parser.tokens.peek().is_some() {
        return Err(parser.tokens.error("there is more after the graph; keep one graph in a file"));
    }
    Ok(Draft { nodes: nodes.into_iter().map(String::from).collect(), ..parser.draft })
}

impl<'a> Parser<'a> {
    /// The statements up to a closing brace. Gives the nodes that they name. `way` is the `dir` of
    /// edges that have none of their own.
    fn block(&mut self, depth: usize, mut way: Option<&'a str>) -> Result<Vec<&'a str>, DataError> {
        if depth > DEEPEST {
            return Err(self
                .tokens
                .error(format!("subgraphs nest deeper than the limit of {DEEPEST}")));
        }
        let mut nodes = Vec::new();
        while !self.tokens.takes("}") {
            match self.tokens.peek() {
                Some(Token::Mark(";" | ",")) => _ = self.tokens.next(),
                Some(token) if ["graph", "node", "edge"].iter().any(|word| token.is(word)) => {
                    self.tokens.next();
                    way = self.direction()?.filter(|_| token.is("edge")).or(way);
                }
                _ => nodes.extend(self.statement(depth, way)?),
            }
        }
        Ok(nodes)
    }

    /// A setting, a node, a subgraph, or a chain of edges between such.
    fn statement(&mut self, depth: usize, way: Option<&'a str>) -> Result<Vec<&'a str>, DataError> {
        let (mut ends, mut is_undirected) = (vec![self.end(depth, way)?], false);
        if self.tokens.takes("=") {
            return self.tokens.name().map(|_| Vec::new());
        }
        while let Some(Token::Mark(arrow @ ("->" | "--"))) = self.tokens.peek() {
            self.tokens.next();
            is_undirected = arrow == "--";
            ends.push(self.end(depth, way)?);
        }
        let way = self.direction()?.or(way);
        for pair in ends.windows(2) {
            for (&from, &to) in
                pair[0].iter().flat_map(|from| pair[1].iter().map(move |to| (from, to)))
            {
                self.draft.add(from, to, is_undirected || matches!(way, Some("both" | "none")));
            }
        }
        Ok(ends.concat())
    }

    fn end(&mut self, depth: usize, way: Option<&'a str>) -> Result<Vec<&'a str>, DataError> {
        if self.tokens.peek().is_some_and(|token| token.is("subgraph")) {
            self.tokens.next();
            let _name = self.tokens.name();
        }
        if self.tokens.takes("{") {
            return self.block(depth + 1, way);
        }
        let node = self.tokens.name()?;
        while self.tokens.takes(":") {
            let _port = self.tokens.name()?;
        }
        Ok(vec![node])
    }

    /// Takes any lists of attributes, and gives their `dir`.
    fn direction(&mut self) -> Result<Option<&'a str>, DataError> {
        let mut way = None;
        while self.tokens.takes("[") {
            while !self.tokens.takes("]") {
                match self.tokens.next().ok_or_else(|| self.tokens.unexpected("`]`"))? {
                    key if key.is("dir") && self.tokens.takes("=") => {
                        way = Some(self.tokens.name()?)
                    }
                    _ => {}
                }
            }
        }
        Ok(way)
    }
}
