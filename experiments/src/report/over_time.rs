//! Figures over virtual time, of all runs together.

use super::chart::{Chart, Datum, Estimate, Line, Scale, Style};
use super::{Drawing, MOST_LINES, Sheet, timeline};
use crate::file::schema::{Figure, Step};
use crate::results::PointResults;
use crate::run::{Column, Sample};

/// A curve has about this many points at most; rates are then over longer intervals.
const MOST_SAMPLES: usize = 250;
/// A share of fewer requests would be mostly noise.
const FEWEST_REQUESTS: u64 = 50;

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

fn column(point: &PointResults<'_>, name: &str) -> Option<Column> {
    let columns = point.point.plan.columns(&point.runs[0].outcome.probes);
    columns.into_iter().find(|column| column.metric.name == name)
}

/// (time, value)
type Curve = Vec<(f64, Option<f64>)>;

fn curves(point: &PointResults<'_>, column: Column) -> Vec<Curve> {
    let requests = if ["success", "latency_mean_s"].contains(&column.metric.name) {
        FEWEST_REQUESTS
    } else {
        0
    };
    let of_run = |series: Vec<Sample>| {
        let values = Sample::with_changes(&series).filter_map(|(sample, since)| {
            let value = column.value(sample, &since);
            (value.is_some() || since.micros > 0).then_some((sample.totals.time_s(), value))
        });
        values.collect()
    };
    point.runs.iter().map(|run| of_run(thinned(&run.outcome.series, requests))).collect()
}

/// At the times of the longest run. A run that has ended keeps its last state, and has no rates.
fn medians<'a>(point: &PointResults<'a>, column: Column) -> Vec<Datum<'a>> {
    let (curves, is_rate) = (curves(point, column), column.is_rate);
    let end = |curve: &&Curve| curve.last().map_or(0.0, |last| last.0);
    let Some(longest) = curves.iter().max_by(|a, b| end(a).total_cmp(&end(b))) else {
        return Vec::new();
    };
    let datum = |&(time, own): &(f64, Option<f64>)| {
        let value = |curve: &Curve| match is_rate {
            _ if curves.len() == 1 => own,
            true => curve.get(curve.partition_point(|sample| sample.0 < time))?.1,
            false => curve.get(curve.partition_point(|sample| sample.0 <= time).checked_sub(1)?)?.1,
        };
        // The few runs that are left over would pass for all of them.
        let median = Estimate::median(&curves.iter().map(value).collect());
        let y = median.filter(|median| median.runs >= Some(curves.len().div_ceil(2)));
        Datum { point: point.point, x: time.into(), y }
    };
    longest.iter().map(datum).collect()
}

