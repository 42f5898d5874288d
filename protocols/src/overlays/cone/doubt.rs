//! How `Robust` avoids answering across a gap.
//!
//! A node that is joining, or has lost a nearest neighbour, takes more of the line for its own than
//! is, and lacks the nodes that its neighbours know. So it supervises nothing until everyone that it
//! has asked has answered or been given up, and both nearest neighbours have sent it their lists.

use peerloop_core::{Context, NodeId, Time};
use serde::Serialize;

use super::ConeNode;
use super::lists::{Fit, Side, is_larger};
use super::message::{Body, Errand, Horizon};
use crate::basics::Host;

/// Periods, and times the wait for a silent peer, after which a node makes do with what it knows.
const LONGEST: (u64, u64) = (8, 4);

#[derive(Debug, Serialize)]
pub(super) struct Doubt {
    since: Time,
    /// On each side, the neighbour that was asked for its lists, and whether they have come.
    surveyed: [Option<(NodeId, bool)>; 2],
    /// A joiner's neighbours may be joiners that have missed the same node, so it needs the word of
    /// one that has no doubt. For others, the spares tell who is near.
    is_vouched_for: bool,
    /// Spares that lie behind a link, and are asked if that goes too.
    spares: Vec<NodeId>,
    /// Nodes that a neighbour named, and that lie behind one which has been asked.
    behind: Vec<Host>,
    pub(super) waiting: Vec<Errand>,
}

impl ConeNode {
    pub(super) fn begin_doubt(&mut self, is_joining: bool, ctx: &impl Context<Self>) {
        let old = self.doubt.take();
        let known =
            self.spares.iter().map(|spares| &spares.ids).chain(old.iter().map(|old| &old.spares));
        let mut spares = Vec::from_iter(known.flatten().copied());
        spares.sort_unstable();
        spares.dedup();
        self.doubt = Some(Box::new(Doubt {
            since: ctx.now(),
            surveyed: [None; 2],
            spares,
            behind: Vec::new(),
            is_vouched_for: !is_joining && old.as_ref().is_none_or(|old| old.is_vouched_for),
            waiting: old.map_or(Vec::new(), |old| old.waiting),
        }));
    }

    pub(super) fn end_doubt(&mut self, ctx: &mut impl Context<Self>) {
        for errand in self.doubt.take().into_iter().flat_map(|doubt| doubt.waiting) {
            self.take_over(Body::Route(Box::new(errand)), ctx);
        }
    }

    /// Each period: a neighbour that knew of a nearer node, or was in doubt too, is asked again.
    pub(super) fn renew_doubt(&mut self, ctx: &mut impl Context<Self>) {
        let longest = (self.config.period * LONGEST.0).max(self.channel.patience() * LONGEST.1);
        let Some(doubt) = &mut self.doubt else { return };
        if ctx.now() - doubt.since >= longest {
            return self.end_doubt(ctx);
        }
        for surveyed in &mut doubt.surveyed {
            surveyed.take_if(|(id, came)| {
                !(*came && doubt.is_vouched_for || self.channel.suspects(*id))
            });
        }
    }

    /// After each event in doubt.
    pub(super) fn review_doubt(&mut self, ctx: &mut impl Context<Self>) {
        ctx.repairing(|ctx| self.ask_bare_spares(ctx));
        let Some(doubt) = &mut self.doubt else { return };
        let mut is_sure = doubt.is_vouched_for && !self.contacts.is_asking();
        for (side, surveyed) in Side::BOTH.into_iter().zip(&mut doubt.surveyed) {
            let Some(nearest) = self.lists.side(side).first() else { continue };
            if surveyed.is_none_or(|(id, _)| id != nearest.id) {
                *surveyed = Some((nearest.id, false));
                self.channel.send(nearest.id, Body::Survey, ctx);
            }
            is_sure &= *surveyed == Some((nearest.id, true));
        }
        if is_sure {
            return self.end_doubt(ctx);
        }
        // Those that are no longer for this node need not wait.
        let (waiting, supervised) = (std::mem::take(&mut doubt.waiting), self.supervised());
        if waiting.iter().all(|errand| supervised.contains(errand.request.operation.point())) {
            self.doubt.iter_mut().for_each(|doubt| doubt.waiting.clone_from(&waiting));
        } else {
            waiting.into_iter().for_each(|errand| self.route(Box::new(errand), ctx));
        }
    }

