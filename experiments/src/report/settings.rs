//! What a file's figure says of its axes and labels, or else what suits its metrics.

use super::Sheet;
use super::chart::Scale;
use crate::file::schema::Figure;

impl Figure {
    pub(super) fn x_scale(
        &self,
        sheet: &Sheet<'_>,
        usual_label: &str,
        is_usually_log: bool,
    ) -> Scale {
        Scale {
            label: self.x_label.as_deref().unwrap_or(usual_label).into(),
            is_log: self.log_x.unwrap_or(is_usually_log && self.x_min.is_none_or(|min| min > 0.0)),
            is_share: sheet.is_share(&self.x),
            min: self.x_min,
            max: self.x_max,
        }
    }

    pub(super) fn y_scale(&self, sheet: &Sheet<'_>, metrics: &[String]) -> Scale {
        let mut words = Vec::from_iter(metrics.iter().map(|metric| sheet.in_words(metric)));
        words.dedup();
        Scale {
            label: self.y_label.clone().unwrap_or_else(|| words.join(", ")),
            is_log: self.log_y,
            is_share: metrics.iter().all(|metric| sheet.is_share(metric)),
            min: self.y_min,
            max: self.y_max,
        }
    }

    /// The file's own words for a label.
    pub(super) fn relabel(&self, label: &str) -> String {
        self.labels.get(label).map_or(label, String::as_str).into()
    }

    /// For the line of `metric` at the swept values that `label` gives.
    pub(super) fn line_label(&self, label: &str, metric: &str) -> String {
        let parts = [label].into_iter().chain((self.y.all().len() > 1).then_some(metric));
        let parts = parts.filter(|part| !part.is_empty()).map(|part| self.relabel(part));
        Vec::from_iter(parts).join(": ")
    }
}
