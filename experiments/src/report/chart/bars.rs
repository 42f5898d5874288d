//! Drawing a bar chart.

use super::axis::Axis;
use super::{Estimate, INK, Scale, WIDTH, draw_x_axis, whisker};
use crate::report::svg::{Svg, fitted, width_of};
use crate::results::with_digits;

/// Dark, medium and light, so that the parts stay apart in grey.
const FILLS: [&str; 3] = ["#005a8f", "#e69f00", "#cdeee2"];

pub(in crate::report) struct Bar {
    pub label: String,
    /// Empty if no run has a value. The last may have an interval.
    pub parts: Vec<Estimate>,
}

impl Bar {
    fn total(&self) -> f64 {
        self.parts.iter().map(|part| part.value).sum()
    }

    fn reach(&self) -> [f64; 2] {
        self.parts
            .last()
            .map_or([0.0; 2], |last| last.reach().map(|end| self.total() - last.value + end))
    }
}

/// Horizontal ones, in parts that `legend` names.
pub(in crate::report) fn bars(rows: &[Bar], legend: &[&str], scale: &Scale) -> String {
    let zero = (!scale.is_log).then_some(0.0);
    let axis =
        Axis::new(&Vec::from_iter(rows.iter().flat_map(Bar::reach).chain(zero)), scale, true);
    let left = 12.0 + rows.iter().map(|row| width_of(&row.label)).fold(0.0, f64::max).min(250.0);
    let (right, bottom) = (WIDTH - 62.0, 10.0 + 22.0 * rows.len() as f64);
    let mut picture = Svg::new(WIDTH, bottom + if legend.is_empty() { 46.0 } else { 66.0 });
    draw_x_axis(&mut picture, &axis, &scale.label, [left, right, 6.0, bottom]);
    let x_of = |value| left + axis.share(value).unwrap_or(0.0).clamp(0.0, 1.0) * (right - left);
    let paint = |fill: &str| format!(r#"fill="{fill}" stroke="{INK}" stroke-width="0.5""#);
    for (place, row) in rows.iter().enumerate() {
        let (y, mut sum) = (19.0 + 22.0 * place as f64, 0.0);
        picture.titled(&row.label, |picture| {
            picture.text((left - 6.0, y + 4.0), &fitted(&row.label, left - 12.0), "end", "")
        });
        // An interval must show against its bar.
        let fills = if legend.is_empty() { &["#8cc4e6"][..] } else { &FILLS };
        for (part, fill) in row.parts.iter().zip(fills) {
            let [from, to] = [x_of(sum), x_of(sum + part.value)];
            if part.value != 0.0 {
                let fill = paint(if part.is_partial { "white" } else { fill });
                picture.rect((from.min(to), y - 7.0), ((to - from).abs(), 14.0), &fill);
            }
            sum += part.value;
        }
        let [low, high] = row.reach();
        whisker(&mut picture, (x_of(low), y), (x_of(high), y), INK);
        let text = if row.parts.is_empty() { "no value".into() } else { with_digits(sum, 3) };
        picture.text((x_of(high.max(0.0)) + 5.0, y + 4.0), &text, "start", r#"font-size="10""#);
    }
    for (index, (name, fill)) in legend.iter().zip(FILLS).enumerate() {
        let x = 14.0 + 120.0 * index as f64;
        picture.rect((x, bottom + 47.0), (12.0, 12.0), &paint(fill));
        picture.text((x + 17.0, bottom + 57.0), name, "start", "");
    }
    picture.finish()
}
