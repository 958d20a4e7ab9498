//! The commands, as a person or a script runs them.

use crate::support::*;
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

fn column(rows: &str, name: &str) -> Vec<f64> {
    let mut lines = rows.lines();
    let at = lines.next().unwrap().split(',').position(|header| header == name).unwrap();
    lines.filter_map(|line| line.split(',').nth(at)?.parse().ok()).collect()
}

#[test]
fn send_and_score_print_the_same_rows_for_any_batch_threads_and_kernels() {
    let (files, daemon) = (Files::new(), Daemon::in_memory(&[]));
    let file = files.csv("points.csv", &vectors(0..5000, 137));
    let sent = daemon.run(&["send", &file, "--stream", "s", "--window", "4000"]);
    assert!(sent.starts_with("id,score,p_value,anomaly,abid,rabid,mean_cosine,"));
    assert!(sent.lines().count() == 5001 && sent.lines().nth(1).unwrap().starts_with("0,,,,,,"));
    let variations = [
        ["--batch", "1"],
        ["--batch", "7"],
        ["--batch", "1000"],
        ["--threads", "1"],
        ["--threads", "3"],
    ];
    let kernels = ["scalar", "avx2", "avx512", "neon"].map(|name| ["--simd", name]);
    for flags in variations.into_iter().chain(kernels) {
        let output = program(&["score", &file, "--window", "4000"]).args(flags).output().unwrap();
        if text(&output.stderr).contains("this processor cannot run") {
            eprintln!("skipped {flags:?}: this processor does not have it");
        } else {
            assert!(stdout_of(output) == sent, "{flags:?}");
        }
    }
}

#[test]
fn streams_and_watched_points_are_managed_by_name() {
    let (files, daemon) = (Files::new(), Daemon::in_memory(&[]));
    daemon.run(&[
        "watch",
        "add",
        &files.write("probes.csv", "id,x,y\nz,0.3,0.3\n=a,0.2,0.2\n"),
        "--stream",
        "s",
    ]);
    daemon.run(&[
        "send",
        &files.csv("points.csv", &[vectors(0..799, 2), vec![vec![9.0, 9.0]]].concat()),
        "--stream",
        "s",
    ]);
    let listed = daemon.run(&["watch", "list", "--stream", "s"]);
    let ids: Vec<_> = listed.lines().map(|line| line.split(',').next().unwrap()).collect();
    let header = "id,abid,rabid,mean_cosine,score,distance,p_value,change,stale\n";
    assert!(listed.starts_with(header) && ids == ["id", "z", "'=a"]);
    assert!(column(&listed, "abid").iter().all(|abid| (1.7..=2.0).contains(abid)), "{listed}");

    assert!(daemon.run(&["status"]).contains("800"));
    assert!(daemon.run(&["incidents", "--stream", "s"]).contains("nearest"));
    daemon.run(&["stream", "create", "t", "--metric", "cosine"]);
    assert!(daemon.run(&["stream", "describe", "t"]).contains("cosine"));
    daemon.run(&["stream", "delete", "t"]);
    assert_fails(&mut daemon.command(&["stream", "describe", "t"]), "there is no stream");
}

