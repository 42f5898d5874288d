//! The asking side of Insert, Search and Delete, and the provider's re-insertions.

use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;

use peerloop_core::{Answer, Context, Item, Operation, Report, Request, Stream, Time};
use serde::Serialize;

use super::message::{Envelope, Errand, Path, REPLY, Reply, Ticket};
use super::record::Location;
use super::{Dht, Search, Ties};
use crate::interface::Overlay;

/// A node that crashes with a request takes it along, so the origin tries this often.
const MOST_TRIES: u8 = 3;
/// Each try of an insertion starts its versions this much higher than the last. Otherwise a late
/// pointer of an earlier try could replace the only copy.
const VERSIONS_PER_TRY: u32 = 1 << 16;

#[derive(Debug, Serialize)]
struct Job {
    /// `None` for a re-insertion.
    request: Option<u64>,
    operation: Operation,
    began: Time,
    tries: u8,
    /// A bit for each choice whose reply is due.
    due: u32,
    replies: Vec<Reply>,
    /// The longest path of each earlier round, added up.
    path: Path,
    /// Choices that a search has yet to try, last first.
    untried: Vec<u8>,
    /// An earlier try of a deletion found the item.
    found: bool,
}

impl Job {
    fn inserts(&self, key: u64) -> bool {
        matches!(self.operation, Operation::Insert(item) if item.key == key)
    }
}

#[derive(Debug, Default, Serialize)]
pub(super) struct Client {
    /// By the number of their present round, so that late replies to an earlier one find nothing.
    jobs: BTreeMap<u64, Job>,
    last_round: u64,
    /// Items that this node provides, by when they are next inserted.
    provided: VecDeque<(Time, Item)>,
}

impl Client {
    pub fn requests(&self) -> impl Iterator<Item = u64> {
        self.jobs.values().filter_map(|job| job.request)
    }

    /// Whether its user has given it the contents of this item.
    pub fn inserts(&self, key: u64) -> bool {
        self.jobs.values().any(|job| job.inserts(key))
    }
}

/// The `k` least loaded choices; `replies` are left in order of load. One that has a copy wins any
/// tie, so that a re-insertion moves nothing needlessly.
fn least_loaded(replies: &mut [Reply], k: usize, ties: Ties) -> Vec<&Reply> {
    let rank = |reply: &Reply| {
        let load = reply.load.as_ref().expect("loads were asked for");
        (load.level, !reply.found, ties.key(load.arc), reply.ticket.choice)
    };
    replies.sort_by(|a, b| rank(a).partial_cmp(&rank(b)).expect("loads are numbers"));
    // Two copies on one node are worth no more than one.
    let is_repeat = |&i: &usize| replies[..i].iter().any(|other| other.owner == replies[i].owner);
    let (repeats, distinct): (Vec<_>, Vec<_>) = (0..replies.len()).partition(is_repeat);
    distinct.into_iter().chain(repeats).take(k).map(|i| &replies[i]).collect()
}

/// Many re-insertions see the same loads at once, and would all overshoot. So a copy moves only
/// with the probability of its relative gain; otherwise its holders count as empty.
fn hesitate(replies: &mut [Reply], random: &mut Stream) {
    let levels = |found| {
        let all = replies.iter().filter(move |reply| reply.found == found);
        all.filter_map(|reply| Some(reply.load.as_ref()?.level))
    };
    let (here, there) = (levels(true).fold(0.0, f64::max), levels(false).fold(f64::MAX, f64::min));
    if there < here && random.chance(there / here) {
        let holders = replies.iter_mut().filter(|reply| reply.found);
        holders.filter_map(|reply| reply.load.as_mut()).for_each(|load| load.level = 0.0);
    }
}

/// A copy that is at one of the `best` stays. The others go to the rest, in a version from `first` on.
fn relocate(before: &[Option<Location>], mut best: Vec<&Reply>, first: u32) -> Rc<[Location]> {
    let stays = Vec::from_iter(before.iter().map(|old| {
        let has_it = |reply: &&Reply| {
            reply.found && old.is_some_and(|old| old.choice == reply.ticket.choice)
        };
        best.iter().position(has_it).map(|place| best.remove(place)).and(*old)
    }));
    let mut moved = |old: &Option<Location>| {
        let reply = best.remove(0);
        let version = old.map_or(first, |old| first.max(old.version + 1));
        Location { version, choice: reply.ticket.choice, node: reply.owner }
    };
    stays.into_iter().zip(before).map(|(kept, old)| kept.unwrap_or_else(|| moved(old))).collect()
}

impl<O: Overlay> Dht<O> {
    pub(super) fn begin(&mut self, request: Request, ctx: &mut impl Context<Self>) {
        if let Operation::Insert(item) = request.operation {
            self.provide(item, ctx.now());
        }
        self.attempt(Some(request.id), request.operation, 1, false, ctx);
    }

    fn provide(&mut self, item: Item, now: Time) {
        self.client.provided.extend(self.placement.refresh.map(|refresh| (now + refresh, item)));
    }

