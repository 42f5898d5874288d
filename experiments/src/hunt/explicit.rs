//! The last stage of shrinking: what chance decided is written into the file, and thinned out.

use super::probe;
use super::shrink::Shrinker;
use crate::file::document::Value;
use crate::run::{Draws, start_edges};
use crate::scenario::message_fields;

/// A longer list is not worth thinning, and is less clear than what it came from.
const MOST_TO_THIN: usize = 50_000;
const MOST_TO_LIST: usize = 100;

impl Shrinker<'_> {
    pub fn make_explicit(&mut self) {
        self.fewer_faults();
        self.name_nodes();
        while self.fewer_steps(0) | self.smaller_values(0) {}
        self.list_losses();
        if let Some(edges) =
            self.plan().scenario().and_then(|scenario| start_edges(scenario, self.best.seed))
        {
            let edges = edges.iter().map(|(from, to)| format!("({from}, {to})")).collect();
            let nodes = self.plan().scenario().map_or(0, |scenario| scenario.nodes);
            self.thin(edges, |document, list| {
                document.with("nodes", nodes).with("start", format!("Edges(list: {list})"))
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
            let faults = self.best.document.get("faults").map_or(&[][..], Value::items);
            let is_counted = |fault: &Value| {
                fault.get("after_events").is_some_and(|count| count.read().ok() == Some(events))
            };
            if let Some(index) = faults.iter().position(is_counted) {
                let bare = self.best.document.without(&format!("faults.{index}.after_events"));
                self.attempt(bare.with(&format!("faults.{index}.at"), format!("\"{time}\"")), 0);
            }
        }
    }

    fn name_nodes(&mut self) {
        let names = self.best.document.get("steps").map(Value::element_names).unwrap_or_default();
        for (step, nodes) in self.draws().nodes {
            let at = format!(
                "steps.{}",
                names.iter().position(|name| *name == step).expect("it is one of them")
            );
            let choose = |document: &Value, list: &str| {
                let bare = ["count", "share", "ranks"]
                    .iter()
                    .fold(document.clone(), |bare, field| bare.without(&format!("{at}.{field}")));
                bare.with(&format!("{at}.ids"), list)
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
        let mut attempt = |items: &[String]| {
            self.attempt(write(&before.document, &format!("[{}]", items.join(", "))), 0)
        };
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
            stretch = if stretch == 1 && items.len() < count {
                1
            } else {
                (stretch / 2).min(items.len())
            };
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
        let changes = self
            .steps()
            .iter()
            .enumerate()
            .rev()
            .filter(|(_, step)| step.name() == Some("SetNetwork"));
        for path in changes
            .map(|(index, _)| format!("steps.{index}"))
            .chain(["network".into()])
            .collect::<Vec<_>>()
        {
            let without = self.best.document.without(&path);
            if digest(self, &without) == wanted {
                self.attempt(without, 0);
            }
        }
    }
}
