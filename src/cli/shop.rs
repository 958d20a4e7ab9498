//! The demo's support questions: two ordinary weeks, and one in which things happen. All of it is generated.

use crate::input::Row;
use crate::synthetic::{Random, Topics};
use crate::topics::HOUR_MS;

const DIMENSION: usize = 96;
pub const ORDINARY_DAYS: i64 = 14;
const DAYS: i64 = 7;
/// On a working day.
pub const POINTS_A_DAY: usize = 1200;
const DAY_MS: i64 = 24 * HOUR_MS;
/// The traffic peaks at this hour (UTC), this far above its mean.
const BUSIEST_HOUR: f32 = 14.0;
const DAILY_SWING: f32 = 0.7;
const WEEKEND_FACTOR: f32 = 0.7;

/// Each topic's ways of asking. A `*` stands for a product.
const TOPICS: [&str; 12] = [
    "my coupon code is not accepted for the *|can I use a coupon on the *|the discount coupon for the * has expired|where do I enter my coupon for the *",
    "where is the parcel with my *|the tracking for my * has not moved|when will my * be delivered|the courier never came with my *",
    "how do I return the *|I would like to send back the *|I need a return label for the *|can I return the * without its box",
    "I forgot my password while ordering the *|I cannot log in to buy the *|the password reset fails, and I want the *|my login is locked and the * is in my basket",
    "is the * back in stock soon|the * is sold out everywhere|tell me when the * is available again|will you restock the *",
    "the * arrived broken|my * came with a crack in it|the * was damaged in the box|there is a dent in the new *",
    "how long is the warranty on the *|does the warranty cover repairs to my *|can I extend the warranty of the *|I want to claim under warranty for the *",
    "I need an invoice for the *|please put my VAT number on the invoice for the *|send me the receipt for the *|the invoice for the * lacks our company name",
    "can I change the address for my *|I have moved, so send the * to my new address|the address on the order for the * is wrong|please ship the * to my office address",
    "please cancel my order for the *|I ordered the * by mistake, cancel it|is it too late to cancel the *|I no longer want the *, cancel the order",
    "what size is the *|how much does the * weigh|what are the measurements of the *|will the * fit in a small room",
    "I was charged twice for the *|you charged my card twice for one *, refund one|refund the double payment for the *|the * was charged twice, I want a refund",
];
const FADING: usize = 0;
const RATED_DOWN: usize = 1;
const APPEARING: usize = TOPICS.len() - 1;
const PRODUCTS: &str = "kettle|desk lamp|backpack|blender|tent|keyboard|armchair|toaster|monitor|rug|printer|bookshelf|fan|suitcase|mirror|heater";
const OPENINGS: &str =
    "|Hi, |Hello, |Good morning, |Quick question: |Sorry to bother you, but |Hey, |Dear support, ";
const CLOSINGS: &str =
    "|. Thanks|. Thank you!|. Any news?|. It is urgent|. Kind regards|. Can you help?";

/// What happens, and on which day of the last week, from 0.
pub const FADE: (f32, &str) = (2.5, "A promotion ends, and nobody asks about coupons any more.");
pub const TOPIC: (f32, &str) =
    (3.6, "A fault in the checkout begins to charge some customers twice.");
pub const RATINGS: (f32, &str) =
    (4.6, "The tracking page goes stale, and answers about parcels stop being of any help.");
pub const SWAP: (f32, &str) = (6.5, "Someone deploys another embedding model.");

