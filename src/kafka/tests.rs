//! The workers' decisions, with no broker.

use super::checkpoints::Mark;
use super::commit::must_send;
use super::gaps::{Gap, Remains};
use super::gateway::pieces;
use super::inbound::{self, Input};
use super::reader::Record;
use super::rules::History;
use super::schedule::{Circumstances, Next, Schedule};
use crate::api::pb;
use std::time::{Duration, Instant};

/// As release 1 wrote them.
const RULES: &str = r#"{"0":{"defaults":[8,8],"limits":[1,2,3,4,5,6,7,8],"baselines":{"b":1}}}"#;

fn history() -> History {
    History::parse(RULES.into()).unwrap()
}

fn mark(offset: i64, records: u64) -> Mark {
    Mark { offset, records, history: history().fingerprint() }
}

fn committed_at(mark: Mark) -> Remains {
    Remains {
        committed: Some((mark.offset, Some(mark))),
        oldest: 10,
        end: 100,
        checkpoints: vec![40, 20],
    }
}

#[test]
fn rules_are_known_by_their_stored_bytes() {
    let mut history = history();
    history.change(|rules| rules.retain(|&from, _| from < 5));
    assert_eq!(history.fingerprint(), xxhash_rust::xxh3::xxh3_64(RULES.as_bytes()));
    assert_eq!(history.latest().unwrap().author(), crate::engine::Author::Release1);
    assert_ne!(History::new(history.rules().clone()).fingerprint(), history.fingerprint());
}

#[test]
fn a_restore_aims_for_the_committed_offset_and_a_new_group_for_the_oldest() {
    let usual = committed_at(mark(50, 50));
    assert_eq!((usual.target(), usual.gap_at_target()), (50, None));
    assert_eq!(
        (usual.gap_in_rules(Some(&history())), usual.gap_before_replay(mark(40, 40))),
        (None, None)
    );
    assert_eq!(usual.gap_after_replay(mark(40, 40), mark(50, 50)), None);
    let new = Remains { committed: None, checkpoints: vec![], ..usual };
    assert_eq!((new.target(), new.gap_at_target(), new.gap_in_rules(None)), (10, None, None));
}

#[test]
fn each_gap_is_named() {
    let usual = || committed_at(mark(50, 50));
    assert_eq!(Remains { committed: None, ..usual() }.gap_at_target(), Some(Gap::Offset(40)));
    assert_eq!(
        Remains { end: 30, ..usual() }.gap_at_target(),
        Some(Gap::Topic { end: 30, target: 50 })
    );
    let lost_rules = Some(Gap::Rules(history().fingerprint()));
    assert_eq!(usual().gap_in_rules(None), lost_rules);
    assert_eq!(usual().gap_in_rules(Some(&History::new([].into()))), lost_rules);
    let moved_by_hand = Remains { committed: Some((15, None)), ..usual() };
    assert_eq!(moved_by_hand.gap_in_rules(None), Some(Gap::Checkpoint(15)));
    assert_eq!(
        usual().gap_before_replay(mark(5, 5)),
        Some(Gap::Retention { needed: 5, oldest: 10 })
    );
    let compacted = usual().gap_after_replay(mark(40, 40), mark(50, 47));
    assert_eq!(compacted, Some(Gap::Compaction { missing: 3, from: 40, to: 50 }));
}

#[test]
fn a_transaction_in_doubt_is_sent_again_only_if_it_did_not_go_through() {
    let [before, after, later] = [1, 2, 3].map(|offset| Some((offset, Some(mark(offset, 0)))));
    assert!(must_send(before, before, after).unwrap() && must_send(None, None, after).unwrap());
    assert!(!must_send(after, before, after).unwrap());
    assert!(must_send(later, before, after).is_err());
}

#[test]
fn a_checkpoint_follows_enough_work_or_time_and_comes_before_leaving() {
    let (start, seconds) = (Instant::now(), Duration::from_secs);
    let (calm, mut schedule) = (Circumstances::default(), Schedule::new(seconds(4), seconds(300)));
    assert_eq!(schedule.next(start + seconds(999), calm), Next::Score);
    schedule.note_work(seconds(3), start);
    assert_eq!(schedule.next(start + seconds(299), calm), Next::Score);
    assert_eq!(schedule.next(start + seconds(300), calm), Next::Checkpoint);

    let saving = Circumstances { is_saving: true, ..calm };
    schedule.note_work(seconds(32), start);
    assert_eq!(schedule.next(start, saving), Next::Score);
    schedule.note_work(seconds(1), start);
    assert_eq!([saving, calm].map(|now| schedule.next(start, now)), [Next::Wait, Next::Checkpoint]);

    let leaving = Circumstances { is_revoked: true, ..saving };
    schedule.note_work(Duration::ZERO, start);
    assert_eq!([leaving; 2].map(|now| schedule.next(start, now)), [Next::Checkpoint, Next::Leave]);
}

#[test]
fn a_batch_that_is_sent_again_is_cut_alike_and_each_piece_counts_apart() {
    let request = pb::IngestRequest {
        points: vec![pb::Point { f32: vec![0; 400_000].into(), ..Default::default() }; 5],
        producer: Some(pb::Producer { id: "p".into(), sequence: 7, answered_below: 0 }),
        ..Default::default()
    };
    let describe = |piece: &pb::command::Kind| {
        let pb::command::Kind::Ingest(piece) = piece else { panic!("{piece:?}") };
        let producer = piece.producer.as_ref().unwrap();
        format!("{} {} {}", piece.points.len(), producer.id, producer.sequence)
    };
    let described: Vec<_> = pieces(request).iter().map(describe).collect();
    assert_eq!(described, ["2 p 7", "2 p/1 7", "1 p/2 7"]);
}

#[test]
fn markers_that_retention_has_removed_are_no_gap() {
    let emptied = Remains { oldest: 51, end: 51, ..committed_at(mark(51, 50)) };
    assert_eq!(emptied.gap_before_replay(mark(50, 50)), None);
    assert_eq!(
        emptied.gap_before_replay(mark(49, 49)),
        Some(Gap::Retention { needed: 49, oldest: 51 })
    );
    let unread_are_gone = Remains { oldest: 60, end: 60, ..emptied };
    assert_eq!(
        unread_are_gone.gap_before_replay(mark(50, 50)),
        Some(Gap::Retention { needed: 51, oldest: 60 })
    );
}

#[test]
fn json_is_mended_except_in_a_replay_of_what_an_earlier_release_turned_away() {
    let time = |value: &'static str, is_strict| {
        let (key, value) = (Some("s".into()), value.into());
        let record = Record { offset: 0, timestamp_ms: 7, key, value, call: None };
        match inbound::read(&record, is_strict) {
            Ok(Input::Point { point, .. }) => point.timestamp_ms,
            _ => None,
        }
    };
    assert!(history().latest().unwrap().reads_json_strictly());
    for (value, now, then) in [
        (r#"{"vector": [1], "timestamp_ms": 9}"#, Some(9), Some(9)),
        (r#"{"vector": [1], "timestamp": 9}"#, Some(9000), Some(7)),
        (r#"{"vector": [1], "text": "\ud83d"}"#, Some(7), None),
        (r#"{"vector": [null]}"#, Some(7), None),
    ] {
        assert_eq!((time(value, false), time(value, true)), (now, then), "{value}");
    }
}
