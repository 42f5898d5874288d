//! The overlay of a small network over time, for the report's picture.

use peerloop_core::{NodeId, Point};
use peerloop_protocols::Span;

use super::sheet::{Monitor, Sheet};
use crate::run::fact::Fact;
use crate::run::hooks::Hooks;
use crate::run::outcome::{Frame, NodeView, View};
use crate::run::stage::Scene;
use crate::scenario::Scenario;

/// With more running nodes there is no picture.
pub(crate) const MOST_PICTURED: usize = 64;
/// Beyond this, every other frame is dropped, and later ones are taken half as often.
const MOST_FRAMES: usize = 48;
const MOST_ITEMS: usize = 200;
pub(crate) const MOST_IN_FLIGHT: usize = 300;
/// With more members, all their variables would make the report too large. So would longer texts.
const MOST_WITH_VARIABLES: usize = 16;
const LONGEST_VARIABLES: usize = 1500;
/// Points at which the key space's owners are looked up.
const PROBES: u64 = 512;

#[derive(Default)]
pub(super) struct Frames {
    /// With whether each ends a step.
    frames: Vec<(Frame, bool)>,
    halvings: u32,
    changes: u64,
}

impl Frames {
    /// Counts a view, and says whether it gets a frame.
    fn wants(&mut self, view: &View, step: &str, ends_step: bool) -> bool {
        if self.frames.last().is_some_and(|(last, _)| last.view == *view && last.step == step) {
            return false;
        }
        self.changes += 1;
        ends_step || (self.changes - 1).is_multiple_of(1 << self.halvings)
    }

    fn add(&mut self, frame: Frame, ends_step: bool) {
        self.frames.push((frame, ends_step));
        if self.frames.len() > MOST_FRAMES {
            let keeps_ends =
                self.frames.iter().filter(|(_, ends_step)| *ends_step).count() < MOST_FRAMES / 2;
            let mut turns = [true, false].into_iter().cycle();
            self.frames
                .retain(|(_, ends_step)| (*ends_step && keeps_ends) || turns.next() == Some(true));
            self.halvings = (self.halvings + 1).min(32);
        }
    }
}

impl Monitor for Frames {
    fn is_wanted(_: &Scenario, hooks: &Hooks<'_>) -> bool {
        hooks.frames
    }

    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        match fact {
            Fact::Started | Fact::Sample(_) | Fact::StepEnded
                if scene.members.len() <= MOST_PICTURED =>
            {
                let (view, ends_step) = (view(scene), !matches!(fact, Fact::Sample(_)));
                if self.wants(&view, scene.step, ends_step) {
                    self.add(frame(view, scene), ends_step);
                }
            }
            Fact::Ended => sheet.outcome.frames = self.frames.drain(..).map(|all| all.0).collect(),
            _ => {}
        }
    }
}

fn view(scene: &Scene<'_>) -> View {
    let probe = |i: u64| {
        (
            i as f64 / PROBES as f64,
            scene.driver.owner(Point(u64::MAX / PROBES * i + u64::MAX / PROBES / 2)),
        )
    };
    let mut owners: Vec<_> = (0..PROBES).map(probe).collect();
    owners.dedup_by_key(|(_, owner)| *owner);
    let driver = &scene.driver;
    let items = scene.members.ids().iter().flat_map(|&id| {
        let items =
            scene.sim().node(id).store().into_iter().flat_map(|store| store.within(Span::ALL));
        items
            .filter(|item| item.key < MOST_ITEMS as u64)
            .map(move |item| (item.point.fraction(), id, driver.owns(id, item.point)))
    });
    let nodes = scene.members.ids().iter().map(|&id| node_view(id, scene)).collect();
    View { is_legal: scene.judge().is_legal(), nodes, owners, items: items.collect() }
}

fn frame(view: View, scene: &Scene<'_>) -> Frame {
    let kinds = scene.setup.kinds();
    let named = |(from, to, kind): (_, _, u8)| (from, to, kinds[usize::from(kind)].into());
    let in_flight = scene.sim().in_flight().into_iter().take(MOST_IN_FLIGHT).map(named).collect();
    let few = scene.members.ids().iter().filter(|_| scene.members.len() <= MOST_WITH_VARIABLES);
    let variables = few.map(|&id| {
        let mut text = scene.variables(id);
        if let Some((end, _)) = text.char_indices().nth(LONGEST_VARIABLES) {
            text.replace_range(end.., "…");
        }
        text
    });
    Frame {
        time: scene.now(),
        step: scene.step.into(),
        view,
        in_flight,
        variables: variables.collect(),
    }
}

fn node_view(id: NodeId, scene: &Scene<'_>) -> NodeView {
    let (host, node, held) = (
        scene.members.host(id),
        scene.sim().node(id),
        Vec::from_iter(scene.judge().edges().of(id)),
    );
    let mut wanted = scene.driver.links_of(id).unwrap_or_else(|| held.clone());
    wanted.sort_unstable();
    wanted.dedup();
    let (right, wrong) =
        held.iter().partition(|link| wanted.contains(link) && scene.members.contains(**link));
    wanted.retain(|link| *link != id && !held.contains(link));
    NodeView {
        id,
        position: host.position.fraction(),
        capacity: host.capacity,
        bits: node.bits().map(|(_, bits)| bits),
        fault: scene.driver.fault(id),
        right,
        wrong,
        missing: wanted,
    }
}
