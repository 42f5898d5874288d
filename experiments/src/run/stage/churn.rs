//! The step `Churn`. Who comes and goes follows from the seed and the model alone, so every
//! protocol meets the same churn.

use std::collections::BTreeMap;

use peerloop_core::{Duration, NodeId, Stream, Time};

use super::acting::Stage;
use super::director::Director;
use super::roles::Roles;
use crate::file::schema::{Churn, Lifetime, Wave};
use crate::problem::Problem;
use crate::run::fact::Asker;
use crate::scenario::{PlannedChurn, Steady, Window};

#[derive(Clone, Copy)]
enum Change {
    /// A Poisson arrival, which sets the time of the next.
    Arrival,
    /// A new node comes, and stays like this or else like the others.
    Newcomer(Option<Lifetime>),
    /// The session with this number ends, unless it has already.
    Departure(NodeId, u64),
    Return(NodeId),
    Wave(Wave),
    /// A victim of a mass failure, and how long it stays down.
    Failure(NodeId, Option<Lifetime>),
    /// A node of a trace comes up, or goes down.
    Played {
        trace: usize,
        role: usize,
        up: bool,
    },
}

struct Schedule<'a> {
    model: &'a PlannedChurn,
    began: Time,
    end: Time,
    /// By time and number.
    changes: BTreeMap<(Time, u64), Change>,
    made: u64,
    /// The number of each member's departure.
    sessions: BTreeMap<NodeId, u64>,
    arrivals_per_second: f64,
    /// In microseconds into the step, unrounded, or a high rate would never get on.
    last_arrival: f64,
    leaves: f64,
    times: Stream,
    /// Apart from the times, so that another share of leaves gives the same churn.
    manners: Stream,
}

impl Schedule<'_> {
    fn add(&mut self, time: Time, change: Change) {
        self.made += 1;
        if time <= self.end {
            self.changes.insert((time, self.made), change);
        }
    }

    fn add_arrival(&mut self) {
        if self.arrivals_per_second > 0.0 {
            self.last_arrival += self.times.exponential() * 1e6 / self.arrivals_per_second;
            self.add(self.began + Duration(self.last_arrival as u64), Change::Arrival);
        }
    }

    fn add_session(
        &mut self,
        id: NodeId,
        now: Time,
        length: Option<Lifetime>,
        draw: fn(Lifetime, &mut Stream) -> Duration,
    ) {
        if let Some(length) = length.map(|length| draw(length, &mut self.times)) {
            self.sessions.insert(id, self.made);
            self.add(now + length, Change::Departure(id, self.made));
        }
    }

    fn add_return(&mut self, id: NodeId, now: Time, absence: Option<Lifetime>) {
        self.sessions.remove(&id);
        if let Some(absence) = absence.map(|absence| absence.draw(&mut self.times)) {
            self.add(now + absence, Change::Return(id));
        }
    }

    /// The steady model's times up and down.
    fn lifetimes(&self) -> (Option<Lifetime>, Option<Lifetime>) {
        match self.model.steady {
            Some(Steady::Poisson { up, .. }) => (up, None),
            Some(Steady::UpDown { up, down }) => (Some(up), Some(down)),
            _ => (None, None),
        }
    }
}

impl Director<'_> {
    pub(super) fn churn(
        &mut self,
        index: usize,
        step: &Churn,
        model: &PlannedChurn,
        random: &mut Stream,
    ) -> Result<(), Problem> {
        let (began, end) = (self.now(), self.deadline(step.time)?);
        let mut schedule = Schedule {
            model,
            began,
            end,
            last_arrival: 0.0,
            changes: BTreeMap::new(),
            made: 0,
            sessions: BTreeMap::new(),
            arrivals_per_second: model.arrival_rate(self.members.len()),
            leaves: step.leaves.map_or(0.0, |share| share.0),
            times: self.stream("churn", index as u64),
            manners: self.stream("leaves", index as u64),
        };
        self.fill(&mut schedule);
        if step.lookups > 0 {
            self.require_owners()?;
        }
        let batch = self.begin_batch(Asker::Churn, step.timeout);
        let (question, count) =
            (self.questions(step.of, step.popularity), u128::from(step.lookups));
        let middle =
            |i| began + Duration((u128::from(step.time.0) * (2 * i + 1) / (2 * count)) as u64);
        let mut lookups = (0..count).map(middle).peekable();
        loop {
            let next_change = schedule.changes.first_key_value().map(|(key, _)| key.0);
            let Some(now) = next_change.into_iter().chain(lookups.peek().copied()).min() else {
                break;
            };
            self.hold_until(now)?;
            while let Some(due) =
                schedule.changes.first_entry().filter(|entry| entry.key().0 == now)
            {
                self.apply(due.remove(), &mut schedule);
            }
            self.settle();
            if lookups.next_if_eq(&now).is_some() {
                let operation = question(self, 0, random);
                self.issue(batch, operation, random);
            }
        }
        // Waiting for the last answers here would add a quiet stretch to every rate.
        self.hold_until(end)
    }
}

