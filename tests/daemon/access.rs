//! Tokens, TLS, and names that try to leave their place.

use crate::support::*;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use tonic::Code;

#[test]
fn tokens_give_their_rights_and_no_more_on_both_ports() {
    let files = Files::new();
    let tokens = files.write("tokens", "# who may do what\nwriter-secret\nreader-secret read\n");
    let mut command = program(&["serve", "--in-memory", "--tokens-file", &tokens]);
    let daemon = Daemon::start(
        command
            .args(FREE_PORTS)
            .env("ABIDER_TOKENS", "team-secret write team-*")
            .env("ABIDER_LOG", "trace"),
    );
    let with = |token: &str, arguments: &[&str]| {
        let mut command = daemon.command(arguments);
        command.env("ABIDER_TOKEN", token);
        command
    };
    let points = files.csv("points.csv", &vectors(0..5, 2));
    stdout_of(with("writer-secret", &["send", &points, "--stream", "private"]).output().unwrap());
    stdout_of(with("team-secret", &["send", &points, "--stream", "team-a"]).output().unwrap());
    assert_fails(&mut daemon.command(&["status"]), "Unauthenticated");
    assert_fails(&mut with("writer-secreT", &["status"]), "Unauthenticated");
    for (token, arguments) in [
        ("reader-secret", &["send", &points, "--stream", "private"][..]),
        ("reader-secret", &["stream", "delete", "private"]),
        ("reader-secret", &["watch", "add", &points, "--stream", "private"]),
        ("reader-secret", &["backup", &files.path("b"), "--stream", "private"]),
        ("reader-secret", &["baseline", &points, "--name", "b"]),
        ("team-secret", &["watch", "list", "--stream", "private"]),
        ("team-secret", &["restore", &points, "--stream", "private", "--replace"]),
        ("team-secret", &["stream", "create", "team-b", "--baseline", "private"]),
    ] {
        assert_fails(&mut with(token, arguments), "PermissionDenied");
    }
    assert!(stdout_of(with("reader-secret", &["status"]).output().unwrap()).contains("private"));
    assert!(!stdout_of(with("team-secret", &["status"]).output().unwrap()).contains("private"));

    assert!(["/", "/metrics", "/page/data"].iter().all(|path| daemon.get(path, None).0 == 401));
    for route in ["map", "topics", "topic", "texts", "members", "app.js/../data"] {
        let path = format!("/page/{route}?stream=private&topic=1");
        assert_eq!(daemon.get(&path, None).0, 401, "{route}");
        let (status, body) = daemon.get(&path, Some("team-secret"));
        assert!(status == 404 || !body.contains("private"), "{route}: {status}");
    }
    assert!(["/healthz", "/readyz"].iter().all(|path| daemon.get(path, None).0 == 200));
    for path in ["/metrics", "/page/data?stream=private"] {
        let (status, body) = daemon.get(path, Some("team-secret"));
        assert!(status == 200 && body.contains("team-a") && !body.contains("private"));
    }
    assert!(!daemon.log().contains("-secret"));
}

/// Writes `NAME-ca`, and a certificate `NAME` from it with `NAME-key`.
fn certify(files: &Files, name: &str) -> [String; 3] {
    let mut authority = CertificateParams::default();
    authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    authority.distinguished_name.push(DnType::CommonName, name);
    let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap()).unwrap();
    let key = KeyPair::generate().unwrap();
    let certificate = CertificateParams::new(["127.0.0.1".to_string()])
        .unwrap()
        .signed_by(&key, &authority)
        .unwrap();
    [("-ca", authority.pem()), ("", certificate.pem()), ("-key", key.serialize_pem())]
        .map(|(end, pem)| files.write(&format!("{name}{end}"), pem))
}

