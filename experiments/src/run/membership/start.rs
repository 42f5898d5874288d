//! The state in which a run begins.

use std::collections::BTreeSet;

use peerloop_core::{Duration, NodeId, Purpose, Stream};
use peerloop_protocols::{Garbage, Host};

use crate::file::schema::Start;
use crate::plan::Scenario;
use crate::problem::{Kind, Problem};
use crate::run::world::World;

impl World<'_> {
    /// Builds the network. Returns the metrics of `start`, if it has any.
    pub fn start(&mut self) -> Result<Vec<Option<f64>>, Problem> {
        let size = self.plan.nodes as usize;
        self.sim_mut().reserve(size);
        self.assign_first_roles();
        let ids: Vec<NodeId> = (0..size).map(|i| self.create(None, None, i)).collect();
        let mut random = stream(self.seed);
        let mut garbage_in_channels = None;
        match self.plan.start {
            Start::Joins { every, within } => return self.start_by_joins(&ids, every, within),
            Start::Legal => self.driver.link_legally(&self.members.hosts),
            Start::Arbitrary { false_capacities } => {
                let false_capacities =
                    false_capacities.unwrap_or(!self.setup.abilities().assumes_no_change);
                let edges = random_tree(&ids, true, &mut random);
                let garbage = &mut Garbage::new(&mut random, &self.members.hosts, false_capacities);
                for (&id, keep) in ids.iter().zip(self.out_lists(&edges)) {
                    self.driver.scramble(id, &keep, garbage);
                }
                garbage_in_channels = Some(false_capacities);
            }
            _ => {
                let edges = start_edges(self.plan, self.seed).expect("the other starts are graphs");
                for (&id, others) in ids.iter().zip(self.out_lists(&edges)) {
                    self.driver.acquaint(id, &others);
                }
            }
        }
        // The edges of the start are given, not made by the protocol.
        self.uncounted(|world| {
            ids.iter().for_each(|&id| world.switch_on(id));
            if let Some(false_capacities) = garbage_in_channels {
                world.inject_garbage(&ids, false_capacities, &mut random);
            }
            world.settle();
        });
        self.judge_mut().mark();
        if matches!(self.plan.start, Start::Legal) && !self.judge().is_legal() {
            let why = self.driver.diagnose();
            let help =
                format!("write or mend `Setup::link_legally`, or choose another start\n{why}");
            return Err(Problem::new(format!(
                "{} has not built a legal state for `start: Legal`",
                self.setup.about().name
            ))
            .with_help(help)
            .of_kind(Kind::Omission));
        }
        if matches!(self.plan.start, Start::Legal) {
            self.begin_at_rest();
        }
        Ok(Vec::new())
    }

    /// For each node, the hosts that its edges lead to.
    fn out_lists(&self, edges: &[(NodeId, NodeId)]) -> Vec<Vec<Host>> {
        let mut lists = vec![Vec::new(); self.members.ever()];
        edges.iter().for_each(|(from, to)| lists[from.index()].push(self.members.host(*to)));
        lists
    }

    fn start_by_joins(
        &mut self,
        ids: &[NodeId],
        every: Option<Duration>,
        within: Option<Duration>,
    ) -> Result<Vec<Option<f64>>, Problem> {
        let period = self.period();
        self.admit(&ids[..1]);
        for id in &ids[1..] {
            self.hold(every.unwrap_or(Duration(period.0 / 10)))?;
            self.admit(&[*id]);
        }
        let values = self.converge(within.unwrap_or(period * 1000), Duration::ZERO)?;
        Ok([values, self.close_step()].concat())
    }
}

/// The graph that a run starts from, if its start is nothing more than that.
pub(crate) fn start_edges(plan: &Scenario, seed: u64) -> Option<Vec<(NodeId, NodeId)>> {
    if let Some(graph) = &plan.graph {
        return Some(graph.edges.iter().map(|&(from, to)| (NodeId(from), NodeId(to))).collect());
    }
    let (ids, random) = (Vec::from_iter((0..plan.nodes).map(NodeId)), &mut stream(seed));
    let mut order = ids.clone();
    random.shuffle(&mut order);
    match plan.start {
        Start::Line => Some(order.windows(2).map(|pair| (pair[0], pair[1])).collect()),
        Start::Star => Some(order[1..].iter().map(|&leaf| (leaf, order[0])).collect()),
        Start::RandomTree => Some(random_tree(&ids, false, random)),
        Start::RandomGraph { degree } => Some(random_graph(plan.nodes, degree, random)),
        _ => None,
    }
}

/// Each node gets edges to `degree` different others, by Floyd's way of sampling.
fn random_graph(nodes: u32, degree: u32, random: &mut Stream) -> Vec<(NodeId, NodeId)> {
    let (others, mut edges) = (nodes - 1, Vec::new());
    for from in 0..nodes {
        let mut chosen = BTreeSet::new();
        for last in others.saturating_sub(degree)..others {
            if !chosen.insert(random.below(u64::from(last) + 1) as u32) {
                chosen.insert(last);
            }
        }
        // A protocol that keeps only the first few must not get the lowest ids.
        let mut chosen = Vec::from_iter(chosen);
        random.shuffle(&mut chosen);
        edges.extend(
            chosen.into_iter().map(|to| (NodeId(from), NodeId(to + u32::from(to >= from)))),
        );
    }
    edges
}

fn stream(seed: u64) -> Stream {
    Stream::new(seed, Purpose::named("start"), 0)
}

/// In random order, each node gets an edge to a random earlier one, or with `either_way` as likely
/// one from it.
pub fn random_tree(ids: &[NodeId], either_way: bool, random: &mut Stream) -> Vec<(NodeId, NodeId)> {
    let mut order = ids.to_vec();
    random.shuffle(&mut order);
    let edge = |i: usize| {
        let (child, parent) = (order[i], order[random.below(i as u64) as usize]);
        if either_way && random.chance(0.5) { (parent, child) } else { (child, parent) }
    };
    (1..order.len()).map(edge).collect()
}
