//! The readers, on files as people save them.

use std::io::Write;

use peerloop_traces::data::{decode, decode_strictly, read_edges, read_matrix};

#[test]
fn every_encoding_gives_the_same_text() {
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all("São\n1\n".as_bytes()).unwrap();
    let gzip = gzip.finish().unwrap();
    for bytes in [
        "\u{feff}São\r\n1\r\n".into(),
        "São\r1\r".into(),
        b"S\xe3o\n1\n".to_vec(),
        utf16("\u{feff}São\r\n1\r\n", u16::to_le_bytes),
        utf16("\u{feff}São\n1\n", u16::to_be_bytes),
        utf16("São\n1\n", u16::to_le_bytes),
        gzip.clone(),
    ] {
        assert_eq!(decode(&bytes).unwrap(), "São\n1\n");
    }
    assert!(decode(&gzip[..gzip.len() - 5]).unwrap_err().message.contains("decompress"));
    assert!(decode(b"PK\x03\x04\0\0").unwrap_err().message.contains("not a text file"));
    assert_eq!(decode_strictly(b"a\nS\xe3o").unwrap_err().place, Some((2, 2)));
}

#[test]
fn every_spelling_of_an_edge_list_gives_the_same_graph() {
    for text in [
        "# a graph\n# FromNodeId\tToNodeId\n2\t10\n10\t7\n7\t2\n",
        "7 2\n\n  2   10\n10 7",
        "My crawl\nSource,Target\n2,10,\n,,\n10,7,\n7,2,\n",
        "\"from\";\"to\"\n\"2\";\"10\"\n\"10\";\"7\"\n7.0;2.0\n",
        "To,From\n10,2\n7,10\n2,7\n",
        "from,to\na,c\nc,b\nb,a\n",
    ] {
        let list = read_edges(text).unwrap();
        assert_eq!((list.edges, list.warnings), (vec![(0, 2), (1, 0), (2, 1)], vec![]), "{text}");
    }
}

#[test]
fn what_an_edge_list_leaves_out_is_counted() {
    let list = read_edges("1 2 0.5\n1 2 0.7\n3 3 1\n").unwrap();
    assert_eq!(
        (list.labels, list.edges),
        (["1", "2", "3"].map(String::from).to_vec(), vec![(0, 1)])
    );
    assert!(list.warnings[0].starts_with("2 loops") && list.warnings[1].contains("3 columns"));
}

#[test]
fn a_faulty_edge_list_is_refused_at_the_fault() {
    for (text, place, cause) in [
        ("1 2\n2 3x\n3 1\n", Some((2, 3)), "\"3x\" is not a whole number"),
        ("1x 2\n2 3\n3 1\n", Some((1, 1)), "\"1x\" is not a whole number"),
        ("from,to\nNaN,2\n2,3\n", Some((2, 1)), "\"NaN\" is not"),
        ("1 2\n2\n3 1\n", Some((2, 1)), "1 values"),
        ("1 2\n2 3 4 5\n", Some((2, 5)), "4 values"),
        ("# nothing\n", None, "no edges"),
    ] {
        let error = read_edges(text).unwrap_err();
        assert!(error.place == place && error.message.contains(cause), "{text}: {error:?}");
    }
}

#[test]
fn every_spelling_of_a_matrix_gives_the_same_values() {
    for text in [
        "0\t1.5\t2\n3\t0\t4\n5\t6\t0\n",
        "0 1.5 2\n\n3 0 4\n5 6 0",
        ",a 1,b,c\na 1,0,1.5,2\nb,3,0,4\nc,5,6,0\n",
        "Round trips\nsite;A;B;C;\nc;5;6;0;\na;0;1,5;2;\nb;3;0;4;\n",
        "a,b,c\n0,1.5,2\n3,0,4\n5,6,0\n",
        ",0,1,2\n0,0,1.5,2\n1,3,0,4\n2,5,6,0\n",
        "0,1,2\n0,1.5,2\n3,0,4\n5,6,0\n",
        "\"x, y\",-,1.5,2\nb,3,-,4\nc,5,6,\n",
        ",1.5,2\n3,,4\n5,6,\n",
    ] {
        let matrix = read_matrix(text).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!(matrix.values, [0.0, 1.5, 2.0, 3.0, 0.0, 4.0, 5.0, 6.0, 0.0], "{text}");
        assert_eq!(matrix.warnings, [""; 0], "{text}");
    }
}

#[test]
fn missing_latencies_follow_the_rule_and_are_counted() {
    let matrix = read_matrix("0,NA,-1\n3,0,4\n,6,0\n").unwrap();
    assert_eq!(matrix.values, [0.0, 3.0, 4.0, 3.0, 0.0, 4.0, 4.0, 6.0, 0.0]);
    assert!(matrix.warnings[0].starts_with("3 latencies are missing: 1 are"));
}

#[test]
fn a_faulty_matrix_is_refused_at_the_fault() {
    for (text, place, cause) in [
        ("0,1,2\n3,0,fast\n5,6,0\n", (2, 5), "\"fast\" is not"),
        ("0,1,2\n3,0\n5,6,0\n", (2, 3), "2 cells"),
        ("0,1,2\n3,0,4\n", (2, 1), "square"),
        ("0\t1,234\n2\t0\n", (1, 3), "decimals or thousands"),
        ("0,1\ninf,0\n", (2, 1), "\"inf\" is not"),
    ] {
        let error = read_matrix(text).unwrap_err();
        assert!(error.place == Some(place) && error.message.contains(cause), "{text}: {error:?}");
    }
}
