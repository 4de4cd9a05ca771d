//! Sets up TLS to PostgreSQL: which certificates to trust, how far to check them, and the client's own.

use std::sync::Arc;

use anyhow::{Context, Result};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::verify_server_cert_signed_by_trust_anchor;
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::postgres_url::{Settings, Tls};

pub fn connector(settings: &Settings) -> Result<MakeRustlsConnect> {
    let tls = settings.tls()?;
    let mut roots = RootCertStore::empty();
    if let Some(path) = settings.root_certificates() {
        for certificate in
            CertificateDer::pem_file_iter(path).with_context(|| format!("cannot read {path}"))?
        {
            roots.add(certificate?)?;
        }
    } else if tls == Tls::VerifyFull {
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    }

    #[expect(deprecated, reason = "the other provider is a large C library that users would have to build")]
    let provider = rustls::crypto::ring::default_provider();
    let algorithms = provider.signature_verification_algorithms;
    let builder =
        ClientConfig::builder_with_provider(provider.into()).with_safe_default_protocol_versions()?;
    let builder = match tls {
        Tls::Off | Tls::VerifyFull => builder.with_root_certificates(roots),
        Tls::IfOffered | Tls::VerifyIssuer => {
            let roots = settings.root_certificates().map(|_| roots);
            builder.dangerous().with_custom_certificate_verifier(Arc::new(AnyHost { roots, algorithms }))
        }
    };

    let certificate = settings.file("sslcert", ".postgresql/postgresql.crt").filter(|_| tls != Tls::Off);
    let Some(path) = certificate else { return Ok(MakeRustlsConnect::new(builder.with_no_client_auth())) };
    let chain = CertificateDer::pem_file_iter(&path).and_then(Iterator::collect);
    let chain = chain.with_context(|| format!("cannot read {}", path.display()))?;
    let path = settings.file("sslkey", ".postgresql/postgresql.key").context("sslcert needs an sslkey")?;
    let key =
        PrivateKeyDer::from_pem_file(&path).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(MakeRustlsConnect::new(builder.with_client_auth_cert(chain, key)?))
}

/// Accepts a certificate for any host, as libpq does in all modes but `verify-full`.
#[derive(Debug)]
struct AnyHost {
    /// With `None`, it accepts any issuer too.
    roots: Option<RootCertStore>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for AnyHost {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        _host: &ServerName,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if let Some(roots) = &self.roots {
            let parsed = ParsedCertificate::try_from(certificate)?;
            verify_server_cert_signed_by_trust_anchor(
                &parsed,
                roots,
                intermediates,
                now,
                self.algorithms.all,
            )?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
