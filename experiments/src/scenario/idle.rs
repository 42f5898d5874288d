//! Warnings for settings that are capped, or have no effect.

use peerloop_core::{Access, Latency, Network};
use peerloop_protocols::placement::Choices;

use super::checker::Checker;
use super::{Scenario, Script};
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
        if placement.refresh.is_some_and(|refresh| refresh < scenario.period()) {
            self.idle(
                "placement.refresh",
                "items are inserted again at most once a period, and may expire before that",
            );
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
        let channels = networks.chain([&scenario.network]).map(|all| &all.channels);
        let mut spared = channels.filter(|all| !all.lossless.is_empty());
        if self.document.at("network.loss").is_none() && !spared.any(loses) {
            self.idle("network.lossless", "there is no `loss` or `burst` to spare them from");
        }
        self.idle_links(scenario);
        let mut items = 0;
        for (index, planned) in scenario.steps.iter().enumerate() {
            self.idle_in_step(&planned.step, items, &format!("steps.{index}"));
            match &planned.step {
                Step::Insert(insert) => items += u64::from(insert.items),
                Step::Delete(delete) => items -= u64::from(delete.items),
                _ => items += planned.script.as_ref().map_or(0, Script::items_left),
            }
        }
    }

    fn idle_links(&mut self, scenario: &Scenario) {
        if !scenario.has_unreachable_nodes() {
            self.idle("network.nat_timeout", "no class of `hosts` has `reachable: false`");
        }
        let Some(hosts) = &scenario.hosts else { return };
        let changed = scenario.steps.iter().filter_map(|step| step.network.as_ref());
        let conditions = Vec::from_iter(changed.chain([&scenario.network]));
        let has_matrix =
            conditions.iter().any(|all| matches!(all.channels.latency, Latency::Matrix(_)));
        let mut accesses = Vec::from_iter(conditions.iter().flat_map(|all| hosts.accesses(all)));
        let mut inserts = Vec::new();
        for (index, planned) in scenario.steps.iter().enumerate() {
            match &planned.step {
                Step::Throttle(throttle) => accesses.push(throttle.over(Access::default())),
                Step::Insert(insert) => inserts.push((index, insert.size.is_some())),
                _ if let Some(script) = &planned.script => {
                    inserts.push((index, script.sizes.iter().any(|&size| size > 1)))
                }
                _ => {}
            }
        }
        let has_rates = accesses.iter().any(|access| access.up.or(access.down).is_some());
        for index in 0..hosts.classes.len() {
            if !has_matrix {
                self.idle(&format!("hosts.{index}.sites"), "`latency` is no `Matrix`");
            }
            if !has_rates {
                self.idle(&format!("hosts.{index}.queue"), "no link has a rate");
            }
        }
        if !has_rates {
            self.idle("network.bandwidth.queue", "no link has a rate");
        }
        if inserts.is_empty() && !scenario.steps.is_empty() && self.protocol.abilities().storage {
            self.idle("network.item_unit", "no item is inserted");
        }
        let is_weightless = has_rates && self.document.at("network.item_unit").is_none();
        for (index, _) in inserts.iter().filter(|(_, has_sizes)| is_weightless && *has_sizes) {
            let message = "items weigh nothing on these rated links, whatever their `size`; \
                           `network.item_unit` says what one unit of it weighs";
            self.warn(&format!("steps.{index}.size"), message);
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
