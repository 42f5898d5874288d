//! Numbers that check their range as they are read.

use serde::Deserialize;

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "f64")]
pub(crate) struct Probability(pub f64);

impl TryFrom<f64> for Probability {
    type Error = String;

    fn try_from(value: f64) -> Result<Self, String> {
        let valid = (0.0..=1.0).contains(&value).then_some(Self(value));
        valid.ok_or_else(|| format!("expected a number from 0 to 1, found {value}"))
    }
}
