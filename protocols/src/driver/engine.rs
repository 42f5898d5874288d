//! What can be asked of a [`Simulation`] without knowing its protocol.

use std::sync::Arc;

use peerloop_core::{
    Access, CutId, Impairment, LogFilter, Message, MessageId, Mishap, Network, NodeId, Pulse,
    Report, Simulation, Status, Time, Traffic, Usage, Wire, WireTraffic,
};

use crate::basics::erased;
use crate::interface::Inspect;
use crate::judge::AnyNetwork;

erased! {
    /// Each method is that of [`Simulation`].
    pub trait Engine: [AnyNetwork] for [N: Inspect] Simulation<'_, N> {
        fn now(&self) -> Time { self.now() }
        fn events(&self) -> u64 { self.events() }
        fn traffic(&self) -> &[[Traffic; 3]] { self.traffic() }
        fn status(&self, id: NodeId) -> Status { self.status(id) }
        fn next_id(&self) -> NodeId { self.next_id() }
        fn pulse(&self) -> &Arc<Pulse> { self.pulse() }
        fn losses(&self) -> &[MessageId] { self.losses() }
        fn digest(&self) -> u64 { self.digest() }
        fn digest_of_events(&self) -> u64 { self.digest_of_events() }
        fn take_report(&mut self) -> Option<(NodeId, Report)> { self.take_report() }
        fn reserve(&mut self, count: usize) { self.reserve(count) }
        fn break_at(&mut self, events: u64) { self.break_at(events) }
        fn set_log_filter(&mut self, filter: LogFilter) { self.set_log_filter(filter) }
        fn set_network(&mut self, network: &Network) { self.set_network(network) }
        fn set_message_faults(&mut self, drops: &[MessageId], mishaps: &[(MessageId, Mishap)]) {
            self.set_message_faults(drops, mishaps)
        }
        fn mishaps_left(&self) -> usize { self.mishaps_left() }
        fn take_sent(&mut self) -> Vec<(Time, MessageId)> { self.take_sent() }
        fn has_report(&self) -> bool { self.has_report() }
        /// With each message's kind in its place.
        fn in_flight(&self) -> Vec<(NodeId, NodeId, u8)> {
            self.in_flight().map(|(from, to, message)| (from, to, message.kind())).collect()
        }
        fn list_losses(&mut self) { self.list_losses() }
        fn partition(&mut self, nodes: &[NodeId], one_way: bool) -> CutId {
            self.partition(nodes, one_way)
        }
        fn heal(&mut self, cut: CutId) { self.heal(cut) }
        fn pause(&mut self, id: NodeId) { self.pause(id) }
        fn retire(&mut self, id: NodeId) { self.retire(id) }
        fn limit_memory(&mut self, bytes: u64) { self.limit_memory(bytes) }
        fn impair(&mut self, impairment: Impairment) -> CutId { self.impair(impairment) }
        fn lay_links(&mut self, wire: Wire) { self.lay_links(wire) }
        fn set_access(&mut self, id: NodeId, access: Access) { self.set_access(id, access) }
        fn set_site(&mut self, id: NodeId, site: usize) { self.set_site(id, site) }
        fn empty_link(&mut self, id: NodeId) { self.empty_link(id) }
        fn site(&self, id: NodeId) -> Option<usize> { self.site(id) }
        fn usage(&self, id: NodeId) -> Option<[Usage; 2]> { self.usage(id) }
        fn resent_and_moved(&self) -> [u128; 2] { self.resent_and_moved() }
        fn wire_traffic(&self) -> &[[WireTraffic; 3]] { self.wire_traffic() }
    }
}
