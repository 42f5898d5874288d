//! Running totals, and the metrics that are differences of them.

use std::ops::Sub;

use peerloop_core::{Duration, Traffic};
use serde::{Deserialize, Serialize};

use crate::metrics;

macro_rules! totals {
    ($($(#[$meta:meta])* $field:ident: $type:ty,)*) => {
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(default)]
        pub(crate) struct Totals {
            $($(#[$meta])* pub $field: $type,)*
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
    /// In units of size.
    data_least: u128,
    restored: u64,
    restore_micros: u128,
}

pub(crate) fn ratio(a: f64, b: f64) -> Option<f64> {
    (b > 0.0).then(|| a / b)
}

impl Totals {
    pub fn time_s(&self) -> f64 {
        Duration(self.micros).as_secs_f64()
    }

    pub fn traffic(&self) -> Traffic {
        self.maintenance + self.repair + self.requests
    }

    pub fn per_node_s(&self, total: u64) -> Option<f64> {
        self.amount_per_node_s(total as f64)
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

    pub fn amount_per_node_s(&self, amount: f64) -> Option<f64> {
        ratio(amount * 1e6, self.member_micros as f64)
    }

    /// The contents in maintenance and repair.
    pub fn data_moved(&self, header: u64) -> f64 {
        let headers =
            i128::from(self.maintenance.messages + self.repair.messages) * i128::from(header);
        (self.more_maintenance + self.more_repair - headers).max(0) as f64
    }

    pub fn uplink_utilization(&self) -> Option<f64> {
        ratio(self.uplink_micros as f64, self.running_micros as f64)
    }

    pub fn downlink_utilization(&self) -> Option<f64> {
        ratio(self.downlink_micros as f64, self.running_micros as f64)
    }

    pub fn queueing_delay_s(&self) -> Option<f64> {
        ratio(self.waited_micros as f64 / 1e6, self.packets as f64)
    }

    pub fn mean_members(&self) -> Option<f64> {
        ratio(self.member_micros as f64, self.micros as f64)
    }

    pub fn legal_share(&self) -> Option<f64> {
        ratio((self.micros - self.illegal_micros) as f64, self.micros as f64)
    }

    pub fn hold_metrics(&self) -> [Option<f64>; metrics::HOLD.len()] {
        [
            Some(self.edge_changes as f64),
            Some(self.items_moved as f64),
            Some(Duration(self.illegal_micros).as_secs_f64()),
            self.per_node_s(self.traffic().messages),
            self.per_node_s(self.traffic().bytes),
            self.amount_per_node_s(self.wire_bytes()),
        ]
    }

    pub fn churn_metrics(&self) -> Vec<Option<f64>> {
        let Self { maintenance, repair, requests, joins, departures, leaves, .. } = *self;
        let sizes = |traffic: Traffic| [traffic.messages, traffic.bytes];
        let per_event = |total: u64| ratio(total as f64, (joins + departures) as f64);
        let least = self.items_moved_least as f64;
        let mut values = [joins, departures, leaves].map(|count| Some(count as f64)).to_vec();
        values.extend([
            self.mean_members(),
            self.legal_share(),
            Some(least),
            ratio(self.items_moved as f64, least),
        ]);
        values.extend(
            [maintenance, repair, requests]
                .into_iter()
                .flat_map(sizes)
                .map(|total| self.per_node_s(total)),
        );
        values.extend(
            [self.traffic(), maintenance, repair, requests]
                .into_iter()
                .flat_map(sizes)
                .map(per_event),
        );
        values.extend(self.wire_by_duty().map(|bytes| self.amount_per_node_s(bytes)));
        let wire = [self.wire_bytes()].into_iter().chain(self.wire_by_duty());
        values.extend(wire.map(|bytes| ratio(bytes, (joins + departures) as f64)));
        values
    }
}
