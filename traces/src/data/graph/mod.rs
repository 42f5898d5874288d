//! Graphs, from any of their forms.

mod dot;
mod gml;
mod lines;
mod lists;
mod markup;
mod matrices;
mod tokens;

use serde::Deserialize;

use super::form::Form;
use super::labels::{Numbering, lookalikes};
use super::{DataError, Recognised};

/// The most nodes that a file may claim to have without naming them.
const MOST_NODES: u64 = 20_000_000;

/// A directed graph whose nodes are numbered from 0, in the order of their labels.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct EdgeList {
    /// Each node's label in the file.
    pub labels: Vec<String>,
    /// (from, to), sorted, without repeats and loops.
    pub edges: Vec<(u32, u32)>,
    /// What was passed over or assumed.
    pub warnings: Vec<String>,
}

/// How to read a graph. What is left out is told from the file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct GraphLayout {
    /// For a table that could be more than one.
    pub form: Option<GraphForm>,
    /// Whether the first row of a list of edges is something else.
    pub header: Option<bool>,
    /// Whether each edge goes both ways, whatever the file says.
    pub undirected: Option<bool>,
}

/// What the rows of a table are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
pub enum GraphForm {
    /// Each is one edge.
    EdgeList,
    /// Each is a node, and then those that it knows.
    AdjacencyList,
    /// Each has a number for every node, which is 0 unless there is an edge.
    AdjacencyMatrix,
}

/// A graph as its file has it.
#[derive(Default)]
struct Draft {
    form: &'static str,
    /// Those that may have no edge.
    nodes: Vec<String>,
    /// (from, to, whether it goes both ways)
    edges: Vec<(String, String, bool)>,
    warnings: Vec<String>,
}

impl Draft {
    fn of(form: &'static str) -> Self {
        Self { form, ..Self::default() }
    }

    fn add(&mut self, from: &str, to: &str, is_undirected: bool) {
        self.edges.push((from.into(), to.into(), is_undirected));
    }

    /// For the forms that list their nodes, where any other end is a slip.
    fn require_known_ends(&self) -> Result<(), DataError> {
        let known = std::collections::BTreeSet::from_iter(&self.nodes);
        let mut ends = self.edges.iter().flat_map(|(from, to, _)| [from, to]);
        match ends.find(|end| !known.is_empty() && !known.contains(end)) {
            Some(end) => Err(DataError::whole(format!(
                "an edge names \"{end}\", which is not among the nodes"
            ))),
            None => Ok(()),
        }
    }

    fn finish(self, undirected: Option<bool>) -> Result<Recognised<EdgeList>, DataError> {
        if self.edges.is_empty() {
            return Err(DataError::whole(format!("the file is {}, but has no edges", self.form)));
        }
        let ends = self.edges.iter().flat_map(|(from, to, _)| [from, to]);
        let nodes = Numbering::of(self.nodes.iter().chain(ends).map(String::as_str));
        let number = |(from, to, both): &(String, String, bool)| {
            (nodes.number(from), nodes.number(to), undirected.unwrap_or(*both))
        };
        let mut given =
            Vec::from_iter(self.edges.iter().map(number).filter(|(from, to, _)| from != to));
        given.sort_unstable();
        given.dedup();
        let both_ways = given.iter().flat_map(|&(from, to, both)| {
            [(from, to)].into_iter().chain(both.then_some((to, from)))
        });
        let mut edges = Vec::from_iter(both_ways);
        edges.sort_unstable();
        edges.dedup();
        let left_out = self.edges.len() - given.len();
        let repeats =
            (left_out > 0).then(|| format!("{left_out} loops and repeated edges are left out"));
        let twins = lookalikes(nodes.labels.iter().map(String::as_str));
        let warnings = repeats.into_iter().chain(self.warnings).chain(twins).collect();
        Ok(Recognised {
            content: EdgeList { labels: nodes.labels, edges, warnings },
            form: self.form,
        })
    }
}

/// Reads a graph whose nodes are whole numbers, with or without gaps, or names.
pub fn read_edges(text: &str) -> Result<EdgeList, DataError> {
    read_graph(text, GraphLayout::default()).map(|graph| graph.content)
}

/// [`read_edges`] with settings.
pub fn read_graph(text: &str, layout: GraphLayout) -> Result<Recognised<EdgeList>, DataError> {
    let draft = match Form::of(text) {
        Form::Table => lines::read(text, layout),
        Form::Json => markup::of_json(text, layout),
        Form::GraphMl => markup::of_graphml(text),
        Form::Gml => gml::read(text),
        Form::Dot => dot::read(text),
        Form::MatrixMarket => matrices::of_matrix_market(text),
        other => Err(other.refusal("a graph")),
    };
    draft?.finish(layout.undirected)
}
