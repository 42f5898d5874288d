//! The right to change a run, and the duty to tell of it.

use std::ops::{Deref, DerefMut};

use peerloop_core::Time;
use peerloop_protocols::driver::Engine;
use peerloop_protocols::judge::AnyJudge;

use super::scene::Scene;
use crate::run::fact::Fact;

/// Whoever hears the facts. It can change nothing but where the event loop takes a break.
pub(in crate::run) trait Audience {
    fn hear(&mut self, _fact: &Fact<'_>, _scene: &Scene<'_>) {}

    /// When it next wants a [`Fact::Look`].
    fn next_look(&self) -> Option<Time> {
        None
    }
}

/// Nobody.
impl Audience for () {}

pub(in crate::run) struct Stage<'a> {
    pub scene: Scene<'a>,
    pub(super) audience: &'a mut dyn Audience,
    /// Every review judges all nodes afresh.
    pub(super) doubting: bool,
    /// Not yet told. Telling each by itself would slow requests by 3%.
    pub(super) hops: Vec<(Option<u64>, u16, bool)>,
}

impl<'a> Deref for Stage<'a> {
    type Target = Scene<'a>;

    fn deref(&self) -> &Scene<'a> {
        &self.scene
    }
}

impl DerefMut for Stage<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.scene
    }
}

impl Stage<'_> {
    pub(super) fn sim_mut(&mut self) -> &mut dyn Engine {
        self.driver.both_mut().0
    }

    pub(super) fn judge_mut(&mut self) -> &mut AnyJudge {
        self.driver.both_mut().1
    }

    pub(super) fn tell(&mut self, fact: Fact<'_>) {
        self.tell_news();
        if !self.hops.is_empty() {
            self.audience.hear(&Fact::Forwarded(&self.hops), &self.scene);
            self.hops.clear();
        }
        self.audience.hear(&fact, &self.scene);
    }

    /// What the judge has seen inside the event loop.
    pub(super) fn tell_news(&mut self) {
        let Some((copies, broken)) = self.judge_mut().take_news() else { return };
        self.audience.hear(&Fact::Copies(&copies), &self.scene);
        for (time, id, fault) in broken {
            self.audience.hear(&Fact::InvariantBroken(time, id, &fault), &self.scene);
        }
    }

    /// Brings the judge up to date with what was done from outside.
    pub(super) fn review(&mut self) {
        if self.doubting {
            self.judge_mut().doubt_everything();
        }
        let Scene { driver, members, .. } = &mut self.scene;
        driver.review(&|| members.hosts());
    }

    /// States or capacities change from outside, which may mislead any node.
    pub(super) fn shake(&mut self) {
        self.judge_mut().note_disorder();
        self.judge_mut().lately.shaken = Some(self.now());
    }

    /// Leaves the edge changes and moves that `action` brings to light out of all metrics.
    pub(super) fn uncounted(&mut self, action: impl FnOnce(&mut Self)) {
        let before = self.totals();
        action(self);
        let made = self.totals() - before;
        self.uncounted.edge_changes += made.edge_changes;
        self.uncounted.items_moved += made.items_moved;
        self.uncounted.items_moved_least += made.items_moved_least;
        self.uncounted.data_least += made.data_least;
    }
}
