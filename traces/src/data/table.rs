//! From text to rows of cells, whatever separates them.

use std::borrow::Cow;

use super::DataError;

/// Rows looked at to tell the separator. They are the last ones, since titles come first.
const SAMPLE: usize = 50;

/// Lines within which a comment may be the header.
const COMMENT_LINES: usize = 100;
/// Rows that may stand above the header.
pub(super) const TITLE_ROWS: usize = 10;

pub(super) struct Table<'a> {
    text: &'a str,
    /// `None` is any run of white space.
    pub(super) separator: Option<char>,
}

/// A line that holds something.
pub(super) struct Row<'a> {
    /// The line and column at which `text` begins.
    pub(super) place: (usize, usize),
    pub(super) text: &'a str,
    /// Trimmed, and without the empty ones at the end.
    pub(super) cells: Vec<Cow<'a, str>>,
    /// The number of cells with those.
    pub(super) full_width: usize,
}

impl<'a> Table<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        let sample: Vec<&str> =
            text.lines().rev().filter(|l| has_content(l)).take(SAMPLE).collect();
        let is_common = |separator: &char| {
            2 * sample.iter().filter(|line| line.trim().contains(*separator)).count() > sample.len()
        };
        Self { text, separator: ['\t', ';', '|', ','].into_iter().find(is_common) }
    }

    /// For the forms in which only white space separates.
    pub(super) fn of_words(text: &'a str) -> Self {
        Self { text, separator: None }
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = Row<'a>> {
        let lines = (1..).zip(self.text.lines()).filter(|(_, text)| has_content(text));
        let rows = lines.map(|(line, text)| Row::new((line, 1), text, self.split(text)));
        rows.filter(|row| !row.cells.is_empty())
    }

    /// The comments near the top, where some formats have their header, as its cells might be.
    pub(super) fn opening_comments(&self) -> impl Iterator<Item = Row<'a>> {
        let lines = (1..).zip(self.text.lines()).take(COMMENT_LINES);
        lines.filter(|(_, text)| !has_content(text)).flat_map(|(line, text)| {
            let bare = text.trim_start().trim_start_matches(['#', '%']);
            let words = bare.split_whitespace().map(Cow::from).collect();
            [words, self.split(bare)].map(|cells| Row::new((line, 1), text, cells))
        })
    }

    fn split(&self, line: &'a str) -> Vec<Cow<'a, str>> {
        if line.contains('"') {
            let mut reader = csv::ReaderBuilder::new()
                .has_headers(false)
                .delimiter(self.separator.unwrap_or(' ') as u8)
                .from_reader(line.as_bytes());
            if let Some(Ok(record)) = reader.records().next() {
                let cells = record.iter().map(|cell| cell.trim().trim_matches('"').trim());
                let cells = cells.filter(|cell| self.separator.is_some() || !cell.is_empty());
                return cells.map(|cell| cell.to_owned().into()).collect();
            }
        }
        match self.separator {
            // A file of tabs may have a line typed with spaces.
            Some(separator) if separator != '\t' || line.contains('\t') => {
                line.split(separator).map(|cell| cell.trim().into()).collect()
            }
            _ => line.split_whitespace().map(Cow::from).collect(),
        }
    }
}

fn has_content(line: &str) -> bool {
    let line = line.trim_start();
    // A spreadsheet's errors look like comments.
    let errors = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"];
    let is_comment =
        line.starts_with(['#', '%']) && !errors.iter().any(|error| line.starts_with(error));
    !(line.is_empty() || is_comment || line.starts_with("sep="))
}

impl<'a> Row<'a> {
    pub(super) fn new(place: (usize, usize), text: &'a str, mut cells: Vec<Cow<'a, str>>) -> Self {
        let full_width = cells.len();
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        Self { place, text, cells, full_width }
    }

    /// The cell at `index`; empty beyond the end.
    pub(super) fn cell(&self, index: usize) -> &str {
        self.cells.get(index).map_or("", |cell| cell)
    }

    /// An error about the cell at `index`.
    pub(super) fn error(&self, index: usize, message: String) -> DataError {
        let (mut start, mut end) = (0, 0);
        for cell in self.cells.iter().take(index.saturating_add(1)) {
            let Some(distance) = self.text[end..].find(&**cell) else { break };
            (start, end) = (end + distance, end + distance + cell.len());
        }
        DataError { place: Some(place_after(self.place, &self.text[..start])), message }
    }
}

/// The line and column at the end of `text`, which begins at `place`.
pub(super) fn place_after(place: (usize, usize), text: &str) -> (usize, usize) {
    text.chars()
        .fold(place, |(line, column), c| if c == '\n' { (line + 1, 1) } else { (line, column + 1) })
}
