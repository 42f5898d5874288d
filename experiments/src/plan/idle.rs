//! Warnings for settings that are capped, or have no effect.

use peerloop_core::Network;
use peerloop_protocols::placement::Choices;

use super::Scenario;
use super::scenario::Checker;
use crate::file::schema::{Step, Target};

impl Checker<'_> {
    /// `ids` is the number of nodes that the run will ever have, if that is known.
    pub fn idle_settings(&mut self, scenario: &Scenario, placement: Choices, ids: Option<usize>) {
        for (field, reason) in self.protocol.idle_parameters() {
            self.idle(&format!("protocol.{field}"), reason);
        }
        if placement.d == 1 {
            for field in ["search", "ties", "repair"] {
                self.idle(&format!("placement.{field}"), "with `d: 1` an item has one point");
            }
        }
        let others = ids.map(|ids| ids - 1);
        if let Some(others) = others.filter(|&others| others < placement.replicas.into()) {
            self.warn(
                "placement.replicas",
                format!("`replicas` is capped at the {others} other nodes"),
            );
        }
        let networks = scenario.steps.iter().filter_map(|step| step.network.as_ref());
        let loses = |network: &Network| network.loss > 0.0 || network.burst.is_some();
        let mut spared = networks.chain([&scenario.network]).filter(|all| !all.lossless.is_empty());
        if self.document.at("network.loss").is_none() && !spared.any(loses) {
            self.idle("network.lossless", "there is no `loss` or `burst` to spare them from");
        }
        let mut items = 0;
        for (index, planned) in scenario.steps.iter().enumerate() {
            self.idle_in_step(&planned.step, items, &format!("steps.{index}"));
            match &planned.step {
                Step::Insert(insert) => items += u64::from(insert.items),
                Step::Delete(delete) => items -= u64::from(delete.items),
                _ => {}
            }
        }
    }

    fn idle_in_step(&mut self, step: &Step, items: u64, path: &str) {
        let target = match step {
            Step::Update(update) if u64::from(update.items) > items => {
                let message = format!("`items` is capped at the {items} that there are by then");
                return self.warn(&format!("{path}.items"), message);
            }
            Step::Churn(churn) if churn.lookups == 0 => {
                let fields = ["of", "popularity", "timeout"].map(|field| format!("{path}.{field}"));
                return fields
                    .iter()
                    .for_each(|field| self.idle(field, "the step has no `lookups`"));
            }
            Step::Churn(churn) => churn.of,
            Step::Lookup(lookup) => lookup.of,
            _ => return,
        };
        if target == Target::Points || (target == Target::Items && items == 0) {
            self.idle(&format!("{path}.popularity"), "it looks up random points");
        }
    }

    /// Warns if the file sets what is at `path`.
    fn idle(&mut self, path: &str, reason: &str) {
        if self.document.at(path).is_some() {
            let field = path.rsplit('.').next().unwrap_or(path);
            self.warn(path, format!("`{field}` is capped or has no effect here: {reason}"));
        }
    }
}
