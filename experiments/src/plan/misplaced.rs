//! Finding where a field belongs that is unknown where it stands.

use super::Plan;
use crate::file::DataFiles;
use crate::file::document::{Shape, Value};
use crate::problem::Problem;
use crate::registry::Registry;

/// Besides the experiment itself and its steps.
const PLACES: [&str; 7] =
    ["network", "protocol", "model", "placement", "clocks", "network.bandwidth", "network.latency"];

/// `problem`, with the path at which its field makes a valid experiment, if there is one. Trying
/// needs no second list of all fields, and so knows those of other crates' protocols too.
pub(super) fn relocate(
    problem: Problem,
    document: &Value,
    data_files: &DataFiles,
    registry: &Registry,
) -> Problem {
    let Some((name, origin)) = problem.unknown_field() else { return problem };
    let (mut rest, mut taken) = (document.clone(), None);
    rest.visit(&mut |_, value| {
        let Shape::Record(_, fields) = &value.shape else { return };
        if fields.iter().any(|field| field.name == name && field.origin.bytes == origin.bytes) {
            taken = value.take(name);
        }
    });
    let Some(value) = taken else { return problem };
    let steps = document.get("steps").map(Value::element_names).unwrap_or_default();
    let places = PLACES
        .map(String::from)
        .into_iter()
        .chain(steps.iter().map(|step| format!("steps.{step}")));
    let mut paths =
        [name.to_owned()].into_iter().chain(places.map(|place| format!("{place}.{name}")));
    let fits = |path: &String| {
        let mut moved = rest.clone();
        moved.set(path, value.clone(), origin).is_ok()
            && Plan::assemble(&moved, &mut data_files.clone(), registry).is_ok()
    };
    match paths.find(fits) {
        Some(path) => {
            let place = match path.rsplit_once('.') {
                Some((place, _)) => format!("in `{place}`, as `{path}`"),
                None => "at the top of the experiment".into(),
            };
            let message = format!("unknown field `{name}` here; it belongs {place}");
            problem.with_message(message)
        }
        None => problem,
    }
}
