//! Checking churn, and reading its traces.

use std::sync::Arc;

use peerloop_core::{Duration, Purpose, Stream};
use peerloop_traces::data::{Availability, read_date};

use super::checker::Checker;
use crate::file::schema::{Churn, ChurnModel, Lifetime, Trace, Wave};
use crate::problem::Problem;

/// The most joins and departures that one step may be expected to have.
const MOST_CHANGES: f64 = 100_000_000.0;

/// A step's model, taken apart.
#[derive(Default)]
pub(crate) struct PlannedChurn {
    pub steady: Option<Steady>,
    pub waves: Vec<Wave>,
}

/// The part that decides when the present members depart.
pub(crate) enum Steady {
    Poisson { per_second: Option<f64>, up: Option<Lifetime> },
    UpDown { up: Lifetime, down: Lifetime },
    Trace(Window),
}

/// The part of a trace that a step plays.
#[derive(Clone)]
pub(crate) struct Window {
    pub trace: Arc<Availability>,
    pub from: Duration,
    pub to: Duration,
    pub speed: f64,
    pub sample: f64,
    /// In the trace's time.
    pub smear: Duration,
}

impl Window {
    /// How many of `nodes` the sample takes.
    pub fn sampled(&self, nodes: usize) -> usize {
        (self.sample * nodes as f64).round() as usize
    }

    /// By how much the node's changes come earlier: a probe finds what has happened before it.
    /// It is the same for all seeds, since they must begin with the same number of nodes.
    pub fn shift(&self, role: usize) -> Duration {
        Stream::new(0, Purpose::named("smear"), role as u64).between(Duration::ZERO, self.smear)
    }

    pub fn is_up_at_start(&self, role: usize) -> bool {
        self.trace.nodes[role].is_up(self.from + self.shift(role))
    }

    pub fn up_at_start(&self) -> usize {
        self.sampled((0..self.trace.nodes.len()).filter(|&role| self.is_up_at_start(role)).count())
    }
}

/// The usual time from one burst of changes to the next, if pauses take up most of the trace. A
/// pause is ten times as long as the mean gap, which by chance one gap in 20,000 is.
fn probed_every(trace: &Availability) -> Option<Duration> {
    let sessions = trace.nodes.iter().flat_map(|node| &node.sessions);
    let times = sessions.flat_map(|session| [session.start, session.end]);
    let mut times = Vec::from_iter(times.filter(|time| (1..trace.length.0).contains(time)));
    times.sort_unstable();
    let span = times.last()? - times[0];
    let pauses =
        times.windows(2).filter(|pair| (pair[1] - pair[0]) / 10 > span / times.len() as u64);
    let pauses = Vec::from_iter(pauses);
    if pauses.len() < 5 || pauses.iter().map(|pair| pair[1] - pair[0]).sum::<u64>() < span / 2 {
        return None;
    }
    let mut cycles = Vec::from_iter(pauses.windows(2).map(|two| two[1][1] - two[0][1]));
    cycles.sort_unstable();
    let median = cycles[cycles.len() / 2];
    let unit =
        [60_000_000, 1_000_000, 1_000].into_iter().find(|unit| median >= 10 * unit).unwrap_or(1);
    Some(Duration((median + unit / 2) / unit * unit))
}

impl PlannedChurn {
    pub fn window(&self) -> Option<&Window> {
        if let Some(Steady::Trace(window)) = &self.steady { Some(window) } else { None }
    }

    /// Poisson arrivals a second. By default they balance the departures.
    pub fn arrival_rate(&self, members: usize) -> f64 {
        match self.steady {
            Some(Steady::Poisson { per_second: Some(rate), .. }) => rate,
            Some(Steady::Poisson { up: Some(up), .. }) => members as f64 / up.mean_s(),
            _ => 0.0,
        }
    }

    /// The nodes that are down at first: as many as keep `members` up on average.
    pub fn absent(&self, members: usize) -> f64 {
        match self.steady {
            Some(Steady::UpDown { up, down }) => {
                (members as f64 * down.mean_s() / up.mean_s()).round()
            }
            _ => 0.0,
        }
    }
}

