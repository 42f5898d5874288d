//! Noticing a handler that never returns. Nothing can stop its thread, so the process has to end.

use std::io::Write;
use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError, mpsc};
use std::thread;
use std::time::Duration;

use peerloop_core::{Handling, Pulse};

use crate::problem::{Kind, Problem};
use crate::scenario::PlacedFault;

/// Gives the real seconds that one handler may take; 0 for any number, as under a debugger.
const SETTING: &str = "PEERLOOP_HANDLER_SECONDS";
const USUAL_SECONDS: u64 = 20;
/// Looks are counted, not time, so that a suspended process is not taken for a spinning one.
const LOOKS_A_SECOND: u64 = 4;

/// A run whose handler does not return.
pub(crate) struct Spin {
    pub problem: Problem,
    /// The experiment in RON, and what a search has added to it.
    pub text: String,
    pub faults: Vec<PlacedFault>,
    pub seed: u64,
}

pub(super) struct Ward {
    pub pulse: Arc<Pulse>,
    pub describe: fn(Handling) -> String,
    pub protocol: &'static str,
    pub text: String,
    pub faults: Vec<PlacedFault>,
    pub seed: u64,
}

struct Watchlist {
    /// With the call that was last seen, and in how many looks in a row.
    wards: Vec<(Ward, Option<Handling>, u64)>,
    supervisor: Option<mpsc::Sender<Spin>>,
}

fn watchlist() -> MutexGuard<'static, Watchlist> {
    static LIST: Mutex<Watchlist> = Mutex::new(Watchlist { wards: Vec::new(), supervisor: None });
    LIST.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A run is watched until this is dropped.
pub(super) struct Watch(Arc<Pulse>);

impl Drop for Watch {
    fn drop(&mut self) {
        watchlist().wards.retain(|(ward, ..)| !Arc::ptr_eq(&ward.pulse, &self.0));
    }
}

pub(super) fn watch(ward: Ward) -> Watch {
    static START: Once = Once::new();
    START.call_once(|| {
        let seconds = std::env::var(SETTING).ok().and_then(|text| text.trim().parse().ok());
        if seconds != Some(0) {
            // Where no thread can be had, runs go unwatched rather than not at all.
            let _ = thread::Builder::new().spawn(move || patrol(seconds.unwrap_or(USUAL_SECONDS)));
        }
    });
    let watch = Watch(ward.pulse.clone());
    watchlist().wards.push((ward, None, 0));
    watch
}

fn patrol(seconds: u64) {
    let spin = loop {
        thread::sleep(Duration::from_millis(1000 / LOOKS_A_SECOND));
        if let Some(spin) = look(seconds) {
            break spin;
        }
    };
    let supervisor = watchlist().supervisor.take();
    let unheard = match supervisor {
        Some(supervisor) => supervisor.send(spin).err().map(|error| error.0),
        None => Some(spin),
    };
    if let Some(spin) = unheard {
        let _ = std::io::stderr().write_all(spin.problem.render().as_bytes());
        std::process::exit(2);
    }
}

fn look(seconds: u64) -> Option<Spin> {
    watchlist().wards.iter_mut().find_map(|(ward, last, looks)| {
        let now = ward.pulse.read();
        *looks = if std::mem::replace(last, now) == now { *looks + 1 } else { 0 };
        let call = (ward.describe)(now.filter(|_| *looks / LOOKS_A_SECOND >= seconds)?);
        let Ward { protocol, seed, .. } = *ward;
        let problem = Problem::new(format!(
            "{protocol} was stopped: a handler has not returned for {seconds} real seconds \
             (while {call}, with seed {seed})"
        ));
        let help = format!("look for a loop without an end; {SETTING} sets another limit");
        let problem = problem.with_help(help).of_kind(Kind::Runaway);
        Some(Spin { problem, text: ward.text.clone(), faults: ward.faults.clone(), seed })
    })
}

/// Does `work`. If a handler spins meanwhile, `last_words` reports it and gives the exit status.
pub(crate) fn supervised<T>(
    last_words: impl FnOnce(Spin) -> u8 + Send,
    work: impl FnOnce() -> T,
) -> T {
    struct Dismiss;
    impl Drop for Dismiss {
        fn drop(&mut self) {
            watchlist().supervisor = None;
        }
    }
    let (sender, receiver) = mpsc::channel();
    watchlist().supervisor = Some(sender);
    thread::scope(|scope| {
        let _dismiss = Dismiss;
        scope.spawn(move || {
            if let Ok(spin) = receiver.recv() {
                std::process::exit(last_words(spin).into());
            }
        });
        work()
    })
}
