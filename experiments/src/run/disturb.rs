//! The steps that do something to chosen nodes.

use std::collections::BTreeMap;

use peerloop_core::{Command, Duration, NodeId, Status, Stream};
use peerloop_protocols::{Garbage, Host, Inspect, Setup};

use super::start::random_tree;
use super::world::{Recovery, World};
use crate::Problem;
use crate::schema::{Choice, Positive, SetCapacity, Step};

/// The most garbage messages planted for one node.
const MOST_GARBAGE: u64 = 3;

impl<S: Setup> World<'_, S> {
    /// Does the instant part of `step`, and puts its end on the agenda.
    pub fn disturb(&mut self, step: &Step, random: &mut Stream) -> Result<(), Problem> {
        let Some(choice) = step.choice() else { return Ok(()) };
        if let Step::Join(join) = step {
            let first = if join.capacity.is_some() { 0 } else { self.hosts.len() };
            let capacity = join.capacity.as_ref().unwrap_or(&self.plan.capacity);
            let count = choice.size(self.members.len());
            let nodes: Vec<NodeId> =
                (first..first + count).map(|i| self.create(capacity, i)).collect();
            self.admit(&nodes);
            return Ok(());
        }
        let nodes = self.choose(choice, random)?;
        self.chosen.extend(self.hunting.then(|| (self.step_name.into(), nodes.clone())));
        match step {
            Step::Leave(_) => self.release(&nodes),
            Step::Crash(_) => self.crash(&nodes, false),
            Step::SetCapacity(change) => self.set_capacity(&nodes, change)?,
            Step::Corrupt(step) => {
                self.corrupt(&nodes, step.false_capacities.unwrap_or(true), random)?
            }
            Step::Partition(step) => {
                let cut = self.sim.partition(&nodes, step.one_way);
                self.schedule(step.time, Recovery::Heal(cut));
            }
            Step::Pause(step) => {
                for id in nodes {
                    self.sim.pause(id);
                    let until = self.paused_until.entry(id).or_default();
                    *until = (self.sim.now() + step.time).max(*until);
                }
                self.schedule(step.time, Recovery::Resume);
            }
            Step::Restart(step) => {
                self.crash(&nodes, step.keep_state);
                self.schedule(step.time, Recovery::Revive { nodes, keep_state: step.keep_state });
            }
            _ => unreachable!("no other step chooses nodes"),
        }
        Ok(())
    }

    pub fn recover(&mut self, recovery: Recovery) {
        match recovery {
            Recovery::Heal(cut) => self.sim.heal(cut),
            Recovery::Resume => {
                let now = self.now();
                for (id, _) in self.paused_until.extract_if(.., |_, until| *until <= now) {
                    self.sim.resume(id, &mut self.judge);
                }
            }
            Recovery::Revive { mut nodes, keep_state } => {
                // Churn may have brought some back already.
                nodes.retain(|&id| self.sim.status(id) == Status::Down);
                if !keep_state {
                    return self.admit(&nodes);
                }
                self.meter.own.joins += nodes.len() as u64;
                for id in nodes {
                    // All who knew of it, and all it knows, may have gone meanwhile.
                    self.watch_for_cut(|world| world.switch_on(id));
                    // It may have crashed while paused, with a change of capacity still waiting.
                    let capacity = self.hosts[id.index()].capacity;
                    self.sim.command(id, Command::SetCapacity(capacity), &mut self.judge);
                }
            }
        }
    }

    fn schedule(&mut self, after: Duration, recovery: Recovery) {
        self.agenda.entry(self.now() + after).or_default().push(recovery);
    }

    fn choose(&self, choice: Choice<'_>, random: &mut Stream) -> Result<Vec<NodeId>, Problem> {
        let members = self.members.len();
        let too_few = || Problem::new(format!("there are only {members} members at this point"));
        let mut nodes = if let Some(ids) = choice.ids {
            if let Some(id) = ids.iter().find(|&&id| !self.is_member(NodeId(id))) {
                return Err(Problem::new(format!("node {id} is not a member at this point")));
            }
            ids.iter().map(|&id| NodeId(id)).collect()
        } else if let Some(ranks) = choice.ranks {
            let mut hosts = self.member_hosts();
            hosts.sort_by(|a, b| {
                b.capacity.total_cmp(&a.capacity).then(b.tie_break().cmp(&a.tie_break()))
            });
            let place = |rank: i64| {
                usize::try_from(if rank > 0 { rank - 1 } else { members as i64 + rank }).ok()
            };
            let node = |&rank| Some(hosts.get(place(rank)?)?.id);
            ranks.iter().map(node).collect::<Option<_>>().ok_or_else(too_few)?
        } else {
            random.sample(&self.members, choice.size(members))
        };
        nodes.sort_unstable();
        nodes.dedup();
        if nodes.len() < choice.size(members) { Err(too_few()) } else { Ok(nodes) }
    }

    fn set_capacity(&mut self, nodes: &[NodeId], change: &SetCapacity) -> Result<(), Problem> {
        self.judge.doubt_everything();
        self.judge.note_disorder();
        for &id in nodes {
            let host = &mut self.hosts[id.index()];
            let scaled = host.capacity * change.factor.map_or(1.0, |factor| factor.0);
            host.capacity =
                change.to.map_or(Positive::try_from(scaled), Ok).map_err(Problem::new)?.0;
            self.sim.command(id, Command::SetCapacity(host.capacity), &mut self.judge);
        }
        Ok(())
    }

    /// The ids that the nodes held are dealt out among them again, and a random tree joins them.
    /// So what was weakly connected still is, which is all that self-stabilization asks for.
    fn corrupt(
        &mut self,
        nodes: &[NodeId],
        false_capacities: bool,
        random: &mut Stream,
    ) -> Result<(), Problem> {
        self.audit_copies();
        self.judge.note_disorder();
        let mut edges = random_tree(nodes, true, random);
        for known in nodes.iter().flat_map(|&id| self.sim.node(id).acquaintances()) {
            edges.extend(random.pick(nodes).map(|&heir| (heir, known)));
        }
        let mut keep: BTreeMap<NodeId, Vec<Host>> = BTreeMap::new();
        edges
            .into_iter()
            .for_each(|(from, to)| keep.entry(from).or_default().push(self.hosts[to.index()]));
        let (hosts, mut items) = (self.member_hosts(), Vec::new());
        for &id in nodes {
            let garbage = &mut Garbage::new(random, &hosts, false_capacities);
            self.setup.scramble(
                self.sim.node_mut(id),
                &keep.remove(&id).unwrap_or_default(),
                garbage,
            );
            items.extend(self.setup.uproot(self.sim.node_mut(id)));
            self.require_uprooted(id)?;
        }
        for item in items {
            let heir = *random.pick(&self.members).expect("the corrupted nodes are members");
            self.setup.plant(self.sim.node_mut(heir), item);
        }
        self.inject_garbage(nodes, false_capacities, random);
        self.judge.doubt_everything();
        self.uncounted(Self::settle);
        // Copies that the corruption has put on one node are not the protocol's doing.
        self.judge.audit_copies(1, &self.sim);
        Ok(())
    }

    /// Plants garbage in the channels from random members to `nodes`.
    pub fn inject_garbage(
        &mut self,
        nodes: &[NodeId],
        false_capacities: bool,
        random: &mut Stream,
    ) {
        let hosts = self.member_hosts();
        for &to in nodes {
            for _ in 0..random.below(MOST_GARBAGE + 1) {
                let from = *random.pick(&hosts).expect("the receiver is a member");
                let garbage = &mut Garbage::new(random, &hosts, false_capacities);
                if let Some(message) = self.setup.garbage_message(from, garbage) {
                    self.sim.inject((from.id, to), message, &mut self.judge);
                }
            }
        }
    }
}
