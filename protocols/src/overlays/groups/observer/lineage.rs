//! Which peers that claim one point are one group, and which are rivals.
//!
//! Their views cannot tell: the two sides of a group that a partition has cut know nothing of each
//! other, yet both have its items. What tells is how each came by its claim. A peer that takes a
//! range which others hold, with none of them in its view, begins a new lineage. All who then join
//! or merge with it are of that lineage too.

use peerloop_core::NodeId;

use crate::basics::Prefix;
use crate::parts::{Cover, Reference};

#[derive(Clone, Copy)]
struct Title {
    prefix: Prefix,
    view: Reference,
    lineage: u32,
}

#[derive(Default)]
pub(super) struct Lineages {
    /// By id. They outlast a fresh look at all nodes, which cannot bring back the past.
    titles: Vec<Option<Title>>,
    latest: u32,
}

impl Lineages {
    fn title(&self, id: NodeId) -> Option<Title> {
        *self.titles.get(id.index())?
    }

    pub fn are_fellows(&self, a: NodeId, b: NodeId) -> bool {
        self.title(a).map(|title| title.lineage) == self.title(b).map(|title| title.lineage)
    }

    /// Peer `id` now takes itself to be in this group, or in none.
    pub fn follow(&mut self, id: NodeId, group: Option<(Prefix, &[NodeId])>, cover: &Cover) {
        self.titles.resize(self.titles.len().max(id.index() + 1), None);
        let Some((prefix, peers)) = group else { return self.titles[id.index()] = None };
        let (old, view) = (self.title(id), Reference::new(prefix, peers));
        if old.is_some_and(|old| old.view == view) {
            return;
        }
        let holders = |range: Prefix| {
            let titles = peers.iter().filter_map(|&peer| self.title(peer));
            titles.filter(move |title| title.prefix.parts_from(range).is_none())
        };
        let gained = match old.filter(|old| old.prefix.parts_from(prefix).is_none()) {
            Some(old) => {
                (prefix.depth()..old.prefix.depth()).map(|bit| old.prefix.across(bit)).collect()
            }
            None => vec![prefix],
        };
        let is_usurped = |&range: &Prefix| {
            holders(range).next().is_none() && cover.claimants(range).any(|other| other != id)
        };
        let inherited = holders(prefix).map(|title| title.lineage).max().unwrap_or(0);
        let is_new = gained.iter().any(is_usurped);
        self.latest += u32::from(is_new);
        let lineage = if is_new { self.latest } else { inherited };
        self.titles[id.index()] = Some(Title { prefix, view, lineage });
        // Peers with the very same view are one group, whichever had it first.
        for peer in peers {
            let title = self.titles.get_mut(peer.index()).and_then(Option::as_mut);
            if let Some(title) = title.filter(|title| title.view == view) {
                title.lineage = lineage;
            }
        }
    }
}
