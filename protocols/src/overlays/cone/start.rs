//! States written from outside: the legal one, a given graph, and garbage.

use peerloop_core::NodeId;

use super::intervals::Intervals;
use super::lists::{Side, is_larger};
use super::message::{Assignment, Body, Correction};
use super::spares::Spares;
use super::{ConeNode, Variant};
use crate::basics::Host;
use crate::interface::Garbage;
use crate::parts::reliable::{Frame, Packet, Stamp};

/// Sweeps the line each way with a stack of the hosts that are still visible.
pub(super) fn link_legally(hosts: &[Host], nodes: &mut [&mut ConeNode]) {
    let mut line = hosts.to_vec();
    line.sort_unstable_by_key(|host| host.position);
    for side in Side::BOTH {
        let mut visible: Vec<Host> = Vec::new();
        for (place, host) in line.iter().enumerate() {
            let node = &mut nodes[host.id.index()];
            node.lists_mut().sides[side as usize] = visible.iter().rev().copied().collect();
            if node.is_robust() {
                let beyond = line[..place].iter().rev().skip(1).take(node.config.spares.into());
                node.spares[side as usize] =
                    Spares::new(beyond.map(|host| host.id).collect(), true);
            }
            while visible.pop_if(|last| is_larger(host, last)).is_some() {}
            visible.push(*host);
        }
        line.reverse();
    }
}

impl ConeNode {
    pub(super) fn acquaint(&mut self, others: &[Host]) {
        self.unchecked = true;
        let lists = self.lists_mut();
        others
            .iter()
            .for_each(|&host| lists.sides[lists.side_of(host.position) as usize].push(host));
    }

    /// Any host in any list, in any order, and intervals that have nothing to do with the items.
    pub(super) fn scramble(&mut self, keep: &[Host], garbage: &mut Garbage<'_>) {
        let mut hosts = garbage.some_hosts(4);
        hosts.extend(keep.iter().map(|&host| garbage.distort(host)));
        garbage.random.shuffle(&mut hosts);
        let right = hosts.split_off(garbage.random.below(hosts.len() as u64 + 1) as usize);
        self.lists_mut().sides = [hosts, right];
        self.unchecked = true;
        *self.intervals = Intervals::default();
        for _ in 0..garbage.random.below(4) {
            self.intervals.assign(assignment(garbage));
        }
        if self.is_robust() {
            self.spares = Side::BOTH.map(|_| Spares::new(ids(garbage), false));
        }
    }
}

pub(super) fn garbage_message(
    variant: Variant,
    from: Host,
    garbage: &mut Garbage<'_>,
) -> Packet<Body> {
    let robust = variant == Variant::Robust;
    let body = match garbage.random.below(if robust { 8 } else { 4 }) {
        0 => Body::BuildTriangle(garbage.host().into()),
        1 => Body::ListUpdate(garbage.some_hosts(5).into()),
        2 => Body::CheckInterval(garbage.span()),
        3 => {
            let owner = garbage.random.chance(0.5).then(|| garbage.host().id);
            Body::UpdateInterval([Correction { part: assignment(garbage), owner }].into())
        }
        4 => Body::Offer(garbage.span()),
        5 => Body::Claim(garbage.span()),
        6 => Body::Spares(ids(garbage).into()),
        _ => Body::Goodbye(garbage.host().into()),
    };
    let stamp = Stamp { id: garbage.random.bits(), sent_at: garbage.random.bits() as u32 };
    let frame = match robust.then(|| garbage.random.below(4)) {
        Some(0) => Frame::Data(stamp, body),
        Some(1) => Frame::Ack(stamp),
        _ => Frame::Bare(body),
    };
    Packet { header: garbage.distort(from).capacity, frame }
}

fn ids(garbage: &mut Garbage<'_>) -> Vec<NodeId> {
    garbage.some_hosts(3).iter().map(|host| host.id).collect()
}

fn assignment(garbage: &mut Garbage<'_>) -> Assignment {
    Assignment { span: garbage.span(), supervisor: garbage.host() }
}
