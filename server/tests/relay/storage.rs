//! The databases as operators have them: shared with other programs, slow, and set up by an earlier release.

use std::fs;
use std::process::Command;

use rusqlite::Connection;
use serde_json::json;
use tokio::io::copy_bidirectional;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

use crate::common::postgres::Postgres;
use crate::common::{COXML, Server};
use crate::durability::{fails, succeeds};
use crate::{TEXT, serving};

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures");

/// Runs a script, and returns what it printed.
fn psql(postgres: &Postgres, script: &str) -> String {
    fs::write(postgres.folder.path().join("script.sql"), script).unwrap();
    postgres.run("psql", &format!("{} -v ON_ERROR_STOP=1 -qAt -f script.sql -o output", postgres.url()));
    fs::read_to_string(postgres.folder.path().join("output")).unwrap().trim().into()
}

#[tokio::test]
async fn release_1s_databases_get_each_migration_once_and_keep_their_format() {
    const STATE: &str =
        "SELECT (SELECT max(number) FROM coxml_migrations) || ' ' || max(version) FROM format";
    let mut server = Server::new("");
    let file = server.path("coxml-data/coxml.sqlite");
    fs::create_dir(file.parent().unwrap()).unwrap();
    fs::copy(format!("{FIXTURES}/data-1.sqlite"), &file).unwrap();
    server.restart();
    server.restart();
    let state: String = Connection::open(file).unwrap().query_row(STATE, [], |row| row.get(0)).unwrap();
    assert_eq!(state, "5 1");

    let postgres = Postgres::start();
    psql(&postgres, &fs::read_to_string(format!("{FIXTURES}/postgres-1.sql")).unwrap());
    server.flags = vec!["--database".into(), postgres.url()];
    server.restart();
    server.restart();
    assert_eq!(psql(&postgres, STATE), "5 1");
}

#[tokio::test]
async fn another_programs_table_is_refused_at_the_start_and_nothing_is_added() {
    const TABLES: &str = "SELECT string_agg(tablename, ' ') FROM pg_tables WHERE schemaname = 'public'";
    let (postgres, mut server) = (Postgres::start(), Server::new(""));
    let serve = format!("serve --listen 127.0.0.1:0 --database {}", postgres.url());
    psql(&postgres, "CREATE TABLE versions (id INT, name TEXT)");
    fails(server.run(&serve), "\"versions\" already exists");
    assert_eq!(psql(&postgres, TABLES), "versions");

    // Release 1 made its other tables around such a one.
    psql(&postgres, "DROP TABLE versions");
    server.flags = vec!["--database".into(), postgres.url()];
    server.restart();
    server.stop();
    psql(&postgres, "DROP TABLE versions; CREATE TABLE versions (id INT, name TEXT)");
    fails(server.run(&serve), "the table versions is not coxml's");
    fails(server.run(&format!("backup copy --database {}", postgres.url())), "the table versions");
}

#[tokio::test(flavor = "multi_thread")]
async fn health_fails_while_the_database_hangs() {
    let (postgres, proxy) = (Postgres::start(), TcpListener::bind("127.0.0.1:0").await.unwrap());
    let (address, target) = (proxy.local_addr().unwrap(), postgres.address());
    let (hang, hanging) = watch::channel(false);
    tokio::spawn(async move {
        while let Ok((mut client, _)) = proxy.accept().await {
            let (mut database, mut hanging) = (TcpStream::connect(&target).await.unwrap(), hanging.clone());
            tokio::spawn(async move {
                tokio::select! {
                    _ = copy_bidirectional(&mut client, &mut database) => return,
                    _ = hanging.wait_for(|&hangs| hangs) => {}
                }
                std::future::pending::<()>().await;
            });
        }
    });
    let server = Server::start(&format!("--database postgres://coxml@{address}/postgres"));
    assert_eq!(server.get("/healthz").await.status, 200);
    hang.send_replace(true);
    // This message comes from the route's own time-out. The database's, after a minute, would name the storage.
    server.get("/healthz").await.refused(503, "Service Unavailable");
}

