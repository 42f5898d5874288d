//! A list for each bucket, all in one block of memory. A list of lists would cost a cache miss more
//! at every message.

use std::ops::{Index, IndexMut, Range};

use serde::{Serialize, Serializer};

use crate::protocol::NodeId;

/// One for each bit of a point.
const MOST_ROWS: usize = 64;
/// The block grows by so many places, where doubling would leave a third of it unused.
const GROWTH: usize = 16;

#[derive(Debug)]
pub struct Rows {
    all: Vec<NodeId>,
    /// Row i is from place `starts[i]` to `starts[i + 1]`.
    starts: [u16; MOST_ROWS + 1],
}

impl Default for Rows {
    fn default() -> Self {
        Self { all: Vec::new(), starts: [0; MOST_ROWS + 1] }
    }
}

impl Rows {
    /// Row after row.
    pub fn all(&self) -> &[NodeId] {
        &self.all
    }

    /// Where a row lies in [`Self::all`]. One beyond the last is empty.
    pub fn places(&self, row: usize) -> Range<usize> {
        self.starts[row].into()..self.starts[(row + 1).min(MOST_ROWS)].into()
    }

    /// Returns its place.
    pub fn push(&mut self, row: usize, id: NodeId) -> usize {
        let place = self.places(row).end;
        insert(&mut self.all, place, id);
        self.starts[row + 1..].iter_mut().for_each(|start| *start += 1);
        place
    }

    pub fn remove(&mut self, row: usize, place: usize) -> NodeId {
        self.starts[row + 1..].iter_mut().for_each(|start| *start -= 1);
        self.all.remove(place)
    }

    pub fn of(rows: &[Vec<NodeId>]) -> Self {
        let mut starts = [0; MOST_ROWS + 1];
        for row in 0..MOST_ROWS {
            starts[row + 1] = starts[row] + rows.get(row).map_or(0, |row| row.len() as u16);
        }
        Self { all: rows.concat(), starts }
    }

    /// Its place in [`Self::all`].
    pub fn find(&self, row: usize, id: NodeId) -> Option<usize> {
        Some(self.places(row).start + position(&self[row], id)?)
    }
}

/// No id may be there twice. Without an early exit, this becomes a few vector instructions.
pub fn position(ids: &[NodeId], id: NodeId) -> Option<usize> {
    let places = ids.iter().zip(1u32..).map(|(&other, place)| if other == id { place } else { 0 });
    places.sum::<u32>().checked_sub(1).map(|place| place as usize)
}

impl Serialize for Rows {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let in_use = self.starts.partition_point(|&start| usize::from(start) < self.all.len());
        serializer.collect_seq((0..in_use).map(|row| &self[row]))
    }
}

impl Index<usize> for Rows {
    type Output = [NodeId];

    fn index(&self, row: usize) -> &[NodeId] {
        &self.all[self.places(row)]
    }
}

impl IndexMut<usize> for Rows {
    fn index_mut(&mut self, row: usize) -> &mut [NodeId] {
        let places = self.places(row);
        &mut self.all[places]
    }
}

pub fn insert<T>(list: &mut Vec<T>, place: usize, value: T) {
    if list.len() == list.capacity() {
        list.reserve_exact(GROWTH);
    }
    list.insert(place, value);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_keep_their_order_and_leave_each_other_alone() {
        let (mut rows, [a, b, c, d]) = (Rows::default(), [7, 3, 9, 1].map(NodeId));
        let places = [(63, d), (0, a), (5, c), (0, b)].map(|(row, id)| rows.push(row, id));
        assert_eq!(places, [0, 0, 1, 1]);
        assert_eq!(rows.all(), [a, b, c, d]);
        assert_eq!([rows.find(5, c), rows.find(0, c)], [Some(2), None]);
        assert_eq!(rows.remove(0, 0), a);
        assert_eq!([&rows[0], &rows[1], &rows[63], &rows[64]], [&[b][..], &[], &[d], &[]]);
    }
}
