//! Figures of what happens within runs: over time, as distributions, and by kind of message.

use std::collections::BTreeMap;

use super::chart::{Chart, Estimate, Line, Style, bars};
use super::{Drawing, MOST_LINES, Sheet};
use crate::file::schema::Figure;
use crate::metrics::Sample;
use crate::results::PointResults;

/// A curve has about this many points at most; rates are then over longer intervals.
const MOST_SAMPLES: usize = 250;

/// A share of fewer requests would be mostly noise.
const FEWEST_REQUESTS: u64 = 50;
/// With fewer runs, their distribution says no more than the table does.
const FEWEST_RUNS: usize = 20;

/// (title, column of the series)
const OVER_TIME: [(&str, &str); 10] = [
    ("Convergence", "illegal_nodes"),
    ("Misplaced items", "items_misplaced"),
    ("Members", "nodes"),
    ("Maintenance traffic", "maintenance_messages_per_node_s"),
    ("Repair traffic", "repair_messages_per_node_s"),
    ("Request traffic", "request_messages_per_node_s"),
    ("Success of requests", "success"),
    ("Latency of requests", "latency_mean_s"),
    ("Time in a legal state", "legal_share"),
    ("Items moved so far", "items_moved"),
];

/// The same, for a file that has links.
const ON_LINKS: [(&str, &str); 6] = [
    ("Maintenance on the wire", "maintenance_wire_bytes_per_node_s"),
    ("Repair on the wire", "repair_wire_bytes_per_node_s"),
    ("Requests on the wire", "request_wire_bytes_per_node_s"),
    ("Use of uplinks", "uplink_utilization"),
    ("Use of downlinks", "downlink_utilization"),
    ("Waiting in queues", "queueing_delay_s"),
];

impl Sheet<'_> {
    /// At most `most` sweep points, spread evenly, and a sentence if that is not all.
    fn some_points(&self, most: usize) -> (Vec<&PointResults<'_>>, String) {
        let (count, most) = (self.points.len(), most.max(2));
        if count <= most {
            return (self.points.iter().collect(), String::new());
        }
        (
            (0..most).map(|i| &self.points[i * (count - 1) / (most - 1)]).collect(),
            format!(" It has {most} of the {count} sweep points."),
        )
    }

    pub fn usual_series(&self, probes: &[&str]) -> Vec<Drawing> {
        let draw = |&(title, column): &(&str, &str)| {
            let (drawing, varies) =
                self.over_time(&Figure { name: title.into(), ..Figure::plain(column, "time_s") });
            varies.then_some(drawing)
        };
        let has_links = self.points.iter().any(|point| !point.runs[0].outcome.hosts.is_empty());
        let probes = Vec::from_iter(probes.iter().map(|&name| (name, name)));
        let usual = OVER_TIME.iter().chain(ON_LINKS.iter().filter(|_| has_links));
        probes.iter().chain(usual).filter_map(draw).collect()
    }

    /// Also says whether anything in it changes.
    pub fn over_time(&self, figure: &Figure) -> (Drawing, bool) {
        let (columns, mut lines) = (figure.y.all(), Vec::new());
        let (points, omission) = self.some_points(MOST_LINES / 2 / columns.len());
        for point in points {
            let of_requests =
                columns.iter().any(|name| ["success", "latency_mean_s"].contains(&name.as_str()));
            let series = thinned(
                &point.runs[0].outcome.series,
                if of_requests { FEWEST_REQUESTS } else { 0 },
            );
            let probes = point.point.plan.probes();
            let names = Sample::COLUMNS.iter().map(|column| &column.0).chain(&probes);
            for &name in names.filter(|&name| columns.iter().any(|wanted| wanted == name)) {
                let values = Sample::with_changes(&series).map(|(sample, since)| {
                    (sample.totals.time_s(), sample.value(name, &probes, &since), since.micros)
                });
                let points = values
                    .filter(|(_, y, micros)| y.is_some() || *micros > 0)
                    .map(|(x, y, _)| (x.into(), y.map(Estimate::from)));
                let label = format!(
                    "{} {}",
                    self.label(point, None),
                    if columns.len() > 1 { name } else { "" }
                );
                lines.push(Line {
                    label: label.trim().into(),
                    style: Style::Curve,
                    look: lines.len(),
                    points: points.collect(),
                });
            }
        }
        let varies = lines.iter().any(|line| {
            let mut values = line.points.iter().filter_map(|(_, y)| Some((*y)?.value));
            values.next().is_some_and(|first| values.any(|value| value != first))
        });
        let x_label = figure.x_label.clone().unwrap_or("virtual time (s)".into());
        let y_label = figure.y_label.clone().unwrap_or_else(|| columns.join(", "));
        let svg = Chart {
            x_label,
            y_label,
            log_x: figure.log_x.unwrap_or(false),
            log_y: figure.log_y,
            lines,
        }
        .draw();
        let caption = format!(
            "The first run{}.{omission}",
            if self.points.len() > 1 { " at each sweep point" } else { "" }
        );
        (Drawing { title: figure.name.clone(), caption, svg }, varies)
    }

    pub fn distributions(&self) -> Vec<Drawing> {
        let (points, omission) = self.some_points(MOST_LINES / 2);
        let mut names = Vec::new();
        for histogram in
            points.iter().flat_map(|point| point.runs).flat_map(|run| &run.outcome.histograms)
        {
            names.extend((!names.contains(&&histogram.name)).then_some(&histogram.name));
        }
        // Also the metrics that matter most, with a value for each run.
        for point in points.iter().filter(|point| point.runs.len() >= FEWEST_RUNS) {
            let plan = &point.point.plan;
            let chosen = plan.metrics.iter().filter(|name| {
                name.ends_with(".periods") || plan.expect.iter().any(|known| known.metric == **name)
            });
            chosen
                .filter(|name| point.distribution(name).margin() > Some(0.0))
                .for_each(|name| names.extend((!names.contains(&name)).then_some(name)));
        }
        let draw = |name: &String| {
            let is_hops = name.ends_with(".hops");
            let line = |(look, point): (usize, &&PointResults<'_>)| {
                let shares = shares(point, name);
                let mut sum = 0.0;
                let steps = shares.iter().flat_map(|&(value, share)| {
                    sum += share;
                    [(value, sum - share), (value, sum.min(1.0))]
                });
                let (style, points) = if is_hops {
                    (Style::Measured, shares.clone())
                } else {
                    (Style::Curve, steps.collect())
                };
                Line {
                    label: self.label(point, None),
                    style,
                    look,
                    points: points.into_iter().map(|(x, y)| (x.into(), Some(y.into()))).collect(),
                }
            };
            let whole = match name.as_str() {
                "final.load" => "members",
                _ if points.iter().any(|point| point.point.plan.metrics.contains(name)) => "runs",
                _ if is_hops || name.ends_with(".latency_s") || name.ends_with(".attempts") => {
                    "successes"
                }
                _ if name.ends_with(".degree_in") || name.ends_with(".degree_out") => "members",
                _ => "values",
            };
            let y_label = format!("share of {whole}{}", if is_hops { "" } else { " up to there" });
            let lines: Vec<Line> = points.iter().enumerate().map(line).collect();
            let xs = || {
                lines
                    .iter()
                    .flat_map(|line| &line.points)
                    .map(|(x, _)| x.value)
                    .filter(|&x| x > 0.0)
            };
            let log_x = name.ends_with("_s")
                && xs().fold(0.0, f64::max) > 200.0 * xs().fold(f64::INFINITY, f64::min);
            let chart = Chart { x_label: name.clone(), y_label, log_x, lines, log_y: false };
            Drawing {
                title: format!("Distribution of {name}"),
                caption: format!("All runs together.{omission}"),
                svg: chart.draw(),
            }
        };
        names.into_iter().map(draw).collect()
    }

    pub fn traffic(&self) -> Vec<Drawing> {
        let (points, omission) = self.some_points(MOST_LINES / 2);
        let draw = |point: &PointResults<'_>| {
            let mut kinds = BTreeMap::<&String, [u64; 3]>::new();
            for traffic in point.runs.iter().flat_map(|run| &run.outcome.traffic) {
                kinds
                    .entry(&traffic.kind)
                    .or_default()
                    .iter_mut()
                    .zip(traffic.by_duty)
                    .for_each(|(sum, duty)| *sum += duty.messages);
            }
            let mut kinds = Vec::from_iter(kinds);
            kinds.sort_by_key(|(_, counts)| std::cmp::Reverse(counts.iter().sum::<u64>()));
            let mean = |count: u64| Estimate::from(count as f64 / point.runs.len() as f64);
            let rows = Vec::from_iter(
                kinds.into_iter().map(|(kind, counts)| (kind.clone(), counts.map(mean).to_vec())),
            );
            let title = format!("Messages by kind: {}", self.label(point, None))
                .trim_end_matches([':', ' '])
                .to_owned();
            let svg = bars(&rows, &["maintenance", "repair", "requests"], "messages in a run");
            (!rows.is_empty()).then(|| Drawing {
                title,
                caption: format!("Means over the runs.{omission}"),
                svg,
            })
        };
        points.into_iter().filter_map(draw).collect()
    }
}

