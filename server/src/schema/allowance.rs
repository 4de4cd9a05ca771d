//! The time and memory that one step of a check may use.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use tokio::runtime::Handle;

use crate::limits::{Memory, Reservation, ValidationLimits};

/// A schema is compiled once for all documents, so that may take this many times as long as a check.
const COMPILE_TIME_FACTOR: u32 = 4;
/// A longer time is as good as none, and could overflow the clock.
const MAX_SECONDS: f64 = 1e7;
pub const OUT_OF_TIME: &str = "it takes longer than the time allowed";

#[derive(Clone)]
pub struct Allowance {
    pub deadline: Instant,
    pub max_memory: usize,
    time_per_check: Duration,
    memory: Memory,
}

impl Allowance {
    /// For all of a document's check, with the compiling of its schemas.
    pub fn new(limits: ValidationLimits, memory: Memory) -> Self {
        let time_per_check = Duration::try_from_secs_f64(limits.seconds.min(MAX_SECONDS)).unwrap_or_default();
        let deadline = Instant::now() + time_per_check * (COMPILE_TIME_FACTOR + 1);
        Self { deadline, max_memory: limits.memory, time_per_check, memory }
    }

    /// For checking a text against one compiled schema, from now on.
    pub fn for_one_check(&self) -> Self {
        Self { deadline: self.deadline.min(Instant::now() + self.time_per_check), ..self.clone() }
    }

    pub fn check_time(&self) -> Result<()> {
        ensure!(Instant::now() < self.deadline, OUT_OF_TIME);
        Ok(())
    }

    pub fn reserve(&self, bytes: usize) -> Result<Reservation> {
        let mut reservation = self.memory.empty();
        self.resize(&mut reservation, bytes).map(|()| reservation)
    }

    /// Fails with the server's own [`Error`](crate::error::Error) if it is only short of memory for now.
    pub fn resize(&self, reservation: &mut Reservation, bytes: usize) -> Result<()> {
        ensure!(
            bytes <= self.max_memory,
            "it needs more than the {} MiB of memory allowed",
            self.max_memory >> 20
        );
        if reservation.try_resize(bytes).is_err() {
            // Only a server has a budget, and it checks where blocking is allowed.
            Handle::current().block_on(reservation.resize(bytes))?;
        }
        Ok(())
    }
}
