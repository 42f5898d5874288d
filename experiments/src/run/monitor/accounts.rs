//! The law that peerloop itself must keep: each metric is in its range, and the accounts balance.
//! It hears last, and holds what the other monitors have written against each other and the scene.

use std::collections::BTreeSet;

use peerloop_protocols::judge::Whereabouts;

use super::sheet::{Monitor, Sheet};
use crate::run::fact::Fact;
use crate::run::outcome::{Rule, law};
use crate::run::stage::Scene;

law! {
    /// numbers of peerloop's own that cannot be true
    breaches_of_accounts:
    OUT_OF_RANGE = "OutOfRange", "a metric is outside its range";
    UNBALANCED = "Unbalanced", "parts do not fit their sum";
    OVER_RATE = "OverRate", "a link has carried more than its rate allows";
    ROOMY = "Roomy", "a queue has overflowed that could not be full";
    LOSS_UNDONE = "LossUndone", "a lost item no longer counts as lost";
    MISSING = "MissingWhenLegal", "copies count as missing in a legal state with enough members";
}

/// For rounding, and for the four digits of histograms.
const ROUNDING: f64 = 1e-9;
const DIGITS: f64 = 1e-3;

/// (sum, parts) in any step that has them all.
const SUMS: [(&str, &[&str]); 7] = [
    ("items_lost", &["items_lost_in_crash", "items_lost_by_protocol"]),
    (
        "messages_per_node_s",
        &[
            "maintenance_messages_per_node_s",
            "repair_messages_per_node_s",
            "request_messages_per_node_s",
        ],
    ),
    (
        "bytes_per_node_s",
        &["maintenance_bytes_per_node_s", "repair_bytes_per_node_s", "request_bytes_per_node_s"],
    ),
    (
        "wire_bytes_per_node_s",
        &[
            "maintenance_wire_bytes_per_node_s",
            "repair_wire_bytes_per_node_s",
            "request_wire_bytes_per_node_s",
        ],
    ),
    (
        "messages_per_event",
        &[
            "maintenance_messages_per_event",
            "repair_messages_per_event",
            "request_messages_per_event",
        ],
    ),
    (
        "bytes_per_event",
        &["maintenance_bytes_per_event", "repair_bytes_per_event", "request_bytes_per_event"],
    ),
    (
        "wire_bytes_per_event",
        &[
            "maintenance_wire_bytes_per_event",
            "repair_wire_bytes_per_event",
            "request_wire_bytes_per_event",
        ],
    ),
];

/// Each is at most the next.
const ORDERS: [&[&str]; 14] = [
    &["dropped", "unanswered"],
    &["hops_mean", "hops_max"],
    &["attempts_p50", "attempts_p90", "attempts_max"],
    &["latency_p50_s", "latency_p99_s"],
    &["delay_p50_s", "delay_p95_s", "delay_p99_s", "delay_max_s"],
    &["complete", "coverage"],
    &["restore_mean_s", "restore_max_s"],
    &["path_length", "diameter"],
    &["leaves", "departures"],
    &["edge_changes_net", "edge_changes"],
    &["load_min", "load_p1", "load_p99", "load_max"],
    &["degree_out_mean", "degree_out_max"],
    &["messages_overflowed", "messages"],
    &["items_moved_least", "items_moved"],
];

#[derive(Default)]
pub(super) struct Accounts {
    /// Keys that were lost at the end of some step, and have not turned up since.
    lost: BTreeSet<u64>,
    /// The most that there were before any crash.
    members_before: usize,
}

