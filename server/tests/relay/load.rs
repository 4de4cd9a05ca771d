//! A server under a cap on its memory gets a random mix of all routes, with files up to the limit, while two people
//! type.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use fastrand::Rng;
use futures_util::future::join_all;
use serde_json::{Value, json};

use crate::common::Server;
use crate::common::http::{Answer, Http};
use crate::memory::prose;
use crate::typists::{BLANK, Typists};

const CALLERS: u64 = 6;
const DOCUMENTS: usize = 6;
/// The time between one typist's words.
const TYPING_PAUSE: Duration = Duration::from_millis(100);
const SCHEMA: &str = "<!ELEMENT doc (#PCDATA|p|a)*><!ELEMENT p (#PCDATA)><!ELEMENT a EMPTY>";
const GRAMMAR: &str = "namespace s = 'http://purl.oclc.org/dsdl/schematron'
    s:rule [ context = 'p' s:assert [ test = 'normalize-space()' 'It is empty.' ] ]
    start = doc  doc = element doc { mixed { (doc | element p | a { text })* } }";

/// Makes requests at random, each with ids that earlier answers gave.
struct Caller {
    http: Http,
    rng: Rng,
    max_file: usize,
}

impl Caller {
    /// Prose, only tags, or one long text. Each power of two is as likely a size as any other.
    async fn file(&mut self) -> String {
        let (bytes, shape) = ((self.max_file - 100) >> self.rng.u32(..12), self.rng.u8(..4));
        let make = move || match shape {
            0 => format!("<doc>{}</doc>", "<a/>".repeat(bytes / 4)),
            1 => format!("<doc><p>{}</p></doc>", prose(bytes).replace(['<', '>'], " ")),
            _ => prose(bytes),
        };
        tokio::task::spawn_blocking(make).await.unwrap()
    }

    /// One of the items that a route lists, or null.
    async fn pick(&mut self, path: &str, list: &str) -> Value {
        let answer = self.http.get(path).await;
        let items =
            if answer.status == 200 { answer.json()[list].as_array().unwrap().clone() } else { Vec::new() };
        self.rng.choice(items).unwrap_or_default()
    }

    async fn read(&mut self, name: &str) -> Answer {
        let change = self.pick(&format!("{name}/changes?limit=5"), "changes").await;
        let (id, version) = (text(&change["id"]), text(&change["version"]));
        let of_document = [
            "",
            "?text",
            "/snapshot",
            "/authors",
            "/blame",
            "/versions",
            "/versions/v",
            "/links",
            "/validity",
            "/clash",
            "/valid",
            "/grammar",
            "/threads",
            "?review=oxygen",
        ];
        let of_server =
            ["/api/session", "/api/docs", "/api/schemas", "/api/openapi.json", "/healthz", "/metrics"];
        let mut paths: Vec<_> = of_document.iter().map(|path| format!("{name}{path}")).collect();
        paths.extend([format!("{name}?version={version}"), format!("{name}/changes/{id}")]);
        paths.extend([format!("{name}/changes/{id}/preview"), self.rng.choice(of_server).unwrap().into()]);
        self.http.get(&self.rng.choice(paths).unwrap()).await
    }

