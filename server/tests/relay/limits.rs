//! Each limit gives a clear refusal, and the server goes on.

use crdt_core::sync::RefusalKind;
use futures_util::future::join_all;
use futures_util::{SinkExt, StreamExt};
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite::Message;

use crate::collection::collect;
use crate::common::{COXML, Server, User, eventually};
use crate::history::change;
use crate::{TEXT, serving};

fn nested(depth: usize) -> String {
    "<a>".repeat(depth) + &"</a>".repeat(depth)
}

#[tokio::test]
async fn files_are_held_to_the_default_limits() {
    let server = serving("").await;
    let attributes =
        |count| format!("<a{}/>", (0..count).map(|number| format!(" a{number}=''")).collect::<String>());
    for name in ["a.xml", "new.xml"] {
        assert_eq!(server.put(name, nested(1001)).await.refused(422, "1000")["line"], 1);
        server.put(name, attributes(10_001)).await.refused(422, "10000");
        server.put(name, vec![b' '; (64 << 20) + 1]).await.refused(413, "64.0 MiB");
    }
    server.put("deep.xml", nested(1000)).await.json();
    server.put("wide.xml", attributes(10_000)).await.json();
}

#[tokio::test]
async fn an_entity_bomb_is_stored_as_written() {
    let server = Server::start("");
    let entity = |level: usize| format!("<!ENTITY e{} '{}'>", level + 1, format!("&e{level};").repeat(10));
    let bomb = format!(
        "<!DOCTYPE a [<!ENTITY e0 'ha'>{}]><a b='&e30;'>&e30;</a>",
        (0..30).map(entity).collect::<String>()
    );
    server.put("bomb.xml", &bomb).await.json();
    assert_eq!(server.get("bomb.xml").await.text(), bomb);
    assert!(server.memory() < 200 * 1024);
}

#[tokio::test]
async fn a_socket_is_held_to_the_limits_too() {
    let server = serving("--max-file 50KB --max-message 100KB").await;
    for (paste, reason) in
        [("x".repeat(200_000), "message"), ("x".repeat(60_000), "50000"), (nested(3000), "1000")]
    {
        let mut user = server.connect("a.xml").await;
        user.client.doc_mut().unwrap().edit(8..8, &paste).unwrap();
        let refusal = user.refusal().await;
        assert!(refusal.kind == RefusalKind::Rejected && refusal.reason.contains(reason), "{refusal}");
    }
    assert_eq!(server.get("a.xml").await.text(), TEXT);
}

#[tokio::test]
async fn files_within_the_limit_do_not_merge_into_one_past_it() {
    let server = serving("--max-file 50KB").await;
    let script = server.with("Coxml-Base", server.get("a.xml").await.header("etag").unwrap());
    script.put("a.xml", TEXT.replace("one", &"x".repeat(30_000))).await.json();
    script.put("a.xml", TEXT.replace("four", &"y".repeat(30_000))).await.refused(413, "merged");
    assert!(!server.get("a.xml").await.text().contains('y'));
}

#[tokio::test]
async fn a_full_history_takes_only_undos_until_it_is_collected() {
    let mut server = serving("--max-history 50KB").await;
    let mut user = server.connect("a.xml").await;
    let flood = change(&server, "Vandal", "one", &"x".repeat(60_000)).await;
    server.put("a.xml", "<doc/>").await.refused(507, "limit of 50000 bytes");
    server.send("POST", &format!("a.xml/changes/{flood}/undo"), "").await.json();
    user.replace("four", "4");
    assert!(user.refusal().await.reason.contains("history"));
    assert_eq!(server.get("a.xml").await.text(), TEXT);

    server.flags.extend(["--undo-window=0s", "--offline-limit=0s"].map(String::from));
    server.restart();
    eventually(async || collect(&server).await).await;
    user.client.retry();
    user.save().await;
    assert_eq!(server.get("a.xml").await.text(), TEXT.replace("four", "4"));
}

#[tokio::test]
async fn connections_never_use_up_the_open_files() {
    let mut server = serving("").await;
    let mut limited = std::process::Command::new("sh");
    limited.args(["-c", "ulimit -Sn 100; ulimit -Hn 300; exec \"$0\" \"$@\"", COXML]);
    server.restart_with(limited);
    let mut user = server.connect("a.xml").await;
    let _crowd = join_all((0..171).map(|_| server.connect("a.xml"))).await;
    server.get("a.xml").await.refused(503, "limit of 172 connections");
    user.replace("one", "1");
    user.save().await;
}

