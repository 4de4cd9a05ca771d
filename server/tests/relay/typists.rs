//! Clients that type numbered words without pause, for the tests that break things under them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use coxml::Connection;
use crdt_core::sync::Status;
use futures_util::future::join_all;
use tokio::task::JoinHandle;
use tokio::time::timeout;

use crate::common::{Server, User, eventually};

pub const BLANK: &str = "<doc> </doc>";

#[derive(Default)]
struct Desk {
    /// How many of its words the client has been told are on disk.
    acknowledged: AtomicUsize,
    done: AtomicBool,
}

/// Ends with the client, and the number of words that it typed.
type Typing = JoinHandle<(Connection, usize)>;

pub struct Typists(Vec<(Arc<Desk>, Typing)>);

fn word(typist: usize, number: usize) -> String {
    format!(" t{typist}w{number} ")
}

async fn keep_typing(typist: usize, mut connection: Connection, desk: Arc<Desk>) -> (Connection, usize) {
    let mut typed = 0;
    while !desk.done.load(SeqCst) {
        if typed < desk.acknowledged.load(SeqCst) + 3 {
            // The word and some garbage, so that there is always something to collect.
            let doc = connection.client.doc_mut().unwrap();
            doc.edit(5..5, &format!("?{}", word(typist, typed).trim_end())).unwrap();
            doc.edit(5..6, "").unwrap();
            typed += 1;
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
        desk.acknowledged.store(typed - connection.client.unsent().count(), SeqCst);
    }
    connection.save().await;
    (connection, typed)
}

impl Typists {
    /// One for each server given, on `a.xml`, which must be [`BLANK`].
    pub async fn start(servers: &[&Server]) -> Self {
        let connections = join_all(servers.iter().map(|server| server.connect("a.xml"))).await;
        let start = |(typist, connection)| {
            let desk = Arc::new(Desk::default());
            (desk.clone(), tokio::spawn(keep_typing(typist, connection, desk)))
        };
        Self(connections.into_iter().enumerate().map(start).collect())
    }

    pub fn acknowledged(&self) -> Vec<usize> {
        self.0.iter().map(|(desk, _)| desk.acknowledged.load(SeqCst)).collect()
    }

    /// Waits until each has had another word acknowledged.
    pub async fn progress(&self) {
        let before = self.acknowledged();
        eventually(async || self.acknowledged().iter().zip(&before).all(|(now, before)| now > before)).await;
    }

    /// Checks that in the end every replica is the same, and has each word once. Gives the number of words.
    pub async fn finish(self, servers: &[&Server]) -> usize {
        self.0.iter().for_each(|(desk, _)| desk.done.store(true, SeqCst));
        let ends = join_all(self.0.into_iter().map(|(_, task)| task)).await;
        let (mut connections, typed): (Vec<_>, Vec<_>) = ends.into_iter().map(Result::unwrap).unzip();
        let text = servers[0].get("a.xml").await.text();
        assert_holds(&text, &typed);
        assert_eq!(text.matches(" t").count(), typed.iter().sum::<usize>());
        for server in servers {
            assert_eq!(server.get("a.xml").await.text(), text);
        }
        join_all(connections.iter_mut().map(|connection| connection.sees(&text))).await;
        typed.iter().sum()
    }
}

/// Checks that a text has the first so many words of each typist, once.
#[track_caller]
pub fn assert_holds(text: &str, counts: &[usize]) {
    let mut words: Vec<&str> = text.split(' ').collect();
    words.sort_unstable();
    assert!(words.is_sorted_by(|a, b| a < b), "a word is there twice");
    for (typist, &count) in counts.iter().enumerate() {
        for word in (0..count).map(|number| word(typist, number)) {
            assert!(words.binary_search(&word.trim()).is_ok(), "{word} is lost");
        }
    }
}
