//! `peerloop list`.

use peerloop_protocols::About;

use crate::metrics::{self, Metric};
use crate::registry::Registry;

const PLACEMENTS: [(&str, &str); 2] = [
    ("Single(replicas:, refresh:, expiry:)", "each item at the owner of its point (default)"),
    (
        "Choices(d:, ...)",
        "at the least loaded of d; also copies:, search:, ties:, repair:, steal:, shed_above:, balance:, transfer:, replica_pointers: and the above",
    ),
];

const STARTS: [(&str, &str); 8] = [
    ("Legal", "the legal state, built directly (default)"),
    (
        "Joins(every:, within:)",
        "one join after another, then until legal; has Converge's metrics as start.*",
    ),
    ("RandomTree", "each node knows its parent in a random tree"),
    ("RandomGraph(degree:)", "each node knows that many random others"),
    ("Line", "each node knows the next, in shuffled order"),
    ("Star", "every node knows one random node"),
    ("Arbitrary(false_capacities:)", "garbage in variables and channels, weakly connected"),
    ("Edges(path:) or Edges(list:)", "a given directed graph"),
];

const STEPS: [(&str, &str); 21] = [
    ("Converge(within:, stable_for:)", "runs until links and items are legal"),
    ("Hold(time:)", "lets time pass"),
    ("Insert(items:, size:, per_second:, timeout:)", "stores new items"),
    ("Update(items:, per_second:, timeout:)", "gives stored items a new version"),
    ("Delete(items:, per_second:, timeout:)", "removes stored items"),
    (
        "Lookup(count:, of:, popularity:, per_second:, timeout:)",
        "finds stored items or, if there are none, points' owners",
    ),
    (
        "Broadcast(count:, size:, per_second:, timeout:)",
        "random members publish; instant with background: true",
    ),
    (
        "Workload(path:, unit:, speed:, timeout:)",
        "makes the requests of a file; also columns:, background:",
    ),
    ("Join(count: or share:, capacity:, class:)", "adds nodes; instant"),
    ("Leave(NODES)", "nodes hand over and go; instant"),
    ("Crash(NODES)", "nodes stop and lose their state; instant"),
    ("SetCapacity(NODES, factor: or to:)", "changes capacities; instant"),
    ("Corrupt(NODES, false_capacities:)", "scrambles state and plants garbage messages; instant"),
    (
        "SetNetwork(latency:, loss:, ...)",
        "also burst:, duplicate:, reorder:, lossless:, bandwidth:, handling:; instant",
    ),
    ("Partition(NODES, time:, one_way:)", "cuts nodes off; instant with background: true"),
    ("Pause(NODES, time:)", "freezes nodes; instant with background: true"),
    (
        "Restart(NODES, time:, keep_state:)",
        "crashes nodes and starts them again; instant with background: true",
    ),
    (
        "Throttle(NODES, time:, up:, down:)",
        "slows nodes' links; also queue:, handling:, background:",
    ),
    (
        "FailLinks(pairs: or count: or share:, time:)",
        "cuts single links; also loss:, delay:, one_way:, background:",
    ),
    (
        "Churn(model:, time:, leaves:, lookups:)",
        "nodes come and go; also of:, popularity:, timeout:",
    ),
    ("NODES", "is count:, share:, ids: [..] or ranks: [..] (1 is the largest)"),
];

const FAULTS: [(&str, &str); 10] = [
    ("Lose(MESSAGE)", "it does not arrive"),
    ("Duplicate(MESSAGE)", "a copy arrives right behind it"),
    ("Delay(MESSAGE, by:)", "it comes late, and holds up those behind it"),
    ("Reorder(MESSAGE, by:)", "it comes late, and is overtaken"),
    ("Crash(node:, MOMENT)", "the node stops and loses its state"),
    ("Restart(node:, MOMENT, time:, keep_state:)", "it crashes and starts again"),
    ("Leave(node:, MOMENT)", "it hands over and goes"),
    ("Join(MOMENT)", "a new node comes"),
    ("MESSAGE", "is from:, to:, kind:, nth:"),
    ("MOMENT", "is at: or after_events:"),
];

