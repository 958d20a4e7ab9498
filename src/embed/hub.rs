//! Downloads from the Hugging Face hub. All files come from one commit, and none is fetched twice.

use super::cache::{self, Cache, is_hash, variable};
use crate::terminal::{note, progress_of_bytes};
use crate::web::{self, web_address};
use anyhow::{Context, Result, bail, ensure};
use reqwest::blocking::{Client, ClientBuilder, Response};
use reqwest::header::LOCATION;
use reqwest::{StatusCode, Url};
use ring::digest::{self, SHA256};
use std::cell::OnceCell;
use std::io::{Read, Write};
use std::path::PathBuf;
use std::time::Duration;

pub const DEFAULT_MODEL: &str = "sentence-transformers/all-MiniLM-L6-v2";
/// The models that the manual names, each with its commit and the SHA-256 of its weights.
const PINNED: [[&str; 3]; 2] = [
    [
        DEFAULT_MODEL,
        "1110a243fdf4706b3f48f1d95db1a4f5529b4d41",
        "53aa51172d142c89d9012cce15ae4d6cc0ca6895895114379cacb4fab128d9db",
    ],
    [
        "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2",
        "e8f8c211226b894fcb81acc59f3b34ba3efd5f42",
        "eaa086f0ffee582aeb45b36e34cdd1fe2d6de2bef61f8a559a1bbc9bd955917b",
    ],
];
const MOST_REDIRECTS: usize = 10;
/// For the answer to begin, and for each further piece of it.
const PATIENCE_SECONDS: u64 = 30;
/// A smaller file comes without a word.
const ANNOUNCED_BYTES: u64 = 10_000_000;
const WAY_OUT: &str = "download it where there is a network, and name its folder with --model";

pub struct Repository {
    pub name: String,
    revision: String,
    /// Known once the cache or the hub has said what the revision stands for.
    commit: OnceCell<String>,
    pinned_weights: Option<&'static str>,
    cache: Cache,
}

/// The last answer of a chain of redirects, with what the hub has said on the way.
struct Answer {
    response: Response,
    commit: Option<String>,
    hash: Option<String>,
}

fn is_plain(part: &str) -> bool {
    part.starts_with(|c: char| c.is_ascii_alphanumeric())
        && part.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c))
}

impl Repository {
    /// `OWNER/NAME`, with `@` and a commit, a branch or a tag after it if wanted.
    pub fn named(given: &str) -> Result<Self> {
        let (name, revision) = given.split_once('@').map_or((given, None), |(a, b)| (a, Some(b)));
        ensure!(
            name.split('/').count() == 2 && name.split('/').chain(revision).all(is_plain),
            "there is no such folder, and a name on the hub looks like {DEFAULT_MODEL}"
        );
        let pin =
            PINNED.iter().find(|pin| pin[0] == name && revision.is_none_or(|own| own == pin[1]));
        let revision = revision.or(pin.map(|pin| pin[1])).unwrap_or("main").to_string();
        let cache = Cache::of(name)?;
        let commit =
            if is_hash(&revision) { Some(revision.clone()) } else { cache.commit_of(&revision) };
        Ok(Self {
            name: name.into(),
            revision,
            commit: commit.map(OnceCell::from).unwrap_or_default(),
            pinned_weights: pin.map(|pin| pin[2]),
            cache,
        })
    }

    pub fn is_cached(&self, file: &str) -> bool {
        self.commit.get().is_some_and(|commit| self.cache.path(commit, file).exists())
    }

    /// Where the file is in the cache, or `None` if the model has no such file.
    pub fn fetch(&self, file: &str) -> Result<Option<PathBuf>> {
        if let Some(commit) = self.commit.get() {
            let path = self.cache.path(commit, file);
            if path.exists() || self.cache.is_absent(commit, file) {
                return Ok(path.exists().then_some(path));
            }
        }
        let is_on = |value: String| ["1", "on", "yes", "true"].contains(&&value.to_lowercase()[..]);
        ensure!(
            !variable("HF_HUB_OFFLINE").is_some_and(is_on),
            "HF_HUB_OFFLINE is set, and {} has no {file}; unset it, or {WAY_OUT}",
            self.cache.0.display()
        );
        let Answer { response, commit, hash } = self.request(file)?;
        let status = response.status();
        if status == StatusCode::NOT_FOUND && (self.commit.get().is_some() || commit.is_some()) {
            // A hub that names the commit has the model, and so the file is absent for good.
            commit.iter().try_for_each(|commit| self.cache.note_absence(commit, file))?;
            return Ok(None);
        }
        ensure!(
            ![401, 403, 404].contains(&status.as_u16()),
            "there is no such folder, and the hub answers {status}: check the name, or set HF_TOKEN for a private model"
        );
        ensure!(status.is_success(), "the hub answers {status} for {file}; try again later");
        let commit = commit.or(self.commit.get().cloned()).context("the hub names no commit")?;
        if self.commit.set(commit.clone()).is_ok() {
            self.cache.note_commit(&self.revision, &commit)?;
        }
        ensure!(self.commit.get() == Some(&commit), "the hub sent {file} of another commit");
        self.download(response, hash, &commit, file).map(Some)
    }

