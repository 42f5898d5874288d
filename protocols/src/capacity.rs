//! Distributions of capacity.

use peerloop_core::{NodeId, Purpose, Stream};
use serde::Deserialize;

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
}

impl Capacity {
    /// What is wrong with the parameters, if anything.
    pub fn fault(&self) -> Option<&'static str> {
        match self {
            Self::Uniform { min, max } if min.0 > max.0 => Some("`min` is above `max`"),
            Self::List { values } if values.is_empty() => Some("the list is empty"),
            _ => None,
        }
    }

    /// The capacity of node `id`, which is number `ordinal` of those that draw from this.
    pub fn of(&self, id: NodeId, ordinal: usize, seed: u64) -> f64 {
        match self {
            Self::Equal => 1.0,
            Self::Constant { value } => value.0,
            Self::Uniform { min, max } => {
                min.0
                    + (max.0 - min.0)
                        * Stream::new(seed, Purpose::named("capacity"), id.0.into()).unit()
            }
            Self::List { values } => values[ordinal % values.len()].0,
        }
    }
}
