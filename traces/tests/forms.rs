//! The forms that graphs, latencies, churn and requests come in.

use peerloop_traces::data::*;

fn graph(text: &str, layout: GraphLayout) -> EdgeList {
    read_graph(text, layout).unwrap_or_else(|error| panic!("{error:?}\n{text}")).content
}

fn has(warnings: &[String], words: &str) -> bool {
    warnings.iter().any(|warning| warning.contains(words))
}

#[test]
fn one_directed_graph_in_many_forms() {
    for text in [
        "k -> m\nk -> p\nm -> p\np -> t\n",
        "k --> m, p\np <- m\np→t\n",
        "src node,dest node,seen\nk,m,3\nk,p,1\nm,p,2\np,t,9\n",
        "1 2 3\n2 3\n3 4\n4\n",
        "k: m p\nm: p\np: t\n",
        "1 2 {}\n1 3 {'weight': 2}\n2 3 {}\n3 4 {}\n",
        "0 1 1 0\n0 0 1 0\n0 0 0 1\n0 0 0 0\n",
        "t,who,k,p,m,\n0,k,0,1,1,\n0,m,0,1,0,\n1,p,0,0,0,\n0,t,0,0,0,\n",
        "%%MatrixMarket matrix coordinate real general\n% sizes\n4 4 5\n1 2 .5\n1 3 1\n2 3 1\n3 4 2\n4 1 0\n",
        r#"{"directed": true, "nodes": [{"id": "k"}, {"id": "m"}, {"id": "p"}, {"id": "t"}], "links": [
            {"source": "k", "target": "m"}, {"source": "k", "target": "p"}, {"source": "m", "target": "p"}, {"source": "p", "target": "t"}]}"#,
        r#"[["k", "m"], ["k", "p"], ["m", "p"], ["p", "t"]]"#,
        r#"{"k": ["m", "p"], "m": ["p"], "p": ["t"], "t": []}"#,
        "digraph \"a crawl\" { node [shape=box]; k -> {m p}; /* then */ m -> p -> \"t\" [label=\"a -> b\"] }",
        "graph [ directed 1 node [ id 1 ] node [ id 2 ] node [ id 3 ] node [ id 4 label \"]\" ] edge [ source 1 target 2 ]
            edge [ source 1 target 3 ] edge [ source 2 target 3 ] edge [ source 3 target 4 ] ]",
        r#"<graphml><graph edgedefault="directed"><node id="k"/><node id="m"/><node id="p"/><node id="t"/><edge source="k" target="m"/>
            <edge source="k" target="p"/><edge source="m" target="p"/><edge source="p" target="t"/></graph></graphml>"#,
    ] {
        let read = graph(text, GraphLayout::default());
        assert_eq!((read.labels.len(), read.edges), (4, vec![(0, 1), (0, 2), (1, 2), (2, 3)]), "{text}");
    }
}

#[test]
fn undirected_means_both_ways() {
    let both = vec![(0, 1), (1, 0), (1, 2), (2, 1)];
    for text in [
        "x <----> y\ny <----> z\n",
        "% sym unweighted\n% 2 3 3\n1 2\n2 3\n",
        "Source,Target,Type\nx,y,Undirected\ny,z,Undirected\n",
        "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2\n",
        "graph { x -- y -- z }",
        "graph [ node [ id 1 ] node [ id 2 ] node [ id 3 ] edge [ source 1 target 2 ] edge [ source 3 target 2 ] ]",
        r#"<graphml><graph edgedefault="undirected"><edge source="x" target="y"/><edge source="y" target="z"/></graph></graphml>"#,
        r#"{"directed": false, "links": [{"source": "x", "target": "y"}, {"source": "y", "target": "z"}]}"#,
    ] {
        assert_eq!(graph(text, GraphLayout::default()).edges, both, "{text}");
    }
    let layout = GraphLayout { undirected: Some(true), ..GraphLayout::default() };
    assert_eq!(graph("1 2\n2 3\n", layout).edges, both);
}

