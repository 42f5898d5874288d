//! From a node's events to its sessions. What an odd event means depends on the kind of log.

use std::ops::Range;

use super::sessions::{Oddities, pairs};

/// (time, up), in order.
type Events = [(u64, bool)];

/// What the nodes of one file have in common.
pub(super) struct Habit {
    /// Most begin by going down: the file lists faults, and a node is up unless it has one.
    lists_faults: bool,
    /// Each event opens or closes a fault or a session, rather than telling a state.
    nests: bool,
}

fn instants(events: &Events) -> impl Iterator<Item = &Events> {
    events.chunk_by(|a, b| a.0 == b.0)
}

/// The state that all events of one instant give, if they agree.
fn verdict(instant: &Events) -> Option<bool> {
    Some(instant[0].1).filter(|&up| instant.iter().all(|event| event.1 == up))
}

impl Habit {
    pub fn of(nodes: &[Vec<(u64, bool)>], nested: Option<bool>) -> Self {
        let firsts =
            Vec::from_iter(nodes.iter().filter_map(|events| instants(events).find_map(verdict)));
        let lists_faults = 2 * firsts.iter().filter(|&&up| !up).count() > firsts.len();
        let habit = Self { lists_faults, nests: false };
        // Samples of a state repeat too, but do not pair up like brackets at every node.
        let pairs_up = |events: &Vec<_>| {
            let depths = Vec::from_iter(habit.depths(events).map(|(_, depth)| depth));
            depths.iter().all(|&depth| depth >= 0)
                && matches!(depths[..], [] | [.., 0] | [1] | [.., 0, 1])
        };
        Self { nests: nested.unwrap_or_else(|| nodes.iter().all(pairs_up)), ..habit }
    }

    /// (time, the faults or sessions that are open after it)
    fn depths(&self, events: &Events) -> impl Iterator<Item = (u64, i64)> {
        let (mut depth, opens) = (0, !self.lists_faults);
        instants(events).map(move |instant| {
            depth += instant.iter().map(|event| if event.1 == opens { 1 } else { -1 }).sum::<i64>();
            (instant[0].0, depth)
        })
    }

    pub fn sessions(&self, events: &Events, odd: &mut Oddities) -> Vec<Range<u64>> {
        let depths = Vec::from_iter(self.depths(events));
        if !self.nests || depths.iter().all(|(_, depth)| *depth < 2) {
            return self.of_states(events, odd);
        }
        odd.nested +=
            depths.windows(2).filter(|pair| pair[0].1 > 0 && pair[1].1 > pair[0].1).count().max(1);
        let states = depths.iter().map(|&(time, depth)| (time, (depth > 0) != self.lists_faults));
        let mut states = Vec::from_iter(states);
        states.dedup_by_key(|state| state.1);
        self.of_states(&states, odd)
    }

    /// A node that comes up and goes down at one time stays as it was.
    fn of_states(&self, events: &Events, odd: &mut Oddities) -> Vec<Range<u64>> {
        let first = instants(events).find_map(|instant| Some((instant[0].0, verdict(instant)?)));
        // At the very beginning, going down only tells the state.
        let was_up = first.map_or(self.lists_faults, |(time, up)| !up && time > 0);
        odd.up_before += usize::from(was_up && first.is_some());
        let mut changes = Vec::from_iter(was_up.then_some(0));
        for instant in instants(events) {
            let (time, state) = (instant[0].0, verdict(instant));
            if state == Some(changes.len() % 2 == 0) {
                changes.push(time);
            } else if (time, state) != (0, Some(false)) {
                odd.repeated += 1;
            }
            odd.repeated += instant.len() - 1;
        }
        pairs(&changes)
    }
}
