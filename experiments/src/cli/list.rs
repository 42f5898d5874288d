//! `peerloop list`.

use std::collections::BTreeSet;

use peerloop_protocols::About;

use crate::metrics::{Authored, Metric, Unit};
use crate::registry::Registry;
use crate::results::Overview;
use crate::run::{Column, Of, When, tables};

const PLACEMENTS: &str = "\
Single(replicas:, refresh:, expiry:) | each item at the owner of its point (default)
Choices(d:, ...) | at the least loaded of d; also copies:, search:, ties:, repair:, steal:, shed_above:, balance:, transfer:, replica_pointers: and the above";

const STARTS: &str = "\
Legal | the legal state, built directly (default)
Joins(every:, within:) | one join after another, then until legal; has Converge's metrics as start.*
RandomTree | each node knows its parent in a random tree
RandomGraph(degree:) | each node knows that many random others
Line | each node knows the next, in shuffled order
Star | every node knows one random node
Arbitrary(false_capacities:) | garbage in variables and channels, weakly connected
Edges(path:) or Edges(list:) | a given directed graph";

const STEPS: &str = "\
Converge(within:, stable_for:) | runs until links and items are legal
Hold(time:) | lets time pass
Insert(items:, size:, per_second:, timeout:) | stores new items
Update(items:, per_second:, timeout:) | gives stored items a new version
Delete(items:, per_second:, timeout:) | removes stored items
Lookup(count:, of:, popularity:, per_second:, timeout:) | finds stored items or, if there are none, points' owners
Broadcast(count:, size:, per_second:, timeout:) | random members publish; instant with background: true
Workload(path:, unit:, speed:, timeout:) | makes the requests of a file; also columns:, background:
Join(count: or share:, capacity:, class:) | adds nodes; instant
Leave(NODES) | nodes hand over and go; instant
Crash(NODES) | nodes stop and lose their state; instant
SetCapacity(NODES, factor: or to:) | changes capacities; instant
Corrupt(NODES, false_capacities:) | scrambles state and plants garbage messages; instant
SetNetwork(latency:, loss:, ...) | also burst:, duplicate:, reorder:, lossless:, bandwidth:, handling:; instant
Partition(NODES, time:, one_way:) | cuts nodes off; instant with background: true
Pause(NODES, time:) | freezes nodes; instant with background: true
Restart(NODES, time:, keep_state:) | crashes nodes and starts them again; instant with background: true
Throttle(NODES, time:, up:, down:) | slows nodes' links; also queue:, handling:, background:
FailLinks(pairs: or count: or share:, time:) | cuts single links; also loss:, delay:, one_way:, background:
Churn(model:, time:, leaves:, lookups:) | nodes come and go; also of:, popularity:, timeout:
NODES | is count:, share:, ids: [..] or ranks: [..] (1 is the largest)";

const FAULTS: &str = "\
Lose(MESSAGE) | it does not arrive
Duplicate(MESSAGE) | a copy arrives right behind it
Delay(MESSAGE, by:) | it comes late, and holds up those behind it
Reorder(MESSAGE, by:) | it comes late, and is overtaken
Crash(node:, MOMENT) | the node stops and loses its state
Restart(node:, MOMENT, time:, keep_state:) | it crashes and starts again
Leave(node:, MOMENT) | it hands over and goes
Join(MOMENT) | a new node comes
MESSAGE | is from:, to:, kind:, nth:
MOMENT | is at: or after_events:";

const CHURN_MODELS: &str = "\
Poisson(per_second:, up: TIME) | new nodes arrive, and each stays for a time
UpDown(up: TIME, down: TIME) | the same nodes go and come back
FlashCrowd(count: or share:, at:, over:, up: TIME) | many arrive together
MassFailure(count: or share:, at:, over:, down: TIME) | many crash together
Trace(path:, from:, to:, speed:, sample:) | recorded; also columns:, unit:, up:, down:, ignore:
Mix([..]) | several at once
TIME | is Constant, Exponential(mean:), Weibull(shape:, mean:), Pareto(shape:, mean:) or LogNormal(sigma:, mean:)";

