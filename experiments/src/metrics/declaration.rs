//! All that is known of a metric, in one place.

use std::ops::RangeInclusive;

use peerloop_core::Duration;
pub(crate) use peerloop_protocols::Unit;

/// A metric as a protocol, model or step gives it: (name, meaning).
pub(crate) type Authored = (&'static str, &'static str);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Metric {
    /// Without its step.
    pub name: &'static str,
    pub meaning: &'static str,
    pub unit: Unit,
    least: f64,
    /// It is a share of which more is better. Of all others, less is.
    pub is_success: bool,
    /// peerloop relies on it, so no author's metric may take its place. A new one never is.
    pub is_kept: bool,
    /// For an axis, if the name does not give good ones.
    words: &'static str,
}

/// (ending of a name, words before the rest, words after it), tried in turn.
const ENDINGS: [(&str, &str, &str); 13] = [
    ("_per_node_s", "", " per node and second"),
    ("_per_s", "", " per second"),
    ("_s", "", " (s)"),
    ("_per_event", "", " per join or departure"),
    ("_mean", "mean ", ""),
    ("_min", "least ", ""),
    ("_max", "greatest ", ""),
    ("_p1", "1st percentile of ", ""),
    ("_p50", "median ", ""),
    ("_p90", "90th percentile of ", ""),
    ("_p95", "95th percentile of ", ""),
    ("_p99", "99th percentile of ", ""),
    ("_sd", "standard deviation of ", ""),
];

impl Metric {
    pub const fn new(name: &'static str, meaning: &'static str, unit: Unit) -> Self {
        let least = if matches!(unit, Unit::Unknown) { f64::NEG_INFINITY } else { 0.0 };
        let meaning = meaning.trim_ascii();
        Self { name, meaning, unit, least, is_success: false, is_kept: false, words: "" }
    }

    /// That of an author or a file, with the full name `full`. The usual names of a share of
    /// successes say what it is, since `test` must not take more of them for worse.
    pub fn authored(full: &str, meaning: &'static str, unit: Unit) -> Self {
        let (step, name) = full.split_once('.').unwrap_or_default();
        let usual = match name {
            "ok" | "legal" => Unit::YesOrNo,
            "success" | "legal_share" | "availability" => Unit::Share,
            _ if step == "final" || step == "derived" => Unit::Unknown,
            "coverage" | "complete" | "largest_component" => Unit::Share,
            _ => Unit::Unknown,
        };
        let unit = if unit == Unit::Unknown && step != "derived" { usual } else { unit };
        Self { is_success: usual != Unit::Unknown, ..Self::new("", meaning, unit) }
    }

    pub const fn at_least(self, least: f64) -> Self {
        Self { least, ..self }
    }

    pub const fn success(self) -> Self {
        Self { is_success: true, ..self }
    }

    pub const fn kept(self) -> Self {
        Self { is_kept: true, ..self }
    }

    pub const fn words(self, words: &'static str) -> Self {
        Self { words, ..self }
    }

    pub fn range(&self) -> RangeInclusive<f64> {
        self.least..=if self.unit.is_share() { 1.0 } else { f64::INFINITY }
    }

    /// As in "median latency (s)" for the full name `lookup.latency_p50_s`.
    pub fn in_words(&self, full: &str) -> String {
        if !self.words.is_empty() {
            return self.words.into();
        }
        let mut name = full.split_once('.').map_or(full, |parts| parts.1);
        let (mut before, mut after) = (String::new(), String::new());
        for (ending, first, last) in ENDINGS {
            if let Some(rest) = name.strip_suffix(ending) {
                (name, before, after) = (rest, before + first, format!("{last}{after}"));
            }
        }
        format!("{before}{}{after}", name.replace('_', " "))
    }
}

/// What a metric's value may be given as.
pub(crate) trait Number {
    fn get(self) -> Option<f64>;
}

macro_rules! numbers {
    ($($type:ty: $get:expr),*) => {
        $(impl Number for $type {
            fn get(self) -> Option<f64> {
                Some($get(self))
            }
        })*
    };
}

numbers!(f64: f64::from, bool: f64::from, u32: f64::from, Duration: Duration::as_secs_f64);
numbers!(u64: |n| n as f64, usize: |n| n as f64, u128: |n| n as f64, i128: |n| n as f64);

impl<N: Number> Number for Option<N> {
    fn get(self) -> Option<f64> {
        self?.get()
    }
}

/// Declares a list of metrics, and a function that gives that list with the value for each name.
/// The block after the function's parameters has what the values share.
macro_rules! metrics {
    ($vis:vis $list:ident = $read:ident($($parameter:ident: $type:ty),*) { $($shared:tt)* }
     $($(#[doc = $meaning:literal])+
       $name:ident: $unit:ident $(.$more:ident($($with:expr)?))* = $value:expr;)+) => {
        $vis const $list: &[$crate::metrics::Metric] = &[$($crate::metrics::Metric::new(
            stringify!($name),
            concat!($($meaning),+),
            $crate::metrics::Unit::$unit,
        )$(.$more($($with)?))*),+];

        $vis fn $read($($parameter: $type),*)
        -> (&'static [$crate::metrics::Metric], impl Fn(&str) -> Option<f64>) {
            $($shared)*
            ($list, move |name: &str| match name {
                $(stringify!($name) => $crate::metrics::Number::get($value),)+
                _ => None,
            })
        }
    };
}
pub(crate) use metrics;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_become_words_with_units() {
        for (name, words) in [
            ("lookup.latency_p50_s", "median latency (s)"),
            ("repair_bytes_per_node_s", "repair bytes per node and second"),
            ("final.time_s", "time (s)"),
            ("derived.success", "success"),
        ] {
            assert_eq!(Metric::authored(name, "", Unit::Unknown).in_words(name), words);
        }
    }
}
