//! Checking links and classes of host.

use std::collections::BTreeSet;

use peerloop_core::{Access, Duration, Latency, Network, Wire};

use super::checker::Checker;
use crate::file::schema::{self, HostClass, Step};
use crate::problem::Problem;

/// RFC 4787 asks for at least this.
const NAT_TIMEOUT: Duration = Duration::from_secs(120);
const MOST_CLASSES: usize = 255;
/// The largest item, in bytes.
const HEAVIEST: u64 = 1 << 40;

/// What a file that has links says of them for the whole run.
#[derive(Clone)]
pub(crate) struct Hosts {
    pub wire: Wire,
    /// It may be empty.
    pub classes: Vec<HostClass>,
}

/// The network's settings at some time.
#[derive(Clone, Default)]
pub(crate) struct Conditions {
    pub channels: Network,
    /// For what a class leaves out.
    pub common: Access,
    /// Each class's rows of the matrix of latencies; none if it lies anywhere.
    pub sites: Vec<Vec<usize>>,
}

impl Hosts {
    pub fn class_called(&self, name: &str) -> Option<usize> {
        self.classes.iter().position(|class| class.name == name)
    }

    /// Of all classes.
    pub fn accesses(&self, conditions: &Conditions) -> Vec<Access> {
        match self.classes.is_empty() {
            true => vec![conditions.common],
            false => self.classes.iter().map(|class| class.over(conditions.common)).collect(),
        }
    }
}

impl Checker<'_> {
    /// `None` if the file has no setting that needs links.
    pub fn hosts(&mut self, file: &schema::Experiment) -> Result<Option<Hosts>, Problem> {
        let network = &file.network;
        let changes_links = |step: &Step| match step {
            Step::SetNetwork(change) => change.settings().has_links(),
            _ => matches!(step, Step::Throttle(_)),
        };
        if file.hosts.is_empty()
            && !network.has_links()
            && !file.steps.iter().flatten().any(changes_links)
        {
            return Ok(None);
        }
        let wire = Wire {
            header: network.header.map_or(0, |bytes| bytes.0),
            item_unit: network.item_unit.map_or(0, |bytes| bytes.0),
            nat_timeout: network.nat_timeout.unwrap_or(NAT_TIMEOUT),
        };
        let abilities = self.protocol.abilities();
        let lack = "does not say which of its messages carry items (`Abilities::contents`)";
        self.needs(
            wire.item_unit == 0 || abilities.contents || !abilities.storage,
            "network.item_unit",
            lack,
        )?;
        for (index, step) in file.steps.iter().flatten().enumerate() {
            let Step::Insert(schema::Insert { size: Some(size), .. }) = step else { continue };
            let fits = u64::from(size.bounds().1) * wire.item_unit <= HEAVIEST;
            self.require(
                fits,
                &format!("steps.{index}.size"),
                "an item may weigh at most 1024GiB",
            )?;
        }
        Ok(Some(Hosts { wire, classes: self.classes(file.hosts.clone())? }))
    }

    fn classes(&mut self, mut classes: Vec<HostClass>) -> Result<Vec<HostClass>, Problem> {
        let limit = format!("there may be at most {MOST_CLASSES} classes");
        self.require(classes.len() <= MOST_CLASSES, "hosts", limit)?;
        let mut names = BTreeSet::new();
        for (index, class) in classes.iter_mut().enumerate() {
            let at = |field| format!("hosts.{index}.{field}");
            self.new_name("class", &class.name, &mut names, &at("name"))?;
            let rule = "a share is a weight, from 0 to 1e12";
            self.require((0.0..=1e12).contains(&class.share), &at("share"), rule)?;
            let has_sites = class.sites.as_ref().is_none_or(|sites| !sites.is_empty());
            self.require(has_sites, &at("sites"), "name at least one site, or leave `sites` out")?;
            if let Some(capacity) = &mut class.capacity {
                self.data_files.complete(capacity, self.document.at(&at("capacity")))?;
            }
        }
        let is_drawn = classes.is_empty() || classes.iter().any(|class| class.share > 0.0);
        self.require(is_drawn, "hosts", "some class must have a share above 0")?;
        let sum: f64 = classes.iter().map(|class| class.share).sum();
        if classes.iter().any(|class| 0.0 < class.share && class.share < 1.0)
            && (sum - 1.0).abs() > 0.02
        {
            self.warn("hosts", format!("the shares add up to {sum:.3}, and are taken as weights"));
        }
        Ok(classes)
    }

    /// For each class, its rows in `latency`.
    pub fn sites(&self, latency: &Latency) -> Result<Vec<Vec<usize>>, Problem> {
        let classes = self.hosts.iter().flat_map(|hosts| &hosts.classes);
        let Latency::Matrix(matrix) = latency else {
            return Ok(classes.map(|_| Vec::new()).collect());
        };
        let labels = Vec::from_iter((0..matrix.sites()).map(|site| matrix.label(site)));
        let of_class = |(index, class): (usize, &HostClass)| {
            let row = |(place, name): (usize, &String)| {
                labels.iter().position(|label| label == name).ok_or_else(|| {
                    let origin = self.document.origin_of(&format!("hosts.{index}.sites.{place}"));
                    let known = Vec::from_iter(labels.iter().map(String::as_str));
                    Problem::unknown("site", name, &known).or_at(origin)
                })
            };
            class.sites.iter().flatten().enumerate().map(row).collect()
        };
        classes.enumerate().map(of_class).collect()
    }

    pub fn class(&self, name: &str, path: &str) -> Result<(), Problem> {
        let classes = self.hosts.iter().flat_map(|hosts| &hosts.classes);
        let names = Vec::from_iter(classes.map(|class| class.name.as_str()));
        let unknown =
            || Problem::unknown("class of host", name, &names).or_at(self.document.origin_of(path));
        if names.contains(&name) { Ok(()) } else { Err(unknown()) }
    }
}