#[test]
fn a_live_pipe_is_answered_row_by_row_and_a_closed_one_is_no_error() {
    let piped = || {
        program(&["score", "-"])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
    };
    let mut child = piped().unwrap();
    let (mut input, mut output) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    for row in 0..3 {
        writeln!(input, r#"{{"id": "row-{row}", "embedding": [1, {row}]}}"#).unwrap();
        assert!(output.by_ref().flatten().any(|line| line.starts_with(&format!("row-{row},"))));
    }
    drop(output);
    writeln!(input, r#"{{"id": "last", "embedding": [1, 9]}}"#).unwrap();
    let ended = child.wait_with_output().unwrap();
    assert!(ended.status.success() && ended.stderr.is_empty(), "{}", text(&ended.stderr));
}

#[test]
fn mistakes_are_named() {
    let files = Files::new();
    let unused =
        std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
    let few = files.csv("few.csv", &vectors(0..10, 3));
    let cases: [(&[&str], &str); 7] = [
        (&["status", "--addr", &unused], "Start one with `abider serve`"),
        (&["score", &files.path("absent.npy")], "absent.npy"),
        (&["score", &files.write("empty.csv", "")], "no points"),
        (&["score", &few, "--alpha", "2"], "alpha must be"),
        (&["score", &few, "--window", "1"], "cannot hold the 2 neighbours"),
        (&["estimate", &few, "--k", "10"], "needs more than 10 points"),
        (&["serve", "--config", &files.write("c.toml", "max_kk = 3")], "unknown key \"max_kk\""),
    ];
    cases.into_iter().for_each(|(arguments, words)| assert_fails(&mut program(arguments), words));
}

#[test]
fn estimate_finds_the_dimension_of_a_generated_set_and_draws_it() {
    let files = Files::new();
    let set = files.path("ball.npy");
    run(&["generate", "ball", "--dimension", "3", "--points", "2000", "--output", &set]);
    let rows =
        run(&["estimate", &set, "--k", "60", "--estimators", "abid,rabid,mle,mom,ged,alid,tle"]);
    for estimator in ["abid", "rabid", "mle", "mom", "ged", "alid", "tle"] {
        let values = column(&rows, estimator);
        let mean = values.iter().sum::<f64>() / 2000.0;
        assert!(values.len() == 2000 && (2.4..3.3).contains(&mean), "{estimator}: {mean}");
    }
    for (name, start) in [("plot.png", &b"\x89PNG"[..]), ("plot.svg", b"<svg")] {
        run(&["estimate", &set, "--k", "10,30,60", "--plot", &files.path(name)]);
        assert!(std::fs::read(files.path(name)).unwrap().starts_with(start));
    }
}

#[test]
fn evaluate_ranks_planted_outliers_first() {
    let (files, mut rows) = (Files::new(), vectors(0..2000, 8));
    let is_planted = |row: usize| row % 200 == 199;
    (0..2000)
        .filter(|&row| is_planted(row))
        .for_each(|row| rows[row][row / 200 % 8] += row as f32 / 200.0);
    files.csv("a.csv", &rows);
    files.write(
        "a.labels.csv",
        (0..2000).map(|row| format!("{}\n", u8::from(is_planted(row)))).collect::<String>(),
    );
    let figures = run(&["evaluate", &files.path("")]);
    assert!(
        column(&figures, "auroc")[0] > 0.999 && column(&figures, "false_alarm_rate")[0] < 0.02,
        "{figures}"
    );
}

#[test]
fn the_demo_finds_each_of_its_changes() {
    let story =
        stdout_of(program(&["demo", "--rate", "100000"]).args(FREE_PORTS).output().unwrap());
    let findings: Vec<_> = story.lines().filter(|line| line.starts_with("  Finding")).collect();
    let expected =
        [("(fade", "coupon"), ("(new", "twice"), ("(measure", "rating=down"), ("(shift", "model")];
    assert!(story.contains("live page  http://127.0.0.1:"), "{story}");
    assert!(
        expected.iter().all(|(kind, word)| findings
            .iter()
            .any(|line| line.contains(kind) && line.contains(word))),
        "{story}"
    );
}

#[test]
fn completions_name_the_commands() {
    assert!(
        ["bash", "zsh", "fish"]
            .iter()
            .all(|shell| run(&["completions", shell]).contains("estimate"))
    );
}

#[test]
fn no_command_writes_over_any_of_its_inputs() {
    let (files, contents) = (Files::new(), csv(&vectors(0..400, 4)));
    let [points, other] = ["points.svg", "other"].map(|name| files.write(name, &contents));
    let (link, folder) = (files.path("link"), files.path(""));
    std::fs::hard_link(&points, &link).unwrap();
    let open = || std::fs::File::options().read(true).append(true).open(&points).unwrap();
    let cases = [
        &["scan", &points, "--report", &link][..],
        &["scan", &other, "--baseline-file", &points, "--report", &points],
        &["scan", &folder, "--report", &points],
        &["scan", "-", "--report", &points],
        &["estimate", &points, "--plot", &points],
        &["backup", &points, "--stream", "s", "--token-file", &points],
    ];
    for arguments in cases {
        assert_fails(program(arguments).stdin(open()), "would overwrite the input");
    }
    for arguments in [&["score", &points][..], &["send", &points, "--stream", "s"]] {
        assert_fails(program(arguments).stdout(open()), "would overwrite the input");
    }
    assert!(std::fs::read_to_string(&points).unwrap() == contents);
}
