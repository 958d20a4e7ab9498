//! The commands that change a stream, and what they come to.

use super::error::ErrorKind::Invalid;
use super::error::Result;
use super::limits::Limits;
use super::producers::Stamp;
use super::settings::Choices;
use crate::detector;
use crate::findings::Report;
use crate::schema::entries::Kind;
use crate::score::PointResult;
use crate::store::Unreadable;
use crate::stored;
use crate::topics::{LONGEST_NAME, TopicsPage};
use crate::window::Offered;
use crate::{Measures, Tags, Target, WatchedPoint};

#[derive(Debug)]
pub enum Command {
    Ingest {
        points: Vec<Offered>,
        /// How many neighbours every result names.
        explained: usize,
        stamp: Option<Stamp>,
    },
    /// For the stored points with these ids.
    AddMeasures(Vec<(String, Measures)>),
    Watch(Vec<Target>),
    Unwatch(Vec<String>),
    /// Deletes the points with these ids, and those that have all of these tags.
    Delete {
        ids: Vec<String>,
        tags: Tags,
    },
    /// Moves on to this generation of the stream's baseline.
    Rebind(u64),
    /// Changes those of the options that can change. The others must agree.
    Update(Box<Choices>),
    /// Marks a finding as expected for so long, or takes the mark off.
    Expect {
        finding: u64,
        for_ms: Option<u64>,
    },
    Acknowledge {
        finding: u64,
        undo: bool,
    },
    /// Gives a topic a name, or takes that off.
    RenameTopic {
        topic: u64,
        name: Option<String>,
    },
}

/// Something that subscribers are told.
#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    Detected(detector::Event),
    /// Its neighbours have changed.
    Watched(Box<WatchedPoint>),
    /// So many events were dropped here.
    Missed(u64),
}

/// What a command came to. Each fills in the fields that concern it.
#[derive(Clone, Debug, Default)]
pub struct Reply {
    pub results: Vec<PointResult>,
    /// The batch had been applied before.
    pub is_duplicate: bool,
    pub watched: Vec<WatchedPoint>,
    /// How many points were deleted, unwatched or given measures.
    pub count: u64,
    /// The ids that measures were for, and that no stored point has.
    pub missing: Vec<String>,
    /// The finding that was marked.
    pub finding: Option<Box<Report>>,
    /// The topic that was renamed.
    pub topic: Option<Box<TopicsPage>>,
    /// Points were asked to be deleted, so nothing may go on naming them.
    pub has_erased: bool,
    /// See [`super::State::erasures`].
    pub erasures: u64,
    pub events: Vec<Event>,
}

impl Event {
    pub fn bytes(&self) -> usize {
        match self {
            Self::Detected(detector::Event::Anomaly { anomaly, .. }) => anomaly.bytes(),
            Self::Detected(detector::Event::Finding(report)) => report.bytes(),
            Self::Watched(point) => 300 + point.id.len(),
            _ => 100,
        }
    }
}

impl Command {
    pub(super) fn to_entry(&self) -> Kind {
        match self {
            Self::Ingest { points, explained, stamp } => {
                let Stamp { producer, sequence, answered_below } =
                    stamp.clone().unwrap_or_default();
                let (points, explained) =
                    (points.iter().map(Into::into).collect(), *explained as u64);
                Kind::Ingest(stored::Ingest {
                    points,
                    explained,
                    producer,
                    sequence,
                    answered_below,
                })
            }
            Self::Watch(targets) => {
                Kind::Watch(stored::Targets { targets: targets.iter().map(Into::into).collect() })
            }
            Self::AddMeasures(points) => {
                let points = points
                    .iter()
                    .cloned()
                    .map(|(id, measures)| stored::PointMeasures { id, measures });
                Kind::AddMeasures(stored::AddMeasures { points: points.collect() })
            }
            Self::Unwatch(ids) => Kind::Unwatch(stored::Ids { ids: ids.clone() }),
            Self::Delete { ids, tags } if tags.is_empty() => {
                Kind::Delete(stored::Ids { ids: ids.clone() })
            }
            Self::Delete { ids, tags } => {
                Kind::DeleteTagged(stored::DeleteTagged { ids: ids.clone(), tags: tags.clone() })
            }
            Self::Rebind(generation) => Kind::Rebind(*generation),
            Self::Update(choices) => {
                let Choices { alpha, window, max_age_ms, false_findings, model, .. } =
                    (**choices).clone();
                Kind::Update(stored::Update { alpha, window, max_age_ms, false_findings, model })
            }
            &Self::Acknowledge { finding, undo } => {
                Kind::Acknowledge(stored::Acknowledge { finding, undo })
            }
            &Self::Expect { finding, for_ms } => Kind::Expect(stored::Expect { finding, for_ms }),
            Self::RenameTopic { topic, name } => {
                Kind::RenameTopic(stored::RenameTopic { topic: *topic, name: name.clone() })
            }
        }
    }

