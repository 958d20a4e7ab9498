//! The journal on a fake disk. The state under test is simply the list of entries.

use super::disk::Disk;
use super::fake_disk::FakeDisk;
use super::sections::Section;
use super::*;
use crate::synthetic::Random;
use std::io::ErrorKind;
use std::sync::Arc;

type Entries = Vec<Vec<u8>>;

fn data_dir(disk: &FakeDisk) -> DataDir {
    DataDir::on(Arc::new(disk.clone()), Path::new("/")).unwrap()
}

fn snapshot_of(entries: &[Vec<u8>]) -> impl FnOnce(&mut dyn io::Write) -> io::Result<()> {
    |out| {
        sections::write(out, SNAPSHOT, |sections| {
            entries.iter().try_for_each(|entry| sections.put(Section::facts("entry", entry)))
        })
    }
}

fn open(disk: &FakeDisk) -> Result<(Journal, Entries)> {
    let load = |input: &mut dyn Read| {
        let mut entries = Entries::new();
        read_preamble(input, SNAPSHOT)?;
        sections::read(input, &mut |section| {
            entries.push(section.body.to_vec());
            Ok(())
        })?;
        Ok(entries)
    };
    data_dir(disk).open_stream("s", load, |entries, _, entry| {
        entries.push(prost::Message::decode(entry).map_err(Unreadable::damaged)?);
        Ok(())
    })
}

fn entry(random: &mut Random) -> Vec<u8> {
    (0..1 + random.below(1500)).map(|_| 1 + random.below(255) as u8).collect()
}

/// A disk with a stream of `count` entries, each synced, and the path of its `kind` of file.
fn written(count: usize, kind: &str) -> (FakeDisk, Entries, PathBuf) {
    let (disk, random) = (FakeDisk::new(), &mut Random::new(1));
    let entries: Entries = (0..count).map(|_| entry(random)).collect();
    let mut journal = data_dir(&disk).create_stream("s", snapshot_of(&entries[..1])).unwrap();
    entries[1..]
        .iter()
        .for_each(|entry| journal.append(entry).and_then(|()| journal.end().reach()).unwrap());
    let directory = Path::new("/streams").join(&disk.list("/streams".as_ref()).unwrap()[0]);
    (disk, entries, directory.join(format!("{kind}-{:020}", 0)))
}

#[test]
fn nothing_acknowledged_is_lost_to_power_cuts_short_writes_or_errors() {
    for seed in 0..300 {
        let (disk, random) = (FakeDisk::new(), &mut Random::new(seed));
        let mut journal = data_dir(&disk).create_stream("s", snapshot_of(&[])).unwrap();
        let mut applied = Entries::new();
        for _ in 0..6 {
            let (mut acknowledged, mut in_doubt, mut snapshot) = (applied.len(), None, None);
            let kind = [ErrorKind::StorageFull, ErrorKind::Other][random.below(2)];
            disk.fail(random.below(60), [1, 3, usize::MAX][random.below(3)], kind);
            for _ in 0..random.below(40) {
                match random.below(8) {
                    0 if snapshot.is_none() => {
                        snapshot = journal.start_snapshot().ok().zip(Some(applied.clone()))
                    }
                    1 => drop(
                        snapshot.take().map(|(pending, state)| pending.write(snapshot_of(&state))),
                    ),
                    2 | 3 if journal.end().reach().is_ok() => acknowledged = applied.len(),
                    _ if journal.check().is_ok() => {
                        let entry = entry(random);
                        match journal.append(&entry) {
                            Ok(()) => applied.push(entry),
                            Err(_) => in_doubt = journal.check().is_err().then_some(entry),
                        }
                    }
                    _ => {}
                }
            }
            disk.lose_power(random);
            applied.extend(in_doubt);
            let (reopened, recovered) =
                open(&disk).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
            assert!(
                recovered.len() >= acknowledged && applied.starts_with(&recovered),
                "seed {seed}"
            );
            (journal, applied) = (reopened, recovered);
        }
    }
}

#[test]
fn a_full_disk_refuses_an_entry_and_then_takes_more() {
    let (disk, mut entries, _) = written(3, "log");
    let (mut journal, _) = open(&disk).unwrap();
    disk.fail(0, 1, ErrorKind::StorageFull);
    assert!(journal.append(&vec![1u8; 900]).unwrap_err().is_disk_full());
    entries.push(vec![2; 900]);
    journal.append(&entries[3]).unwrap();
    assert_eq!(open(&disk).unwrap().1, entries);
}