    fn ask_bare_spares(&mut self, ctx: &mut impl Context<Self>) {
        let Some(doubt) = &mut self.doubt else { return };
        let mut hidden = Vec::new();
        for id in std::mem::take(&mut doubt.spares)
            .into_iter()
            .filter(|&id| id != self.lists.me.id)
            .collect::<Vec<_>>()
        {
            match self.lists.fit(&self.as_spare(id)) {
                Fit::Belongs => self.approach(self.as_spare(id), ctx),
                Fit::Hidden => hidden.push(id),
                Fit::Stored(_) => {}
            }
        }
        self.doubt.iter_mut().for_each(|doubt| doubt.spares = std::mem::take(&mut hidden));
    }

    /// Tells a nearest neighbour all that it may lack, and any other node who is nearer to it.
    pub(super) fn on_survey(&mut self, asker: Host, ctx: &mut impl Context<Self>) {
        let side = self.lists.side_of(asker.position);
        let is_nearest = self.lists.side(side).first().is_some_and(|host| host.id == asker.id);
        let mut hosts = Vec::new();
        if is_nearest {
            hosts.extend(self.lists.all());
            // The asker may hide its other neighbour, which is then among these.
            for (to, body) in self.channel.unacknowledged() {
                if let Body::BuildTriangle(host) = body
                    && to == asker.id
                {
                    hosts.push(host.locate(self.hashes));
                }
            }
            hosts.extend(self.spares[side as usize].ids.iter().map(|&id| self.as_spare(id)));
        } else {
            hosts.extend(self.lists.last_before(asker.position));
        }
        let spares = self.next_on(side.opposite()).filter(|_| is_nearest).collect();
        let horizon =
            Horizon { is_nearest, is_sure: self.doubt.is_none(), hosts: hosts.into(), spares };
        self.channel.send(asker.id, Body::Horizon(Box::new(horizon)), ctx);
    }

    pub(super) fn on_horizon(
        &mut self,
        sender: Host,
        horizon: &Horizon,
        ctx: &mut impl Context<Self>,
    ) {
        let Some(doubt) = &mut self.doubt else { return };
        let (side, is_joining) = (self.lists.side_of(sender.position), !doubt.is_vouched_for);
        let surveyed = &mut doubt.surveyed[side as usize];
        if horizon.is_nearest && surveyed.is_some_and(|(id, _)| id == sender.id) {
            *surveyed = Some((sender.id, true));
            doubt.is_vouched_for |= horizon.is_sure;
        }
        if !horizon.spares.is_empty() {
            self.update_spares(sender, &horizon.spares, ctx);
        }
        if is_joining && horizon.is_nearest {
            self.inherit_spares(side.opposite(), &horizon.hosts);
        }
        self.approach_visible(horizon.hosts.to_vec(), ctx);
    }

    /// A node that was asked is leaving or gone, so it hides nobody.
    pub(super) fn look_behind(&mut self, ctx: &mut impl Context<Self>) {
        if let Some(doubt) = &mut self.doubt {
            let hosts = std::mem::take(&mut doubt.behind);
            self.approach_visible(hosts, ctx);
        }
    }

    /// A neighbour keeps all of `hosts`, so those that are hidden from here need no delegation.
    fn approach_visible(&mut self, mut hosts: Vec<Host>, ctx: &mut impl Context<Self>) {
        hosts.retain(|host| host.id != ctx.id() && self.lists.fit(host) == Fit::Belongs);
        hosts.sort_by_key(|host| self.lists.distance(host.position));
        let mut largest: [Option<Host>; 2] = [None; 2];
        for host in hosts {
            let largest = &mut largest[self.lists.side_of(host.position) as usize];
            if largest.is_none_or(|nearer| is_larger(&host, &nearer)) {
                if self.contacts.lost.ids().all(|id| id != host.id) {
                    *largest = Some(host);
                }
                self.approach(host, ctx);
            } else if let Some(doubt) = &mut self.doubt
                && !doubt.behind.contains(&host)
            {
                doubt.behind.push(host);
            }
        }
    }
}
