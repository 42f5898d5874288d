//! Figures of what happens within runs: as distributions, and by kind of message.

use std::collections::BTreeMap;

use super::chart::{Bar, Chart, Datum, Estimate, Line, Scale, Style, bars};
use super::drawing::Row;
use super::{Drawing, MOST_LINES, Sheet};
use crate::results::PointResults;

/// With fewer runs, their distribution says no more than the table does.
const FEWEST_RUNS: usize = 20;
const DUTIES: [&str; 3] = ["maintenance", "repair", "requests"];

impl<'a> Sheet<'a> {
    pub fn distributions(&self) -> Vec<Drawing<'a>> {
        let (points, omission) = self.some_points(MOST_LINES / 2);
        let runs = points.iter().flat_map(|point| point.runs);
        let histograms = runs.flat_map(|run| &run.outcome.histograms).map(|one| &one.name);
        // Also the expected metrics, with a value for each run.
        let with_many = points.iter().filter(|point| point.runs.len() >= FEWEST_RUNS);
        let expected = with_many.flat_map(|point| {
            let names = point.point.plan.expect.iter().map(|expectation| &expectation.metric);
            names.filter(|name| {
                !name.ends_with(".ok") && point.distribution(name).margin() > Some(0.0)
            })
        });
        let mut names = Vec::new();
        histograms
            .chain(expected)
            .for_each(|name| names.extend((!names.contains(&name)).then_some(name)));
        names.into_iter().map(|name| self.distribution(name, &points, &omission)).collect()
    }

    fn distribution(
        &self,
        name: &String,
        points: &[&PointResults<'a>],
        omission: &str,
    ) -> Drawing<'a> {
        let is_hops = name.ends_with(".hops");
        let line = |(look, point): (usize, &&PointResults<'a>)| {
            let (shares, mut sum) = (shares(point, name), 0.0);
            let steps = shares.iter().flat_map(|&(value, share)| {
                sum += share;
                [(value, sum - share), (value, sum.min(1.0))]
            });
            let (style, of, values) = match is_hops {
                true => (Style::Measured, "share", shares.clone()),
                false => (Style::Curve, "share_up_to", steps.collect()),
            };
            let datum =
                |(x, y): (f64, f64)| Datum { point: point.point, x: x.into(), y: Some(y.into()) };
            let data = values.into_iter().map(datum).collect();
            Line { label: self.label(point, None), of: of.into(), style, look, data }
        };
        let has_ending = |endings: &[&str]| endings.iter().any(|ending| name.ends_with(ending));
        let whole = match name.as_str() {
            "final.load" => "members",
            _ if points.iter().any(|point| point.point.plan.metrics.contains(name)) => "runs",
            _ if has_ending(&[".hops", ".latency_s", ".attempts"]) => "successes",
            _ if has_ending(&[".degree_in", ".degree_out"]) => "members",
            _ => "values",
        };
        let lines = Vec::from_iter(points.iter().enumerate().map(line));
        let xs = lines
            .iter()
            .flat_map(|line| &line.data)
            .map(|datum| datum.x.value)
            .filter(|&x| x > 0.0);
        let is_log = name.ends_with("_s")
            && xs.clone().fold(0.0, f64::max) > 200.0 * xs.fold(f64::INFINITY, f64::min);
        let label = format!("share of {whole}{}", if is_hops { "" } else { " up to there" });
        let chart = Chart {
            x: Scale {
                label: self.in_words(name),
                is_log,
                is_share: self.is_share(name),
                ..Scale::default()
            },
            y: Scale { label, is_share: true, ..Scale::default() },
            lines,
            shades: Vec::new(),
        };
        let names = [
            format!("distribution of {name}"),
            format!("{}, as a distribution", self.title_of(name)),
        ];
        Drawing::of(&chart, name, [&names[0], &names[1]], &format!("All runs together.{omission}"))
    }

    pub fn traffic(&self) -> Vec<Drawing<'a>> {
        let (points, omission) = self.some_points(MOST_LINES / 2);
        let draw = |point: &PointResults<'a>| {
            let mut kinds = BTreeMap::<&String, [u64; 3]>::new();
            for traffic in point.runs.iter().flat_map(|run| &run.outcome.traffic) {
                let sums = kinds.entry(&traffic.kind).or_default().iter_mut();
                sums.zip(traffic.by_duty).for_each(|(sum, duty)| *sum += duty.messages);
            }
            let (mut kinds, runs) = (Vec::from_iter(kinds), point.runs.len());
            kinds.sort_by_key(|(_, counts)| std::cmp::Reverse(counts.iter().sum::<u64>()));
            let mean =
                |count: u64| Estimate { runs: Some(runs), ..(count as f64 / runs as f64).into() };
            let bar = |(kind, counts): (&String, [u64; 3])| Bar {
                label: kind.clone(),
                parts: counts.map(mean).into(),
            };
            let all = Vec::from_iter(kinds.into_iter().map(bar));
            let rows = all.iter().flat_map(|bar| {
                DUTIES.into_iter().zip(&bar.parts).map(|(duty, &part)| Row {
                    point: point.point,
                    x: (bar.label.clone(), None),
                    y: (duty.into(), Some(part)),
                })
            });
            let title = format!("Messages by kind: {}", self.label(point, None));
            let title = title.trim_end_matches([':', ' ']);
            let scale = Scale { label: "messages in a run".into(), ..Scale::default() };
            (!all.is_empty()).then(|| Drawing {
                name: title.into(),
                title: title.into(),
                caption: format!("Means over the runs.{omission}"),
                svg: bars(&all, &DUTIES, &scale),
                rows: rows.collect(),
            })
        };
        points.into_iter().filter_map(draw).collect()
    }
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
