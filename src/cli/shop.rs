//! The demo's week of support questions. All of it is generated.

use crate::input::Row;
use crate::synthetic::{Random, Topics};

const DIMENSION: usize = 96;
pub const DAYS: usize = 7;
pub const POINTS_A_DAY: usize = 1200;
const DAY_MS: i64 = 86_400_000;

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

/// What happens, and on which day from 0.
pub const FADE: (f32, &str) = (2.5, "A promotion ends, and nobody asks about coupons any more.");
pub const TOPIC: (f32, &str) =
    (3.6, "A fault in the checkout begins to charge some customers twice.");
pub const RATINGS: (f32, &str) =
    (4.6, "The tracking page goes stale, and answers about parcels stop being of any help.");
pub const SWAP: (f32, &str) = (6.5, "Someone deploys another embedding model.");

fn one_of(choices: &'static str, random: &mut Random) -> &'static str {
    choices.split('|').nth(random.below(choices.split('|').count())).unwrap_or_default()
}

/// The week that ends at `now_ms`, each point with its day.
pub fn week(now_ms: i64) -> Vec<(f32, Row)> {
    let random = &mut Random::new(1);
    let models = [(); 2].map(|()| Topics::new(TOPICS.len(), DIMENSION, random));
    let mut days: Vec<_> = (0..DAYS * POINTS_A_DAY)
        .map(|at| (at / POINTS_A_DAY) as f32 + (random.uniform() + random.uniform() * 2.0) / 3.0)
        .collect();
    days.sort_by(f32::total_cmp);
    let raters = &mut Random::new(2);
    let point = |day: f32| {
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
            timestamp_ms: Some(now_ms - ((DAYS as f32 - day) * DAY_MS as f32) as i64),
            text: Some(text),
            tags: [("channel".into(), channel.into())].into(),
            ..models[usize::from(day >= SWAP.0)].point(topic, random).into()
        };
        (day, row)
    };
    days.into_iter().map(point).collect()
}
