//! Release 2, whose files are of format 2. Its facts are read as they are. Its derived state was under one
//! revision, and is cut up here into the sections that have a revision each. The regions of its findings,
//! which it kept among that state, become facts.

mod types;

use crate::store::Unreadable;
use crate::store::sections::{Section, Visit};
use crate::stored::{self, track::Over};
use prost::Message;
use serde::de::DeserializeOwned;

/// The revision that release 2 had, for the index, the score and the findings alike.
pub const REVISION: u32 = 3;
/// These revisions differ from it only in faults that were mended and in tests that were added, and so go on
/// from its derived state.
pub const MENDED_INDEX: u32 = 3;
pub const MENDED_SCORE: u32 = 5;
const MENDED_FINDINGS: u32 = 6;
/// What that revision of the findings has added, as it is when it knows nothing yet. Each integer or empty list is
/// one byte, and each float eight.
const UNDONE_SHIFTS: &[u8] = &[0];
const PACE: &[u8] = &[0; 8];
const NO_SUSPECTS: &[u8] = &[0, 0, 0, 1, 0, 0];
const WORDS: &[u8] = &[0; 3];
const TESTS_OF_THE_HISTORY: &[u8] = &[0; 5];
const NO_MODEL: &[u8] = &[0];
const CADENCE: &[u8] = &[0; 19];

/// A section of facts that is never written: an `Announced` with only its tracks.
pub const TRACKS: &str = "release-2-tracks";

type Done = Result<(), Unreadable>;

/// Visits what a section of release 2's stands for, and any other section as it is.
pub fn convert(section: Section, visit: Visit) -> Done {
    match (section.name, section.revision) {
        ("detector", Some(REVISION)) => detector(Values(section.body), visit),
        ("findings", Some(REVISION)) => findings(Values(section.body), visit),
        ("calibration", Some(REVISION)) => {
            visit(Section { revision: Some(MENDED_SCORE), ..section })
        }
        _ => visit(section),
    }
}

/// The rest of a section.
struct Values<'a>(&'a [u8]);

impl<'a> Values<'a> {
    fn take<T: DeserializeOwned>(&mut self) -> Result<T, Unreadable> {
        let (value, rest) = postcard::take_from_bytes(self.0).map_err(Unreadable::damaged)?;
        self.0 = rest;
        Ok(value)
    }

    /// The bytes of the next value.
    fn bytes_of<T: DeserializeOwned>(&mut self) -> Result<&'a [u8], Unreadable> {
        let before = self.0;
        self.take::<T>().map(|_| &before[..before.len() - self.0.len()])
    }
}

fn put_derived(visit: Visit, name: &str, revision: u32, parts: &[&[u8]]) -> Done {
    visit(Section { name, revision: Some(revision), body: &parts.concat() })
}

fn detector(mut values: Values, visit: Visit) -> Done {
    let layout = values.bytes_of::<types::Layout>()?;
    let score = values.bytes_of::<types::Score>()?;
    let drift_evidence = values.bytes_of::<[f64; 4]>()?;
    let latest = values.bytes_of::<types::Slots>()?;
    let horizon_and_segment = values.bytes_of::<[u64; 3]>()?;
    put_derived(visit, "index", MENDED_INDEX, &[layout, horizon_and_segment])?;
    put_derived(visit, "score", MENDED_SCORE, &[score, latest, drift_evidence])
}

fn findings(mut values: Values, visit: Visit) -> Done {
    let ages = values.bytes_of::<types::Ages>()?;
    let norms = values.bytes_of::<types::Norms>()?;
    values.take::<[types::Suspects; 2]>()?;
    let strays = values.bytes_of::<types::Strays>()?;
    let polls = values.bytes_of::<types::Polls>()?;
    let former_epoch = values.bytes_of::<u64>()?;
    let former_spacing = values.bytes_of::<f32>()?;
    let model = values.bytes_of::<Option<types::Model>>()?;
    let tracks: Vec<types::Track> = values.take()?;
    let stream_abid = values.bytes_of::<Option<f64>>()?;

    let progress =
        |each: &types::Track| (each.visit, each.end_evidence, each.last_seen, each.next_review);
    let progress: Vec<_> = tracks.iter().map(progress).collect();
    let progress = &postcard::to_stdvec(&progress).map_err(Unreadable::damaged)?;
    let model_for = |kind: &str| {
        let goes_on = |each: &types::Track| {
            each.ended.is_none() && types::KINDS.get(each.kind as usize) == Some(&kind)
        };
        if tracks.iter().any(goes_on) { model } else { NO_MODEL }
    };
    let models = &["strays", "shift"].map(model_for).concat();
    let tracks = tracks.into_iter().map(track).collect::<Result<_, _>>()?;
    visit(Section::facts(
        TRACKS,
        &stored::Announced { tracks, ..Default::default() }.encode_to_vec(),
    ))?;
    let tests = &[NO_SUSPECTS, WORDS, polls, former_spacing, strays, TESTS_OF_THE_HISTORY].concat();
    put_derived(
        visit,
        "changes",
        MENDED_FINDINGS,
        &[
            ages,
            former_epoch,
            UNDONE_SHIFTS,
            norms,
            PACE,
            tests,
            models,
            progress,
            stream_abid,
            CADENCE,
        ],
    )
}

fn track(track: types::Track) -> Result<stored::Track, Unreadable> {
    let kind = types::KINDS.get(track.kind as usize).ok_or_else(Unreadable::cut_short)?;
    let ball = |(centre, radius_sq)| stored::Ball { centre, radius_sq };
    let over = |(number, has_stopped)| {
        if has_stopped { Over::Stopped(number) } else { Over::Stayed(number) }
    };
    Ok(stored::Track {
        finding: track.id,
        kind: kind.to_string(),
        onset: Some(stored::Moment { number: track.onset, timestamp_ms: track.onset_ms }),
        balls: track.balls.into_iter().map(ball).collect(),
        over: track.ended.map(over),
        rate_before: track.rates[0],
        rate_since: track.rates[1],
        hits: track.hits,
        ..Default::default()
    })
}
