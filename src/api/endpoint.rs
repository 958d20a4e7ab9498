//! Where a client connects to, and with which certificates.

use anyhow::{Context, Result, anyhow};
use std::path::PathBuf;
use std::time::Duration;
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};

pub fn read_text(path: &PathBuf) -> Result<String> {
    std::fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))
}

/// How to reach `address`. An authority or an identity, as a certificate and its key, implies TLS.
pub fn endpoint(
    address: &str,
    authority: Option<&PathBuf>,
    identity: Option<(&PathBuf, &PathBuf)>,
) -> Result<Endpoint> {
    let is_secure = address.starts_with("https://") || authority.is_some() || identity.is_some();
    let host = address.split_once("://").map_or(address, |(_, host)| host);
    let url = format!("{}://{host}", if is_secure { "https" } else { "http" });
    let endpoint = Endpoint::from_shared(url)
        .map_err(|_| anyhow!("{address:?} is not an address; write HOST:PORT"))?
        .connect_timeout(Duration::from_secs(10))
        .http2_keep_alive_interval(Duration::from_secs(10))
        .keep_alive_timeout(Duration::from_secs(20));
    if !is_secure {
        return Ok(endpoint);
    }
    let mut tls = match authority {
        Some(path) => {
            ClientTlsConfig::new().ca_certificate(Certificate::from_pem(read_text(path)?))
        }
        None => ClientTlsConfig::new().with_native_roots(),
    };
    if let Some((certificate, key)) = identity {
        tls = tls.identity(Identity::from_pem(read_text(certificate)?, read_text(key)?));
    }
    endpoint.tls_config(tls).context("cannot set up TLS")
}
