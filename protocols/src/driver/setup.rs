//! A protocol's parameters, with their type hidden.

use std::sync::Arc;

use peerloop_core::{
    Duration, Handling, Item, Message, Network, Point, Protocol, Record, Tap, describe_payload,
};

use super::typed::{Driver, TypedDriver};
use crate::basics::{Hashes, erased};
use crate::interface::{Abilities, About, Inspect, Legality, Overlay, Picture, Setup, Unit};
use crate::placement::{Choices, Placed};

/// (name, meaning)
type Metric = (&'static str, &'static str);

/// Hides a protocol's type.
pub fn erase<S: Setup>(setup: S) -> Arc<dyn AnySetup> {
    Arc::new(setup)
}

/// Hides an overlay's type, with the placement above it.
pub fn erase_overlay<S: Setup<Node: Overlay>>(overlay: S, placement: Choices) -> Arc<dyn AnySetup> {
    if const { S::Node::OWN_STORAGE } && placement == Choices::SINGLE {
        return Arc::new(overlay);
    }
    Arc::new(Placed { overlay, placement })
}

erased! {
    /// A [`Setup`] with its type hidden.
    pub trait AnySetup: [Send + Sync] for [S: Setup] S {
        fn about(&self) -> About { S::ABOUT }
        fn metrics(&self) -> &'static [Metric] { S::METRICS }
        fn values(&self) -> &'static [Metric] { S::VALUES }
        fn probes(&self) -> &'static [Metric] { S::PROBES }
        fn unit(&self, metric: &str) -> Unit { S::unit(metric) }
        fn has_observer(&self) -> bool { S::Legality::is_defined() }
        fn abilities(&self) -> Abilities { Setup::abilities(self) }
        fn period(&self) -> Option<Duration> { Setup::period(self) }
        fn theory(&self) -> Vec<(&'static str, String)> { Setup::theory(self) }
        fn picture(&self) -> Picture { Setup::picture(self) }
        fn kinds(&self) -> Vec<&'static str> { <S::Node as Protocol>::Message::kinds() }
        fn describe(&self, record: Record<'_>) -> String { describe_payload::<S::Node>(record) }
        fn idle_parameters(&self) -> Vec<(&'static str, &'static str)> {
            Setup::idle_parameters(self)
        }
        fn variations(&self) -> &'static [(&'static str, &'static [&'static str])] { S::VARIATIONS }
        fn most_hops(&self, nodes: u32) -> Option<u32> { Setup::most_hops(self, nodes) }
        fn departures_borne(&self) -> Option<u32> { Setup::departures_borne(self) }
        fn points_of(&self, item: Item, hashes: Hashes) -> Vec<Point> {
            Setup::points_of(self, item, hashes)
        }
        fn shows_cargo(&self) -> bool { S::Node::SHOWS_CARGO }
        /// Gives the words for a call of one of its handlers.
        fn handling(&self) -> fn(Handling) -> String { Handling::describe::<S::Node> }
        /// A run without nodes, at time zero.
        fn driver<'a>(&'a self, seed: u64, network: &Network, tap: Option<&'a mut dyn Tap>)
        -> Box<dyn Driver + 'a> {
            Box::new(TypedDriver::new(self, seed, network, tap))
        }
    }
}
