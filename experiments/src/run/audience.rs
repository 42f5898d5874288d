//! The monitors of one run, together.

use peerloop_core::Time;

use super::fact::Fact;
use super::hooks::Hooks;
use super::monitor::{ALL, AnyMonitor, Sheet};
use super::outcome::Outcome;
use super::stage::{Audience, Scene};
use crate::metrics::Catalogue;
use crate::scenario::Scenario;

pub(super) struct Monitors<'a> {
    all: Vec<Box<dyn AnyMonitor>>,
    pub sheet: Sheet<'a>,
    next_look: Option<Time>,
}

impl<'a> Monitors<'a> {
    pub fn new<'h: 'a>(plan: &Scenario, catalogue: &'a Catalogue, hooks: &Hooks<'h>) -> Self {
        let &Hooks { hunting, references, is_late, .. } = hooks;
        let outcome = Outcome::default();
        let mut sheet = Sheet { outcome, catalogue, hunting, references, is_late };
        ALL.iter()
            .flat_map(|one| one.rules.first())
            .for_each(|rule| sheet.count_breaches(rule, 0.0));
        let all = ALL.iter().filter_map(|one| (one.new)(plan, hooks)).collect();
        Self { all, sheet, next_look: None }
    }
}

impl Audience for Monitors<'_> {
    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>) {
        self.next_look = None;
        for monitor in &mut self.all {
            if let Some(look) = monitor.hear(fact, scene, &mut self.sheet) {
                self.next_look = Some(self.next_look.map_or(look, |other| other.min(look)));
            }
        }
    }

    fn next_look(&self) -> Option<Time> {
        self.next_look
    }
}