/// Keeps the ends of steps, and between them samples that are at least `requests` apart.
fn thinned(all: &[Sample], requests: u64) -> Vec<Sample> {
    let (stride, mut kept) = (all.len().div_ceil(MOST_SAMPLES).max(1), Vec::<Sample>::new());
    let ended = |sample: &Sample| sample.totals.succeeded + sample.totals.failed;
    for (index, sample) in all.iter().enumerate() {
        let is_due = index.is_multiple_of(stride)
            && kept.last().is_none_or(|last| ended(sample) - ended(last) >= requests);
        kept.extend(
            (is_due || all.get(index + 1).is_none_or(|next| next.step != sample.step))
                .then(|| sample.clone()),
        );
    }
    kept
}

/// (value, its share) over all the point's runs.
fn shares(point: &PointResults<'_>, name: &str) -> Vec<(f64, f64)> {
    let histograms = point
        .runs
        .iter()
        .flat_map(|run| &run.outcome.histograms)
        .filter(|histogram| histogram.name == name);
    let mut counts: Vec<(f64, u64)> =
        histograms.flat_map(|histogram| histogram.counts.iter().copied()).collect();
    // A run without a value counts towards the whole, so that the curve stays below 1.
    let of_runs =
        point.runs.iter().filter(|_| point.point.plan.metrics.iter().any(|metric| metric == name));
    let total = counts.iter().map(|(_, count)| count).sum::<u64>() + of_runs.clone().count() as u64;
    counts.extend(of_runs.filter_map(|run| Some((run.outcome.metric(name)?, 1))));
    counts.sort_by(|a, b| a.0.total_cmp(&b.0));
    let share = |same: &[(f64, u64)]| {
        (same[0].0, same.iter().map(|(_, count)| count).sum::<u64>() as f64 / total as f64)
    };
    counts.chunk_by(|a, b| a.0 == b.0).map(share).collect()
}
