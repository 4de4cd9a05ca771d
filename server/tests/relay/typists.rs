//! Clients that type numbered words, for the tests that kill or load servers meanwhile.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use coxml::Connection;
use crdt_core::sync::Status;
use futures_util::future::join_all;
use tokio::task::JoinHandle;
use tokio::time::timeout;

use crate::common::{Server, User, eventually};

pub const BLANK: &str = "<doc> </doc>";

#[derive(Default)]
struct TypistState {
    /// How many of its words the client has been told are on disk.
    acknowledged: AtomicUsize,
    done: AtomicBool,
    /// How long each word took to be acknowledged.
    delays: Mutex<Vec<Duration>>,
}

/// A typist's task, which returns its client and the number of words that it typed.
type Typing = JoinHandle<(Connection, usize)>;

pub struct Typists(Vec<(Arc<TypistState>, Typing)>);

fn word(typist: usize, number: usize) -> String {
    format!(" t{typist}w{number} ")
}

async fn keep_typing(
    typist: usize,
    pause: Duration,
    mut connection: Connection,
    state: Arc<TypistState>,
) -> (Connection, usize) {
    let (mut typed, mut typed_at) = (0, Vec::new());
    while !state.done.load(SeqCst) {
        let is_due = typed_at.last().is_none_or(|last: &Instant| last.elapsed() >= pause);
        // With a pause, typing goes on during a stall, as a person's would. So every word that a stall delays counts.
        if is_due && (!pause.is_zero() || typed < state.acknowledged.load(SeqCst) + 3) {
            // Type the word with a `?` and delete that again, so that there is always something to collect.
            let doc = connection.client.doc_mut().unwrap();
            doc.edit(5..5, &format!("?{}", word(typist, typed).trim_end())).unwrap();
            doc.edit(5..6, "").unwrap();
            typed += 1;
            typed_at.push(Instant::now());
        }
        _ = timeout(Duration::from_millis(10), connection.next()).await;
        match connection.client.status() {
            Status::Stopped(refusal) => panic!("{refusal}"),
            Status::Offline(_) => {
                tokio::time::sleep(Duration::from_millis(10)).await;
                connection.client.retry();
            }
            _ => {}
        }
        let acknowledged = typed - connection.client.unsent().count();
        let newly =
            typed_at.get(state.acknowledged.swap(acknowledged, SeqCst)..acknowledged).unwrap_or_default();
        state.delays.lock().unwrap().extend(newly.iter().map(Instant::elapsed));
    }
    connection.save().await;
    (connection, typed)
}

impl Typists {
    /// Starts one typist for each server in the list. They type in `a.xml`, which must be [`BLANK`].
    pub async fn start(servers: &[&Server]) -> Self {
        Self::start_with_pause(servers, Duration::ZERO).await
    }

    /// Like [`Self::start`], with this much time between one typist's words.
    pub async fn start_with_pause(servers: &[&Server], pause: Duration) -> Self {
        let connections = join_all(servers.iter().map(|server| server.connect("a.xml"))).await;
        let start = |(typist, connection)| {
            let state = Arc::new(TypistState::default());
            (state.clone(), tokio::spawn(keep_typing(typist, pause, connection, state)))
        };
        Self(connections.into_iter().enumerate().map(start).collect())
    }

    pub fn acknowledged(&self) -> Vec<usize> {
        self.0.iter().map(|(state, _)| state.acknowledged.load(SeqCst)).collect()
    }

    /// The time from typing each word to its acknowledgement, for the words since the last call, shortest first.
    pub fn take_delays(&self) -> Vec<Duration> {
        let take = |(state, _): &(Arc<TypistState>, _)| std::mem::take(&mut *state.delays.lock().unwrap());
        let mut delays: Vec<_> = self.0.iter().flat_map(take).collect();
        delays.sort();
        delays
    }

    /// Waits until each has had another word acknowledged.
    pub async fn progress(&self) {
        let before = self.acknowledged();
        eventually(async || self.acknowledged().iter().zip(&before).all(|(now, before)| now > before)).await;
    }

    /// Checks that in the end every replica is the same, and has each word once. Gives the number of words.
    pub async fn finish(self, servers: &[&Server]) -> usize {
        self.0.iter().for_each(|(state, _)| state.done.store(true, SeqCst));
        let ends = join_all(self.0.into_iter().map(|(_, task)| task)).await;
        let (mut connections, typed): (Vec<_>, Vec<_>) = ends.into_iter().map(Result::unwrap).unzip();
        let text = servers[0].get("a.xml").await.text();
        assert_has_words(&text, &typed);
        assert_eq!(text.matches(" t").count(), typed.iter().sum::<usize>());
        for server in servers {
            assert_eq!(server.get("a.xml").await.text(), text);
        }
        join_all(connections.iter_mut().map(|connection| connection.wait_for_text(&text))).await;
        typed.iter().sum()
    }
}

/// Asserts that a text has the first `counts[i]` words of each typist `i`, and no word twice.
#[track_caller]
pub fn assert_has_words(text: &str, counts: &[usize]) {
    let mut words: Vec<&str> = text.split(' ').collect();
    words.sort_unstable();
    assert!(words.is_sorted_by(|a, b| a < b), "a word is there twice");
    for (typist, &count) in counts.iter().enumerate() {
        for word in (0..count).map(|number| word(typist, number)) {
            assert!(words.binary_search(&word.trim()).is_ok(), "{word} is lost");
        }
    }
}