impl Checker<'_> {
    pub fn churn(&mut self, step: &Churn, path: &str) -> Result<PlannedChurn, Problem> {
        self.require(
            step.time > Duration::ZERO,
            &format!("{path}.time"),
            "this must be longer than zero",
        )?;
        let mut planned = PlannedChurn::default();
        self.model(&step.model, step.time, &mut planned, &format!("{path}.model"))?;
        Ok(planned)
    }

    /// The new nodes to expect, when the step begins with `members`.
    pub fn newcomers(
        &self,
        churn: &PlannedChurn,
        time: Duration,
        members: usize,
        path: &str,
    ) -> Result<usize, Problem> {
        let crowds = churn.waves.iter().filter(|wave| wave.joins);
        let steady = match &churn.steady {
            Some(Steady::Trace(window)) => window.sampled(window.trace.nodes.len()) as f64,
            Some(Steady::UpDown { up, .. }) => {
                let changes = 2.0 * members as f64 * time.as_secs_f64() / up.mean_s();
                let message = format!(
                    "that makes more than the limit of {MOST_CHANGES} joins and departures"
                );
                self.require(changes <= MOST_CHANGES, path, message)?;
                churn.absent(members)
            }
            _ => churn.arrival_rate(members) * time.as_secs_f64(),
        };
        Ok((steady + crowds.map(|wave| wave.size.size(members) as f64).sum::<f64>()) as usize)
    }

    fn model(
        &mut self,
        model: &ChurnModel,
        time: Duration,
        planned: &mut PlannedChurn,
        path: &str,
    ) -> Result<(), Problem> {
        let lifetime =
            |lifetime: Option<Lifetime>, field: &str| match lifetime.and_then(Lifetime::fault) {
                Some(fault) => self.require(false, &format!("{path}.{field}"), fault),
                None => Ok(()),
            };
        let steady = match *model {
            ChurnModel::Poisson { per_second, up } => {
                self.require(
                    per_second.is_some() || up.is_some(),
                    path,
                    "give `per_second`, `up` or both",
                )?;
                lifetime(up, "up")?;
                Steady::Poisson { per_second: per_second.map(|rate| rate.0), up }
            }
            ChurnModel::UpDown { up, down } => {
                lifetime(Some(up), "up").and(lifetime(Some(down), "down"))?;
                Steady::UpDown { up, down }
            }
            ChurnModel::Trace(ref trace) => Steady::Trace(self.window(trace, time, path)?),
            ChurnModel::Mix { ref models } => {
                let list = if self.document.at(&format!("{path}.models")).is_some() {
                    "models"
                } else {
                    "0"
                };
                let mut models = models.iter().enumerate();
                return models.try_for_each(|(i, model)| {
                    self.model(model, time, planned, &format!("{path}.{list}.{i}"))
                });
            }
            ChurnModel::FlashCrowd(_) | ChurnModel::MassFailure(_) => {
                let wave = model.wave().expect("these are the waves");
                self.require(
                    wave.size.count.is_some() != wave.size.share.is_some(),
                    path,
                    "give either `count` or `share`",
                )?;
                self.require(
                    wave.at + wave.over <= time,
                    path,
                    format!("this does not end within the step's {time}"),
                )?;
                lifetime(wave.stay, if wave.joins { "up" } else { "down" })?;
                planned.waves.push(wave);
                return Ok(());
            }
        };
        let message = "a mix can have only one of Poisson, UpDown and Trace, since each decides when the members depart";
        self.require(planned.steady.replace(steady).is_none(), path, message)
    }

    fn window(&mut self, source: &Trace, time: Duration, path: &str) -> Result<Window, Problem> {
        let (layout, at) = (source.layout(), |field: &str| format!("{path}.{field}"));
        if let Some(fault) = layout.columns.fault() {
            self.require(false, &at("columns"), fault)?;
        }
        if let Some(word) = layout.contradiction() {
            self.require(false, path, format!("the state \"{word}\" is listed with two meanings"))?;
        }
        let trace = self.data_files.availability(&source.path, &layout, source.nested);
        let trace = trace.map_err(|problem| problem.or_at(self.document.origin_of(&at("path"))))?;
        let moment = |text: &Option<String>, field: &str| {
            let read = |text: &String| match read_date(text) {
                Some(date) => u64::try_from(i128::from(date) - i128::from(trace.beginning))
                    .map(Duration)
                    .map_err(|_| "this is before the trace begins".into()),
                None => text.parse().map_err(|cause| format!("{cause}; or write an ISO date")),
            };
            let read = text.as_ref().map(read).transpose();
            read.map_err(|cause: String| self.document.origin_of(&at(field)).problem(cause))
        };
        let from =
            moment(&source.from, "from")?.unwrap_or(Duration(trace.nodes[0].sessions[0].start));
        let speed = source.speed.map_or(1.0, |speed| speed.0);
        let reach = from + Duration::from_micros_f64(time.0 as f64 * speed);
        let to = moment(&source.to, "to")?.map_or(reach, |to| to.min(reach));
        let length = format!("{}s", trace.length.as_secs_f64());
        self.require(from <= trace.length, &at("from"), format!("the trace lasts only {length}"))?;
        self.require(from <= to, &at("to"), "`to` is before `from`")?;
        if to > trace.length {
            let quiet = (to.0 - trace.length.0) as f64 / speed / 1e6;
            self.warn(path, format!("the trace ends after {length}, so the step's last {quiet}s have no churn from it"));
        }
        let period = self.protocol.period().unwrap_or(Duration::from_secs(1));
        let is_felt = |every: &Duration| every.0 as f64 > period.0 as f64 * speed;
        if let Some(every) =
            probed_every(&trace).filter(|every| source.smear.is_none() && is_felt(every))
        {
            self.warn(path, format!(
                "the trace's changes come in bursts every {every}, as if its nodes were only probed that often. \
                 That flatters an overlay, which has time to heal between them; `smear: \"{every}\"` spreads them out"
            ));
        }
        let (sample, smear) =
            (source.sample.map_or(1.0, |share| share.0), source.smear.unwrap_or_default());
        Ok(Window { trace, from, to, speed, sample, smear })
    }

    /// The nodes at the start: those that are up when the first trace begins, if there is one.
    pub fn initial_nodes(
        &self,
        churns: &[Option<PlannedChurn>],
        given: Option<u32>,
    ) -> Result<Option<u32>, Problem> {
        let windows = churns.iter().enumerate();
        let windows: Vec<_> = windows
            .filter_map(|(i, churn)| Some((format!("steps.{i}.model"), churn.as_ref()?.window()?)))
            .collect();
        for (path, window) in &windows {
            let mut same =
                windows.iter().filter(|(_, other)| Arc::ptr_eq(&other.trace, &window.trace));
            let agree = same.next().is_none_or(|(_, first)| first.sample == window.sample);
            self.require(agree, path, "steps that play one trace must have the same `sample`")?;
        }
        let Some((path, first)) = windows.first() else { return Ok(given) };
        let up = first.up_at_start() as u32;
        self.require(
            up > 0,
            path,
            "no node of the trace, or of its sample, is up at `from`; leave that out to begin when the first is",
        )?;
        let message = format!(
            "the trace begins with {up} nodes; leave `nodes` out, and use its `sample` for fewer"
        );
        self.require(given.is_none_or(|given| given == up), "nodes", message)?;
        Ok(Some(up))
    }
}
