//! A file of requests, as the operations that a run will issue.

use peerloop_core::Duration;
use peerloop_traces::data::{Action, Requests};

use super::checker::Checker;
use crate::file::schema::Workload;
use crate::problem::Problem;

#[derive(Clone, Copy)]
pub(crate) enum Deed {
    Insert,
    /// To this version, and to this size if the file gives one.
    Update(u32, Option<u32>),
    Search,
    Delete,
}

#[derive(Default)]
pub(crate) struct Script {
    /// Of each of its items. The first `preloaded` are inserted before its time begins.
    pub sizes: Vec<u32>,
    pub preloaded: usize,
    /// The name of that insertion, in the tables that have one for each step.
    pub preload_name: String,
    /// (time, what, item), in order.
    pub requests: Vec<(Duration, Deed, u32)>,
}

/// The rows that no request can stand for.
#[derive(Default)]
struct Skipped {
    of_deleted: usize,
    rewrites: usize,
}

impl Script {
    fn of(file: &Requests, speed: f64, has_updates: bool) -> (Self, Skipped) {
        let (mut script, mut skipped) = (Self::default(), Skipped::default());
        // For each key: its item and that one's version, while it is stored.
        let (mut stored, mut is_known) = (vec![None; file.keys], vec![false; file.keys]);
        let mut sizes = vec![None; file.keys];
        for entry in &file.entries {
            sizes[entry.key as usize] = sizes[entry.key as usize].or(entry.size);
        }
        let add = |script: &mut Self, size: Option<u32>| {
            script.sizes.push(size.unwrap_or(1));
            script.sizes.len() as u32 - 1
        };
        // A recording begins with items that were written before it.
        for entry in &file.entries {
            let key = entry.key as usize;
            if !std::mem::replace(&mut is_known[key], true) && entry.action != Action::Put {
                stored[key] = Some((add(&mut script, sizes[key]), 0));
            }
        }
        script.preloaded = script.sizes.len();
        for entry in &file.entries {
            let key = entry.key as usize;
            let (deed, item) = match (entry.action, &mut stored[key]) {
                // A deletion leaves a marker, so a key that is put again is a new item.
                (Action::Put, place @ None) => {
                    (Deed::Insert, place.insert((add(&mut script, entry.size.or(sizes[key])), 0)).0)
                }
                (Action::Put, Some((item, version))) if has_updates => {
                    *version += 1;
                    (Deed::Update(*version, entry.size), *item)
                }
                (Action::Get, Some((item, _))) => (Deed::Search, *item),
                (Action::Delete, &mut Some((item, _))) => {
                    stored[key] = None;
                    (Deed::Delete, item)
                }
                (action, _) => {
                    *(if action == Action::Put {
                        &mut skipped.rewrites
                    } else {
                        &mut skipped.of_deleted
                    }) += 1;
                    continue;
                }
            };
            script.requests.push((
                Duration::from_micros_f64(entry.time.0 as f64 / speed),
                deed,
                item,
            ));
        }
        (script, skipped)
    }

    /// The items that are stored after it, if all goes well.
    pub fn items_left(&self) -> u64 {
        let deleted = self.requests.iter().filter(|request| matches!(request.1, Deed::Delete));
        (self.sizes.len() - deleted.count()) as u64
    }
}

impl Checker<'_> {
    pub fn script(&mut self, step: &Workload, name: &str, path: &str) -> Result<Script, Problem> {
        let file = self.data_files.requests(&step.path, &step.layout());
        let file = file
            .map_err(|problem| problem.or_at(self.document.origin_of(&format!("{path}.path"))))?;
        let speed = step.speed.map_or(1.0, |speed| speed.0);
        let (script, skipped) = Script::of(&file, speed, self.protocol.abilities().updates);
        let no_updates = format!(
            "puts are of a key that is stored, and {} has no updates",
            self.protocol.about().name
        );
        for (count, what) in [
            (skipped.of_deleted, "requests are for a key that has been deleted"),
            (skipped.rewrites, &no_updates),
        ] {
            if count > 0 {
                self.warn(path, format!("{count} {what}, so they are left out"));
            }
        }
        Ok(Script { preload_name: format!("{name} preload"), ..script })
    }
}
