//! The PostgreSQL backend, which several relays can share. Each call takes one round trip, however many statements
//! it has.

use std::time::Duration;

use deadpool_postgres::{Hook, HookError, Manager, Object, Pool};
use futures_util::future::try_join_all;
use tokio::runtime::Handle;
use tokio_postgres::error::SqlState;
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::error::{Result, StoreError};
use super::postgres_tls;
use super::postgres_url::Settings;
use super::sql::{Row, Statement, Value, sql};

const POOL_SIZE: usize = 16;
const TIMEOUT: Duration = Duration::from_secs(60);
/// These override the database's own settings. A commit must be on disk when it returns. A relay that hangs must
/// not hold a document's lock for ever. And a statement that follows a lock must see what was committed while it
/// waited.
const SESSION_SETTINGS: &str = "
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
    SET idle_in_transaction_session_timeout = '2min';
    SET default_transaction_isolation = 'read committed'";

pub struct Postgres {
    pool: Pool,
    /// The runtime that opened the store. It drives all connections, whichever runtime first needed them.
    runtime: Handle,
    pub config: tokio_postgres::Config,
    pub tls: MakeRustlsConnect,
}

/// A connection taken from the pool. Unless it is released, dropping it closes the connection, which rolls back
/// whatever it had begun.
pub struct Transaction(Option<Object>);

impl Postgres {
    pub fn open(url: &str) -> anyhow::Result<Self> {
        let settings = Settings::parse(url, &|name| std::env::var(name).ok())?;
        let (config, tls) = (settings.config()?, postgres_tls::connector(&settings)?);
        let configure_session = Hook::async_fn(|client, _| {
            Box::pin(async { client.batch_execute(SESSION_SETTINGS).await.map_err(HookError::Backend) })
        });
        let manager = Manager::new(config.clone(), tls.clone());
        Ok(Self {
            pool: Pool::builder(manager).max_size(POOL_SIZE).post_create(configure_session).build()?,
            runtime: Handle::current(),
            config,
            tls,
        })
    }

    pub async fn read(&self, statement: Statement) -> Result<Vec<Row>> {
        let mut connection = self.connection().await?;
        let mut results = connection.run(&[statement]).await?;
        connection.release();
        Ok(results.pop().unwrap_or_default())
    }

    pub async fn write(&self, mut statements: Vec<Statement>) -> Result<Vec<Row>> {
        statements.insert(0, sql!("BEGIN"));
        self.connection().await?.commit(statements).await
    }

    /// Runs statements in a transaction that stays open, and returns the rows of each.
    pub async fn begin(&self, mut statements: Vec<Statement>) -> Result<(Transaction, Vec<Vec<Row>>)> {
        statements.insert(0, sql!("BEGIN"));
        let mut transaction = self.connection().await?;
        let results = transaction.run(&statements).await?.split_off(1);
        Ok((transaction, results))
    }

    /// Runs a script as one transaction, under a lock that keeps other relays from running one at the same time.
    pub async fn run_exclusively(&self, script: &str) -> Result<()> {
        let client = self.take_from_pool().await?;
        Ok(client
            .batch_execute(&format!("SELECT pg_advisory_xact_lock(hashtext('coxml'));\n{script}"))
            .await?)
    }

    async fn connection(&self) -> Result<Transaction> {
        Ok(Transaction(Some(self.take_from_pool().await?)))
    }

    async fn take_from_pool(&self) -> Result<Object> {
        let mut taking = std::pin::pin!(self.pool.get());
        let in_own_runtime = std::future::poll_fn(|context| {
            let _runtime = self.runtime.enter();
            taking.as_mut().poll(context)
        });
        with_timeout(in_own_runtime).await?.map_err(StoreError::other)
    }
}

impl Transaction {
    /// Runs the statements, commits, and returns the rows of the last of them.
    pub async fn commit(mut self, mut statements: Vec<Statement>) -> Result<Vec<Row>> {
        statements.push(sql!("COMMIT"));
        let results = self.run(&statements).await?;
        self.release();
        Ok(results.into_iter().nth_back(1).unwrap_or_default())
    }

    async fn run(&mut self, statements: &[Statement]) -> Result<Vec<Vec<Row>>> {
        let client = self.0.as_ref().expect("only `release` takes the connection");
        with_timeout(async {
            let prepared =
                try_join_all(statements.iter().map(|statement| client.prepare_cached(&statement.sql)))
                    .await?;
            // Queries are sent in the order in which they are first polled, with no wait between them.
            let queries = statements.iter().zip(&prepared).map(|(statement, prepared)| async move {
                let values: Vec<_> = statement.values.iter().zip(prepared.params()).map(parameter).collect();
                client.query(prepared, &values).await?.iter().map(row).collect()
            });
            try_join_all(queries).await
        })
        .await?
    }

    /// Returns the connection to the pool.
    fn release(mut self) {
        self.0 = None;
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        drop(self.0.take().map(Object::take));
    }
}

async fn with_timeout<T>(work: impl Future<Output = T>) -> Result<T> {
    tokio::time::timeout(TIMEOUT, work)
        .await
        .map_err(|_| StoreError::Other("PostgreSQL does not answer".into()))
}

fn parameter<'a>((value, expected): (&'a Value, &Type)) -> &'a (dyn ToSql + Sync) {
    match value {
        Value::Integer(number) => number,
        Value::Text(text) => text,
        Value::Bytes(bytes) => bytes,
        Value::Null if *expected == Type::TEXT => &None::<&str>,
        Value::Null if *expected == Type::BYTEA => &None::<&[u8]>,
        Value::Null => &None::<i64>,
    }
}

fn row(row: &tokio_postgres::Row) -> Result<Row> {
    let values = row.columns().iter().enumerate().map(|(at, column)| {
        let value = match *column.type_() {
            Type::TEXT => row.try_get::<_, Option<_>>(at)?.map(Value::Text),
            Type::BYTEA => row.try_get::<_, Option<_>>(at)?.map(Value::Bytes),
            _ => row.try_get::<_, Option<_>>(at)?.map(Value::Integer),
        };
        Ok(value.unwrap_or(Value::Null))
    });
    Ok(Row(values.collect::<Result<Vec<_>>>()?.into_iter()))
}

impl From<tokio_postgres::Error> for StoreError {
    fn from(error: tokio_postgres::Error) -> Self {
        match error.code() {
            Some(&SqlState::UNIQUE_VIOLATION) => Self::Taken,
            Some(&SqlState::DISK_FULL) => Self::Full,
            _ => Self::other(error),
        }
    }
}
