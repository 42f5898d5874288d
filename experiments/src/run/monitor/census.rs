//! The members at the end of a run, with their loads and links.

use peerloop_protocols::models::{load_quantiles, max_over_fair};

use super::sheet::{Monitor, Of, Sheet, Tables, When};
use crate::metrics::{Histogram, metrics, ratio};
use crate::run::fact::Fact;
use crate::run::stage::Scene;

metrics! {
    CENSUS = census(scene: &Scene<'_>) {
        let (ids, judge) = (scene.members.ids(), scene.judge());
        let loads = load_quantiles(&mut Vec::from_iter(ids.iter().map(|&id| scene.load(id))));
        let mut in_degrees = vec![0u64; scene.members.ever()];
        let links = ids.iter().flat_map(|&id| judge.edges().of(id));
        links.for_each(|link| _ = in_degrees.get_mut(link.index()).map(|degree| *degree += 1));
        let out_degrees = || ids.iter().map(|&id| judge.edges().degree(id));
    }
    /// members
    nodes: Count.kept().words("members") = ids.len();
    /// nodes that were told to leave and still run
    nodes_leaving: Count.kept() = judge.leavers().len();
    /// 1 if the state is legal, else 0
    legal: YesOrNo.success().kept().words("share of runs that end legal") = judge.is_legal();
    /// starts, messages, timers and commands handled
    events: Count.kept() = scene.sim().events();
    /// the least load of a member
    load_min: Count.kept() = loads[0];
    /// the 1st percentile of the members' loads, by nearest rank
    load_p1: Count.kept() = loads[1];
    /// the 99th percentile of the members' loads, by nearest rank
    load_p99: Count.kept() = loads[2];
    /// the greatest load of a member
    load_max: Count.kept() = loads[3];
    /// the greatest ratio of a member's share of the load to its share of the capacity
    load_max_over_fair: Number.at_least(1.0).kept().words("greatest load over the fair one")
        = max_over_fair(ids.iter().map(|&id| (scene.load(id), scene.members.host(id).capacity)));
    /// links held by a member, on average
    degree_out_mean: Number.kept().words("mean out-degree") = ratio(out_degrees().sum::<usize>(), ids.len());
    /// the most links held by one member
    degree_out_max: Count.kept().words("greatest out-degree") = out_degrees().max();
    /// the most links to one member
    degree_in_max: Count.kept().words("greatest in-degree") = ids.iter().map(|id| in_degrees[id.index()]).max();
}

metrics! {
    FAULTS = faults(scene: &Scene<'_>) { let left = scene.pending.len() + scene.sim().mishaps_left(); }
    /// those of the file's `faults` whose message or moment came
    faults_struck: Count = scene.plan.faults.len().saturating_sub(left);
}

#[derive(Default)]
pub(super) struct Census;

impl Monitor for Census {
    const METRICS: Tables = &[(Of::Run, When::Always, CENSUS), (Of::Run, When::Faults, FAULTS)];

    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        let Fact::Ended = fact else { return };
        sheet.set("final", census(scene));
        sheet.set("final", faults(scene));
        let loads = scene.members.ids().iter().map(|&id| (scene.load(id), 1));
        if loads.clone().any(|(load, _)| load > 0) {
            sheet.outcome.histograms.extend(Histogram::new("final.load".into(), loads, 3, 1.0));
        }
    }
}
