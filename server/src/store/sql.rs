//! The little that SQLite and PostgreSQL must agree on, so that each query is written once.

use std::fmt;

pub type Result<T> = std::result::Result<T, StoreError>;

#[derive(Clone, Debug)]
pub enum StoreError {
    /// A unique name or key is in use.
    Taken,
    Full,
    Damaged(&'static str),
    Other(String),
}

impl StoreError {
    /// Keeps the causes, which drivers leave out of their own message.
    pub fn other(error: impl Into<anyhow::Error>) -> Self {
        Self::Other(format!("{:#}", error.into()))
    }
}

impl fmt::Display for StoreError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Taken => "that name is taken",
            Self::Full => "the disk is full",
            Self::Damaged(what) => what,
            Self::Other(message) => message,
        })
    }
}

impl std::error::Error for StoreError {}

#[derive(Debug)]
pub enum Value {
    Null,
    Integer(i64),
    Text(String),
    Bytes(Vec<u8>),
}

impl From<u64> for Value {
    fn from(number: u64) -> Self {
        Self::Integer(number.cast_signed())
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<Vec<u8>> for Value {
    fn from(bytes: Vec<u8>) -> Self {
        Self::Bytes(bytes)
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

/// SQL with `$1` placeholders, and their values.
pub struct Statement {
    pub sql: String,
    pub values: Vec<Value>,
}

macro_rules! sql {
    ($sql:expr $(, $value:expr)* $(,)?) => {
        $crate::store::sql::Statement { sql: $sql.into(), values: vec![$($value.into()),*] }
    };
}
pub(crate) use sql;

/// A row, read from left to right.
pub struct Row(pub std::vec::IntoIter<Value>);

impl Row {
    pub fn get<T: FromValue>(&mut self) -> Result<T> {
        self.0.next().and_then(T::from_value).ok_or(StoreError::Damaged("a column of the wrong type"))
    }
}

pub trait FromValue: Sized {
    fn from_value(value: Value) -> Option<Self>;
}

impl FromValue for u64 {
    fn from_value(value: Value) -> Option<Self> {
        if let Value::Integer(number) = value { Some(number.cast_unsigned()) } else { None }
    }
}

impl FromValue for String {
    fn from_value(value: Value) -> Option<Self> {
        if let Value::Text(text) = value { Some(text) } else { None }
    }
}

impl FromValue for Vec<u8> {
    fn from_value(value: Value) -> Option<Self> {
        if let Value::Bytes(bytes) = value { Some(bytes) } else { None }
    }
}

impl<T: FromValue> FromValue for Option<T> {
    fn from_value(value: Value) -> Option<Self> {
        if let Value::Null = value { Some(None) } else { T::from_value(value).map(Some) }
    }
}
