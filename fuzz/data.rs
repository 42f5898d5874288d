//! Every reader of data files: no panic, and what is accepted is well-formed.
#![no_main]

use peerloop_traces::data::{self, Layout};

const COLUMNS: [&str; 4] = [
    "{}",
    r#"{"node": 1, "start": 2, "end": 3}"#,
    r#"{"node": 1, "time": 2, "state": 3, "capacity": 4}"#,
    r#"{"start": "a", "duration": 3}"#,
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = data::decode_strictly(bytes);
    let Ok(text) = data::decode(bytes) else { return };
    if let Ok(graph) = data::read_edges(&text) {
        assert!(
            graph.edges.iter().all(|&(a, b)| a != b && (a.max(b) as usize) < graph.labels.len())
        );
    }
    if let Ok(matrix) = data::read_matrix(&text) {
        assert!(
            !matrix.values.is_empty() && matrix.values.len().isqrt().pow(2) == matrix.values.len()
        );
        assert!(matrix.values.iter().all(|value| value.is_finite() && *value >= 0.0));
    }
    let unit = "s".to_owned().try_into().ok();
    if let Ok(requests) =
        data::read_requests(&text, &data::RequestLayout { unit, ..Default::default() })
    {
        assert!(!requests.entries.is_empty() && requests.entries.is_sorted());
        assert!(requests.entries.iter().all(|entry| (entry.key as usize) < requests.keys));
    }
    for column in ["2", r#""a""#] {
        if let Ok(column) = data::read_column(&text, &serde_json::from_str(column).unwrap()) {
            assert!(column.values[0] > 0.0);
        }
    }
    for (columns, unit) in COLUMNS.into_iter().zip(["s", "ns", "d", "ms"]) {
        let (columns, unit) =
            (serde_json::from_str(columns).unwrap(), unit.to_owned().try_into().ok());
        for node in data::read_availability(&text, &Layout { columns, unit, ..Layout::default() })
            .iter()
            .flat_map(|trace| &trace.nodes)
        {
            let ends = node.sessions.iter().flat_map(|session| [session.start, session.end]);
            assert!(!node.sessions.is_empty() && ends.is_sorted_by(|a, b| a < b));
        }
    }
});
