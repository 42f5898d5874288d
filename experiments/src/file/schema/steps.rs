//! The steps.

use peerloop_core::{Access, Duration};
use peerloop_traces::data::{RequestColumns, RequestLayout, TimeUnit, Words};
use serde::Deserialize;

use super::{
    Bandwidth, Burst, Capacity, ChurnModel, Latency, Network, Popularity, Positive, Probability,
    Size, Target,
};
use crate::file::units::{Bytes, QueueSize, Rate};

#[derive(Clone, Debug, Deserialize)]
pub(crate) enum Step {
    Converge(Converge),
    Hold(Hold),
    Insert(Insert),
    Update(Update),
    Delete(Delete),
    Lookup(Lookup),
    Join(Join),
    Leave(Leave),
    Crash(Crash),
    SetCapacity(SetCapacity),
    Corrupt(Corrupt),
    SetNetwork(SetNetwork),
    Partition(Partition),
    Pause(Pause),
    Restart(Restart),
    Churn(Churn),
    Throttle(Throttle),
    FailLinks(FailLinks),
    Broadcast(Broadcast),
    Workload(Box<Workload>),
    /// Another crate's, with its metrics. The registry reads it.
    #[serde(skip)]
    Own(&'static [(&'static str, &'static str)]),
}

/// Which members a step acts on. Exactly one field is given.
#[derive(Clone, Copy)]
pub(crate) struct Choice<'a> {
    pub count: Option<u32>,
    pub share: Option<Probability>,
    pub ids: Option<&'a [u32]>,
    pub ranks: Option<&'a [i64]>,
}

impl Choice<'_> {
    /// How many of `members` nodes it chooses.
    pub fn size(self, members: usize) -> usize {
        let of_share = self.share.map(|share| (share.0 * members as f64).round() as usize);
        let listed = self.ids.map(<[_]>::len).or(self.ranks.map(<[_]>::len));
        self.count.map(|count| count as usize).or(of_share).or(listed).unwrap_or(0)
    }
}

