//! The report's HTML. Every text that comes from an experiment goes through [`escape`].

use super::{Drawing, Section, Sheet, overlay};
use crate::file::schema::Stat;
use crate::report::svg::escape;
use crate::results::{PointResults, Release, outwards, rounded};
use crate::run::{Frame, MOST_IN_FLIGHT, MOST_PICTURED};

/// Beyond this the tables are left to `summary.csv`.
const MOST_TABLES: usize = 200;
/// Whatever a label may hold, the page can load nothing.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";
const SLIDE: &str = "this.parentNode.querySelectorAll('.frame').forEach((frame, i) => frame.hidden = i != this.value); \
                     this.parentNode.querySelector('pre').textContent = ''";
const CLICK: &str = "this.querySelector('pre').textContent = event.target.closest('[data-state]')?.dataset.state ?? ''";

impl Sheet<'_> {
    /// The first of `sections` is open, and all that follows it is folded.
    pub fn page(&self, sections: &[Section<'_>], maker: &Release) -> String {
        let figures = |(title, drawings): &Section<'_>| {
            let all =
                String::from_iter(drawings.iter().map(|(stem, drawing)| figure(stem, drawing)));
            let html = (!all.is_empty()).then(|| format!("<div class=\"figures\">\n{all}</div>\n"));
            (format!("{title} ({})", drawings.len()), html.unwrap_or_default())
        };
        let mut parts = Vec::from_iter(sections.iter().map(figures));
        let (_, first) = parts.remove(0);
        let last = [
            ("The overlay", self.animations()),
            ("All metrics", self.tables()),
            ("The experiment", self.source()),
        ];
        parts.extend(last.map(|(title, html)| (title.into(), html)));
        parts.retain(|(_, html)| !html.is_empty());

        let (name, runs) = (escape(self.experiment.name()), self.experiment.run_count());
        let mut page = format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n<title>{name}</title>\n<style>\n{}</style>\n</head>\n<body>\n\
             <h1>{name}</h1>\n<p class=\"aside\">Runs: {runs}. Sweep points: {}. The runs were made by {}.</p>\n",
            include_str!("style.css"),
            self.points.len(),
            escape(&maker.to_string()),
        );
        page += &(self.verdict() + &first);
        page.extend(parts.iter().map(|(title, html)| {
            format!(
                "<details class=\"part\"><summary><h2>{title}</h2></summary>\n{html}</details>\n"
            )
        }));
        page + "</body>\n</html>\n"
    }

    fn animations(&self) -> String {
        let animation = |point: &PointResults<'_>| {
            let (frames, kind) =
                (&point.runs[0].outcome.frames, point.point.plan.protocol()?.picture());
            frames
                .iter()
                .flat_map(|frame| &frame.view.nodes)
                .find(|node| node.right.len() + node.wrong.len() > 0)?;
            let frame = |(index, frame): (usize, &Frame)| {
                let hidden = if index == 0 { "" } else { " hidden" };
                format!(
                    "<div class=\"frame\"{hidden}><div>{}</div>\n{}</div>\n",
                    status(frame),
                    overlay::draw(kind, frame)
                )
            };
            Some(format!(
                "<figure class=\"animation\" onclick=\"{CLICK}\"><h3>{}</h3>\n<input type=\"range\" aria-label=\"time\" autocomplete=\"off\" min=\"0\" max=\"{}\" value=\"0\" oninput=\"{SLIDE}\">\n{}<pre></pre></figure>\n",
                escape(&format!(
                    "{} (seed {})",
                    Some(self.label(point, None))
                        .filter(|label| !label.is_empty())
                        .unwrap_or(point.point.plan.about.name.into()),
                    point.runs[0].seed
                )),
                frames.len() - 1,
                frames.iter().enumerate().map(frame).collect::<String>(),
            ))
        };
        let all: String = self.points.iter().filter_map(animation).collect();
        let key = format!(
            "<p class=\"aside\">Move the slider through the moments at which something had changed, while there were at most {MOST_PICTURED} members. \
             Grey links are right, red ones wrong, and dashed ones missing. A node with a red rim is not legal. Click a node to see its state. \
             Each arrowhead is a message on its way; point at it to see its kind. \
             The band shows who should own each point, and the ticks on it are items, red where misplaced.</p>\n"
        );
        if all.is_empty() { all } else { key + &all }
    }

    fn tables(&self) -> String {
        let table = |point: &PointResults<'_>| {
            let row = |metric: &String| {
                let values = point.distribution(metric);
                let [min, median, max] =
                    [Stat::Min, Stat::Median, Stat::Max].map(|stat| values.stat(stat));
                let (low, high) = values.interval().map(|ends| outwards(ends, 4)).unzip();
                let cells =
                    [values.mean(), low, high, min, median, max, Some(values.missing as f64)];
                format!(
                    "<tr><td>{}{}\n",
                    escape(metric),
                    cells.map(|cell| format!("<td>{}", rounded(cell))).concat()
                )
            };
            format!(
                "<details{}><summary>{} ({} from seed {})</summary>\n<table>\n<tr><th>metric<th>mean<th>95% from<th>to<th>min<th>median<th>max<th>missing\n{}</table></details>\n",
                if self.points.len() == 1 { " open" } else { "" },
                escape(&self.experiment.describe(point.point)),
                crate::words::counted(point.runs.len(), "run"),
                point.runs[0].seed,
                point.point.plan.metrics.iter().map(row).collect::<String>(),
            )
        };
        let rest = (self.points.len() > MOST_TABLES)
            .then(|| "<p>summary.csv has the other sweep points.</p>\n".to_owned());
        self.points.iter().take(MOST_TABLES).map(table).chain(rest).collect()
    }

    fn source(&self) -> String {
        let recipe = &self.experiment.recipe;
        let options = recipe
            .full
            .then(|| "--full".to_owned())
            .into_iter()
            .chain(recipe.settings.iter().map(|setting| format!("--set {setting}")));
        let options: String = options.map(|option| format!("\n// with {option}")).collect();
        format!(
            "<pre>{}</pre>\n",
            escape(&format!("{}{options}", recipe.text.trim_end().replace('\t', "    ")))
        )
    }
}

fn status(Frame { time, step, view, in_flight, .. }: &Frame) -> String {
    let [wrong, missing] = [true, false].map(|wrong| {
        view.nodes
            .iter()
            .map(|node| if wrong { node.wrong.len() } else { node.missing.len() })
            .sum::<usize>()
    });
    let verdict = match view.is_legal {
        true => "<span class=\"ok\">legal</span>".into(),
        false => format!(
            "<span class=\"failed\">not legal</span>: {wrong} links wrong, {missing} missing"
        ),
    };
    format!(
        "{} s, in {}: {} members, {}{} in flight, {verdict}",
        rounded(Some(time.as_secs_f64())),
        escape(step),
        view.nodes.len(),
        if in_flight.len() == MOST_IN_FLIGHT { "at least " } else { "" },
        crate::words::counted(in_flight.len(), "message"),
    )
}

fn figure(stem: &str, Drawing { title, caption, svg, .. }: &Drawing<'_>) -> String {
    format!(
        "<figure><h3>{}</h3>\n{svg}<figcaption>{} <code>figures/{stem}.svg</code> and <code>.csv</code></figcaption></figure>\n",
        escape(title),
        escape(caption)
    )
}
