//! Bad input: what is wrong, where, and what was probably meant.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use miette::{Diagnostic, GraphicalReportHandler, GraphicalTheme, LabeledSpan, SourceCode};

/// Longer lines are not worth quoting.
const LONGEST_EXCERPT: usize = 300;

/// A text that the user wrote.
#[derive(Debug)]
pub(crate) struct Source {
    pub name: String,
    pub text: String,
}

/// A stretch of a [`Source`].
#[derive(Clone, Debug)]
pub(crate) struct Origin {
    pub source: Arc<Source>,
    pub bytes: Range<usize>,
}

impl Origin {
    pub fn text(&self) -> &str {
        &self.source.text[self.bytes.clone()]
    }

    pub fn problem(&self, message: impl fmt::Display) -> Problem {
        Problem::new(message).or_at(self)
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let before = &self.source.text[..self.bytes.start];
        let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
        write!(f, "{}:{}:{column}", self.source.name, before.split('\n').count())
    }
}

/// Why an experiment cannot be read or run, or has failed.
#[derive(Clone)]
pub struct Problem {
    message: String,
    origin: Option<Origin>,
    help: Option<String>,
    pub(crate) kind: Kind,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Input,
    /// The protocol lacks a method that the run needs. No other file or seed would mend that.
    Omission,
    /// The protocol went over a limit of the engine.
    Runaway,
    /// At this place in the source.
    Panic(Box<str>),
    /// The run has come to the time at which it was to be stopped.
    Until,
    /// The run was to make only its beginning, which has this digest.
    Begun(u64),
    /// The real time that the run was given is up.
    Late,
    /// The machine has too little of it.
    Memory,
}

impl Problem {
    pub(crate) fn new(message: impl fmt::Display) -> Self {
        Self { message: message.to_string(), origin: None, help: None, kind: Kind::Input }
    }

    pub(crate) fn of_kind(self, kind: Kind) -> Self {
        Self { kind, ..self }
    }

    pub(crate) fn cannot_write(path: &std::path::Path, error: impl fmt::Display) -> Self {
        Self::new(format!("cannot write {}: {error}", path.display()))
    }

    /// "unknown `what` `name`", with the nearest of `valid` if that is near enough to be meant.
    pub(crate) fn unknown(what: &str, name: &str, valid: &[impl AsRef<str>]) -> Self {
        let valid: Vec<&str> = valid.iter().map(AsRef::as_ref).collect();
        if valid.is_empty() {
            return Self::new(format!("unknown {what} `{name}`; none is expected here"));
        }
        let guess = nearest(name, &valid).map(|meant| format!("; did you mean `{meant}`?"));
        Self::new(format!("unknown {what} `{name}`{}", guess.unwrap_or_default()))
            .with_help(format!("valid here: {}", valid.join(", ")))
    }

    /// The name and the place of the field that it calls unknown, if it does.
    pub(crate) fn unknown_field(&self) -> Option<(&str, &Origin)> {
        let name = self.message.strip_prefix("unknown field `")?.split('`').next()?;
        Some((name, self.origin.as_ref()?))
    }

    pub(crate) fn with_message(self, message: impl fmt::Display) -> Self {
        Self { message: message.to_string(), ..self }
    }

    /// Blames `origin`, unless a more exact place is known.
    pub(crate) fn or_at(mut self, origin: &Origin) -> Self {
        self.origin.get_or_insert_with(|| origin.clone());
        self
    }

    pub(crate) fn with_help(self, help: impl fmt::Display) -> Self {
        Self { help: Some(help.to_string()), ..self }
    }

    /// Adds the circumstances in which it arose.
    pub(crate) fn during(self, circumstances: impl fmt::Display) -> Self {
        Self { message: format!("{} ({circumstances})", self.message), ..self }
    }

    /// The message with the offending line quoted and marked.
    pub fn render(&self) -> String {
        if self.excerpt().is_none() && self.help.is_none() {
            return format!("error: {self}\n");
        }
        let handler = GraphicalReportHandler::new_themed(GraphicalTheme::none());
        let mut report = String::new();
        let rendered =
            handler.with_wrap_lines(false).with_context_lines(1).render_report(&mut report, self);
        // miette's own first line would only repeat the message.
        let details =
            report.split_once('\n').filter(|_| rendered.is_ok()).map_or("", |split| split.1);
        format!("error: {self}\n{details}")
    }

    fn excerpt(&self) -> Option<&Origin> {
        self.origin.as_ref().filter(|origin| {
            let (before, after) = origin.source.text.split_at(origin.bytes.start);
            let line = before.rsplit('\n').take(1).chain(after.split('\n').take(1));
            !origin.source.text.is_empty() && line.map(str::len).sum::<usize>() <= LONGEST_EXCERPT
        })
    }
}

/// One of `valid` that is a slip of the finger away, or that has `name` as a part or is a part of it.
fn nearest<'a>(name: &str, valid: &[&'a str]) -> Option<&'a str> {
    // Long names cannot be slips of the finger, and would take long to compare.
    let typed: String = name.to_lowercase().chars().take(100).collect();
    let is_near = |other: &&str| {
        let other = other.to_lowercase();
        // A step's name is shared by all its metrics, and must not make them all alike.
        let (typed, other) = match (typed.split_once('.'), other.split_once('.')) {
            (Some((a, typed)), Some((b, other))) if a == b => (typed, other),
            _ => (typed.as_str(), other.as_str()),
        };
        let [shorter, longer] =
            if typed.len() < other.len() { [typed, other] } else { [other, typed] };
        strsim::damerau_levenshtein(typed, other) <= (longer.chars().count() + 1) / 3
            || (shorter.len() >= 3 && (longer.starts_with(shorter) || longer.ends_with(shorter)))
    };
    let likeness = |other: &str| {
        let other = other.to_lowercase();
        strsim::normalized_damerau_levenshtein(&typed, &other)
            + strsim::jaro_winkler(&typed, &other)
    };
    valid.iter().copied().filter(is_near).rev().max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.origin {
            Some(origin) => write!(f, "{origin}: {}", self.message),
            None => f.write_str(&self.message),
        }
    }
}

/// As [`Problem::render`], since this is what a failed test prints.
impl fmt::Debug for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.render().trim_start_matches("error: "))
    }
}

impl std::error::Error for Problem {}

impl Diagnostic for Problem {
    fn help(&self) -> Option<Box<dyn fmt::Display + '_>> {
        self.help.as_ref().map(|help| Box::new(help) as _)
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        self.excerpt().map(|origin| &origin.source.text as _)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        let origin = self.excerpt()?;
        let first_line = origin.text().split('\n').next().map_or(0, str::len);
        Some(Box::new(std::iter::once(LabeledSpan::underline((origin.bytes.start, first_line)))))
    }
}
