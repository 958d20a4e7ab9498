//! TLS for both ports, from PEM files.

use anyhow::{Context, Result, ensure};
use std::path::Path;
use std::sync::Arc;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{RootCertStore, ServerConfig, crypto};

pub struct Tls {
    pub grpc: TlsAcceptor,
    pub http: TlsAcceptor,
    pub is_mutual: bool,
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let all: Vec<_> = CertificateDer::pem_file_iter(path)
        .and_then(Iterator::collect)
        .with_context(|| format!("cannot read the certificates in {}", path.display()))?;
    ensure!(!all.is_empty(), "{} holds no PEM certificate", path.display());
    Ok(all)
}

impl Tls {
    pub fn load(certificate: &Path, key: &Path, client_ca: Option<&Path>) -> Result<Self> {
        // Deprecated for its lack of post-quantum key exchange, but it builds with a C compiler alone.
        #[allow(deprecated)]
        let provider = Arc::new(crypto::ring::default_provider());
        let acceptor = |protocol: &[u8], admits_strangers: bool| -> Result<TlsAcceptor> {
            let verifier = match client_ca {
                None => WebPkiClientVerifier::no_client_auth(),
                Some(path) => {
                    let mut roots = RootCertStore::empty();
                    certificates(path)?.into_iter().try_for_each(|root| roots.add(root))?;
                    let builder =
                        WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone());
                    if admits_strangers { builder.allow_unauthenticated() } else { builder }
                        .build()?
                }
            };
            let private = PrivateKeyDer::from_pem_file(key)
                .with_context(|| format!("cannot read a private key from {}", key.display()))?;
            let mut config = ServerConfig::builder_with_provider(provider.clone())
                .with_safe_default_protocol_versions()?
                .with_client_cert_verifier(verifier)
                .with_single_cert(certificates(certificate)?, private)
                .with_context(|| {
                    format!("cannot use {} with {}", key.display(), certificate.display())
                })?;
            config.alpn_protocols = vec![protocol.to_vec()];
            Ok(Arc::new(config).into())
        };
        // Probes have no certificate, so on HTTP each route asks for one instead.
        Ok(Self {
            grpc: acceptor(b"h2", false)?,
            http: acceptor(b"http/1.1", true)?,
            is_mutual: client_ca.is_some(),
        })
    }
}
