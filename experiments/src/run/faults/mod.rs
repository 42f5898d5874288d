//! The steps that do something to chosen nodes.

mod corruption;
mod openings;
mod placed;

use std::collections::{BTreeMap, BTreeSet};

use peerloop_core::{CutId, Duration, Impairment, NodeId, Status, Stream, Time};

use super::Draws;
use super::world::World;
use crate::file::schema::{Choice, FailLinks, Positive, SetCapacity, Step};
use crate::plan::Conditions;
use crate::problem::Problem;
use openings::Listing;
pub(crate) use openings::{Opening, Place};
pub(super) use placed::Pending;

/// The end of a fault that lasts.
enum Recovery {
    Heal(CutId),
    Resume,
    Unthrottle(u64),
    Revive { nodes: Vec<NodeId>, keep_state: bool },
}

pub(super) struct Faults<'a> {
    /// As it is now.
    network: &'a Conditions,
    agenda: BTreeMap<Time, Vec<Recovery>>,
    /// Pauses may overlap; a node goes on when its last one ends.
    paused_until: BTreeMap<NodeId, Time>,
    /// In a hunt.
    draws: Draws,
    pending: Pending,
    listing: Option<Listing>,
}

impl<'a> Faults<'a> {
    pub fn new(network: &'a Conditions, pending: Pending) -> Self {
        let (agenda, paused_until, draws) = Default::default();
        Self { network, agenda, paused_until, draws, pending, listing: None }
    }

    pub fn pending(&self) -> &Pending {
        &self.pending
    }

    pub fn conditions(&self) -> &'a Conditions {
        self.network
    }

    pub fn next_recovery(&self) -> Option<Time> {
        self.agenda.keys().next().copied()
    }

    /// Whether no fault lasts, and no message is lost.
    pub fn are_over(&self) -> bool {
        let channels = &self.network.channels;
        self.agenda.is_empty() && channels.loss == 0.0 && channels.burst.is_none()
    }

    pub fn note_off(&mut self, id: NodeId) {
        self.paused_until.remove(&id);
    }

    pub fn take_draws(&mut self) -> Draws {
        std::mem::take(&mut self.draws)
    }
}

impl<'a> World<'a> {
    pub fn set_network(&mut self, network: &'a Conditions) {
        self.sim_mut().set_network(&network.channels);
        self.faults.network = network;
        self.connect_all();
    }

    /// Does the instant part of `step`, and puts its end on the agenda.
    pub fn disturb(&mut self, step: &Step, random: &mut Stream) -> Result<(), Problem> {
        if let Step::FailLinks(step) = step {
            return self.fail_links(step, random);
        }
        let Some(choice) = step.choice() else { return Ok(()) };
        if let Step::Join(join) = step {
            let first = if join.capacity.is_some() { 0 } else { self.members.ever() };
            let (capacity, class) = (join.capacity.as_ref(), join.class.as_deref());
            let count = choice.size(self.members.len());
            let nodes: Vec<NodeId> =
                (first..first + count).map(|i| self.create(capacity, class, i)).collect();
            self.admit(&nodes);
            return Ok(());
        }
        let nodes = self.choose(choice, random)?;
        self.faults
            .draws
            .nodes
            .extend(self.hunting.then(|| (self.step_name.into(), nodes.clone())));
        match step {
            Step::Leave(_) => self.release(&nodes),
            Step::Crash(_) => self.crash(&nodes, false),
            Step::SetCapacity(change) => self.change_capacities(&nodes, change)?,
            Step::Corrupt(step) => {
                self.corrupt(&nodes, step.false_capacities.unwrap_or(true), random)?
            }
            Step::Partition(step) => {
                let cut = self.sim_mut().partition(&nodes, step.one_way);
                self.schedule(step.time, Recovery::Heal(cut));
            }
            Step::Pause(step) => {
                let end = self.now() + step.time;
                for id in nodes {
                    self.sim_mut().pause(id);
                    let until = self.faults.paused_until.entry(id).or_default();
                    *until = end.max(*until);
                }
                self.schedule(step.time, Recovery::Resume);
            }
            Step::Throttle(step) => {
                let number = self.throttle(nodes, step);
                self.schedule(step.time, Recovery::Unthrottle(number));
            }
            Step::Restart(step) => {
                self.crash(&nodes, step.keep_state);
                self.schedule(step.time, Recovery::Revive { nodes, keep_state: step.keep_state });
            }
            _ => unreachable!("no other step chooses nodes"),
        }
        Ok(())
    }

