//! Graphs with arrows, and with a line for each node.

use std::collections::BTreeSet;
use std::ops::Range;

use super::Draft;
use crate::data::DataError;
use crate::data::labels::{is_end, whole};
use crate::data::table::{Row, TITLE_ROWS};

/// The first arrow in `text`. One without a head must stand apart, since names have hyphens.
fn arrow(text: &str) -> Option<Range<usize>> {
    let is_part = |c: char| "<>-=→←↔⇒".contains(c);
    let mut start = 0;
    while let Some(offset) = text[start..].find(is_part) {
        let from = start + offset;
        let to = text[from..].find(|c| !is_part(c)).map_or(text.len(), |length| from + length);
        let is_apart = text[..from].ends_with(char::is_whitespace)
            && text[to..].starts_with(char::is_whitespace);
        let (mark, has_head) = (&text[from..to], text[from..to].contains(['<', '>']));
        if !mark.is_ascii()
            || (has_head && mark.len() > 1)
            || (is_apart && (mark.len() > 1 || has_head))
        {
            return Some(from..to);
        }
        start = to;
    }
    None
}

fn names(text: &str) -> Vec<&str> {
    let words = text.split(|c: char| c.is_whitespace() || ",;[]{}()".contains(c));
    words.map(|word| word.trim_matches(['"', '\''])).filter(|word| !word.is_empty()).collect()
}

pub(super) fn has_arrows(rows: &[Row<'_>]) -> bool {
    2 * rows.iter().filter(|row| arrow(row.text).is_some()).count() > rows.len()
}

/// A line may be a chain, and may list several nodes after an arrow with commas between them.
pub(super) fn of_arrows(rows: &[Row<'_>]) -> Result<Draft, DataError> {
    let mut draft = Draft::of("a list of edges with arrows");
    let titles = rows.iter().take(TITLE_ROWS).take_while(|row| arrow(row.text).is_none()).count();
    let mut with_more = 0;
    for row in &rows[titles..] {
        let fault = |what: &str| row.error(0, format!("this line has {what}, unlike the others"));
        let mut mark = arrow(row.text).ok_or_else(|| fault("no arrow"))?;
        let (mut before, mut rest) = (vec![bare(&row.text[..mark.start])], row.text);
        loop {
            let (sign, after) = (&rest[mark.clone()], &rest[mark.end..]);
            let next = arrow(after);
            let part = &after[..next.as_ref().map_or(after.len(), |next| next.start)];
            let mut ends = if part.trim_start().starts_with('"') && !part.contains(',') {
                Vec::from_iter(part.split('"').nth(1))
            } else {
                names(part)
            };
            if ends.len() > 1 && !part.trim().trim_end_matches(',').contains([',', '{']) {
                (ends, with_more) = (vec![ends[0]], with_more + 1);
            }
            if before.contains(&"") || (ends.is_empty() && !part.contains('[')) {
                return Err(fault("an arrow without a node at each end"));
            }
            let (back, forth) = (sign.starts_with(['<', '←']), sign.ends_with(['>', '→', '⇒']));
            for (&from, &to) in before.iter().flat_map(|from| ends.iter().map(move |to| (from, to)))
            {
                let (from, to) = if back && !forth { (to, from) } else { (from, to) };
                draft.add(from, to, back == forth);
            }
            draft.nodes.extend(before.iter().map(|&name| name.into()));
            let Some(next) = next else { break };
            (before, rest, mark) = (ends, after, next);
        }
    }
    // A header may have an arrow too.
    let is_header =
        |(from, to, _): &(String, String, bool)| is_end(from, true) && is_end(to, false);
    if let [first, others @ ..] = &draft.edges[..]
        && is_header(first)
        && !others
            .iter()
            .any(|(from, to, _)| [from, to].iter().any(|end| [&first.0, &first.1].contains(end)))
    {
        draft.edges.remove(0);
        draft.nodes.remove(0);
    }
    draft.warnings.extend((with_more > 0).then(|| {
        format!("{with_more} lines go on after their second node, which is left out; put commas between several nodes")
    }));
    Ok(draft)
}

/// A name without what may surround it.
fn bare(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || ",;\"'".contains(c))
}

/// Whether each row begins with another node, and either a colon or the rows' lengths show that
/// they are no edges. Two lengths could be an edge list with a slip.
pub(super) fn are_neighbours(rows: &[Row<'_>]) -> bool {
    let rows = without_titles(rows);
    let firsts = BTreeSet::from_iter(rows.iter().map(|row| row.cell(0)));
    let lengths = BTreeSet::from_iter(rows.iter().map(|row| row.cells.len()));
    let has_colon =
        |row: &Row<'_>| row.text.split_once(": ").is_some() || row.text.trim_end().ends_with(':');
    !rows.is_empty()
        && ((firsts.len() == rows.len() && lengths.len() > 2) || rows.iter().all(has_colon))
}

/// Above numbered nodes, a row of words is a title or a header.
fn without_titles<'r, 'a>(rows: &'r [Row<'a>]) -> &'r [Row<'a>] {
    let has_number = |row: &Row<'_>| {
        names(row.text).first().is_some_and(|first| whole(first.trim_end_matches(':')).is_some())
    };
    let titles = rows.iter().take(TITLE_ROWS).take_while(|row| !has_number(row)).count();
    if titles < rows.len() && rows[titles..].iter().all(has_number) {
        &rows[titles..]
    } else {
        rows
    }
}

pub(super) fn of_neighbours(rows: &[Row<'_>], doubt: Option<&str>) -> Draft {
    let mut draft = Draft::of("an adjacency list");
    for row in without_titles(rows) {
        let colon = row.text.split_once(": ").or(row
            .text
            .trim_end()
            .strip_suffix(':')
            .map(|node| (node, "")));
        let (node, others) = match colon {
            Some((node, others)) => (bare(node), names(others)),
            None if row.cells.iter().any(|cell| cell.contains([',', '['])) => {
                (row.cell(0), row.cells[1..].iter().flat_map(|cell| names(cell)).collect())
            }
            None => (
                row.cell(0),
                row.cells[1..].iter().map(|cell| &**cell).filter(|cell| !cell.is_empty()).collect(),
            ),
        };
        draft.nodes.push(node.into());
        others.into_iter().for_each(|other| draft.add(node, other, false));
        draft.warnings.extend(
            doubt.filter(|_| colon.is_none() && draft.warnings.is_empty()).map(String::from),
        );
    }
    draft
}
