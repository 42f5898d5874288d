//! Checking one sweep point, and making its plan.

use std::sync::Arc;

use peerloop_core::{Duration, Network, NodeId};
use peerloop_protocols::judge::components;
use peerloop_traces::data::EdgeList;

use super::{Library, MOST_NODES, Plan, PlannedStep};
use crate::document::Value;
use crate::registry::Runner;
use crate::schema::{self, Capacity, Expectation, Start};
use crate::{Problem, Registry, metrics};

/// What the checks of one sweep point share.
pub(super) struct Checker<'a> {
    pub document: &'a Value,
    pub library: &'a mut Library,
    pub protocol: &'a dyn Runner,
}

impl Plan {
    pub(super) fn build(
        document: &Value,
        library: &mut Library,
        registry: &Registry,
    ) -> Result<Self, Problem> {
        let file: schema::Experiment = document.read()?;
        let protocol = registry.build(document.get("protocol").expect("the schema requires it"))?;
        let mut checker = Checker { document, library, protocol: &*protocol };
        checker.require(file.runs > 0, "runs", "`runs` must be at least 1")?;
        let last_seed = file.seed.checked_add((file.runs - 1).into());
        checker.require(
            last_seed.is_some(),
            "seed",
            "the last run's seed would not fit into 64 bits",
        )?;
        let drift = (0.0..=500_000.0).contains(&file.clocks.drift_ppm);
        checker.require(drift, "clocks.drift_ppm", "`drift_ppm` must be from 0 to 500000")?;
        let sample_every =
            file.sample_every.or(protocol.period()).unwrap_or(Duration::from_secs(1));
        checker.require(
            sample_every > Duration::ZERO,
            "sample_every",
            "this must be longer than zero",
        )?;
        checker.capacity(&file.capacity, "capacity")?;
        let (nodes, graph) = checker.start(&file.start, file.nodes)?;
        let network = checker.network(&file.network, Network::default(), "network")?;
        let steps = checker.steps(file.steps, nodes as usize, &network)?;
        let metrics = metric_names(&file.start, &steps);
        for (index, expectation) in file.expect.iter().enumerate() {
            checker.expectation(expectation, &metrics, &format!("expect.{index}"))?;
        }
        Ok(Self {
            name: file.name,
            seed: file.seed,
            runs: file.runs,
            nodes,
            protocol,
            capacity: file.capacity,
            start: file.start,
            graph,
            network,
            clocks: file.clocks,
            steps,
            sample_every,
            expect: file.expect,
            metrics,
            text: document.to_string(),
            files: std::mem::take(&mut library.used),
        })
    }
}

fn metric_names(start: &Start, steps: &[PlannedStep]) -> Arc<[String]> {
    let of_start =
        matches!(start, Start::Joins { .. }).then(|| ("start", metrics::CONVERGE.to_vec()));
    let of_steps =
        steps.iter().map(|planned| (planned.name.as_str(), metrics::of_step(&planned.step)));
    let groups = of_start.into_iter().chain(of_steps).chain([("final", metrics::FINAL.to_vec())]);
    groups
        .flat_map(|(step, all)| all.into_iter().map(move |(name, _)| format!("{step}.{name}")))
        .collect()
}

