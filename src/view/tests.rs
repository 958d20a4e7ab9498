use super::archive::Archive;
use super::band::{Chart, ChartBin, Count, Expected, bands};
use super::course::topic_charts;
use super::finding_chart::finding_chart;
use super::sample::{Kept, Sample};
use super::topic_table::topic_table;
use super::{Origin, report};
use crate::api::{Scan, pb};
use crate::synthetic::{Random, Topics};
use crate::topics::{HOUR_MS, TopicState};
use crate::window::{Point, StoredPoint};

/// A Monday.
const START_MS: i64 = 1_767_571_200_000;

fn scan(window: u64) -> Scan {
    Scan::new(pb::StreamOptions { window: Some(window), ..Default::default() }, None).unwrap()
}

/// Four weeks of six topics, in visits of two questions. Nights and weekends are quiet, and the first topic is
/// eight times as busy in the last day.
fn weeks(seed: u64) -> Vec<Point> {
    let random = &mut Random::new(seed);
    let (topics, mut points) = (Topics::new(6, 16, random), Vec::new());
    for hour in 0..28 * 24 {
        let is_busy = (8..20).contains(&(hour % 24)) && hour / 24 % 7 < 5;
        for visit in 0..240 {
            let topic = visit % 6;
            let factor = if topic == 0 && hour >= 27 * 24 { 8.0 } else { 1.0 };
            if random.uniform() < factor * if is_busy { 0.12 } else { 0.03 } {
                let timestamp_ms = START_MS + hour * HOUR_MS + 15_000 * visit as i64;
                points.extend([0, 1].map(|_| Point {
                    timestamp_ms,
                    text: Some(format!("about subject{topic}")),
                    ..topics.point(topic, random).into()
                }));
            }
        }
    }
    points
}

fn outside(bins: &[ChartBin]) -> f64 {
    let bands = || bins.iter().filter_map(|ChartBin(_, seen, band)| Some((seen, (*band)?)));
    let outside = bands().filter(|(seen, [low, high])| !(low..=high).contains(seen));
    outside.count() as f64 / bands().count() as f64
}

#[test]
fn the_band_follows_the_rhythm_and_a_surge_leaves_it() {
    let mut scan = scan(2000);
    scan.ingest(weeks(1).into_iter().map(Ok).collect());
    let (detector, onset) = (scan.detector(), (START_MS + 27 * 24 * HOUR_MS) as f64);
    let split = |chart: &Chart| chart.bins.partition_point(|bin| bin.0 < onset);
    let table = topic_table(detector, |_| None);
    for topic in table["topics"].as_array().unwrap() {
        let chart = topic_charts(detector, topic["id"].as_u64()).remove(0);
        let (before, since) = chart.bins.split_at(split(&chart));
        // In the first week, it cannot know of weekends.
        let known = &before[before.len() / 3..];
        assert!(outside(known) < 0.06, "{}: {}", topic["label"], outside(known));
        let highs = || known.iter().filter_map(|bin| Some(bin.2?[1]));
        assert!(highs().fold(0.0, f64::max) > 2.0 * highs().fold(f64::MAX, f64::min));
        assert_eq!(outside(since) > 0.9, topic["label"] == "subject0", "{}", topic["label"]);
    }
    let surge = scan.reports(false, false).max_by_key(|report| report.finding.size).unwrap();
    let chart = finding_chart(&surge, detector);
    let (before, since) = chart.bins.split_at(split(&chart));
    assert!(outside(before) < 0.3 && outside(since) > 0.7, "{chart:?}");
}

#[test]
fn a_change_that_takes_up_a_quarter_of_a_chart_does_not_widen_its_band() {
    let (random, expected) = (&mut Random::new(5), Some(Expected { counts: [40.0; 2], times: 2 }));
    let count = |at| {
        let seen = if at < 60 { 40.0 + 8.0 * f64::from(random.gaussian(1)[0]) } else { 0.0 };
        Count { seen, expected, is_ordinary: true }
    };
    let [low, high] = bands(&(0..80).map(count).collect::<Vec<_>>())[0].unwrap();
    assert!(low > 5.0 && high < 100.0, "{low} to {high}");
}

