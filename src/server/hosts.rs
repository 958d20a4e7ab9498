//! Which names the HTTP port answers to.
//!
//! A web page can point its own name at this machine, and then read the port as its own site. Its
//! requests still carry that name.

use axum::http::uri::Authority;
use std::net::IpAddr;
use std::sync::Arc;

#[derive(Clone)]
pub enum Hosts {
    Any,
    /// These, `localhost`, and addresses, which no one can point elsewhere.
    Only(Arc<[String]>),
}

impl Hosts {
    /// `is_private` if nothing but being on this machine lets a caller in.
    pub fn new(names: &[String], is_private: bool) -> Self {
        let is_free = names.iter().any(|name| name == "*") || (names.is_empty() && !is_private);
        if is_free {
            Self::Any
        } else {
            Self::Only(names.iter().filter_map(|name| host_of(name.as_bytes())).collect())
        }
    }

    pub fn allow(&mut self, name: &str) {
        if let Self::Only(names) = self {
            *names = names.iter().cloned().chain(host_of(name.as_bytes())).collect();
        }
    }

    /// Browsers always send the header.
    pub fn admit(&self, header: Option<&[u8]>) -> bool {
        let (Self::Only(names), Some(header)) = (self, header) else { return true };
        host_of(header).is_some_and(|host| {
            host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
                || host == "localhost"
                || host.ends_with(".localhost")
                || names.contains(&host)
        })
    }
}

fn host_of(authority: &[u8]) -> Option<String> {
    Some(Authority::try_from(authority).ok()?.host().trim_end_matches('.').to_ascii_lowercase())
}