    fn attempt(
        &mut self,
        request: Option<u64>,
        operation: Operation,
        tries: u8,
        found: bool,
        ctx: &mut impl Context<Self>,
    ) {
        let (began, (due, replies, path, untried)) = (ctx.now(), Default::default());
        let job = Job { request, operation, began, tries, due, replies, path, untried, found };
        let all = || Vec::from_iter(0..self.placement.d);
        match operation {
            Operation::Locate(point) => self.start_round(job, &[0], ctx, |_, ticket| {
                (None, Envelope::new(point, Errand::Locate(ticket)))
            }),
            Operation::Search(item) => self.begin_search(job, item, ctx),
            Operation::Delete(item) => {
                let copies = vec![Location::NOWHERE; self.placement.copies.into()].into();
                self.write_all(job, item, copies, &all(), ctx);
            }
            // With one point there is nothing to compare, and a first insertion has no past.
            Operation::Insert(item) if self.placement.d == 1 && request.is_some() => {
                let copy = Location { version: 1, choice: 0, node: self.me.id };
                self.write_all(job, item, [copy].into(), &[0], ctx);
            }
            Operation::Insert(item) => self.query_loads(job, item, &all(), ctx),
            _ => {}
        }
    }

    fn query_loads(&mut self, job: Job, item: Item, all: &[u8], ctx: &mut impl Context<Self>) {
        self.start_round(job, all, ctx, |node, ticket| {
            let item = node.at_choice(item, ticket.choice);
            (None, Envelope::new(item.point, Errand::AskLoad(ticket, item)))
        });
    }

    /// With pointers one random choice will do. Without them, all are asked at once.
    fn begin_search(&mut self, mut job: Job, item: Item, ctx: &mut impl Context<Self>) {
        let mut choices = Vec::from_iter(0..self.placement.d);
        if self.placement.search == Search::Redirect {
            ctx.random().shuffle(&mut choices);
            job.untried = choices.split_off(1);
        }
        self.search_at(job, item, &choices, ctx);
    }

    /// Sends one message for each of `choices`, routed or straight to a known owner.
    fn start_round(
        &mut self,
        mut job: Job,
        choices: &[u8],
        ctx: &mut impl Context<Self>,
        message: impl Fn(&Self, Ticket) -> (Option<peerloop_core::NodeId>, Box<Envelope>),
    ) {
        // Starting at random keeps replies to a former life from being taken for this one's.
        let round = if self.client.last_round == 0 {
            ctx.random().bits() >> 1
        } else {
            self.client.last_round
        } + 1;
        self.client.last_round = round;
        job.due = choices.iter().map(|choice| 1 << choice).sum();
        job.replies.clear();
        let request = job.request;
        self.client.jobs.insert(round, job);
        for &choice in choices {
            match message(self, Ticket { origin: self.me.id, round, choice, request }) {
                (Some(owner), envelope) => self.deliver(owner, envelope, ctx),
                (None, envelope) => self.route(envelope, ctx),
            }
        }
    }

    fn search_at(&mut self, job: Job, item: Item, choices: &[u8], ctx: &mut impl Context<Self>) {
        self.start_round(job, choices, ctx, |node, ticket| {
            let item = node.at_choice(item, ticket.choice);
            (None, Envelope::new(item.point, Errand::Search(ticket, item)))
        });
    }

    /// Writes the locations to `choices`, using the owners and contents that `job` has learned.
    fn write_all(
        &mut self,
        mut job: Job,
        item: Item,
        copies: Rc<[Location]>,
        choices: &[u8],
        ctx: &mut impl Context<Self>,
    ) {
        let asked = std::mem::take(&mut job.replies);
        let exists = asked.iter().any(|reply| reply.found);
        self.start_round(job, choices, ctx, |node, ticket| {
            let record = node.record_at(item, ticket.choice, &copies);
            let reply = asked.iter().find(|reply| reply.ticket.choice == ticket.choice);
            let moves = exists && record.is_copy() && reply.is_some_and(|reply| !reply.found);
            (
                reply.map(|reply| reply.owner),
                Envelope::write(record, node.placement.lifetime(), moves, Some(ticket)),
            )
        });
    }

