//! Frozen baselines, through the command line and across a restart.

use crate::support::*;

#[tokio::test]
async fn streams_share_a_baseline_follow_its_replacement_and_keep_it_through_a_crash() {
    let (files, data) = (Files::new(), tempfile::tempdir().unwrap());
    let moved = |rows| {
        vectors(rows, 8).iter().map(|v| v.iter().map(|x| x + 3.0).collect()).collect::<Vec<_>>()
    };
    let (old, new) =
        (files.csv("old.csv", &vectors(0..700, 8)), files.csv("new.csv", &moved(0..700)));
    let traffic = files.csv("traffic.csv", &moved(1000..1200));
    let flagged = |rows: String| rows.matches(",true,").count();

    let daemon = Daemon::durable(data.path(), &[]);
    assert_fails(
        &mut daemon.command(&["send", &traffic, "--stream", "a", "--baseline", "b"]),
        "no baseline",
    );
    daemon.run(&["baseline", &old, "--name", "b", "--k", "20"]);
    for stream in ["a", "z"] {
        assert_eq!(
            flagged(daemon.run(&["send", &traffic, "--stream", stream, "--baseline", "b"])),
            200
        );
    }
    assert_fails(
        &mut daemon.command(&["baseline", &new, "--name", "b", "--k", "21"]),
        "uses this baseline",
    );
    assert_fails(&mut daemon.command(&["baseline", "delete", "b"]), "uses this baseline");
    daemon.run(&["baseline", &new, "--name", "b"]);
    let before = daemon.run(&["send", &traffic, "--stream", "a"]);
    assert!(flagged(before.clone()) < 15);

    drop(daemon);
    let daemon = Daemon::durable(data.path(), &[]);
    assert_eq!(daemon.run(&["send", &traffic, "--stream", "z"]), before);
    let client = &mut daemon.client().await;
    let listed =
        client.list_baselines(pb::ListBaselinesRequest {}).await.unwrap().into_inner().baselines;
    assert_eq!((listed[0].generation, listed[0].points, listed[0].k), (2, 700, 20));
}
