//! Sizes and rates, which files write as a number and a unit in quotes.

use std::fmt;

use serde::{Deserialize, Deserializer, de};

const SIZES: [(&str, f64); 7] = [
    ("B", 1.0),
    ("kB", 1e3),
    ("MB", 1e6),
    ("GB", 1e9),
    ("KiB", 1024.0),
    ("MiB", 1_048_576.0),
    ("GiB", 1_073_741_824.0),
];
const RATES: [(&str, f64); 4] = [("bit/s", 1.0), ("kbit/s", 1e3), ("Mbit/s", 1e6), ("Gbit/s", 1e9)];

const A_SIZE: &str = r#"a number and one of the units B, kB, MB, GB, KiB, MiB, GiB, as in "256kB""#;
const A_RATE: &str = r#"a number and one of the units bit/s, kbit/s, Mbit/s, Gbit/s, or a size with /s, as in "10Mbit/s""#;
const UNLIMITED: &str = "unlimited";

/// Queues count in 32 bits.
const LARGEST: f64 = 4e9;
const FASTEST: f64 = 1e13;

/// In bytes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bytes(pub u64);

/// In bits a second; `None` for "unlimited".
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rate(pub Option<u64>);

/// In bytes; `None` for "unlimited".
#[derive(Clone, Copy, Debug)]
pub(crate) struct QueueSize(pub Option<u32>);

fn scaled(text: &str, units: &[(&str, f64)]) -> Option<f64> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic)?);
    let number =
        Some(number.trim()).filter(|all| all.chars().all(|c| c.is_ascii_digit() || c == '.'));
    Some(number?.parse::<f64>().ok()? * units.iter().find(|known| known.0 == unit.trim())?.1)
}

fn size(text: &str) -> Result<u64, String> {
    match scaled(text, &SIZES) {
        None => Err(format!("\"{text}\" is not a size; write {A_SIZE}")),
        Some(bytes) if bytes > LARGEST => Err(format!("\"{text}\" is more than the limit of 4GB")),
        Some(bytes) if 0.0 < bytes && bytes < 1.0 => Err(format!("\"{text}\" is less than a byte")),
        Some(bytes) => Ok(bytes.round() as u64),
    }
}

fn rate(text: &str) -> Result<u64, String> {
    let of_size = || Some(8.0 * scaled(text.trim().strip_suffix("/s")?, &SIZES)?);
    match scaled(text, &RATES).or_else(of_size) {
        None => Err(format!("\"{text}\" is not a rate; write {A_RATE}, or \"{UNLIMITED}\"")),
        Some(bits) if (1.0..=FASTEST).contains(&bits) => Ok(bits.round() as u64),
        Some(_) => Err(format!("a rate must be from 1bit/s to 10000Gbit/s, but is \"{text}\"")),
    }
}

/// `expected` is for a value that is no text.
fn read<'de, D: Deserializer<'de>, T>(
    deserializer: D,
    expected: &'static str,
    parse: fn(&str) -> Result<T, String>,
) -> Result<T, D::Error> {
    struct Text<T>(&'static str, fn(&str) -> Result<T, String>);
    impl<T> de::Visitor<'_> for Text<T> {
        type Value = T;
        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            write!(f, "{}", self.0)
        }
        fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
            self.1(text).map_err(E::custom)
        }
    }
    deserializer.deserialize_str(Text(expected, parse))
}

impl<'de> Deserialize<'de> for Bytes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        read(deserializer, A_SIZE, size).map(Self)
    }
}

impl<'de> Deserialize<'de> for Rate {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        read(deserializer, A_RATE, |text| (text != UNLIMITED).then(|| rate(text)).transpose())
            .map(Self)
    }
}

impl<'de> Deserialize<'de> for QueueSize {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let bytes =
            read(deserializer, A_SIZE, |text| (text != UNLIMITED).then(|| size(text)).transpose());
        Ok(Self(bytes?.map(|bytes| bytes as u32)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bits_and_bytes_and_both_kinds_of_prefix_are_kept_apart() {
        let sizes = ["0B", "28B", "1.5 kB", "2KiB", "1MB", "1MiB", "0.5GiB"].map(size);
        assert_eq!(sizes, [0, 28, 1500, 2048, 1_000_000, 1 << 20, 1 << 29].map(Ok));
        let rates = ["300bit/s", "56.6kbit/s", "1Gbit/s", "1MB/s", "1 KiB/s"].map(rate);
        assert_eq!(rates, [300, 56_600, 1_000_000_000, 8_000_000, 8192].map(Ok));
    }

    #[test]
    fn what_could_mean_two_things_is_refused() {
        for text in ["1", "1KB", "1kb", "1Mb", "-1B", "1e3B", "1,5kB", "kB", "0.1B", "5GB", "1kB/s"]
        {
            assert!(size(text).is_err(), "{text}");
        }
        for text in ["10", "10Mbps", "10Mb/s", "10mbit/s", "10Mbit", "10MB", "0bit/s", "infbit/s"] {
            assert!(rate(text).is_err(), "{text}");
        }
    }
}
