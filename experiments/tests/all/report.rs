//! `report.html`, its figures, and the page of claims.

use quick_xml::events::Event;

use crate::support::{Desk, every, experiments_in, quick_or};

const HOSTILE: &str = "</title><script>document.title='run'</script><img src=//x>";

fn reported() -> Desk {
    let desk = Desk::with(&format!(
        r#"name: "{HOSTILE}", runs: 3, capacity: Uniform(min: 1, max: 9),
        steps: [Insert(items: 40), Crash(count: 2), Join(count: 2), Converge(within: "5m"), Lookup(count: 60)],
        sweep: {{"nodes": [12, 24], "protocol": [Cone, Chord, Groups(min: 2, max: 5)]}},
        derive: {{"guess": "log2(nodes)"}},
        figures: [(name: "{HOSTILE}", x: "nodes", y: "lookup.hops_mean", theory: "derived.guess", y_label: "{HOSTILE}"),
            (name: "cost", x: "final.messages", y: "converge.time_s"), (name: "both", x: "time_s", y: ["joins", "departures"])]"#
    ));
    desk.peerloop("run x.ron --out o", 0);
    desk
}

fn figure(desk: &Desk, name: &str) -> String {
    let figures = desk.contents("o/figures");
    String::from_utf8(
        figures
            .into_iter()
            .find(|(file, _)| file[3..].starts_with(name) && file.ends_with(".svg"))
            .expect(name)
            .1,
    )
    .unwrap()
}

#[test]
fn the_report_stands_alone_and_labels_stay_text() {
    let desk = reported();
    let page = desk.text("o/report.html");
    assert!(
        ["<script", "<img", "<link", "url(", "NaN", "inf,"].iter().all(|part| !page.contains(part))
    );
    assert!(page.contains("&lt;script&gt;"));
    for (name, bytes) in
        desk.contents("o/figures").into_iter().filter(|file| file.0.ends_with(".svg"))
    {
        assert!(
            desk.text(&format!("o/figures/{}", name.replace(".svg", ".csv"))).lines().count() > 1
        );
        let svg = String::from_utf8(bytes).unwrap();
        let mut reader = quick_xml::Reader::from_str(&svg);
        while reader.read_event().expect(&name) != Event::Eof {}
        assert!(page.contains(&svg) && page.contains(&name));
    }
    for name in [
        "cost",
        "both",
        "converge-periods",
        "convergence",
        "repair-traffic",
        "distribution-of-final-load",
        "distribution-of-lookup-latency",
        "messages-by-kind",
    ] {
        assert!(figure(&desk, name).contains("<text"));
    }
    assert!(
        figure(&desk, "lookup-hops-mean")
            .contains("theory, log2(max(final.nodes / 8, 1)) / 2 + 2 - 1/8")
    );
}

#[test]
fn a_figure_has_the_means_and_the_distributions_have_every_value() {
    let desk = reported();
    let (svg, hops) =
        (figure(&desk, "lookup-hops-mean"), desk.numbers("o/runs.csv", "lookup.hops_mean"));
    let marks = svg
        .split("<title>Chord ")
        .skip(1)
        .map(|rest| rest.split('<').next().unwrap().split(", ").last().unwrap());
    let marks: Vec<f64> = marks.map(|mean| mean.parse().unwrap()).collect();
    let means = [3, 12].map(|first| hops[first..first + 3].iter().sum::<f64>() / 3.0);
    assert!(
        marks.len() == 2 && marks.iter().zip(means).all(|(mark, mean)| (mark - mean).abs() < 1e-3)
    );

    let [runs, values, counts] =
        ["run", "value", "count"].map(|column| desk.numbers("o/distributions.csv", column));
    let names = desk.column("o/distributions.csv", "of");
    let sums = |name: &str| {
        (0..runs.len())
            .filter(|&i| runs[i] == 0.0 && names[i] == name)
            .fold((0.0, 0.0), |(n, sum), i| (n + counts[i], sum + counts[i] * values[i]))
    };
    assert_eq!(sums("lookup.hops").1 / sums("lookup.hops").0, hops[0]);
    assert_eq!(sums("final.load"), (12.0, desk.numbers("o/runs.csv", "final.items")[0]));
    // Without loss, nearly every hop is one transmission.
    assert!((sums("lookup.attempts").1 / sums("lookup.hops").1 - 1.0).abs() < 0.03);
}

