//! Reading the record of what was added to, moved in and deleted from a project.

use super::Store;
use super::error::{Result, StoreError};
use super::sql::{Row, sql};

const SELECT: &str =
    "SELECT number, time, author, action, path, former_path FROM coxml_events WHERE project = $1";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    Added,
    /// A stored file went to the trash, since another took its path.
    Replaced,
    Moved,
    /// A document came from outside any project. The former path is the name that it had.
    Adopted,
    Deleted,
    Restored,
}

impl Action {
    pub fn name(self) -> &'static str {
        match self {
            Self::Added => "added",
            Self::Replaced => "replaced",
            Self::Moved => "moved",
            Self::Adopted => "adopted",
            Self::Deleted => "deleted",
            Self::Restored => "restored",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Event {
    /// Counts a project's events from 1.
    pub number: u64,
    pub time: u64,
    pub author: String,
    pub action: Action,
    pub path: String,
    pub former_path: Option<String>,
}

fn event(mut row: Row) -> Result<Event> {
    use Action::*;
    let (number, time, author, action) = (row.get()?, row.get()?, row.get()?, row.get::<String>()?);
    let action =
        [Added, Replaced, Moved, Adopted, Deleted, Restored].into_iter().find(|it| it.name() == action);
    let action = action.ok_or(StoreError::Damaged("an unknown kind of event"))?;
    Ok(Event { number, time, author, action, path: row.get()?, former_path: row.get()? })
}

impl Store {
    /// The number of the project's last event, which rises whenever its tree changes.
    pub async fn revision(&self, project: u64) -> Result<u64> {
        self.read_number(sql!(
            "SELECT coalesce(max(number), 0) FROM coxml_events WHERE project = $1",
            project
        ))
        .await
    }

    pub async fn event(&self, project: u64, number: u64) -> Result<Option<Event>> {
        self.read_first(sql!(format!("{SELECT} AND number = $2"), project, number), event).await
    }

    /// The events after the one with this number, oldest first.
    pub async fn events_after(&self, project: u64, number: u64) -> Result<Vec<Event>> {
        self.read_all(sql!(format!("{SELECT} AND number > $2 ORDER BY number"), project, number), event).await
    }

    /// A page of the events at `time` or later, latest first.
    pub async fn events_since(&self, project: u64, time: u64, skip: u64, limit: u64) -> Result<Vec<Event>> {
        let query = format!("{SELECT} AND time >= $2 ORDER BY number DESC LIMIT $3 OFFSET $4");
        self.read_all(sql!(query, project, time, limit, skip), event).await
    }

    /// A page of the events whose entries are still in the trash, latest first.
    pub async fn trash(&self, project: u64, skip: u64, limit: u64) -> Result<Vec<Event>> {
        let query = format!(
            "{SELECT} AND number IN (SELECT deleted FROM coxml_entries WHERE project = $1 AND deleted IS NOT NULL)
             ORDER BY number DESC LIMIT $2 OFFSET $3"
        );
        self.read_all(sql!(query, project, limit, skip), event).await
    }

    /// The project and the number of the last event with this action that took something away from `former_path`.
    /// With no `project`, it may be in any.
    pub async fn last_departure(
        &self,
        project: Option<u64>,
        action: Action,
        former_path: &str,
    ) -> Result<Option<(u64, u64)>> {
        let query = "SELECT project, number FROM coxml_events WHERE former_path = $1 AND action = $2
                     AND project = coalesce($3, project) ORDER BY time DESC, number DESC LIMIT 1";
        self.read_first(sql!(query, former_path, action.name(), project), |mut row| {
            Ok((row.get()?, row.get()?))
        })
        .await
    }
}
