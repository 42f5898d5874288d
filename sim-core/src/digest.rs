//! The hash functions that results depend on. We own them so that they never change.

use postcard::ser_flavors::Flavor;
use serde::Serialize;

/// Scrambles `x`, one to one (the SplitMix64 finaliser, after its increment).
#[inline]
pub const fn mix(x: u64) -> u64 {
    let x = x.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

/// A running fingerprint. Each step is one to one, so a single changed word always shows.
#[derive(Clone, Copy, Default)]
pub(crate) struct Digest(u64);

impl Digest {
    #[inline]
    pub(crate) fn word(&mut self, word: u64) {
        self.0 = (self.0.rotate_left(29) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }

    /// Folds in the postcard encoding, which is the same for every pointer width and byte order.
    pub(crate) fn value(&mut self, value: &impl Serialize) {
        postcard::serialize_with_flavor(value, self).expect("node state can be serialized");
    }

    pub(crate) fn finish(self) -> u64 {
        mix(self.0)
    }
}

impl Flavor for &mut Digest {
    type Output = ();

    #[inline]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.word(0x100 | u64::from(byte));
        Ok(())
    }

    fn finalize(self) -> postcard::Result<()> {
        Ok(())
    }
}
