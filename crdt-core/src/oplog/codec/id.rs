//! Parses ids from the text that their `Display` writes.

use std::str::FromStr;

use crate::{Edge, Error, Timestamp, Version};

impl FromStr for Timestamp {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let parsed = text.split_once('-').and_then(|(clock, site)| {
            Some(Self { clock: clock.parse().ok()?, site: u64::from_str_radix(site, 16).ok()? })
        });
        parsed.ok_or_else(|| Error::Refused(format!("{text:?} is not an id")))
    }
}

impl FromStr for Edge {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        text.parse().map(Self)
    }
}

impl FromStr for Version {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        text.parse().map(Self)
    }
}