#[tokio::test]
async fn documents_versions_and_requests_are_counted() {
    let server = serving("--max-documents 1 --max-versions 1 --max-rate 1").await;
    server.put("b.xml", TEXT).await.refused(507, "limit of 1 documents");
    server.put("a.xml/versions/one", "").await.json();
    server.put("a.xml/versions/two", "").await.refused(507, "limit of 1 named versions");
    let token = server.post("a.xml/links", serde_json::json!({ "role": "view" })).await.field("token");
    while server.get("a.xml").await.status != 429 {}
    assert_eq!(server.with_token(&token).get("a.xml").await.text(), TEXT);
}

#[tokio::test]
async fn connections_are_counted() {
    let server = serving("--max-connections 2").await;
    let users = (server.connect("a.xml").await, server.connect("a.xml").await);
    server.get("a.xml").await.refused(503, "limit of 2 connections");
    drop(users);
    eventually(async || server.get("a.xml").await.status == 200).await;
}

#[tokio::test]
async fn uploads_share_a_budget_of_memory() {
    let server = serving("--max-file 1MB --max-message 1MB --max-transfers 1MB").await;
    let file = format!("<p>{}</p>", "x".repeat(600_000));
    let head =
        format!("PUT /api/docs/slow.xml HTTP/1.1\r\nHost: localhost\r\nContent-Length: 700000\r\n\r\n{file}");
    let mut unfinished = Vec::new();
    eventually(async || {
        // Whichever upload comes second is refused, so the slow one may need to start again.
        unfinished.push(TcpStream::connect(&server.address).await.unwrap());
        unfinished.last_mut().unwrap().write_all(head.as_bytes()).await.unwrap();
        server.put("b.xml", &file).await.status == 503
    })
    .await;
    drop(unfinished);
    eventually(async || server.put("b.xml", &file).await.status < 300).await;
}

#[tokio::test]
async fn downloads_that_nobody_reads_share_a_budget_of_memory() {
    let server = serving("--max-transfers 30MB").await;
    server.put("large.xml", format!("<p>{}</p>", "x".repeat(20_000_000))).await.json();
    let mut unread = TcpStream::connect(&server.address).await.unwrap();
    unread.write_all(b"GET /api/docs/large.xml HTTP/1.1\r\nHost: localhost\r\n\r\n").await.unwrap();
    unread.readable().await.unwrap();
    server.get("large.xml").await.refused(503, "busy");
    assert_eq!(server.get("a.xml").await.text(), TEXT);
    drop(unread);
    eventually(async || server.get("large.xml").await.status == 200).await;
}

#[tokio::test]
async fn nonsense_on_a_socket_ends_that_socket_alone() {
    let server = serving("").await;
    let mut user = server.connect("a.xml").await;
    let endless = Message::binary(vec![0xff; 20]);
    for nonsense in
        [Message::text("hello"), Message::binary(vec![1, 99]), Message::binary(vec![2, 1, 0]), endless]
    {
        let (mut socket, _) =
            tokio_tungstenite::connect_async(format!("ws://{}/ws/a.xml", server.address)).await.unwrap();
        socket.send(nonsense).await.unwrap();
        assert!(socket.next().await.unwrap().unwrap().is_binary());
        assert!(socket.next().await.unwrap().unwrap().is_close());
    }
    user.replace("one", "1");
    user.save().await;
    assert_eq!(server.metric("refusals_total").await, 4.0);
}

#[tokio::test]
async fn only_what_makes_the_shape_worse_is_refused() {
    let mut server = serving("").await;
    let mut ann = server.connect("a.xml").await;
    ann.replace("one", &nested(1200));
    assert!(ann.refusal().await.reason.contains("nested more deeply"));

    server.put("a.xml", format!("<doc>words{}</doc>", nested(50))).await.json();
    server.flags = vec!["--max-depth".into(), "10".into()];
    server.restart();
    let mut bob = server.connect("a.xml").await;
    bob.replace("words", &"plain text ".repeat(2000));
    bob.save().await;
    server.put("a.xml", format!("<doc>{}</doc>", nested(50))).await.json();
    server.put("a.xml", format!("<doc>{}</doc>", nested(51))).await.refused(422, "limit of 10");
}