/// Declares a step. The shared fields are repeated because serde's `flatten` would lose the places
/// of errors and accept unknown fields.
macro_rules! step {
    ($kind:ident chooses { $($(#[$meta:meta])* $field:ident: $type:ty),* }) => {
        step!($kind {
            count: Option<u32>,
            share: Option<Probability>,
            ids: Option<Vec<u32>>,
            ranks: Option<Vec<i64>>
            $(, $(#[$meta])* $field: $type)*
        });

        impl $kind {
            pub fn choice(&self) -> Choice<'_> {
                let (ids, ranks) = (self.ids.as_deref(), self.ranks.as_deref());
                Choice { count: self.count, share: self.share, ids, ranks }
            }
        }
    };
    ($kind:ident { $($(#[$meta:meta])* $field:ident: $type:ty),* }) => {
        #[derive(Clone, Debug, Deserialize)]
        #[serde(deny_unknown_fields)]
        pub(crate) struct $kind {
            $($(#[$meta])* pub $field: $type,)*
            /// Read from the document, as for any element of a list.
            #[serde(rename = "name")]
            _name: Option<String>,
        }
    };
}

step!(Converge {
    within: Duration,
    #[serde(default)]
    stable_for: Duration
});
step!(Hold { time: Duration });
step!(Insert { items: u32, size: Option<Size>, per_second: Option<Positive>, timeout: Option<Duration> });
step!(Update { items: u32, per_second: Option<Positive>, timeout: Option<Duration> });
step!(Delete { items: u32, per_second: Option<Positive>, timeout: Option<Duration> });
step!(Lookup { count: u32, #[serde(default)] of: Target, #[serde(default)] popularity: Popularity, per_second: Option<Positive>, timeout: Option<Duration> });
step!(Broadcast {
    count: u32,
    size: Option<Bytes>,
    per_second: Option<Positive>,
    timeout: Option<Duration>,
    #[serde(default)]
    background: bool
});
step!(Workload {
    path: String,
    #[serde(default)]
    columns: RequestColumns,
    unit: Option<TimeUnit>,
    get: Option<Words>,
    put: Option<Words>,
    delete: Option<Words>,
    ignore: Option<Words>,
    speed: Option<Positive>,
    timeout: Option<Duration>,
    #[serde(default)]
    background: bool
});
step!(Join { count: Option<u32>, share: Option<Probability>, capacity: Option<Capacity>, class: Option<String> });
step!(Leave chooses {});
step!(Crash chooses {});
step!(SetCapacity chooses { factor: Option<Positive>, to: Option<Positive> });
step!(Corrupt chooses { false_capacities: Option<bool> });
step!(SetNetwork {
    latency: Option<Latency>,
    loss: Option<Probability>,
    burst: Option<Burst>,
    duplicate: Option<Probability>,
    reorder: Option<Probability>,
    lossless: Option<Vec<String>>,
    bandwidth: Option<Bandwidth>,
    handling: Option<Duration>
});
step!(Partition chooses { time: Duration, #[serde(default)] one_way: bool, #[serde(default)] background: bool });
step!(Pause chooses { time: Duration, #[serde(default)] background: bool });
step!(Restart chooses { time: Duration, #[serde(default)] keep_state: bool, #[serde(default)] background: bool });
step!(Throttle chooses {
    time: Duration,
    up: Option<Rate>,
    down: Option<Rate>,
    queue: Option<QueueSize>,
    handling: Option<Duration>,
    #[serde(default)]
    background: bool
});
step!(FailLinks {
    pairs: Option<Vec<(u32, u32)>>,
    count: Option<u32>,
    share: Option<Probability>,
    time: Duration,
    loss: Option<Probability>,
    delay: Option<Duration>,
    #[serde(default)]
    one_way: bool,
    #[serde(default)]
    background: bool
});
step!(Churn {
    model: ChurnModel,
    time: Duration,
    leaves: Option<Probability>,
    #[serde(default)]
    lookups: u32,
    #[serde(default)]
    of: Target,
    #[serde(default)]
    popularity: Popularity,
    timeout: Option<Duration>
});

impl Broadcast {
    pub fn rate(&self) -> f64 {
        self.per_second.map_or(1.0, |rate| rate.0)
    }

    pub fn timeout(&self) -> Duration {
        self.timeout.unwrap_or(Duration::from_secs(60))
    }
}

impl Workload {
    pub fn layout(&self) -> RequestLayout {
        let Self { columns, unit, get, put, delete, ignore, .. } = self.clone();
        RequestLayout { columns, unit, words: [get, put, delete, ignore] }
    }
}

impl Join {
    pub fn choice(&self) -> Choice<'_> {
        Choice { count: self.count, share: self.share, ids: None, ranks: None }
    }
}

impl SetNetwork {
    pub fn settings(&self) -> Network {
        let Self {
            latency, loss, burst, duplicate, reorder, lossless, bandwidth, handling, ..
        } = self.clone();
        Network {
            latency,
            loss,
            burst,
            duplicate,
            reorder,
            lossless,
            bandwidth,
            handling,
            ..Network::default()
        }
    }
}

impl Throttle {
    pub fn over(&self, access: Access) -> Access {
        Bandwidth { up: self.up, down: self.down, queue: self.queue }.over(access, self.handling)
    }
}

impl Step {
    /// The nodes that the step acts on, if it acts on some.
    pub fn choice(&self) -> Option<Choice<'_>> {
        match self {
            Self::Join(step) => Some(step.choice()),
            Self::Leave(step) => Some(step.choice()),
            Self::Crash(step) => Some(step.choice()),
            Self::SetCapacity(step) => Some(step.choice()),
            Self::Corrupt(step) => Some(step.choice()),
            Self::Partition(step) => Some(step.choice()),
            Self::Pause(step) => Some(step.choice()),
            Self::Throttle(step) => Some(step.choice()),
            Self::Restart(step) => Some(step.choice()),
            _ => None,
        }
    }

    /// Whether time passes in it. The others are instant.
    pub fn takes_time(&self) -> bool {
        match self {
            Self::Broadcast(step) => !step.background,
            Self::Workload(step) => !step.background,
            Self::Converge(_) | Self::Churn(_) | Self::Own(_) => true,
            _ => self.awaits_answers() || self.holds_for().is_some(),
        }
    }

    /// Whether it makes requests among members that stay the same, and waits for their answers.
    pub fn awaits_answers(&self) -> bool {
        matches!(self, Self::Insert(_) | Self::Update(_) | Self::Delete(_) | Self::Lookup(_))
    }

    pub fn makes_requests(&self) -> bool {
        self.awaits_answers() || matches!(self, Self::Churn(_) | Self::Workload(_))
    }

    /// How long the step's fault goes on beside the following steps.
    pub fn lasts_in_background(&self) -> Option<Duration> {
        match *self {
            Self::Partition(Partition { time, background: true, .. })
            | Self::Pause(Pause { time, background: true, .. })
            | Self::Throttle(Throttle { time, background: true, .. })
            | Self::FailLinks(FailLinks { time, background: true, .. })
            | Self::Restart(Restart { time, background: true, .. }) => Some(time),
            _ => None,
        }
    }

    /// How long the step lets time pass, if that is fixed.
    pub fn holds_for(&self) -> Option<Duration> {
        match *self {
            Self::Hold(Hold { time, .. })
            | Self::Partition(Partition { time, background: false, .. })
            | Self::Pause(Pause { time, background: false, .. })
            | Self::Throttle(Throttle { time, background: false, .. })
            | Self::FailLinks(FailLinks { time, background: false, .. })
            | Self::Restart(Restart { time, background: false, .. }) => Some(time),
            _ => None,
        }
    }
}