    fn fail_links(&mut self, step: &FailLinks, random: &mut Stream) -> Result<(), Problem> {
        let chosen = match &step.pairs {
            Some(pairs) => pairs.iter().map(|&(a, b)| (NodeId(a), NodeId(b))).collect(),
            None => {
                let pair = |a: NodeId, b| if step.one_way || a < b { (a, b) } else { (b, a) };
                let of = |&id| self.judge().edges().of(id).map(move |other| pair(id, other));
                let edges =
                    Vec::from_iter(BTreeSet::from_iter(self.members.ids().iter().flat_map(of)));
                let choice =
                    Choice { count: step.count, share: step.share, ids: None, ranks: None };
                let (wanted, count) = (choice.size(edges.len()), edges.len());
                if wanted > count {
                    return Err(Problem::new(format!(
                        "the overlay has only {count} edges at this point"
                    )));
                }
                random.sample(&edges, wanted)
            }
        };
        let back = chosen.iter().filter(|_| !step.one_way).map(|&(a, b)| (b, a));
        let pairs = chosen.iter().copied().chain(back).collect();
        let loss = step.loss.map_or(if step.delay.is_some() { 0.0 } else { 1.0 }, |loss| loss.0);
        let cut = self.sim_mut().impair(Impairment {
            pairs,
            loss,
            delay: step.delay.unwrap_or_default(),
        });
        self.schedule(step.time, Recovery::Heal(cut));
        Ok(())
    }

    /// Ends the faults whose time is up.
    pub fn recover(&mut self) {
        let now = self.now();
        for recovery in self.faults.agenda.remove(&now).unwrap_or_default() {
            match recovery {
                Recovery::Heal(cut) => self.sim_mut().heal(cut),
                Recovery::Unthrottle(number) => self.end_throttle(number),
                Recovery::Resume => {
                    let due = self.faults.paused_until.extract_if(.., |_, until| *until <= now);
                    due.for_each(|(id, _)| self.driver.resume(id));
                }
                Recovery::Revive { mut nodes, keep_state } => {
                    // Churn may have brought some back already.
                    nodes.retain(|&id| self.sim().status(id) == Status::Down);
                    match keep_state {
                        true => nodes.into_iter().for_each(|id| self.revive(id)),
                        false => self.admit(&nodes),
                    }
                }
            }
        }
    }

    fn schedule(&mut self, after: Duration, recovery: Recovery) {
        let end = self.now() + after;
        self.faults.agenda.entry(end).or_default().push(recovery);
    }

    fn choose(&self, choice: Choice<'_>, random: &mut Stream) -> Result<Vec<NodeId>, Problem> {
        let members = self.members.len();
        let too_few = || Problem::new(format!("there are only {members} members at this point"));
        let mut nodes = if let Some(ids) = choice.ids {
            if let Some(id) = ids.iter().find(|&&id| !self.members.contains(NodeId(id))) {
                return Err(Problem::new(format!("node {id} is not a member at this point")));
            }
            ids.iter().map(|&id| NodeId(id)).collect()
        } else if let Some(ranks) = choice.ranks {
            let mut hosts = self.members.hosts();
            hosts.sort_by(|a, b| b.cmp_size(a));
            let place = |rank: i64| {
                usize::try_from(if rank > 0 { rank - 1 } else { members as i64 + rank }).ok()
            };
            let node = |&rank| Some(hosts.get(place(rank)?)?.id);
            ranks.iter().map(node).collect::<Option<_>>().ok_or_else(too_few)?
        } else {
            random.sample(self.members.ids(), choice.size(members))
        };
        nodes.sort_unstable();
        nodes.dedup();
        if nodes.len() < choice.size(members) { Err(too_few()) } else { Ok(nodes) }
    }

    fn change_capacities(&mut self, nodes: &[NodeId], change: &SetCapacity) -> Result<(), Problem> {
        self.judge_mut().doubt_everything();
        self.judge_mut().note_disorder();
        for &id in nodes {
            let scaled =
                self.members.host(id).capacity * change.factor.map_or(1.0, |factor| factor.0);
            let capacity =
                change.to.map_or(Positive::try_from(scaled), Ok).map_err(Problem::new)?;
            self.set_capacity(id, capacity.0);
        }
        Ok(())
    }
}
