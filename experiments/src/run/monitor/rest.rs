//! The law of rest: once faults have healed, an overlay behaves like one that never had any.

use std::collections::BTreeMap;

use peerloop_core::{Duration, NodeId, Time};
use peerloop_protocols::judge::{CopyChange, Fate};
use peerloop_protocols::{Law, Stance};

use super::sheet::{Monitor, Sheet};
use crate::file::schema::{Capacity, Positive, Start};
use crate::metrics::Totals;
use crate::run::fact::Fact;
use crate::run::hooks::{Hooks, Upkeep};
use crate::run::outcome::{Rule, law};
use crate::run::stage::{Director, Scene};

law! {
    /// times that leavers, repair, high traffic or moving items outlasted a long calm
    breaches_of_rest:
    LEAVER_STAYS = "LeaverStays", "a leaver does not go";
    REPAIR_GOES_ON = "RepairGoesOn", "repair does not stop";
    TRAFFIC_STAYS_HIGH = "TrafficStaysHigh", "traffic stays high";
    ITEMS_CIRCLE = "ItemsCircle", "items do not stop moving";
}

/// Repair has not stopped if there is some in each of this many stretches.
const STRETCHES: usize = 3;
/// Traffic may be this many times the usual, since a legal overlay has many shapes.
const FACTOR: f64 = 2.0;
/// And this many messages more for each node and period, for trying lost contacts.
const SLACK: f64 = 0.25;
/// Most overlays pass against a network of this size, which costs next to nothing.
const SMALL: usize = 32;
/// The traffic of so few nodes depends much on where they lie, so this many seeds may be tried.
const SEEDS: u64 = 16;

/// An item goes in circles once a node has given it up this often. Balancing may undo a move once.
const CIRCLES: u8 = 3;

/// The time that the aftermath of a fault may take.
pub(super) fn aftermath(period: Duration) -> Duration {
    period * 100 + Duration::from_secs(180)
}

fn stretch(period: Duration) -> Duration {
    (period * 40).max(Duration::from_secs(20))
}

/// How long it must be calm until the law is judged.
pub(crate) fn time_to_rest(period: Duration) -> Duration {
    aftermath(period) + stretch(period) * STRETCHES as u64
}

#[derive(Default)]
pub(super) struct Rest {
    /// The judge's count of upsets in a state that needs no rest, as a legal start is.
    rested_at: Option<u64>,
    next_look: Option<Time>,
    looks: Vec<Totals>,
    /// The traffic of the small network, once it has been needed.
    small: Option<Option<Upkeep>>,
    moves: Moves,
}

/// Items that keep moving keep the state from being legal, so no calm would ever show them.
#[derive(Default)]
struct Moves {
    next_look: Option<Time>,
    /// How often each node has given up each item since the last disturbance.
    drops: BTreeMap<(u64, NodeId), u8>,
    /// One that has gone in circles in the present stretch.
    circling: Option<(u64, NodeId)>,
    /// The moves so far at the last look, and how many stretches in a row had circles.
    moved: Option<u64>,
    stretches: usize,
}

impl Moves {
    fn follow(&mut self, CopyChange { key, fate, .. }: CopyChange) {
        if let Fate::Dropped(node, _) = fate {
            let drops = self.drops.entry((key, node)).or_default();
            *drops = drops.saturating_add(1);
            self.circling = self.circling.or((*drops >= CIRCLES).then_some((key, node)));
        }
    }

    fn look(&mut self, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        let moved = scene.judge().ledger().moves();
        let has_moved = self.moved.replace(moved).is_some_and(|before| before < moved);
        let circling = self.circling.take().filter(|_| has_moved);
        self.stretches = circling.map_or(0, |_| self.stretches + 1);
        self.next_look = Some(scene.now() + stretch(scene.plan.period()));
        if let Some((key, node)) = circling.filter(|_| self.stretches == STRETCHES) {
            let drops = self.drops[&(key, node)];
            let details =
                format!("node {node} has given up item {key} {drops} times, without a cause");
            sheet.breach(ITEMS_CIRCLE, scene, details);
            *self = Self::default();
        }
    }
}

impl Upkeep {
    /// Between the first and the last of `looks`.
    fn of(looks: &[Totals], period: Duration) -> Self {
        let all = looks[looks.len() - 1] - looks[0];
        let rate = all.per_node_s(all.maintenance.messages + all.repair.messages);
        Self {
            messages: rate.unwrap_or(0.0) * period.as_secs_f64(),
            keeps_repairing: looks.windows(2).all(|pair| pair[0].repair != pair[1].repair),
        }
    }

    fn most(self, other: Self) -> Self {
        let keeps_repairing = self.keeps_repairing || other.keeps_repairing;
        Self { messages: self.messages.max(other.messages), keeps_repairing }
    }

    fn is_about(self, usual: Self) -> bool {
        self.messages <= usual.messages * FACTOR + SLACK
    }
}