const CHURN_MODELS: [(&str, &str); 7] = [
    ("Poisson(per_second:, up: TIME)", "new nodes arrive, and each stays for a time"),
    ("UpDown(up: TIME, down: TIME)", "the same nodes go and come back"),
    ("FlashCrowd(count: or share:, at:, over:, up: TIME)", "many arrive together"),
    ("MassFailure(count: or share:, at:, over:, down: TIME)", "many crash together"),
    (
        "Trace(path:, from:, to:, speed:, sample:)",
        "recorded; also columns:, unit:, up:, down:, ignore:",
    ),
    ("Mix([..])", "several at once"),
    (
        "TIME",
        "is Constant, Exponential(mean:), Weibull(shape:, mean:), Pareto(shape:, mean:) or LogNormal(sigma:, mean:)",
    ),
];

pub(super) fn list(registry: &Registry) -> String {
    let protocols: Vec<Metric> =
        registry.all().map(|(about, _)| (about.name, about.summary)).collect();
    let own_steps = registry.own_steps().map(|(about, _)| (about.name, about.summary));
    let steps = Vec::from_iter(own_steps.chain(STEPS));
    let probes = metrics::PROBES.map(metrics::of_probe).concat();
    let sections: [(&str, &[Metric]); _] = [
        ("Protocols and models (`new NAME` prints a file to start from)", &protocols),
        ("Placements", &PLACEMENTS),
        ("Starts", &STARTS),
        ("Steps (each also takes name:)", &steps),
        ("Single faults", &FAULTS),
        ("Models of churn", &CHURN_MODELS),
        ("Metrics of Converge, as <step>.<metric>", &metrics::CONVERGE),
        ("Metrics of Hold, and of all other steps that take time", &metrics::HOLD),
        ("Further metrics of Insert, Update, Delete, Lookup and Churn", &metrics::OPERATIONS),
        ("Further metrics of Insert, Update, Delete and Lookup", &metrics::SPREAD),
        ("Further metrics of Churn", &metrics::CHURN),
        ("Further metrics of Broadcast", &metrics::BROADCAST),
        (
            "With `probes: [Degrees, Clustering, Paths, Components]`: over time, and for each step",
            &probes,
        ),
        (
            "Metrics of each value that a protocol records, as <step>.<value>_<metric>",
            &metrics::VALUE,
        ),
        ("Metrics at the end, as final.<metric>", &metrics::FINAL),
        ("With links: further metrics of every step that takes time", &metrics::LINKS),
        ("With links: further metrics at the end", &metrics::FINAL_LINKS),
        ("With `faults`: a further metric at the end", &metrics::FINAL_FAULTS),
        ("Metrics of each class of host, as final.<class>_<metric>", &metrics::CLASS),
    ];
    let section = |(title, rows): (&str, &[Metric])| {
        let width = rows.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
        let rows: String =
            rows.iter().map(|(name, meaning)| format!("  {name:width$}  {meaning}\n")).collect();
        format!("{title}\n{rows}")
    };
    let of_protocols = registry.all().flat_map(|(About { name, .. }, metrics)| {
        let [values, probes] = registry.questions(name);
        [
            (format!("Metrics of {name}, as final.<metric>"), metrics),
            (format!("Values that {name} records"), values),
            (format!("Probes of {name}: over time, and for each step"), probes),
        ]
    });
    let of_steps = registry.own_steps();
    let of_steps = of_steps.map(|(about, all)| (format!("Further metrics of {}", about.name), all));
    let own = of_protocols.chain(of_steps).filter(|(_, rows)| !rows.is_empty());
    let own = own.map(|(title, rows)| section((&title, rows)));
    sections.map(section).into_iter().chain(own).collect::<Vec<_>>().join("\n")
}
