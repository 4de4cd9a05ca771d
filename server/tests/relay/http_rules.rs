//! What HTTP itself asks of the API: charsets, preconditions and compression.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use serde_json::json;

use crate::common::Server;
use crate::{TEXT, serving};

const LATIN_1: &[u8] = b"<?xml version='1.0' encoding='ISO-8859-1'?><p>caf\xe9</p>";

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

#[tokio::test]
async fn text_that_is_put_back_as_utf_8_leaves_the_file_in_its_own_encoding() {
    let server = Server::start("");
    let as_utf_8 = server.with("Content-Type", "text/plain; Charset=\"UTF-8\"");
    let utf_16: Vec<u8> = "\u{feff}<?xml version='1.0' encoding='UTF-16'?><p>café</p>"
        .encode_utf16()
        .flat_map(u16::to_be_bytes)
        .collect();
    let shift_jis = b"<?xml version='1.0' encoding='Shift_JIS'?><p>caf\x82\xa0</p>";
    for (name, file) in [("latin.xml", LATIN_1), ("wide.xml", &utf_16), ("japanese.xml", shift_jis)] {
        server.put(name, file).await.json();
        let text = server.get(&format!("{name}?text")).await.text();
        assert_eq!(as_utf_8.put(name, &text).await.json()["change"], json!(null), "{name}");
        as_utf_8.put(name, text.replace("caf", "th")).await.json();
        assert_eq!(server.get(&format!("{name}?text")).await.text(), text.replace("caf", "th"));
        as_utf_8.put(name, &text).await.json();
        assert_eq!(server.get(name).await.body, file, "{name}");
    }
    as_utf_8.put("new.xml", server.get("latin.xml?text").await.text()).await.json();
    assert_eq!(server.get("new.xml").await.body, LATIN_1);
}

#[tokio::test]
async fn a_charset_decodes_a_file_that_declares_none_and_a_wrong_one_does_no_harm() {
    let server = Server::start("");
    let labelled = |charset: &str| server.with("Content-Type", &format!("application/xml;charset={charset}"));
    labelled("iso-8859-1").put("a.xml", b"<p>caf\xe9</p>").await.json();
    labelled("iso-8859-1").put("b.xml", "<p>café</p>").await.json();
    labelled("no-such-thing").put("c.xml", "<p>café</p>").await.json();
    for name in ["a.xml", "b.xml", "c.xml"] {
        assert_eq!(server.get(name).await.text(), "<p>café</p>");
    }
    labelled("utf-8").put("d.xml", LATIN_1).await.json();
    assert_eq!(server.get("d.xml").await.body, LATIN_1);
}

#[tokio::test]
async fn every_change_to_a_document_is_refused_with_a_stale_if_match() {
    let server = serving("").await;
    let old = server.get("a.xml").await.header("etag").unwrap().to_owned();
    let edited = TEXT.replace("one", "1");
    let change = server.put("a.xml?author=Ann", &edited).await.field("change");
    let requests = [
        ("GET", "", json!(null)),
        ("POST", &format!("/changes/{change}/undo"), json!(null)),
        ("POST", &format!("/changes/{change}/redo"), json!(null)),
        ("POST", "/undo-since", json!({ "author": "Ann", "time": 0 })),
        ("POST", "/restore", json!({ "version": old.trim_matches('"') })),
        ("POST", "/rename", json!({ "name": "a.xml" })),
        ("DELETE", "", json!(null)),
    ];
    let send = async |etag: &str, (method, path, body): &(&str, &str, serde_json::Value)| {
        let http = server.with("If-Match", etag).with("Content-Type", "application/json");
        http.send(method, &format!("a.xml{path}"), body.to_string()).await
    };
    for request in &requests {
        send(&old, request).await.refused(412, "has changed");
    }
    assert_eq!(server.get("a.xml").await.text(), edited);
    for request in &requests {
        let current = server.get("a.xml").await.header("etag").unwrap().to_owned();
        send(&format!("{old}, {current}"), request).await.text();
    }
    assert_eq!(server.get("a.xml").await.status, 404);
}

#[tokio::test]
async fn a_document_is_compressed_for_those_who_take_gzip() {
    let (server, text) = (Server::start(""), format!("<p>{}</p>", "words ".repeat(10_000)));
    server.put("a.xml", &text).await.json();
    for (accepted, encoding) in [("gzip", Some("gzip")), ("gzip;q=0", None), ("identity", None)] {
        let answer = server.with("Accept-Encoding", accepted).get("a.xml").await;
        assert_eq!((answer.header("content-encoding"), answer.text()), (encoding, text.clone()));
        assert!(answer.header("etag").is_some());
        assert!(answer.head.to_lowercase().contains("vary: accept-encoding"), "{}", answer.head);
    }
}

#[tokio::test]
async fn the_start_of_a_text_ends_between_characters() {
    let server = Server::start("");
    server.put("a.xml", "<p>é😀</p>").await.json();
    for (units, start) in [(0, ""), (4, "<p>é"), (5, "<p>é"), (6, "<p>é😀"), (65_535, "<p>é😀</p>")] {
        assert_eq!(server.get(&format!("a.xml?first={units}")).await.text(), start);
    }
    server.get("a.xml?first=1&review=oxygen").await.refused(400, "combined");
}

#[tokio::test]
async fn a_compressed_upload_is_read_under_the_same_limit() {
    let server = Server::start("--max-file 10KiB");
    let compressed = server.with("Content-Encoding", "gzip");
    compressed.put("a.xml", gzip("<doc/>")).await.json();
    assert_eq!(server.get("a.xml").await.text(), "<doc/>");
    compressed.put("/api/schemas/doc.dtd", gzip("<!ELEMENT doc EMPTY>")).await.json();
    let binding = gzip(json!({ "path": "doc.dtd" }).to_string());
    compressed.with("Content-Type", "application/json").put("a.xml/schema", binding).await.json();
    assert_eq!(server.get("a.xml/validity").await.json()["status"], "valid");

    compressed.put("a.xml", gzip(format!("<doc>{}</doc>", " ".repeat(1 << 20)))).await.refused(413, "limit");
    compressed.put("a.xml", "<not-gzip/>").await.refused(400, "");
    server.with("Content-Encoding", "zstd").put("/api/schemas/b.dtd", "?").await.refused(415, "Unsupported");
    assert_eq!(server.get("a.xml").await.text(), "<doc/>");
}