#[test]
fn the_picture_marks_links_until_the_overlay_is_legal() {
    let page = reported().text("o/report.html");
    let animations: Vec<&str> = page.split("class=\"animation\"").skip(1).collect();
    assert_eq!(animations.len(), 6);
    for animation in animations {
        let frames: Vec<&str> =
            animation.split("</figure>").next().unwrap().split("class=\"frame\"").skip(1).collect();
        let has_marks =
            |frame: &str| frame.contains("class=\"wrong\"") || frame.contains("class=\"missing\"");
        let is_illegal = |frame: &str| frame.contains(">not legal<");
        assert!(frames.iter().all(|frame| is_illegal(frame) || !has_marks(frame)));
        assert!(frames.iter().any(|frame| frame.contains("class=\"message\"")));
        assert!(
            frames.iter().any(|frame| frame.contains("class=\"wrong\""))
                && !frames[frames.len() - 1].contains("not legal")
        );
    }
}

/// The path of a figure's data.
fn data(desk: &Desk, name: &str) -> String {
    let mut files = desk.contents("o/figures").into_iter().map(|file| file.0);
    format!("o/figures/{}", files.find(|file| file[3..] == format!("{name}.csv")).expect(name))
}

#[test]
fn runs_that_fail_show_in_every_figure() {
    let desk = Desk::with(
        r#"runs: 12, nodes: 30, protocol: Cone(variant: Paper), start: Line, steps: [Converge(within: "30s")], sweep: {"network.loss": [0, 0.05, 0.9]}"#,
    );
    desk.peerloop("run x.ron --out o", 0);
    let page = desk.text("o/report.html");
    assert!(
        ["A hollow mark", "A cross above", "Runs that did not converge"]
            .iter()
            .all(|part| page.contains(part))
    );
    let last_of = |name: &str, loss: f64| {
        let file = data(&desk, name);
        let row =
            desk.numbers(&file, "network.loss").iter().rposition(|&other| other == loss).unwrap();
        desk.numbers(&file, "y")[row]
    };
    let converged = desk.numbers("o/runs.csv", "converge.ok");
    for (point, loss) in [0.0, 0.05, 0.9].into_iter().enumerate() {
        let share = converged[12 * point..][..12].iter().sum::<f64>() / 12.0;
        assert_eq!(last_of("converged-in-converge", loss), share);
        assert_eq!(last_of("convergence", loss) == 0.0, share > 0.5);
    }
    let [low, high] = ["y_low", "y_high"].map(|end| desk.numbers(&data(&desk, "converge-ok"), end));
    assert!(low.iter().zip(&high).all(|(low, high)| 0.0 <= *low && low < high && *high <= 1.0));
}

#[test]
fn a_curve_is_the_median_of_the_runs_with_its_faults_shaded() {
    let desk = Desk::with(
        r#"runs: 3, nodes: 20, protocol: Chord, figures: [(name: "f", x: "time_s", y: "illegal_nodes", y_max: 3)],
        steps: [Hold(time: "5s"), Crash(count: 2), Pause(name: "nap", count: 3, time: "20s")]"#,
    );
    desk.peerloop("run x.ron --out o", 0);
    let at = |file: &str, [time, value]: [&str; 2]| {
        let rows = desk.numbers(file, time).into_iter().zip(desk.numbers(file, value));
        Vec::from_iter(rows.filter(|row| row.0 == 20.0).map(|row| row.1))
    };
    let mut runs = at("o/series.csv", ["time_s", "illegal_nodes"]);
    runs.sort_by(f64::total_cmp);
    assert_eq!(at(&data(&desk, "f"), ["x", "y"]), [runs[1]]);
    let svg = figure(&desk, "f.");
    assert!(["hold", "crash", "nap"].iter().all(|step| svg.contains(&format!(">{step}</text>"))));
    assert!(svg.contains(">3</text>") && !svg.contains(">4</text>"));
    assert!(desk.text("o/report.html").contains("beyond the limits"));
    assert!(
        desk.peerloop(
            "check x.ron --set figures=[(name:\"f\",x:\"time_s\",y:\"nodes\",y_min:2,y_max:1)]",
            2
        )
        .err
        .contains("below `y_max`")
    );
}

