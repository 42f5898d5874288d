//! Faults of single messages, which a file or a search has named.

use std::collections::{BTreeMap, BTreeSet};

use crate::{Duration, NodeId, Time};

/// One message of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct MessageId {
    /// Its sender.
    pub from: NodeId,
    /// Its receiver.
    pub to: NodeId,
    /// Its kind.
    pub kind: u8,
    /// Its number, from 1, among those that have these three in common.
    pub nth: u64,
}

/// What befalls one message. None draws more or less than the message would have, so all others
/// keep their latencies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mishap {
    /// It does not arrive.
    Lose,
    /// A copy arrives right behind it.
    Duplicate,
    /// It takes this much longer, and holds up those behind it in its channel.
    Delay(Duration),
    /// It takes this much longer, and those behind it overtake it.
    Reorder(Duration),
}

#[derive(Default)]
pub(crate) struct Listed {
    /// Lost as if by chance, and so without a draw of their latency.
    drops: BTreeSet<MessageId>,
    /// Those that have yet to strike.
    mishaps: BTreeMap<MessageId, Mishap>,
    /// Only for the channels that matter.
    counts: BTreeMap<(NodeId, NodeId, u8), u64>,
    /// Every message that chance or a drop has lost, if that is asked for.
    pub losses: Option<Vec<MessageId>>,
    /// Every message that no other fault has lost, if that is asked for.
    pub sent: Option<Vec<(Time, MessageId)>>,
}

impl Listed {
    pub fn set(&mut self, drops: &[MessageId], mishaps: &[(MessageId, Mishap)]) {
        self.drops = drops.iter().copied().collect();
        self.mishaps = mishaps.iter().copied().collect();
        let all = self.drops.iter().chain(self.mishaps.keys());
        self.counts = all.map(|id| ((id.from, id.to, id.kind), 0)).collect();
    }

    pub fn mishaps_left(&self) -> usize {
        self.mishaps.len()
    }

    pub fn is_idle(&self) -> bool {
        self.drops.is_empty() && self.mishaps.is_empty() && !self.keeps_lists()
    }

    fn keeps_lists(&self) -> bool {
        self.losses.is_some() || self.sent.is_some()
    }

    /// Counts a message. `None` if nobody cares which one it is.
    pub fn identify(&mut self, (from, to): (NodeId, NodeId), kind: u8) -> Option<MessageId> {
        let count = match self.keeps_lists() {
            true => self.counts.entry((from, to, kind)).or_default(),
            false => self.counts.get_mut(&(from, to, kind))?,
        };
        *count += 1;
        Some(MessageId { from, to, kind, nth: *count })
    }

    /// `by_chance` says that the message is lost already.
    pub fn drops(&mut self, id: MessageId, by_chance: bool) -> bool {
        let lost = by_chance || self.drops.contains(&id);
        self.losses.iter_mut().filter(|_| lost).for_each(|losses| losses.push(id));
        lost
    }

    pub fn mishap(&mut self, id: MessageId, now: Time) -> Option<Mishap> {
        self.sent.iter_mut().for_each(|sent| sent.push((now, id)));
        self.mishaps.remove(&id)
    }
}
