//! The Graph Modelling Language: keys with values, which may be lists of the same.

use super::Draft;
use super::tokens::Tokens;
use crate::data::DataError;

pub(super) fn read(text: &str) -> Result<Draft, DataError> {
    let (mut tokens, mut draft) = (Tokens::new(text), Draft::of("a GML graph"));
    // The keys of the lists that are open, and the fields of the present node or edge.
    let (mut path, mut id, mut ends, mut is_directed) = (Vec::new(), None, [None; 2], false);
    while tokens.peek().is_some() || !path.is_empty() {
        if !path.is_empty() && tokens.takes("]") {
            match path[..] {
                ["graph", "node"] => draft.nodes.push(
                    id.take()
                        .map(String::from)
                        .ok_or_else(|| tokens.error("the node before this has no id"))?,
                ),
                ["graph", "edge"] => match std::mem::take(&mut ends) {
                    [Some(from), Some(to)] => draft.add(from, to, false),
                    _ => {
                        return Err(tokens.error("the edge before this has no source or no target"));
                    }
                },
                _ => {}
            }
            path.pop();
            continue;
        }
        let key = tokens.name()?;
        if tokens.takes("[") {
            path.push(key);
            continue;
        }
        let value = tokens.name()?;
        match (&path[..], key) {
            (["graph"], "directed") => is_directed = value == "1",
            (["graph", "node"], "id") => id = Some(value),
            (["graph", "edge"], "source") => ends[0] = Some(value),
            (["graph", "edge"], "target") => ends[1] = Some(value),
            _ => {}
        }
    }
    draft.edges.iter_mut().for_each(|edge| edge.2 = !is_directed);
    draft.require_known_ends().map(|()| draft)
}
