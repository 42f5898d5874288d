//! Whom a broadcast reaches, and when, as the channels show it.

use std::collections::BTreeMap;

use peerloop_core::{Duration, NodeId, Time};

#[derive(Clone, Copy, Default)]
struct Reader {
    /// It has been a member ever since the publication, and is not the publisher.
    counts: bool,
    /// When its first copy came.
    since: Time,
    copies: u32,
}

struct Spread {
    published: Time,
    /// By id.
    readers: Vec<Reader>,
    /// By id. Unlike `readers`, these stay in the cache.
    has_it: Vec<bool>,
}

/// What has become of one publication, among the members that were there throughout.
pub struct Reach {
    /// Those members, without the publisher.
    pub audience: u64,
    /// For each of them that it reached, the time until its first copy.
    pub delays: Vec<Duration>,
    /// All the copies that they got.
    pub copies: u64,
}

/// The publications that are under way.
#[derive(Default)]
pub struct Publications {
    open: BTreeMap<u64, Spread>,
}

impl Spread {
    fn reader(&mut self, id: NodeId) -> &mut Reader {
        if id.index() >= self.readers.len() {
            self.readers.resize(id.index() + 1, Reader::default());
            self.has_it.resize(id.index() + 1, false);
        }
        &mut self.readers[id.index()]
    }
}

impl Publications {
    /// Call it before the publisher is told.
    pub fn open(&mut self, id: u64, publisher: NodeId, members: &[NodeId], now: Time) {
        let mut spread = Spread { published: now, readers: Vec::new(), has_it: Vec::new() };
        members.iter().for_each(|&member| spread.reader(member).counts = true);
        *spread.reader(publisher) = Reader { counts: false, since: now, copies: 0 };
        spread.has_it[publisher.index()] = true;
        self.open.insert(id, spread);
    }

    /// Later copies do not count.
    pub fn close(&mut self, id: u64) -> Option<Reach> {
        let Spread { published, readers, .. } = self.open.remove(&id)?;
        let audience = || readers.iter().filter(|reader| reader.counts);
        let reached = audience().filter(|reader| reader.copies > 0);
        Some(Reach {
            audience: audience().count() as u64,
            delays: reached.map(|reader| reader.since - published).collect(),
            copies: audience().map(|reader| u64::from(reader.copies)).sum(),
        })
    }

    /// A sender that never got it cannot have its contents, whatever the message says.
    pub(super) fn lands(&mut self, id: u64, (from, to): (NodeId, NodeId), now: Time) {
        if let Some(spread) = self.open.get_mut(&id)
            && spread.has_it.get(from.index()) == Some(&true)
        {
            let reader = spread.reader(to);
            reader.since = if reader.copies == 0 { now } else { reader.since };
            reader.copies = reader.copies.saturating_add(1);
            spread.has_it[to.index()] = true;
        }
    }

    pub(super) fn departs(&mut self, member: NodeId) {
        self.open.values_mut().for_each(|spread| spread.reader(member).counts = false);
    }
}
