//! Running totals. Most metrics are differences of them.

use std::ops::{Add, Sub};

use peerloop_core::{Duration, Traffic};
use serde::{Deserialize, Serialize};

use super::declaration::Number;

macro_rules! totals {
    ($($(#[$meta:meta])* $field:ident: $type:ty,)*) => {
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(default)]
        pub(crate) struct Totals {
            $($(#[$meta])* pub $field: $type,)*
        }

        impl Add for Totals {
            type Output = Self;

            fn add(self, more: Self) -> Self {
                Self { $($field: self.$field + more.$field,)* }
            }
        }

        impl Sub for Totals {
            type Output = Self;

            fn sub(self, earlier: Self) -> Self {
                Self { $($field: self.$field - earlier.$field,)* }
            }
        }
    };
}

totals! {
    micros: u64,
    /// The number of members, summed over time.
    member_micros: u128,
    illegal_micros: u64,
    maintenance: Traffic,
    repair: Traffic,
    requests: Traffic,
    edge_changes: u64,
    items_moved: u64,
    items_moved_least: u64,
    joins: u64,
    departures: u64,
    /// The departures that were no crashes.
    leaves: u64,
    succeeded: u64,
    failed: u64,
    /// Summed over the successes.
    latency_micros: u128,
    /// Each duty's size on the wire, less its bytes.
    more_maintenance: i128,
    more_repair: i128,
    more_requests: i128,
    overflowed: u64,
    blocked: u64,
    resent_bytes: u128,
    /// With links: the time that nodes ran, that their links were busy, and that packets waited.
    running_micros: u128,
    uplink_micros: i128,
    downlink_micros: i128,
    waited_micros: u128,
    packets: u64,
    /// Packets that have entered a downlink.
    arrivals: u64,
    contents_moved: u128,
    /// In units of size.
    data_least: u128,
}

pub(crate) fn ratio(a: impl Number, b: impl Number) -> Option<f64> {
    Some(a.get()? / b.get().filter(|&b| b > 0.0)?)
}

impl Totals {
    pub fn time_s(&self) -> f64 {
        Duration(self.micros).as_secs_f64()
    }

    pub fn traffic(&self) -> Traffic {
        self.maintenance + self.repair + self.requests
    }

    /// Of maintenance, repair and requests.
    pub fn wire_by_duty(&self) -> [f64; 3] {
        let with = |traffic: Traffic, more| (i128::from(traffic.bytes) + more) as f64;
        [
            with(self.maintenance, self.more_maintenance),
            with(self.repair, self.more_repair),
            with(self.requests, self.more_requests),
        ]
    }

    pub fn wire_bytes(&self) -> f64 {
        self.wire_by_duty().iter().sum()
    }

    pub fn per_node_s(&self, amount: impl Number) -> Option<f64> {
        ratio(amount.get()? * 1e6, self.member_micros)
    }

    pub fn mean_members(&self) -> Option<f64> {
        ratio(self.member_micros, self.micros)
    }
}
