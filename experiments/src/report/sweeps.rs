//! Figures that compare sweep points.

use super::chart::{Bar, Chart, Datum, Estimate, Line, Style, bars};
use super::drawing::Row;
use super::{Drawing, MOST_LINES, Sheet};
use crate::file::schema::{Better, Figure};
use crate::results::{PointResults, differs};

const MOST_BARS: usize = 60;
/// Are drawn too, for each step that has them, after the named ones and the headlines.
const FURTHER: [&str; 9] = [
    "edge_changes",
    "items_moved",
    "hops_mean",
    "attempts_per_hop",
    "redirected",
    "latency_p50_s",
    "repair_messages_per_event",
    "items_moved_over_least",
    "degree_out_mean",
];

fn estimate(point: &PointResults<'_>, metric: &str) -> Option<Estimate> {
    Estimate::mean(&point.distribution(metric))
}

/// The sweep points of one line, with what they share.
type Group<'s, 'a> = (String, Vec<&'s PointResults<'a>>);

impl<'a> Sheet<'a> {
    /// The figures that follow from the sweep alone. Each has its metric's name.
    pub fn usual_sweeps(&self) -> Vec<Drawing<'a>> {
        if self.points.len() < 2 {
            return Vec::new();
        }
        let paths = self.experiment.swept_paths();
        let axis = (0..paths.len())
            .filter(|&axis| self.is_numeric(axis))
            .max_by_key(|&axis| self.values_of(axis).len());
        let x =
            &paths[axis.filter(|&axis| self.values_of(axis).len() > 1).unwrap_or(paths.len() - 1)];
        let mut further = self.experiment.metrics();
        further.retain(|metric| FURTHER.iter().any(|name| metric.rsplit('.').next() == Some(name)));
        let mut seen = std::collections::BTreeSet::new();
        let all =
            [self.experiment.named_metrics(), self.experiment.headline_metrics(), further].concat();
        let draw = |metric: &String| {
            let (drawings, title) =
                (self.compare(&Figure::plain(metric, x)), self.title_of(metric));
            drawings.into_iter().map(move |drawing| Drawing { title: title.clone(), ..drawing })
        };
        let varying =
            all.iter().filter(|&metric| seen.insert(metric) && differs(&self.points, metric));
        varying.flat_map(draw).collect()
    }

    fn is_numeric(&self, axis: usize) -> bool {
        self.points.iter().all(|point| point.point.numbers[axis].is_some())
    }

    fn values_of(&self, axis: usize) -> Vec<&String> {
        let mut values: Vec<_> =
            self.points.iter().map(|point| &point.point.values[axis]).collect();
        values.sort_unstable();
        values.dedup();
        values
    }

    /// The sweep points that differ only along `axis`, with what they share.
    fn groups(&self, axis: Option<usize>) -> Vec<Group<'_, 'a>> {
        let mut groups: Vec<(String, Vec<_>)> = Vec::new();
        for point in &self.points {
            let label = self.label(point, axis);
            match groups.iter_mut().rev().find(|group| group.0 == label) {
                Some(group) => group.1.push(point),
                None => groups.push((label, vec![point])),
            }
        }
        groups
    }

    /// For each protocol, the sweep points that are better than all with less `x`, in that order.
    fn frontiers(&self, figure: &Figure, better: Better) -> Vec<Group<'_, 'a>> {
        let sign = if matches!(better, Better::Lower) { -1.0 } else { 1.0 };
        let place = |point| {
            Some((
                estimate(point, &figure.x)?.value,
                sign * estimate(point, &figure.y.all()[0])?.value,
            ))
        };
        let mut placed =
            Vec::from_iter(self.points.iter().filter_map(|point| Some((place(point)?, point))));
        placed.sort_by(|(a, _), (b, _)| a.0.total_cmp(&b.0).then(b.1.total_cmp(&a.1)));
        let mut groups: Vec<Group<'_, 'a>> = Vec::new();
        for name in self.points.iter().map(|point| point.point.plan.about.name) {
            if groups.iter().all(|group| group.0 != name) {
                let (own, mut best) = (
                    placed.iter().filter(|(_, point)| point.point.plan.about.name == name),
                    f64::NEG_INFINITY,
                );
                let is_gain = |((_, y), _): &&((f64, f64), _)| {
                    let is_better = *y > best;
                    best = y.max(best);
                    is_better
                };
                groups.push((name.into(), own.filter(is_gain).map(|(_, point)| *point).collect()));
            }
        }
        groups
    }

    /// As in "period (s)" for `protocol.period`.
    fn axis_label(&self, axis: usize) -> String {
        let path = &self.experiment.swept_paths()[axis];
        let words = match path.split('.').collect::<Vec<_>>()[..] {
            ["network", "loss"] => "share of messages lost".into(),
            ["steps", ref rest @ ..] => rest.join(" "),
            [_, ref rest @ ..] if !rest.is_empty() => rest.join(" "),
            _ => path.clone(),
        };
        let unit = self.experiment.unit_of(axis).map(|unit| format!(" ({})", unit.symbol));
        words.replace('_', " ") + &unit.unwrap_or_default()
    }

    /// A figure whose `x` is a swept path or a metric; several if it has too many lines.
    pub fn compare(&self, figure: &Figure) -> Vec<Drawing<'a>> {
        let (paths, metrics) = (self.experiment.swept_paths(), figure.y.all());
        let axis = paths.iter().position(|path| *path == figure.x);
        if axis.is_some_and(|axis| !self.is_numeric(axis)) {
            return metrics.iter().map(|metric| self.side_by_side(figure, metric)).collect();
        }
        let xs = self.points.iter().filter_map(|point| x_of(point, figure, axis)).map(|x| x.value);
        let (least, most) = (xs.clone().fold(f64::INFINITY, f64::min), xs.fold(0.0, f64::max));
        let label = axis.map_or_else(|| self.in_words(&figure.x), |axis| self.axis_label(axis));
        // Against a metric, the points of the last numeric path are joined.
        let groups = match figure.frontier {
            Some(better) => self.frontiers(figure, better),
            None => self.groups(axis.or((0..paths.len()).rfind(|&axis| self.is_numeric(axis)))),
        };
        let draw = |part: &[Group<'_, 'a>]| {
            let chart = Chart {
                x: figure.x_scale(self, &label, least > 0.0 && most >= 16.0 * least),
                y: figure.y_scale(self, metrics),
                lines: lines(figure, axis, part),
                shades: Vec::new(),
            };
            let mut caption = format!("{} {}", self.describe(metrics), self.method());
            caption.extend(figure.frontier.map(|_| " Only the sweep points are drawn that no other of their protocol beats in both."));
            caption.extend(
                (groups.len() > part.len())
                    .then(|| format!(" It has {} of {} lines.", part.len(), groups.len())),
            );
            Drawing::of(&chart, &figure.x, [&figure.name; 2], &caption)
        };
        groups.chunks((MOST_LINES / metrics.len()).max(1)).take(4).map(draw).collect()
    }

    fn side_by_side(&self, figure: &Figure, metric: &String) -> Drawing<'a> {
        let (points, metrics) = (self.points.iter().take(MOST_BARS), std::slice::from_ref(metric));
        let bar = |point| Bar {
            label: figure.relabel(&self.label(point, None)),
            parts: Vec::from_iter(estimate(point, metric)),
        };
        let row = |point: &PointResults<'a>| Row {
            point: point.point,
            x: (figure.x.clone(), None),
            y: (metric.clone(), estimate(point, metric)),
        };
        let all = Vec::from_iter(points.clone().map(bar));
        let mut caption = format!("{} {}", self.describe(metrics), self.method());
        let is_partial = all.iter().flat_map(|bar| &bar.parts).any(|mean| mean.is_partial);
        caption.extend(
            is_partial.then_some(" A hollow bar is a mean over only the runs that have a value."),
        );
        caption.extend(
            (self.points.len() > MOST_BARS)
                .then(|| format!(" It has the first {MOST_BARS} sweep points.")),
        );
        Drawing {
            name: figure.name.clone(),
            title: figure.name.clone(),
            caption,
            svg: bars(&all, &[], &figure.y_scale(self, metrics)),
            rows: points.map(row).collect(),
        }
    }

    fn method(&self) -> &'static str {
        match self.points.iter().all(|point| point.runs.len() == 1) {
            true => "One run each, so there are no intervals.",
            false => "Means over the runs, with 95% intervals.",
        }
    }
}

