//! A trace's blocks: each is compressed and checksummed by itself, so that damage spoils nothing
//! before it.

use std::io::{self, Read, Write};

use peerloop_core::Time;
use zstd::zstd_safe::CParameter;

use super::event::Position;

pub(super) const MAGIC: &[u8; 8] = b"PEERLOOP";
/// With the format's number.
pub(super) const MAGIC_SIZE: u64 = 10;
/// Bounds what a damaged length can make a reader allocate.
const LARGEST_BLOCK: usize = 64 << 20;
const HEAD_SIZE: usize = 33;

pub(super) const HEADER: u8 = b'H';
pub(super) const FILE: u8 = b'F';
pub(super) const EVENTS: u8 = b'E';
pub(super) const INDEX: u8 = b'I';
pub(super) const END: u8 = b'Z';

/// What a block says of itself without being decompressed.
#[derive(Clone, Copy)]
pub(super) struct Head {
    pub(super) tag: u8,
    /// Where the events of all earlier blocks end.
    pub(super) position: Position,
}

pub(super) enum Fault {
    Cut,
    Damaged(&'static str),
    Io(io::Error),
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::UnexpectedEof { Self::Cut } else { Self::Io(error) }
    }
}

/// Returns the block's size in the file.
pub(super) fn write(out: &mut impl Write, head: Head, content: &[u8]) -> io::Result<u64> {
    if content.len() > LARGEST_BLOCK / 2 {
        return Err(io::Error::other("a single event or experiment is too large for a trace"));
    }
    // The fastest level, but looking back over a whole block: a node repeats itself only rarely.
    let mut compressor = zstd::bulk::Compressor::new(1)?;
    for parameter in [CParameter::WindowLog(22), CParameter::HashLog(17), CParameter::MinMatch(7)] {
        compressor.set_parameter(parameter)?;
    }
    let stored = compressor.compress(content)?;
    let mut bytes = vec![head.tag];
    bytes.extend(head.position.events.to_le_bytes());
    bytes.extend(head.position.time.0.to_le_bytes());
    bytes.extend((stored.len() as u32).to_le_bytes());
    bytes.extend((content.len() as u32).to_le_bytes());
    bytes.extend(crc32fast::hash(&stored).to_le_bytes());
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    out.write_all(&bytes)?;
    out.write_all(&stored)?;
    Ok((HEAD_SIZE + stored.len()) as u64)
}

/// A head as it was read: the rest is about the content.
pub(super) struct Label {
    pub head: Head,
    stored_size: u64,
    size: u64,
    checksum: u64,
}

impl Label {
    pub fn read(input: &mut impl Read) -> Result<Self, Fault> {
        let mut bytes = [0; HEAD_SIZE];
        input.read_exact(&mut bytes)?;
        let number = |at: usize, size: usize| {
            bytes[at..at + size].iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte))
        };
        if number(29, 4) != u64::from(crc32fast::hash(&bytes[..29])) {
            return Err(Fault::Damaged("its head's checksum is wrong"));
        }
        let (stored_size, size) = (number(17, 4), number(21, 4));
        if stored_size.max(size) > LARGEST_BLOCK as u64 {
            return Err(Fault::Damaged("it is too large"));
        }
        let head = Head {
            tag: bytes[0],
            position: Position { events: number(1, 8), time: Time(number(9, 8)) },
        };
        Ok(Self { head, stored_size, size, checksum: number(25, 4) })
    }

    /// The block's size in the file.
    pub fn extent(&self) -> u64 {
        HEAD_SIZE as u64 + self.stored_size
    }

    pub fn read_content(&self, input: &mut impl Read, content: &mut Vec<u8>) -> Result<(), Fault> {
        let mut stored = vec![0; self.stored_size as usize];
        input.read_exact(&mut stored)?;
        if self.checksum != u64::from(crc32fast::hash(&stored)) {
            return Err(Fault::Damaged("its checksum is wrong"));
        }
        content.clear();
        content.reserve_exact(self.size as usize);
        let inflated = zstd::bulk::Decompressor::new()?.decompress_to_buffer(&stored, content);
        if inflated.is_err() || content.len() as u64 != self.size {
            return Err(Fault::Damaged("it cannot be decompressed"));
        }
        Ok(())
    }
}
