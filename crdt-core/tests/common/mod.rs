//! What several of the integration tests need.

use std::path::PathBuf;

/// A folder of the public test data. Mark a test that calls this `#[ignore = "needs COXML_CORPUS"]`, so that it
/// shows as skipped in a run without the data.
pub fn corpus(part: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("COXML_CORPUS").expect("COXML_CORPUS names the test data")).join(part)
}
