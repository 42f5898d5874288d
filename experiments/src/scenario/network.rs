//! Checking network settings.

use peerloop_core::{Burst, Duration, Latency, Network};
use peerloop_traces::data::MatrixLayout;

use super::Conditions;
use super::checker::Checker;
use crate::file::schema;
use crate::problem::Problem;

impl Checker<'_> {
    /// `before` with the changes that are written at `path`.
    pub fn conditions(
        &mut self,
        changes: &schema::Network,
        before: Conditions,
        path: &str,
    ) -> Result<Conditions, Problem> {
        let channels = self.channels(changes, before.channels, path)?;
        let common = changes.bandwidth.unwrap_or_default().over(before.common, changes.handling);
        Ok(Conditions { sites: self.sites(&channels.latency)?, channels, common })
    }

    fn channels(
        &mut self,
        changes: &schema::Network,
        mut network: Network,
        path: &str,
    ) -> Result<Network, Problem> {
        if let Some(latency) = &changes.latency {
            network.latency = self.latency(latency, &format!("{path}.latency"))?;
            self.warn_of_long_trips(&network.latency, &format!("{path}.latency"));
        }
        network.loss = changes.loss.map_or(network.loss, |p| p.0);
        network.duplicate = changes.duplicate.map_or(network.duplicate, |p| p.0);
        network.reorder = changes.reorder.map_or(network.reorder, |p| p.0);
        network.encoded = changes.encoded.unwrap_or(network.encoded);
        match changes.burst {
            Some(schema::Burst::GilbertElliott { good, bad, loss }) => {
                let message = "`good` and `bad` must be longer than zero";
                self.require(good.min(bad) > Duration::ZERO, &format!("{path}.burst"), message)?;
                network.burst = Some(Burst { good, bad, loss: loss.map_or(1.0, |p| p.0) });
            }
            Some(schema::Burst::None) => network.burst = None,
            None => {}
        }
        if let Some(names) = &changes.lossless {
            let kind = |(index, name): (usize, &String)| {
                self.kind(name, &format!("{path}.lossless.{index}"))
            };
            network.lossless = names.iter().enumerate().map(kind).collect::<Result<_, _>>()?;
        }
        Ok(network)
    }

    pub fn kind(&self, name: &str, path: &str) -> Result<u8, Problem> {
        let kinds = self.protocol.kinds();
        let unknown = || {
            Problem::unknown("kind of message", name, &kinds).or_at(self.document.origin_of(path))
        };
        kinds.iter().position(|kind| *kind == name).map(|kind| kind as u8).ok_or_else(unknown)
    }

    fn latency(&mut self, latency: &schema::Latency, at: &str) -> Result<Latency, Problem> {
        Ok(match *latency {
            schema::Latency::Constant { delay } => Latency::Constant(delay),
            schema::Latency::Uniform { min, max } => {
                self.require(min <= max, at, "`min` is above `max`")?;
                Latency::Uniform { min, max }
            }
            schema::Latency::Exponential { mean, min } => {
                let min = min.unwrap_or_default();
                self.require(min <= mean, at, "`min` is above `mean`")?;
                Latency::Exponential { min, mean }
            }
            schema::Latency::LogNormal { median, sigma } => {
                let message = "`sigma` must be from 0 to 10";
                self.require((0.0..=10.0).contains(&sigma), &format!("{at}.sigma"), message)?;
                Latency::LogNormal { median, sigma }
            }
            schema::Latency::Matrix {
                ref path,
                ref unit,
                round_trip,
                form,
                ref columns,
                keep_zeros,
            } => {
                let origin = |field| self.document.origin_of(&format!("{at}.{field}"));
                let unit = Duration::unit(unit).ok_or_else(|| {
                    Problem::unknown("unit", unit, &["us", "ms", "s", "m", "h", "d"])
                        .or_at(origin("unit"))
                })?;
                let scale = unit.0 as f64 / if round_trip { 2.0 } else { 1.0 };
                let layout =
                    MatrixLayout { form, columns: columns.clone(), keep_zeros, keep_order: false };
                Latency::Matrix(
                    self.data_files
                        .matrix(path, layout, scale)
                        .map_err(|e| e.or_at(origin("path")))?,
                )
            }
        })
    }
}