impl Stage<'_> {
    /// Enters all that is known at the step's beginning.
    fn fill(&mut self, schedule: &mut Schedule<'_>) {
        let (now, (up, down)) = (self.now(), schedule.lifetimes());
        self.members
            .ids()
            .iter()
            .for_each(|&id| schedule.add_session(id, now, up, Lifetime::draw_rest));
        if let Some(down) = down {
            for _ in 0..schedule.model.absent(self.members.len()) as u64 {
                let rest = down.draw_rest(&mut schedule.times);
                schedule.add(now + rest, Change::Newcomer(None));
            }
        }
        schedule.add_arrival();
        if let Some(window) = schedule.model.window() {
            self.fill_from_trace(window, schedule);
        }
        schedule
            .model
            .waves
            .iter()
            .for_each(|&wave| schedule.add(now + wave.at, Change::Wave(wave)));
    }

    fn fill_from_trace(&mut self, window: &Window, schedule: &mut Schedule<'_>) {
        let (trace, mut changes) =
            (Roles::find(&mut self.scene.members.roles, window, self.scene.seed), vec![]);
        for &role in self.members.roles[trace].ids.keys() {
            // Earlier steps may have left the node otherwise than the trace has it now.
            changes.push((window.from.0, window.is_up_at_start(role), role));
            let (sessions, shift) = (&window.trace.nodes[role].sessions, window.shift(role).0);
            let ends = sessions.iter().flat_map(|one| [(one.start, true), (one.end, false)]);
            let ends = ends.map(|(time, up)| (time.saturating_sub(shift), up, role));
            changes.extend(ends.filter(|&(time, ..)| window.from.0 < time && time <= window.to.0));
        }
        // Departures first, so that no joiner is sent to a node that goes in the same instant.
        changes.sort_unstable();
        for (time, up, role) in changes {
            let delay = Duration::from_micros_f64((time - window.from.0) as f64 / window.speed);
            schedule
                .add((self.now() + delay).min(schedule.end), Change::Played { trace, role, up });
        }
    }

    fn apply(&mut self, change: Change, schedule: &mut Schedule<'_>) {
        let (now, (up, down)) = (self.now(), schedule.lifetimes());
        match change {
            Change::Arrival => {
                schedule.add_arrival();
                self.apply(Change::Newcomer(None), schedule);
            }
            Change::Newcomer(stay) => {
                let id = self.admit_newcomer();
                schedule.add_session(id, now, stay.or(up), Lifetime::draw);
            }
            Change::Departure(id, session) if schedule.sessions.get(&id) == Some(&session) => {
                // A trace may bring back any node that has a role in it.
                if down.is_none() && self.members.contains(id) && self.members.roles.is_empty() {
                    self.members.parting.insert(id);
                }
                self.depart(id, schedule);
                schedule.add_return(id, now, down);
            }
            Change::Return(id) if !self.members.contains(id) => {
                self.bring_back(id);
                schedule.add_session(id, now, up, Lifetime::draw);
            }
            Change::Wave(wave) => {
                let size = wave.size.size(self.members.len());
                let changes: Vec<Change> = match wave.joins {
                    true => vec![Change::Newcomer(wave.stay); size],
                    false => schedule
                        .times
                        .sample(self.members.ids(), size)
                        .into_iter()
                        .map(|id| Change::Failure(id, wave.stay))
                        .collect(),
                };
                for change in changes {
                    let delay = schedule.times.between(Duration::ZERO, wave.over);
                    schedule.add(now + delay, change);
                }
            }
            Change::Failure(id, absence) if self.members.contains(id) => {
                self.crash(&[id], false);
                schedule.add_return(id, now, absence);
            }
            Change::Played { trace, role, up } => {
                match (self.members.roles[trace].ids[&role], up) {
                    (None, true) => {
                        let id = self.sim().next_id();
                        self.members.roles[trace].assign(role, id);
                        self.apply(Change::Newcomer(None), schedule);
                    }
                    (Some(id), true) => self.apply(Change::Return(id), schedule),
                    (Some(id), false) => self.depart(id, schedule),
                    (None, false) => {}
                }
            }
            Change::Departure(..) | Change::Return(_) | Change::Failure(..) => {}
        }
    }

    fn depart(&mut self, id: NodeId, schedule: &mut Schedule<'_>) {
        match self.members.contains(id) {
            true if schedule.manners.chance(schedule.leaves) => self.release(&[id]),
            true => self.crash(&[id], false),
            false => {}
        }
    }

    /// One that has not finished leaving is cut short.
    fn bring_back(&mut self, id: NodeId) {
        if self.judge().leavers().contains(&id) {
            self.stop_leaver(id, true);
        }
        self.reset(id);
        self.admit(&[id]);
    }
}
