//! The law of rest: once faults have healed, an overlay behaves like one that never had any.

use std::collections::BTreeMap;
use std::sync::Mutex;

use peerloop_core::{Duration, Time};
use peerloop_protocols::{Law, Stance};

use super::breaches::Rule;
use crate::file::schema::{Capacity, Positive, Start};
use crate::metrics::Totals;
use crate::plan::Scenario;
use crate::run::Hooks;
use crate::run::world::World;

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

/// The time that the aftermath of a fault may take, and the length of one stretch.
fn times(period: Duration) -> (Duration, Duration) {
    (period * 100 + Duration::from_secs(180), (period * 40).max(Duration::from_secs(20)))
}

/// How long it must be calm until the law is judged.
pub(crate) fn time_to_rest(period: Duration) -> Duration {
    let (aftermath, stretch) = times(period);
    aftermath + stretch * STRETCHES as u64
}

#[derive(Default)]
pub(super) struct Rest {
    /// The judge's count of upsets in a state that needs no rest, as a legal start is.
    pub rested_at: Option<u64>,
    /// What must stay the same for it to be calm.
    calm: Option<((u64, u64), u64)>,
    pub next_look: Option<Time>,
    looks: Vec<Totals>,
    /// The traffic of the small network, once it has been needed.
    small: Option<Option<Upkeep>>,
    /// This is such a network itself.
    is_reference: bool,
}

/// The upkeep of the networks that runs of one plan were compared with, which is the same for all.
#[derive(Default)]
pub(crate) struct References(Mutex<BTreeMap<Reference, Upkeep>>);

/// The step, which stands for the network's settings; the capacities; the items; and the seed.
type Reference = (String, Vec<u64>, u32, u64);

/// What an overlay sends of its own accord.
#[derive(Clone, Copy, Default)]
struct Upkeep {
    /// For each node and period.
    messages: f64,
    keeps_repairing: bool,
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

impl World<'_> {
    /// Call it before and after time passes.
    pub fn watch_rest(&mut self) {
        let is_calm = self.faults.are_over()
            && !self.has_unreachable_hosts()
            && self.workload.next_deadline().is_none()
            && !self.members.is_empty();
        let is_due = self.laws.rest.rested_at != Some(self.judge().history().upsets)
            && !self.laws.rest.is_reference;
        let calm =
            self.spell().filter(|_| is_calm && is_due).map(|spell| (spell, self.workload.issued()));
        let (aftermath, stretch) = times(self.period());
        if std::mem::replace(&mut self.laws.rest.calm, calm) != calm {
            (self.laws.rest.next_look, self.laws.rest.looks) =
                (calm.map(|_| self.now() + aftermath), vec![]);
        } else if self.laws.rest.next_look == Some(self.now()) {
            let totals = self.totals();
            self.laws.rest.looks.push(totals);
            self.laws.rest.next_look =
                (self.laws.rest.looks.len() <= STRETCHES).then(|| self.now() + stretch);
            if self.laws.rest.next_look.is_none() {
                self.laws.rest.rested_at = Some(self.judge().history().upsets);
                self.judge_rest();
            }
        }
    }

    fn judge_rest(&mut self) {
        let calm = time_to_rest(self.period());
        if let (Some(id), count) = (self.judge().leavers().first(), self.judge().leavers().len()) {
            let details = format!("{count} still run after {calm} of calm, among them node {id}");
            self.breach(Rule::LeaverStays, details);
        }
        if self.setup.abilities().stance(Law::Rest) == Stance::Waived {
            return;
        }
        let upkeep = Upkeep::of(&self.laws.rest.looks, self.period());
        if self.laws.rest.small.is_none() {
            self.laws.rest.small =
                Some(self.usual_upkeep(SMALL.min(self.members.len()), 0, self.seed));
        }
        if !upkeep.keeps_repairing
            && self.laws.rest.small.flatten().is_none_or(|small| upkeep.is_about(small))
        {
            return;
        }
        let (nodes, items) = (self.members.len(), self.workload.items() as u32);
        let mut usual = Upkeep::default();
        for seed in (0..if nodes <= SMALL { SEEDS } else { 1 }).map(|i| self.seed.wrapping_add(i)) {
            let Some(other) = self.usual_upkeep(nodes, items, seed) else { return };
            usual = usual.most(other);
            if upkeep.is_about(usual) && upkeep.keeps_repairing <= usual.keeps_repairing {
                return;
            }
        }
        if upkeep.keeps_repairing && !usual.keeps_repairing {
            let repairs =
                (self.laws.rest.looks[STRETCHES] - self.laws.rest.looks[0]).repair.messages;
            let details = format!("{repairs} messages towards the end of {calm} of calm");
            self.breach(Rule::RepairGoesOn, details);
        }
        if !upkeep.is_about(usual) {
            let details = format!(
                "{:.2} messages a node and period after {calm} of calm, where a network that began legal sends {:.2}",
                upkeep.messages, usual.messages
            );
            self.breach(Rule::TrafficStaysHigh, details);
        }
    }

    /// Of a network that begins legal with the first `nodes` members' capacities, at its busiest.
    /// `None` if the protocol cannot build one.
    fn usual_upkeep(&self, nodes: usize, items: u32, seed: u64) -> Option<Upkeep> {
        let capacities =
            self.members.ids()[..nodes].iter().map(|&id| self.members.host(id).capacity);
        let measure =
            || self.measure_upkeep(capacities.clone().map(Positive).collect(), items, seed);
        let Some(References(known)) = self.references else { return measure() };
        let key =
            (self.step_name.into(), capacities.clone().map(f64::to_bits).collect(), items, seed);
        let known = || known.lock().expect("no thread panics with it");
        let upkeep = known().get(&key).copied();
        upkeep.or_else(|| measure().inspect(|&upkeep| _ = known().insert(key, upkeep)))
    }

    fn measure_upkeep(&self, capacities: Vec<Positive>, items: u32, seed: u64) -> Option<Upkeep> {
        let mut hosts = self.plan.hosts.clone();
        hosts
            .iter_mut()
            .flat_map(|hosts| &mut hosts.classes)
            .for_each(|class| class.capacity = None);
        let plan = Scenario {
            nodes: capacities.len() as u32,
            protocol: self.plan.protocol.clone(),
            capacity: Capacity::List { values: capacities },
            start: Start::Legal,
            graph: None,
            network: self.faults.conditions().clone(),
            hosts,
            drops: Vec::new(),
            faults: Vec::new(),
            steps: Vec::new(),
            probes: Vec::new(),
            ..*self.plan
        };
        let hooks = Hooks { is_late: self.limits.is_late, ..Hooks::default() };
        let mut twin = World::new(&plan, seed, hooks);
        twin.laws.rest.is_reference = true;
        twin.start().ok()?;
        let mut looks = Vec::new();
        // With items, some of the work may come in bursts that lie far apart.
        let stretches = if items == 0 { STRETCHES } else { 4 * STRETCHES };
        if items > 0 {
            twin.insert_plain_items(items).ok()?;
        }
        for _ in 0..=stretches {
            twin.hold(times(self.period()).1).ok()?;
            looks.push(twin.totals());
        }
        let spans = looks.windows(STRETCHES + 1);
        spans.map(|looks| Upkeep::of(looks, self.period())).reduce(Upkeep::most)
    }
}
