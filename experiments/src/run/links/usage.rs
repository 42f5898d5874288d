//! What links have carried: in all, at the busiest node, and by class and site.

use std::collections::BTreeMap;

use peerloop_core::{NodeId, Usage};
use peerloop_protocols::Host;
use serde::{Deserialize, Serialize};

use crate::metrics::{self, Totals, ratio};
use crate::run::world::World;

pub(super) type Mark = [Usage; 2];

/// The nodes of one class at one site, over a whole run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct HostRow {
    pub class: String,
    pub site: String,
    /// Members at the end, with their summed capacity and load.
    pub nodes: u64,
    pub capacity: f64,
    pub load: u64,
    /// Summed over all that ever were.
    pub running_s: f64,
    /// Up, and down.
    pub bytes: [u64; 2],
    pub busy_s: [f64; 2],
}

impl HostRow {
    fn add(&mut self, other: &Self) {
        self.nodes += other.nodes;
        self.capacity += other.capacity;
        self.load += other.load;
        self.running_s += other.running_s;
        for way in 0..2 {
            self.bytes[way] = self.bytes[way].saturating_add(other.bytes[way]);
            self.busy_s[way] += other.busy_s[way];
        }
    }

    /// The values of [`metrics::CLASS`].
    fn metrics(&self) -> [Option<f64>; metrics::CLASS.len()] {
        let per_second = |total| ratio(total, self.running_s);
        [
            Some(self.nodes as f64),
            ratio(self.load as f64, self.nodes as f64),
            per_second(self.bytes[0] as f64),
            per_second(self.bytes[1] as f64),
            per_second(self.busy_s[0]),
            per_second(self.busy_s[1]),
        ]
    }
}

/// The fields of [`Totals`] that take a look at every node.
#[derive(Clone, Copy, Default)]
pub(super) struct Sums {
    running_micros: u128,
    uplink_micros: i128,
    downlink_micros: i128,
    waited_micros: u128,
    packets: u64,
}

