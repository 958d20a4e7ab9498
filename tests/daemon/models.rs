//! Where vectors come from: a folder, the hub, or an endpoint.

use crate::mock::{Mock, embeddings, letters, refusal};
use crate::support::*;
use crate::tiny_model;
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

const COMMIT: &str = "0123456789012345678901234567890123456789";

pub fn sentences(count: usize) -> Vec<String> {
    let words = |number: usize| {
        (0..4).map(move |place| tiny_model::WORDS[1 + number / 12usize.pow(place) % 12])
    };
    (0..count).map(|number| words(number * 7919).collect::<Vec<_>>().join(" ")).collect()
}

fn hub(mangle: fn(Vec<u8>) -> Vec<u8>) -> Mock {
    Mock::new(move |request| {
        let file = tiny_model::files(1).into_iter().find(|file| {
            request.path().ends_with(&format!("/{}", file.0)) && !request.path().contains("Pooling")
        });
        let commit = format!("x-repo-commit: {COMMIT}\r\n");
        match file {
            _ if !request.path().starts_with("/acme/tiny/resolve/") => (401, String::new(), vec![]),
            Some((_, bytes)) => {
                let hash = ring::digest::digest(&ring::digest::SHA256, &bytes);
                let hash: String = hash.as_ref().iter().map(|byte| format!("{byte:02x}")).collect();
                (200, format!("{commit}x-linked-etag: \"{hash}\"\r\n"), mangle(bytes))
            }
            None => (404, commit, vec![]),
        }
    })
}

fn score(files: &Files, hub: &str, flags: &[&str]) -> Command {
    let mut command = program(&["score", &files.write("texts.txt", sentences(300).join("\n"))]);
    for name in ["HF_HUB_CACHE", "HUGGINGFACE_HUB_CACHE", "HF_HUB_OFFLINE", "OPENAI_API_KEY"] {
        command.env_remove(name);
    }
    command
        .args(flags)
        .env("HF_HOME", files.path("cache"))
        .env("HF_ENDPOINT", hub)
        .env("HF_TOKEN", "hub-token");
    command
}

#[test]
fn a_model_is_fetched_once_into_the_hubs_cache_and_equals_its_copy_in_a_folder() {
    let (files, hub, named) = (Files::new(), hub(|bytes| bytes), ["--model", "acme/tiny"]);
    assert_fails(
        score(&files, &hub.url, &named).env("HF_HUB_OFFLINE", "1"),
        "HF_HUB_OFFLINE is set",
    );
    let first = stdout_of(score(&files, &hub.url, &named).output().unwrap());
    let asked = hub.requests();
    assert!(asked.iter().all(|request| request.head.contains("Bearer hub-token")));
    assert!(asked[1..].iter().all(|request| request.path().contains(COMMIT)));
    let snapshot = files.path(&format!("cache/hub/models--acme--tiny/snapshots/{COMMIT}"));
    for flags in
        [named, ["--model", &snapshot], ["--model", &tiny_model::write(files.path("copy"), 1)]]
    {
        assert_eq!(stdout_of(score(&files, &hub.url, &flags).output().unwrap()), first);
    }
    assert_eq!((first.lines().count(), hub.requests().len()), (301, asked.len()));
}

#[test]
fn a_download_that_fails_says_why_and_leaves_nothing_behind() {
    let (files, hub) = (Files::new(), hub(|bytes| bytes[1..].into()));
    assert_fails(&mut score(&files, &hub.url, &["--model", "acme/tiny"]), "other contents");
    assert_fails(&mut score(&files, &hub.url, &["--model", "acme/none"]), "check the name");
    assert_fails(&mut score(&files, &hub.url, &["--model", "../up"]), "no such folder");
    assert!(
        files_under(files.path("cache").as_ref()).iter().all(|file| file.ends_with("refs/main"))
    );
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("http://{}", silent.local_addr().unwrap());
    assert_fails(
        score(&files, &address, &[]).env("HF_HUB_DOWNLOAD_TIMEOUT", "1"),
        "name its folder with --model",
    );
}

#[test]
fn an_endpoint_gets_its_key_and_batches_that_it_takes_and_is_tried_again() {
    let (files, calls) = (Files::new(), AtomicUsize::new(0));
    let endpoint = Mock::new(move |request| match calls.fetch_add(1, SeqCst) {
        1 => refusal(429, "slow down"),
        3 => refusal(503, "restarting"),
        _ if request.texts().len() > 50 => refusal(413, "too many"),
        _ => embeddings(request),
    });
    let found =
        score(&files, &endpoint.url, &endpoint.flags()).env("ABIDER_EMBED_KEY", "s3cret").output();
    let vectors: Vec<_> = sentences(300).iter().map(|text| letters(text)).collect();
    let expected = run(&["score", &files.csv("vectors.csv", &vectors), "--header", "no"]);
    assert_eq!(stdout_of(found.unwrap()), expected);
    for request in endpoint.requests() {
        assert!(request.path() == "/v1/embeddings" && request.head.contains("Bearer s3cret"));
        assert!(
            request.texts().len() <= 128 && text(&request.body).contains(r#""model":"letters""#)
        );
    }
}

#[test]
fn a_refused_text_costs_only_its_row_and_a_wrong_key_stops_at_once() {
    let (files, unwanted) = (Files::new(), sentences(300).remove(7));
    let picky = Mock::new(move |request| match request.texts().contains(&unwanted) {
        true => refusal(400, "not this one"),
        false => embeddings(request),
    });
    let said = text(&score(&files, &picky.url, &picky.flags()).output().unwrap().stderr);
    assert!(
        said.contains("rejected point 8: the endpoint answered 400")
            && said.contains(" 1 rejected"),
        "{said}"
    );
    let locked = Mock::new(|_| refusal(401, "s3cret is wrong"));
    let output = score(&files, &locked.url, &locked.flags())
        .env("ABIDER_EMBED_KEY", "s3cret")
        .output()
        .unwrap();
    let said = text(&output.stderr);
    assert!(said.contains("ABIDER_EMBED_KEY") && !said.contains("s3cret"), "{said}");
    assert_eq!((output.status.code(), locked.requests().len()), (Some(1), 1));
    assert_fails(program(&["serve", "--in-memory"]).args(FREE_PORTS).args(locked.flags()), "401");
}