    pub(super) fn on_reply(&mut self, reply: Reply, ctx: &mut impl Context<Self>) {
        let (round, bit) = (reply.ticket.round, 1 << reply.ticket.choice);
        let Some(job) = self.client.jobs.get_mut(&round).filter(|job| job.due & bit != 0) else {
            return;
        };
        let is_hit = reply.found && matches!(job.operation, Operation::Search(_));
        if is_hit {
            job.replies.clear();
        }
        job.due = if is_hit { 0 } else { job.due & !bit };
        job.found |= reply.found;
        job.replies.push(reply);
        if job.due != 0 {
            return;
        }
        let mut job = self.client.jobs.remove(&round).expect("it was just there");
        if self.client.jobs.is_empty() {
            // An emptied map would keep room for eleven jobs.
            self.client.jobs = BTreeMap::new();
        }
        let longest = job.replies.iter().max_by_key(|reply| reply.path).expect("one has just come");
        let (owner, Path { hops, redirections }) = (longest.owner, longest.path);
        job.path =
            Path { hops: job.path.hops + hops, redirections: job.path.redirections + redirections };
        match job.operation {
            Operation::Insert(item) if longest.load.is_some() => self.place(job, item, ctx),
            // Its pointer may be lost or not yet mended; another point may know better.
            Operation::Search(item) if !job.found && !job.untried.is_empty() => {
                let next = job.untried.split_off(job.untried.len() - 1);
                self.search_at(job, item, &next, ctx);
            }
            operation => {
                let (found, Path { hops, redirections }) =
                    (job.found || matches!(operation, Operation::Insert(_)), job.path);
                if let Some(id) = job.request {
                    let mut answer = Answer::new(id, owner, found, hops);
                    answer.redirections = redirections;
                    ctx.report(Report::Answer(answer));
                }
            }
        }
    }

    /// Once the loads are in: copies to the least loaded choices, and pointers to the others.
    fn place(&mut self, mut job: Job, item: Item, ctx: &mut impl Context<Self>) {
        let known = job.replies.iter().filter_map(|reply| reply.load.as_ref()?.copies.as_ref());
        let newest = |place: usize| known.clone().map(|copies| copies[place]).max();
        let before: Vec<Option<Location>> = (0..self.placement.copies.into()).map(newest).collect();
        if before[0] == Some(Location::NOWHERE) {
            // A deletion has overtaken it. That is as if it had been stored just before.
            let answer = |id| Answer::new(id, self.me.id, true, job.path.hops);
            job.request.into_iter().for_each(|id| ctx.report(Report::Answer(answer(id))));
            return self.client.provided.retain(|(_, provided)| provided.key != item.key);
        }
        if job.request.is_none() {
            hesitate(&mut job.replies, ctx.random());
        }
        let best = least_loaded(&mut job.replies, before.len(), self.placement.ties);
        let first = 1 + job.request.map_or(0, |_| u32::from(job.tries - 1) * VERSIONS_PER_TRY);
        let copies = relocate(&before, best, first);
        let is_holder = |reply: &Reply| copies.iter().any(|it| it.choice == reply.ticket.choice);
        // A copy that moves stays where it is until its new holder has it, and tells the others.
        let exists = job.replies.iter().any(|reply| reply.found);
        let moves = exists && job.replies.iter().any(|reply| is_holder(reply) && !reply.found);
        let is_concerned = |reply: &&Reply| {
            is_holder(reply)
                || (!moves && (self.placement.search == Search::Redirect || reply.found))
        };
        let choices: Vec<u8> =
            job.replies.iter().filter(is_concerned).map(|reply| reply.ticket.choice).collect();
        self.write_all(job, item, copies, &choices, ctx);
    }

    /// A request has not gone astray while its contents may be on their way.
    fn allow_for_transfers(&mut self, ctx: &impl Context<Self>) {
        let supplied = self.keys_in_supply(ctx);
        let is_receiving = self.channel.incoming(ctx.now()).any(|(_, kind)| kind == REPLY);
        for job in self.client.jobs.values_mut() {
            match job.operation {
                Operation::Insert(item) if supplied.contains(&item.key) => job.began = ctx.now(),
                Operation::Search(_) if is_receiving => job.began = ctx.now(),
                _ => {}
            }
        }
    }

    /// Each period: repeats requests that have gone astray.
    pub(super) fn tend_requests(&mut self, ctx: &mut impl Context<Self>) {
        let (now, patience) = (ctx.now(), self.channel.patience() * 2);
        if !self.client.jobs.is_empty() && ctx.contents_weigh() {
            self.allow_for_transfers(ctx);
        }
        for (_, job) in self
            .client
            .jobs
            .extract_if(.., |_, job| now - job.began >= patience)
            .collect::<Vec<_>>()
        {
            let fate = if job.tries < MOST_TRIES { Report::Restarted } else { Report::Dropped };
            job.request.into_iter().for_each(|id| ctx.report(fate(id)));
            if job.tries < MOST_TRIES {
                self.attempt(job.request, job.operation, job.tries + 1, job.found, ctx);
            }
        }
    }

    /// Each period: soft state lasts only as long as its provider inserts it again.
    pub(super) fn reinsert(&mut self, ctx: &mut impl Context<Self>) {
        let now = ctx.now();
        while let Some((_, item)) =
            self.client.provided.pop_front_if(|(due, _)| *due <= now && !self.leaving)
        {
            self.provide(item, now);
            // It would find no copy yet, and replace the one on its way by a pointer.
            let is_first = |job: &Job| job.request.is_some() && job.inserts(item.key);
            if !self.client.jobs.values().any(is_first) {
                self.attempt(None, Operation::Insert(item), MOST_TRIES, false, ctx);
            }
        }
    }
}