#[test]
fn after_a_failed_sync_the_log_takes_no_more() {
    let (disk, ..) = written(2, "log");
    let (mut journal, _) = open(&disk).unwrap();
    journal.append(&vec![1u8]).unwrap();
    disk.fail(0, 1, ErrorKind::Other);
    assert!(
        journal.end().reach().is_err()
            && journal.end().reach().is_err()
            && journal.append(&vec![1u8]).is_err()
    );
}

#[test]
fn replacing_a_stream_leaves_the_old_or_the_new_one_whole() {
    for passing in 0..25 {
        let (disk, old, _) = written(4, "log");
        let (data, new) = (data_dir(&disk), vec![vec![7u8]]);
        disk.fail(passing, usize::MAX, ErrorKind::Other);
        let is_replaced = data.create_stream("s", snapshot_of(&new)).is_ok();
        disk.lose_power(&mut Random::new(passing as u64));
        let (_, found) = open(&disk).unwrap();
        assert!(found == new || (found == old && !is_replaced), "{passing}");
    }
}

#[test]
fn any_changed_byte_is_reported_with_its_file() {
    for kind in ["log", "snapshot"] {
        let (disk, _, path) = written(4, kind);
        let mut length = 0;
        disk.edit(&path, |bytes| length = bytes.len());
        for at in 0..length {
            disk.edit(&path, |bytes| bytes[at] ^= 0x10);
            let message =
                open(&disk).err().unwrap_or_else(|| panic!("{kind}, byte {at}")).to_string();
            assert!(message.contains(&*path.to_string_lossy()), "{message}");
            disk.edit(&path, |bytes| bytes[at] ^= 0x10);
        }
    }
}

#[test]
fn a_torn_tail_is_dropped_but_a_hole_in_synced_entries_is_damage() {
    type Case = (fn(&mut Vec<u8>), Option<usize>);
    let edits: [Case; 4] = [
        (|bytes| bytes.truncate(bytes.len() - 3), Some(5)),
        (|bytes| bytes.extend([0; 2000]), Some(6)),
        (|bytes| bytes.extend(b"stray bytes that are no record at all"), Some(6)),
        (|bytes| bytes[512..1024].fill(0), None),
    ];
    for (edit, kept) in edits {
        let (disk, entries, path) = written(6, "log");
        disk.edit(&path, edit);
        assert_eq!(
            open(&disk).ok().map(|(_, found)| found),
            kept.map(|kept| entries[..kept].to_vec())
        );
    }
}

#[test]
fn a_missing_log_and_a_newer_format_are_refused() {
    let (disk, _, path) = written(2, "log");
    disk.edit(&path, |bytes| bytes[8] = 99);
    assert!(matches!(open(&disk), Err(StoreError::Newer { .. })));
    disk.remove(&path).unwrap();
    assert!(open(&disk).err().unwrap().to_string().contains("missing"));
    disk.edit("/format".as_ref(), |bytes| *bytes = b"99\n".to_vec());
    assert!(matches!(DataDir::on(Arc::new(disk), Path::new("/")), Err(StoreError::Newer { .. })));
}

#[test]
fn mangled_files_never_yield_an_entry_that_was_not_written() {
    let rounds = std::env::var("ABIDER_FUZZ_ROUNDS").map_or(1000, |rounds| rounds.parse().unwrap());
    for seed in 0..rounds {
        let random = &mut Random::new(seed);
        let (disk, entries, path) = written(5, ["log", "snapshot"][random.below(2)]);
        disk.edit(&path, |bytes| random.mangle(bytes));
        if let Ok((_, found)) = open(&disk) {
            assert!(entries.starts_with(&found), "seed {seed}");
        }
    }
}

fn append_in_format_1(log: &mut Vec<u8>, entry: &Vec<u8>) {
    let (payload, offset) =
        (prost::Message::encode_to_vec(entry), (log.len() as u64).to_le_bytes());
    let fields = [&(payload.len() as u32).to_le_bytes()[..], &offset].concat();
    let checksums = [&[&fields[..], &offset].concat(), &payload]
        .map(|bytes| crc32fast::hash(bytes).to_le_bytes());
    log.extend([&fields[..], &checksums[0], &payload, &checksums[1]].concat());
}