    pub(super) fn of_entry(entry: Kind) -> std::result::Result<Self, Unreadable> {
        Ok(match entry {
            Kind::Ingest(stored::Ingest {
                points,
                explained,
                producer,
                sequence,
                answered_below,
            }) => Self::Ingest {
                points: points
                    .into_iter()
                    .map(|each| each.into_point())
                    .collect::<std::result::Result<_, _>>()?,
                explained: explained as usize,
                stamp: (!producer.is_empty()).then_some(Stamp {
                    producer,
                    sequence,
                    answered_below,
                }),
            },
            Kind::Watch(stored::Targets { targets }) => Self::Watch(
                targets
                    .into_iter()
                    .map(|each| each.into_target())
                    .collect::<std::result::Result<_, _>>()?,
            ),
            Kind::AddMeasures(stored::AddMeasures { points }) => Self::AddMeasures(
                points.into_iter().map(|point| (point.id, point.measures)).collect(),
            ),
            Kind::Unwatch(stored::Ids { ids }) => Self::Unwatch(ids),
            Kind::Delete(stored::Ids { ids }) => Self::Delete { ids, tags: Tags::new() },
            Kind::DeleteTagged(stored::DeleteTagged { ids, tags }) => Self::Delete { ids, tags },
            Kind::Rebind(generation) => Self::Rebind(generation),
            Kind::Update(stored::Update { alpha, window, max_age_ms, false_findings, model }) => {
                Self::Update(
                    Choices {
                        alpha,
                        window,
                        max_age_ms,
                        false_findings,
                        model,
                        ..Choices::default()
                    }
                    .into(),
                )
            }
            Kind::Acknowledge(stored::Acknowledge { finding, undo }) => {
                Self::Acknowledge { finding, undo }
            }
            Kind::Expect(stored::Expect { finding, for_ms }) => Self::Expect { finding, for_ms },
            Kind::RenameTopic(stored::RenameTopic { topic, name }) => {
                Self::RenameTopic { topic, name }
            }
            Kind::Announced(_) => return Err(Unreadable::damaged("an announcement is no command")),
        })
    }

    /// Whether it creates its stream if there is none.
    pub fn creates_stream(&self) -> bool {
        match self {
            Self::Ingest { .. } => true,
            Self::Watch(targets) => {
                !targets.is_empty()
                    && targets.iter().all(|each| matches!(each, Target::Probe { .. }))
            }
            _ => false,
        }
    }

    pub(super) fn may_grow(&self) -> bool {
        matches!(self, Self::Ingest { points, .. } if !points.is_empty())
            || matches!(self, Self::Watch(_) | Self::AddMeasures(_))
    }

    /// Applies the limits that hold whatever the stream. `is_first` if the stream has yet to be created.
    pub(super) fn screened(self, limits: &Limits, is_first: bool) -> Result<Self> {
        match &self {
            Self::Ingest { points, stamp, .. } => {
                let id_bytes = stamp.as_ref().map_or(0, |stamp| stamp.producer.len());
                Limits::excess(
                    "bytes of producer id",
                    id_bytes,
                    limits.max_id_bytes,
                    "max-id-bytes",
                )
                .map_or(Ok(()), |why| Err(Invalid.because(why)))?;
                let shortest = points.iter().flatten().map(|point| point.vector.len()).min();
                limits.check_shape(0, shortest.filter(|_| is_first).unwrap_or(0))?;
            }
            Self::Watch(targets) => limits.check_batch(targets.len())?,
            Self::AddMeasures(points) => limits.check_batch(points.len())?,
            Self::Unwatch(ids) => limits.check_batch(ids.len())?,
            Self::Delete { ids, tags } => limits.check_batch(ids.len() + tags.len())?,
            Self::RenameTopic { name: Some(name), .. } if name.len() > LONGEST_NAME => {
                return Err(Invalid.because(format!(
                    "a topic's name may have {LONGEST_NAME} bytes, not {}",
                    name.len()
                )));
            }
            _ => {}
        }
        let Self::Ingest { points, explained, stamp } = self else { return Ok(self) };
        Ok(Self::Ingest { points: limits.screen(points)?, explained, stamp })
    }
}