impl Monitor for Rest {
    const RULES: &[Rule] = RULES;

    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        let upsets = || Some(scene.judge().history().upsets);
        if matches!(fact, Fact::Look) && self.moves.next_look == Some(scene.now()) {
            self.moves.look(scene, sheet);
        }
        match *fact {
            Fact::Undisturbed(is_so) => {
                let is_due = is_so && !scene.workload.sizes.is_empty();
                let next_look = is_due.then(|| scene.now() + aftermath(scene.plan.period()));
                self.moves = Moves { next_look, ..Moves::default() };
            }
            Fact::Copies(changes) if self.moves.next_look.is_some() => {
                changes.iter().for_each(|&change| self.moves.follow(change))
            }
            Fact::Started if matches!(scene.plan.start, Start::Legal) => self.rested_at = upsets(),
            Fact::Calm(is_calm) => {
                let is_due = is_calm && self.rested_at != upsets();
                self.next_look = is_due.then(|| scene.now() + aftermath(scene.plan.period()));
                self.looks.clear();
            }
            Fact::Look if self.next_look == Some(scene.now()) => {
                self.looks.push(scene.totals());
                self.next_look = Some(scene.now() + stretch(scene.plan.period()));
                if self.looks.len() > STRETCHES {
                    (self.next_look, self.rested_at) = (None, upsets());
                    self.judge(scene, sheet);
                }
            }
            _ => {}
        }
    }

    fn next_look(&self) -> Option<Time> {
        self.next_look.into_iter().chain(self.moves.next_look).min()
    }
}

impl Rest {
    fn judge(&mut self, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        let (calm, leavers) = (time_to_rest(scene.plan.period()), scene.judge().leavers());
        if let (Some(id), count) = (leavers.first(), leavers.len()) {
            let details = format!("{count} still run after {calm} of calm, among them node {id}");
            sheet.breach(LEAVER_STAYS, scene, details);
        }
        if scene.setup.abilities().stance(Law::Rest) == Stance::Waived {
            return;
        }
        let (upkeep, nodes) = (Upkeep::of(&self.looks, scene.plan.period()), scene.members.len());
        let of = |nodes, items, seed| usual_upkeep(nodes, items, seed, scene, sheet);
        let small = self.small.get_or_insert_with(|| of(SMALL.min(nodes), 0, scene.seed));
        if !upkeep.keeps_repairing && small.is_none_or(|small| upkeep.is_about(small)) {
            return;
        }
        let (mut usual, items) = (Upkeep::default(), scene.workload.sizes.len() as u32);
        for seed in (0..if nodes <= SMALL { SEEDS } else { 1 }).map(|i| scene.seed.wrapping_add(i))
        {
            let Some(other) = of(nodes, items, seed) else { return };
            usual = usual.most(other);
            if upkeep.is_about(usual) && upkeep.keeps_repairing <= usual.keeps_repairing {
                return;
            }
        }
        if upkeep.keeps_repairing && !usual.keeps_repairing {
            let repairs = (self.looks[STRETCHES] - self.looks[0]).repair.messages;
            let details = format!("{repairs} messages towards the end of {calm} of calm");
            sheet.breach(REPAIR_GOES_ON, scene, details);
        }
        if !upkeep.is_about(usual) {
            let details = format!(
                "{:.2} messages a node and period after {calm} of calm, where a network that began legal sends {:.2}",
                upkeep.messages, usual.messages
            );
            sheet.breach(TRAFFIC_STAYS_HIGH, scene, details);
        }
    }
}

/// Of a second network that begins legal with the first `nodes` members' capacities, at its busiest.
/// `None` if the protocol cannot build one.
fn usual_upkeep(
    nodes: usize,
    items: u32,
    seed: u64,
    scene: &Scene<'_>,
    sheet: &Sheet<'_>,
) -> Option<Upkeep> {
    let capacities = scene.members.ids()[..nodes].iter().map(|&id| scene.members.host(id).capacity);
    let key = (scene.step.into(), capacities.clone().map(f64::to_bits).collect(), items, seed);
    let known = || sheet.references.map(|all| all.lock().expect("no thread panics with it"));
    if let Some(upkeep) = known().and_then(|known| known.get(&key).copied()) {
        return Some(upkeep);
    }
    let mut plan = scene.plan.bare(nodes as u32, Start::Legal);
    plan.capacity = Capacity::List { values: capacities.map(Positive).collect() };
    plan.network = scene.links.network.clone();
    plan.hosts
        .iter_mut()
        .flat_map(|hosts| &mut hosts.classes)
        .for_each(|class| class.capacity = None);
    let (mut hooks, mut nobody) = (Hooks { is_late: sheet.is_late, ..Hooks::default() }, ());
    let mut twin = Director::new(&plan, seed, &mut hooks, &mut nobody);
    twin.start().ok()?;
    if items > 0 {
        twin.insert_plain_items(items).ok()?;
    }
    // With items, some of the work may come in bursts that lie far apart.
    let stretches = if items == 0 { STRETCHES } else { 4 * STRETCHES };
    let look = |_| twin.hold(stretch(plan.period())).ok().map(|()| twin.totals());
    let looks = (0..=stretches).map(look).collect::<Option<Vec<_>>>()?;
    let spans = looks.windows(STRETCHES + 1).map(|looks| Upkeep::of(looks, plan.period()));
    spans
        .reduce(Upkeep::most)
        .inspect(|&upkeep| _ = known().map(|mut known| known.insert(key, upkeep)))
}
