//! A server for the acceptance suites. It listens on loopback and stops when dropped.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result};
use xshell::{Shell, TempDir};

use crate::server_binary;

pub struct Relay {
    pub url: String,
    process: Child,
    _data: TempDir,
}

impl Relay {
    pub fn start(sh: &Shell) -> Result<Self> {
        let data = sh.create_temp_dir()?;
        let process = Command::new(server_binary("debug"))
            .args(["serve", "--listen", "127.0.0.1:0", "--data"])
            .arg(data.path())
            .env("COXML_LOG_LEVEL", "warn")
            .stdout(Stdio::piped())
            .spawn()?;
        let mut relay = Self { url: String::new(), process, _data: data };
        let output = BufReader::new(relay.process.stdout.as_mut().context("no pipe from the server")?);
        let url = output.lines().map_while(Result::ok).find_map(|line| {
            let url = line.split_whitespace().find(|word| word.starts_with("http://"))?;
            Some(url.trim_end_matches('/').to_owned())
        });
        relay.url = url.context("the server stopped before it printed its URL")?;
        Ok(relay)
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}
