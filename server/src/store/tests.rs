//! One set of tests that both backends must pass.

#![cfg(unix)]

#[allow(dead_code)]
#[path = "../../tests/common/postgres.rs"]
mod cluster;

use crdt_core::sync::relay::Position as LogPosition;
use futures_util::future::join_all;

use super::sql::sql;
use super::{DocumentState, Link, LinkScope, Location, NamedVersion, NewDocument, Role, Store, StoreError};

/// Ids use all 64 bits, while both databases have only signed integers.
const ID: u64 = u64::MAX - 1;

#[tokio::test]
async fn sqlite_keeps_the_contract() {
    let folder = tempfile::tempdir().unwrap();
    contract(&Location::Folder(folder.path().into())).await;
}

#[tokio::test]
async fn postgres_keeps_the_contract() {
    let postgres = cluster::Postgres::start();
    let location = Location::Postgres(postgres.url());
    contract(&location).await;
}

async fn contract(location: &Location) {
    let store = Store::open(location).await.unwrap();
    the_log_is_appended_to_and_compacted(&store).await;
    names_are_unique_outside_the_trash(&store).await;
    versions_and_links_belong_to_their_document(&store).await;
    schemas_are_a_folder_and_valid_files_only_advance(&store).await;
    one_failed_write_spoils_no_other(&store).await;
    large_values_come_back_whole_and_leave_nothing(&store).await;
    if store.is_shared() {
        writers_take_turns(&store).await;
    }
    store.close();

    let store = Store::open(location).await.unwrap();
    assert_eq!(log(&store, ID, 0).await, ["snapshot 2", "3"]);
    a_purge_leaves_nothing(&store).await;
    store.write(vec![sql!("UPDATE format SET version = version + 1")]).await.unwrap();
    store.close();
    assert!(format!("{:#}", Store::open(location).await.err().unwrap()).contains("upgrade coxml"));
}

async fn large_values_come_back_whole_and_leave_nothing(store: &Store) {
    const LEN: usize = 3_000_001;
    let file = |seed: usize| -> Vec<u8> { (0..LEN).map(|at| (at / 1000 + seed) as u8).collect() };
    let named = NamedVersion { label: "large".into(), version: "1".into(), author: "Ann".into(), time: 1 };
    create(store, 77, "large").await.unwrap();
    let outcomes = join_all([0, 1].map(|seed| store.add_version(77, &named, file(seed)))).await;
    let stored = outcomes.iter().position(Result::is_ok).unwrap();
    assert!(matches!(outcomes[1 - stored], Err(StoreError::Taken)));
    for (clock, seed) in [(1, 2), (3, 3), (2, 4)] {
        store.put_valid_file(77, clock, &clock.to_string(), file(seed)).await.unwrap();
    }
    store.checkpoint().await.unwrap();
    assert_eq!(store.version_file_len(77, "large").await.unwrap(), LEN);
    assert!(store.version_file(77, "large").await.unwrap() == Some(file(stored)));
    assert!(store.valid_file(77).await.unwrap() == Some(("3".into(), file(3))));

    store.delete(77, 1).await.unwrap();
    store.purge(77).await.unwrap();
    while store.read_number(sql!("SELECT count(*) FROM coxml_parts")).await.unwrap() > 0 {
        store.checkpoint().await.unwrap();
    }
}

fn state_at(sequence: u64) -> DocumentState {
    DocumentState {
        head: LogPosition { sequence, digest: 7 },
        length: 5,
        fully_collected: false,
        modified: Some(100 + sequence),
    }
}

async fn create(store: &Store, id: u64, name: &str) -> Result<(), StoreError> {
    store.create(NewDocument { id, state: state_at(0), snapshot: "snapshot".into() }, name, 100).await
}

async fn append(store: &Store, id: u64, sequence: u64) -> Result<(), StoreError> {
    let (lock, _) = store.lock(id, sequence, 0).await?;
    lock.commit(Some((state_at(sequence), sequence.to_string().into())), &[]).await
}

async fn log(store: &Store, id: u64, from: u64) -> Vec<String> {
    store.tail(id, from).await.unwrap().rows.into_iter().map(|row| String::from_utf8(row).unwrap()).collect()
}

async fn the_log_is_appended_to_and_compacted(store: &Store) {
    create(store, ID, "a'; --.xml").await.unwrap();
    for sequence in 1..=3 {
        append(store, ID, sequence).await.unwrap();
    }
    assert!(append(store, ID, 2).await.is_err());
    assert_eq!(log(store, ID, 0).await, ["snapshot", "1", "2", "3"]);
    assert_eq!(log(store, ID, 3).await, ["3"]);
    let document = store.find("a'; --.xml").await.unwrap().unwrap();
    assert_eq!((document.id, document.head, document.modified), (ID, state_at(3).head, 103));
    assert_eq!(
        (store.collectable(103).await.unwrap(), store.collectable(104).await.unwrap()),
        (vec![], vec![ID])
    );

    store.compact(ID, 2, "snapshot 2".into()).await.unwrap();
    store.compact(ID, 1, "too late".into()).await.unwrap();
    store.compact(ID, 9, "of another log".into()).await.unwrap();
    assert_eq!(log(store, ID, 1).await, ["snapshot 2", "3"]);
}

