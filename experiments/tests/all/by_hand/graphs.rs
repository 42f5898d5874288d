//! Degrees and probes.

use super::{Case, play};

/// Nodes 0, 1 and 2 form a triangle, 3 hangs on 2, and 4 and 5 are apart. Of the 12 links, 4 lead to
/// node 6, which has crashed. The others give the members in-degrees of 1, 2, 3, 1, 0 and 1.
pub fn cases() -> Vec<Case> {
    let mean = (12.0 - 4.0) / 6.0;
    let deviation = f64::sqrt((1.0 + 4.0 + 9.0 + 1.0 + 0.0 + 1.0) / 6.0 - mean * mean);
    // The neighbours of 0 and of 1 are linked, and one of the three pairs of 2's.
    let clustering = (1.0 + 1.0 + 1.0 / 3.0) / 6.0;
    // Five pairs are neighbours, and 3 is two links from 0 and from 1.
    let path_length = (5.0 * 1.0 + 2.0 * 2.0) / 7.0;
    vec![play(
        "links: [(0, 1), (0, 2), (1, 2), (2, 0), (2, 1), (2, 3), (3, 2), (4, 5),
            (0, 6), (2, 6), (4, 6), (5, 6), (6, 2)]",
        "",
        r#"nodes: 7, probes: [Degrees, Clustering, Paths, Components],
        steps: [Crash(ids: [6]), Hold(time: "3s")]"#,
        &[
            ("final.degree_out_mean", 12.0 / 6.0),
            // Both at node 2.
            ("final.degree_out_max", 3.0 + 1.0),
            ("final.degree_in_max", 3.0),
            ("hold.degree_mean", mean),
            ("hold.degree_in_sd", deviation),
            ("hold.dead_links", 4.0 / 12.0),
            ("hold.clustering", clustering),
            ("hold.path_length", path_length),
            ("hold.diameter", 2.0),
            ("hold.largest_component", 4.0 / 6.0),
            ("2s.degree_mean", mean),
            ("2s.degree_in_sd", deviation),
            ("2s.dead_links", 4.0 / 12.0),
            ("2s.clustering", clustering),
            ("2s.path_length", path_length),
            ("2s.diameter", 2.0),
            ("2s.largest_component", 4.0 / 6.0),
        ],
    )]
}
