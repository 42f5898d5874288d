//! Writing, reading and damaging traces.

use std::cell::Cell;
use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};

use peerloop_core::{Class, Duty, NodeId, Record, Tap, Time, mix};
use peerloop_traces::trace::*;

const ENDING: Ending = Ending { digest: Some(u64::MAX) };

fn header() -> (Header, Files) {
    let header = Header {
        peerloop: "1".into(),
        engine_revision: 2,
        protocol: "Test".into(),
        protocol_revision: 3,
        kinds: vec!["kind".into()],
        seed: u64::MAX,
        experiment: "()".into(),
    };
    (header, [("a".into(), vec![7; 300_000]), ("empty".into(), vec![])].into())
}

fn events(count: u64) -> Vec<Event> {
    let event = |i: u64| {
        let (class, to) = (Class::ALL[i as usize % Class::ALL.len()], NodeId(1));
        let (from, kind) =
            if class.has_message() { (NodeId(mix(i) as u32), i as u8) } else { (to, 0) };
        let (cause, request) =
            (i.checked_sub(1 + mix(i) % 500), i.is_multiple_of(7).then_some(mix(i)));
        let duty = [Duty::Maintenance, Duty::Repair, Duty::Request][i as usize % 3];
        let payload = &mix(i).to_le_bytes()[..i as usize % 9];
        Event::new(
            i,
            Record {
                time: Time(i / 3 * 1000),
                class,
                from,
                to,
                kind,
                cause,
                duty,
                request,
                payload,
            },
        )
    };
    (0..count).map(event).collect()
}

fn write(events: &[Event]) -> Vec<u8> {
    let (header, files) = header();
    let mut writer = TraceWriter::new(Vec::new(), &header, &files).unwrap();
    assert!(events.iter().all(|event| writer.record(event.record()).is_continue()));
    writer.finish(ENDING).unwrap()
}

/// The events that can be read, and the error that follows them.
fn read(bytes: &[u8]) -> (Vec<Event>, Option<TraceError>) {
    let mut found = Vec::new();
    let mut read_all = || {
        let (mut reader, read_header, files) = TraceReader::open(bytes)?;
        assert_eq!((read_header, files), header());
        while let Some(record) = reader.next_event()? {
            found.push(Event::new(found.len() as u64, record));
        }
        assert_eq!(reader.ending(), Some(ENDING));
        Ok(())
    };
    let error = read_all().err();
    (found, error)
}

#[test]
fn what_was_written_is_read() {
    for count in [0, 1, 100_000] {
        let (found, error) = read(&write(&events(count)));
        assert!(found == events(count) && error.is_none());
    }
}

#[test]
fn every_cut_and_every_changed_byte_is_noticed() {
    let whole = write(&events(20));
    for place in 0..whole.len() {
        assert!(matches!(read(&whole[..place]).1, Some(TraceError::Cut { .. })), "{place}");
        let mut damaged = whole.clone();
        damaged[place] ^= 1 << (place % 8);
        assert!(read(&damaged).1.is_some(), "{place}");
    }
    assert!(matches!(read(&[&whole[..], &[0]].concat()).1, Some(TraceError::Damaged { .. })));
    assert!(matches!(read(b"Experiment()").1, Some(TraceError::NotATrace)));
    assert!(matches!(read(b"PEERLOOP\x09\0").1, Some(TraceError::UnknownFormat(9))));
}

#[test]
fn a_trace_is_readable_up_to_the_damage() {
    let all = events(200_000);
    let mut bytes = write(&all);
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    for bytes in [&bytes[..], &bytes[..middle]] {
        let (found, error) = read(bytes);
        assert!(found.len() > 70_000 && all.starts_with(&found));
        assert!(error.unwrap().to_string().contains(&format!("after {} intact", found.len())));
    }
}

#[test]
fn the_verifier_finds_the_first_difference_of_any_sort() {
    let recorded = events(50);
    let bytes = write(&recorded);
    let verify = |run: &[Event], ending| {
        let mut verifier = Verifier::new(TraceReader::open(&bytes[..]).unwrap().0);
        let _ = run.iter().try_for_each(|event| verifier.record(event.record()));
        verifier.finish(ending).unwrap()
    };
    let index = |run: &[Event]| match verify(run, ENDING) {
        Verdict::Diverged(divergence) => divergence.index,
        other => panic!("{other:?}"),
    };
    assert_eq!(verify(&recorded, ENDING), Verdict::Same { events: 50 });
    assert_eq!(
        verify(&recorded, Ending { digest: Some(0) }),
        Verdict::OtherEnding { events: 50, recorded: ENDING }
    );
    let mut altered = recorded.clone();
    altered[7] = Event::new(7, Record { payload: &[0; 7], ..recorded[7].record() });
    assert_eq!([index(&altered), index(&events(49)), index(&events(51))], [7, 49, 50]);
}

#[test]
fn a_full_disk_halts_the_run_and_is_reported() {
    struct Disk(usize);
    impl Write for Disk {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0 = self.0.checked_sub(bytes.len()).ok_or(io::ErrorKind::StorageFull)?;
            Ok(bytes.len())
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let mut writer = TraceWriter::new(Disk(10_000), &header().0, &Files::new()).unwrap();
    assert!(events(100_000).iter().any(|event| writer.record(event.record()).is_break()));
    assert_eq!(writer.finish(ENDING).err().unwrap().kind(), io::ErrorKind::StorageFull);
}

#[test]
fn a_seek_finds_its_event_and_reads_little_even_without_the_index() {
    struct Counted<'a>(Cursor<&'a [u8]>, &'a Cell<usize>);
    impl Read for Counted<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.0.read(buffer).inspect(|count| self.1.update(|sum| sum + count))
        }
    }
    impl Seek for Counted<'_> {
        fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
            self.0.seek(to)
        }
    }
    let all = events(400_000);
    let whole = write(&all);
    let mut damaged = whole.clone();
    damaged[whole.len() / 4..whole.len() / 2].fill(0);
    for bytes in [&whole[..], &whole[..whole.len() - 200], &damaged] {
        let read = Cell::new(0);
        let mut reader = TraceReader::open(Counted(Cursor::new(bytes), &read)).unwrap().0;
        for number in (0..40).map(|i| 340_000 - 997 * i).chain([0, 1, 5]) {
            read.set(0);
            assert_eq!(reader.event(number).unwrap().as_ref(), Some(&all[number as usize]));
            reader.seek_time(all[number as usize].record().time).unwrap();
            assert_eq!(reader.events(), number / 3 * 3);
            assert!(read.get() < whole.len() / 5);
        }
    }
    let mut reader = TraceReader::open(Cursor::new(&whole)).unwrap().0;
    assert_eq!(
        [reader.event(400_000).unwrap(), reader.event(399_999).unwrap()],
        [None, all.last().cloned()]
    );
    reader.seek_time(Time(u64::MAX)).unwrap();
    assert_eq!(reader.next_event().unwrap(), None);
}
