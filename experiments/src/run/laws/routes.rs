//! The law of routes: what a request's messages show, against what the protocol says of it.

use peerloop_core::{Answer, Duration, Operation, Status};

use super::breaches::Rule;
use crate::run::workload::Open;
use crate::run::world::World;

/// Longer than acknowledge-and-retry ever waits, even by a slow clock.
const SILENCE: Duration = Duration::from_secs(10);
/// A route is far above the protocol's bound from this many times that.
const FAR: u32 = 2;

impl World<'_> {
    pub fn check_route(&mut self, request: &Open, answer: Answer) {
        let Some(trail) = self.judge_mut().trail(answer.id) else { return };
        let (route, nodes) = (trail.route(answer.owner), Vec::from_iter(trail.nodes()));
        let history = self.judge().history();
        // One that comes or goes can only pass a request to whomever it knows.
        let is_lap = route.is_lap
            && matches!(request.operation, Operation::Locate(_))
            && nodes.iter().all(|&id| history.is_steady(id) && self.members.contains(id));
        let Answer { id, owner, hops, .. } = answer;
        let is_orderly = self.was_orderly(request);
        // Each change may cost a hop, but only while some node has yet to catch up with it.
        let detours =
            history.changes().min(request.illegal_nodes.max(self.judge().illegal_nodes()));
        let (length, detours) = match self.was_legal_throughout(request) {
            true => (hops.max(route.reach), 0),
            false => (if is_orderly { route.reach } else { 0 }, detours as u32),
        };
        let nodes = (self.members.len() + history.departed.len()).max(1) as u32;
        let bound = self.setup.most_hops(nodes).filter(|bound| length > bound * FAR + detours);
        let (rule, details) = if let Some(shortest) = route.shortest.filter(|&least| hops < least) {
            (
                Rule::HopsUnderstated,
                format!("counts {hops}, but took {shortest} to get to node {owner}"),
            )
        } else if let Some(bound) = bound {
            (Rule::LongRoute, format!("took {length} hops, where the bound is {bound}"))
        } else if is_lap && is_orderly {
            (Rule::SilentRestart, format!("reached node {owner}, and went round to it again"))
        } else {
            return;
        };
        self.breach(rule, format!("request {id} of node {} {details}", request.origin));
    }

    /// For a request whose time has run out. It may be slow, or have gone down with a node.
    pub fn check_silence(&mut self, id: u64, request: &Open) {
        let now = self.now();
        let Some(trail) = self.judge_mut().trail(id) else { return };
        if trail.was_dropped || trail.in_channels > 0 || now - trail.last_sent <= SILENCE {
            return;
        }
        let nodes = Vec::from_iter(trail.nodes());
        let may_have_it = |&node: &_| {
            self.sim().status(node) != Status::Up
                || self.workload.was_off_since(node, request.issued)
                || self.sim().node(node).requests().contains(&id)
        };
        if !nodes.iter().any(may_have_it) {
            let (origin, last) = (request.origin, nodes[nodes.len().saturating_sub(2)]);
            let details = format!("request {id} of node {origin} was last seen at node {last}");
            self.breach(Rule::SilentDrop, details);
        }
    }
}
