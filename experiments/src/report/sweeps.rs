//! Figures that compare sweep points.

use super::chart::{Chart, Estimate, Line, Style, bars};
use super::{Drawing, MOST_LINES, Sheet, describe};
use crate::file::schema::Figure;
use crate::results::{PointResults, headlines};

const MOST_BARS: usize = 60;
const PARTIAL: &str = " A hollow mark is a mean over only the runs that have a value.";

pub(super) fn estimate(point: &PointResults<'_>, metric: &str) -> Option<Estimate> {
    let values = point.distribution(metric);
    Some(Estimate {
        value: values.mean()?,
        margin: values.margin().unwrap_or(0.0),
        is_partial: values.missing > 0,
    })
}

impl Sheet<'_> {
    /// The figures that follow from the sweep alone.
    pub fn usual_sweeps(&self) -> Vec<Drawing> {
        if self.points.len() < 2 {
            return Vec::new();
        }
        let (paths, metrics) = (self.experiment.swept_paths(), headlines(&self.points));
        let axis = (0..paths.len())
            .filter(|&axis| self.is_numeric(axis))
            .max_by_key(|&axis| self.values_of(axis).len());
        let x =
            &paths[axis.filter(|&axis| self.values_of(axis).len() > 1).unwrap_or(paths.len() - 1)];
        metrics.into_iter().flat_map(|metric| self.compare(&Figure::plain(metric, x))).collect()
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
    fn groups(&self, axis: Option<usize>) -> Vec<(String, Vec<&PointResults<'_>>)> {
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

    /// A figure whose `x` is a swept path or a metric; several if it has too many lines.
    pub fn compare(&self, figure: &Figure) -> Vec<Drawing> {
        let (paths, metrics) = (self.experiment.swept_paths(), figure.y.all());
        let axis = paths.iter().position(|path| *path == figure.x);
        if axis.is_some_and(|axis| !self.is_numeric(axis)) {
            return metrics.iter().map(|metric| self.side_by_side(figure, metric)).collect();
        }
        let x_of = |point: &PointResults<'_>| match axis {
            Some(axis) => point.point.numbers[axis].map(Estimate::from),
            None => estimate(point, &figure.x),
        };
        let xs = Vec::from_iter(self.points.iter().filter_map(x_of).map(|x| x.value));
        let (least, most) = (
            xs.iter().copied().fold(f64::INFINITY, f64::min),
            xs.iter().copied().fold(0.0, f64::max),
        );
        let is_duration = axis
            .is_some_and(|axis| self.points[0].point.values[axis].ends_with(char::is_alphabetic));
        // Against a metric, the points of the last numeric path are joined.
        let groups = self.groups(axis.or((0..paths.len()).rfind(|&axis| self.is_numeric(axis))));
        let parts = groups.chunks((MOST_LINES / metrics.len()).max(1)).take(4);
        let draw = |part: &[(String, Vec<&PointResults<'_>>)]| {
            let mut chart = Chart {
                x_label: figure.x_label.clone().unwrap_or_else(|| {
                    format!("{}{}", figure.x, if is_duration { " (s)" } else { "" })
                }),
                y_label: figure.y_label.clone().unwrap_or_else(|| metrics.join(", ")),
                log_x: figure.log_x.unwrap_or(least > 0.0 && most >= 16.0 * least),
                log_y: figure.log_y,
                lines: Vec::new(),
            };
            for (place, (label, points)) in part.iter().enumerate() {
                let mut add =
                    |name: &str,
                     style,
                     look,
                     y_of: &dyn Fn(&PointResults<'_>) -> Option<Estimate>| {
                        let mut points: Vec<_> = points
                            .iter()
                            .filter_map(|point| Some((x_of(point)?, y_of(point))))
                            .collect();
                        points.sort_by(|a, b| {
                            if axis.is_some() {
                                a.0.value.total_cmp(&b.0.value)
                            } else {
                                std::cmp::Ordering::Equal
                            }
                        });
                        let label = [label.as_str(), name]
                            .into_iter()
                            .filter(|part| !part.is_empty())
                            .collect::<Vec<_>>()
                            .join(": ");
                        let mut line = Line { label, style, look, points };
                        let values = |line: &Line| {
                            Vec::from_iter(
                                line.points.iter().map(|(x, y)| (x.value, y.map(|y| y.value))),
                            )
                        };
                        let is_repeat = style == Style::Theory
                            && chart.lines.iter().any(|other| {
                                other.style == style && values(other) == values(&line)
                            });
                        let is_empty = line.points.iter().all(|(_, y)| y.is_none());
                        line.label.extend(is_empty.then_some(" (no value)"));
                        if !(is_repeat || is_empty && style == Style::Theory) {
                            chart.lines.push(line);
                        }
                    };
                for (index, metric) in metrics.iter().enumerate() {
                    let look = place * metrics.len() + index;
                    add(
                        if metrics.len() > 1 { metric } else { "" },
                        Style::Measured,
                        look,
                        &|point| estimate(point, metric),
                    );
                    if let Some((text, _)) = predict(points[0], metric)
                        .filter(|_| figure.theory.is_none() && axis.is_some())
                    {
                        add(&format!("theory, {text}"), Style::Theory, look, &|point| {
                            predict(point, metric)?.1.map(Estimate::from)
                        });
                    }
                }
                for (index, metric) in
                    figure.theory.iter().flat_map(|names| names.all()).enumerate()
                {
                    let name = format!("theory, {}", metric.trim_start_matches("derived."));
                    add(&name, Style::Theory, place * metrics.len() + index, &|point| {
                        estimate(point, metric).map(|mean| mean.value.into())
                    });
                }
            }
            let mut caption = format!("{} {}", describe(metrics), self.method());
            caption.extend(chart.is_partial().then_some(PARTIAL));
            caption.extend(
                chart.omits().then_some(" A logarithmic axis leaves out values of zero or less."),
            );
            caption.extend(
                (groups.len() > part.len())
                    .then(|| format!(" It has {} of {} lines.", part.len(), groups.len())),
            );
            Drawing { title: figure.name.clone(), caption, svg: chart.draw() }
        };
        parts.map(draw).collect()
    }

    fn side_by_side(&self, figure: &Figure, metric: &String) -> Drawing {
        let row = |point| (self.label(point, None), Vec::from_iter(estimate(point, metric)));
        let rows: Vec<_> = self.points.iter().take(MOST_BARS).map(row).collect();
        let mut caption = format!("{} {}", describe(std::slice::from_ref(metric)), self.method());
        caption.extend(
            rows.iter().flat_map(|row| &row.1).any(|mean| mean.is_partial).then_some(PARTIAL),
        );
        caption.extend(
            (self.points.len() > MOST_BARS)
                .then(|| format!(" It has the first {MOST_BARS} sweep points.")),
        );
        Drawing {
            title: figure.name.clone(),
            caption,
            svg: bars(&rows, &[], figure.y_label.as_ref().unwrap_or(metric)),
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
        point.runs.iter().map(|run| theory.formula.value(&run.outcome.values)).collect();
    Some((&theory.text, values.mean()))
}
