//! What links have carried: in all, at the busiest node, and by class and site.

use std::collections::BTreeMap;

use peerloop_core::Usage;
use peerloop_protocols::Host;

use super::sheet::{Monitor, Of, Sheet, Tables, When};
use crate::metrics::{Totals, metrics, ratio};
use crate::run::fact::Fact;
use crate::run::hooks::Hooks;
use crate::run::outcome::HostRow;
use crate::run::stage::Scene;
use crate::scenario::Scenario;

metrics! {
    pub(super) RATES = rates(spent: &Totals) {}
    /// share of the running nodes' time in which their uplinks were busy
    uplink_utilization: Share = ratio(spent.uplink_micros, spent.running_micros);
    /// share of the running nodes' time in which their downlinks were busy
    downlink_utilization: Share = ratio(spent.downlink_micros, spent.running_micros);
    /// the mean time that a packet waited for its turn, at both ends together
    queueing_delay_s: Seconds = ratio(spent.waited_micros as f64 / 1e6, spent.packets);
    /// messages that found a queue full, as a share of those sent or, if more, of those that arrived
    overflowed: Share.words("share of messages that met a full queue")
        = ratio(spent.overflowed, spent.traffic().messages.max(spent.overflowed + spent.arrivals));
    /// share of the wire bytes that acknowledge-and-retry sent again
    resent: Share.words("share of bytes sent again") = ratio(spent.resent_bytes, spent.wire_bytes());
}

metrics! {
    EXTREMES = extremes(usages: &[[Usage; 2]], spent: &Totals, scene: &Scene<'_>) {
        let most_busy = |way: usize| usages.iter().map(|both| both[way].busy).fold(0.0, f64::max);
        let busiest = usages.iter().flatten().max_by(|a, b| a.busy.total_cmp(&b.busy).then(a.waited.total_cmp(&b.waited)));
        // One that ran for a part of the step would seem to carry less.
        let ran_throughout = |host: &Host| {
            let on_since = scene.links.nodes[host.id.index()].on_since;
            on_since.is_some_and(|since| (scene.now() - since).0 >= spent.micros)
        };
        let largest = scene.members.hosts().into_iter().filter(ran_throughout).max_by(Host::cmp_size);
        let carried = |host: Host| usages[host.id.index()].iter().map(|way| way.bytes as f64).sum::<f64>();
    }
    /// share of the step in which the busiest uplink was busy
    uplink_utilization_max: Share = ratio(most_busy(0), spent.micros);
    /// share of the step in which the busiest downlink was busy
    downlink_utilization_max: Share = ratio(most_busy(1), spent.micros);
    /// the mean time that a packet waited at the one busiest uplink or downlink
    queueing_delay_busiest_s: Seconds = busiest.and_then(|usage| ratio(usage.waited / 1e6, usage.packets));
    /// sent and received by the member with the greatest capacity, of those that ran throughout
    largest_wire_bytes_per_s: BytesPerSecond = ratio(largest.map(carried), spent.time_s());
}

metrics! {
    DATA = data(spent: &Totals, scene: &Scene<'_>) {
        let wire = scene.plan.hosts.as_ref().map(|hosts| hosts.wire).unwrap_or_default();
        let (moved, least) = (spent.contents_moved, spent.data_least * u128::from(wire.item_unit));
    }
    /// contents that were sent other than for requests, replicas and retries included
    data_moved_bytes: Bytes = moved;
    /// contents that came to a node that lacked them, and filled a joiner or replaced a departed holder
    data_least_bytes: Bytes = least;
    /// `data_moved_bytes` over `data_least_bytes`
    data_moved_over_least: Number = ratio(moved, least);
}

metrics! {
    LOSSES = losses(totals: &Totals, give_ups: u64) {}
    /// messages that found a queue full; they are not in `messages_lost`
    messages_overflowed: Count = totals.overflowed;
    /// messages that came unasked to an unreachable node; they are not in `messages_lost`
    messages_blocked: Count = totals.blocked;
    /// times that a node gave up one that was running
    live_peers_given_up: Count = give_ups;
}

