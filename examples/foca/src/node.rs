//! The adapter. It gives foca its bytes, timers and chance from the `Context`.

use std::collections::BTreeMap;

use foca::Error::{DataFromOurselves, IncompleteProbeCycle};
use foca::{
    AccumulatingRuntime, Config, Foca, NoCustomBroadcast, OwnedNotification, PostcardCodec,
};
use peerloop::protocol::*;
use rand_pcg::Pcg32;
use serde::{Deserialize, Serialize};

/// How long a node without any member waits for one, before it asks for another gateway.
const PATIENCE: Duration = Duration::from_secs(5);

/// One who was declared down can only come back as a later identity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity {
    address: NodeId,
    /// The node's clock at its start, and how often it has come back since.
    life: (Time, u32),
}

impl foca::Identity for Identity {
    type Addr = NodeId;

    fn renew(&self) -> Option<Self> {
        Some(Self { life: (self.life.0, self.life.1 + 1), ..*self })
    }

    fn addr(&self) -> NodeId {
        self.address
    }

    fn win_addr_conflict(&self, other: &Self) -> bool {
        self.life > other.life
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Datagram(Vec<u8>);

impl Message for Datagram {
    fn bytes(&self) -> u32 {
        self.0.len() as u32
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Alarm {
    /// foca's timers are not `Copy`, so they wait in the node under a number.
    Foca(u64),
    Alone,
}

type Instance = Foca<Identity, PostcardCodec, Pcg32, NoCustomBroadcast>;
type Effects = AccumulatingRuntime<Identity>;

/// What is skipped is not `Serialize`. The digest still covers all that it does.
#[derive(Serialize)]
pub struct Node {
    #[serde(skip)]
    config: Config,
    #[serde(skip)]
    foca: Option<Instance>,
    #[serde(skip)]
    timers: BTreeMap<u64, foca::Timer<Identity>>,
    timers_set: u64,
    /// Counts the news about members, so that the observer looks only after some.
    news: Watched<u64>,
}

impl Node {
    pub fn new(config: Config) -> Self {
        Self {
            config,
            foca: None,
            timers: BTreeMap::new(),
            timers_set: 0,
            news: Watched::default(),
        }
    }

    /// Calls foca, and carries out what it asks for.
    fn call(
        &mut self,
        ctx: &mut impl Context<Self>,
        call: impl FnOnce(&mut Instance, &mut Effects) -> Result<(), foca::Error>,
    ) {
        let mut effects = Effects::new();
        let result = call(self.foca.as_mut().expect("it has started"), &mut effects);
        // A pause makes timers late, and foca also writes to its own former identities. It reports
        // and bears both. Any other error is a finding.
        let is_borne = matches!(result, Ok(()) | Err(IncompleteProbeCycle | DataFromOurselves));
        assert!(is_borne, "{result:?}");
        while let Some((to, bytes)) = effects.to_send() {
            ctx.send(to.address, Datagram(bytes.into()));
        }
        while let Some((delay, timer)) = effects.to_schedule() {
            self.timers_set += 1;
            self.timers.insert(self.timers_set, timer);
            ctx.set_timer(Alarm::Foca(self.timers_set), Duration(delay.as_micros() as u64));
        }
        while let Some(notification) = effects.to_notify() {
            *self.news += 1;
            if let OwnedNotification::Rejoin(identity) = notification {
                ctx.record("rejoin", identity.life.1.into());
            }
        }
    }
}

impl Protocol for Node {
    type Message = Datagram;
    type Timer = Alarm;

    /// As a process would, it begins afresh at each start.
    fn on_start(&mut self, ctx: &mut impl Context<Self>) {
        let me = Identity { address: ctx.id(), life: (ctx.now(), 0) };
        let random = Pcg32::new(ctx.random().bits(), ctx.random().bits());
        self.foca = Some(Foca::new(me, self.config.clone(), random, PostcardCodec));
        self.timers.clear();
        *self.news += 1;
        ctx.set_timer(Alarm::Alone, PATIENCE);
    }

    fn on_message(&mut self, _: NodeId, datagram: Datagram, ctx: &mut impl Context<Self>) {
        self.call(ctx, |foca, effects| foca.handle_data(&datagram.0, effects));
    }

    fn on_timer(&mut self, alarm: Alarm, ctx: &mut impl Context<Self>) {
        match alarm {
            Alarm::Foca(number) => {
                let timer = self.timers.remove(&number).expect("it was set");
                self.call(ctx, |foca, effects| foca.handle_timer(timer, effects));
            }
            Alarm::Alone => {
                ctx.set_timer(Alarm::Alone, PATIENCE);
                if self.links().next().is_none() {
                    ctx.report(Report::JoinFailed);
                }
            }
        }
    }

    fn on_command(&mut self, command: Command, ctx: &mut impl Context<Self>) {
        match command {
            // foca takes an announcement that names any identity at its address.
            Command::Join(address) => self.call(ctx, |foca, effects| {
                foca.announce(Identity { address, life: (Time::ZERO, 0) }, effects)
            }),
            Command::Leave => {
                self.call(ctx, |foca, effects| foca.leave_cluster(effects));
                ctx.report(Report::Left);
            }
            _ => {}
        }
    }
}

impl Inspect for Node {
    fn links(&self) -> impl Iterator<Item = NodeId> {
        self.foca.iter().flat_map(Foca::iter_members).map(|member| member.id().address)
    }

    fn take_change(&self) -> bool {
        self.news.take_change()
    }
}