type Breaches = Vec<(&'static Rule, String)>;

/// `own` gives the metrics of `step`, but none that an author has taken the name of.
fn balance(step: &str, own: &dyn Fn(&str) -> Option<f64>, found: &mut Breaches) {
    let add = |parts: &[&str]| parts.iter().map(|part| own(part)).sum::<Option<f64>>();
    let sums = SUMS.iter().map(|&(sum, parts)| (own(sum), parts));
    for (sum, parts) in sums.chain([(Some(1.0), &["success", "wrong", "unanswered"][..])]) {
        if let Some(sum) = sum
            && let Some(added) = add(parts).filter(|added| (added - sum).abs() > ROUNDING * sum)
        {
            let parts = parts.join(" + ");
            found.push((UNBALANCED, format!("in `{step}`, {parts} is {added} and not {sum}")));
        }
    }
    for names in ORDERS.iter().flat_map(|order| order.windows(2)) {
        if let Some(less) = own(names[0])
            && let Some(more) = own(names[1]).filter(|more| less > more * (1.0 + DIGITS))
        {
            let [first, second] = [names[0], names[1]];
            found.push((UNBALANCED, format!("{step}.{first} is {less}, but {second} is {more}")));
        }
    }
}

fn check_links(scene: &Scene<'_>, found: &mut Breaches) {
    for (id, node, usages) in scene.links.usages(scene.sim()) {
        for ((way, usage), rate) in ["uplink", "downlink"].iter().zip(usages).zip(node.fastest) {
            let most = rate as f64 / 8e6
                * (usage.busy.min(node.running_micros(scene.now()) as f64) + 1.0)
                + 1.0;
            if rate < u64::MAX && usage.bytes as f64 > most * (1.0 + DIGITS) {
                let bytes = usage.bytes;
                let text =
                    format!("the {way} of node {id} has {bytes} bytes, for at most {most:.0}");
                found.push((OVER_RATE, text));
            }
        }
    }
    let totals = scene.totals();
    if totals.overflowed > 0 && totals.wire_bytes() <= scene.links.shortest_queue {
        found.push((ROOMY, format!("all nodes together have sent {} bytes", totals.wire_bytes())));
    }
}

impl Accounts {
    fn note_losses(&mut self, scene: &Scene<'_>) {
        for (key, place) in scene.judge().ledger().account(scene.sim()) {
            match place {
                Whereabouts::Lost | Whereabouts::LostAfterCrash => _ = self.lost.insert(key),
                Whereabouts::Stored | Whereabouts::InTransit => _ = self.lost.remove(&key),
                Whereabouts::Deleted | Whereabouts::Expired => {}
            }
        }
    }

    fn check(&self, scene: &Scene<'_>, sheet: &Sheet<'_>) -> Breaches {
        let mut found = Vec::new();
        let mut own = Vec::new();
        for (name, &value) in &sheet.outcome.metrics {
            let Some(metric) = sheet.catalogue.declared(name) else { continue };
            let (least, most) = metric.range().into_inner();
            if value < least * (1.0 - ROUNDING) || value > most * (1.0 + ROUNDING) {
                found.push((OUT_OF_RANGE, format!("{name} is {value}")));
            }
            own.extend(name.split_once('.').map(|(step, short)| (step, short, value)));
        }
        for all in own.chunk_by(|a, b| a.0 == b.0) {
            let of = |name: &str| Some(all[all.binary_search_by(|one| one.1.cmp(name)).ok()?].2);
            balance(all[0].0, &of, &mut found);
            if all[0].0 != "final" {
                continue;
            }
            if let Some(lost) = of("items_lost").filter(|&lost| lost < self.lost.len() as f64) {
                found.push((LOSS_UNDONE, format!("{} were lost, and now {lost}", self.lost.len())));
            }
            if let Some(missing) = of("copies_unrestored").filter(|&missing| missing > 0.0)
                && scene.judge().is_legal()
                && scene.members.len() >= self.members_before
            {
                found.push((MISSING, format!("final.copies_unrestored is {missing}")));
            }
        }
        check_links(scene, &mut found);
        found
    }
}

impl Monitor for Accounts {
    const RULES: &[Rule] = RULES;

    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        match *fact {
            Fact::WillCrash => self.members_before = self.members_before.max(scene.members.len()),
            Fact::Copies(changes) if !self.lost.is_empty() => {
                let back = changes.iter().filter(|change| change.nodes > 0);
                back.for_each(|change| _ = self.lost.remove(&change.key));
            }
            // Looking at all items takes long, and most runs lose none.
            Fact::StepEnded if scene.judge().ledger().has_unstored() => self.note_losses(scene),
            Fact::Ended => {
                for (rule, details) in self.check(scene, sheet) {
                    sheet.breach(rule, scene, details);
                }
            }
            _ => {}
        }
    }
}
