//! The files of the output folder. Numbers are written in full, so nothing is lost to rounding.

use std::fs::{self, File};
use std::path::Path;

use super::{Results, Run};
use crate::Problem;
use crate::run::Sample;

type Table = csv::Writer<File>;
type Filler<'a> = fn(&Results<'a>, &mut Table) -> csv::Result<()>;

fn cell(value: Option<f64>) -> String {
    value.map_or(String::new(), |value| value.to_string())
}

impl Results<'_> {
    pub fn write_files(&self, folder: &Path) -> Result<(), Problem> {
        let tables: [(&str, Filler<'_>); 5] = [
            ("runs.csv", Self::runs_table),
            ("summary.csv", Self::summary_table),
            ("series.csv", Self::series_table),
            ("messages.csv", Self::messages_table),
            ("timing.csv", Self::timing_table),
        ];
        for (name, fill) in tables {
            let path = folder.join(name);
            let write = || {
                let mut table = csv::Writer::from_path(&path)?;
                fill(self, &mut table)?;
                csv::Result::Ok(table.flush()?)
            };
            write().map_err(|error| Problem::cannot_write(&path, error))?;
        }
        let path = folder.join("failures.txt");
        let failures: String = self.runs.iter().flat_map(Run::failures).collect();
        fs::write(&path, failures).map_err(|error| Problem::cannot_write(&path, error))
    }

    fn runs_table(&self, table: &mut Table) -> csv::Result<()> {
        let mut metrics: Vec<&str> = Vec::new();
        for name in self.experiment.points().iter().flat_map(|point| point.plan.metrics.iter()) {
            if !metrics.contains(&name.as_str()) {
                metrics.push(name);
            }
        }
        // A swept `seed` would only double the column that is always there.
        let paths = self.experiment.swept_paths();
        let swept = |cells: &[String]| -> Vec<String> {
            paths
                .iter()
                .zip(cells)
                .filter(|(path, _)| *path != "seed")
                .map(|(_, cell)| cell.clone())
                .collect()
        };
        let columns = swept(paths);
        let header =
            ["run"].into_iter().chain(columns.iter().map(String::as_str)).chain(["seed", "digest"]);
        table.write_record(header.chain(metrics.iter().copied()))?;
        for point in self.points() {
            for Run { index, seed, outcome } in point.runs {
                let row = [index.to_string()].into_iter().chain(swept(&point.point.values));
                let row = row.chain([seed.to_string(), format!("{:016x}", outcome.digest)]);
                table.write_record(
                    row.chain(metrics.iter().map(|metric| cell(outcome.metric(metric)))),
                )?;
            }
        }
        Ok(())
    }

    fn summary_table(&self, table: &mut Table) -> csv::Result<()> {
        let columns = ["metric", "count", "missing", "mean", "ci95_low", "ci95_high"];
        let quantiles = [
            ("min", 0.0),
            ("p5", 0.05),
            ("p25", 0.25),
            ("median", 0.5),
            ("p75", 0.75),
            ("p95", 0.95),
            ("max", 1.0),
        ];
        let paths = self.experiment.swept_paths().iter().map(String::as_str);
        table.write_record(paths.chain(columns).chain(quantiles.map(|(name, _)| name)))?;
        for point in self.points() {
            for metric in point.point.plan.metrics.iter() {
                let values = point.distribution(metric);
                let interval = values
                    .mean()
                    .zip(values.margin())
                    .map(|(mean, margin)| (mean - margin, mean + margin));
                let (low, high) = interval.unzip();
                let numbers = [values.mean(), low, high]
                    .into_iter()
                    .chain(quantiles.map(|(_, q)| values.quantile(q)));
                let counts =
                    [metric.clone(), values.count().to_string(), values.missing.to_string()];
                table.write_record(
                    point.point.values.iter().cloned().chain(counts).chain(numbers.map(cell)),
                )?;
            }
        }
        Ok(())
    }

    fn series_table(&self, table: &mut Table) -> csv::Result<()> {
        table.write_record(["run", "time_s", "step"].into_iter().chain(Sample::NAMES))?;
        for run in self.runs {
            for Sample { time, step, values } in &run.outcome.series {
                table.serialize((run.index, time.as_secs_f64().to_string(), step, values))?;
            }
        }
        Ok(())
    }

    fn messages_table(&self, table: &mut Table) -> csv::Result<()> {
        table.write_record(["run", "step", "kind", "messages", "bytes", "lost"])?;
        for run in self.runs {
            for (step, kind, traffic) in &run.outcome.traffic {
                table.serialize((
                    run.index,
                    step,
                    kind,
                    traffic.messages,
                    traffic.bytes,
                    traffic.lost,
                ))?;
            }
        }
        Ok(())
    }

    fn timing_table(&self, table: &mut Table) -> csv::Result<()> {
        table.write_record(["run", "setup_s", "wall_s", "events"])?;
        self.runs.iter().try_for_each(|Run { index, outcome, .. }| {
            table.serialize((
                index,
                format!("{:.6}", outcome.setup_s),
                format!("{:.6}", outcome.wall_s),
                outcome.events,
            ))
        })
    }
}
