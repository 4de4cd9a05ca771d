//! Writes a large value to SQLite in parts, and removes it in parts, each in a commit of its own.
//!
//! SQLite has one writer, so typing in any document would otherwise wait for the whole value. Its row is written after
//! the last part, with a *reference* in place of the bytes: an integer whose low bits are the value's length. Queries
//! need not know of this, provided that the column is called `bytes`.

use rusqlite::Connection;

use super::error::{Result, StoreError};
use super::sql::{Statement, Value, sql};
use crate::system;

/// A smaller value is written whole, which takes a few milliseconds.
const MIN_LEN: usize = 512 * 1024;
const PART_LEN: usize = 256 * 1024;
const LENGTH_MASK: i64 = (1 << 31) - 1;
/// The tables with a column `bytes`.
const TABLES: [&str; 6] = ["log", "versions", "schemas", "valid_files", "coxml_files", "coxml_threads"];

/// A value that has been taken out of its statement, to be written first.
pub struct LargeValue {
    reference: i64,
    bytes: Vec<u8>,
    parts_written: usize,
}

/// Puts a reference in place of each large value, and returns the values.
pub fn take_large_values(statements: &mut [Statement]) -> Vec<LargeValue> {
    let take = |value: &mut Value| {
        let Value::Bytes(bytes) = value else { return None };
        let len =
            i64::try_from(bytes.len()).ok().filter(|len| (MIN_LEN as i64..=LENGTH_MASK).contains(len))?;
        let (reference, bytes) = (system::random().cast_signed() & !LENGTH_MASK | len, std::mem::take(bytes));
        *value = Value::Integer(reference);
        Some(LargeValue { reference, bytes, parts_written: 0 })
    };
    statements.iter_mut().flat_map(|statement| &mut statement.values).filter_map(take).collect()
}

impl LargeValue {
    /// The statements that write its next part, or `None` after the last.
    pub fn next_part(&mut self) -> Option<Vec<Statement>> {
        let (reference, number) = (self.reference.cast_unsigned(), self.parts_written);
        let part = self.bytes.chunks(PART_LEN).nth(number)?.to_vec();
        self.parts_written += 1;
        let mark = (number == 0).then(|| sql!("INSERT INTO coxml_unused_parts VALUES ($1)", reference));
        Some(
            mark.into_iter()
                .chain([sql!("INSERT INTO coxml_parts VALUES ($1, $2, $3)", reference, number as u64, part)])
                .collect(),
        )
    }
}

/// The statements that make the writer's connection keep track of which values are in use.
pub fn triggers() -> Vec<Statement> {
    let used =
        "DELETE FROM coxml_unused_parts WHERE typeof(new.bytes) = 'integer' AND reference = new.bytes;";
    let unused = "INSERT INTO coxml_unused_parts SELECT old.bytes WHERE typeof(old.bytes) = 'integer';";
    let events = [("INSERT", "", used), ("UPDATE", unused, used), ("DELETE", unused, "")];
    let of_table = |table| {
        events.map(|(event, a, b)| {
            sql!(format!(
                "CREATE TEMP TRIGGER {table}_{event} AFTER {event} ON main.{table} BEGIN {a}{b} END"
            ))
        })
    };
    TABLES.into_iter().flat_map(of_table).collect()
}

/// Removes a few parts of a value that no row refers to, unless it is one of `being_written`. Returns whether there was
/// any such value.
pub fn remove_unused_parts(writer: &Connection, being_written: &[LargeValue]) -> Result<bool> {
    let mut unused = writer.prepare_cached("SELECT reference FROM coxml_unused_parts LIMIT ?")?;
    let unused = unused
        .query_map([being_written.len() as i64 + 1], |row| row.get(0))?
        .collect::<rusqlite::Result<Vec<i64>>>()?;
    let Some(reference) =
        unused.into_iter().find(|unused| being_written.iter().all(|it| it.reference != *unused))
    else {
        return Ok(false);
    };
    let delete =
        "DELETE FROM coxml_parts WHERE rowid IN (SELECT rowid FROM coxml_parts WHERE reference = ? LIMIT 2)";
    if writer.execute(delete, [reference])? == 0 {
        writer.execute("DELETE FROM coxml_unused_parts WHERE reference = ?", [reference])?;
    }
    Ok(true)
}

/// Makes a query that asks for a value's length understand references.
pub fn with_lengths(sql: &str) -> String {
    sql.replace(
        "length(bytes)",
        &format!("iif(typeof(bytes) = 'integer', bytes & {LENGTH_MASK}, length(bytes))"),
    )
}

/// Call it while the row with the reference is being read, so that both are of one moment.
pub fn read(connection: &Connection, reference: i64) -> Result<Vec<u8>> {
    let len = (reference & LENGTH_MASK) as usize;
    let mut query =
        connection.prepare_cached("SELECT bytes FROM coxml_parts WHERE reference = ? ORDER BY number")?;
    let (mut rows, mut bytes) = (query.query([reference])?, Vec::new());
    while let Some(row) = rows.next()? {
        bytes.reserve_exact(len.saturating_sub(bytes.len()));
        bytes.extend_from_slice(row.get_ref(0)?.as_blob().unwrap_or_default());
    }
    if bytes.len() == len { Ok(bytes) } else { Err(StoreError::Damaged("a large value with parts missing")) }
}
