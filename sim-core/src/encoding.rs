//! Messages as bytes. The encoding is postcard's, in traces and on an encoded network alike.

use std::cell::Cell;
use std::fmt::Debug;

use serde::Serialize;
use serde::de::DeserializeOwned;

thread_local! {
    /// Set while [`added`] fields are left out. They are then read from bytes of this value.
    /// Serde has no other way to tell a field deep in an author's type.
    static FILLER: Cell<Option<u8>> = const { Cell::new(None) };
}

/// Whether traces of this engine revision lack the [`added`] fields, in payloads and digest.
pub fn lacks_added_fields(engine_revision: u32) -> bool {
    engine_revision < 3
}

/// Runs `action` in the encoding that traces of this engine revision have.
pub fn encoding_as_in<R>(engine_revision: u32, action: impl FnOnce() -> R) -> R {
    with_filler(lacks_added_fields(engine_revision).then_some(0), action)
}

fn with_filler<R>(filler: Option<u8>, action: impl FnOnce() -> R) -> R {
    let before = FILLER.replace(filler);
    let result = action();
    FILLER.set(before);
    result
}

/// `#[serde(with = "added")]` marks a field that traces of releases 0.1 and 0.2 lack.
#[expect(missing_docs, reason = "serde's pair")]
pub mod added {
    use serde::de::{DeserializeOwned, Error};
    use serde::{Deserializer, Serialize, Serializer};

    #[inline]
    pub fn serialize<S: Serializer>(field: &impl Serialize, to: S) -> Result<S::Ok, S::Error> {
        let is_left_out = !to.is_human_readable() && super::FILLER.get().is_some();
        if is_left_out { to.serialize_unit() } else { field.serialize(to) }
    }

    pub fn deserialize<'a, T: DeserializeOwned, D: Deserializer<'a>>(
        from: D,
    ) -> Result<T, D::Error> {
        match super::FILLER.get().filter(|_| !from.is_human_readable()) {
            Some(filler) => postcard::from_bytes(&[filler; 2]).map_err(Error::custom),
            None => T::deserialize(from),
        }
    }
}

/// Replaces `value` by what a receiver makes of its bytes, or says why that is nothing.
pub(crate) fn pass<T: Serialize + DeserializeOwned>(value: &mut T) -> Result<(), String> {
    *value = decode(&postcard::to_stdvec(value).map_err(|error| error.to_string())?)?;
    Ok(())
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    let (value, rest) = postcard::take_from_bytes(bytes).map_err(|error| error.to_string())?;
    if rest.is_empty() { Ok(value) } else { Err(format!("{} bytes are left over", rest.len())) }
}

/// A payload as text. A word that depends on the filler is not in the bytes, and shows as `?`.
pub(crate) fn describe<T: DeserializeOwned + Debug>(bytes: &[u8]) -> Option<String> {
    let text = || decode::<T>(bytes).ok().map(|value| format!("{value:?}"));
    if FILLER.get().is_none() {
        return text();
    }
    let (one, other) = (text()?, with_filler(Some(1), text)?);
    let unknown = |word: &str| if word.ends_with(',') { "?," } else { "?" };
    let words = one.split(' ').zip(other.split(' '));
    Some(Vec::from_iter(words.map(|(a, b)| if a == b { a } else { unknown(a) })).join(" "))
}