#[test]
fn a_graph_with_two_readings_names_the_one_taken_and_the_setting_for_the_other() {
    let (text, usual) = ("0 1 1\n1 0 1\n2 1 0\n", GraphLayout::default());
    let (first, second) =
        (graph(text, usual), graph(text, GraphLayout { form: Some(GraphForm::EdgeList), ..usual }));
    assert!(has(&first.warnings, "`form: EdgeList`"));
    assert_eq!((first.edges.len(), second.edges), (6, vec![(0, 1), (1, 0), (2, 1)]));
    let text = "caller,callee\nx,y\ny,z\nz,x\n";
    let (first, second) =
        (graph(text, usual), graph(text, GraphLayout { header: Some(false), ..usual }));
    assert!(has(&first.warnings, "`header: false`"));
    assert_eq!((first.labels.len(), second.labels.len()), (3, 5));
}

#[test]
fn a_form_that_is_not_read_is_named_with_a_way_out() {
    for (text, words) in [
        (
            "*Vertices 2\n1 \"a\"\n2 \"b\"\n*Edges\n1 2\n",
            "a Pajek network, which is not read as a graph; save it as GraphML",
        ),
        ("<?xml version=\"1.0\"?><gexf></gexf>", "a GEXF graph"),
        ("c a comment\np edge 2 1\ne 1 2\n", "a DIMACS graph"),
        ("<!DOCTYPE html><html></html>", "download the raw file"),
        (
            "%%MatrixMarket matrix coordinate pattern general\n3 3 3\n1 2\n",
            "3 entries, but 1 follow",
        ),
        ("from,to\n#REF!,2\n1,2\n2,3\n", "\"#REF!\" is not"),
    ] {
        let error = read_edges(text).unwrap_err();
        assert!(error.message.contains(words), "{text}: {error}");
    }
    assert!(read_matrix("digraph { a -> b }").unwrap_err().message.contains("a dot graph"));
    assert!(decode(b"PAR1\0\0").unwrap_err().message.contains("Parquet"));
}

#[test]
fn names_that_look_alike_get_a_warning() {
    for twin in ["MÜNSTER", "Mu\u{308}nster", "Ｍünster"] {
        let read = read_edges(&format!("from,to\nMünster,Lima\nLima,{twin}\n")).unwrap();
        assert!(
            read.labels.len() == 3 && has(&read.warnings, "only in case or Unicode form"),
            "{twin}"
        );
    }
}

fn square(text: &str, layout: &MatrixLayout) -> (Vec<f64>, Vec<String>) {
    match read_latencies(text, layout).unwrap_or_else(|error| panic!("{error:?}\n{text}")) {
        Latencies { sites: Sites::Square(values), warnings, .. } => (values, warnings),
        other => panic!("{other:?}"),
    }
}

#[test]
fn one_table_of_latencies_in_many_forms() {
    for text in [
        "when,dst,src,rtt_min,rtt_avg\n1,b,a,1,10\n2,c,a,1,1300.5\n3,c,b,1,30\n",
        "a b 9\na b 10\na b 500\na c 1300.5\nc b 30\nb c NaN\n",
        "node 1\nnode 2\nnode 3\n1,2 10\n1,3 1300.5\n2,3 30\n",
        r#"{"date": "May", "ms": {"a": {"b": 10, "c": 1300.5}, "b": {"c": [29, 31]}}}"#,
        r#"[{"from": "a", "to": "b", "ms": 10}, {"from": "a", "to": "c", "ms": 1300.5}, {"from": "b", "to": "c", "ms": 30}]"#,
        "c,a,site,b,note,\n1300.5,0,a,10,x,\n0,1300.5,c,30,,\n30,10,b,0,y,\n",
        "0 10 1,300.5\n10 0 30\n1,300.5 30 0\n".replace(' ', "\t").as_str(),
        "0;10;1.300,5\n10;0;30\n1.300,5;30;0\n",
        "0 10 1300.5\n0 0 30\n0 0 0\n",
    ] {
        let values = square(text, &MatrixLayout::default()).0;
        assert_eq!(values, [0.0, 10.0, 1300.5, 10.0, 0.0, 30.0, 1300.5, 30.0, 0.0], "{text}");
    }
}

