//! Watched points, each with its own past.

use super::files::floats;
use crate::store::Unreadable;
use crate::stored::{self, watch};
use crate::watch::{Anchor, Episode, Past, SavedWatch, Standing, Usual, Visitor};

pub fn watch_message((position, id, anchor, standing): SavedWatch) -> stored::Watch {
    let anchor = match anchor {
        Anchor::Pinned(vector) => {
            watch::Anchor::Vector(crate::floats::to_bytes(&vector).into_owned().into())
        }
        Anchor::Stored(slot) => watch::Anchor::Row(slot),
    };
    let standing = standing.map(|standing| standing_message(*standing));
    stored::Watch { position, id: id.to_string(), anchor: Some(anchor), standing }
}

pub fn read_watch(
    stored::Watch { position, id, anchor, standing }: stored::Watch,
) -> Result<SavedWatch, Unreadable> {
    let anchor = match anchor.ok_or(Unreadable::Newer("a kind of watch".into()))? {
        watch::Anchor::Vector(bytes) => Anchor::Pinned(floats(&bytes)?.into()),
        watch::Anchor::Row(slot) => Anchor::Stored(slot),
    };
    Ok((position, id.into(), anchor, standing.map(read_standing).transpose()?.map(Box::new)))
}

fn standing_message(standing: Standing) -> stored::WatchStanding {
    let Standing { born, looked, past, usual, episode, stale_since } = standing;
    let past = past.map(|Past { length, radius_sq, visitors }| stored::WatchPast {
        length,
        radius_sq,
        distances_sq: visitors.iter().map(|each| each.distance_sq).collect(),
        lots: visitors.iter().map(|each| each.lot).collect(),
        times: visitors.iter().map(|each| each.time).collect(),
    });
    let usual = usual.map(|Usual { mean, variance, mean_distance, stored, points }| {
        stored::UsualAbid { mean, variance, mean_distance, stored, points }
    });
    let episode =
        episode.map(|Episode { change, raised, onset, radius_sq, usual_rate, progress }| {
            let change = change.name().into();
            stored::WatchEpisode {
                change,
                raised_hour: raised,
                onset,
                radius_sq,
                usual_rate,
                progress,
            }
        });
    stored::WatchStanding { born, looked, past, usual, episode, stale_since }
}

fn read_standing(standing: stored::WatchStanding) -> Result<Standing, Unreadable> {
    let stored::WatchStanding { born, looked, past, usual, episode, stale_since } = standing;
    let past = past.map(|stored::WatchPast { length, radius_sq, distances_sq, lots, times }| {
        let all = distances_sq.into_iter().zip(lots).zip(times);
        let visitors = all.map(|((distance_sq, lot), time)| Visitor { distance_sq, lot, time });
        Past { length, radius_sq, visitors: visitors.collect() }
    });
    let usual = usual.map(|stored::UsualAbid { mean, variance, mean_distance, stored, points }| {
        Usual { mean, variance, mean_distance, stored, points }
    });
    let read_episode = |episode: stored::WatchEpisode| -> Result<_, Unreadable> {
        let stored::WatchEpisode {
            change,
            raised_hour: raised,
            onset,
            radius_sq,
            usual_rate,
            progress,
        } = episode;
        let change = change.parse().map_err(|_| Unreadable::Newer("a kind of change".into()))?;
        Ok(Episode { change, raised, onset, radius_sq, usual_rate, progress })
    };
    let episode = episode.map(read_episode).transpose()?;
    Ok(Standing { born, looked, past, usual, episode, stale_since })
}