impl<'a> Sheet<'a> {
    pub fn usual_series(&self) -> Vec<Drawing<'a>> {
        let draw = |&(title, column): &(&str, &str)| {
            let figure = Figure { name: title.into(), ..Figure::plain(column, "time_s") };
            let (drawing, varies) = self.over_time(&figure);
            varies.then_some(drawing)
        };
        let has_links = self.points.iter().any(|point| !point.runs[0].outcome.hosts.is_empty());
        let probes = Vec::from_iter(self.results.probes().into_iter().map(|name| (name, name)));
        let usual = OVER_TIME.iter().chain(ON_LINKS.iter().filter(|_| has_links));
        let series = probes.iter().chain(usual).filter_map(draw);
        self.converged().into_iter().chain(series).collect()
    }

    /// Also says whether anything in it changes.
    pub fn over_time(&self, figure: &Figure) -> (Drawing<'a>, bool) {
        let (columns, mut lines, mut are_rates) = (figure.y.all(), Vec::new(), true);
        let (points, omission) = self.some_points(MOST_LINES / 2 / columns.len());
        for point in &points {
            for (name, column) in
                columns.iter().filter_map(|name| Some((name, column(point, name)?)))
            {
                are_rates &= column.is_rate;
                let label = figure.line_label(&self.label(point, None), name);
                let (look, data) = (lines.len(), medians(point, column));
                lines.push(Line { label, of: name.clone(), style: Style::Curve, look, data });
            }
        }
        let width = lines.iter().filter_map(|line| line.data.last()).map(|last| last.x.value);
        let (shades, unmarked) = timeline::shades(&points, width.fold(0.0, f64::max));
        let (x, y) =
            (figure.x_scale(self, "virtual time (s)", false), figure.y_scale(self, columns));
        let method = match are_rates {
            _ if points.iter().all(|point| point.runs.len() == 1) => "One run each.",
            true => {
                "Medians of the runs, with bands from the 10th to the 90th percentile, while half of them have a value."
            }
            false => {
                "Medians of all runs, with bands from the 10th to the 90th percentile. A run that has ended keeps its last state."
            }
        };
        let (chart, caption) =
            (Chart { x, y, lines, shades }, format!("{method}{omission}{unmarked}"));
        (Drawing::of(&chart, "time_s", [&figure.name; 2], &caption), chart.varies())
    }

    /// For each `Converge`: the share of the runs that have got there, as time passes.
    fn converged(&self) -> Vec<Drawing<'a>> {
        let (points, omission) = self.some_points(MOST_LINES / 2);
        let draw = |ok: &String| {
            let step = ok.strip_suffix(".ok")?;
            let times = |point: &PointResults<'_>| point.distribution(&format!("{step}.time_s"));
            // A run that has failed was watched until its deadline.
            let end = |point: &&PointResults<'_>| {
                let steps = &point.point.plan.scenario()?.steps;
                match steps.iter().find(|planned| planned.name == step).map(|planned| &planned.step)
                {
                    Some(Step::Converge(step)) if times(point).missing > 0 => {
                        Some(step.within.as_secs_f64())
                    }
                    _ => times(point).quantile(1.0),
                }
            };
            let points =
                Vec::from_iter(points.iter().filter(|point| point.point.plan.metrics.contains(ok)));
            let last = points
                .iter()
                .copied()
                .filter_map(end)
                .reduce(f64::max)
                .filter(|&last| last > 0.0)?;
            let line = |(look, point): (usize, &&&PointResults<'a>)| {
                let (times, runs) = (times(point), point.runs.len());
                let steps = times
                    .values()
                    .iter()
                    .enumerate()
                    .flat_map(|(done, &time)| [(time, done), (time, done + 1)]);
                let watched = if times.missing > 0 { end(point).unwrap_or(last) } else { last };
                let data =
                    [(0.0, 0)].into_iter().chain(steps).chain([(watched, times.count())]).map(
                        |(time, done)| {
                            let share =
                                Estimate { runs: Some(runs), ..(done as f64 / runs as f64).into() };
                            Datum { point: point.point, x: time.into(), y: Some(share) }
                        },
                    );
                Line {
                    label: self.label(point, None),
                    of: ok.clone(),
                    style: Style::Curve,
                    look,
                    data: data.collect(),
                }
            };
            let chart = Chart {
                x: Scale { label: "time since the step began (s)".into(), ..Scale::default() },
                y: Scale {
                    label: self.in_words(ok),
                    is_share: true,
                    max: Some(1.0),
                    ..Scale::default()
                },
                lines: points.iter().enumerate().map(line).collect(),
                shades: Vec::new(),
            };
            let caption = format!(
                "All runs. A curve that stays below 1 has runs that never converged.{omission}"
            );
            let names =
                [&format!("converged in {step}"), &format!("{}, over time", self.title_of(ok))];
            Some(Drawing::of(&chart, "time_s", names.map(String::as_str), &caption))
        };
        let has_runs = points.iter().any(|point| point.runs.len() > 1);
        self.experiment.headline_metrics().iter().filter(|_| has_runs).filter_map(draw).collect()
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