#[test]
fn latencies_with_two_readings_have_a_warning_and_a_setting() {
    let (usual, zeros, triples) =
        (MatrixLayout::default(), "0 0\n7 0\n", "1 2 40\n1 3 50\n2 3 60\n");
    let (values, warnings) = square(zeros, &usual);
    assert!(
        values[1] == 7.0
            && has(&warnings, "1 zeros between two sites")
            && has(&warnings, "keep_zeros")
    );
    assert_eq!(square(zeros, &MatrixLayout { keep_zeros: true, ..usual.clone() }).0[1], 0.0);
    let (values, warnings) = square(triples, &usual);
    assert!(values[1] == 40.0 && has(&warnings, "`form: Square`"));
    assert_eq!(
        square(triples, &MatrixLayout { form: Some(MatrixForm::Square), ..usual }).0[1],
        2.0
    );
}

#[test]
fn a_faulty_cell_does_not_make_a_labelled_square_a_list_of_pairs() {
    let error = read_matrix("site,a,b,c\na,0,inf,2\nb,3,0,4\nc,5,6,0\n").unwrap_err();
    assert!(error.message.contains("\"inf\" is not"), "{error}");
}

#[test]
fn coordinates_are_points() {
    for text in [
        "<nodelist dimensions=\"2\"><node><coord>-3</coord><coord>0</coord></node><node><coord>0</coord><coord>4</coord></node></nodelist>",
        "host,x,y\nq,0,4\nr,-3,0\n",
    ] {
        let sites = read_latencies(text, &MatrixLayout::default()).unwrap().sites;
        assert_eq!(sites, Sites::Points(vec![vec![-3.0, 0.0], vec![0.0, 4.0]]));
    }
    assert!(
        read_matrix("city,lat,lon\nOslo,59.9,10.7\n").unwrap_err().message.contains("on the Earth")
    );
}

fn words(list: &str) -> Option<Words> {
    Some(Words(list.split(' ').map(String::from).collect()))
}

fn seconds() -> Layout {
    Layout { unit: "s".to_owned().try_into().ok(), ..Layout::default() }
}

/// For each second from 0 to 9, the nodes that are up.
fn census(trace: &Availability) -> String {
    let up = |second| {
        trace
            .nodes
            .iter()
            .filter(|node| node.is_up(peerloop_core::Duration::from_secs(second)))
            .count()
    };
    (0..10).map(|second| up(second).to_string()).collect()
}

#[test]
fn empty_faults_change_nothing_and_nested_ones_last_until_the_last_end() {
    let read = |rows: &str, nested| {
        read_churn(&format!("node time state\nz 0 down\nz 1 up\n{rows}"), &seconds(), nested)
            .unwrap()
            .content
    };
    assert_eq!(
        census(&read("a 3 down\na 3 up\nb 2 up\nb 2 down\nb 6 down\nb 8 up\n", None)),
        "2333332233"
    );
    let twice = "a 2 down\na 3 down\na 5 up\na 8 up\n";
    assert_eq!(census(&read(twice, None)), "1211111122");
    assert!(has(&read(twice, None).warnings, "overlap"));
    assert_eq!(census(&read(twice, Some(false))), "1211122222");
}

#[test]
fn states_that_look_swapped_get_a_warning() {
    let text = "time,node,event\n0,a,0\n0,b,0\n4,b,1\n9,c,0\n";
    assert!(has(&read_availability(text, &seconds()).unwrap().warnings, "swapped"));
    let trace =
        read_availability(text, &Layout { up: words("0"), down: words("1"), ..seconds() }).unwrap();
    assert_eq!((census(&trace), trace.warnings), ("2222111112".into(), vec![]));
}

