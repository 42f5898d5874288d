//! The metrics that tell a sweep's points apart, and a short table of them.

use super::{PointResults, Results, rounded};

/// Of each step that has them.
const HEADLINES: [&str; 20] = [
    "coverage",
    "delay_mean_s",
    "redundancy",
    "ok",
    "periods",
    "messages_per_node",
    "edge_changes",
    "items_moved",
    "success",
    "hops_mean",
    "attempts_per_hop",
    "redirected",
    "latency_p50_s",
    "messages_per_node_s",
    "legal_share",
    "repair_messages_per_event",
    "items_moved_over_least",
    "items_lost",
    "load_max_over_fair",
    "degree_out_mean",
];

/// Metrics are added while the table stays this narrow.
const WIDTH: usize = 120;

/// Whether the file itself shows interest in `metric`.
fn is_named(points: &[PointResults<'_>], metric: &str) -> bool {
    let mut expectations = points.iter().flat_map(|point| &point.point.plan.expect);
    metric.starts_with("derived.") || expectations.any(|expectation| expectation.metric == metric)
}

/// The headline, expected and derived metrics whose means are not the same at every point.
pub(crate) fn headlines<'a>(points: &[PointResults<'a>]) -> Vec<&'a String> {
    let mut metrics = Vec::new();
    for point in points {
        for metric in point.point.plan.metrics.iter() {
            let is_headline = point.point.plan.protocol().is_none()
                || HEADLINES.iter().any(|name| metric.rsplit('.').next() == Some(name));
            if (is_headline || is_named(std::slice::from_ref(point), metric))
                && !metrics.contains(&metric)
            {
                metrics.push(metric);
            }
        }
    }
    metrics.retain(|metric| {
        let mut means = points.iter().map(|point| point.distribution(metric).mean());
        means.next().is_some_and(|first| means.any(|mean| mean != first))
    });
    metrics
}

impl Results<'_> {
    /// A row for each sweep point; nothing if they do not differ.
    pub(super) fn overview(&self) -> String {
        let points = Vec::from_iter(self.points());
        let column = |head: &str, cell: &dyn Fn(&PointResults<'_>) -> String| {
            let cells = Vec::from_iter([head.into()].into_iter().chain(points.iter().map(cell)));
            let width = cells.iter().map(|cell| cell.chars().count()).max().unwrap_or(0);
            Vec::from_iter(cells.iter().map(|cell| format!("  {cell:width$}")))
        };
        let mut rows = vec![String::new(); 1 + points.len()];
        for (axis, path) in self.experiment.swept_paths().iter().enumerate() {
            let cells = column(path, &|point| point.point.values[axis].clone());
            rows.iter_mut().zip(cells).for_each(|(row, cell)| *row += &cell);
        }
        let (mut metrics, mut shown) = (headlines(&points), 0);
        metrics.sort_by_key(|metric| !metric.ends_with(".ok") && !is_named(&points, metric));
        for metric in metrics {
            let cells = column(metric, &|point| mean(point, metric));
            if shown > 0 && rows[0].chars().count() + cells[0].chars().count() > WIDTH {
                break;
            }
            rows.iter_mut().zip(cells).for_each(|(row, cell)| *row += &cell);
            shown += 1;
        }
        if shown == 0 {
            return String::new();
        }
        let table = String::from_iter(rows.iter().map(|row| format!("{}\n", row.trim_end())));
        format!("\nsome means, side by side\n{table}")
    }
}

fn mean(point: &PointResults<'_>, metric: &str) -> String {
    let values = point.distribution(metric);
    let mut text = rounded(values.mean());
    let is_partial = values.missing > 0 && values.count() > 0;
    text.extend(is_partial.then(|| format!(" ({} of {} runs)", values.count(), point.runs.len())));
    text
}