#[test]
fn the_report_opens_with_the_files_own_metric_and_folds_the_rest() {
    let desk = Desk::with(
        r#"runs: 3, nodes: 20, protocol: Chord, sweep: {"placement.replicas": [0, 1, 2]},
        steps: [Insert(items: 60), Crash(count: 4), Converge(within: "5m"), Lookup(count: 30)],
        derive: {"kept": "final.items / 60"}"#,
    );
    desk.peerloop("run x.ron --out o", 0);
    let page = desk.text("o/report.html");
    let (open, folded) = page.split_once("<details class=\"part\">").unwrap();
    assert!(open.contains("Every run converged") && open.contains("figures/01-derived-kept.svg"));
    assert!(open.matches("<figure").count() == 1 && folded.matches("<figure").count() > 10);
    assert!(open.contains(">replicas</text>") && !open.contains(r#""middle" >0.5</text>"#));
}

#[test]
fn claims_are_judged_by_the_runs_and_not_by_the_file() {
    let desk = Desk::with(
        r#"runs: 2, protocol: Chord, steps: [], sweep: {"nodes": [3, 5]}, full: {"sweep": {"nodes": [5, 9]}}, derive: {"twice": "2 * final.nodes"},
        expect: [(claim: "a | b", paper: "10", metric: "derived.twice", at_most: 10),
            (claim: "five", metric: "final.nodes", at_most: 4, at: {"nodes": 5}, fails: "it is not")]"#,
    );
    let page = desk.peerloop("claims x.ron", 0).out;
    assert!(
        page.contains("| a \\| b | 10 | nodes = 3: 6<br>nodes = 5: 10 | every run ≤ 10 | yes |"),
        "{page}"
    );
    assert!(page.contains("| **no** |") && page.contains("(nodes = 5, seed 1): it is not"));
    let full = desk.peerloop("claims x.ron --full --out kept", 1).out;
    assert!(full.contains("0 hold and 2 do not") && full.contains("## Not as expected"));
    assert!(desk.peerloop("run x.ron --set expect.1.at_most=5", 1).out.contains("FAILED to fail"));
}

#[test]
fn the_papers_claims_come_out_as_their_files_say() {
    let (desk, mut firsts) = (Desk::with(""), experiments_in("papers"));
    // Files are named after their paper.
    firsts.dedup_by_key(|path| {
        path.file_name().unwrap().to_str().unwrap().split('-').next().map(String::from)
    });
    let paths = quick_or(firsts, vec![concat!(env!("CARGO_MANIFEST_DIR"), "/papers").into()]);
    let page = Desk::expect(desk.command("claims").args(paths), 0).out;
    assert_eq!(page.matches("\n## ").count(), 5);
    assert_eq!(page.matches("| **no**").count(), page.matches("**Counterexample**").count());
}

#[test]
fn the_ledger_comes_out_as_its_files_say() {
    let (desk, files) = (Desk::with(""), Vec::from_iter(every(4, experiments_in("validation"))));
    let page = Desk::expect(desk.command("claims --title Ledger").args(&files), 0).out;
    assert!(page.starts_with("# Ledger\n") && page.contains("| yes"));
    let has_omissions = files.iter().any(|file| file.ends_with("ipfs.ron"));
    assert_eq!(page.contains("**no**: something that peerloop leaves out"), has_omissions);
}

/// Equal arcs make the mean load exact: items over peers.
const PAIRS: &str = r#"runs: 2, model: Bins(space: EqualArcs), derive: {"mean": "model.items / model.peers"},
    sweep: {"model.items": [100, 300], "model.peers": [1, 4]}"#;

#[test]
fn a_sweep_point_is_compared_with_its_own_twin() {
    let desk = Desk::with(&format!(
        r#"{PAIRS}, expect: [
        (claim: "a", metric: "derived.mean", stat: Mean, over: {{"model.peers": 1}}, at_least: 0.25, at_most: 0.25),
        (claim: "b", metric: "derived.mean", stat: Max, minus: {{"model.items": 100}}, at_most: 60, because: Chance, fails: "c",
            at: {{"model.peers": 1}})]"#
    ));
    let page = desk.peerloop("claims x.ron", 0).out;
    assert!(
        page.contains("items = 100, peers = 4: 0.25<br>items = 300, peers = 4: 0.25"),
        "{page}"
    );
    assert!(
        page.contains("peers = 1: 200") && page.contains("| Because of chance | 1 |"),
        "{page}"
    );
    desk.peerloop("run x.ron --no-files --set model.peers=4 --set model.items=300", 0);
}

#[test]
fn a_comparison_needs_a_point_of_the_sweep_and_a_statistic() {
    for (fields, words) in [
        (r#"stat: Mean, over: {"model.peers": 2}"#, "no such point"),
        (r#"stat: Mean, over: {"model.peer": 1}"#, "model.peers"),
        (r#"over: {"model.peers": 1}"#, "needs a `stat`"),
        (r#"stat: Mean, over: {"model.peers": 1}, minus: {"model.peers": 1}"#, "not both"),
    ] {
        let desk = Desk::with(&format!(
            r#"{PAIRS}, expect: [(metric: "derived.mean", at_most: 1, {fields})]"#
        ));
        let error = desk.peerloop("check x.ron", 2).err;
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn a_frontier_has_only_the_points_that_no_cheaper_one_beats() {
    let desk = Desk::with(&format!(
        r#"{PAIRS}, figures: [(name: "best", x: "derived.items", y: "derived.mean", frontier: Higher)]"#
    ).replace(r#"derive: {"#, r#"derive: {"items": "model.items + model.peers", "#));
    desk.peerloop("run x.ron --out out", 0);
    let name = desk
        .contents("out/figures")
        .into_iter()
        .find(|file| file.0.ends_with("best.csv"))
        .unwrap()
        .0;
    let name = format!("out/figures/{}", name.rsplit('/').next().unwrap());
    assert_eq!(desk.numbers(&name, "x"), [101.0, 301.0]);
    assert_eq!(desk.numbers(&name, "y"), [100.0, 300.0]);
}

/// Moves every slider to its end, and lists the texts that leave their figure.
const PROBE: &str = r#"<script>
    const faults = [];
    for (const part of document.querySelectorAll('.part')) part.open = true;
    for (const slider of document.querySelectorAll('input')) {
        slider.value = slider.max;
        slider.dispatchEvent(new Event('input'));
        const frames = [...slider.parentNode.querySelectorAll('.frame')];
        if (frames.filter(frame => frame.offsetHeight).length != 1 || !frames.at(-1).offsetHeight) faults.push('slider');
    }
    for (const animation of document.querySelectorAll('.animation')) {
        animation.querySelector('.frame:not([hidden]) [data-state] circle').dispatchEvent(new Event('click', {bubbles: true}));
        if (!animation.querySelector('pre').textContent.includes('right links')) faults.push('click');
    }
    for (const text of document.querySelectorAll('svg text')) {
        const [inner, outer] = [text, text.ownerSVGElement].map(element => element.getBoundingClientRect());
        if (inner.left < outer.left - 1 || inner.right > outer.right + 1 || inner.top < outer.top - 1 || inner.bottom > outer.bottom + 1) faults.push(text.textContent);
    }
    if (document.title == 'run' || performance.getEntriesByType('resource').length) faults.push('a label is not text');
    document.body.textContent = `sliders ${document.querySelectorAll('input').length}, faults [${faults}]`;
</script>"#;

#[test]
#[ignore = "it needs chromium on the PATH"]
fn the_report_works_in_a_browser() {
    let desk = reported();
    desk.write("probed.html", desk.text("o/report.html").replace("</body>", PROBE));
    let mut browser = std::process::Command::new("chromium");
    browser.args("--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --dump-dom".split(' '));
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::uid(&desk.path("").metadata().unwrap()) == 0 {
        browser.arg("--no-sandbox");
    }
    browser
        .arg(format!("--user-data-dir={}", desk.path("profile").display()))
        .arg(desk.path("probed.html"));
    let page = Desk::expect(&mut browser, 0).out;
    assert!(page.contains("sliders 6, faults []"), "{}", &page[page.find("<body").unwrap_or(0)..]);
}
