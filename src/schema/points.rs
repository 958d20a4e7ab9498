//! The sections that streams and baselines share: options, vectors and points.

use super::files::{decode, floats, named, put};
use crate::Options;
use crate::index::Pages;
use crate::store::Unreadable;
use crate::store::sections::{Section, Sections};
use crate::stored;
use crate::window::{CoarseResult, StoredPoint, Tally, Zone};
use prost::Message;
use std::io;

/// About how large a section of a long list is.
const PIECE_BYTES: usize = 256 << 10;

pub fn put_options(out: &mut Sections, options: &Options) -> io::Result<()> {
    put(out, "options", &options_message(options))
}

pub fn options_message(options: &Options) -> stored::Options {
    stored::Options {
        k: options.k as u64,
        metric: options.metric.name().into(),
        window: options.window,
        max_age_ms: options.max_age_ms,
        delay: options.delay,
        alpha: options.alpha,
        scorer: options.scorer.name().into(),
        exact: options.exact,
        watch_all: options.watch_all,
        estimators: options.estimators.iter().map(|each| each.name().into()).collect(),
        dimension: options.dimension.map(|dimension| dimension as u64),
        no_findings: !options.findings,
        false_findings: Some(options.false_findings),
        source_tag: options.source_tag.clone(),
        group_by: options.group_by.clone(),
        model: options.model.clone(),
    }
}

/// With empty pages of their dimension.
pub fn read_options(body: &[u8]) -> Result<(Options, Pages), Unreadable> {
    let stored: stored::Options = decode(body)?;
    if stored.dimension >= Some(1 << 30) {
        return Err(Unreadable::damaged("its dimension is out of range"));
    }
    let estimators = stored.estimators.iter().map(|name| named("estimator", name));
    let options = Options {
        k: stored.k as usize,
        metric: named("metric", &stored.metric)?,
        window: stored.window,
        max_age_ms: stored.max_age_ms,
        delay: stored.delay,
        alpha: stored.alpha,
        scorer: named("scorer", &stored.scorer)?,
        exact: stored.exact,
        watch_all: stored.watch_all,
        estimators: estimators.collect::<Result<_, _>>()?,
        dimension: stored.dimension.map(|dimension| dimension as usize),
        findings: !stored.no_findings,
        false_findings: stored.false_findings.unwrap_or(Options::default().false_findings),
        source_tag: stored.source_tag.clone(),
        group_by: stored.group_by.clone(),
        model: stored.model.clone(),
    };
    Ok((options, Pages::new(stored.dimension() as usize)))
}

pub fn put_vectors(out: &mut Sections, vectors: Pages) -> io::Result<()> {
    vectors
        .into_blocks()
        .try_for_each(|block| out.put(Section::facts("vectors", &crate::floats::to_bytes(&block))))
}

pub fn read_vectors(body: &[u8], into: &mut Pages) -> Result<(), Unreadable> {
    let (values, dimension) = (floats(body)?, into.dimension());
    if dimension == 0 || !values.len().is_multiple_of(dimension) {
        return Err(Unreadable::damaged("its vectors are not of its dimension"));
    }
    values.chunks(dimension).for_each(|vector| _ = into.push(vector));
    Ok(())
}

/// Writes as many sections as it takes, each a message whose first field has some of the items.
pub fn put_list(
    out: &mut Sections,
    name: &str,
    items: impl Iterator<Item = impl Message>,
) -> io::Result<()> {
    let (mut items, mut body) = (items.peekable(), Vec::new());
    while let Some(item) = items.next() {
        prost::encoding::message::encode(1, &item, &mut body);
        if body.len() >= PIECE_BYTES || items.peek().is_none() {
            out.put(Section::facts(name, &body))?;
            body.clear();
        }
    }
    Ok(())
}

pub fn put_points(
    out: &mut Sections,
    points: impl Iterator<Item = (u64, StoredPoint)>,
) -> io::Result<()> {
    put_list(out, "points", points.map(point_message))
}

pub fn point_message((number, point): (u64, StoredPoint)) -> stored::Point {
    let values = point.measures().as_deref().unwrap_or_default().iter();
    let (measures, values) = values.map(|&(place, value)| (u32::from(place), value)).unzip();
    stored::Point {
        measures,
        values,
        number,
        row: point.slot,
        id: point.name().map(|name| name.to_string()),
        timestamp_ms: point.timestamp_ms,
        tags: point.tags(),
        text: point.text().map(Into::into),
        anomaly: point.result.anomaly,
        abid: point.result.abid(),
        score: point.result.score(),
        zone: point.tally.zone.0.into(),
        hour: point.tally.hour,
        is_late: point.tally.is_late,
    }
}

pub fn read_points(body: &[u8]) -> Result<impl Iterator<Item = (u64, StoredPoint)>, Unreadable> {
    let point = |stored: stored::Point| {
        let stored::Point {
            number, row, timestamp_ms, anomaly, abid, score, hour, is_late, ..
        } = stored;
        let (id, text) = (stored.id.map(Into::into), stored.text.as_deref());
        let mut point = StoredPoint::new(row, timestamp_ms, id, &stored.tags, text);
        point.result = CoarseResult::new(abid, score, anomaly);
        point.tally = Tally { zone: Zone(narrowed(stored.zone)), hour, is_late };
        let places =
            stored.measures.into_iter().map(|place| u8::try_from(place).unwrap_or(u8::MAX));
        point.add_measures(places.zip(stored.values));
        (number, point)
    };
    Ok(decode::<stored::Points>(body)?.points.into_iter().map(point))
}

/// The id of a zone, a cell or a node. One that is too large stays so, and is refused with the stream's state.
pub fn narrowed(id: u32) -> u16 {
    id.try_into().unwrap_or(u16::MAX)
}