#[test]
fn missing_and_wrong_times_stretch_no_chart() {
    let (mut scan, mut points) = (scan(100_000), weeks(2));
    for (at, point) in points.iter_mut().enumerate().skip(100) {
        point.timestamp_ms = match at % 400 {
            ..20 => 0,
            200 => 1000,
            _ => point.timestamp_ms,
        };
    }
    scan.ingest(points.into_iter().map(Ok).collect());
    let overview = super::live_overview(scan.detector(), scan.info("s"));
    let findings = overview["findings"].as_array().unwrap().iter().map(|each| &each["chart"]);
    let charts: Vec<_> = findings.chain(overview["traffic"].as_array().unwrap()).collect();
    assert!(charts.len() > 1 && overview["timeline"]["start"].as_f64() >= Some(START_MS as f64));
    for bin in charts.iter().flat_map(|chart| chart["bins"].as_array().unwrap()) {
        assert!(bin[0].as_f64() >= Some(START_MS as f64), "{bin}");
    }
}

#[test]
fn the_archive_has_every_member_of_a_finding_that_names_only_some() {
    let (mut scan, mut archive, random) = (scan(1000), Archive::default(), &mut Random::new(3));
    let point = |at: usize| match at >= 3000 && !at.is_multiple_of(4) {
        true => Ok(Point { text: Some("again".into()), ..vec![0.5; 8].into() }),
        false => Ok(random.gaussian(8).into()),
    };
    archive.ingest(&mut scan, (0..18_000).map(point).collect(), |_| None);
    let copies = scan.detector().findings().iter().max_by_key(|each| each.size).unwrap();
    assert!(copies.size > 11_000 && copies.members.len() <= 10_000, "{}", copies.size);
    assert_eq!(archive.findings[&copies.id].members.len() as u64, copies.size);
    archive.close(scan.detector());
    assert!(archive.sample.kept.iter().map(|each| each.number).eq(0..18_000));
}

#[test]
fn a_sample_stays_within_its_room_and_thins_the_members_last() {
    let (mut sample, state) = (Sample::within(1 << 20), TopicState::default());
    let point = StoredPoint::new(0, 0, None, &Default::default(), Some(&"x".repeat(36)));
    for number in 0..200_000 {
        let rank = (number % 100 == 0).then_some(number as usize / 100);
        sample.offer(Kept::new(number, &point, rank, &state));
    }
    let members = sample.kept.iter().filter(|each| each.number % 100 == 0).count();
    assert!(members == 2000 && sample.kept.len() < 10_700, "{members} {}", sample.kept.len());
    assert!((180_000..220_000).contains(&(sample.even().count() * sample.stride())));
}

#[test]
fn no_times_however_odd_break_a_report() {
    let random = &mut Random::new(4);
    let times = [0, 1, -1, i64::MIN, i64::MAX, START_MS, -START_MS, 1000 * START_MS];
    for count in [0, 1, 20, 1500, 1500, 1500, 1500, 1500, 1500] {
        let (mut scan, mut archive) = (scan(500), Archive::default());
        let [usual, odd] = [(); 2].map(|()| times[random.below(times.len())]);
        let (step, odd_share) = (1 << random.below(40), random.uniform());
        let point = |at: i64| {
            let time = if random.uniform() < odd_share { odd } else { usual };
            let vector = random.gaussian(4).into_iter().map(|x| x + 9.0 * f32::from(at > 1200));
            let timestamp_ms = time.saturating_add(at * step);
            Ok(Point { timestamp_ms, ..vector.collect::<Vec<_>>().into() })
        };
        archive.ingest(&mut scan, (0..count).map(point).collect(), |_| None);
        let html = report(&scan, archive, Origin::default());
        assert!(html.len() < 2 << 20 && html.contains(&format!(r#""rows":{count},"#)));
    }
}
