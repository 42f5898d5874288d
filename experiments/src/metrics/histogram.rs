//! How often each value came up in a run.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Histogram {
    /// Such as `lookup.hops`.
    pub name: String,
    /// (value, count), by value.
    pub counts: Vec<(f64, u64)>,
}

impl Histogram {
    /// From (value in `1 / per_unit`, count). Values are rounded to `digits` digits to keep it small.
    pub fn new(
        name: String,
        counts: impl Iterator<Item = (u64, u64)>,
        digits: u32,
        per_unit: f64,
    ) -> Option<Self> {
        let mut rounded = BTreeMap::<u64, u64>::new();
        for (value, count) in counts.filter(|(_, count)| *count > 0) {
            let step = 10u64.pow((value.max(1).ilog10() + 1).saturating_sub(digits));
            *rounded.entry(value.saturating_add(step / 2) / step * step).or_default() += count;
        }
        let counts: Vec<_> =
            rounded.into_iter().map(|(value, count)| (value as f64 / per_unit, count)).collect();
        (!counts.is_empty()).then_some(Self { name, counts })
    }
}
