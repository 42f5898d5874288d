//! How lines differ: by colour, and for print in grey by marker or dashes too.

use super::{Line, Style};
use crate::report::svg::{PALETTE, Spot, Svg};

/// Outlines around (0, 0).
const MARKERS: [&str; 6] = [
    "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
    "m-3.2-3.2h6.4v6.4h-6.4z",
    "m0-4.2l4 7h-8z",
    "m0-4.4l4.4 4.4l-4.4 4.4l-4.4-4.4z",
    "m0 4.2l4-7h-8z",
    "m-1.3-4.2h2.6v2.9h2.9v2.6h-2.9v2.9h-2.6v-2.9h-2.9v-2.6h2.9z",
];
const DASHES: [&str; 6] = ["none", "7 3", "1.5 2.5", "9 3 1.5 3", "3.5 3", "14 3 3 3"];

impl Line<'_> {
    pub(super) fn colour(&self) -> &'static str {
        PALETTE[self.look % PALETTE.len()]
    }

    pub(super) fn stroke(&self) -> String {
        let is_second_round = self.look >= PALETTE.len();
        let (width, dashes) = match self.style {
            Style::Theory => (1.0, "6 4"),
            Style::Measured => (1.6, if is_second_round { "2 2" } else { "none" }),
            Style::Curve => {
                (if is_second_round { 3.0 } else { 1.6 }, DASHES[self.look % DASHES.len()])
            }
        };
        format!(
            r#"fill="none" stroke="{}" stroke-width="{width}" stroke-dasharray="{dashes}" stroke-linejoin="round""#,
            self.colour()
        )
    }

    pub(super) fn mark(&self, picture: &mut Svg, (x, y): Spot, is_hollow: bool) {
        let (colour, outline) = (self.colour(), MARKERS[self.look % MARKERS.len()]);
        picture.shape(
            &format!("M{x:.1} {y:.1}{outline}"),
            &format!(r#"stroke="{colour}" fill="{}""#, if is_hollow { "white" } else { colour }),
        );
    }
}
