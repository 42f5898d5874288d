//! The head of the report: whether all went well, and the table of the summary.

use std::fmt::Write;

use peerloop_protocols::Stance;

use super::Sheet;
use crate::report::svg::escape;
use crate::results::{Overview, Run};
use crate::run::rules;
use crate::words::counted;

const MOST_FAILURES: usize = 20;

/// A sentence that unfolds into `html`.
fn folded(class: &str, sentence: &str, html: &str) -> String {
    format!("<details><summary class=\"{class}\">{sentence}</summary>\n{html}</details>\n")
}

fn excerpt(texts: impl Iterator<Item = String>) -> String {
    format!("<pre>{}</pre>", escape(&String::from_iter(texts.take(MOST_FAILURES))))
}

fn table(Overview { rows, heads, notes }: &Overview) -> String {
    let row = |(place, cells): (usize, &Vec<String>)| {
        let tag = if place < *heads { "th" } else { "td" };
        let cells = cells.iter().map(|cell| format!("<{tag}>{}", escape(cell)));
        format!("<tr>{}\n", String::from_iter(cells))
    };
    let mut html =
        format!("<table>\n{}</table>\n", String::from_iter(rows.iter().enumerate().map(row)));
    let notes = notes.iter().filter(|note| !note.contains("--metrics"));
    notes.for_each(|note| _ = writeln!(html, "<div class=\"aside\">{}</div>", escape(note)));
    html
}

impl Sheet<'_> {
    pub fn verdict(&self) -> String {
        let table = table(&self.results.overview(&[]));
        let paragraph = |line: &String| format!("<p class=\"failed\">{}</p>\n", escape(line));
        let news = self.results.bad_news().iter().map(paragraph).collect();
        [news, self.expectations(), self.convergence(), self.laws(), table].concat()
    }

    fn expectations(&self) -> String {
        let (mut met, mut broken) = (Vec::new(), Vec::new());
        for (label, verdict) in self.results.verdicts() {
            let text = format!("{label}: {}", verdict.text);
            let item = format!("<li>{}</li>\n", escape(text.trim_start_matches([':', ' '])));
            if verdict.holds { &mut met } else { &mut broken }.push(item);
        }
        let (mut html, all) = (String::new(), met.len() + broken.len());
        if !broken.is_empty() {
            let (count, items) = (broken.len(), broken.concat());
            _ = writeln!(
                html,
                "<p class=\"failed\">Expectations not met: {count} of {all}</p>\n<ul>\n{items}</ul>"
            );
        }
        let sentence = format!("Expectations met: {} of {all}", met.len());
        html.extend(
            (!met.is_empty())
                .then(|| folded("ok", &sentence, &format!("<ul>\n{}</ul>", met.concat()))),
        );
        html
    }

    fn convergence(&self) -> String {
        let runs = self.results.runs;
        let failed = Vec::from_iter(runs.iter().filter(|run| !run.outcome.failures.is_empty()));
        if !failed.is_empty() {
            let sentence =
                format!("Runs that did not converge: {} of {}", failed.len(), runs.len());
            folded("failed", &sentence, &excerpt(failed.into_iter().flat_map(Run::failures)))
        } else if self.experiment.headline_metrics().iter().any(|metric| metric.ends_with(".ok")) {
            "<div class=\"ok\">Every run converged.</div>\n".into()
        } else {
            String::new()
        }
    }

    fn laws(&self) -> String {
        let breaches = self.points.iter().flat_map(|point| {
            point.runs.iter().filter_map(|run| run.breaches(&point.point.plan).next())
        });
        let breaches = Vec::from_iter(breaches);
        let waived = self.points.iter().flat_map(|point| {
            point.runs.iter().filter(|run| {
                point.point.plan.breaches(&run.outcome, Stance::Waived).next().is_some()
            })
        });
        let is_watched = |run: &Run| {
            rules()
                .filter(|rule| !rule.is_peerloops())
                .all(|rule| run.outcome.metric(&rule.metric()).is_some())
        };
        match waived.count() {
            _ if !breaches.is_empty() => {
                let sentence = format!("Runs that break a law: {}", breaches.len());
                folded("failed", &sentence, &excerpt(breaches.into_iter()))
            }
            // No law has watched a model, or a run of 0.1.
            _ if !self.results.runs.iter().any(is_watched) => String::new(),
            0 => "<div class=\"ok\">No run broke a law.</div>\n".into(),
            count => {
                format!("<div>{} broke only laws that are waived.</div>\n", counted(count, "run"))
            }
        }
    }
}
