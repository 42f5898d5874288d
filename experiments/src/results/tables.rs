//! The files of the output folder. Numbers are written in full, so nothing is lost to rounding.

use std::io::Write;
use std::path::Path;

use peerloop_core::Traffic;

use super::{Results, Run, write_whole};
use crate::problem::Problem;
use crate::run::{Column, HostRow, Sample, StepTraffic};

type Table<'w> = csv::Writer<&'w mut dyn Write>;
type Filler<'a> = fn(&Results<'a>, &mut Table<'_>) -> csv::Result<()>;

pub(crate) fn cell(value: Option<f64>) -> String {
    value.map_or(String::new(), |value| value.to_string())
}

/// A label as text that no spreadsheet takes for a formula.
pub(crate) fn plain(label: &str) -> String {
    let is_formula =
        label.trim_start().starts_with(['=', '+', '-', '@']) && label.parse::<f64>().is_err();
    let label = label.replace(char::is_control, " ");
    if is_formula { format!("'{label}") } else { label }
}

impl<'a> Results<'a> {
    pub fn write_files(&self, folder: &Path) -> Result<(), Problem> {
        let tables: [(&str, Filler<'a>); 6] = [
            ("runs.csv", Self::runs_table),
            ("summary.csv", Self::summary_table),
            ("series.csv", Self::series_table),
            ("messages.csv", Self::messages_table),
            ("distributions.csv", Self::distributions_table),
            ("timing.csv", Self::timing_table),
        ];
        for (name, fill) in tables {
            self.write_table(&folder.join(name), fill)?;
        }
        if self.runs.iter().any(|run| !run.outcome.hosts.is_empty()) {
            self.write_table(&folder.join("hosts.csv"), Self::hosts_table)?;
        }
        let runs = self.points().flat_map(|all| all.runs.iter().map(move |run| (all.point, run)));
        let mut failures = runs.flat_map(|(point, run)| {
            run.failures().chain(run.breaches(&point.plan)).chain(run.losses())
        });
        write_whole(&folder.join("failures.txt"), |out| {
            failures.try_for_each(|text| out.write_all(text.as_bytes()))
        })
    }

    /// The tables that mean something for a part of the runs.
    pub fn write_shard(&self, folder: &Path) -> Result<(), Problem> {
        self.write_runs(&folder.join("runs.csv"))?;
        self.write_table(&folder.join("timing.csv"), Self::timing_table)
    }

    /// Writes `runs.csv` alone.
    pub fn write_runs(&self, path: &Path) -> Result<(), Problem> {
        self.write_table(path, Self::runs_table)
    }

    fn write_table(&self, path: &Path, fill: Filler<'a>) -> Result<(), Problem> {
        write_whole(path, |out| {
            let mut table = csv::Writer::from_writer(out);
            fill(self, &mut table)?;
            table.flush()
        })
    }

    /// (axis, name of a column) for each swept path of durations, sizes or rates, as a number.
    pub fn numeric_columns(&self) -> Vec<(usize, String)> {
        let paths = self.experiment.swept_paths().iter().enumerate();
        let column = |(axis, path)| {
            Some((axis, format!("{path}_{}", self.experiment.unit_of(axis)?.suffix)))
        };
        paths.filter_map(column).collect()
    }

    fn runs_table(&self, table: &mut Table<'_>) -> csv::Result<()> {
        let (metrics, numeric) = (self.experiment.metrics(), self.numeric_columns());
        // A swept `seed` would only double the column that is always there.
        let paths = self.experiment.swept_paths();
        let swept = |cells: &[String]| {
            let cells = paths.iter().zip(cells).filter(|(path, _)| *path != "seed");
            Vec::from_iter(cells.map(|(_, cell)| plain(cell)))
        };
        let columns = swept(paths);
        let header =
            ["run"].into_iter().chain(columns.iter().map(String::as_str)).chain(["seed", "digest"]);
        let last = metrics.iter().chain(numeric.iter().map(|(_, name)| name));
        table.write_record(header.chain(last.map(String::as_str)))?;
        for point in self.points() {
            for Run { index, seed, outcome } in point.runs {
                let row = [index.to_string()].into_iter().chain(swept(&point.point.values));
                let row = row.chain([seed.to_string(), format!("{:016x}", outcome.digest)]);
                let values = metrics.iter().map(|metric| outcome.metric(metric));
                let numbers = numeric.iter().map(|&(axis, _)| point.point.numbers[axis]);
                table.write_record(row.chain(values.chain(numbers).map(cell)))?;
            }
        }
        Ok(())
    }

    fn summary_table(&self, table: &mut Table<'_>) -> csv::Result<()> {
        let columns = "metric count missing mean ci95_low ci95_high min p5 p25 median p75 p95 max";
        let (paths, numeric) = (self.experiment.swept_paths(), self.numeric_columns());
        let header = paths.iter().map(String::as_str).chain(columns.split(' '));
        table.write_record(header.chain(numeric.iter().map(|(_, name)| name.as_str())))?;
        for point in self.points() {
            for metric in point.point.plan.metrics.iter() {
                let values = point.distribution(metric);
                let (low, high) = values.interval().unzip();
                let quantiles = [0.0, 0.05, 0.25, 0.5, 0.75, 0.95, 1.0].map(|q| values.quantile(q));
                let swept = numeric.iter().map(|&(axis, _)| point.point.numbers[axis]);
                let numbers = [values.mean(), low, high].into_iter().chain(quantiles).chain(swept);
                let labels =
                    point.point.values.iter().map(|label| plain(label)).chain([metric.clone()]);
                let counts = [values.count(), values.missing].map(|count| count.to_string());
                table.write_record(labels.chain(counts).chain(numbers.map(cell)))?;
            }
        }
        Ok(())
    }

    /// The columns that any sweep point adds to the time series.
    pub fn probes(&self) -> Vec<&'static str> {
        let mut all = Vec::new();
        for name in self.experiment.points().iter().flat_map(|point| point.plan.probes()) {
            all.extend((!all.contains(&name)).then_some(name));
        }
        all
    }

