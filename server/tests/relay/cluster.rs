//! Several relays on one PostgreSQL.

use std::time::Duration;

use crdt_core::sync::RefusalKind;
use serde_json::json;

use crate::collection::collect;
use crate::common::postgres::Postgres;
use crate::common::{Server, User, eventually, while_connected};
use crate::durability::{fails, succeeds};
use crate::history::change;
use crate::typists::{BLANK, Typists, assert_has_words};
use crate::{TEXT, serving};

fn relays<const N: usize>(postgres: &Postgres, flags: &str) -> [Server; N] {
    let start = || Server::start(&format!("--database {} {flags}", postgres.url()));
    // They start at the same time, to test their race to create the tables.
    std::thread::scope(|scope| [(); N].map(|()| scope.spawn(start)).map(|relay| relay.join().unwrap()))
}

#[tokio::test]
async fn edits_presence_revocation_and_collection_reach_every_relay_with_no_heartbeat() {
    let postgres = Postgres::start();
    let [one, two] = relays(&postgres, "--undo-window 0s --heartbeat 1h");
    one.put("a.xml", TEXT).await.json();
    let link = two.post("a.xml/links", json!({ "role": "edit" })).await.json();
    let mut ann = one.connect("a.xml").await;
    ann.client.set_presence("here first");
    ann.replace("one", "1");
    ann.save().await;

    let mut bob = two.connect(&format!("a.xml#token={}", link["token"].as_str().unwrap())).await;
    bob.until(|client| client.others().any(|other| other.state == "here first")).await;
    bob.replace("four", "4");
    bob.save().await;
    ann.wait_for_text("<doc><p>1 two three</p><p>4</p></doc>").await;
    assert_eq!(one.get("a.xml").await.header("etag"), two.get("a.xml").await.header("etag"));

    assert!(while_connected(&mut ann, while_connected(&mut bob, collect(&one))).await);
    bob.until(|client| client.doc().unwrap().horizon() > 0).await;
    ann.close().await;
    bob.until(|client| client.others().count() == 0).await;

    one.post("a.xml/rename", json!({ "name": "b.xml" })).await.json();
    bob.until(|client| client.name() == "b.xml").await;
    one.send("DELETE", &format!("b.xml/links/{}", link["id"].as_str().unwrap()), "").await.text();
    assert_eq!(bob.refusal().await.kind, RefusalKind::Unauthorized);
    let mut last = two.connect("b.xml").await;
    one.send("DELETE", "b.xml", "").await.json();
    assert_eq!(last.refusal().await.kind, RefusalKind::Deleted);
}

#[tokio::test]
async fn a_missed_notification_loses_nothing_and_a_dead_relays_clients_leave_the_roster() {
    let postgres = Postgres::start();
    let [mut one, two] = relays(&postgres, "--heartbeat 300ms");
    one.put("a.xml", TEXT).await.json();
    let (mut ann, mut bob) = (one.connect("a.xml").await, two.connect("a.xml").await);
    ann.client.set_presence("here");
    while_connected(&mut ann, bob.until(|client| client.others().count() == 1)).await;

    // From here on no relay can notify.
    let mute = "ALTER FUNCTION pg_notify RENAME TO muted";
    std::fs::write(postgres.folder.path().join("mute.sql"), mute).unwrap();
    postgres.run("psql", &format!("{} -v ON_ERROR_STOP=1 -f mute.sql", postgres.url()));
    ann.replace("one", "1");
    while_connected(&mut bob, ann.save()).await;
    one.kill();
    bob.wait_for_text(&ann.text()).await;
    bob.until(|client| client.others().count() == 0).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn three_relays_are_killed_and_postgres_crashes_under_people_who_type() {
    let postgres = Postgres::start();
    let mut relays: [Server; 3] = relays(&postgres, "--undo-window 0s --heartbeat 300ms");
    relays[0].put("a.xml", BLANK).await.json();
    let typists = Typists::start(&relays.iter().chain(&relays).collect::<Vec<_>>()).await;
    for fault in 0..24 {
        typists.progress().await;
        tokio::time::sleep(Duration::from_millis(fault as u64 * 137 % 400)).await;
        let acknowledged = typists.acknowledged();
        if fault % 4 == 3 {
            postgres.restart()
        } else {
            relays[fault % 4].restart()
        }
        let other_relay = &relays[(fault + 1) % 3];
        eventually(async || other_relay.get("a.xml").await.status == 200).await;
        assert_has_words(&other_relay.get("a.xml").await.text(), &acknowledged);
    }
    println!("{} words", typists.finish(&relays.each_ref()).await);
    assert!(relays[0].connect("a.xml").await.client.doc().unwrap().horizon() > 0);
}

#[tokio::test]
async fn data_moves_from_sqlite_to_postgres_under_a_client() {
    let postgres = Postgres::start();
    let mut server = serving("").await;
    let undoable = change(&server, "Ann", "two", "2").await;
    let mut user = server.connect("a.xml").await;
    let migrate = format!("migrate --database {}", postgres.url());
    fails(server.run(&format!("backup copy --database {}", postgres.url())), "no coxml data");
    fails(server.run(&migrate), "another coxml is using");
    server.stop();
    user.replace("four", "4");

    assert_eq!(succeeds(server.run(&migrate)), "Copied 1 document\n");
    std::fs::remove_dir_all(server.path("coxml-data")).unwrap();
    server.flags = vec!["--database".into(), postgres.url()];
    server.restart();
    user.save().await;
    server.send("POST", &format!("a.xml/changes/{undoable}/undo"), "").await.json();
    user.wait_for_text(&TEXT.replace("four", "4")).await;
    succeeds(server.run(&format!("backup copy --database {}", postgres.url())));
}

#[tokio::test]
async fn tls_to_postgres_is_verified() {
    let postgres = Postgres::start();
    let subject = "-subj /CN=coxml -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
    let key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout data/server.key";
    postgres.run("openssl", &format!("req -x509 {key} {subject} -out data/server.crt"));
    postgres.configure("ssl = on");
    std::fs::write(postgres.folder.path().join("data/pg_hba.conf"), "hostssl all all 127.0.0.1/32 trust\n")
        .unwrap();
    postgres.restart();

    let (url, certificate) = (postgres.url(), postgres.folder.path().join("data/server.crt"));
    let server =
        serving(&format!("--database {url}?sslmode=verify-full&sslrootcert={}", certificate.display())).await;
    assert_eq!(server.get("a.xml").await.text(), TEXT);
    fails(server.run(&format!("export out --database {url}?sslmode=require")), "certificate");
    fails(server.run(&format!("export out --database {url}")), "no encryption");
}