impl World<'_> {
    /// By id.
    fn usages(&self) -> impl Iterator<Item = Mark> {
        (0..self.links.nodes.len() as u32)
            .map(|id| self.sim().usage(NodeId(id)).unwrap_or_default())
    }

    fn running_micros(&self, id: NodeId) -> u64 {
        let node = self.links.nodes.get(id.index());
        node.map_or(0, |node| node.micros + node.on_since.map_or(0, |since| (self.now() - since).0))
    }

    /// `totals` with what links add.
    pub fn link_totals(&self, mut totals: Totals) -> Totals {
        for [maintenance, repair, requests] in self.sim().wire_traffic() {
            totals.more_maintenance += maintenance.more_bytes;
            totals.more_repair += repair.more_bytes;
            totals.more_requests += requests.more_bytes;
            totals.overflowed += maintenance.overflowed + repair.overflowed + requests.overflowed;
            totals.blocked += maintenance.blocked + repair.blocked + requests.blocked;
        }
        let moment = (self.now(), self.sim().events());
        let sums = self.links.sums.get().filter(|known| known.0 == moment);
        let sums = sums.map_or_else(|| self.sum_links(), |known| known.1);
        self.links.sums.set(Some((moment, sums)));
        let Sums { running_micros, uplink_micros, downlink_micros, waited_micros, packets } = sums;
        Totals { running_micros, uplink_micros, downlink_micros, waited_micros, packets, ..totals }
    }

    fn sum_links(&self) -> Sums {
        let mut sums = Sums::default();
        for (id, [up, down]) in (0..).map(NodeId).zip(self.usages()) {
            sums.running_micros += u128::from(self.running_micros(id));
            sums.uplink_micros += i128::from(up.busy as i64);
            sums.downlink_micros += i128::from(down.busy as i64);
            sums.waited_micros += u128::from((up.waited + down.waited) as u64);
            sums.packets += up.packets;
        }
        sums
    }

    pub fn mark_links(&mut self) {
        self.links.marks = self.usages().collect();
    }

    /// The values of [`metrics::LINKS`] for the present step, which has `spent` this. None without links.
    pub fn link_metrics(&self, spent: &Totals) -> Vec<Option<f64>> {
        let Some(hosts) = &self.plan.hosts else { return Vec::new() };
        let since_mark = |(index, now): (usize, Mark)| {
            let then = self.links.marks.get(index).copied().unwrap_or_default();
            [0, 1].map(|way| Usage {
                packets: now[way].packets - then[way].packets,
                bytes: now[way].bytes - then[way].bytes,
                busy: now[way].busy - then[way].busy,
                waited: now[way].waited - then[way].waited,
            })
        };
        let usages = Vec::from_iter(self.usages().enumerate().map(since_mark));
        let most_busy = |way: usize| usages.iter().map(|both| both[way].busy).fold(0.0, f64::max);
        let busiest = usages.iter().flatten().max_by(|a, b| a.busy.total_cmp(&b.busy));
        // One that ran for a part of the step would seem to carry less.
        let ran_throughout = |host: &Host| {
            let on_since = self.links.nodes[host.id.index()].on_since;
            on_since.is_some_and(|since| (self.now() - since).0 >= spent.micros)
        };
        let largest =
            self.members.hosts().into_iter().filter(ran_throughout).max_by(Host::cmp_size);
        let carried =
            largest.map(|host| usages[host.id.index()].iter().map(|way| way.bytes as f64).sum());
        let (moved, least) = (
            spent.data_moved(hosts.wire.header),
            spent.data_least * u128::from(hosts.wire.item_unit),
        );
        let longest = self.judge().restorations().longest;
        let values: [_; metrics::LINKS.len()] = [
            spent.uplink_utilization(),
            ratio(most_busy(0), spent.micros as f64),
            spent.downlink_utilization(),
            ratio(most_busy(1), spent.micros as f64),
            spent.queueing_delay_s(),
            busiest.and_then(|usage| ratio(usage.waited / 1e6, usage.packets as f64)),
            carried.and_then(|bytes| ratio(bytes, spent.time_s())),
            ratio(spent.overflowed as f64, spent.traffic().messages as f64),
            ratio(spent.resent_bytes as f64, spent.wire_bytes()),
            Some(moved),
            Some(least as f64),
            ratio(moved, least as f64),
            ratio(spent.restore_micros as f64 / 1e6, spent.restored as f64),
            (spent.restored > 0).then(|| longest.as_secs_f64()),
        ];
        values.into()
    }

    /// None without links.
    pub fn host_rows(&self) -> Vec<HostRow> {
        let mut rows = BTreeMap::<(String, String), HostRow>::new();
        for (id, [up, down]) in (0..).map(NodeId).zip(self.usages()) {
            let (class, site) = (self.class_name(id), self.site_name(id));
            let (class, site) = (class.unwrap_or_default(), site.unwrap_or_default());
            let mut own = HostRow {
                running_s: self.running_micros(id) as f64 / 1e6,
                bytes: [up.bytes, down.bytes],
                busy_s: [up.busy / 1e6, down.busy / 1e6],
                ..HostRow::default()
            };
            if self.members.contains(id) {
                (own.nodes, own.capacity, own.load) =
                    (1, self.members.host(id).capacity, self.load(id));
            }
            let new = || HostRow { class: class.clone(), site: site.clone(), ..HostRow::default() };
            rows.entry((class.clone(), site.clone())).or_insert_with(new).add(&own);
        }
        rows.into_values().collect()
    }

    /// The values of [`metrics::FINAL_LINKS`], and then of [`metrics::CLASS`] for each class.
    pub fn final_link_metrics(&self, rows: &[HostRow]) -> Vec<Option<f64>> {
        let Some(hosts) = &self.plan.hosts else { return Vec::new() };
        let totals = self.totals();
        let counts: [_; metrics::FINAL_LINKS.len()] = [
            totals.overflowed,
            totals.blocked,
            self.laws.mistaken_give_ups(),
            self.judge().unrestored_copies(),
        ];
        let of_class = |name: &String| {
            let mut sum = HostRow::default();
            rows.iter().filter(|row| row.class == *name).for_each(|row| sum.add(row));
            sum.metrics()
        };
        let classes = hosts.classes.iter().flat_map(|class| of_class(&class.name));
        counts.into_iter().map(|count| Some(count as f64)).chain(classes).collect()
    }
}
