//! What a protocol's author implements. It names no overlay.

mod about;
mod garbage;
mod inspect;
mod law;
mod legality;
mod overlay;
mod setup;
mod unit;

pub use about::{Abilities, About, Invalid};
pub use garbage::Garbage;
pub use inspect::Inspect;
pub use law::{Law, Stance};
pub use legality::{Legality, Look, NoObserver};
pub use overlay::{Disowned, Hop, Leg, Overlay};
pub use setup::{Picture, Setup, Totals};
pub use unit::Unit;
