//! The state in which a run begins.

use peerloop_core::{Duration, NodeId};
use peerloop_protocols::{Garbage, Host};

use super::director::Director;
use super::graphs::{random_tree, start_edges, stream};
use super::roles::Roles;
use super::scene::Scene;
use crate::file::schema::Start;
use crate::problem::{Kind, Problem};

impl Director<'_> {
    /// Builds the network.
    pub fn start(&mut self) -> Result<(), Problem> {
        let (plan, seed) = (self.plan, self.seed);
        self.sim_mut().reserve(plan.nodes as usize);
        if let Some(window) = plan.steps.iter().find_map(|step| step.churn.as_ref()?.window()) {
            let first = Roles::find(&mut self.members.roles, window, seed);
            self.members.roles[first].assign_first(window);
        }
        let ids = Vec::from_iter((0..plan.nodes as usize).map(|i| self.create(None, None, i)));
        let (mut random, mut garbage_in_channels) = (stream(seed), None);
        let Scene { driver, members, .. } = &mut self.stage.scene;
        match plan.start {
            Start::Joins { every, within } => return self.start_by_joins(&ids, every, within),
            Start::Legal => driver.link_legally(&members.hosts),
            Start::Arbitrary { false_capacities } => {
                let false_capacities =
                    false_capacities.unwrap_or(!plan.protocol.abilities().assumes_no_change);
                let edges = random_tree(&ids, true, &mut random);
                let garbage = &mut Garbage::new(&mut random, &members.hosts, false_capacities);
                for (&id, keep) in ids.iter().zip(out_lists(&members.hosts, &edges)) {
                    driver.scramble(id, &keep, garbage);
                }
                garbage_in_channels = Some(false_capacities);
            }
            _ => {
                let edges = start_edges(plan, seed).expect("the other starts are graphs");
                for (&id, others) in ids.iter().zip(out_lists(&members.hosts, &edges)) {
                    driver.acquaint(id, &others);
                }
            }
        }
        // The edges of the start are given, not made by the protocol.
        self.uncounted(|stage| {
            ids.iter().for_each(|&id| stage.switch_on(id));
            if let Some(false_capacities) = garbage_in_channels {
                stage.inject_garbage(&ids, false_capacities, &mut random);
            }
            stage.settle();
        });
        self.judge_mut().mark();
        match plan.start {
            Start::Legal if self.judge().is_legal() => {
                self.settling.declare_settled(&mut self.stage)
            }
            Start::Legal => {
                let (name, why) = (self.setup.about().name, self.driver.diagnose());
                let help =
                    format!("write or mend `Setup::link_legally`, or choose another start\n{why}");
                let message = format!("{name} has not built a legal state for `start: Legal`");
                return Err(Problem::new(message).with_help(help).of_kind(Kind::Omission));
            }
            _ => self.shake(),
        }
        Ok(())
    }

    fn start_by_joins(
        &mut self,
        ids: &[NodeId],
        every: Option<Duration>,
        within: Option<Duration>,
    ) -> Result<(), Problem> {
        let period = self.plan.period();
        self.admit(&ids[..1]);
        for id in &ids[1..] {
            self.hold(every.unwrap_or(Duration(period.0 / 10)))?;
            self.admit(&[*id]);
        }
        self.converge(within.unwrap_or(period * 1000), Duration::ZERO)
    }
}

/// For each node, the hosts that its edges lead to.
fn out_lists(hosts: &[Host], edges: &[(NodeId, NodeId)]) -> Vec<Vec<Host>> {
    let mut lists = vec![Vec::new(); hosts.len()];
    edges.iter().for_each(|(from, to)| lists[from.index()].push(hosts[to.index()]));
    lists
}
