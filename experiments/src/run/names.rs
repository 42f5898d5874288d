//! The metrics, columns and rules that the monitors declare, as a scenario has them.

use serde::de::{Deserialize, Deserializer, Error};
use serde::{Serialize, Serializer};

use super::monitor::series::Column;
use super::monitor::{ALL, Of, When};
use super::outcome::Rule;
use crate::file::schema::{Start, Step};
use crate::metrics::{Catalogue, Metric, Unit};
use crate::scenario::{PlannedStep, Scenario};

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
        let (mut all, probes) = (Catalogue::default(), self.protocol.probes());
        if matches!(self.start, Start::Joins { .. }) {
            self.declare(&mut all, "start", &|of| matches!(of, Of::Converge | Of::Timed))?;
        }
        for PlannedStep { name, step, .. } in &self.steps {
            for (own, meaning) in if let Step::Own(own) = step { own } else { &[][..] } {
                all.add_authors(format!("{name}.{own}"), meaning, Unit::Unknown)?;
            }
            self.declare(&mut all, name, &|of| of.has(step))?;
        }
        self.declare(&mut all, "final", &|of| of == Of::Run)?;
        let kept = Column::usual().map(|column| column.metric).filter(|metric| metric.is_kept);
        let mut kept = kept.map(|metric| metric.name).chain(["run", "time_s", "step"]);
        let taken = kept.find(|name| probes.iter().any(|probe| probe.0 == *name));
        taken.map_or(Ok(all), |name| Err(name.into()))
    }

    /// Adds the metrics of monitors and of the protocol that `step` has.
    fn declare(
        &self,
        all: &mut Catalogue,
        step: &str,
        has: &dyn Fn(Of) -> bool,
    ) -> Result<(), String> {
        for (_, when, list) in tables().filter(|table| has(table.0)) {
            for prefix in when.prefixes(self) {
                let name = |metric: &Metric| format!("{step}.{prefix}{}", metric.name);
                list.iter().try_for_each(|one| all.add(name(one), *one, !prefix.is_empty()))?;
            }
        }
        let own = [(Of::Timed, self.protocol.probes()), (Of::Run, self.protocol.metrics())];
        for (name, meaning) in own.into_iter().filter(|own| has(own.0)).flat_map(|own| own.1) {
            all.add_authors(format!("{step}.{name}"), meaning, self.protocol.unit(name))?;
        }
        Ok(())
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
