//! Whether an experiment's runs fit into memory, and how many at once.

use std::num::NonZeroUsize;

use crate::memory::{Memory, in_units};
use crate::plan::Experiment;
use crate::problem::{Kind, Problem};
use crate::run::least_memory;

/// Sweep points to measure, the largest first. Each takes up to a second and 40 MiB.
const MOST_MEASURED: usize = 8;

impl Experiment {
    /// `jobs`, or fewer with a note that says why. The error names a sweep point that cannot fit.
    pub(crate) fn jobs_that_fit(
        &self,
        jobs: NonZeroUsize,
    ) -> Result<(NonZeroUsize, Option<String>), Problem> {
        let (room, at_once) = (Memory::first_room(), jobs.get().min(self.run_count()) as u64);
        let points = self.points().iter().filter_map(|point| Some((point, point.plan.scenario()?)));
        let mut large =
            Vec::from_iter(points.filter(|(_, one)| one.generous_memory() > room / at_once));
        large.sort_by_key(|(_, one)| std::cmp::Reverse(one.generous_memory()));
        large.truncate(MOST_MEASURED.min((room >> 28) as usize + 1));
        let needs = least_memory(&Vec::from_iter(large.iter().map(|(_, scenario)| *scenario)));
        let Some((need, (point, _))) = needs.into_iter().zip(large).max_by_key(|(need, _)| *need)
        else {
            return Ok((jobs, None));
        };
        let place = Some(self.describe(point)).filter(|label| !label.is_empty());
        let place = place.map_or(String::new(), |label| format!(" at {label}"));
        let why = format!(
            "a run{place} needs at least {} of memory, and {} are free",
            in_units(need),
            in_units(room)
        );
        if need > room {
            let help = "use fewer nodes or items, or a larger machine; --set narrows a sweep";
            return Err(Problem::new(why).with_help(help).of_kind(Kind::Memory));
        }
        let fitting = room / (need * 3 / 2).max(1);
        Ok(match NonZeroUsize::new(fitting.max(1) as usize).filter(|_| fitting.max(1) < at_once) {
            Some(fewer) => (fewer, Some(format!("{why}, so --jobs is lowered to {fewer}"))),
            None => (jobs, None),
        })
    }
}
