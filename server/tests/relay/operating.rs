//! What the operator's manual promises.

use std::fs;
use std::process::{Child, Command};

use coxml::Connection;
use serde_json::Value;
use tokio::net::TcpStream;

use crate::common::postgres::{Postgres, free_port};
use crate::common::{Server, User, eventually};
use crate::{TEXT, serving};

#[tokio::test]
async fn it_logs_json_and_stops_cleanly() {
    let mut server = serving("--log-json --log-level debug").await;
    let _user = server.connect("a.xml").await;
    assert_eq!(server.metric("websockets").await, 1.0);
    assert!(server.stop().success());
    let lines: Vec<Value> = server.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(lines.iter().any(|line| line["path"] == "/api/docs/a.xml" && line["status"] == 201));
    assert_eq!(lines.last().unwrap()["message"], "stopping");
}

#[tokio::test]
async fn health_follows_the_database() {
    let postgres = Postgres::start();
    let server = Server::start(&format!("--login --database {}", postgres.url()));
    assert_eq!(server.get("/healthz").await.json()["status"], "ok");
    drop(postgres);
    server.get("/healthz").await.refused(503, "storage");
}

struct Nginx(Child);

impl Drop for Nginx {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

/// The configuration is the one in the manual.
#[tokio::test]
async fn it_works_behind_nginx_with_tls_under_a_sub_path() {
    const TOKEN: &str = "the-admin-token-of-this-test";
    let server = Server::start(&format!("--admin-token {TOKEN}"));
    let run = |command: &str| {
        let (program, arguments) = command.split_once(' ').unwrap();
        let output =
            Command::new(program).args(arguments.split(' ')).current_dir(&server.folder).output().unwrap();
        crate::durability::succeeds(output)
    };
    run(
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem -out cert.pem -subj /CN=coxml",
    );

    let (secure, plain) = (free_port(), free_port());
    let manual = include_str!("../../../docs/operating.md");
    let site = manual.split_once("```nginx").unwrap().1.split_once("```").unwrap().0;
    let site = site
        .replace("listen 443 ssl;", &format!("listen 127.0.0.1:{secure} ssl; listen 127.0.0.1:{plain};"))
        .replace("127.0.0.1:8080", &server.address)
        .replace("/etc/ssl/coxml/", "");
    let folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path {kind};"))
        .concat();
    let whole = format!(
        "daemon off; master_process off; pid pid; events {{}} http {{ access_log off; {folders} {site} }}"
    );
    fs::write(server.path("nginx.conf"), whole).unwrap();
    let mut nginx =
        Command::new(if fs::exists("/usr/sbin/nginx").unwrap() { "/usr/sbin/nginx" } else { "nginx" });
    let _nginx = Nginx(
        nginx.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(server.folder.path()).spawn().unwrap(),
    );
    eventually(async || TcpStream::connect(("127.0.0.1", secure)).await.is_ok()).await;

    fs::write(
        server.path("headers"),
        format!("Authorization: Bearer {TOKEN}\nOrigin: https://127.0.0.1:{secure}"),
    )
    .unwrap();
    fs::write(server.path("file.xml"), TEXT).unwrap();
    let curl =
        format!("curl -fsSk --noproxy * -H @headers https://127.0.0.1:{secure}/xml/api/docs/a%20b.xml");
    run(&format!("{curl} -T file.xml"));
    let link = format!("http://127.0.0.1:{plain}/xml/d/a%20b.xml#token={TOKEN}");
    let mut user = Connection::new(&link, Connection::new_client()).unwrap();
    user.save().await;
    user.replace("one", "1");
    user.save().await;
    assert_eq!(run(&curl), TEXT.replace("one", "1"));

    // The client must refuse a self-signed certificate, and so never send its token.
    let mut untrusting =
        Connection::new(&format!("https://127.0.0.1:{secure}/xml/d/a.xml"), Connection::new_client())
            .unwrap();
    while untrusting.error().is_none() {
        untrusting.next().await;
    }
    assert!(untrusting.error().unwrap().contains("certificate"), "{:?}", untrusting.error());
}
