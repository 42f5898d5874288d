//! The law of routes: what a request's messages show, against what the protocol says of it.

use std::cell::LazyCell;
use std::collections::BTreeMap;

use peerloop_core::{Answer, Duration, NodeId, Operation, Status, Time};

use super::sheet::{Monitor, Sheet};
use crate::run::fact::{Fact, Request};
use crate::run::outcome::{Rule, law};
use crate::run::stage::Scene;

law! {
    /// requests dropped or restarted in silence, miscounted or far too long
    breaches_of_routes:
    SILENT_DROP = "SilentDrop", "a request is dropped in silence";
    SILENT_RESTART = "SilentRestart", "a request starts over in silence";
    TOO_FEW_HOPS = "HopsUnderstated", "an answer counts too few hops";
    LONG_ROUTE = "LongRoute", "a route is far above the protocol's bound";
}

/// Longer than acknowledge-and-retry ever waits, even by a slow clock.
const SILENCE: Duration = Duration::from_secs(10);
/// A route is far above the protocol's bound from this many times that.
const FAR: u32 = 2;

type Finding = Option<(&'static Rule, String)>;

/// When nodes were last switched off, since no request was open.
#[derive(Default)]
pub(super) struct Routes(BTreeMap<NodeId, Time>);

fn check_route(
    request: &Request,
    Answer { id, owner, hops, .. }: Answer,
    scene: &Scene<'_>,
) -> Finding {
    let (trail, history) = (scene.judge().trail(id)?, scene.judge().history());
    let route = trail.route(owner);
    let bound = scene.setup.most_hops((scene.members.len() + history.departures).max(1) as u32);
    // Looking around takes time, and most routes are short.
    let near = LazyCell::new(|| scene.vicinity(request, trail.nodes().collect()));
    let is_strict = scene.was_legal_throughout(request);
    let length = if is_strict { hops.max(route.reach) } else { route.reach };
    // Each change may cost a hop, but only at a node that has yet to catch up with it.
    let detours = || history.changes.min(near.unsettled().count()) as u32;
    let bound = bound.filter(|&bound| {
        length > bound * FAR
            && (is_strict || (length > bound * FAR + detours() && near.is_orderly(trail)))
    });
    // One that comes or goes can only pass a request to whomever it knows.
    let is_lap = route.is_lap
        && matches!(request.operation, Operation::Locate(_))
        && trail.nodes().all(|id| near.is_steady(id))
        && near.is_orderly(trail);
    if let Some(shortest) = route.shortest.filter(|&least| hops < least) {
        Some((TOO_FEW_HOPS, format!("counts {hops}, but took {shortest} to get to node {owner}")))
    } else if let Some(bound) = bound {
        Some((LONG_ROUTE, format!("took {length} hops, where the bound is {bound}")))
    } else {
        let details = || format!("reached node {owner}, and went round to it again");
        is_lap.then(|| (SILENT_RESTART, details()))
    }
}

impl Routes {
    /// For a request whose time has run out. It may be slow, or have gone down with a node.
    fn check_silence(&self, request: &Request, scene: &Scene<'_>) -> Finding {
        let trail = scene.judge().trail(request.id)?;
        if trail.was_dropped || trail.in_channels > 0 || scene.now() - trail.last_sent <= SILENCE {
            return None;
        }
        let nodes = Vec::from_iter(trail.nodes());
        let may_have_it = |&node: &_| {
            scene.sim().status(node) != Status::Up
                || self.0.get(&node).is_some_and(|&off| off >= request.issued)
                || scene.sim().node(node).requests().contains(&request.id)
        };
        let details = format!("was last seen at node {}", nodes[nodes.len().saturating_sub(2)]);
        (!nodes.iter().any(may_have_it)).then_some((SILENT_DROP, details))
    }
}

impl Monitor for Routes {
    const RULES: &[Rule] = RULES;

    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        let (Request { id, origin, .. }, finding) = match *fact {
            Fact::Answered { request, answer, is_right: true } => {
                (request, check_route(request, answer, scene))
            }
            Fact::TimedOut(request) => (request, self.check_silence(request, scene)),
            Fact::WillStop { .. } if scene.workload.oldest_open().is_none() => {
                return self.0.clear();
            }
            Fact::WillStop { id, .. } => return self.0.extend([(id, scene.now())]),
            _ => return,
        };
        if let Some((rule, details)) = finding {
            sheet.breach(rule, scene, format!("request {id} of node {origin} {details}"));
        }
    }
}
