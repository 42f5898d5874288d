//! From a file's bytes to its text: the one place that knows about gzip and encodings.

use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::read::MultiGzDecoder;

use super::DataError;
use super::form::refuse_binary;
use super::table::place_after;

/// The most bytes that a file may have, before and after decompression.
pub const LARGEST_FILE: u64 = 1 << 30;

/// A file's bytes as they are.
pub fn read_file(path: &Path) -> io::Result<Vec<u8>> {
    let file = std::fs::File::open(path)?;
    bounded(file.metadata()?.len())?;
    read_bounded(file)
}

fn bounded(size: u64) -> io::Result<u64> {
    if size > LARGEST_FILE {
        Err(io::Error::other("it is larger than the limit of 1 GiB"))
    } else {
        Ok(size)
    }
}

fn read_bounded(input: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    bounded(input.take(LARGEST_FILE + 1).read_to_end(&mut bytes)? as u64)?;
    Ok(bytes)
}

fn is_gzip(bytes: &[u8]) -> bool {
    bytes.starts_with(&[0x1f, 0x8b])
}

fn cannot_decompress(error: io::Error) -> DataError {
    DataError::whole(format!("cannot decompress the file: {error}"))
}

/// The size of a file after decompression. Finding it out takes no memory.
pub fn size_of_text(bytes: &[u8]) -> Result<u64, DataError> {
    if !is_gzip(bytes) {
        return Ok(bytes.len() as u64);
    }
    let mut unpacked = MultiGzDecoder::new(bytes).take(LARGEST_FILE + 1);
    io::copy(&mut unpacked, &mut io::sink()).and_then(bounded).map_err(cannot_decompress)
}

/// The text of a data file, plain or gzipped, with `\n` for every line end. Bytes that are not
/// Unicode are read as Windows-1252: they can only be in labels, which are merely compared.
pub fn decode(bytes: &[u8]) -> Result<String, DataError> {
    decode_with(bytes, Some(WINDOWS_1252))
}

/// As [`decode`], but guesses no code page.
pub fn decode_strictly(bytes: &[u8]) -> Result<String, DataError> {
    decode_with(bytes, None)
}

fn decode_with(bytes: &[u8], fallback: Option<&'static Encoding>) -> Result<String, DataError> {
    let unpacked = is_gzip(bytes).then(|| read_bounded(MultiGzDecoder::new(bytes)));
    let unpacked = unpacked.transpose().map_err(cannot_decompress)?;
    let bytes = unpacked.as_deref().unwrap_or(bytes);
    refuse_binary(bytes)?;
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let (mut text, mut malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if let Some(fallback) = fallback.filter(|_| malformed && encoding == UTF_8 && mark == 0) {
        (text, malformed) = fallback.decode_without_bom_handling(bytes);
    }
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    if text.contains('\0') {
        return Err(DataError::whole(
            "this is not a text file; save it as plain text or CSV, in UTF-8",
        ));
    }
    if malformed {
        let before = text.split(char::REPLACEMENT_CHARACTER).next().unwrap_or_default();
        let message = format!("this is not valid {}; save the file as UTF-8", encoding.name());
        return Err(DataError { place: Some(place_after((1, 1), before)), message });
    }
    Ok(text)
}
