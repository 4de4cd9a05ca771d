//! The server's counters, rendered in Prometheus's text format. None of them names a document or a person.

use std::fmt::Write;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::limits::Memory;

#[derive(Default)]
pub struct Counter(AtomicU64);

impl Counter {
    pub fn add(&self, amount: u64) {
        self.0.fetch_add(amount, Relaxed);
    }

    pub fn subtract(&self, amount: u64) {
        self.0.fetch_sub(amount, Relaxed);
    }
}

/// [`Metrics::render`] says what each counter counts.
#[derive(Default)]
pub struct Metrics {
    pub requests: Counter,
    pub sockets: Counter,
    pub refusals: Counter,
    pub updates: Counter,
    pub sent_bytes: Counter,
    pub commits: Counter,
    pub commit_microseconds: Counter,
    pub compactions: Counter,
    pub loads: Counter,
    pub copies: Counter,
    pub failures: Counter,
    pub collection_failures: Counter,
}

impl Metrics {
    pub fn render(&self, documents_loaded: usize, memory: &Memory) -> String {
        let read = |counter: &Counter| counter.0.load(Relaxed) as f64;
        let metrics = [
            ("documents_loaded", "Documents in memory", documents_loaded as f64),
            ("memory_limit_bytes", "The budget for memory", memory.limit() as f64),
            ("memory_reserved_bytes", "How much of it is reserved", memory.reserved() as f64),
            ("memory_refusals_total", "Times that it had no room", memory.refusals() as f64),
            ("websockets", "Open WebSockets", read(&self.sockets)),
            ("http_requests_total", "HTTP requests", read(&self.requests)),
            ("refusals_total", "WebSockets that were ended with a reason", read(&self.refusals)),
            ("updates_total", "Updates received", read(&self.updates)),
            ("sent_bytes_total", "Bytes sent on WebSockets", read(&self.sent_bytes)),
            ("commits_total", "Records stored", read(&self.commits)),
            ("commit_seconds_total", "Time spent waiting for them", read(&self.commit_microseconds) / 1e6),
            ("compactions_total", "Snapshots stored", read(&self.compactions)),
            ("document_loads_total", "Documents loaded from storage", read(&self.loads)),
            ("copies_total", "Copies of documents made for slow work", read(&self.copies)),
            ("document_failures_total", "Documents closed by damage or a failed write", read(&self.failures)),
            ("collection_failures_total", "Collections that failed", read(&self.collection_failures)),
        ];
        metrics.iter().fold(String::new(), |mut text, (name, help, value)| {
            let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
            _ = writeln!(
                text,
                "# HELP coxml_{name} {help}\n# TYPE coxml_{name} {kind}\ncoxml_{name} {value}"
            );
            text
        })
    }
}
