//! A protocol's parameters, with their type hidden.

use std::sync::Arc;

use peerloop_core::{
    Duration, Handling, Message, Network, Protocol, Record, Tap, describe_payload,
};

use super::Driver;
use super::typed::TypedDriver;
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

/// A [`Setup`] with its type hidden.
pub trait AnySetup: Send + Sync {
    fn about(&self) -> About;
    fn metrics(&self) -> &'static [Metric];
    fn values(&self) -> &'static [Metric];
    fn probes(&self) -> &'static [Metric];
    fn unit(&self, metric: &str) -> Unit;
    fn has_observer(&self) -> bool;
    fn abilities(&self) -> Abilities;
    fn period(&self) -> Option<Duration>;
    fn theory(&self) -> Vec<(&'static str, String)>;
    fn picture(&self) -> Picture;
    fn kinds(&self) -> Vec<&'static str>;
    fn describe(&self, record: Record<'_>) -> String;
    fn idle_parameters(&self) -> Vec<(&'static str, &'static str)>;
    fn variations(&self) -> &'static [(&'static str, &'static [&'static str])];
    fn most_hops(&self, nodes: u32) -> Option<u32>;
    fn departures_borne(&self) -> Option<u32>;
    fn shows_cargo(&self) -> bool;
    /// Gives the words for a call of one of its handlers.
    fn handling(&self) -> fn(Handling) -> String;
    /// A run without nodes, at time zero.
    fn driver<'a>(
        &'a self,
        seed: u64,
        network: &Network,
        tap: Option<&'a mut dyn Tap>,
    ) -> Box<dyn Driver + 'a>;
}

impl<S: Setup> AnySetup for S {
    fn about(&self) -> About {
        S::ABOUT
    }

    fn metrics(&self) -> &'static [Metric] {
        S::METRICS
    }

    fn values(&self) -> &'static [Metric] {
        S::VALUES
    }

    fn probes(&self) -> &'static [Metric] {
        S::PROBES
    }

    fn unit(&self, metric: &str) -> Unit {
        S::unit(metric)
    }

    fn has_observer(&self) -> bool {
        S::Legality::is_defined()
    }

    fn abilities(&self) -> Abilities {
        Setup::abilities(self)
    }

    fn period(&self) -> Option<Duration> {
        Setup::period(self)
    }

    fn theory(&self) -> Vec<(&'static str, String)> {
        Setup::theory(self)
    }

    fn picture(&self) -> Picture {
        Setup::picture(self)
    }

    fn kinds(&self) -> Vec<&'static str> {
        <S::Node as Protocol>::Message::kinds()
    }

    fn describe(&self, record: Record<'_>) -> String {
        describe_payload::<S::Node>(record)
    }

    fn idle_parameters(&self) -> Vec<(&'static str, &'static str)> {
        Setup::idle_parameters(self)
    }

    fn variations(&self) -> &'static [(&'static str, &'static [&'static str])] {
        S::VARIATIONS
    }

    fn most_hops(&self, nodes: u32) -> Option<u32> {
        Setup::most_hops(self, nodes)
    }

    fn departures_borne(&self) -> Option<u32> {
        Setup::departures_borne(self)
    }

    fn shows_cargo(&self) -> bool {
        S::Node::SHOWS_CARGO
    }

    fn handling(&self) -> fn(Handling) -> String {
        Handling::describe::<S::Node>
    }

    fn driver<'a>(
        &'a self,
        seed: u64,
        network: &Network,
        tap: Option<&'a mut dyn Tap>,
    ) -> Box<dyn Driver + 'a> {
        Box::new(TypedDriver::new(self, seed, network, tap))
    }
}
