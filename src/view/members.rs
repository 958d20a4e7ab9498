//! The points of a finding or a topic that a stream still holds: to be read, searched and saved.

use crate::Detector;
use crate::api::rows::csv_cell;
use crate::topics::TopicId;
use crate::window::{StoredPoint, may_be_cut};
use jiff::tz::TimeZone;
use serde_json::{Value, json};

/// So many are shown at a time.
const PAGE_ROWS: usize = 100;

#[derive(Clone, Copy)]
pub enum Subject {
    Finding(u64),
    Topic(TopicId),
}

impl std::fmt::Display for Subject {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Finding(id) => write!(out, "finding {id}"),
            Self::Topic(id) => write!(out, "topic {id}"),
        }
    }
}

#[derive(Clone, Copy)]
struct Row<'a> {
    number: u64,
    /// A finding keeps its members' ids, also once they have left the window.
    kept_id: Option<&'a str>,
    point: Option<&'a StoredPoint>,
}

impl Row<'_> {
    fn id(&self) -> String {
        let own = || self.point.map(|point| point.id(self.number)).unwrap_or_default();
        self.kept_id.map_or_else(own, Into::into)
    }

    fn text(&self) -> &str {
        self.point.and_then(StoredPoint::text).unwrap_or_default()
    }

    fn timestamp_ms(&self) -> i64 {
        self.point.map_or(0, |point| point.timestamp_ms)
    }
}

/// With a mark where the rest of it was not kept.
pub fn shown_text(text: &str) -> String {
    if may_be_cut(text) { format!("{text}…") } else { text.into() }
}

type Rows<'a> = Box<dyn DoubleEndedIterator<Item = Row<'a>> + 'a>;

/// In the order of arrival. `None` if there is no such subject.
fn rows(detector: &Detector, subject: Subject) -> Option<Rows<'_>> {
    Some(match subject {
        Subject::Finding(id) => Box::new(detector.finding(id)?.members.iter().map(|member| Row {
            number: member.number,
            kept_id: Some(&member.id),
            point: detector.stored_point(member.number).map(|(point, _)| point),
        })),
        Subject::Topic(id) => {
            let state = detector.has_topic(id).then(|| detector.topic_state())?;
            let own =
                detector.stored().filter(move |each| state.topic_of(each.1.tally.zone) == Some(id));
            Box::new(own.map(|(number, point)| Row { number, kept_id: None, point: Some(point) }))
        }
    })
}

/// The latest of those before the point numbered `before` whose text or id has every word of `search`, in any case.
pub fn members_found(
    detector: &Detector,
    subject: Subject,
    search: &str,
    before: u64,
) -> Option<Value> {
    let search = search.to_lowercase();
    let is_match = |row: &Row| {
        let all =
            std::cell::LazyCell::new(|| format!("{} {}", row.text(), row.id()).to_lowercase());
        search.split_whitespace().all(|word| all.contains(word))
    };
    let (mut listed, mut departed, mut matching, mut page) = (0, 0, 0, Vec::new());
    for row in rows(detector, subject)?.rev() {
        (listed, departed) = (listed + 1, departed + usize::from(row.point.is_none()));
        if is_match(&row) {
            matching += 1;
            page.extend((row.number < before && page.len() <= PAGE_ROWS).then_some(row));
        }
    }
    // As a string, since the number of a baseline's point is too large for a browser.
    let next = (page.len() > PAGE_ROWS).then(|| page[PAGE_ROWS - 1].number.to_string());
    let shown = |row: &Row| json!([row.id(), row.timestamp_ms(), shown_text(row.text())]);
    let page: Vec<_> = page.iter().take(PAGE_ROWS).map(shown).collect();
    Some(
        json!({ "rows": page, "next": next, "matching": matching, "listed": listed, "departed": departed }),
    )
}

/// About `bytes` of rows, from the member numbered `first` on, and the number of the next member if there is
/// one. From zero, it begins with the header.
///
/// The times and the text are empty for a point that has left the window.
pub fn members_csv(
    detector: &Detector,
    subject: Subject,
    zone: &TimeZone,
    first: u64,
    bytes: usize,
) -> Option<(String, Option<u64>)> {
    let mut csv = String::from(if first == 0 { "id,timestamp_ms,text,time\n" } else { "" });
    for row in rows(detector, subject)?.skip_while(|row| row.number < first) {
        if csv.len() >= bytes {
            return Some((csv, Some(row.number)));
        }
        let ms = Some(row.timestamp_ms()).filter(|&ms| ms != 0);
        let time = ms.and_then(|ms| jiff::Timestamp::from_millisecond(ms).ok());
        let time =
            time.map(|time| time.to_zoned_datetime(zone.clone()).strftime("%F %T%:z").to_string());
        csv += &format!(
            "{},{},{},{}\n",
            csv_cell(&row.id()),
            ms.map(|ms| ms.to_string()).unwrap_or_default(),
            csv_cell(&shown_text(row.text())),
            time.unwrap_or_default()
        );
    }
    Some((csv, None))
}
