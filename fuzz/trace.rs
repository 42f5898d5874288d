//! The trace reader, on raw bytes and on blocks whose checksums are right and whose content is not.
#![no_main]

use std::io::Cursor;

use peerloop_traces::trace::TraceReader;

const HEADER: &str = r#"{"peerloop": "", "engine_revision": 1, "protocol": "", "protocol_revision": 1,
    "kinds": ["a"], "seed": 1, "experiment": "", "files": []}"#;

fn block(file: &mut Vec<u8>, tag: u8, events: u8, time: u8, content: &[u8]) {
    // A `|` parts the columns of events, whose sizes a fuzzer would hardly get right.
    let columns: Vec<&[u8]> = content.splitn(5, |&byte| byte == b'|' && tag == b'E').collect();
    let sizes = columns.iter().filter(|_| columns.len() == 5).map(|column| column.len() as u8);
    let content: Vec<u8> = sizes.chain(columns.concat()).collect();
    let stored = zstd::bulk::compress(&content, 1).unwrap();
    let mut head = vec![tag];
    head.extend([events, time].into_iter().flat_map(|number| u64::from(number).to_le_bytes()));
    let numbers = [stored.len() as u32, content.len() as u32, crc32fast::hash(&stored)];
    head.extend(numbers.into_iter().flat_map(u32::to_le_bytes));
    head.extend(crc32fast::hash(&head).to_le_bytes());
    file.extend(head.into_iter().chain(stored));
}

fn read(file: &[u8]) {
    if let Ok((mut reader, ..)) = TraceReader::open(Cursor::new(file)) {
        while let Ok(Some(_)) = reader.next_event() {}
        for number in [3, 0, u64::MAX] {
            let _ = reader.event(number);
            let _ = reader.next_event();
        }
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    read(bytes);
    let mut file = b"PEERLOOP\x01\0".to_vec();
    if !bytes.starts_with(b"H") {
        block(&mut file, b'H', 0, 0, HEADER.as_bytes());
    }
    let mut index = 0;
    for part in bytes.split(|&byte| byte == b'~') {
        if let [tag, events, time, content @ ..] = part {
            index = if *tag == b'I' { file.len() as u64 } else { index };
            block(&mut file, *tag, *events, *time, content);
        }
    }
    // The trailer names the last block with the tag of an index.
    file.extend(index.to_le_bytes());
    read(&file);
});
