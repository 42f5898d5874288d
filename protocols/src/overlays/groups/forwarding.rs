//! The paper's Algorithm 1: a hop goes to a random peer of the next group, and to another if no
//! acknowledgement comes.

use peerloop_core::{Context, NodeId, Point, Report, mix};

use super::membership::DOUBT_AFTER;
use super::message::{Body, Business, Cause, Content, Parcel};
use super::{GroupPeer, Retry};

/// More hops than there are bits mean that tables are out of date, and the parcel is dropped.
const MOST_HOPS: u8 = 80;

impl GroupPeer {
    pub(super) fn route(&mut self, point: Point, content: Content, ctx: &mut impl Context<Self>) {
        self.forward_message(Parcel::new(point, content, ctx.random()), ctx);
    }

    /// A lost acknowledgement makes the sender try a second peer, so a parcel can arrive twice.
    /// Each peer passes it on once, and its origin takes the first answer.
    pub(super) fn receive_parcel(&mut self, parcel: Parcel, ctx: &mut impl Context<Self>) {
        // Only a request may come round again, as tables mend; all else is repeated by its origin.
        let round = if matches!(parcel.content, Content::Request { .. }) { parcel.hops } else { 0 };
        if !self.seen.is_new(parcel.id ^ u64::from(round), ctx.now(), self.channel.patience()) {
            return;
        }
        let parcel = Parcel { hops: parcel.hops + 1, tried: Vec::new(), ..parcel };
        match parcel.content {
            // Every group on its way shows that it lives, in case the point's owner does not.
            Content::Query(origin) if let Some(view) = self.view.clone() => {
                // A period before it probes its coordinator, in case an earlier query was lost.
                if self.silence >= DOUBT_AFTER && origin != self.id {
                    let card = Business::Card(view.group.clone(), view.epoch, false);
                    self.send_business(origin, card, 0, ctx);
                }
                self.bring_to_coordinator(self.id, Business::Query(origin, parcel), 0, ctx);
            }
            _ => self.forward_message(parcel, ctx),
        }
    }

    /// Makes the next try, or gives the parcel up.
    pub(super) fn forward_message(&mut self, mut parcel: Parcel, ctx: &mut impl Context<Self>) {
        let peers: &[NodeId] = match &*self.view {
            None => &self.guides,
            Some(view) => match view.group.prefix.first_difference(parcel.point) {
                Some(bit) => {
                    view.table[usize::from(bit)].as_ref().map_or(&[], |entry| &entry.peers)
                }
                None => return self.deliver(parcel, ctx),
            },
        };
        let next = match self.config.retry {
            Retry::WithReplacement if parcel.tried.len() >= self.config.cmin().into() => None,
            Retry::WithReplacement => ctx.random().pick(peers).copied(),
            Retry::WithoutReplacement => {
                let untried: Vec<NodeId> =
                    peers.iter().copied().filter(|id| !parcel.tried.contains(id)).collect();
                ctx.random().pick(&untried).copied()
            }
            Retry::Remembering => {
                let untried = peers.iter().copied().filter(|id| !parcel.tried.contains(id));
                let own_order = |id: &NodeId| mix(u64::from(self.id.0) << 32 | u64::from(id.0));
                untried.min_by_key(|id| (self.misses.get(id), own_order(id)))
            }
        };
        if let Some(next) = next.filter(|_| parcel.hops < MOST_HOPS) {
            parcel.tried.push(next);
            self.channel.send_once(next, Body::Routed(Box::new(parcel)), ctx);
        } else if let Content::Request { request, .. } = parcel.content {
            ctx.report(Report::Dropped(request.id));
        }
    }

    pub(super) fn note_miss(&mut self, peer: NodeId) {
        if self.config.retry != Retry::Remembering {
            return;
        }
        *self.misses.entry(peer).or_default() += 1;
        let lists = self.view.iter().flat_map(|view| view.table.iter().flatten());
        if self.misses.len() > lists.clone().map(|list| list.peers.len()).sum() {
            self.misses.retain(|id, _| lists.clone().any(|list| list.peers.contains(id)));
        }
    }

    fn deliver(&mut self, parcel: Parcel, ctx: &mut impl Context<Self>) {
        match parcel.content {
            Content::Request { origin, request } => {
                self.execute(origin, request, parcel.hops.into(), ctx)
            }
            Content::Join(joiner) => self.bring_to_coordinator(
                self.id,
                Business::Admit(vec![joiner], 0, Cause::Join),
                0,
                ctx,
            ),
            Content::Query(_) => {}
            Content::Offer(offer) => self.on_offer(offer, ctx),
        }
    }
}
