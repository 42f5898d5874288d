//! `peerloop show`.

use serde_json::Value;

use crate::support::Desk;

fn recorded(protocol: &str, loss: f64) -> Desk {
    let desk = Desk::with(&format!(
        r#"nodes: 24, protocol: {protocol}, network: (loss: {loss}), steps: [Lookup(count: 12), Hold(time: "2s")]"#
    ));
    desk.peerloop("run x.ron --record --out o", 0);
    desk
}

fn show(desk: &Desk, options: &str) -> String {
    desk.peerloop(format!("show o/traces/0.trace {options}").trim(), 0).out
}

fn events(desk: &Desk, options: &str) -> Vec<Value> {
    show(desk, &format!("--format jsonl {options}"))
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

#[test]
fn filters_give_exactly_the_events_that_pass_them() {
    let desk = recorded("Cone", 0.1);
    let all = events(&desk, "");
    assert_eq!(show(&desk, "").lines().count(), all.len());
    let check = |options: &str, passes: &dyn Fn(&Value) -> bool| {
        let wanted: Vec<Value> = all.iter().filter(|event| passes(event)).cloned().collect();
        assert!(!wanted.is_empty() && events(&desk, options) == wanted, "{options}");
    };
    let time = |event: &Value| event["time_us"].as_u64().unwrap();
    let (first, last) = (time(&all[200]), time(&all[400]));
    check("--node 3,7", &|event| {
        [3, 7].iter().any(|id| event["from"] == *id || event["to"] == *id)
    });
    check(&format!("--from {first}us --until {last}us"), &|event| {
        (first..=last).contains(&time(event))
    });
    check("--kind ack,timer", &|event| event["kind"] == "ack" || event["class"] == "timer");
    check("--kind lost --from 1s", &|event| event["class"] == "lost" && time(event) >= 1_000_000);
    check("--limit 5", &|event| event["event"].as_u64() < Some(5));
    assert_eq!(
        events(&desk, "--kind lost").len() as f64,
        desk.numbers("o/runs.csv", "final.messages_lost")[0]
    );
    assert!(
        desk.peerloop("show o/traces/0.trace --kind rout", 2).err.contains("did you mean `route`")
    );
    assert!(desk.peerloop("show o/traces/0.trace --causes 9999999", 2).err.contains("has only"));
    assert!(desk.peerloop("show o/traces/0.trace --lookup 99", 2).err.contains("no request 99"));
}

#[test]
fn every_message_and_timer_has_its_cause_at_its_sender() {
    let desk = recorded("Chord", 0.1);
    let all = events(&desk, "");
    for event in &all {
        let Some(cause) = event["cause"].as_u64().map(|number| &all[number as usize]) else {
            assert!(event["class"] == "start" || event["class"] == "command");
            continue;
        };
        let delay = event["time_us"].as_u64().unwrap() - cause["time_us"].as_u64().unwrap();
        assert!(cause["to"] == event["from"] && cause["class"] != "lost");
        assert!(event["class"] != "message" || (10_000..=100_000).contains(&delay));
    }
    let chain = events(&desk, &format!("--causes {} --limit 9999", all.len() - 1));
    assert!(chain[0]["cause"].is_null() && chain.last() == all.last());
    assert!(chain.windows(2).all(|pair| pair[1]["cause"] == pair[0]["event"]));
}

/// Retries are caused by timers, and must be on the path all the same.
#[test]
fn the_lookups_paths_are_all_request_traffic_once_each() {
    for protocol in ["Cone", "Chord", "Groups(min: 2, max: 4)", "Kademlia(k: 3)"] {
        let desk = recorded(protocol, 0.25);
        let mut paths = Vec::new();
        for id in 0..12 {
            let path = events(&desk, &format!("--lookup {id}"));
            assert_eq!(path[0]["class"], "command");
            paths.extend(path);
        }
        assert!(paths.iter().any(|event| event["class"] == "lost" && event["kind"] != "ack"));
        paths.sort_by_key(|event| event["event"].as_u64());
        let mut wanted = events(&desk, "");
        wanted.retain(|event| event["duty"] == "request");
        assert!(paths == wanted, "{protocol}");
    }
}

#[test]
fn the_chrome_format_and_the_diagram_have_an_arrow_for_each_message() {
    let desk = recorded("Cone", 0.1);
    let selection = "--node 3 --from 500ms --until 2s";
    let messages = events(&desk, &format!("{selection} --kind message"));
    let chrome: Value =
        serde_json::from_str(&show(&desk, &format!("{selection} --format chrome"))).unwrap();
    let ends = |end: &str| {
        let all = chrome["traceEvents"].as_array().unwrap().iter();
        Vec::from_iter(all.filter(|slice| slice["ph"] == "X" && slice[end] == true))
    };
    assert_eq!([ends("flow_out").len(), ends("flow_in").len()], [messages.len(); 2]);
    let mut arrows = std::collections::BTreeSet::new();
    for ((start, finish), message) in ends("flow_out").iter().zip(ends("flow_in")).zip(&messages) {
        assert!(start["bind_id"] == finish["bind_id"] && arrows.insert(start["bind_id"].as_str()));
        assert!(start["ts"].as_u64() < finish["ts"].as_u64() && finish["ts"] == message["time_us"]);
        assert_eq!(start["name"], format!("send {}", finish["name"].as_str().unwrap()));
    }
    let svg = show(&desk, &format!("{selection} --format svg"));
    let mut reader = quick_xml::Reader::from_str(&svg);
    while reader.read_event().unwrap() != quick_xml::events::Event::Eof {}
    assert_eq!(svg.matches("<polyline").count(), messages.len());
    serde_json::from_str::<Value>(&show(&desk, "--from 1h --format chrome")).unwrap();
}
