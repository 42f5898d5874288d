//! The steps that do something to chosen nodes.

use std::collections::{BTreeMap, BTreeSet};

use peerloop_core::{CutId, Duration, Impairment, NodeId, Status, Stream, Time};

use super::acting::Stage;
use crate::file::schema::{Choice, FailLinks, Positive, SetCapacity, Step};
use crate::problem::Problem;

/// The end of a fault that lasts.
enum Recovery {
    Heal(CutId),
    Resume,
    Unthrottle(u64),
    Revive { nodes: Vec<NodeId>, keep_state: bool },
}

#[derive(Default)]
pub(super) struct Faults {
    agenda: BTreeMap<Time, Vec<Recovery>>,
    /// Pauses may overlap; a node goes on when its last one ends.
    paused_until: BTreeMap<NodeId, Time>,
    throttles: u64,
}

impl Faults {
    pub fn next_due(&self) -> Option<Time> {
        self.agenda.keys().next().copied()
    }

    /// Nodes that are off, and will come back with their state.
    pub fn sleepers(&self) -> impl Iterator<Item = NodeId> {
        self.agenda.values().flatten().flat_map(|recovery| match recovery {
            Recovery::Revive { nodes, keep_state: true } => nodes.clone(),
            _ => Vec::new(),
        })
    }

    /// Does the instant part of `step`, and puts its end on the agenda. Returns the members that
    /// it chose, if it chooses any.
    pub fn disturb(
        &mut self,
        stage: &mut Stage<'_>,
        step: &Step,
        random: &mut Stream,
    ) -> Result<Option<Vec<NodeId>>, Problem> {
        let now = stage.now();
        if let Step::FailLinks(step) = step {
            self.schedule(now + step.time, Recovery::Heal(stage.fail_links(step, random)?));
        }
        let Some(choice) = step.choice() else { return Ok(None) };
        if let Step::Join(join) = step {
            let first = if join.capacity.is_some() { 0 } else { stage.members.ever() };
            let (capacity, class) = (join.capacity.as_ref(), join.class.as_deref());
            let ordinals = first..first + choice.size(stage.members.len());
            let nodes = Vec::from_iter(ordinals.map(|i| stage.create(capacity, class, i)));
            stage.admit(&nodes);
            return Ok(None);
        }
        let nodes = stage.choose(choice, random)?;
        match step {
            Step::Leave(_) => stage.release(&nodes),
            Step::Crash(_) => stage.crash(&nodes, false),
            Step::SetCapacity(change) => stage.change_capacities(&nodes, change)?,
            Step::Corrupt(step) => {
                stage.corrupt(&nodes, step.false_capacities.unwrap_or(true), random)?
            }
            Step::Partition(step) => {
                let cut = stage.sim_mut().partition(&nodes, step.one_way);
                self.schedule(now + step.time, Recovery::Heal(cut));
            }
            Step::Pause(step) => {
                for &id in &nodes {
                    // A restart has ended any earlier one.
                    let is_paused = stage.sim().status(id) == Status::Paused;
                    let until = self.paused_until.entry(id).or_default();
                    *until = (now + step.time).max(if is_paused { *until } else { now });
                    stage.sim_mut().pause(id);
                }
                self.schedule(now + step.time, Recovery::Resume);
            }
            Step::Throttle(step) => {
                self.throttles += 1;
                stage.links.throttles.insert(self.throttles, (nodes.clone(), step.clone()));
                stage.connect(nodes.clone());
                self.schedule(now + step.time, Recovery::Unthrottle(self.throttles));
            }
            Step::Restart(step) => self.restart(stage, nodes.clone(), step.time, step.keep_state),
            _ => unreachable!("no other step chooses nodes"),
        }
        Ok(Some(nodes))
    }

    pub fn restart(
        &mut self,
        stage: &mut Stage<'_>,
        nodes: Vec<NodeId>,
        time: Duration,
        keep_state: bool,
    ) {
        stage.crash(&nodes, keep_state);
        self.schedule(stage.now() + time, Recovery::Revive { nodes, keep_state });
    }

    /// Ends the faults whose time is up.
    pub fn recover(&mut self, stage: &mut Stage<'_>) {
        let now = stage.now();
        for recovery in self.agenda.remove(&now).unwrap_or_default() {
            match recovery {
                Recovery::Heal(cut) => stage.sim_mut().heal(cut),
                Recovery::Unthrottle(number) => {
                    let throttle = stage.links.throttles.remove(&number);
                    stage.connect(throttle.into_iter().flat_map(|(nodes, _)| nodes));
                }
                Recovery::Resume => {
                    let due = self.paused_until.extract_if(.., |_, until| *until <= now);
                    due.for_each(|(id, _)| stage.driver.resume(id));
                }
                Recovery::Revive { mut nodes, keep_state } => {
                    // Churn may have brought some back already.
                    nodes.retain(|&id| stage.sim().status(id) == Status::Down);
                    match keep_state {
                        true => nodes.into_iter().for_each(|id| stage.revive(id)),
                        false => stage.admit(&nodes),
                    }
                }
            }
        }
    }

    fn schedule(&mut self, end: Time, recovery: Recovery) {
        self.agenda.entry(end).or_default().push(recovery);
    }
}

impl Stage<'_> {
    fn fail_links(&mut self, step: &FailLinks, random: &mut Stream) -> Result<CutId, Problem> {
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
        let delay = step.delay.unwrap_or_default();
        Ok(self.sim_mut().impair(Impairment { pairs, loss, delay }))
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
        self.shake();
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
