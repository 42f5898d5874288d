//! Loads, and what becomes of items.

use super::{Case, case, play};

pub fn cases() -> Vec<Case> {
    vec![loads(), fates(), revival()]
}

/// Both nodes have all 7 items. One sleeps through 3 deletions and their records, and wakes with its copies.
fn revival() -> Case {
    case(
        r#"nodes: 2, protocol: Chord, placement: Single(replicas: 1), steps: [Insert(items: 7), Hold(time: "5s"),
        Restart(ids: [0], time: "15m", keep_state: true, background: true), Hold(time: "1m"),
        Delete(items: 3), Hold(time: "20m")]"#,
        &[("final.items_revived", 3.0), ("final.items", 7.0)],
    )
}

/// Items of size 2: one at node 0, two at node 1, four at node 99, six at node 100, and three at each
/// of the other 97. Even ids have twice the capacity, so node 99 is the fullest for its own.
fn loads() -> Case {
    let counts = [vec![1, 2], vec![3; 97], vec![4, 6]].concat();
    let homes = Vec::from_iter((0..).zip(counts).flat_map(|(id, count)| vec![id; count]));
    play(
        &format!("homes: {homes:?}"),
        "",
        "nodes: 101, capacity: List([2, 1]), steps: [Insert(items: 304, size: Constant(2))]",
        &[
            ("final.load_min", 1.0 * 2.0),
            // Ranks 2 and 100 of 101.
            ("final.load_p1", 2.0 * 2.0),
            ("final.load_p99", 4.0 * 2.0),
            ("final.load_max", 6.0 * 2.0),
            ("final.load_max_over_fair", (4.0 / 304.0) / (1.0 / (51.0 * 2.0 + 50.0))),
        ],
    )
}

/// Items 0 to 2 are deleted, 3 to 6 never stored, 7 to 11 crash with node 1, and 12 to 20 are stored
/// by node 2, which does not own them. Of the others, node 0 gets rid of some.
fn fates() -> Case {
    play(
        r#"trips: [(times: 6), (times: 4, end: Ignored), (times: 5, via: [1]), (times: 9, via: [2])],
        cues: [
            ("30s", [0], Expire(keys: [21, 22, 23, 24, 25, 26])),
            ("30s", [0], Discard(keys: [27, 28, 29, 30, 31, 32, 33])),
            ("30s", [0], Copy(keys: [34, 36], to: 2)), ("31s", [0], Discard(keys: [34])),
            ("32s", [0], Give(keys: [35], to: 2))]"#,
        "",
        r#"nodes: 3, faults: [Delay(from: 0, to: 2, kind: "item", by: "1h")],
        steps: [Insert(items: 3), Delete(items: 3), Insert(items: 41, timeout: "5s"),
            Crash(ids: [1]), Hold(time: "1m")]"#,
        &[
            // Items 12 to 20, and 36 to 43.
            ("final.items", 9.0 + 8.0),
            ("final.items_misplaced", 9.0),
            // Item 34 is only a replica, and 35 in a message.
            ("final.items_in_transit", 1.0 + 1.0),
            ("final.items_deleted", 3.0),
            ("final.items_never_stored", 4.0),
            ("final.items_expired", 6.0),
            ("final.items_lost_in_crash", 5.0),
            ("final.items_lost_by_protocol", 7.0),
            ("final.items_lost", 5.0 + 7.0),
            ("final.breaches_of_copies", 7.0),
        ],
    )
}