impl Checker<'_> {
    /// Blames the value at `path` unless `holds`.
    pub fn require(
        &self,
        holds: bool,
        path: &str,
        message: impl std::fmt::Display,
    ) -> Result<(), Problem> {
        if holds { Ok(()) } else { Err(self.document.origin_of(path).problem(message)) }
    }

    /// Refuses what is at `path` unless the protocol is `able`.
    pub fn needs(&self, able: bool, path: &str, lack: &str) -> Result<(), Problem> {
        self.require(
            able,
            path,
            format!("this does not work with {}, which {lack}", self.protocol.about().name),
        )
    }

    pub fn warn(&mut self, path: &str, message: impl std::fmt::Display) {
        self.library.warn(format!("{}: {message}", self.document.origin_of(path)));
    }

    pub fn capacity(&self, capacity: &Capacity, path: &str) -> Result<(), Problem> {
        match capacity {
            Capacity::Uniform { min, max } => {
                self.require(min.0 <= max.0, path, "`min` is above `max`")
            }
            Capacity::List { values } => {
                self.require(!values.is_empty(), path, "the list is empty")
            }
            Capacity::Equal | Capacity::Constant { .. } => Ok(()),
        }
    }

    /// The number of nodes, and the start graph if one is given.
    fn start(
        &mut self,
        start: &Start,
        nodes: Option<u32>,
    ) -> Result<(u32, Option<Arc<EdgeList>>), Problem> {
        let abilities = self.protocol.abilities();
        match start {
            Start::Legal => {}
            Start::Joins { .. } => self.needs(abilities.membership, "start", "has no joins")?,
            _ => self.needs(abilities.self_stabilizing, "start", "is not self-stabilizing")?,
        }
        let in_range = |nodes: u64| (1..=MOST_NODES as u64).contains(&nodes);
        let limits = format!("the number of nodes must be from 1 to {MOST_NODES}");
        self.require(nodes.is_none_or(|nodes| in_range(nodes.into())), "nodes", &limits)?;
        let Start::Edges { path, list } = start else {
            return Ok((
                nodes.ok_or_else(|| self.document.origin.problem("missing field `nodes`"))?,
                None,
            ));
        };
        let graph = match (path, list) {
            (Some(path), None) => self
                .library
                .graph(path)
                .map_err(|e| e.or_at(self.document.origin_of("start.path")))?,
            (None, Some(list)) => {
                let named = list.iter().map(|&(a, b)| u64::from(a.max(b)) + 1).max().unwrap_or(0);
                let count = named.max(nodes.unwrap_or(0).into());
                self.require(in_range(count), "start.list", &limits)?;
                let labels = (0..count).map(|id| id.to_string()).collect();
                Arc::new(EdgeList { labels, edges: list.clone(), warnings: Vec::new() })
            }
            _ => {
                return Err(self
                    .document
                    .origin_of("start")
                    .problem("give either `path` or `list`"));
            }
        };
        let count = graph.labels.len() as u32;
        self.require(in_range(count.into()), "start", &limits)?;
        let disagrees =
            format!("the start graph has {count} nodes; leave `nodes` out, or make it agree");
        self.require(nodes.is_none_or(|nodes| nodes == count), "nodes", disagrees)?;
        self.connectivity(&graph);
        Ok((count, Some(graph)))
    }

    fn connectivity(&mut self, graph: &EdgeList) {
        let nodes: Vec<NodeId> = (0..graph.labels.len() as u32).map(NodeId).collect();
        let groups = components(&nodes, graph.edges.iter().map(|&(a, b)| (NodeId(a), NodeId(b))));
        if let [largest, other, ..] = &groups[..] {
            let [a, b] = [largest, other].map(|group| &graph.labels[group[0].index()]);
            let message = format!(
                "the start graph is not weakly connected, so it can never converge: it has {} \
                 components, the largest with {} of {} nodes; no path joins {a} and {b}",
                groups.len(),
                largest.len(),
                nodes.len(),
            );
            self.warn("start", message);
        }
    }

    fn expectation(
        &self,
        expectation: &Expectation,
        metrics: &[String],
        path: &str,
    ) -> Result<(), Problem> {
        let Expectation { metric, at_least, at_most, .. } = expectation;
        if !metrics.contains(metric) {
            let origin = self.document.origin_of(&format!("{path}.metric"));
            return Err(Problem::unknown("metric", metric, metrics).or_at(origin));
        }
        self.require(at_least.or(*at_most).is_some(), path, "give `at_least`, `at_most` or both")?;
        let possible = at_least.zip(*at_most).is_none_or(|(least, most)| least <= most);
        self.require(possible, path, "`at_least` is above `at_most`")
    }
}
