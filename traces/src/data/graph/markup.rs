//! Graphs in JSON and GraphML.

use serde_json::{Map, Value};

use super::{Draft, GraphLayout, lines};
use crate::data::labels::{ends, is_end};
use crate::data::sheet::Sheet;
use crate::data::xml::{self, Part};
use crate::data::{DataError, json};

pub(super) fn of_graphml(text: &str) -> Result<Draft, DataError> {
    let (mut draft, mut is_undirected, mut graphs) = (Draft::of("a GraphML graph"), false, 0);
    xml::walk(text, |part| {
        let Part::Start(element) = part else { return Ok(()) };
        let needed = |name| element.get(name)?.ok_or(format!("this element has no `{name}`"));
        if element.is("graph") {
            is_undirected = element.get("edgedefault")?.is_some_and(|way| way == "undirected");
            graphs += 1;
        } else if element.is("node") {
            draft.nodes.push(needed("id")?);
        } else if element.is("edge") {
            let both =
                element.get("directed")?.map_or(is_undirected, |directed| directed == "false");
            draft.add(&needed("source")?, &needed("target")?, both);
        } else if element.is("hyperedge") {
            return Err("hyperedges are not read; write each as edges between its nodes".into());
        }
        Ok(())
    })?;
    draft.warnings.extend(
        (graphs > 1).then(|| format!("the file has {graphs} graphs, which are read as one")),
    );
    draft.require_known_ends().map(|()| draft)
}

/// Cytoscape wraps the fields of each node and edge.
fn fields(record: &Value) -> &Value {
    record
        .get("data")
        .filter(|data| data.is_object() && record.get("id").or(record.get("source")).is_none())
        .unwrap_or(record)
}

/// A node as it is named by itself, or in an object.
fn name(node: &Value) -> Option<String> {
    match node {
        Value::String(name) => Some(name.clone()),
        Value::Number(number) => Some(number.to_string()),
        Value::Object(_) => {
            ["id", "key", "name", "label"].iter().find_map(|key| name(fields(node).get(key)?))
        }
        _ => None,
    }
}

pub(super) fn of_json(text: &str, layout: GraphLayout) -> Result<Draft, DataError> {
    let values = serde_json::Deserializer::from_str(text).into_iter::<Value>();
    let values = values.collect::<Result<Vec<_>, _>>().map_err(json::invalid)?;
    if let [Value::Object(root)] = &values[..] {
        let inner = ["graph", "elements"].iter().filter_map(|key| root.get(*key)?.as_object());
        let has_edges = |object: &&Map<_, _>| {
            ["links", "edges", "adjacency"].iter().any(|key| object.contains_key(*key))
        };
        if let Some(graph) = [root].into_iter().chain(inner).find(has_edges) {
            return of_nodes_and_links(graph);
        }
        let neighbours = |known: &Value| {
            known
                .as_array()?
                .iter()
                .map(|one| name(one).filter(|_| !one.is_object()))
                .collect::<Option<Vec<_>>>()
        };
        if let Some(lists) = root.values().map(neighbours).collect::<Option<Vec<_>>>() {
            let mut draft = Draft {
                nodes: root.keys().cloned().collect(),
                ..Draft::of("an adjacency list in JSON")
            };
            for (node, others) in root.keys().zip(lists) {
                others.iter().for_each(|other| draft.add(node, other, false));
            }
            return Ok(draft);
        }
    }
    let sheet = Sheet::new(text, "a graph", &|row| ends(row).is_some())?;
    if sheet.has_fields && !sheet.has_header(|row| ends(row).is_some()) {
        return Err(sheet.lacks("the two ends of an edge, such as source and target"));
    }
    lines::of_rows(sheet.rows, None, layout)
}

fn of_nodes_and_links(graph: &Map<String, Value>) -> Result<Draft, DataError> {
    let list = |key: &str| graph.get(key).and_then(Value::as_array).map(Vec::as_slice);
    let is_undirected = graph.get("directed") == Some(&Value::Bool(false));
    let named = list("nodes").unwrap_or_default().iter().enumerate();
    let mut nodes =
        Vec::from_iter(named.map(|(place, node)| name(node).unwrap_or(place.to_string())));
    nodes.extend(
        graph.get("nodes").and_then(Value::as_object).into_iter().flat_map(Map::keys).cloned(),
    );
    let mut draft = Draft::of("a graph of nodes and links in JSON");
    for (node, others) in nodes.iter().zip(list("adjacency").unwrap_or_default()) {
        let others = others.as_array().into_iter().flatten().filter_map(name);
        others.for_each(|other| draft.add(node, &other, false));
    }
    let mut are_numbers = true;
    for (place, link) in list("links").or(list("edges")).unwrap_or_default().iter().enumerate() {
        let end = |is_start: bool| match fields(link) {
            Value::Array(pair) => pair.get(usize::from(!is_start)),
            link => {
                link.as_object()?.iter().find(|(key, _)| is_end(key, is_start)).map(|field| field.1)
            }
        };
        let Some((from, to)) = end(true).and_then(name).zip(end(false).and_then(name)) else {
            return Err(DataError::whole(format!("link {} has no source or no target", place + 1)));
        };
        are_numbers &=
            end(true).is_some_and(Value::is_u64) && end(false).is_some_and(Value::is_u64);
        draft.add(&from, &to, is_undirected);
    }
    draft.nodes = nodes;
    // D3 may name a node by its place in the list.
    if are_numbers && draft.require_known_ends().is_err() {
        for end in draft.edges.iter_mut().flat_map(|(from, to, _)| [from, to]) {
            end.parse()
                .ok()
                .and_then(|place: usize| draft.nodes.get(place))
                .into_iter()
                .for_each(|name| end.clone_from(name));
        }
    }
    draft.require_known_ends().map(|()| draft)
}