#[test]
fn mutual_tls_admits_only_known_clients() {
    let files = Files::new();
    let ([ca, certificate, key], known, stranger) =
        (certify(&files, "server"), certify(&files, "known"), certify(&files, "stranger"));
    let tls = ["--tls-cert", &certificate, "--tls-key", &key];
    let daemon = Daemon::in_memory(&tls);
    daemon.run(&["status", "--ca-cert", &ca]);
    assert_fails(&mut daemon.command(&["status"]), "error");
    assert_fails(&mut daemon.command(&["status", "--ca-cert", &stranger[0]]), "certificate");

    let daemon = Daemon::in_memory(&[&tls[..], &["--tls-client-ca", &known[0]]].concat());
    let presenting = |[_, certificate, key]: &[String; 3]| {
        daemon.command(&[
            "status",
            "--ca-cert",
            &ca,
            "--client-cert",
            certificate,
            "--client-key",
            key,
        ])
    };
    stdout_of(presenting(&known).output().unwrap());
    assert_fails(&mut presenting(&stranger), "error");
    assert_fails(&mut daemon.command(&["status", "--ca-cert", &ca]), "error");
}

#[test]
fn listening_beyond_loopback_takes_a_lock_or_a_flag() {
    // It is refused before any such socket is opened.
    for addresses in [["0.0.0.0:0", "127.0.0.1:0"], ["127.0.0.1:0", "0.0.0.0:0"]] {
        let mut command =
            program(&["serve", "--in-memory", "--grpc", addresses[0], "--http", addresses[1]]);
        assert_fails(&mut command, "--allow-unauthenticated");
    }
}

#[tokio::test]
async fn names_stay_inside_the_data_directory_and_out_of_the_log() {
    let root = tempfile::tempdir().unwrap();
    let daemon = Daemon::durable(&root.path().join("data"), &[]);
    let client = &mut daemon.client().await;
    let before = files_under(root.path());
    for name in
        ["", ".", "..", "../../x", "a/b", "a\\b", "a\0", "a\nforged", "a\"}", &"a".repeat(129)]
    {
        assert_refused(
            send(client, batch(name, points(0..1, 2))).await,
            Code::InvalidArgument,
            "is not a stream",
        );
    }
    assert!(files_under(root.path()) == before && !daemon.log().contains("\nforged"));
}

#[test]
fn nothing_in_a_comment_is_a_token() {
    let files = Files::new();
    let lines = "reader-secret read # for Ann; something\nsecond#secret read;# note; anything\n";
    let daemon = Daemon::in_memory(&["--tokens-file", &files.write("tokens", lines)]);
    let statuses = ["reader-secret", "second#secret", "something", "anything"]
        .map(|token| daemon.get("/metrics", Some(token)).0);
    assert_eq!(statuses, [200, 200, 401, 401]);
    let tight = files.write("tight", "reader-secret read a#note; something\n");
    // Were the file accepted, the address would be refused in other words.
    assert_fails(
        &mut program(&["serve", "--in-memory", "--tokens-file", &tight, "--grpc", "none"]),
        "space before a comment",
    );
}

#[test]
fn the_loopback_page_answers_only_to_its_own_names() {
    let status = |daemon: &Daemon, path: &str, host: &str| {
        use std::io::{Read, Write};
        let (mut socket, mut answer) =
            (std::net::TcpStream::connect(&daemon.http).unwrap(), [0; 12]);
        write!(socket, "GET {path} HTTP/1.1\r\nHost: {host}\r\n\r\n").unwrap();
        socket.read_exact(&mut answer).unwrap();
        text(&answer[9..])
    };
    let daemon = Daemon::in_memory(&[]);
    for path in ["/", "/metrics", "/page/data"] {
        for host in ["other.example", "localhost.example:80", "127.0.0.1.example"] {
            assert_eq!(status(&daemon, path, host), "403", "{host}{path}");
        }
        for host in ["LOCALHOST:9464", "127.0.0.1", "[::1]:1"] {
            assert_eq!(status(&daemon, path, host), "200", "{host}{path}");
        }
    }
    assert_eq!(status(&daemon, "/healthz", "other.example"), "200");
    let daemon = Daemon::in_memory(&["--allowed-hosts", "Proxy.example"]);
    assert_eq!(
        ["proxy.example:443", "other.example"].map(|host| status(&daemon, "/", host)),
        ["200", "403"]
    );
}
