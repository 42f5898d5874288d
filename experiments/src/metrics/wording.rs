//! What a metric's or a column's name says: its words and unit, and whether it is a share.

const SHARES: [&str; 19] = [
    "success",
    "wrong",
    "unanswered",
    "dropped",
    "restarted",
    "redirected",
    "legal_share",
    "availability",
    "coverage",
    "complete",
    "dead_links",
    "clustering",
    "largest_component",
    "overflowed",
    "resent",
    "uplink_utilization",
    "uplink_utilization_max",
    "downlink_utilization",
    "downlink_utilization_max",
];

/// Names that the rules below would not turn into good words.
const WORDS: [(&str, &str); 27] = [
    ("ok", "share of runs that converged"),
    ("legal", "share of runs that end legal"),
    ("periods", "time to converge (periods)"),
    ("success", "share of requests answered rightly"),
    ("wrong", "share of requests answered wrongly"),
    ("unanswered", "share of requests not answered"),
    ("dropped", "share of requests dropped"),
    ("restarted", "share of requests tried anew"),
    ("redirected", "share of requests redirected"),
    ("legal_share", "share of the time in a legal state"),
    ("illegal_s", "time not in a legal state (s)"),
    ("illegal_nodes", "members that are not legal"),
    ("nodes", "members"),
    ("coverage", "share of members reached"),
    ("complete", "share of broadcasts that reached all"),
    ("redundancy", "copies per member reached"),
    ("overflowed", "share of messages that met a full queue"),
    ("resent", "share of bytes sent again"),
    ("dead_links", "share of links to no member"),
    ("largest_component", "share of members in the largest part"),
    ("clustering", "clustering coefficient"),
    ("load_max_over_fair", "greatest load over the fair one"),
    ("requests_max_over_fair", "most answers over the fair number"),
    ("items_moved_over_least", "items moved over the least possible"),
    ("degree_out_mean", "mean out-degree"),
    ("degree_out_max", "greatest out-degree"),
    ("degree_in_max", "greatest in-degree"),
];

/// (ending of a name, words before the rest, words after it), tried in turn.
const ENDINGS: [(&str, &str, &str); 13] = [
    ("_per_node_s", "", " per node and second"),
    ("_per_s", "", " per second"),
    ("_s", "", " (s)"),
    ("_per_event", "", " per join or departure"),
    ("_mean", "mean ", ""),
    ("_min", "least ", ""),
    ("_max", "greatest ", ""),
    ("_p1", "1st percentile of ", ""),
    ("_p50", "median ", ""),
    ("_p90", "90th percentile of ", ""),
    ("_p95", "95th percentile of ", ""),
    ("_p99", "99th percentile of ", ""),
    ("_sd", "standard deviation of ", ""),
];

/// `None` for a derived metric, whose name may mean anything.
fn known_name(metric: &str) -> Option<&str> {
    match metric.split_once('.') {
        Some(("derived", _)) => None,
        parts => Some(parts.map_or(metric, |parts| parts.1)),
    }
}

/// Each run gives 0 or 1.
pub(crate) fn is_yes_or_no(metric: &str) -> bool {
    matches!(known_name(metric), Some("ok" | "legal"))
}

pub(crate) fn is_share(metric: &str) -> bool {
    is_yes_or_no(metric) || known_name(metric).is_some_and(|name| SHARES.contains(&name))
}

/// Without its step, as in "median latency (s)" for `lookup.latency_p50_s`.
pub(crate) fn in_words(metric: &str) -> String {
    let known = WORDS.iter().find(|(name, _)| Some(*name) == known_name(metric));
    if let Some((_, words)) = known {
        return (*words).into();
    }
    let mut name = metric.split_once('.').map_or(metric, |parts| parts.1);
    if name == "time_s" && metric.contains('.') && !metric.starts_with("final.") {
        name = "time_to_converge_s";
    }
    let (mut before, mut after) = (String::new(), String::new());
    for (ending, first, last) in ENDINGS {
        if let Some(rest) = name.strip_suffix(ending) {
            (name, before, after) = (rest, before + first, format!("{last}{after}"));
        }
    }
    format!("{before}{}{after}", name.replace('_', " "))
}

#[cfg(test)]
mod tests {
    #[test]
    fn names_become_words_with_units() {
        for (metric, words) in [
            ("lookup.latency_p50_s", "median latency (s)"),
            ("repair_bytes_per_node_s", "repair bytes per node and second"),
            ("repair.time_s", "time to converge (s)"),
            ("final.time_s", "time (s)"),
            ("derived.success", "success"),
        ] {
            assert_eq!(super::in_words(metric), words);
        }
    }
}