fn one_of(choices: &'static str, random: &mut Random) -> &'static str {
    choices.split('|').nth(random.below(choices.split('|').count())).unwrap_or_default()
}

/// The start of the latest Saturday (UTC).
pub fn last_weekend_ms(now_ms: i64) -> i64 {
    // 1970 began on a Thursday.
    now_ms - (now_ms - 2 * DAY_MS).rem_euclid(7 * DAY_MS)
}

/// The times of the questions in the hour that begins then.
fn arrivals(start_ms: i64, random: &mut Random) -> Vec<i64> {
    let hour = (start_ms.rem_euclid(DAY_MS) / HOUR_MS) as f32;
    let of_hour =
        1.0 + DAILY_SWING * libm::cosf((hour - BUSIEST_HOUR) / 24.0 * std::f32::consts::TAU);
    let is_weekend = start_ms - last_weekend_ms(start_ms) < 2 * DAY_MS;
    let rate = POINTS_A_DAY as f32 / 24.0 * of_hour * if is_weekend { WEEKEND_FACTOR } else { 1.0 };
    let mut hours = 0.0;
    let next = || {
        hours -= libm::logf(1.0 - random.uniform()) / rate;
        (hours < 1.0).then_some(start_ms + (hours * HOUR_MS as f32) as i64)
    };
    std::iter::from_fn(next).collect()
}

/// Those up to the last whole hour before `now_ms`, each with its day. The last week begins with day 0.
pub fn questions(now_ms: i64) -> Vec<(f32, Row)> {
    let (random, end_ms) = (&mut Random::new(1), now_ms - now_ms.rem_euclid(HOUR_MS));
    let models = [(); 2].map(|()| Topics::new(TOPICS.len(), DIMENSION, random));
    let hours = (1..=24 * (ORDINARY_DAYS + DAYS)).rev().map(|hours| end_ms - hours * HOUR_MS);
    // Apart from the questions, which then come in the same order whenever the demo is run.
    let clock = &mut Random::new(3);
    let times: Vec<_> = hours.flat_map(|start_ms| arrivals(start_ms, clock)).collect();
    let raters = &mut Random::new(2);
    let point = |timestamp_ms: i64| {
        let day = DAYS as f32 - (end_ms - timestamp_ms) as f32 / DAY_MS as f32;
        let first = if day < FADE.0 { FADING } else { FADING + 1 };
        let is_appearing = day >= TOPIC.0 && random.uniform() < 0.04;
        let topic = if is_appearing { APPEARING } else { first + random.below(APPEARING - first) };
        let question = one_of(TOPICS[topic], random).replace('*', one_of(PRODUCTS, random));
        let text = format!("{}{question}{}", one_of(OPENINGS, random), one_of(CLOSINGS, random));
        let channel = if is_appearing && random.uniform() < 0.9 {
            "app"
        } else {
            one_of("web|web|email|app", random)
        };
        let down_rate = if topic == RATED_DOWN && day >= RATINGS.0 { 0.55 } else { 0.09 };
        let rating =
            (raters.uniform() < 0.5).then(|| f64::from(u8::from(raters.uniform() < down_rate)));
        let row = Row {
            measures: rating.map(|is_down| ("rating=down".into(), is_down)).into_iter().collect(),
            timestamp_ms: Some(timestamp_ms),
            text: Some(text),
            tags: [("channel".into(), channel.into())].into(),
            ..models[usize::from(day >= SWAP.0)].point(topic, random).into()
        };
        (day, row)
    };
    times.into_iter().map(point).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::api::{self, Scan};

    /// The kinds that a stream raises, with the points up to then.
    fn kinds_found(now_ms: i64) -> Vec<String> {
        let points = questions(now_ms).into_iter().map(|(_, row)| crate::cli::batches::point(row));
        let mut scan = Scan::new(Default::default(), None).unwrap();
        scan.ingest(api::points(points.collect(), 0));
        scan.findings(false, false).into_iter().map(|finding| finding.kind).collect()
    }

    #[test]
    fn the_demo_has_its_four_findings_and_no_other_on_a_working_day_and_at_a_weekend() {
        let saturday_ms = last_weekend_ms(1_800_000_000_000);
        for hours in [-31, 40] {
            let mut kinds = kinds_found(saturday_ms + hours * HOUR_MS);
            kinds.sort();
            assert_eq!(kinds, ["fade", "measure", "new", "shift"], "{hours}");
        }
    }

    #[test]
    #[ignore = "it takes minutes"]
    fn the_demo_has_its_four_findings_at_any_hour_of_the_week() {
        let missing = |hours: &i64| {
            let kinds = kinds_found(1_800_000_000_000 + hours * HOUR_MS);
            eprintln!("{hours} {kinds:?}");
            ["fade", "new", "measure", "shift"]
                .iter()
                .any(|kind| !kinds.contains(&kind.to_string()))
        };
        assert_eq!((0..168).filter(missing).collect::<Vec<_>>(), [0; 0]);
    }
}
