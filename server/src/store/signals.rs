//! How relays wake each other. A signal may be lost: each heartbeat finds out the same from the database.
//!
//! Signals go out in batches on a connection of their own. Inside a commit, NOTIFY would take a lock that makes
//! the commits of all documents wait for each other's disk writes.

use std::time::Duration;

use base64::prelude::{BASE64_STANDARD_NO_PAD as BASE64, Engine};
use crdt_core::sync::relay::News;
use futures_util::{StreamExt, stream};
use tokio::sync::mpsc;
use tokio_postgres::AsyncMessage;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::postgres::Postgres;

/// PostgreSQL takes payloads of under 8,000 bytes.
const MAX_PAYLOAD: usize = 7900;
const QUEUE: usize = 16 * 1024;

pub enum Signal {
    /// The document's log has grown, or it was renamed or deleted.
    Changed,
    /// One of its links was revoked.
    Revoked,
    Presence(News),
}

pub struct Signals(mpsc::Sender<String>);

impl Signals {
    /// Starts listening. `hear` gets each signal of the other relays with its document, and `Changed` with no
    /// document when some may have been missed.
    pub fn start(postgres: &Postgres, hear: impl Fn(Option<u64>, Signal) + Send + Sync + 'static) -> Self {
        let (config, tls) = (postgres.config.clone(), postgres.tls.clone());
        let (sender, mut queue) = mpsc::channel(QUEUE);
        tokio::spawn(async move {
            while let Err(error) = exchange(&config, tls.clone(), &mut queue, &hear).await {
                tracing::warn!(error = format!("{error:#}"), "lost the line to the other relays");
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
        });
        Self(sender)
    }

    pub fn send(&self, document: u64, signal: &Signal) {
        _ = self.0.try_send(match signal {
            Signal::Changed => format!("{document:x} changed"),
            Signal::Revoked => format!("{document:x} revoked"),
            Signal::Presence(news) => format!("{document:x} presence {}", BASE64.encode(news.to_bytes())),
        });
    }
}

fn parse(line: &str) -> Option<(u64, Signal)> {
    let mut words = line.split(' ');
    let document = u64::from_str_radix(words.next()?, 16).ok()?;
    let signal = match words.next()? {
        "changed" => Signal::Changed,
        "revoked" => Signal::Revoked,
        "presence" => Signal::Presence(News::from_bytes(&BASE64.decode(words.next()?).ok()?).ok()?),
        _ => return None,
    };
    Some((document, signal))
}

/// Runs until the connection fails, or the store is dropped.
async fn exchange(
    config: &tokio_postgres::Config,
    tls: MakeRustlsConnect,
    queue: &mut mpsc::Receiver<String>,
    hear: &(impl Fn(Option<u64>, Signal) + Sync),
) -> anyhow::Result<()> {
    let (client, mut connection) = config.connect(tls).await?;
    // Each payload starts with this line, by which a relay knows its own.
    let signature = format!("{:x}", crate::world::random());
    let listen = async {
        let mut messages = stream::poll_fn(|context| connection.poll_message(context));
        while let Some(message) = messages.next().await {
            if let AsyncMessage::Notification(notification) = message?
                && !notification.payload().starts_with(&signature)
            {
                notification
                    .payload()
                    .lines()
                    .filter_map(parse)
                    .for_each(|(id, signal)| hear(Some(id), signal));
            }
        }
        anyhow::bail!("PostgreSQL closed the connection")
    };
    let speak = async {
        client.batch_execute("SET synchronous_commit = off; LISTEN coxml").await?;
        hear(None, Signal::Changed);
        let notify = client.prepare("SELECT pg_notify('coxml', $1)").await?;
        let mut lines = Vec::new();
        while queue.recv_many(&mut lines, QUEUE).await > 0 {
            let mut payload = signature.clone();
            for line in lines.drain(..) {
                if payload.len() + line.len() >= MAX_PAYLOAD {
                    client.execute(&notify, &[&std::mem::replace(&mut payload, signature.clone())]).await?;
                }
                payload.extend(["\n", &line]);
            }
            client.execute(&notify, &[&payload]).await?;
        }
        Ok(())
    };
    tokio::select! {
        ended = listen => ended,
        ended = speak => ended,
    }
}
