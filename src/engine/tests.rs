//! A stream's state through its log.

use super::{Baselines, Choices, Command, State};
use crate::schema::entries::{Kind, entry};
use crate::schema::stored;
use crate::store::FORMAT;
use crate::synthetic::Random;
use prost::Message;

#[test]
fn a_log_of_another_revision_gives_its_points_and_just_what_it_announced() {
    let (baselines, random) = (Baselines::default(), &mut Random::new(1));
    // Another alpha stands for another score: the two flag different points.
    let state =
        |alpha| State::create(&Choices { alpha: Some(alpha), ..Choices::default() }, &baselines);
    let (mut old, mut new) = (state(0.05).unwrap(), state(0.01).unwrap());
    let mut replay = |kind| {
        let record = stored::Entry { revision: 999, ..entry(kind) }.encode_to_vec();
        new.replay(FORMAT, &record, &baselines).unwrap();
    };
    for batch in 0..60 {
        let scale = if batch < 55 { 1.0 } else { 4.0 };
        let point = |_| Ok(random.gaussian(4).iter().map(|x| scale * x).collect::<Vec<_>>().into());
        let command = match old.detector.incidents().last().filter(|_| batch % 20 == 19) {
            Some(incident) => Command::Delete(vec![incident.examples[0].id.clone()]),
            None => {
                Command::Ingest { points: (0..100).map(point).collect(), explained: 0, stamp: None }
            }
        };
        let first = old.detector.accepted();
        replay(command.to_entry());
        if !old.apply(command, &baselines).unwrap().events.is_empty() {
            replay(Kind::Announced(old.detector.announced_since(first).into()));
        }
    }
    let announced = old.detector.announced_since(0);
    assert!(announced.last_incident > 100 && !announced.drifting.is_empty());
    assert_eq!(new.detector.announced_since(0), announced);
    assert_eq!(new.detector.status().stored, old.detector.status().stored);
}
