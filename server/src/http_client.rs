//! The settings that all of the program's own HTTP requests share.

use std::time::Duration;

use ureq::Agent;
use ureq::config::Config;
use ureq::tls::{Certificate, RootCerts, TlsConfig};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// It trusts the system's certificates, uses no proxy, and leaves redirects and error statuses to the caller.
pub fn config(timeout: Duration) -> Config {
    let roots = rustls_native_certs::load_native_certs().certs;
    let roots = RootCerts::from(roots.iter().map(|root| Certificate::from_der(root).to_owned()));
    #[expect(deprecated, reason = "the other provider is a large C library that users would have to build")]
    let provider = rustls::crypto::ring::default_provider().into();
    let tls = TlsConfig::builder().root_certs(roots).unversioned_rustls_crypto_provider(provider).build();
    let config =
        Agent::config_builder().tls_config(tls).http_status_as_error(false).max_redirects(0).proxy(None);
    config.timeout_connect(Some(CONNECT_TIMEOUT)).timeout_global(Some(timeout)).build()
}
