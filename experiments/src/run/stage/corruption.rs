//! Garbage in nodes and channels, for self-stabilization to recover from.

use std::collections::BTreeMap;

use peerloop_core::{NodeId, Stream};
use peerloop_protocols::{Garbage, Host};

use super::acting::Stage;
use super::graphs::random_tree;
use super::scene::Scene;
use crate::problem::Problem;
use crate::run::fact::Fact;

/// The most garbage messages planted for one node.
const MOST_GARBAGE: u64 = 3;

impl Stage<'_> {
    /// The ids that the nodes held are dealt out among them again, and a random tree joins them.
    /// So what was weakly connected still is, which is all that self-stabilization asks for.
    pub(super) fn corrupt(
        &mut self,
        nodes: &[NodeId],
        false_capacities: bool,
        random: &mut Stream,
    ) -> Result<(), Problem> {
        self.tell(Fact::WillCorrupt);
        self.shake();
        let mut edges = random_tree(nodes, true, random);
        for known in nodes.iter().flat_map(|&id| self.sim().node(id).acquaintances()) {
            edges.extend(random.pick(nodes).map(|&heir| (heir, known)));
        }
        let mut keep: BTreeMap<NodeId, Vec<Host>> = BTreeMap::new();
        edges
            .into_iter()
            .for_each(|(from, to)| keep.entry(from).or_default().push(self.members.host(to)));
        let hosts = self.members.hosts();
        for &id in nodes {
            let garbage = &mut Garbage::new(random, &hosts, false_capacities);
            self.driver.scramble(id, &keep.remove(&id).unwrap_or_default(), garbage);
            self.driver.uproot(id);
            self.require_uprooted(id)?;
        }
        let Scene { driver, members, .. } = &mut self.scene;
        driver.plant(&mut || *random.pick(members.ids()).expect("the corrupted nodes are members"));
        self.inject_garbage(nodes, false_capacities, random);
        self.judge_mut().doubt_everything();
        self.uncounted(Self::settle);
        self.tell(Fact::Corrupted);
        Ok(())
    }

    /// Plants garbage in the channels from random members to `nodes`.
    pub(super) fn inject_garbage(
        &mut self,
        nodes: &[NodeId],
        false_capacities: bool,
        random: &mut Stream,
    ) {
        let hosts = self.members.hosts();
        for &to in nodes {
            for _ in 0..random.below(MOST_GARBAGE + 1) {
                let from = *random.pick(&hosts).expect("the receiver is a member");
                let garbage = &mut Garbage::new(random, &hosts, false_capacities);
                self.driver.inject_garbage(from, to, garbage);
            }
        }
    }
}