#[test]
fn a_flipped_bit_among_zeros_is_damage_and_a_doubtful_end_is_set_aside() {
    let one_hot: Vec<u8> = (0..8000).map(|at| u8::from(at % 1500 == 0)).collect();
    for is_format_1 in [false, true] {
        let (disk, entries, path) = written(1, "log");
        if is_format_1 {
            disk.edit(&path, |bytes| bytes[8] = 1);
            disk.edit(&path, |bytes| append_in_format_1(bytes, &one_hot));
        } else {
            open(&disk).unwrap().0.append(&one_hot).unwrap();
        }
        let mut tail = Vec::new();
        disk.edit(&path, |bytes| {
            bytes[4000] ^= 4;
            tail = bytes[PREAMBLE..].to_vec();
        });
        // Format 1 does not say how many sectors were blank from the start.
        let Ok((journal, found)) = open(&disk) else {
            assert!(!is_format_1);
            continue;
        };
        let aside = journal.set_aside.clone().unwrap();
        assert!(
            is_format_1
                && found == entries
                && (&disk as &dyn Disk).read_all(&aside).unwrap() == tail
        );
        journal.discard_set_aside().unwrap();
        assert!(disk.read(&aside).is_err());
    }
}

#[test]
fn a_restart_after_a_failed_sync_writes_the_cached_entries_again() {
    let (disk, mut entries, _) = written(2, "log");
    entries.extend([vec![1; 2000], vec![2; 2000]]);
    let (mut journal, _) = open(&disk).unwrap();
    journal.append(&entries[2]).unwrap();
    disk.fail(0, 1, ErrorKind::Other);
    assert!(journal.end().reach().is_err());
    let (mut journal, _) = open(&disk).unwrap();
    journal.append(&entries[3]).and_then(|()| journal.end().reach()).unwrap();
    disk.lose_power(&mut Random::new(0));
    assert_eq!(open(&disk).unwrap().1, entries);
}

#[test]
fn a_fault_at_any_step_of_leaving_an_old_log_loses_nothing() {
    for (count, passing, failing) in
        (0..240).map(|case| ([1, 4][case % 2], case / 4 % 30, [1, usize::MAX][case / 2 % 2]))
    {
        let (disk, mut entries, log) = written(count, "log");
        for (path, at, old) in [(&*log, 8, 1), (Path::new("/format"), 0, b'1')] {
            disk.edit(path, |bytes| {
                bytes[at] = old;
                if at > 0 {
                    bytes.truncate(PREAMBLE);
                    entries[1..].iter().for_each(|entry| append_in_format_1(bytes, entry));
                }
            });
            disk.append_to(path).unwrap().sync().unwrap();
        }
        disk.fail(passing, failing, ErrorKind::StorageFull);
        if let Ok(data) = DataDir::on(Arc::new(disk.clone()), Path::new("/"))
            && let Ok((mut journal, ())) = data.open_stream("s", |_| Ok(()), |_, _, _| Ok(()))
        {
            // The second try finds room, unless the disk stays full.
            for entry in [vec![1u8], vec![2]] {
                if journal.append(&entry).and_then(|()| journal.end().reach()).is_ok() {
                    entries.push(entry);
                }
            }
            if journal.check().is_ok() {
                let _ = journal.start_snapshot().and_then(|new| new.write(snapshot_of(&entries)));
            }
        }
        disk.lose_power(&mut Random::new(passing as u64));
        assert!(open(&disk).unwrap().1.starts_with(&entries), "{count}, {passing}, {failing}");
    }
}

#[test]
fn names_are_spelled_for_windows_there_and_a_directory_can_move_between_systems() {
    use super::names::Spelling::{Plain, Windows};
    let (disk, names) = (FakeDisk::new(), ["COM1.a", "a.b", "a:b", "con", "nul.a:b"]);
    let opened =
        |spelling| DataDir::spelled(Arc::new(disk.clone()), "/".as_ref(), spelling).unwrap();
    for name in names {
        opened(Plain).create_stream(name, snapshot_of(&[])).unwrap();
        opened(Plain).write_baseline(name, 7, |out| out.write_all(name.as_bytes())).unwrap();
    }
    for (spelling, expected) in
        [(Windows, ["=COM1.a", "=nul.a+b", "a+b", "a.b", "con"]), (Plain, names)]
    {
        let (data, files) = (opened(spelling), disk.list("/streams".as_ref()).unwrap());
        assert!(files.iter().map(|file| file.split_once('@').unwrap().0).eq(expected), "{files:?}");
        for name in names {
            assert!(data.stream_names().unwrap().contains(&name.into()));
            assert!(data.baselines().unwrap().contains(&(name.into(), 7)));
            data.open_stream(name, |_| Ok(()), |(), _, _| Ok(())).unwrap();
            assert_eq!(
                data.read_baseline(name, 7, |input| Ok(io::read_to_string(input)?)).unwrap(),
                name
            );
        }
    }
}
