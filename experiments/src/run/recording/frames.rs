//! The overlay of a small network over time, for the report's picture.

use peerloop_core::{NodeId, Point, Time};
use peerloop_protocols::Span;
use serde::{Deserialize, Serialize};

use crate::run::world::World;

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

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Frame {
    pub time: Time,
    pub step: String,
    pub view: View,
    /// (sender, receiver, kind)
    #[serde(default)]
    pub in_flight: Vec<(NodeId, NodeId, String)>,
    /// For each of the view's nodes, if they are few.
    #[serde(default)]
    pub variables: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct View {
    pub is_legal: bool,
    pub nodes: Vec<NodeView>,
    /// (start of a stretch of the key space, its owner by the definition)
    pub owners: Vec<(f64, Option<NodeId>)>,
    /// (point, holder, whether that is its owner)
    pub items: Vec<(f64, NodeId, bool)>,
}

/// One member.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct NodeView {
    pub id: NodeId,
    pub position: f64,
    pub capacity: f64,
    pub bits: Option<String>,
    /// What is wrong with it, if anything.
    pub fault: Option<String>,
    pub right: Vec<NodeId>,
    pub wrong: Vec<NodeId>,
    pub missing: Vec<NodeId>,
}

#[derive(Default)]
pub(super) struct Frames {
    /// With whether each ends a step.
    frames: Vec<(Frame, bool)>,
    halvings: u32,
    changes: u64,
}

impl Frames {
    pub fn into_frames(self) -> Vec<Frame> {
        self.frames.into_iter().map(|(frame, _)| frame).collect()
    }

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

impl World<'_> {
    pub fn take_frame(&mut self, ends_step: bool) {
        if self.recording.frames.is_none() || self.members.len() > MOST_PICTURED {
            return;
        }
        let probe = |i: u64| {
            (
                i as f64 / PROBES as f64,
                self.driver.owner(Point(u64::MAX / PROBES * i + u64::MAX / PROBES / 2)),
            )
        };
        let mut owners: Vec<_> = (0..PROBES).map(probe).collect();
        owners.dedup_by_key(|(_, owner)| *owner);
        let driver = &self.driver;
        let items = self.members.ids().iter().flat_map(|&id| {
            let items =
                self.sim().node(id).store().into_iter().flat_map(|store| store.within(Span::ALL));
            items
                .filter(|item| item.key < MOST_ITEMS as u64)
                .map(move |item| (item.point.fraction(), id, driver.owns(id, item.point)))
        });
        let nodes = self.members.ids().iter().map(|&id| self.node_view(id)).collect();
        let view =
            View { is_legal: self.judge().is_legal(), nodes, owners, items: items.collect() };
        let frames = self.recording.frames.as_mut();
        if frames.is_some_and(|frames| frames.wants(&view, self.step_name, ends_step)) {
            let frame = self.frame(view);
            self.recording
                .frames
                .iter_mut()
                .for_each(|frames| frames.add(frame.clone(), ends_step));
        }
    }

    fn frame(&self, view: View) -> Frame {
        let kinds = self.setup.kinds();
        let named = |(from, to, kind): (_, _, u8)| (from, to, kinds[usize::from(kind)].into());
        let in_flight =
            self.sim().in_flight().into_iter().take(MOST_IN_FLIGHT).map(named).collect();
        let few = self.members.ids().iter().filter(|_| self.members.len() <= MOST_WITH_VARIABLES);
        let variables = few.map(|&id| {
            let mut text = self.variables(id);
            if let Some((end, _)) = text.char_indices().nth(LONGEST_VARIABLES) {
                text.replace_range(end.., "…");
            }
            text
        });
        Frame {
            time: self.now(),
            step: self.step_name.into(),
            view,
            in_flight,
            variables: variables.collect(),
        }
    }

    fn node_view(&self, id: NodeId) -> NodeView {
        let (host, node, held) = (
            self.members.host(id),
            self.sim().node(id),
            Vec::from_iter(self.judge().edges().of(id)),
        );
        let mut wanted = self.driver.links_of(id).unwrap_or_else(|| held.clone());
        wanted.sort_unstable();
        wanted.dedup();
        let (right, wrong) =
            held.iter().partition(|link| wanted.contains(link) && self.members.contains(**link));
        wanted.retain(|link| *link != id && !held.contains(link));
        NodeView {
            id,
            position: host.position.fraction(),
            capacity: host.capacity,
            bits: node.bits().map(|(_, bits)| bits),
            fault: self.driver.fault(id),
            right,
            wrong,
            missing: wanted,
        }
    }
}
