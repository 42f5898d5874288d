//! Acting on what nodes report.

use std::collections::BTreeMap;

use peerloop_core::{Answer, NodeId, Operation, Report, Status};
use peerloop_protocols::judge::Trail;

use super::acting::Stage;
use crate::run::fact::Fact;

/// At one instant, for one node. More can only come from a node that refuses them all.
const MOST_GATEWAYS: u32 = 1000;

impl Stage<'_> {
    /// Acts on the nodes' reports, and brings the judge up to date.
    pub(super) fn settle(&mut self) {
        self.review();
        if self.sim().has_report() {
            self.take_reports();
            self.review();
        }
    }

    fn take_reports(&mut self) {
        let mut gateways = BTreeMap::<NodeId, u32>::new();
        while let Some((id, report)) = self.sim_mut().take_report() {
            match report {
                Report::Answer(answer) => self.take_answer(id, answer),
                Report::Forwarded { request, attempts, acknowledged } => {
                    self.hops.push((request, attempts, acknowledged))
                }
                Report::Count(what) => self.tell(Fact::Counted(what)),
                Report::Value(name, bits) => self.tell(Fact::Recorded(name, f64::from_bits(bits))),
                Report::JoinFailed => {
                    let tried = gateways.entry(id).or_default();
                    *tried += 1;
                    assert!(
                        *tried < MOST_GATEWAYS,
                        "node {id} keeps reporting `JoinFailed` without any delay"
                    );
                    self.send_through(id, None);
                }
                Report::Left => {
                    let was_told = !self.members.contains(id);
                    assert!(was_told, "node {id} reports `Left` but was not told to leave");
                    self.stop_leaver(id, false);
                }
                Report::GaveUp(peer) => {
                    let (is_running, now) = (self.sim().status(peer) != Status::Down, self.now());
                    self.judge_mut().lately.gives_up(id, peer, is_running, now);
                    if is_running {
                        self.judge_mut().note_disorder();
                        self.tell(Fact::GaveUpLivePeer);
                    }
                }
                Report::Dropped(request) => {
                    _ = self.judge_mut().trail_mut(request).map(|trail| trail.was_dropped = true)
                }
                Report::Restarted(id) => _ = self.judge_mut().trail_mut(id).map(Trail::restart),
                _ => {}
            }
        }
    }

    fn take_answer(&mut self, node: NodeId, answer: Answer) {
        let Some(request) = &self.workload.close(answer.id) else { return };
        if let Operation::Update(item, version) = request.operation
            && self.is_yes(answer)
        {
            self.workload.confirm_version(item.key, version);
        }
        let is_right = self.is_right(request, answer) && node == request.origin;
        if is_right {
            self.counted.succeeded += 1;
            self.counted.latency_micros += u128::from((self.now() - request.issued).0);
        } else {
            self.counted.failed += 1;
        }
        self.tell(Fact::Answered { request, answer, is_right });
        self.judge_mut().close_trail(answer.id);
    }
}
