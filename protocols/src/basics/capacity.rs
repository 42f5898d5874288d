//! Distributions of capacity.

use std::sync::Arc;

use peerloop_core::{NodeId, Purpose, Stream, mix};
use serde::Deserialize;
use serde::de::IgnoredAny;

/// A number above zero, bounded so that products and quotients of a few stay finite and positive.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "f64")]
pub struct Positive(pub f64);

impl TryFrom<f64> for Positive {
    type Error = String;

    fn try_from(value: f64) -> Result<Self, String> {
        let valid = (1e-30..=1e30).contains(&value).then_some(Self(value));
        valid.ok_or_else(|| format!("expected a positive number (1e-30 to 1e30), found {value:?}"))
    }
}

/// How capacities are given out.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub enum Capacity {
    /// 1 for all.
    #[default]
    Equal,
    /// The same for all.
    Constant {
        /// The capacity.
        value: Positive,
    },
    /// Real numbers, uniformly.
    Uniform {
        /// The least.
        min: Positive,
        /// The greatest.
        max: Positive,
    },
    /// These in turn, again and again.
    List {
        /// Not empty.
        values: Vec<Positive>,
    },
    /// Real numbers with a heavy tail.
    Pareto {
        /// The smaller, the heavier.
        shape: Positive,
        /// The least. 1 by default.
        min: Option<Positive>,
        /// The greatest, if there is one.
        max: Option<Positive>,
    },
    /// Whole numbers k from 1, with a probability in proportion to k^-`exponent`.
    Zipf {
        /// The greater, the more are small.
        exponent: Positive,
        /// The greatest.
        max: u32,
    },
    /// One of a few values, at random.
    Classes {
        /// Not empty.
        classes: Vec<Class>,
    },
    /// The values in a column of a file, in turn, in an order that the seed chooses.
    Column {
        /// The file.
        path: String,
        /// Its name or number, for the reader of the file.
        column: IgnoredAny,
        /// What that found.
        #[serde(skip)]
        values: Arc<[f64]>,
    },
}

/// One of [`Capacity::Classes`].
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Class {
    /// Its weight among the classes.
    pub share: Positive,
    /// Its capacity.
    pub value: Positive,
}

impl Capacity {
    /// What is wrong with the parameters, if anything.
    pub fn fault(&self) -> Option<&'static str> {
        match self {
            Self::Uniform { min, max } if min.0 > max.0 => Some("`min` is above `max`"),
            Self::List { values } if values.is_empty() => Some("the list is empty"),
            Self::Classes { classes } if classes.is_empty() => Some("the list is empty"),
            Self::Pareto { min, max: Some(max), .. } if min.map_or(1.0, |min| min.0) > max.0 => {
                Some("`min` is above `max`")
            }
            Self::Zipf { max: 0, .. } => Some("`max` must be at least 1"),
            _ => None,
        }
    }

    /// The capacity of node `id`, which is number `ordinal` of those that draw from this.
    pub fn of(&self, id: NodeId, ordinal: usize, seed: u64) -> f64 {
        let stream = |index| Stream::new(seed, Purpose::named("capacity"), index);
        let random = &mut stream(id.0.into());
        match self {
            Self::Equal => 1.0,
            Self::Constant { value } => value.0,
            Self::Uniform { min, max } => min.0 + (max.0 - min.0) * random.unit(),
            Self::List { values } => values[ordinal % values.len()].0,
            Self::Pareto { shape, min, max } => {
                let min = min.map_or(1.0, |min| min.0);
                (min * random.pareto(shape.0, max.map_or(f64::INFINITY, |max| max.0 / min)))
                    .min(1e30)
            }
            Self::Zipf { exponent, max } => random.zipf(exponent.0, *max).into(),
            Self::Classes { classes } => {
                let mut rest =
                    random.unit() * classes.iter().map(|class| class.share.0).sum::<f64>();
                let drawn = classes.iter().find(|class| {
                    rest -= class.share.0;
                    rest < 0.0
                });
                drawn.unwrap_or(&classes[0]).value.0
            }
            Self::Column { values, .. } => {
                let count = values.len() as u64;
                values[shuffled(ordinal as u64 % count, count, stream(u64::MAX).bits()) as usize]
            }
        }
    }
}

/// Where `index` goes in a shuffle of `0..count`, without building the shuffle: a Feistel network,
/// applied until the result is in range.
fn shuffled(mut index: u64, count: u64, key: u64) -> u64 {
    let half = count.ilog2() / 2 + 1;
    let mask = (1 << half) - 1;
    loop {
        for round in 0..8 {
            let (left, right) = (index >> half, index & mask);
            index = right << half | (left ^ mix(mix(key ^ round) ^ right)) & mask;
        }
        if index < count {
            return index;
        }
    }
}
