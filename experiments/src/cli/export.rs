//! `peerloop export`: the overlay of a snapshot, for programs that draw or study graphs.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use serde::Deserialize;

use super::Printed;
use crate::problem::Problem;
use crate::report::svg::escape;

#[derive(Args)]
pub(super) struct Options {
    /// A file that `run --snapshot` or `replay --snapshot` has written
    snapshot: PathBuf,
    /// The format to print
    #[arg(long)]
    to: Format,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Graphml,
    Dot,
}

#[derive(Deserialize)]
struct Snapshot {
    nodes: Vec<Node>,
}

#[derive(Deserialize)]
struct Node {
    id: u32,
    position: String,
    capacity: f64,
    class: Option<String>,
    site: Option<String>,
    links: Vec<u32>,
}

/// With their types in GraphML.
const ATTRIBUTES: [(&str, &str); 4] =
    [("position", "string"), ("capacity", "double"), ("class", "string"), ("site", "string")];

impl Node {
    fn attributes(&self) -> impl Iterator<Item = (&'static str, String)> {
        let (position, capacity) = (self.position.clone(), self.capacity.to_string());
        let values = [Some(position), Some(capacity), self.class.clone(), self.site.clone()];
        ATTRIBUTES.into_iter().zip(values).filter_map(|((name, _), value)| Some((name, value?)))
    }
}

impl Snapshot {
    /// Those between two members.
    fn edges(&self) -> impl Iterator<Item = (u32, u32)> {
        let members = BTreeSet::from_iter(self.nodes.iter().map(|node| node.id));
        let all = self.nodes.iter().flat_map(|node| node.links.iter().map(|&to| (node.id, to)));
        all.filter(move |(from, to)| from != to && members.contains(to))
    }

    fn graphml(&self, out: &mut String) -> std::fmt::Result {
        writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
        writeln!(out, r#"<graphml xmlns="http://graphml.graphdrawing.org/xmlns">"#)?;
        for (name, sort) in ATTRIBUTES {
            writeln!(
                out,
                r#"<key id="{name}" for="node" attr.name="{name}" attr.type="{sort}"/>"#
            )?;
        }
        writeln!(out, r#"<graph edgedefault="directed">"#)?;
        for node in &self.nodes {
            write!(out, r#"<node id="{}">"#, node.id)?;
            for (name, value) in node.attributes() {
                write!(out, r#"<data key="{name}">{}</data>"#, escape(&value))?;
            }
            writeln!(out, "</node>")?;
        }
        for (from, to) in self.edges() {
            writeln!(out, r#"<edge source="{from}" target="{to}"/>"#)?;
        }
        writeln!(out, "</graph>\n</graphml>")
    }

    fn dot(&self, out: &mut String) -> std::fmt::Result {
        writeln!(out, "digraph overlay {{")?;
        for node in &self.nodes {
            let quoted = node.attributes().map(|(name, value)| format!("{name}={value:?}"));
            writeln!(out, "  {} [{}];", node.id, Vec::from_iter(quoted).join(", "))?;
        }
        self.edges().try_for_each(|(from, to)| writeln!(out, "  {from} -> {to};"))?;
        writeln!(out, "}}")
    }
}

pub(super) fn export(options: &Options) -> Printed {
    let path = options.snapshot.display();
    let bytes = std::fs::read(&options.snapshot)
        .map_err(|cause| Problem::new(format!("cannot read {path}: {cause}")))?;
    let snapshot: Snapshot = serde_json::from_slice(&bytes).map_err(|cause| {
        Problem::new(format!("{path} is not a snapshot: {cause}"))
            .with_help("`run --snapshot` writes them into the folder `snapshots`")
    })?;
    let mut text = String::new();
    let written = match options.to {
        Format::Graphml => snapshot.graphml(&mut text),
        Format::Dot => snapshot.dot(&mut text),
    };
    written.expect("a string takes any text");
    Ok((text, true))
}
