//! What a metric counts.

/// What a metric's values are. All but [`Unit::Unknown`] are at least 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unit {
    /// Any number at all.
    Unknown,
    /// 1 or 0.
    YesOrNo,
    /// From 0 to 1.
    Share,
    /// A whole number.
    Count,
    /// A mean or a ratio of counts or sizes.
    Number,
    /// Virtual time.
    Seconds,
    /// A size on the network.
    Bytes,
    /// A rate of messages or events.
    PerSecond,
    /// A rate of bytes.
    BytesPerSecond,
}

impl Unit {
    #[doc(hidden)]
    pub fn is_share(self) -> bool {
        matches!(self, Self::YesOrNo | Self::Share)
    }
}