    async fn write(&mut self, name: &str, other: &str) -> Answer {
        let change = self.pick(&format!("{name}/changes?limit=5"), "changes").await;
        let (id, version) = (text(&change["id"]), text(&change["version"]));
        let (http, route) = (self.http.clone(), |route: &str| format!("{name}/{route}"));
        match self.rng.u8(..24) {
            0..4 => http.put(name, self.file().await).await,
            4..7 => {
                let old = http.get(&format!("{name}?version={version}")).await;
                let edited = String::from_utf8_lossy(&old.body).replacen("<doc>", "<doc><p>Merged.</p>", 1);
                let http = if self.rng.bool() { http.with("Coxml-Require", "valid") } else { http };
                http.with("Coxml-Base", version).put(name, edited).await
            }
            7 => http.post(&route(&format!("changes/{id}/undo")), json!({})).await,
            8 => http.post(&route(&format!("changes/{id}/redo")), json!({})).await,
            9 => http.post(&route("undo-since"), json!({ "author": change["author"], "time": 0 })).await,
            10 => http.post(&route("collect"), json!({})).await,
            11 => http.send(self.rng.choice(["PUT", "DELETE"]).unwrap(), &route("versions/v"), "").await,
            12 => http.post(&route("restore"), json!({ "version": version })).await,
            13 => {
                http.post(&route(self.rng.choice(["duplicate", "rename"]).unwrap()), json!({ "name": other }))
                    .await
            }
            14 => {
                http.with("Content-Type", "application/json")
                    .put(&route("schema"), r#"{"path":"doc.dtd"}"#)
                    .await
            }
            15 => {
                http.post(&route("links"), json!({ "role": "view" })).await;
                let link = self.pick(&route("links"), "links").await;
                http.send("DELETE", &route(&format!("links/{}", text(&link["id"]))), "").await
            }
            16 => {
                http.send(self.rng.choice(["PUT", "DELETE"]).unwrap(), "/api/schemas/other.dtd", SCHEMA).await
            }
            20 => {
                http.post(
                    &route("threads"),
                    json!({ "from": 5, "to": 5, "replacement": "new", "text": "Why not?" }),
                )
                .await
            }
            21 => {
                let old = http.get(name).await;
                let edited =
                    String::from_utf8_lossy(&old.body).replacen("<doc>", "<doc><p>Suggested.</p>", 1);
                http.put(&format!("{name}?suggest"), edited).await
            }
            22 | 23 => {
                let action = self.rng.choice(["accept", "reject", "preview"]).unwrap();
                http.post(&route(&format!("threads/{action}")), json!({ "by": "API" })).await
            }
            17 | 18 => http.send("DELETE", name, "").await,
            _ => {
                let path = format!("/api/trash/{}", text(&self.pick("/api/trash", "documents").await["id"]));
                if self.rng.u8(..4) == 0 {
                    http.post(&format!("{path}/restore"), json!({})).await
                } else {
                    http.send("DELETE", &path, "").await
                }
            }
        }
    }

    /// A request about the project, whose documents include each other and name a grammar with rules.
    async fn in_project(&mut self, name: &str, other: &str) -> Answer {
        let (http, at) = (self.http.clone(), crate::projects::at);
        let file = at(&format!("files/{name}"));
        match self.rng.u8(..12) {
            0..3 => {
                let include =
                    format!("<xi:include xmlns:xi='http://www.w3.org/2001/XInclude' href='{other}'/>");
                let start = format!(
                    "<?xml-model href='doc.rnc'?><doc>{}",
                    if self.rng.bool() { &*include } else { "" }
                );
                http.put(&file, self.file().await.replacen("<doc>", &start, 1)).await
            }
            3 => http.put(&at("files/stored.bin"), self.file().await.replacen('<', " ", 1)).await,
            4 => http.post(&at("move"), json!({ "from": name, "to": other })).await,
            5 => http.send("DELETE", &file, "").await,
            6 => {
                let event = self.pick(&at("trash"), "events").await;
                http.send("DELETE", &at(&format!("trash/{}", text(&event["id"]))), "").await
            }
            7 | 8 => {
                http.get(&format!("{file}{}", self.rng.choice(["", "/-/validity", "/-/clash"]).unwrap()))
                    .await
            }
            _ => {
                http.get(&at(self
                    .rng
                    .choice(["zip", "entries", "search?q=word", "changes", "validity"])
                    .unwrap()))
                    .await
            }
        }
    }

    /// Returns the status of each request.
    async fn run(mut self, is_done: impl Fn(usize) -> bool) -> Vec<u16> {
        let mut statuses = Vec::new();
        while !is_done(statuses.len()) {
            let [name, other] = [(); 2].map(|()| format!("{}.xml", self.rng.usize(..DOCUMENTS)));
            let answer = match self.rng.u8(..13) {
                0 => self.read("a.xml").await,
                10.. => self.in_project(&name, &other).await,
                _ if self.http.get(&format!("{name}/versions")).await.status == 404 => {
                    let file = self.file().await;
                    self.http.put(&name, file).await
                }
                1..5 => self.read(&name).await,
                _ => self.write(&name, &other).await,
            };
            assert_ne!(answer.status, 500, "{}", String::from_utf8_lossy(&answer.body));
            statuses.push(answer.status);
        }
        statuses
    }
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or("none")
}

async fn start(flags: &str) -> (Server, Typists) {
    let mut server = Server::new(&format!("--undo-window 2m {flags}"));
    server.restart_with_cap(2048);
    server.put("a.xml", BLANK).await.json();
    server.put("/api/schemas/doc.dtd", SCHEMA).await.json();
    server.put(&crate::projects::file("doc.rnc"), GRAMMAR).await.json();
    let typists = Typists::start_with_pause(&[&server, &server], TYPING_PAUSE).await;
    (server, typists)
}

/// Runs the callers on a thread of their own, so that their large files do not delay the typists. Returns how many
/// answers had each status.
async fn mix(
    server: &Server,
    max_file: usize,
    is_done: impl Fn(usize) -> bool + Send + Sync + 'static,
) -> BTreeMap<u16, usize> {
    let http = Http::clone(server);
    let callers = async move {
        let caller = |seed| Caller { http: http.clone(), rng: Rng::with_seed(seed), max_file }.run(&is_done);
        join_all((0..CALLERS).map(caller)).await
    };
    let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let statuses = tokio::task::spawn_blocking(move || runtime().block_on(callers)).await.unwrap();
    let mut counts = BTreeMap::new();
    statuses.into_iter().flatten().for_each(|status| *counts.entry(status).or_default() += 1);
    counts
}

#[tokio::test]
async fn a_short_mix_of_all_routes_loses_no_typing() {
    let (server, typists) = start("--max-file 4MiB --max-memory 48MiB").await;
    let statuses = mix(&server, 4 << 20, |requests| requests == 100).await;
    assert!(statuses[&200] > 100 && statuses[&413] > 0, "{statuses:?}");
    typists.progress().await;
    typists.finish(&[&server]).await;
}

/// Prints the figures of docs/performance.md. `COXML_SECONDS` shortens it.
#[tokio::test]
#[ignore = "it runs for ten minutes"]
async fn manual_load_under_a_cap_of_2_gib() {
    let time =
        Duration::from_secs(std::env::var("COXML_SECONDS").map_or(600, |seconds| seconds.parse().unwrap()));
    let (server, typists) = start("").await;
    let report = |what: &str| {
        let delays = typists.take_delays();
        let [median, p99, worst] = [50, 99, 100].map(|percent| delays[(delays.len() - 1) * percent / 100]);
        println!("{what}: {} words, median {median:.1?}, p99 {p99:.1?}, worst {worst:.1?}", delays.len());
    };
    tokio::time::sleep(time / 20).await;
    report("quiet");
    let end = Instant::now() + time;
    let statuses = mix(&server, 64 << 20, move |_| Instant::now() > end).await;
    report("under load");
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.id())).unwrap();
    let peaks: Vec<_> =
        status.lines().filter(|line| line.starts_with("VmHWM") || line.starts_with("VmPeak")).collect();
    println!("statuses: {statuses:?}\n{}", peaks.join("\n"));
    typists.finish(&[&server]).await;
}
