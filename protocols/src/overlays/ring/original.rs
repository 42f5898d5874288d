//! Chord's maintenance as it was published, which Zave showed to be wrong. A joiner has a single
//! successor, a new successor is adopted unasked and in the old one's place, and nothing helps a
//! peer whose list has run out.

use peerloop_core::Context;
use serde::{Deserialize, Serialize};

use super::message::Neighbours;
use super::{Peer, RingNode, Shortcuts};

/// The rules that keep the ring.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Maintenance {
    /// Zave's, with peerloop's additions.
    #[default]
    Corrected,
    /// Those of the papers.
    Original,
}

impl<S: Shortcuts> RingNode<S> {
    #[inline]
    pub(super) fn is_original(&self) -> bool {
        self.config.maintenance == Maintenance::Original
    }

    /// `sender` has answered a join or a stabilization.
    #[cold]
    pub(super) fn stabilize_as_published(
        &mut self,
        sender: Peer,
        theirs: &Neighbours,
        ctx: &mut impl Context<Self>,
    ) {
        let member = self.member(0);
        let (me, successor) = (member.me, member.successor());
        if successor != Some(sender) {
            if self.gateway.is_some() && theirs.sought && sender != me {
                self.list_wraps = false;
                self.set_successors(0, vec![sender], ctx);
            }
        } else if let Some(closer) = theirs.predecessor.filter(|peer| peer.is_between(me, sender)) {
            let list = [&[closer], &member.successors[1..]].concat();
            self.set_successors(0, list, ctx);
        } else {
            let onwards = [sender].into_iter().chain(theirs.successors.iter().copied());
            let list = member.successor_list(onwards, self.config.successors);
            self.list_wraps = list.len() < self.config.successors.into()
                && theirs.successors.get(list.len() - 1) == Some(&me);
            self.set_successors(0, list, ctx);
        }
    }

    /// What a period has besides stabilization.
    #[cold]
    pub(super) fn check_predecessor(&mut self, ctx: &mut impl Context<Self>) {
        let Some(predecessor) = self.member(0).predecessor else { return };
        self.channel.probe(predecessor.id, ctx);
        // A peer whose list has come round to itself is its own successor once all others have
        // gone, and so stabilizes by taking its predecessor.
        if self.member(0).successors.is_empty() && self.list_wraps {
            self.set_successors(0, vec![predecessor], ctx);
        }
    }
}