#[tokio::test]
async fn collecting_does_not_keep_writers_out_while_another_program_reads() {
    let server = serving("--undo-window 0s").await;
    let (reader, writer) =
        [(); 2].map(|()| Connection::open(server.path("coxml-data/coxml.sqlite")).unwrap()).into();
    reader.execute_batch("BEGIN; SELECT * FROM log").unwrap();
    server.put("b.xml", TEXT).await.json();
    // Waiting for the reader would hold the write lock for ten seconds, and this would then fail.
    writer.busy_timeout(std::time::Duration::from_secs(5)).unwrap();
    let write_meanwhile = async {
        for _ in 0..100 {
            writer.execute_batch("BEGIN IMMEDIATE; COMMIT").unwrap();
            tokio::time::sleep(std::time::Duration::from_millis(10)).await;
        }
    };
    let (answer, ()) = tokio::join!(server.post("a.xml/collect", json!({})), write_meanwhile);
    assert_eq!(answer.json()["collected"], true);
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_backup_fits_in_less_memory_than_the_named_versions_take() {
    let (server, text) = (Server::start(""), format!("<p>{}</p>", "some words. ".repeat(170_000)));
    server.put("a.xml", &text).await.json();
    for label in 0..60 {
        server.put(&format!("a.xml/versions/{label}"), "").await.json();
    }
    // The versions take 120 MB. Each thread's stack counts too, so their number is fixed.
    let capped = format!("ulimit -d 100000; TOKIO_WORKER_THREADS=2 exec {COXML} backup copy");
    succeeds(Command::new("sh").args(["-c", &capped]).current_dir(&server.folder).output().unwrap());
    succeeds(server.run("restore copy --data restored"));
    let restored = Server::start(&format!("--data {}", server.path("restored").display()));
    assert_eq!(restored.get("a.xml/versions").await.json()["versions"].as_array().unwrap().len(), 60);
    assert_eq!(restored.get("a.xml/versions/59").await.text(), text);
}

#[tokio::test]
async fn connection_strings_that_psql_takes_are_taken() {
    let postgres = Postgres::start();
    let certificate = |name: &str, options: &str| {
        let key = format!("-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout {name}.key");
        postgres.run("openssl", &format!("req -x509 {key} -out {name}.crt {options}"));
    };
    let signed = "-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE";
    certificate("ca", "-subj /CN=ca");
    certificate("other", "-subj /CN=other");
    certificate("data/server", &format!("-subj /CN=db -addext subjectAltName=DNS:db.example {signed}"));
    certificate("client", &format!("-subj /CN=ann {signed}"));
    psql(&postgres, "CREATE ROLE ann SUPERUSER LOGIN; CREATE ROLE bob SUPERUSER LOGIN PASSWORD 'secret'");
    drop(serving(&format!("--database {}?sslmode=prefer", postgres.url())).await);

    postgres.configure("ssl = on\nssl_ca_file = '../ca.crt'");
    let rules = "hostssl all ann all cert\nhostssl all bob all scram-sha-256\n";
    fs::write(postgres.folder.path().join("data/pg_hba.conf"), rules).unwrap();
    postgres.restart();
    let address = postgres.address();
    let token = |database: &str| {
        let mut command = Command::new(COXML);
        command.args(["token", "--database", database]).current_dir(&postgres.folder);
        command.env("PGPASSWORD", "secret").output().unwrap()
    };
    let url = |user: &str, query: &str| token(&format!("postgresql://{user}@{address}/postgres?{query}"));
    succeeds(url("bob", "sslmode=prefer"));
    succeeds(url("bob", "sslmode=verify-ca&sslrootcert=ca.crt"));
    succeeds(url("ann", "sslmode=verify-ca&sslrootcert=ca.crt&sslcert=client.crt&sslkey=client.key"));
    succeeds(token(&format!(
        "host={} user=bob sslmode=allow dbname=postgres",
        address.replace(':', " port=")
    )));
    fails(url("ann", "sslmode=prefer"), "client certificate");
    fails(url("bob", "sslmode=verify-ca&sslrootcert=other.crt"), "certificate");
    fails(url("bob", "sslmode=verify-full&sslrootcert=ca.crt"), "not valid for name");
}
