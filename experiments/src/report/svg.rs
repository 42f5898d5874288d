//! Drawing SVG. All text goes through [`escape`].

use std::fmt::Write;

/// Okabe and Ito's colours, which stay apart for colour-blind readers, without yellow and vermilion.
pub(crate) const PALETTE: [&str; 6] =
    ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#555555"];
pub(crate) const WRONG: &str = "#d5200a";
pub(crate) const FAINT: &str = "#dddddd";
/// Keeps a text readable over lines.
pub(crate) const HALO: &str = r#"stroke="white" stroke-width="3" paint-order="stroke""#;

pub(crate) type Spot = (f64, f64);

pub(crate) struct Svg(String);

/// `text` as it must be written in XML or HTML, which have no way to write some characters at all.
pub(crate) fn escape(text: &str) -> String {
    quick_xml::escape::escape(legal(text)).into()
}

pub(crate) fn legal(text: &str) -> String {
    text.replace(
        |c: char| (c.is_control() && c != '\n') || matches!(c, '\u{fffe}' | '\u{ffff}'),
        " ",
    )
}

/// About how wide `text` is at the usual size.
pub(crate) fn width_of(text: &str) -> f64 {
    text.chars().map(|c| if c.is_ascii() && !"MWmw@%".contains(c) { 6.6 } else { 12.0 }).sum()
}

/// `text`, cut to fit into `width`.
pub(crate) fn fitted(text: &str, width: f64) -> String {
    let mut used = 0.0;
    let head = text.chars().take_while(|c| {
        used += width_of(c.encode_utf8(&mut [0; 4]));
        used <= width - 12.0
    });
    if width_of(text) <= width { text.into() } else { head.chain(['…']).collect() }
}

impl Svg {
    pub fn new(width: f64, height: f64) -> Self {
        let mut picture = Self(String::new());
        picture.raw(format_args!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0}" height="{height:.0}" viewBox="0 0 {width:.0} {height:.0}" font-family="Helvetica, Arial, sans-serif" font-size="12"><rect width="100%" height="100%" fill="white"/>"#
        ));
        picture
    }

    fn raw(&mut self, element: std::fmt::Arguments<'_>) {
        let _ = writeln!(self.0, "{element}");
    }

    pub fn line(&mut self, (x1, y1): Spot, (x2, y2): Spot, colour: &str, more: &str) {
        self.raw(format_args!(r#"<line x1="{x1:.1}" y1="{y1:.1}" x2="{x2:.1}" y2="{y2:.1}" stroke="{colour}" {more}/>"#));
    }

    pub fn path(&mut self, spots: &[Spot], attributes: &str) {
        let points: String = spots.iter().map(|(x, y)| format!("{x:.1},{y:.1} ")).collect();
        self.raw(format_args!(r#"<polyline points="{}" {attributes}/>"#, points.trim_end()));
    }

    pub fn arrow(&mut self, from: Spot, to: Spot, colour: &str, more: &str) {
        self.line(from, to, colour, more);
        let length = libm::hypot(to.0 - from.0, to.1 - from.1).max(1e-9);
        let (dx, dy) = ((to.0 - from.0) / length, (to.1 - from.1) / length);
        let barb = |side: f64| (to.0 - 8.0 * dx + side * dy, to.1 - 8.0 * dy - side * dx);
        self.path(&[barb(3.0), to, barb(-3.0)], &format!(r#"fill="{colour}""#));
    }

    pub fn rect(&mut self, (x, y): Spot, (width, height): Spot, attributes: &str) {
        self.raw(format_args!(
            r#"<rect x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" {attributes}/>"#
        ));
    }

    /// `outline` is path data. Nothing is drawn if it is empty.
    pub fn shape(&mut self, outline: &str, attributes: &str) {
        if !outline.is_empty() {
            self.raw(format_args!(r#"<path d="{outline}" {attributes}/>"#));
        }
    }

    pub fn cross(&mut self, (x, y): Spot, colour: &str) {
        for side in [-4.0, 4.0] {
            self.line((x - 4.0, y - side), (x + 4.0, y + side), colour, r#"stroke-width="2""#);
        }
    }

    pub fn dot(&mut self, (x, y): Spot, radius: f64, colour: &str) {
        self.raw(format_args!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius}" fill="{colour}"/>"#));
    }

    pub fn text(&mut self, (x, y): Spot, text: &str, anchor: &str, more: &str) {
        self.raw(format_args!(
            r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}" {more}>{}</text>"#,
            escape(text)
        ));
    }

    /// What `draw` draws is cut off at the rectangle with this corner and size.
    pub fn clipped(
        &mut self,
        ((x, y), (width, height)): (Spot, Spot),
        draw: impl FnOnce(&mut Self),
    ) {
        self.raw(format_args!(
            r#"<svg x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" viewBox="{x:.1} {y:.1} {width:.1} {height:.1}">"#
        ));
        draw(self);
        self.raw(format_args!("</svg>"));
    }

    /// What `draw` draws carries `state`, for the page to show on a click.
    pub fn with_state(&mut self, state: &str, draw: impl FnOnce(&mut Self)) {
        self.raw(format_args!(r#"<g data-state="{}">"#, escape(state)));
        draw(self);
        self.raw(format_args!("</g>"));
    }

    /// What `draw` draws shows `title` under the mouse.
    pub fn titled(&mut self, title: &str, draw: impl FnOnce(&mut Self)) {
        self.raw(format_args!("<g><title>{}</title>", escape(title.trim())));
        draw(self);
        self.raw(format_args!("</g>"));
    }

    pub fn finish(self) -> String {
        self.0 + "</svg>\n"
    }
}
