//! SkipNet's lists, from their definition.

use super::levels::Level;
use super::{Levels, random_bits};
use crate::ring::{RingOrder, ShortcutShape};

/// For each place in the ring, the places of its left and right neighbours from level 1 up.
#[derive(Default)]
pub struct ListShape(Vec<Vec<[u32; 2]>>);

impl ShortcutShape for ListShape {
    type Shortcuts = Levels;

    /// Each list splits by the next bit into two of the level above.
    fn rebuild(&mut self, order: &RingOrder) {
        self.0 = vec![Vec::new(); order.0.len()];
        let mut lists: Vec<(Vec<u32>, u32)> = vec![((0..order.0.len() as u32).collect(), 0)];
        while let Some((list, level)) = lists.pop() {
            let next_bit =
                |place: &u32| (random_bits(order.0[*place as usize]) << level) >> 63 == 1;
            let (ones, zeros): (Vec<u32>, Vec<u32>) = list.into_iter().partition(next_bit);
            for list in [ones, zeros].into_iter().filter(|list| list.len() > 1) {
                for (i, &place) in list.iter().enumerate() {
                    self.0[place as usize]
                        .push([i + list.len() - 1, i + 1].map(|i| list[i % list.len()]));
                }
                lists.push((list, level + 1));
            }
        }
    }

    fn of(&self, order: &RingOrder, place: usize) -> Levels {
        let peer = |place: u32| Some(order.0[place as usize]);
        Levels(
            self.0[place]
                .iter()
                .map(|&[left, right]| Level { left: peer(left), right: peer(right) })
                .collect(),
        )
    }
}
