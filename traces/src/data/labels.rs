//! The names of nodes and sites.

use std::collections::{BTreeMap, BTreeSet};

use unicode_normalization::UnicodeNormalization;

use super::table::Row;

/// Spreadsheets and data frames write whole numbers as `7.0`.
pub(super) fn whole(cell: &str) -> Option<u64> {
    cell.strip_suffix(".0").unwrap_or(cell).parse().ok()
}

/// Numbers for names, from 0. They follow the sorted order, so that that of a file's rows does not
/// matter; by value if all names are whole numbers.
pub(super) struct Numbering<'a> {
    pub labels: Vec<String>,
    numbers: BTreeMap<&'a str, u32>,
}

impl<'a> Numbering<'a> {
    pub fn of(names: impl IntoIterator<Item = &'a str>) -> Self {
        let mut distinct = BTreeSet::new();
        names.into_iter().for_each(|name| _ = distinct.insert(name));
        let values = distinct.iter().map(|name| whole(name)).collect::<Option<BTreeSet<u64>>>();
        let Some(values) = values.map(Vec::from_iter) else {
            let labels = distinct.iter().map(|&name| name.into()).collect();
            return Self { labels, numbers: distinct.into_iter().zip(0..).collect() };
        };
        let place = |name| values.partition_point(|&value| Some(value) < whole(name)) as u32;
        let numbers = distinct.into_iter().map(|name| (name, place(name))).collect();
        Self { labels: values.iter().map(u64::to_string).collect(), numbers }
    }

    pub fn number(&self, name: &str) -> u32 {
        self.numbers[name]
    }
}

/// A warning if some of the different `labels` differ only in case or Unicode form.
pub(super) fn lookalikes<'a>(labels: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let mut seen = BTreeMap::new();
    let plain = |label: &str| match label.is_ascii() {
        true => label.to_ascii_lowercase(),
        false => label.nfkc().collect::<String>().to_lowercase(),
    };
    let mut twins =
        labels.into_iter().filter_map(|label| Some((seen.insert(plain(label), label)?, label)));
    let (first, second) = twins.next()?;
    Some(format!(
        "{} names differ from another only in case or Unicode form, such as \"{first}\" and \"{second}\"; each is read as a name of its own",
        1 + twins.count()
    ))
}

fn is_total(cell: &str) -> bool {
    let words = ["total", "totals", "sum", "grand total", "mean", "average", "gesamt", "summe"];
    words.contains(&cell.to_lowercase().trim_end_matches(':'))
}

/// Removes the last rows if a cell calls them a total, with a warning for each.
pub(super) fn drop_totals(rows: &mut Vec<Row<'_>>) -> Vec<String> {
    // A name that other rows have too is a name.
    let is_named_total = |rows: &[Row<'_>]| {
        let Some((last, others)) = rows.split_last() else { return false };
        let is_used =
            |cell: &str| others.iter().any(|row| row.cells.iter().any(|other| other == cell));
        last.cells.iter().any(|cell| is_total(cell) && !is_used(cell))
    };
    let mut warnings = Vec::new();
    while is_named_total(rows) {
        warnings.extend(
            rows.pop()
                .map(|row| format!("line {} sums up the others, and is left out", row.place.0)),
        );
    }
    warnings
}

/// Whether a header names the node at which an edge or a measurement begins, or that at which it ends.
pub(super) fn is_end(header: &str, is_start: bool) -> bool {
    let plain = header.to_lowercase().replace([' ', '_', '-', '.'], "");
    let (sides, marks): (&[&str], _) = match is_start {
        true => (&["from", "source", "src", "origin", "sender", "u", "i"], ["1", "a"]),
        false => (
            &["to", "target", "dst", "dest", "destination", "tgt", "receiver", "v", "j"],
            ["2", "b"],
        ),
    };
    let things = [
        "", "id", "node", "nodeid", "peer", "peerid", "host", "site", "city", "region", "ip",
        "name",
    ];
    things.iter().any(|thing| {
        let is_beside = |word: &&str| {
            plain.strip_prefix(*word) == Some(thing) || plain.strip_suffix(*word) == Some(thing)
        };
        let is_numbered =
            |mark: &&str| !thing.is_empty() && plain.strip_suffix(*mark) == Some(thing);
        sides.iter().any(|word| if word.len() == 1 { plain == *word } else { is_beside(word) })
            || marks.iter().any(is_numbered)
    })
}

/// The columns of both ends, if `row` is a header that names them.
pub(super) fn ends(row: &Row<'_>) -> Option<[usize; 2]> {
    let column = |is_start| row.cells.iter().position(|cell| is_end(cell, is_start));
    Some([column(true)?, column(false)?])
}