fn section(title: &str, rows: impl Iterator<Item = Vec<String>>) -> String {
    let table = Overview { rows: rows.collect(), heads: 0, notes: Vec::new() };
    if table.rows.is_empty() { String::new() } else { format!("{title}\n{}\n", table.text()) }
}

fn row(metric: &Metric) -> Vec<String> {
    let unit = match metric.unit {
        Unit::YesOrNo => "1 or 0",
        Unit::Share => "0 to 1",
        Unit::Count => "count",
        Unit::Number => "number",
        Unit::Seconds => "s",
        Unit::Bytes => "B",
        Unit::PerSecond => "1/s",
        Unit::BytesPerSecond => "B/s",
        _ => "any",
    };
    let least = Some(*metric.range().start()).filter(|&least| least > 0.0);
    let unit = least.map_or(unit.into(), |least| format!("{unit} from {least}"));
    vec![metric.name.into(), unit, metric.meaning.into()]
}

fn title(of: Of, when: When) -> String {
    let whose = match of {
        Of::Converge => "of Converge, as <step>.<metric>",
        Of::Hold => "of Hold, and of all other steps that take time but Converge",
        Of::Requests => "of Insert, Update, Delete, Lookup, Workload and Churn",
        Of::Batch => "of Insert, Update, Delete and Lookup",
        Of::Churn => "of Churn",
        Of::Broadcast => "of Broadcast",
        Of::Timed => "of every step that takes time",
        Of::Run => "at the end, as final.<metric>",
    };
    match when {
        When::Always => format!("Metrics {whose}"),
        When::Links => format!("Metrics {whose}, with links"),
        When::Faults => format!("Metrics {whose}, with `faults`"),
        When::Probe(probe) => format!("Metrics {whose}, and over time, with `probes: [{probe:?}]`"),
        When::EachClass => "Metrics of each class of host, as final.<class>_<metric>".into(),
        When::EachValue => {
            "Metrics of each value that a protocol records, as <step>.<value>_<metric>".into()
        }
    }
}

pub(super) fn list(registry: &Registry) -> String {
    let plain = |title: &str, rows: &[Authored]| {
        section(title, rows.iter().map(|&(name, meaning)| vec![name.into(), meaning.into()]))
    };
    let rows =
        |text: &'static str| Vec::from_iter(text.lines().filter_map(|row| row.split_once(" | ")));
    let protocols = Vec::from_iter(registry.all().map(|(about, _)| (about.name, about.summary)));
    let own_steps = registry.own_steps().map(|(about, _)| (about.name, about.summary));
    let mut text =
        plain("Protocols and models (`new NAME` prints a file to start from)", &protocols);
    text += &(plain("Placements", &rows(PLACEMENTS)) + &plain("Starts", &rows(STARTS)));
    text += &plain("Steps (each also takes name:)", &Vec::from_iter(own_steps.chain(rows(STEPS))));
    text +=
        &(plain("Single faults", &rows(FAULTS)) + &plain("Models of churn", &rows(CHURN_MODELS)));
    let mut titles = BTreeSet::new();
    for (of, when, _) in tables().filter(|&(of, when, _)| titles.insert(title(of, when))) {
        let alike = tables().filter(|table| (table.0, table.1) == (of, when));
        text += &section(&title(of, when), alike.flat_map(|table| table.2).map(row));
    }
    for (is_rate, time) in [(false, "at a moment, or so far"), (true, "since the row before")] {
        let columns = Column::usual().filter(|column| column.is_rate == is_rate);
        text += &section(
            &format!("Columns of series.csv: {time}"),
            columns.map(|all| row(&all.metric)),
        );
    }
    for (About { name, .. }, (metrics, unit)) in registry.all() {
        let own = |&(name, meaning): &Authored| row(&Metric::new(name, meaning, unit(name)));
        let [values, probes] = registry.questions(name);
        text += &section(&format!("Metrics of {name}, as final.<metric>"), metrics.iter().map(own));
        text += &plain(&format!("Values that {name} records"), values);
        text += &section(
            &format!("Probes of {name}: over time, and for each step"),
            probes.iter().map(own),
        );
    }
    for (about, metrics) in registry.own_steps() {
        text += &plain(&format!("Further metrics of {}", about.name), metrics);
    }
    text.trim_end().to_owned() + "\n"
}