    fn request(&self, file: &str) -> Result<Answer> {
        let hub = variable("HF_ENDPOINT").unwrap_or("https://huggingface.co".into());
        let revision = self.commit.get().unwrap_or(&self.revision);
        let address =
            format!("{}/{}/resolve/{revision}/{file}", hub.trim_end_matches('/'), self.name);
        let first = web_address(&address, "HF_ENDPOINT")?;
        let seconds = variable("HF_HUB_DOWNLOAD_TIMEOUT").and_then(|text| text.parse::<u32>().ok());
        let patience = Duration::from_secs(seconds.map_or(PATIENCE_SECONDS, u64::from));
        let client: Client =
            web::client(&first, |builder| ClientBuilder::from(builder).timeout(patience).build())?;
        let (mut url, mut commit, mut hash): (Url, _, _) = (first.clone(), None, None);
        for _ in 0..MOST_REDIRECTS {
            let mut request = client.get(url.clone());
            // Large files come from another host, which has no business with the token.
            if let Some(token) = cache::token().filter(|_| url.origin() == first.origin()) {
                request = request.bearer_auth(token);
            }
            let response = request.send().map_err(|error| {
                let cause = anyhow::Error::new(error).root_cause().to_string();
                let host = url.host_str().unwrap_or_default();
                anyhow::anyhow!("cannot reach {host} for {file}: {cause}; {WAY_OUT}")
            })?;
            let header =
                |name: &str| Some(response.headers().get(name)?.to_str().ok()?.to_string());
            let hash_in = |name: &str| {
                let text = header(name)?.trim_start_matches("W/").trim_matches('"').to_lowercase();
                is_hash(&text).then_some(text)
            };
            commit = commit.or(hash_in("x-repo-commit"));
            hash = hash.or(hash_in("x-linked-etag"));
            match header(LOCATION.as_str()).filter(|_| response.status().is_redirection()) {
                Some(location) => url = url.join(&location)?,
                None => return Ok(Answer { commit, hash: hash.or(hash_in("etag")), response }),
            }
        }
        bail!("the hub redirects in circles")
    }

    /// `hash` is the SHA-256 of a large file, and Git's name for a small one.
    fn download(
        &self,
        response: Response,
        hash: Option<String>,
        commit: &str,
        file: &str,
    ) -> Result<PathBuf> {
        let (mut draft, mut digest) = (self.cache.draft()?, digest::Context::new(&SHA256));
        let size = response.content_length().unwrap_or(0);
        if size >= ANNOUNCED_BYTES {
            let (megabytes, folder) = (size / 1_000_000, self.cache.0.display());
            note(format_args!("downloading {} ({megabytes} MB) to {folder}, once", self.name));
        }
        let bar = progress_of_bytes(size, file);
        let (mut body, mut buffer) = (bar.wrap_read(response), vec![0; 1 << 16]);
        let broken = || format!("the download of {file} broke off; try again");
        while let length @ 1.. = body.read(&mut buffer).with_context(broken)? {
            digest.update(&buffer[..length]);
            draft.write_all(&buffer[..length]).context("cannot write to the cache (HF_HOME)")?;
        }
        let found: String =
            digest.finish().as_ref().iter().map(|byte| format!("{byte:02x}")).collect();
        let pinned = self.pinned_weights.filter(|_| file == "model.safetensors");
        let expected = pinned.or(hash.as_deref().filter(|hash| hash.len() == found.len()));
        ensure!(
            expected.is_none_or(|expected| expected == found),
            "{file} came with other contents than it should have; try again"
        );
        self.cache.keep(draft, &hash.unwrap_or(found), commit, file)
    }
}
