//! Turning a protocol's panic into a result.

use std::cell::{Cell, RefCell};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use peerloop_core::Halt;

use crate::problem::{Kind, Problem};

thread_local! {
    static QUIET: Cell<bool> = const { Cell::new(false) };
    /// Only the hook is told where a panic happened.
    static PLACE: RefCell<String> = const { RefCell::new(String::new()) };
}

/// With `quiet`, a panic in `action` prints nothing.
pub(super) fn guarded<T>(
    protocol: &str,
    quiet: bool,
    action: impl FnOnce() -> Result<T, Problem>,
) -> Result<T, Problem> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            let _ = PLACE.try_with(|place| {
                place.replace(info.location().map(ToString::to_string).unwrap_or_default())
            });
            if !QUIET.get() {
                usual(info);
            }
        }));
    });
    QUIET.set(quiet);
    let result = panic::catch_unwind(AssertUnwindSafe(action));
    QUIET.set(false);
    result.unwrap_or_else(|cause| {
        if let Some(halt) = cause.downcast_ref::<Halt>() {
            return Err(halted(protocol, halt));
        }
        let text = cause
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(cause.downcast_ref::<&str>().copied());
        let place = PLACE.take();
        let message = format!("{protocol} panicked at {place}: {}", text.unwrap_or("no message"));
        Err(Problem::new(message).of_kind(Kind::Panic(place.into())))
    })
}

pub(super) fn halted(protocol: &str, halt: &Halt) -> Problem {
    let problem = Problem::new(format!("{protocol} was stopped: {halt}"));
    if let Halt::Garbled(..) = halt { problem } else { problem.of_kind(Kind::Runaway) }
}
