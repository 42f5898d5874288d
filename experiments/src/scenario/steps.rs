//! Checking the steps, following the number of nodes and items through them.

use std::collections::BTreeSet;

use super::checker::Checker;
use super::{Conditions, MOST_ITEMS, MOST_NODES, PlannedChurn, PlannedStep};
use crate::file::schema::{Broadcast, Choice, FailLinks, Join, Step};
use crate::problem::Problem;

/// The judge follows each publication at each node.
const MOST_READERS: u64 = 100_000_000;

/// What exists before a step, if all went well.
struct Census {
    members: usize,
    /// Ids given out so far.
    ids: usize,
    /// After churn these two are estimates, and only the run can tell whether a step fits.
    exact: bool,
    items: u64,
    keys: u64,
}

impl Checker<'_> {
    /// Also gives the number of ids that the run uses, if that is known. `joiners` more nodes may
    /// come between any two steps.
    pub fn steps(
        &mut self,
        steps: impl Iterator<Item = (Step, Option<PlannedChurn>)>,
        (nodes, joiners): (usize, usize),
        network: &Conditions,
    ) -> Result<(Vec<PlannedStep>, Option<usize>), Problem> {
        let names = self.document.get("steps").expect("the schema requires it").element_names();
        let most = nodes + joiners;
        let mut census = Census { members: most, ids: most, exact: true, items: 0, keys: 0 };
        let (mut network, mut planned) = (network.clone(), Vec::new());
        let mut taken = BTreeSet::from(["start".to_owned(), "final".to_owned()]);
        for (index, ((mut step, churn), name)) in steps.zip(names).enumerate() {
            let path = format!("steps.{index}");
            self.new_name("step", &name, &mut taken, &format!("{path}.name"))?;
            let given = self.document.at(&format!("{path}.name")).map(|given| given.label());
            if let Some(given) = given.filter(|given| *given != name) {
                let message =
                    format!("an earlier step is called `{given}`, so this one is `{name}`");
                self.warn(&format!("{path}.name"), message);
            }
            self.suits_protocol(&step, &path)?;
            self.step(&step, &mut census, &path)?;
            if let (Step::Churn(step), Some(churn)) = (&step, &churn) {
                let newcomers = self.newcomers(churn, step.time, census.members, &path)?;
                (census.ids, census.exact) = (census.ids.saturating_add(newcomers), false);
            }
            let message = format!("that makes more than the limit of {MOST_NODES} nodes");
            self.require(census.ids <= MOST_NODES, &path, message)?;
            if let Step::Join(Join { capacity: Some(capacity), .. }) = &mut step {
                self.data_files
                    .complete(capacity, self.document.at(&format!("{path}.capacity")))?;
            }
            if let Step::SetNetwork(change) = &step {
                network = self.conditions(&change.settings(), network, &path)?;
            }
            let network = matches!(step, Step::SetNetwork(_)).then(|| network.clone());
            let script = match &step {
                Step::Workload(step) => Some(self.script(step, &name, &path)?),
                _ => None,
            };
            if let Some(script) = &script {
                (census.items, census.keys) =
                    (census.items + script.items_left(), census.keys + script.sizes.len() as u64);
            }
            let own = self.document.at(&path).and_then(|step| self.registry.own_step(step));
            planned.push(PlannedStep {
                own: own.transpose()?,
                name,
                step,
                network,
                churn,
                script,
                origin: self.document.origin_of(&path).clone(),
            });
        }
        Ok((planned, census.exact.then_some(census.ids)))
    }

    /// What is at `path` takes a node away, or changes its capacity.
    pub fn warn_of_change(&mut self, path: &str) {
        if self.protocol.abilities().assumes_no_change {
            let message = "this variant takes every id to be alive and every capacity to be current, \
                           so it is not expected to recover from this step";
            self.warn(path, message);
        }
    }

    fn suits_protocol(&mut self, step: &Step, path: &str) -> Result<(), Problem> {
        let abilities = self.protocol.abilities();
        let outdates = match step {
            Step::Corrupt(corrupt) => corrupt.false_capacities != Some(false),
            _ => matches!(
                step,
                Step::Leave(_) | Step::Crash(_) | Step::SetCapacity(_) | Step::Churn(_)
            ),
        };
        if outdates {
            self.warn_of_change(path);
        }
        match step {
            Step::Insert(_) | Step::Delete(_) | Step::Lookup(_) | Step::Workload(_) => {
                self.needs(abilities.storage, path, "stores nothing")
            }
            Step::Broadcast(_) => self.needs(abilities.broadcast, path, "has no broadcast"),
            Step::Converge(_) if !self.protocol.has_observer() => {
                self.warn(path, "this protocol has no observer, so every state counts as legal");
                Ok(())
            }
            Step::Update(_) => self.needs(abilities.updates, path, "has no updates"),
            Step::Churn(churn) if churn.lookups > 0 && abilities.membership => {
                self.needs(abilities.storage, path, "stores nothing")
            }
            Step::Join(_) | Step::Leave(_) | Step::Churn(_) => {
                self.needs(abilities.membership, path, "has no joins or leaves")
            }
            Step::SetCapacity(_) => {
                self.needs(!abilities.fixed_capacities, path, "reads capacities only at the start")
            }
            Step::Corrupt(_) => {
                self.needs(abilities.self_stabilizing, path, "is not self-stabilizing")
            }
            _ => Ok(()),
        }
    }

    fn step(&self, step: &Step, census: &mut Census, path: &str) -> Result<(), Problem> {
        let chosen = step.choice().map_or(0, |choice| choice.size(census.members));
        match (step, step.choice()) {
            (Step::Join(join), _) => {
                self.require(
                    join.count.is_some() != join.share.is_some(),
                    path,
                    "give either `count` or `share`",
                )?;
                join.class
                    .iter()
                    .try_for_each(|name| self.class(name, &format!("{path}.class")))?;
            }
            (_, Some(choice)) => self.choice(choice, census, path)?,
            _ => {}
        }
        match step {
            Step::Join(_) => {
                (census.members, census.ids) = (census.members + chosen, census.ids + chosen);
                Ok(())
            }
            Step::Leave(_) | Step::Crash(_) => {
                census.members =
                    census.members.saturating_sub(chosen).max(usize::from(!census.exact));
                self.require(census.members > 0, path, "this would leave no node")
            }
            Step::Broadcast(step) => self.broadcast(step, census, path),
            Step::FailLinks(step) => self.failing_links(step, census, path),
            Step::Throttle(step) => self.require(
                step.up.or(step.down).is_some() || step.queue.is_some() || step.handling.is_some(),
                path,
                "give at least one of `up`, `down`, `queue` and `handling`",
            ),
            Step::SetCapacity(change) => self.require(
                change.factor.is_some() != change.to.is_some(),
                path,
                "give either `factor` or `to`",
            ),
            Step::Insert(insert) => {
                let (min, max) = insert.size.map_or((1, 1), |size| size.bounds());
                self.require(
                    0 < min && min <= max,
                    &format!("{path}.size"),
                    "sizes begin at 1, and `min` is not above `max`",
                )?;
                census.items += u64::from(insert.items);
                census.keys += u64::from(insert.items);
                self.require(
                    census.keys <= MOST_ITEMS,
                    path,
                    format!("that makes more than the limit of {MOST_ITEMS} items"),
                )
            }
            Step::Delete(delete) => {
                let message = format!("there are only {} items by then", census.items);
                self.require(
                    u64::from(delete.items) <= census.items,
                    &format!("{path}.items"),
                    message,
                )?;
                census.items -= u64::from(delete.items);
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn broadcast(&self, step: &Broadcast, census: &Census, path: &str) -> Result<(), Problem> {
        let is_small = step.size.is_none_or(|size| size.0 <= 1_000_000_000);
        self.require(is_small, &format!("{path}.size"), "a publication can have at most 1GB")?;
        let at_once = (step.rate() * step.timeout().as_secs_f64() + 1.0).min(step.count.into());
        let too_many = format!(
            "the publications under way, times the nodes, are more than the limit of {MOST_READERS}"
        );
        self.require(at_once * census.ids as f64 <= MOST_READERS as f64, path, too_many)
    }

    fn failing_links(&self, step: &FailLinks, census: &Census, path: &str) -> Result<(), Problem> {
        let given = [step.pairs.is_some(), step.count.is_some(), step.share.is_some()];
        let one = given.iter().filter(|&&given| given).count() == 1;
        self.require(one, path, "give exactly one of `pairs`, `count` and `share`")?;
        for (index, &(a, b)) in step.pairs.iter().flatten().enumerate() {
            let exist = !census.exact || (a.max(b) as usize) < census.ids;
            let rule = format!("ids go from 0 to {} by then", census.ids - 1);
            self.require(exist, &format!("{path}.pairs.{index}"), rule)?;
        }
        Ok(())
    }

    fn choice(&self, choice: Choice<'_>, census: &Census, path: &str) -> Result<(), Problem> {
        let Choice { count, share, ids, ranks } = choice;
        let given = [count.is_some(), share.is_some(), ids.is_some(), ranks.is_some()];
        let one = given.iter().filter(|&&given| given).count() == 1;
        self.require(one, path, "give exactly one of `count`, `share`, `ids` and `ranks`")?;
        if !census.exact {
            return Ok(());
        }
        let members = census.members;
        self.require(
            choice.size(members) <= members,
            path,
            format!("there are only {members} nodes by then"),
        )?;
        let mut seen = BTreeSet::new();
        for (index, &id) in ids.unwrap_or_default().iter().enumerate() {
            let path = format!("{path}.ids.{index}");
            self.require(
                (id as usize) < census.ids,
                &path,
                format!("ids go from 0 to {} by then", census.ids - 1),
            )?;
            self.require(seen.insert(i64::from(id)), &path, "this node is chosen twice")?;
        }
        for (index, &rank) in ranks.unwrap_or_default().iter().enumerate() {
            let path = format!("{path}.ranks.{index}");
            let rule = format!(
                "ranks go from 1, the largest, to {members}, or from -1, the smallest, to -{members}"
            );
            self.require((1..=members as u64).contains(&rank.unsigned_abs()), &path, rule)?;
            self.require(
                seen.insert(rank.rem_euclid(members as i64 + 1)),
                &path,
                "this node is chosen twice",
            )?;
        }
        Ok(())
    }
}
