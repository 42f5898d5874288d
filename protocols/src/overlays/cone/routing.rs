//! Greedy routing (Definition 2.4), and the operations that use it.

use peerloop_core::{Answer, Context, Operation, Point};

use super::ConeNode;
use super::cones::Share;
use super::lists::Side;
use super::message::{Assignment, Body, Errand};
use crate::basics::{Host, Span};
use crate::parts::Delivery;

impl ConeNode {
    /// The paper's I_u, from this node up to its right neighbour. The first node also supervises
    /// the points left of it, which the paper gives to nobody.
    pub(super) fn supervised(&self) -> Span {
        let [left, right] = Side::BOTH.map(|side| self.lists.side(side).first());
        Span {
            first: left.map_or(Point::MIN, |_| self.me().position),
            last: right.map_or(Point::MAX, |next| Point(next.position.0 - 1)),
        }
    }

    /// The next node on the way to the supervisor of `point`; `None` at the supervisor.
    pub(super) fn next_hop(&self, point: Point) -> Option<Host> {
        if self.supervised().contains(point) {
            return None;
        }
        let nearest = self.lists.side(self.lists.side_of(point)).first().copied();
        self.lists.last_before(point).or(nearest)
    }

    /// Who is responsible for which part of the supervised interval.
    pub(super) fn shares(&mut self) -> &[Share] {
        let (span, lists) = (self.supervised(), &self.lists);
        self.derived
            .shares
            .get_or_insert_with(|| self.config.height.shares(lists.me, lists.all(), span))
    }

    /// The responsible node for a supervised point, and the interval to file an item there under.
    pub(super) fn assign(&mut self, point: Point) -> (Host, Assignment) {
        let shares = self.shares();
        let Share { span, owner } = shares[shares.partition_point(|share| share.span.last < point)];
        (owner, Assignment { span, supervisor: self.me() })
    }

    pub(super) fn route(&mut self, errand: Box<Errand>, ctx: &mut impl Context<Self>) {
        let point = errand.request.operation.point();
        if let Some(next) = self.next_hop(point) {
            return self.hand_over(next.id, Body::Route(errand), ctx);
        } else if let Some(doubt) = &mut self.doubt {
            return doubt.waiting.push(*errand);
        }
        let (owner, assignment) = if let Operation::Insert(_) = errand.request.operation {
            let (owner, assignment) = self.assign(point);
            (owner, Some(assignment))
        } else {
            (self.config.height.lowest(self.me(), self.lists.all(), point), None)
        };
        self.hand_over(owner.id, Body::Execute(Box::new((*errand, assignment))), ctx);
    }

    /// Insert, Search and Delete, at the responsible node.
    pub(super) fn execute(
        &mut self,
        errand: Errand,
        assignment: Option<Assignment>,
        ctx: &mut impl Context<Self>,
    ) {
        let found = match errand.request.operation {
            Operation::Insert(item) => {
                assignment.map(|assignment| self.store_data(item, assignment, ctx)).is_some()
            }
            Operation::Search(item) => self.store.contains(item),
            Operation::Delete(item) => self.store.remove(item),
            Operation::Locate(_) => true,
            _ => false,
        };
        let Errand { origin, request, hops } = errand;
        let answer = Answer::new(request.id, ctx.id(), found, hops);
        self.hand_over(origin, Body::Answer(Delivery::new(answer, request.operation)), ctx);
    }
}
