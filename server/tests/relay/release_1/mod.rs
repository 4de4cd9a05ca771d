//! What release 1 left in PostgreSQL and beside a synced file opens whole, and work on it goes on.
//!
//! The fixtures are frozen. Each `manual_write_fixture` is the record of how one was made, at release 1's commit.

mod postgres;
mod synced_folder;

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures");

/// The fixtures grow older, and nothing in them may expire for that.
const KEEP_ALL: &str = "--undo-window forever --offline-limit forever --keep-deleted forever";

fn refuse_to_rewrite(fixture: &str) {
    assert!(!std::path::Path::new(FIXTURES).join(fixture).exists(), "{fixture} is frozen");
}
