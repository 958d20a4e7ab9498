//! A stream's sections, in a snapshot, a backup or a checkpoint.

use super::files::{self, Age, decode, decode_derived, put, put_derived, skip};
use super::findings::read_tracks;
use super::points::{
    put_list, put_options, put_points, put_vectors, read_options, read_points, read_vectors,
};
use super::release_1::Replay;
use super::topics::{put_topics, read_counts, read_topics};
use super::watches::{read_watch, watch_message};
use crate::changes::FINDINGS_REVISION;
use crate::compat::{release_1, release_2};
use crate::detector::Snapshot;
use crate::index::{INDEX_REVISION, Pages};
use crate::score::SCORE_REVISION;
use crate::store::sections::{self, Section, Sections};
use crate::store::{SNAPSHOT, Unreadable};
use crate::stored;
use crate::window::Clock;
use prost::Message;
use std::io::{self, Read, Write};

/// All that a stream remembers.
#[derive(Clone, Default)]
pub struct Saved {
    pub detector: Snapshot,
    pub erasures: u64,
    pub producers: Vec<stored::Producer>,
    /// The name and generation.
    pub baseline: Option<(String, u64)>,
    /// While commands of release 1 may follow. It is never written.
    pub release_1: Option<Replay>,
}

impl Saved {
    /// Writes a snapshot file. Each part is let go of once it is written.
    pub fn write(self, out: &mut dyn Write) -> io::Result<()> {
        sections::write(out, SNAPSHOT, |sections| self.put(sections))
    }

    pub fn read(input: &mut dyn Read) -> Result<(Self, Age), Unreadable> {
        let mut saved = Self::default();
        let age = files::read(input, SNAPSHOT, &mut |section| saved.take(section))?;
        let age = if saved.detector.has_all_derived_state() { age } else { Age::Outdated };
        Ok((saved, age))
    }

    /// Checks a snapshot file without keeping it, and estimates the memory of the stream that it holds.
    pub fn measure(input: &mut dyn Read) -> Result<usize, Unreadable> {
        let (mut part, mut bytes) = (Self::default(), 0);
        files::read(input, SNAPSHOT, &mut |section| {
            part.take(section)?;
            bytes += part.detector.bytes()
                + part.producers.drain(..).map(|each| each.encoded_len()).sum::<usize>();
            let Snapshot { options, vectors, .. } = std::mem::take(&mut part.detector);
            part.detector = Snapshot {
                options,
                vectors: Pages::new(vectors.dimension()),
                ..Snapshot::default()
            };
            Ok(())
        })?;
        Ok(bytes)
    }

    pub(super) fn put(self, out: &mut Sections) -> io::Result<()> {
        let Self { detector, erasures, producers, baseline, .. } = self;
        let (baseline, baseline_generation) = baseline.unwrap_or_default();
        let Snapshot { accepted, watches_added, next_look, is_warm, .. } = detector;
        let Clock { votes, believed, far_ahead_run } = detector.clock;
        let clock = Some(stored::Clock { votes: votes.into(), believed, far_ahead_run });
        put_options(out, &detector.options)?;
        put(
            out,
            "standing",
            &stored::Standing {
                accepted,
                watches_added,
                is_warm,
                baseline,
                baseline_generation,
                clock,
                erasures,
                next_look,
            },
        )?;
        put_vectors(out, detector.vectors)?;
        put_points(out, detector.points.into_iter())?;
        put_list(out, "watches", detector.watches.into_iter().map(watch_message))?;
        put(out, "announced", &stored::Announced::from(detector.announced))?;
        detector.topics.into_iter().try_for_each(|topics| put_topics(out, topics))?;
        producers.into_iter().try_for_each(|producer| put(out, "producer", &producer))?;
        detector
            .index_state
            .iter()
            .try_for_each(|state| put_derived(out, "index", INDEX_REVISION, state))?;
        detector
            .score_state
            .iter()
            .try_for_each(|state| put_derived(out, "score", SCORE_REVISION, state))?;
        detector
            .findings_state
            .iter()
            .try_for_each(|state| put_derived(out, "changes", FINDINGS_REVISION, state))
    }

    pub(super) fn take(&mut self, section: Section) -> Result<(), Unreadable> {
        let (detector, body) = (&mut self.detector, section.body);
        match (section.name, section.revision) {
            ("options", None) => (detector.options, detector.vectors) = read_options(body)?,
            ("standing", None) => {
                let standing: stored::Standing = decode(body)?;
                (detector.accepted, detector.watches_added) =
                    (standing.accepted, standing.watches_added);
                let stored::Clock { votes, believed, far_ahead_run } =
                    standing.clock.unwrap_or_default();
                (detector.is_warm, detector.clock) =
                    (standing.is_warm, Clock { votes: votes.into(), believed, far_ahead_run });
                (self.erasures, detector.next_look) = (standing.erasures, standing.next_look);
                self.baseline = (!standing.baseline.is_empty())
                    .then_some((standing.baseline, standing.baseline_generation));
            }
            ("vectors", None) => read_vectors(body, &mut detector.vectors)?,
            ("points", None) => detector.points.extend(read_points(body)?),
            ("watches", None) => {
                for watch in decode::<stored::Watches>(body)?.watches {
                    detector.watches.push(read_watch(watch)?);
                }
            }
            ("announced", None) => {
                detector.announced = decode::<stored::Announced>(body)?.try_into()?
            }
            (release_2::TRACKS, None) => {
                let told = &mut detector.announced.findings;
                told.tracks =
                    read_tracks(decode::<stored::Announced>(body)?.tracks, &told.findings)?;
            }
            ("topics", None) => detector.topics = Some(read_topics(body)?),
            ("topic-counts", None) => {
                read_counts(body, &mut detector.topics.get_or_insert_default().history)?
            }
            ("measure-sums", None) => super::measures::read_sums(
                body,
                &mut detector.topics.get_or_insert_default().history.measures,
            )?,
            ("producer", None) => self.producers.push(decode(body)?),
            ("index", Some(INDEX_REVISION)) => detector.index_state = decode_derived(body)?,
            ("score", Some(SCORE_REVISION)) => detector.score_state = decode_derived(body)?,
            ("changes", Some(FINDINGS_REVISION)) => detector.findings_state = decode_derived(body)?,
            (release_1::DERIVED, Some(release_1::REVISION)) => {
                let (facts, derived) = (detector.clone().into(), Some(body.into()));
                self.release_1 = Some(Replay::Waiting { facts, derived });
            }
            _ => skip(section)?,
        }
        Ok(())
    }
}
