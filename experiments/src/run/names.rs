//! The metrics, columns and rules that the monitors declare, as a scenario has them.

use serde::de::{Deserialize, Deserializer, Error};
use serde::{Serialize, Serializer};

use super::monitor::series::Column;
use super::monitor::{ALL, Of, When};
use super::outcome::Rule;
use crate::file::schema::{Start, Step};
use crate::metrics::{Authored, Catalogue, Metric, Unit};
use crate::scenario::Scenario;

pub(crate) fn rules() -> impl Iterator<Item = &'static Rule> {
    ALL.iter().flat_map(|monitor| monitor.rules)
}

pub(crate) fn tables() -> impl Iterator<Item = (Of, When, &'static [Metric])> {
    let laws = ALL.iter().filter_map(|monitor| monitor.rules.first());
    let laws = laws.map(|rule| (Of::Run, When::Always, std::slice::from_ref(&rule.breaches)));
    ALL.iter().flat_map(|monitor| monitor.metrics).copied().chain(laws)
}

impl Serialize for Rule {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.id.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for &'static Rule {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let id = String::deserialize(deserializer)?;
        rules().find(|rule| rule.id == id).ok_or_else(|| D::Error::custom("an unknown rule"))
    }
}

impl Scenario {
    /// The error is a name that two metrics or columns would have.
    pub fn catalogue(&self) -> Result<Catalogue, String> {
        let mut all = Catalogue::default();
        let tables =
            Vec::from_iter(tables().map(|(of, when, list)| (of, when.prefixes(self), list)));
        let mut add =
            |step: &str, has: &dyn Fn(Of) -> bool, own: &[Authored], of_protocol: &[Authored]| {
                for (_, prefixes, list) in tables.iter().filter(|table| has(table.0)) {
                    for (prefix, metric) in
                        prefixes.iter().flat_map(|one| list.iter().map(move |m| (one, m)))
                    {
                        all.add(
                            format!("{step}.{prefix}{}", metric.name),
                            *metric,
                            !prefix.is_empty(),
                        )?;
                    }
                }
                let own = own.iter().map(|metric| (metric, Unit::Unknown));
                let mut own =
                    own.chain(of_protocol.iter().map(|all| (all, self.protocol.unit(all.0))));
                own.try_for_each(|((name, meaning), unit)| {
                    all.add_authors(format!("{step}.{name}"), meaning, unit)
                })
            };
        let probes = self.protocol.probes();
        if matches!(self.start, Start::Joins { .. }) {
            add("start", &|of| matches!(of, Of::Converge | Of::Timed), &[], probes)?;
        }
        for planned in &self.steps {
            let own = if let Step::Own(own) = planned.step { own } else { &[] };
            let probes = if planned.step.takes_time() { probes } else { &[] };
            add(&planned.name, &|of| of.has(&planned.step), own, probes)?;
        }
        add("final", &|of| of == Of::Run, &[], self.protocol.metrics())?;
        let kept =
            Column::usual().filter(|column| column.metric.is_kept).map(|all| all.metric.name);
        let mut kept = kept.chain(["run", "time_s", "step"]);
        kept.find(|name| probes.iter().any(|probe| probe.0 == *name))
            .map_or(Ok(all), |name| Err(name.into()))
    }

    /// Those of the time series of a run with these probes. A probe takes the place of any other.
    pub fn columns(&self, probes: &[String]) -> Vec<Column> {
        let declared = |name: &str| {
            let own = self.protocol.probes().iter().find(|probe| probe.0 == name);
            let own =
                own.map(|&(name, meaning)| Metric::new(name, meaning, self.protocol.unit(name)));
            let of_graph = tables().filter(|table| matches!(table.1, When::Probe(_)));
            own.or(of_graph.flat_map(|table| table.2).find(|all| all.name == name).copied())
        };
        let probed = probes.iter().enumerate().filter_map(|(place, name)| {
            Some(Column { metric: declared(name)?, is_rate: false, probe: Some(place) })
        });
        let usual = Column::usual().filter(|all| probes.iter().all(|name| name != all.metric.name));
        usual.chain(probed).collect()
    }
}
