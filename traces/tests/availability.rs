//! The readers of churn traces and of capacities.

use std::ops::Range;

use peerloop_traces::data::{Availability, Layout, read_availability, read_column};

const FOREVER: u64 = u64::MAX;

/// `columns` in JSON. Numbers are seconds.
fn layout(columns: &str) -> Layout {
    Layout {
        columns: serde_json::from_str(columns).unwrap(),
        unit: "s".to_owned().try_into().ok(),
        ..Layout::default()
    }
}

fn read(text: &str, columns: &str) -> Availability {
    read_availability(text, &layout(columns)).unwrap_or_else(|error| panic!("{error:?}\n{text}"))
}

/// (start, end) in tenths of a second.
fn sessions(trace: &Availability) -> Vec<Vec<(u64, u64)>> {
    let tenths = |time: u64| if time == FOREVER { time } else { time / 100_000 };
    let pair = |session: &Range<u64>| (tenths(session.start), tenths(session.end));
    trace.nodes.iter().map(|node| node.sessions.iter().map(pair).collect()).collect()
}

#[test]
fn one_trace_in_many_forms() {
    let wanted = [vec![(0, 15), (40, FOREVER)], vec![(20, 30)]];
    for (text, columns) in [
        ("9\t2\t 0 1.5 4 9\n10\t1\t 2 3\n", "{}"),
        ("A title\n10 1 2 3\n9 1 4 9\n11 0\n9 1 0 1.5\n", "{}"),
        ("node,start,end\n9,0,1.5\n10,2,3\n9,4,\n", "{}"),
        ("Churn, May\n\nEND;Node;Start;\n3;10;2;\n;;;\n9;9;4;\n1,5;9;0;\n", "{}"),
        ("id,start,duration\n9,100,1.5\n10,102,1\n9,104,NULL\n", "{}"),
        ("A title\n# Host Time State\n9 0 UP\n9 1.5 down\n10 2 1\n10 3 0.0\n9 4 join\n", "{}"),
        ("a|b|c\n0|1.5|9\n2|3|10\n4|9|9\n", r#"{"node": 3, "start": 1, "end": 2}"#),
        ("0,1.5,9\n2,3,10\n4,9,9\n", r#"{"node": 3, "start": 1, "end": 2}"#),
        ("\"Up at\",end,who\n0,1.5,9\n2,3,10\n4,9,9\n", r#"{"node": 3, "start": "up at"}"#),
        (r#"[[9, 0, 1.5], [10, 2, 3], [9, 4, null]]"#, r#"{"node": 1, "start": 2, "end": 3}"#),
        (
            r#"{"tags": ["x"], "rows": [{"id": 9, "start": 0, "end": 1.5}, {"start": 4, "ID": "9"}, {"id": 10, "start": 2, "end": 3}]}"#,
            "{}",
        ),
        (
            "{\"id\": 9, \"start\": 4}\n{\"id\": 9, \"start\": 0, \"end\": 1.5}\n{\"id\": 10, \"start\": 2, \"end\": 3}",
            "{}",
        ),
        (
            "node;from;to\n9;2023-12-31 23:59:59;2024-01-01T00:00:00,5\n10;2024-01-01 00:00:01;2024-01-01 00:00:02\n9;2024-01-01 00:00:03;\n",
            "{}",
        ),
        (
            "# event_id node_id node_name event_type event_start_time event_stop_time event_end_reason\n\
             0\t  9\t x\t 1\t 1000\t 1001.5\t NULL\n1\t  9\t x\t 0\t 1001.5\t 1004\t 7\n2\t  9\t x\t 1\t 1004\t 1009\t NULL\n\
             0\t 10\t x\t 1\t 1002\t 1003\t NULL\n",
            "{}",
        ),
    ] {
        let trace = read(text, columns);
        assert_eq!(sessions(&trace), wanted, "{text}");
        assert_eq!(trace.warnings, [""; 0], "{text}");
    }
}

#[test]
fn odd_intervals_follow_the_rules_and_are_counted() {
    let trace = read(
        "node,start,end,state\na,0,3,up\na,2,5,up\na,5,8,up\na,6,7,down\na,9,9,up\nb,0,10,down\n",
        "{}",
    );
    assert_eq!(sessions(&trace), [[(0, 60), (70, 80)]]);
    let counts: Vec<&str> = trace.warnings.iter().map(|warning| &warning[..11]).collect();
    assert_eq!(counts, ["1 empty int", "2 intervals", "1 nodes are"]);
}

#[test]
fn odd_events_follow_the_rules_in_any_order() {
    let mut rows =
        ["a,0,up", "a,1,up", "a,2,down", "a,2,up", "a,3,down", "b,4,down", "c,0,down", "c,5,up"];
    for _ in 0..2 {
        let trace = read(&format!("node,time,event\n{}", rows.join("\n")), "{}");
        assert_eq!(sessions(&trace), [[(0, 30)], [(0, 40)], [(50, FOREVER)]]);
        assert!(
            trace.warnings[0].starts_with("3 events")
                && trace.warnings[1].starts_with("1 nodes go down")
        );
        rows.reverse();
    }
}

#[test]
fn what_is_wrong_or_ambiguous_is_refused_with_its_line() {
    for (text, line, cause) in [
        ("a 1 0 5\nb 2 0 5 7\n", 2, "3 times follow"),
        ("a 1 0 5\nb 1 5 4\n", 2, "ends before it starts"),
        ("who,when\na,1\n", 1, "no header has"),
        ("node,start,start,end\na,1,2,3\n", 1, "two columns"),
        ("node,start,end\na,1,2\nb,1,5,2\n", 3, "has 4 cells"),
        ("node,start,end\na,1,2\nb,1\n", 3, "column 3 is needed"),
        ("node,start,end\na,1,2\n,1,2\n", 3, "node is missing"),
        ("node,start,end\na,,2\n", 2, "time is missing"),
        ("node\tstart\tend\na\t1,200\t2,400\n", 2, "decimals or thousands"),
        ("node,start,end\na,01/02/2024,02/02/2024\n", 2, "ISO date"),
        ("node,start,end\na,2024-02-30,2024-03-01\n", 2, "ISO date"),
        ("node,start,end\na,2024-01-01T00:00Z,2024-01-02T00:00\n", 2, "with a time zone"),
        ("node,time,state\na,1,up\na,2,asleep\n", 3, "\"asleep\" is not known"),
        (
            "[\n{\"node\": 1, \"start\": 0, \"end\": 1},\n{\"node\": 1, \"start\": \"x\"}]",
            3,
            "\"x\" is neither",
        ),
        ("[\n{\"node\": 1,}]", 2, "not valid JSON"),
    ] {
        let error = read_availability(text, &layout("{}")).unwrap_err();
        assert!(
            error.place.unwrap().0 == line && error.message.contains(cause),
            "{text}\n{error:?}"
        );
    }
    let message = |text, layout| read_availability(text, &layout).unwrap_err().message;
    assert!(message("node,start,end\na,1,2\n", Layout::default()).contains("has no unit"));
    assert!(message("node,start,end\na,0,1700000000000\n", layout("{}")).contains("100 years"));
    assert!(message("node,start,end\n", layout("{}")).contains("no rows"));
}

#[test]
fn a_column_is_read_by_name_or_number() {
    let column = |text, column| read_column(text, &serde_json::from_str(column).unwrap());
    for (text, name) in [
        ("Hosts\nname;Speed\na;10\nb;n/a\nc;2,5\nTotal;12,5\n", r#""speed""#),
        ("speed\n10\nNA\n2.5\n", "1"),
        (r#"[{"speed": 10}, {"speed": null}, {"speed": 2.5}]"#, r#""speed""#),
    ] {
        let read = column(text, name).unwrap();
        assert!(
            read.values == [2.5, 10.0] && read.warnings.last().unwrap().starts_with("1 rows"),
            "{text}"
        );
    }
    assert_eq!(column("a,b\nx,1\ny,-1\n", "2").unwrap_err().place, Some((3, 3)));
    assert!(column("a,b\nx,1\n", r#""c""#).unwrap_err().message.contains("this row has: a, b"));
}
