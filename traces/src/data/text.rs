//! From a file's bytes to its text: the one place that knows about gzip and encodings.

use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::read::MultiGzDecoder;

use super::DataError;
use super::table::place_after;

/// The most bytes that a file may have, before and after decompression.
pub const LARGEST_FILE: u64 = 1 << 30;

/// A file's bytes as they are.
pub fn read_file(path: &Path) -> io::Result<Vec<u8>> {
    read_bounded(std::fs::File::open(path)?)
}

fn read_bounded(input: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if input.take(LARGEST_FILE + 1).read_to_end(&mut bytes)? as u64 > LARGEST_FILE {
        return Err(io::Error::other("it is larger than the limit of 1 GiB"));
    }
    Ok(bytes)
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
    let unpacked =
        bytes.starts_with(&[0x1f, 0x8b]).then(|| read_bounded(MultiGzDecoder::new(bytes)));
    let unpacked = unpacked.transpose();
    let unpacked =
        unpacked.map_err(|e| DataError::whole(format!("cannot decompress the file: {e}")))?;
    let bytes = unpacked.as_deref().unwrap_or(bytes);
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
