//! The last stage of shrinking: what chance decided is written into the file, and thinned out.

use super::shrink::Shrinker;
use super::{list, probe, ron_list};
use crate::file::document::Value;
use crate::run::{Draws, start_edges};
use crate::scenario::message_fields;

/// A longer list is not worth thinning, and is less clear than what it came from.
const MOST_TO_THIN: usize = 50_000;
const MOST_TO_LIST: usize = 100;

impl Shrinker<'_> {
    pub fn make_explicit(&mut self) {
        for index in (0..list(&self.best.document, "faults").len()).rev() {
            self.attempt(self.best.document.without(&format!("faults.{index}")), 0);
        }
        self.name_nodes();
        while self.fewer_steps(0) | self.smaller_values(0) {}
        self.list_losses();
        if let Some(scenario) = self.plan().scenario()
            && let Some(edges) = start_edges(scenario, self.best.seed)
        {
            let edges = edges.iter().map(|(from, to)| format!("({from}, {to})")).collect();
            self.thin(edges, |document, list| {
                document.with("nodes", scenario.nodes).with("start", format!("Edges(list: {list})"))
            });
        }
        self.drop_idle_parts();
    }

    fn draws(&self) -> Draws {
        let mut draws = Draws::default();
        let _ = probe(&self.plan(), self.best.seed, Some(&mut draws), &*self.is_late);
        draws
    }

    /// A time is easier to read than a count of events, and keeps its meaning after a mend.
    pub fn time_faults(&mut self) {
        for (events, time) in self.draws().moments {
            let is_counted = |fault: &Value| {
                fault.get("after_events").is_some_and(|count| count.read().ok() == Some(events))
            };
            if let Some(index) = list(&self.best.document, "faults").iter().position(is_counted) {
                let bare = self.best.document.without(&format!("faults.{index}.after_events"));
                self.attempt(bare.with(&format!("faults.{index}.at"), format!("\"{time}\"")), 0);
            }
        }
    }

    fn name_nodes(&mut self) {
        for (step, nodes) in self.draws().nodes {
            let index = self.names().iter().position(|name| *name == step).expect("it is a step");
            let at = |field| format!("steps.{index}.{field}");
            let choose = |all: &Value, ids: &str| {
                let bare = all.without(&at("count")).without(&at("share")).without(&at("ranks"));
                bare.with(&at("ids"), ids)
            };
            self.thin(nodes.iter().map(ToString::to_string).collect(), choose);
        }
    }

    /// Loss draws from streams of its own, so a list of the same messages gives the same run.
    fn list_losses(&mut self) {
        let kinds = self.plan().protocol().map(|protocol| protocol.kinds()).unwrap_or_default();
        let losses =
            self.draws().losses.into_iter().map(|id| format!("({})", message_fields(id, &kinds)));
        let mut lossless = self.best.document.clone();
        lossless.visit(&mut |path, value| {
            if path == "network" || value.name() == Some("SetNetwork") {
                ["loss", "burst", "lossless"].iter().for_each(|field| _ = value.take(field));
            }
        });
        self.thin(losses.collect(), |_, list| match list {
            "[]" => lossless.without("network.drop"),
            _ => lossless.with("network.drop", list),
        });
    }

    /// Puts `items` into the case by `write`, and leaves out ever smaller stretches of them.
    fn thin(&mut self, mut items: Vec<String>, write: impl Fn(&Value, &str) -> Value) {
        let before = self.best.clone();
        let mut attempt =
            |items: &[String]| self.attempt(write(&before.document, &ron_list(items)), 0);
        if items.len() > MOST_TO_THIN || !attempt(&items) {
            return;
        }
        let mut stretch = items.len();
        while stretch > 0 {
            let count = items.len();
            // From the end, since leaving out a late message changes nothing before it.
            for start in (0..count).step_by(stretch).rev() {
                let rest = [&items[..start], &items[items.len().min(start + stretch)..]].concat();
                if attempt(&rest) {
                    items = rest;
                }
            }
            let again = stretch == 1 && items.len() < count;
            stretch = if again { 1 } else { (stretch / 2).min(items.len()) };
        }
        if items.len() > MOST_TO_LIST {
            self.best = before;
        }
    }

    /// Drops each change of the network that leaves the run as it is.
    fn drop_idle_parts(&mut self) {
        let digest = |shrinker: &Self, document: &Value| {
            let plan = shrinker.lab.plan(document).ok()?;
            Some(probe(&plan, shrinker.best.seed, None, &*shrinker.is_late).ok()?.digest)
        };
        let wanted = digest(self, &self.best.document);
        let is_change = |&index: &usize| self.steps()[index].name() == Some("SetNetwork");
        let changes = (0..self.steps().len()).rev().filter(is_change);
        let paths = Vec::from_iter(changes.map(|index| format!("steps.{index}")));
        for path in paths.into_iter().chain(["network".into()]) {
            let without = self.best.document.without(&path);
            if digest(self, &without) == wanted {
                self.attempt(without, 0);
            }
        }
    }
}