/// The protocol's formula for `metric`, and its mean over the point's runs.
fn predict<'a>(point: &PointResults<'a>, metric: &str) -> Option<(&'a str, Option<f64>)> {
    let theory = point
        .point
        .plan
        .theory
        .iter()
        .find(|theory| metric.rsplit('.').next() == Some(theory.metric))?;
    let values: crate::metrics::statistics::Distribution =
        point.runs.iter().map(|run| theory.formula.value(&run.outcome.metrics)).collect();
    Some((&theory.text, values.mean()))
}

fn x_of(point: &PointResults<'_>, figure: &Figure, axis: Option<usize>) -> Option<Estimate> {
    match axis {
        Some(axis) => point.point.numbers[axis].map(Estimate::from),
        None => estimate(point, &figure.x),
    }
}

/// For each group: what was measured, then what theory says of it.
fn lines<'a>(figure: &Figure, axis: Option<usize>, groups: &[Group<'_, 'a>]) -> Vec<Line<'a>> {
    let (metrics, mut lines) = (figure.y.all(), Vec::<Line<'a>>::new());
    for (place, (label, points)) in groups.iter().enumerate() {
        let data = |y_of: &dyn Fn(&PointResults<'a>) -> Option<Estimate>| {
            let datum = |point: &&PointResults<'a>| {
                Some(Datum { point: point.point, x: x_of(point, figure, axis)?, y: y_of(point) })
            };
            let mut data = Vec::from_iter(points.iter().filter_map(datum));
            if axis.is_some() {
                data.sort_by(|a, b| a.x.value.total_cmp(&b.x.value));
            }
            data
        };
        let look = |index| place * metrics.len() + index;
        let theory = |index, of: &str, data| {
            let name = figure.labels.get(of).cloned();
            let name =
                name.unwrap_or_else(|| format!("theory, {}", of.trim_start_matches("derived.")));
            let label =
                format!("{}: {name}", figure.relabel(label)).trim_start_matches(": ").into();
            Line { label, of: of.into(), style: Style::Theory, look: look(index), data }
        };
        let mut theories = Vec::new();
        for (index, metric) in metrics.iter().enumerate() {
            let (label, measured) =
                (figure.line_label(label, metric), data(&|point| estimate(point, metric)));
            let is_empty = measured.iter().all(|datum| datum.y.is_none());
            let label = format!("{label}{}", if is_empty { " (no value)" } else { "" });
            lines.push(Line {
                label,
                of: metric.clone(),
                style: Style::Measured,
                look: look(index),
                data: measured,
            });
            let formula =
                predict(points[0], metric).filter(|_| figure.theory.is_none() && axis.is_some());
            theories.extend(formula.map(|(text, _)| {
                theory(index, text, data(&|point| predict(point, metric)?.1.map(Estimate::from)))
            }));
        }
        for (index, metric) in figure.theory.iter().flat_map(|names| names.all()).enumerate() {
            theories.push(theory(
                index,
                metric,
                data(&|point| Some(estimate(point, metric)?.value.into())),
            ));
        }
        let values = |line: &Line<'_>| {
            Vec::from_iter(
                line.data.iter().filter_map(|datum| Some((datum.x.value, datum.y?.value))),
            )
        };
        for line in theories {
            let is_repeat =
                |other: &Line<'_>| other.style == Style::Theory && values(other) == values(&line);
            if !values(&line).is_empty() && !lines.iter().any(is_repeat) {
                lines.push(line);
            }
        }
    }
    lines
}