#[test]
fn totals_and_ignored_rows_are_no_nodes() {
    let trace =
        read_availability("node,start,end\na,0,9\nb,2,5\nTotal,2,14\n", &seconds()).unwrap();
    assert!(census(&trace) == "1122211111" && has(&trace.warnings, "line 4 sums up"));
    let columns = |json| serde_json::from_str(json).unwrap();
    let ragged = Layout {
        columns: columns(r#"{"time": 1, "node": 2, "state": 3}"#),
        ignore: words("PUT"),
        ..seconds()
    };
    let trace =
        read_availability("0 1 JOIN\n3 2 JOIN\n4 2 PUT key value\n7 1 LEAVE\n", &ragged).unwrap();
    assert_eq!(census(&trace), "1112222111");
    let weighed = Layout {
        columns: columns(r#"{"capacity": "cpus"}"#),
        ignore: words("update"),
        ..seconds()
    };
    let trace =
        read_availability("time,node,event,cpus\n0,a,up,\n5,a,update,0.25\n", &weighed).unwrap();
    assert_eq!(trace.nodes[0].capacity, Some(0.25));
}

#[test]
fn json_may_be_keyed_by_id_or_a_tree() {
    let trace = read_availability(
        r#"{"p": {"start": 0, "end": 9}, "q": {"start": 2, "end": 5}}"#,
        &seconds(),
    )
    .unwrap();
    assert_eq!((census(&trace), &*trace.nodes[1].label), ("1122211111".into(), "q"));
    let tree = r#"{"name": "all", "w": 9, "children": [{"name": "rack", "w": 5, "children": [{"name": "a", "w": 2}, {"name": "b", "w": 3}]},
        {"name": "shelf", "w": 4, "children": [{"name": "c", "w": 4}]}]}"#;
    assert_eq!(read_column(tree, &Column::Name("w".into())).unwrap().values, [2.0, 3.0, 4.0]);
}

#[test]
fn a_column_may_have_zeros_and_marks_of_thousands() {
    for text in ["n\tv\na\t1,300.5\nb\t0\nc\t2,000\n", "n;v\na;1.300,5\nb;0\nc;2.000\n"] {
        let read = read_column(text, &Column::Name("v".into())).unwrap();
        assert!(read.values == [1300.5, 2000.0] && has(&read.warnings, "a zero"), "{read:?}");
    }
}

#[test]
fn one_list_of_requests_in_many_forms() {
    let unit = "s".to_owned().try_into().ok();
    for (text, columns) in [
        ("time,op,key,size\n5,PUT,a,1200\n5.5,GET,b,\n7,DELETE,a,0\n", "{}"),
        ("Key;Size;Timestamp;Method\nb;;5,5;read\na;;7;del\na;1.200;5,0;set\n", "{}"),
        (
            "5 1 JOIN\n5 1 PUT a 1200\n5.5 1 GET b\n7 1 DELETE a\n",
            r#"{"time": 1, "operation": 3, "key": 4, "size": 5}"#,
        ),
        (
            r#"[{"t": 5, "op": "put", "key": "a", "size": 1200}, {"t": 5.5, "op": "get", "key": "b"}, {"t": 7, "op": "delete", "key": "a"}]"#,
            "{}",
        ),
    ] {
        let layout = RequestLayout {
            columns: serde_json::from_str(columns).unwrap(),
            unit,
            ..RequestLayout::default()
        };
        let read = read_requests(text, &layout).unwrap_or_else(|error| panic!("{error:?}\n{text}"));
        let entries = Vec::from_iter(
            read.entries.iter().map(|one| (one.time.0 / 1000, one.action, one.key, one.size)),
        );
        assert_eq!(
            entries,
            [
                (0, Action::Put, 0, Some(1200)),
                (500, Action::Get, 1, None),
                (2000, Action::Delete, 0, None)
            ],
            "{text}"
        );
    }
    let error = read_requests(
        "time,op,key\n1,incr,a\n",
        &RequestLayout { unit, ..RequestLayout::default() },
    )
    .unwrap_err();
    assert!(error.place == Some((2, 3)) && error.message.contains("list it under"), "{error:?}");
}
