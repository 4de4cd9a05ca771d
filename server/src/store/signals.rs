//! Signals between relays that share a PostgreSQL, sent by NOTIFY. A signal may be lost, so rooms and connections
//! also check the database at each heartbeat.
//!
//! Signals go out in batches on a connection of their own. Inside a commit, NOTIFY would take a lock that makes the
//! commits of all documents wait for each other's disk writes.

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
/// When this many signals are waiting to be sent, further ones are dropped.
const QUEUE_LEN: usize = 16 * 1024;

/// What one relay tells the others about a document.
pub enum Signal {
    /// The document's log has grown, or it was renamed or deleted.
    Changed,
    /// One of its links was revoked.
    Revoked,
    /// Somebody joined, left or moved their cursor.
    Presence(News),
}

/// The queue of signals to send, each encoded as one line of text.
pub struct Signals(mpsc::Sender<String>);

impl Signals {
    /// Starts the task that sends and receives signals. It connects again whenever its connection fails.
    pub fn start(
        postgres: &Postgres,
        on_signal: impl Fn(Option<u64>, Signal) + Send + Sync + 'static,
    ) -> Self {
        let (config, tls) = (postgres.config.clone(), postgres.tls.clone());
        let (sender, mut queue) = mpsc::channel(QUEUE_LEN);
        tokio::spawn(async move {
            while let Err(error) = exchange(&config, tls.clone(), &mut queue, &on_signal).await {
                tracing::warn!(error = format!("{error:#}"), "lost the connection to the other relays");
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
    on_signal: &(impl Fn(Option<u64>, Signal) + Sync),
) -> anyhow::Result<()> {
    let (client, mut connection) = config.connect(tls).await?;
    // Each payload starts with this id, so that a relay can skip its own.
    let relay_id = format!("{:x}", crate::system::random());
    let listen = async {
        let mut messages = stream::poll_fn(|context| connection.poll_message(context));
        while let Some(message) = messages.next().await {
            if let AsyncMessage::Notification(notification) = message?
                && !notification.payload().starts_with(&relay_id)
            {
                notification
                    .payload()
                    .lines()
                    .filter_map(parse)
                    .for_each(|(id, signal)| on_signal(Some(id), signal));
            }
        }
        anyhow::bail!("PostgreSQL closed the connection")
    };
    let send = async {
        client.batch_execute("SET synchronous_commit = off; LISTEN coxml").await?;
        on_signal(None, Signal::Changed);
        let notify = client.prepare("SELECT pg_notify('coxml', $1)").await?;
        let mut lines = Vec::new();
        while queue.recv_many(&mut lines, QUEUE_LEN).await > 0 {
            let mut payload = relay_id.clone();
            for line in lines.drain(..) {
                if payload.len() + line.len() >= MAX_PAYLOAD {
                    client.execute(&notify, &[&std::mem::replace(&mut payload, relay_id.clone())]).await?;
                }
                payload.extend(["\n", &line]);
            }
            client.execute(&notify, &[&payload]).await?;
        }
        Ok(())
    };
    tokio::select! {
        ended = listen => ended,
        ended = send => ended,
    }
}