async fn names_are_unique_outside_the_trash(store: &Store) {
    create(store, 1, "b").await.unwrap();
    assert!(matches!(create(store, 2, "b").await, Err(StoreError::Taken)));
    assert!(log(store, 2, 0).await.is_empty());
    assert!(store.delete(1, 200).await.unwrap());
    create(store, 2, "b").await.unwrap();
    assert_eq!(store.list_deleted(0, 10).await.unwrap()[0].deleted, Some(200));
    assert!(matches!(store.rename_or_restore(1, "b").await, Err(StoreError::Taken)));
    assert!(store.rename_or_restore(1, "c").await.unwrap());
    let ids: Vec<_> =
        store.list("a'; --.xml", 10).await.unwrap().iter().map(|document| document.id).collect();
    assert_eq!((ids, store.count().await.unwrap()), (vec![2, 1], 3));
}

async fn versions_and_links_belong_to_their_document(store: &Store) {
    let named = NamedVersion { label: "first".into(), version: "v".into(), author: "Änn".into(), time: 1 };
    store.add_version(ID, &named, vec![0, 255]).await.unwrap();
    assert!(matches!(store.add_version(ID, &named, vec![]).await, Err(StoreError::Taken)));
    assert_eq!(store.versions(ID, 0, 10).await.unwrap(), [named]);
    assert_eq!(store.version_file(ID, "first").await.unwrap(), Some(vec![0, 255]));
    assert!(!store.remove_version(1, "first").await.unwrap());
    store.write(vec![sql!("UPDATE versions SET bytes = $1", vec![1, 255])]).await.unwrap();
    assert!(matches!(store.version_file(ID, "first").await, Err(StoreError::Damaged(_))));

    let link = Link {
        scope: LinkScope::Document(ID),
        id: 5,
        role: Role::View,
        author: None,
        created: 1,
        expires: None,
    };
    store.add_link(&link, vec![1]).await.unwrap();
    assert!(!store.remove_link(LinkScope::Document(1), 5).await.unwrap());
    assert_eq!(store.find_link(vec![1]).await.unwrap().as_ref(), Some(&link));
    assert_eq!(store.links(LinkScope::Document(ID)).await.unwrap(), [link]);
}

async fn schemas_are_a_folder_and_valid_files_only_advance(store: &Store) {
    let mut stamps = vec![store.schemas_stamp().await.unwrap()];
    for (path, byte) in [("/é/a.dtd", 1), ("/é2/b.dtd", 2), ("/é2/b.dtd", 3)] {
        store.put_schemas([(String::from(path), vec![byte])].into_iter()).await.unwrap();
        stamps.push(store.schemas_stamp().await.unwrap());
    }
    assert!(stamps[0] == 0 && stamps.windows(2).all(|pair| pair[0] != pair[1]));
    assert!(store.remove_schemas("/é").await.unwrap());
    assert_eq!(store.schemas().await.unwrap(), [("/é2/b.dtd".into(), 1)]);
    assert_eq!(store.schema_files().await.unwrap()["/é2/b.dtd"], [3]);

    for path in [Some("/a"), None, Some("/b"), Some("/c")] {
        store.bind(ID, path).await.unwrap();
        assert_eq!(store.binding(ID).await.unwrap().as_deref(), path);
    }
    for (clock, version) in [(1, "old"), (3, "new"), (2, "late")] {
        store.put_valid_file(ID, clock, version, version.into()).await.unwrap();
    }
    assert_eq!(store.valid_file(ID).await.unwrap(), Some(("new".into(), "new".into())));
}

async fn one_failed_write_spoils_no_other(store: &Store) {
    let names: Vec<_> = (0..40).map(|number| format!("race {}", number / 2)).collect();
    let outcomes = join_all((100..).zip(&names).map(|(id, name)| create(store, id, name))).await;
    assert!(outcomes.chunks(2).all(|pair| pair[0].is_ok() != pair[1].is_ok()));
}

async fn a_purge_leaves_nothing(store: &Store) {
    assert!(!store.purge(ID).await.unwrap());
    store.delete(ID, 200).await.unwrap();
    for (time, is_kept) in [(200, true), (201, false)] {
        store.purge_deleted_before(time).await.unwrap();
        assert_eq!(store.get(ID).await.unwrap().is_some(), is_kept);
    }
    assert!(append(store, ID, 4).await.is_err());
    assert_eq!(store.read_number(sql!("SELECT count(*) FROM log WHERE document = $1", ID)).await.unwrap(), 0);
    assert_eq!((store.count_versions(ID).await.unwrap(), store.find_link(vec![1]).await.unwrap()), (0, None));
}

/// Only a shared database has other writers to lock out.
async fn writers_take_turns(store: &Store) {
    create(store, 9, "contended").await.unwrap();
    let write = async |_| {
        let (lock, tail) = store.lock(9, 0, 0).await.unwrap();
        let next = tail.unwrap().rows.len() as u64;
        lock.commit(Some((state_at(next), Vec::new())), &[]).await.unwrap();
    };
    drop(store.lock(9, 0, 0).await.unwrap());
    join_all((0..30).map(write)).await;
    assert_eq!(store.get(9).await.unwrap().unwrap().head.sequence, 30);
}
