//! One frame of a small overlay: cones, a ring or a prefix tree, with its wrong links marked.

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;

use peerloop_core::NodeId;
use peerloop_protocols::Picture;

use crate::report::svg::{self, Spot, Svg};
use crate::run::{Frame, NodeView, View};

const WIDTH: f64 = 900.0;
const HEIGHT: f64 = 440.0;
const MARGIN: f64 = 20.0;
/// Where the nodes stand, in the two pictures that have a line of them.
const GROUND: f64 = 270.0;
const CENTRE: Spot = (WIDTH / 2.0, HEIGHT / 2.0);
const RADIUS: f64 = 180.0;

type Places = BTreeMap<NodeId, Spot>;

/// Neighbouring ids get far-apart hues, and none is the red of a fault.
fn colour(id: NodeId) -> String {
    format!("hsl({},60%,45%)", 35 + u64::from(id.0) * 107 % 280)
}

fn along(share: f64) -> f64 {
    MARGIN + share * (WIDTH - 2.0 * MARGIN)
}

fn around(share: f64, radius: f64) -> Spot {
    (CENTRE.0 + radius * libm::sin(TAU * share), CENTRE.1 - radius * libm::cos(TAU * share))
}

pub(super) fn draw(kind: Picture, frame: &Frame) -> String {
    let (mut picture, view) = (Svg::new(WIDTH, HEIGHT), &frame.view);
    let is_round = !matches!(kind, Picture::Line { .. } | Picture::Prefixes);
    let on_band = |share: f64, offset: f64| {
        if is_round {
            around(share, RADIUS + 12.0 + offset)
        } else {
            (along(share), GROUND - 14.0 - offset)
        }
    };
    let places: Places = match kind {
        Picture::Prefixes => tree(&mut picture, view),
        Picture::Line { is_straight } => cones(&mut picture, view, is_straight),
        _ => view.nodes.iter().map(|node| (node.id, around(node.position, RADIUS))).collect(),
    };
    let ends = view.owners.iter().skip(1).map(|(start, _)| *start).chain([1.0]);
    for (&(start, owner), end) in view.owners.iter().zip(ends) {
        let steps = if is_round { 1 + (64.0 * (end - start)) as u32 } else { 1 };
        let band =
            Vec::from_iter((0..=steps).map(|step| {
                on_band(start + (end - start) * f64::from(step) / f64::from(steps), 0.0)
            }));
        picture.path(
            &band,
            &format!(
                r#"fill="none" stroke-width="6" stroke="{}""#,
                owner.map_or(svg::FAINT.into(), colour)
            ),
        );
    }
    for (is_placed, paint) in [(true, "#555555"), (false, svg::WRONG)] {
        let ticks = view
            .items
            .iter()
            .filter(|item| item.2 == is_placed)
            .map(|&(point, ..)| segment(on_band(point, 4.0), on_band(point, 10.0)));
        picture
            .shape(&String::from_iter(BTreeSet::from_iter(ticks)), &format!(r#"stroke="{paint}""#));
    }
    links(&mut picture, view, &places, is_round);
    messages(&mut picture, frame, &places, is_round);
    for (place, node) in view.nodes.iter().enumerate() {
        let (spot, fault) = (places[&node.id], node.fault.as_deref().unwrap_or_default());
        picture.with_state(&state(view, node, frame.variables.get(place)), |picture| {
            picture.titled(&format!("node {} {fault}", node.id), |picture| {
                picture.dot(
                    spot,
                    6.5,
                    if node.fault.is_some() { svg::WRONG } else { "transparent" },
                );
                picture.dot(spot, 4.0, &colour(node.id));
            })
        });
    }
    // A label that would cover another is left to the mouse.
    let mut taken: Vec<Spot> = Vec::new();
    for node in &view.nodes {
        let (x, y) = if is_round {
            around(node.position, RADIUS + 31.0)
        } else {
            (places[&node.id].0, GROUND + 15.0)
        };
        if (is_round || places[&node.id].1 == GROUND)
            && taken.iter().all(|other| (other.0 - x).abs() > 13.0 || (other.1 - y).abs() > 10.0)
        {
            picture.text(
                (x, y + 3.5),
                &node.id.to_string(),
                "middle",
                &format!(r#"font-size="10" {}"#, svg::HALO),
            );
            taken.push((x, y));
        }
    }
    picture.finish()
}

fn segment(from: Spot, to: Spot) -> String {
    format!("M{:.1} {:.1}L{:.1} {:.1}", from.0, from.1, to.0, to.1)
}

fn state(view: &View, node: &NodeView, variables: Option<&String>) -> String {
    let ids = |ids: &[NodeId]| Vec::from_iter(ids.iter().map(NodeId::to_string)).join(", ");
    let items = view.items.iter().filter(|item| item.1 == node.id).count();
    let rows = [
        ("not legal", node.fault.clone().unwrap_or_default()),
        ("bits", node.bits.clone().unwrap_or_default()),
        ("right links", ids(&node.right)),
        ("wrong links", ids(&node.wrong)),
        ("missing links", ids(&node.missing)),
        ("items in the picture", if items > 0 { items.to_string() } else { String::new() }),
        ("variables", variables.cloned().unwrap_or_default()),
    ];
    let rows =
        rows.iter().filter(|row| !row.1.is_empty()).map(|(name, text)| format!("\n{name}: {text}"));
    let NodeView { id, position, capacity, .. } = node;
    format!("node {id} at {position:.4}, with capacity {capacity:.3}{}", String::from_iter(rows))
}

/// The control point of the curve between two nodes.
fn bend((x1, y1): Spot, (x2, y2): Spot, is_round: bool) -> Spot {
    let (middle, reach) = (((x1 + x2) / 2.0, (y1 + y2) / 2.0), libm::hypot(x2 - x1, y2 - y1));
    let pull = (0.08 + reach / RADIUS / 3.0).min(1.0);
    match is_round {
        true => (middle.0 + pull * (CENTRE.0 - middle.0), middle.1 + pull * (CENTRE.1 - middle.1)),
        false => (middle.0, GROUND + 11.0 * libm::sqrt(reach)),
    }
}

/// An arrowhead for each channel that has messages, on the curve that a link would take.
fn messages(picture: &mut Svg, frame: &Frame, places: &Places, is_round: bool) {
    let mut channels = BTreeMap::<_, Vec<&str>>::new();
    for (from, to, kind) in &frame.in_flight {
        channels.entry((from, to)).or_default().push(kind);
    }
    for ((from, to), kinds) in channels {
        let Some((&start, &end)) = places.get(from).zip(places.get(to)) else { continue };
        let bend = bend(start, end, is_round);
        let at = |t: f64| {
            let mix = |a: f64, b: f64, c: f64| {
                (1.0 - t) * (1.0 - t) * a + 2.0 * t * (1.0 - t) * b + t * t * c
            };
            (mix(start.0, bend.0, end.0), mix(start.1, bend.1, end.1))
        };
        picture.titled(&format!("{from} to {to}: {}", kinds.join(", ")), |picture| {
            picture.arrow(at(0.6), at(0.66), &colour(*from), r#"class="message""#)
        });
    }
}

/// Each sort of link is one path, with a curve for each pair of nodes.
fn links(picture: &mut Svg, view: &View, places: &Places, is_round: bool) {
    type Sort = (fn(&NodeView) -> &[NodeId], &'static str);
    let sorts: [Sort; 3] = [
        (|node| &node.right, r##"class="right" stroke="#8899aa" stroke-opacity="0.45""##),
        (
            |node| &node.missing,
            r##"class="missing" stroke="#e69f00" stroke-opacity="0.7" stroke-dasharray="3 3""##,
        ),
        (|node| &node.wrong, r##"class="wrong" stroke="#d5200a" stroke-width="1.4""##),
    ];
    for (of, paint) in sorts {
        let pairs = view.nodes.iter().flat_map(|node| {
            of(node).iter().map(|&other| (node.id.min(other), node.id.max(other)))
        });
        let curve = |(a, b)| match (places.get(&a), places.get(&b)) {
            (Some(&(x1, y1)), Some(&(x2, y2))) => {
                let bend = bend((x1, y1), (x2, y2), is_round);
                format!("M{x1:.0} {y1:.0}Q{:.0} {:.0} {x2:.0} {y2:.0}", bend.0, bend.1)
            }
            // A link to a node that has departed ends in the void.
            (Some(&(x, y)), None) | (None, Some(&(x, y))) if is_round => {
                segment((x, y), (x + (CENTRE.0 - x) / 6.0, y + (CENTRE.1 - y) / 6.0))
            }
            (Some(&(x, y)), None) | (None, Some(&(x, y))) => segment((x, y), (x, y + 45.0)),
            (None, None) => String::new(),
        };
        picture.shape(
            &String::from_iter(BTreeSet::from_iter(pairs).into_iter().map(curve)),
            &format!(r#"fill="none" {paint}"#),
        );
    }
}

/// The scale shows the highest point at which some cone is the lowest, with room above it.
fn cones(picture: &mut Svg, view: &View, is_straight: bool) -> Places {
    let rise =
        |node: &NodeView, point: f64| match (is_straight, (point - node.position).abs().min(0.999))
        {
            (true, distance) => distance / node.capacity,
            (_, distance) => -libm::log1p(-distance) / node.capacity,
        };
    let lowest =
        |point| view.nodes.iter().map(|node| rise(node, point)).fold(f64::INFINITY, f64::min);
    let top = 1.6 * (0..=400).map(|step| lowest(f64::from(step) / 400.0)).fold(0.0, f64::max);
    for node in &view.nodes {
        let reach =
            if is_straight { top * node.capacity } else { -libm::expm1(-top * node.capacity) };
        let points =
            (-5..=5).map(|step| (node.position + reach * f64::from(step) / 5.0).clamp(0.0, 1.0));
        let outline = Vec::from_iter(points.map(|point| {
            (along(point), GROUND - 26.0 - (GROUND - 36.0) * rise(node, point) / top)
        }));
        picture.path(&outline, &format!(r#"fill="none" stroke="{}""#, colour(node.id)));
    }
    view.nodes.iter().map(|node| (node.id, (along(node.position), GROUND))).collect()
}

/// Each leaf stands over its part of the key space, with its holders side by side.
fn tree(picture: &mut Svg, view: &View) -> Places {
    let mut leaves = BTreeMap::<Option<&str>, Vec<NodeId>>::new();
    view.nodes
        .iter()
        .for_each(|node| leaves.entry(node.bits.as_deref()).or_default().push(node.id));
    let depth = leaves.keys().flatten().map(|bits| bits.len()).max().unwrap_or(0).max(1);
    let range = |bits: &str| {
        bits.bytes().fold((0.0, 1.0), |(start, size), bit| {
            (start + f64::from(bit == b'1') * size / 2.0, size / 2.0)
        })
    };
    let spot = |bits: &str| {
        (
            along(range(bits).0 + range(bits).1 / 2.0),
            40.0 + (GROUND - 90.0) * bits.len() as f64 / depth as f64,
        )
    };
    let inner = BTreeSet::from_iter(
        leaves
            .keys()
            .flatten()
            .flat_map(|bits| (1..=bits.len()).filter_map(|length| bits.get(..length))),
    );
    let branches = inner
        .iter()
        .filter_map(|bits| Some(segment(spot(bits.get(..bits.len() - 1)?), spot(bits))));
    picture.shape(&String::from_iter(branches), r##"stroke="#555555""##);
    let mut places = Places::new();
    for (bits, holders) in leaves {
        // Nodes without a prefix wait in a corner.
        let ((start, size), y) =
            bits.map_or(((0.0, 0.015 * holders.len() as f64), 14.0), |bits| (range(bits), GROUND));
        if let Some(bits) = bits {
            picture.line(spot(bits), (spot(bits).0, GROUND - 26.0), svg::FAINT, "");
            picture.titled(&format!("prefix {bits}"), |picture| {
                picture.dot(spot(bits), 3.0, "#555555")
            });
        }
        let share = |index: usize| start + size * (index as f64 + 0.5) / holders.len() as f64;
        places
            .extend(holders.iter().enumerate().map(|(index, &id)| (id, (along(share(index)), y))));
    }
    places
}
