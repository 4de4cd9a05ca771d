//! Writes a project as a zip file, one entry at a time, so that only one file is in memory.

use std::io::{self, Write};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use zip::write::{SimpleFileOptions, StreamWriter};
use zip::{DateTime, ZipWriter};

use super::Projects;
use crate::error::{Error, ErrorKind, Result};
use crate::limits::Retry;
use crate::store::{Entry, Project};

pub struct Archive {
    /// `None` once it is finished.
    writer: Option<ZipWriter<StreamWriter<Output>>>,
    output: Output,
    /// The project's name, which is the folder that the archive unpacks to.
    folder: String,
    entries: std::vec::IntoIter<Entry>,
}

/// What the writer has written and nobody has taken yet.
#[derive(Clone, Default)]
struct Output(Arc<Mutex<Vec<u8>>>);

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Archive {
    pub async fn of(projects: &Projects, project: Project) -> Result<Self> {
        let (output, entries) = (Output::default(), projects.store.entries(project.id).await?.into_iter());
        Ok(Self {
            writer: Some(ZipWriter::new_stream(output.clone())),
            output,
            folder: project.name,
            entries,
        })
    }

    /// The next bytes of the archive, or `None` at its end.
    pub async fn next(&mut self, projects: &Projects) -> Result<Option<Vec<u8>>> {
        let Some(writer) = &mut self.writer else { return Ok(None) };
        if let Some(entry) = self.entries.next() {
            let name = format!("{}/{}", self.folder, entry.path);
            let options = SimpleFileOptions::default().last_modified_time(date_of(entry.modified));
            let add = |writer: &mut ZipWriter<_>, bytes: Vec<u8>| {
                writer.start_file(&name, options).map_err(failed)?;
                writer.write_all(&bytes).map_err(failed)
            };
            if entry.is_folder() {
                writer.add_directory(&name, options).map_err(failed)?;
            } else {
                let retry = Retry::default();
                while let Err(error) = projects.read_file(&entry, |bytes| add(writer, bytes)).await {
                    match error.kind() {
                        ErrorKind::Deleted | ErrorKind::NotFound => break,
                        _ => retry.wait_after(error).await?,
                    }
                }
            }
        } else if let Some(writer) = self.writer.take() {
            writer.finish().map_err(failed)?;
        }
        Ok(Some(std::mem::take(&mut self.output.0.lock().unwrap())))
    }
}

fn failed(error: impl ToString) -> Error {
    Error::new(ErrorKind::Internal, error)
}

/// A zip file has dates as calendar fields, with no time zone. These are in UTC.
fn date_of(time: u64) -> DateTime {
    let text =
        humantime::format_rfc3339_seconds(std::time::UNIX_EPOCH + Duration::from_secs(time)).to_string();
    let field = |at: usize| text[at..at + 2].parse().unwrap_or(0);
    let year = text[..4].parse().unwrap_or(0);
    DateTime::from_date_and_time(year, field(5), field(8), field(11), field(14), field(17))
        .unwrap_or_default()
}
