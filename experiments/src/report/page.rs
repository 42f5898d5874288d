//! The report's HTML. Every text that comes from an experiment goes through [`escape`].

use std::fmt::Write;

use super::{Drawing, Sheet, overlay};
use crate::file::schema::Stat;
use crate::report::svg::escape;
use crate::results::{PointResults, Run, expect, rounded};
use crate::run::{Frame, MOST_PICTURED};

/// Beyond this the tables are left to `summary.csv`.
const MOST_TABLES: usize = 200;
const MOST_FAILURES: usize = 20;
/// Whatever a label may hold, the page can load nothing.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";
const SLIDE: &str = "this.parentNode.querySelectorAll('.frame').forEach((frame, i) => frame.hidden = i != this.value)";

impl Sheet<'_> {
    /// `sections` hold each drawing with the name of its file.
    pub fn page(&self, sections: &[(&str, Vec<(String, Drawing)>)]) -> String {
        let mut parts = vec![("Expectations", self.verdicts())];
        for (index, (title, drawings)) in sections.iter().enumerate() {
            let figures: String =
                drawings.iter().map(|(file, drawing)| figure(file, drawing)).collect();
            parts.extend(
                (!figures.is_empty())
                    .then(|| (*title, format!("<div class=\"figures\">\n{figures}</div>\n"))),
            );
            parts.extend((index == 1).then(|| ("The overlay", self.animations())));
        }
        parts.extend([("All metrics", self.tables()), ("The experiment", self.source())]);
        parts.retain(|(_, html)| !html.is_empty());

        let (name, runs) = (escape(self.experiment.name()), self.experiment.run_count());
        let mut page = format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n<title>{name}</title>\n<style>\n{}</style>\n</head>\n<body>\n\
             <h1>{name}</h1>\n<p class=\"aside\">Runs: {runs}. Sweep points: {}. Made by peerloop {}.</p>\n<nav>",
            include_str!("style.css"),
            self.points.len(),
            env!("CARGO_PKG_VERSION"),
        );
        page.extend(
            parts
                .iter()
                .enumerate()
                .map(|(index, (title, _))| format!("<a href=\"#part{index}\">{title}</a> ")),
        );
        page += "</nav>\n";
        page.extend(
            parts.iter().enumerate().map(|(index, (title, html))| {
                format!("<h2 id=\"part{index}\">{title}</h2>\n{html}")
            }),
        );
        page + "</body>\n</html>\n"
    }

    fn verdicts(&self) -> String {
        let (mut met, mut broken) = (Vec::new(), Vec::new());
        for point in &self.points {
            for verdict in
                point.point.plan.expect.iter().map(|expectation| expect::check(expectation, point))
            {
                let text = format!("{}: {}", self.experiment.describe(point.point), verdict.text);
                if verdict.holds { &mut met } else { &mut broken }
                    .push(format!("<li>{}</li>\n", escape(text.trim_start_matches([':', ' ']))));
            }
        }
        let mut html = String::new();
        if !broken.is_empty() {
            let _ = writeln!(
                html,
                "<p class=\"failed\">{} not met</p>\n<ul>\n{}</ul>",
                broken.len(),
                broken.concat()
            );
        }
        if !met.is_empty() {
            let _ = writeln!(
                html,
                "<details><summary class=\"ok\">{} met</summary>\n<ul>\n{}</ul></details>",
                met.len(),
                met.concat()
            );
        }
        let failed: Vec<&Run> = self
            .points
            .iter()
            .flat_map(|point| point.runs)
            .filter(|run| !run.outcome.failures.is_empty())
            .collect();
        if !failed.is_empty() {
            let reasons: String =
                failed.iter().take(MOST_FAILURES).flat_map(|run| run.failures()).collect();
            let _ = writeln!(
                html,
                "<details><summary class=\"failed\">Runs that did not converge: {}</summary>\n<pre>{}</pre></details>",
                failed.len(),
                escape(&reasons)
            );
        }
        let breaches = self.points.iter().flat_map(|point| {
            point.runs.iter().filter_map(|run| run.breaches(&point.point.plan).next())
        });
        let breaches = Vec::from_iter(breaches);
        if !breaches.is_empty() {
            let _ = writeln!(
                html,
                "<details><summary class=\"failed\">Runs that break a law: {}</summary>\n<pre>{}</pre></details>",
                breaches.len(),
                escape(&breaches[..breaches.len().min(MOST_FAILURES)].concat())
            );
        }
        html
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
                    overlay::draw(kind, &frame.view)
                )
            };
            Some(format!(
                "<figure class=\"animation\"><h3>{}</h3>\n<input type=\"range\" aria-label=\"time\" autocomplete=\"off\" min=\"0\" max=\"{}\" value=\"0\" oninput=\"{SLIDE}\">\n{}</figure>\n",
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
             Grey links are right, red ones wrong, and dashed ones missing. A node with a red rim is not legal; point at it to see why. \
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
                let cells =
                    [values.mean(), values.margin(), min, median, max, Some(values.missing as f64)];
                format!(
                    "<tr><td>{}{}\n",
                    escape(metric),
                    cells.map(|cell| format!("<td>{}", rounded(cell))).concat()
                )
            };
            format!(
                "<details{}><summary>{} ({} from seed {})</summary>\n<table>\n<tr><th>metric<th>mean<th>95% ±<th>min<th>median<th>max<th>missing\n{}</table></details>\n",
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

fn status(Frame { time, step, view }: &Frame) -> String {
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
        "{} s, in {}: {} members, {verdict}",
        rounded(Some(time.as_secs_f64())),
        escape(step),
        view.nodes.len()
    )
}

fn figure(file: &str, Drawing { title, caption, svg }: &Drawing) -> String {
    format!(
        "<figure><h3>{}</h3>\n{svg}<figcaption>{} <code>figures/{file}</code></figcaption></figure>\n",
        escape(title),
        escape(caption)
    )
}