    fn series_table(&self, table: &mut Table<'_>) -> csv::Result<()> {
        let mut names = Vec::from_iter(Column::usual().map(|column| column.metric.name));
        names
            .extend(Vec::from_iter(self.probes().into_iter().filter(|name| !names.contains(name))));
        table.write_record([&["run", "time_s", "step"][..], &names].concat())?;
        for point in self.points() {
            let own = point.point.plan.columns(&point.runs[0].outcome.probes);
            let columns = Vec::from_iter(
                names.iter().map(|name| own.iter().find(|one| one.metric.name == *name)),
            );
            for run in point.runs {
                for (sample, since) in Sample::with_changes(&run.outcome.series) {
                    let time = sample.totals.time_s().to_string();
                    let keys = [run.index.to_string(), time, sample.step.to_string()];
                    let values = columns.iter().map(|&column| column?.value(sample, &since));
                    table.write_record(keys.into_iter().chain(values.map(cell)))?;
                }
            }
        }
        Ok(())
    }

    fn messages_table(&self, table: &mut Table<'_>) -> csv::Result<()> {
        let columns =
            "run step kind messages bytes lost maintenance repair requests wire_bytes overflowed";
        table.write_record(columns.split(' '))?;
        for Run { index, outcome, .. } in self.runs {
            for StepTraffic { step, kind, by_duty, more_bytes, overflowed } in &outcome.traffic {
                let Traffic { messages, bytes, lost } = by_duty.iter().copied().sum();
                let all = (messages, bytes, lost, by_duty.map(|duty| duty.messages));
                let on_wire = (i128::from(bytes) + more_bytes, overflowed);
                table.serialize((index, step, plain(kind), all, on_wire))?;
            }
        }
        Ok(())
    }

    fn hosts_table(&self, table: &mut Table<'_>) -> csv::Result<()> {
        let columns = "run class site nodes capacity load running_s sent_bytes received_bytes \
                       uplink_busy_s downlink_busy_s";
        table.write_record(columns.split(' '))?;
        for Run { index, outcome, .. } in self.runs {
            for row in &outcome.hosts {
                let HostRow { class, site, nodes, capacity, load, running_s, bytes, busy_s } = row;
                let sums = (nodes, capacity, load, running_s, bytes, busy_s);
                table.serialize((index, class, plain(site), sums))?;
            }
        }
        Ok(())
    }

    fn distributions_table(&self, table: &mut Table<'_>) -> csv::Result<()> {
        table.write_record(["run", "of", "value", "count"])?;
        for run in self.runs {
            for histogram in &run.outcome.histograms {
                histogram.counts.iter().try_for_each(|(value, count)| {
                    table.serialize((run.index, &histogram.name, value.to_string(), count))
                })?;
            }
        }
        Ok(())
    }

    fn timing_table(&self, table: &mut Table<'_>) -> csv::Result<()> {
        table.write_record(["run", "setup_s", "wall_s", "events"])?;
        self.runs.iter().try_for_each(|Run { index, outcome, .. }| {
            let seconds = [outcome.setup_s, outcome.wall_s].map(|time| format!("{time:.6}"));
            table.serialize((index, seconds, outcome.events))
        })
    }
}
