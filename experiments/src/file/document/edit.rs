//! Comparing, changing and laying out documents.

use super::{Shape, Value};

/// A value that is wider than this is laid out over several lines.
const WIDTH: usize = 100;

impl Value {
    /// Text that the program itself has put together.
    pub fn of(text: impl AsRef<str>) -> Self {
        Self::parse("a generated experiment", text.as_ref()).expect("it is valid RON")
    }

    /// (path, this value, the other's) wherever they differ.
    pub fn differences(&self, other: &Self) -> Vec<(String, String, String)> {
        let keys: Vec<String> = match (&self.shape, &other.shape) {
            (Shape::Record(_, a), Shape::Record(_, b)) if self.name() == other.name() => a
                .iter()
                .chain(b.iter().filter(|field| self.get(&field.name).is_none()))
                .map(|field| field.name.clone())
                .collect(),
            (Shape::List(a), Shape::List(b)) => {
                (0..a.len().max(b.len())).map(|index| index.to_string()).collect()
            }
            _ if self.to_string() == other.to_string() => return Vec::new(),
            _ => return vec![(String::new(), self.to_string(), other.to_string())],
        };
        let within = |key: String| match [self.get(&key), other.get(&key)] {
            [Some(a), Some(b)] => {
                let longer =
                    |(path, a, b)| (format!("{key}.{path}").trim_end_matches('.').into(), a, b);
                a.differences(b).into_iter().map(longer).collect()
            }
            sides => {
                let [a, b] = sides.map(|side| side.map_or("not given".into(), Self::to_string));
                vec![(key, a, b)]
            }
        };
        keys.into_iter().flat_map(within).collect()
    }

    /// A copy with `text` at `path`.
    pub fn with(&self, path: &str, text: impl ToString) -> Self {
        let (mut copy, new) = (self.clone(), Self::of(text.to_string()));
        let origin = new.origin.clone();
        copy.set(path, new, &origin).expect("the path leads into records and lists");
        copy
    }

    /// A copy without the field or element at `path`, if there is one.
    pub fn without(&self, path: &str) -> Self {
        let (mut copy, (parent, last)) =
            (self.clone(), path.rsplit_once('.').unwrap_or(("", path)));
        copy.visit(&mut |at, value| match &mut value.shape {
            Shape::List(items) if at == parent => {
                _ = last
                    .parse()
                    .ok()
                    .filter(|&index| index < items.len())
                    .map(|index| items.remove(index))
            }
            _ if at == parent => _ = value.take(last),
            _ => {}
        });
        copy
    }

    /// With these fields first.
    pub fn in_order(mut self, names: &[&str]) -> Self {
        if let Shape::Record(_, fields) = &mut self.shape {
            fields.sort_by_key(|field| {
                names.iter().position(|name| *name == field.name).unwrap_or(names.len())
            });
        }
        self
    }

    /// A list's elements.
    pub fn items(&self) -> &[Self] {
        if let Shape::List(items) = &self.shape { items } else { &[] }
    }

    /// Shows `act` this value and all within it, each with its path.
    pub fn visit(&mut self, act: &mut dyn FnMut(&str, &mut Self)) {
        self.visit_at("", act);
    }

    fn visit_at(&mut self, path: &str, act: &mut dyn FnMut(&str, &mut Self)) {
        act(path, self);
        let mut enter = |key: &str, value: &mut Self| {
            value.visit_at(format!("{path}.{key}").trim_start_matches('.'), act)
        };
        match &mut self.shape {
            Shape::Record(_, fields) => {
                fields.iter_mut().for_each(|field| enter(&field.name, &mut field.value))
            }
            Shape::List(items) | Shape::Tuple(_, items) => items
                .iter_mut()
                .enumerate()
                .for_each(|(index, item)| enter(&index.to_string(), item)),
            _ => {}
        }
    }

    /// RON as a person would lay it out.
    pub fn pretty(&self) -> String {
        self.laid_out(0, WIDTH)
    }

    fn laid_out(&self, depth: usize, used: usize) -> String {
        let (flat, indent) = (self.to_string(), "    ".repeat(depth + 1));
        let line = |lead: String, value: &Self| {
            format!("{indent}{lead}{},\n", value.laid_out(depth + 1, indent.len() + lead.len() + 1))
        };
        match &self.shape {
            _ if used + flat.len() <= WIDTH => flat,
            Shape::Record(_, fields) => {
                let lines: String = fields
                    .iter()
                    .map(|field| line(format!("{}: ", field.name), &field.value))
                    .collect();
                format!("{}(\n{lines}{})", self.name().unwrap_or_default(), &indent[4..])
            }
            Shape::List(items) => format!(
                "[\n{}{}]",
                items.iter().map(|item| line(String::new(), item)).collect::<String>(),
                &indent[4..]
            ),
            _ => flat,
        }
    }
}
