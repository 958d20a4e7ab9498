//! What a deletion takes away, and what it leaves.

use super::*;

fn holds(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

fn point(id: usize, tenant: &str, vector: Vec<f32>) -> Point {
    Point {
        id: Some(format!("p{id}")),
        tags: [("tenant".into(), tenant.into())].into(),
        ..vector.into()
    }
}

#[test]
fn a_group_is_not_named_once_its_points_have_left_or_been_replaced() {
    // The second thousand points have new ids, or those of the first.
    for (window, first_id) in [(1000, 1000), (5000, 0)] {
        let mut detector = detector(|options| {
            (options.window, options.group_by) = (Some(window), Some("tenant".into()))
        });
        let mut vectors = topical(8, 1);
        for (tenant, first) in [("secret-tenant", 0), ("other", first_id)] {
            let points = (first..first + 1000).zip(&mut vectors);
            detector.ingest(points.map(|(id, vector)| point(id, tenant, vector)).collect());
            assert_eq!(
                detector.groups().iter().map(|group| &group.0).collect::<Vec<_>>(),
                [tenant]
            );
        }
        // Incidents have their points' tags until those are deleted.
        detector.incidents = Default::default();
        assert!(!holds(&saved(&detector), b"secret-tenant"));

        let again: Vec<_> =
            (9000..9020).zip(vectors).map(|(id, v)| point(id, "secret-tenant", v)).collect();
        let (mut restored, mut erased) = (reload(&detector), reload(&detector));
        assert_eq!(restored.ingest(again.clone()), detector.ingest(again.clone()));
        assert_eq!(restored.groups(), detector.groups());
        assert_eq!(restored.groups().len(), 2);
        erased.delete(&["long gone".into()]);
        erased.ingest(again);
        assert_eq!(erased.groups().len(), 1);
    }
}

#[test]
fn a_deleted_point_leaves_no_trace_in_a_snapshot() {
    for position in [0, 700, 1280, 1499] {
        let mut points: Vec<Point> = topical(8, 5).take(1500).map(Point::from).collect();
        points[position] =
            Point { id: Some("secret-id".into()), watch: true, ..vec![123.456; 8].into() };
        let mut detector = detector(|_| ());
        detector.ingest(points);
        let traces = |detector: &Detector| {
            [&b"secret-id"[..], &123.456f32.to_le_bytes()].map(|t| holds(&saved(detector), t))
        };
        assert_eq!(traces(&detector), [true; 2]);
        assert_eq!(detector.delete(&["secret-id".into()]), 1);
        assert_eq!(traces(&detector), [false; 2], "at {position}");
    }
}

#[test]
fn a_tag_reaches_a_users_points_wherever_their_tags_are_known() {
    let mut detector = detector(|options| options.window = Some(2000));
    let (mut usual, random) = (topical(16, 2), &mut Random::new(2));
    let own = Topics::new(1, 16, random);
    let mut next = |id: usize| match id {
        2500..3000 | 4400..4500 if id.is_multiple_of(5) => Point {
            text: Some(format!("my secret-words {id}")),
            watch: id == 4400,
            ..point(id, "secret-user", own.point(0, random))
        },
        _ => Point { text: Some("hello".into()), ..point(id, "other", usual.next().unwrap()) },
    };
    detector.ingest((0..5200).map(&mut next).collect());
    // Another user has taken over one of those ids.
    detector.ingest(vec![Point { id: Some("p2500".into()), ..next(5200) }]);
    assert!(detector.findings()[0].description.label.contains("secret"));

    let tags = |pairs: &[(&str, &str)]| pairs.iter().map(|&(k, v)| (k.into(), v.into())).collect();
    let mut delete = |pairs| detector.delete_reporting(&[], &tags(pairs)).count;
    assert_eq!(delete(&[("tenant", "other"), ("shop", "a")]), 0);
    assert_eq!(delete(&[("tenant", "secret-user")]), 20);
    assert!(!holds(&saved(&detector), b"secret") && detector.watched().is_empty());
    assert!(detector.is_stored("p2500") && detector.status().stored == 1980);
}
