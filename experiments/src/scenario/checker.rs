//! Checking a network and its start.

use std::fmt::Display;

use std::collections::BTreeSet;
use std::sync::Arc;

use peerloop_core::{Duration, NodeId};
use peerloop_protocols::driver::AnySetup;
use peerloop_protocols::judge::components;
use peerloop_protocols::placement::Choices;
use peerloop_traces::data::{EdgeList, GraphLayout};

use super::{Conditions, Hosts, MOST_EDGES, MOST_NODES, Scenario};
use crate::file::DataFiles;
use crate::file::document::Value;
use crate::file::schema::{self, Fault, Placement, Start, Step};
use crate::problem::Problem;
use crate::registry::Registry;

/// What the checks of one scenario share.
pub(super) struct Checker<'a> {
    pub document: &'a Value,
    pub data_files: &'a mut DataFiles,
    pub protocol: &'a dyn AnySetup,
    pub registry: &'a Registry,
    pub hosts: Option<Hosts>,
}

impl Scenario {
    pub fn build(
        file: &schema::Experiment,
        document: &Value,
        data_files: &mut DataFiles,
        registry: &Registry,
    ) -> Result<Self, Problem> {
        let missing = |what| document.origin.problem(format!("missing field {what}"));
        let placement = file.placement.map_or(Choices::SINGLE, Placement::resolve);
        let at_placement = |invalid: peerloop_protocols::Invalid| {
            document.origin_of(&format!("placement.{}", invalid.field)).problem(invalid.message)
        };
        placement.validate().map_err(at_placement)?;
        let named = document.get("protocol").ok_or_else(|| missing("`protocol` or `model`"))?;
        let protocol = registry.protocol(named, placement)?;
        let mut checker =
            Checker { document, data_files, protocol: &*protocol, registry, hosts: None };
        checker.hosts = checker.hosts(file)?;
        let drift = (0.0..=500_000.0).contains(&file.clocks.drift_ppm);
        checker.require(drift, "clocks.drift_ppm", "`drift_ppm` must be from 0 to 500000")?;
        let sample_every =
            file.sample_every.or(protocol.period()).unwrap_or(Duration::from_secs(1));
        checker.require(
            sample_every > Duration::ZERO,
            "sample_every",
            "this must be longer than zero",
        )?;
        let mut capacity = file.capacity.clone();
        checker.data_files.complete(&mut capacity, document.get("capacity"))?;
        let steps = file.steps.clone().ok_or_else(|| missing("`steps`"))?;
        let churn = |(index, step): (usize, &Step)| match step {
            Step::Churn(step) => checker.churn(step, &format!("steps.{index}")).map(Some),
            _ => Ok(None),
        };
        let churns = steps.iter().enumerate().map(churn).collect::<Result<Vec<_>, _>>()?;
        let nodes = checker.initial_nodes(&churns, file.nodes)?;
        let (nodes, graph) = checker.start(&file.start, nodes)?;
        let network = checker.conditions(&file.network, Conditions::default(), "network")?;
        let joiners = file.faults.iter().filter(|fault| matches!(fault, Fault::Join { .. }));
        let census = (nodes as usize, joiners.count());
        let (steps, ids) = checker.steps(steps.into_iter().zip(churns), census, &network)?;
        let faults = checker.faults(&file.faults, ids)?;
        let drops = checker.drops(&file.network.drop, ids)?;
        let (start, clocks) = (file.start.clone(), file.clocks);
        let scenario = Self {
            nodes,
            protocol: protocol.clone(),
            capacity,
            start,
            graph,
            network,
            hosts: checker.hosts.clone(),
            drops,
            faults,
            clocks,
            steps,
            sample_every,
            probes: file.probes.clone(),
        };
        checker.extent(&scenario)?;
        checker.idle_settings(&scenario, placement, ids);
        Ok(scenario)
    }
}

impl Checker<'_> {
    pub fn require(&self, holds: bool, path: &str, message: impl Display) -> Result<(), Problem> {
        self.document.require(holds, path, message)
    }

    /// Refuses what is at `path` unless the protocol is `able`.
    pub fn needs(&self, able: bool, path: &str, lack: &str) -> Result<(), Problem> {
        self.require(
            able,
            path,
            format!("this does not work with {}, which {lack}", self.protocol.about().name),
        )
    }

    /// A name that becomes part of metrics' names. `whose` is a step or a class.
    pub fn new_name(
        &self,
        whose: &str,
        name: &str,
        taken: &mut BTreeSet<String>,
        path: &str,
    ) -> Result<(), Problem> {
        let is_word = name.starts_with(char::is_alphabetic)
            && name.chars().all(|c| c.is_alphanumeric() || "_- ".contains(c));
        let rule = "begins with a letter, and has only letters, digits, spaces, `_` and `-`";
        self.require(is_word, path, format!("a {whose}'s name {rule}"))?;
        self.require(taken.insert(name.into()), path, format!("the name `{name}` is taken"))
    }

    pub fn warn(&mut self, path: &str, message: impl Display) {
        self.data_files.warn(format!("{}: {message}", self.document.origin_of(path)));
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
            _ if abilities.graph_starts && !matches!(start, Start::Arbitrary { .. }) => {}
            _ => self.needs(abilities.self_stabilizing, "start", "is not self-stabilizing")?,
        }
        let in_range = |nodes: u64| (1..=MOST_NODES as u64).contains(&nodes);
        let limits = format!("the number of nodes must be from 1 to {MOST_NODES}");
        self.require(nodes.is_none_or(|nodes| in_range(nodes.into())), "nodes", &limits)?;
        if let (&Start::RandomGraph { degree }, Some(nodes)) = (start, nodes) {
            self.require(degree > 0, "start.degree", "`degree` must be at least 1")?;
            let edges = u64::from(degree.min(nodes - 1)) * u64::from(nodes);
            let too_many = format!("that makes more than the limit of {MOST_EDGES} edges");
            self.require(edges <= MOST_EDGES, "start.degree", too_many)?;
            if degree >= nodes {
                self.warn(
                    "start.degree",
                    format!("`degree` is capped at the {} others", nodes - 1),
                );
            }
        }
        let &Start::Edges { ref path, ref list, form, header, undirected } = start else {
            return Ok((
                nodes.ok_or_else(|| self.document.origin.problem("missing field `nodes`"))?,
                None,
            ));
        };
        let graph = match (path, list) {
            (Some(path), None) => self
                .data_files
                .graph(path, GraphLayout { form, header, undirected })
                .map_err(|e| e.or_at(self.document.origin_of("start.path")))?,
            (None, Some(list)) => {
                let named = list.iter().map(|&(a, b)| u64::from(a.max(b)) + 1).max().unwrap_or(0);
                let count = named.max(nodes.unwrap_or(0).into());
                self.require(in_range(count), "start.list", &limits)?;
                let labels = (0..count).map(|id| id.to_string()).collect();
                self.require(
                    form.is_none() && header.is_none(),
                    "start",
                    "`form` and `header` are for a `path`",
                )?;
                let back = list.iter().filter(|_| undirected == Some(true)).map(|&(a, b)| (b, a));
                let edges = list.iter().copied().chain(back).collect();
                Arc::new(EdgeList { labels, edges, ..EdgeList::default() })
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
}