metrics! {
    CLASS = class(row: &HostRow) {}
    /// members of the class at the end
    nodes: Count = row.nodes;
    /// the mean load of the class's members
    load_mean: Number = ratio(row.load, row.nodes);
    /// what the class's uplinks carried, for each running node and second
    sent_bytes_per_node_s: BytesPerSecond = ratio(row.bytes[0], row.running_s);
    /// what the class's downlinks carried, for each running node and second
    received_bytes_per_node_s: BytesPerSecond = ratio(row.bytes[1], row.running_s);
    /// share of the class's running time in which its uplinks were busy
    uplink_utilization: Share = ratio(row.busy_s[0], row.running_s);
    /// share of the class's running time in which its downlinks were busy
    downlink_utilization: Share = ratio(row.busy_s[1], row.running_s);
}

fn add(sum: &mut HostRow, row: &HostRow) {
    sum.nodes += row.nodes;
    sum.capacity += row.capacity;
    sum.load += row.load;
    sum.running_s += row.running_s;
    for way in 0..2 {
        sum.bytes[way] = sum.bytes[way].saturating_add(row.bytes[way]);
        sum.busy_s[way] += row.busy_s[way];
    }
}

fn host_rows(scene: &Scene<'_>) -> Vec<HostRow> {
    let mut rows = BTreeMap::<(String, String), HostRow>::new();
    for (id, node, [up, down]) in scene.links.usages(scene.sim()) {
        let mut own = HostRow {
            running_s: node.running_micros(scene.now()) as f64 / 1e6,
            bytes: [up.bytes, down.bytes],
            busy_s: [up.busy / 1e6, down.busy / 1e6],
            ..HostRow::default()
        };
        if scene.members.contains(id) {
            (own.nodes, own.capacity, own.load) =
                (1, scene.members.host(id).capacity, scene.load(id));
        }
        let class = scene.links.class_of(id).map(|class| class.name.clone()).unwrap_or_default();
        let site = scene.links.site_of(id, scene.sim()).unwrap_or_default();
        add(rows.entry((class, site)).or_default(), &own);
    }
    rows.into_iter().map(|((class, site), row)| HostRow { class, site, ..row }).collect()
}

#[derive(Default)]
pub(super) struct LinkUsage {
    /// Each node's at the end of the last step.
    marks: Vec<[Usage; 2]>,
    give_ups: u64,
}

impl Monitor for LinkUsage {
    const METRICS: Tables = &[
        (Of::Timed, When::Links, RATES),
        (Of::Timed, When::Links, EXTREMES),
        (Of::Timed, When::Links, DATA),
        (Of::Run, When::Links, LOSSES),
        (Of::Run, When::EachClass, CLASS),
    ];

    fn is_wanted(plan: &Scenario, _: &Hooks<'_>) -> bool {
        plan.hosts.is_some()
    }

    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        let usages = || scene.links.usages(scene.sim()).map(|(.., both)| both);
        match fact {
            Fact::GaveUpLivePeer => self.give_ups += 1,
            Fact::Measured => {
                let marks = self.marks.iter().copied().chain(std::iter::repeat(Default::default()));
                let since =
                    |(now, then): ([Usage; 2], [Usage; 2])| [0, 1].map(|way| now[way] - then[way]);
                let (usages, spent) =
                    (Vec::from_iter(usages().zip(marks).map(since)), &scene.spent());
                sheet.set(scene.step, rates(spent));
                sheet.set(scene.step, extremes(&usages, spent, scene));
                sheet.set(scene.step, data(spent, scene));
            }
            Fact::StepEnded => self.marks = usages().collect(),
            Fact::Ended => {
                sheet.set("final", losses(&scene.totals(), self.give_ups));
                sheet.outcome.hosts = host_rows(scene);
                for name in scene
                    .plan
                    .hosts
                    .iter()
                    .flat_map(|hosts| &hosts.classes)
                    .map(|class| &class.name)
                {
                    let (mut sum, rows) = (HostRow::default(), sheet.outcome.hosts.iter());
                    rows.filter(|row| row.class == *name).for_each(|row| add(&mut sum, row));
                    sheet.set_of("final", name, class(&sum));
                }
            }
            _ => {}
        }
    }
}
