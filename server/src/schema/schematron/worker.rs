//! The process that runs rules, from both sides. It is this same program, and each message is a line of JSON.

use std::io::{self, BufRead, BufReader, Write};
use std::process::{Child, ChildStdin, Command, ExitCode, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::{Context, Result, bail};
use oxixml_xpath::EvaluationLimits;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::engine::Engine;
use super::rules::{Outcome, Rules};
use crate::limits::Reservation;
use crate::schema::allowance::{Allowance, OUT_OF_TIME};
use crate::schema::library::Library;
use crate::system;

/// The first argument of a worker. The second is its memory in bytes.
const ARGUMENT: &str = "--schematron-worker";
const STACK_BYTES: usize = 8 << 20;
/// A worker stops by itself when its time is up, and gives what it has found. It is killed this much later.
const GRACE: Duration = Duration::from_secs(1);

/// The rules are sent first, and then any number of these.
#[derive(Serialize, Deserialize)]
struct Request<T> {
    path: T,
    text: T,
    time: Duration,
}

#[derive(Serialize, Deserialize)]
enum Reply {
    /// Asks for the file at a URI. The answer is its text, or null.
    Read(String),
    Done(Result<Outcome, String>),
}

pub struct Worker {
    process: Child,
    input: ChildStdin,
    replies: Receiver<Reply>,
    memory: usize,
    _reservation: Reservation,
}

fn send(output: impl Write, message: &impl Serialize) -> io::Result<()> {
    let mut output = io::BufWriter::new(output);
    serde_json::to_writer(&mut output, message)?;
    output.write_all(b"\n").and_then(|()| output.flush())
}

fn receive<T: DeserializeOwned>(mut input: impl BufRead) -> Option<T> {
    let mut line = String::new();
    input.read_line(&mut line).ok()?;
    serde_json::from_str(&line).ok()
}

impl Worker {
    pub fn start(rules: &Rules, allowance: &Allowance, memory: usize) -> Result<Self> {
        let _reservation = allowance.reserve(memory)?;
        // On Linux this name still works after an upgrade has replaced the program's file.
        let program = if cfg!(target_os = "linux") { "/proc/self/exe".into() } else { env::current_exe()? };
        let mut command = Command::new(program);
        command
            .args([ARGUMENT, &memory.to_string()])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        let mut process = command.spawn().context("the process for rules could not start")?;
        let (input, output) = process.stdin.take().zip(process.stdout.take()).context("it has no pipes")?;
        let (sender, replies) = mpsc::sync_channel(1);
        let mut worker = Self { process, input, replies, memory, _reservation };
        let mut output = BufReader::new(output);
        thread::Builder::new()
            .spawn(move || while receive(&mut output).is_some_and(|reply| sender.send(reply).is_ok()) {})?;
        // If it has ended already, `run` says so.
        _ = send(&mut worker.input, rules);
        Ok(worker)
    }

    pub fn run(
        &mut self,
        library: &Library,
        allowance: &Allowance,
        path: &str,
        text: &str,
    ) -> Result<Outcome> {
        let time_left = || allowance.deadline.saturating_duration_since(Instant::now());
        let last_moment = allowance.deadline + GRACE;
        _ = send(&mut self.input, &Request { path, text, time: time_left() });
        loop {
            match self.replies.recv_timeout(last_moment.saturating_duration_since(Instant::now())) {
                Ok(Reply::Done(outcome)) => return outcome.map_err(anyhow::Error::msg),
                Ok(Reply::Read(uri)) => {
                    allowance.check_time()?;
                    match library.require(path, &uri).and_then(|found| library.text(&found)) {
                        Err(error) if error.is::<crate::error::Error>() => return Err(error),
                        text => _ = send(&mut self.input, &text.ok()),
                    }
                }
                Err(RecvTimeoutError::Timeout) => bail!(OUT_OF_TIME),
                Err(RecvTimeoutError::Disconnected) => {
                    bail!(
                        "their process ended, as it does if it needs more than its {} MiB of memory",
                        self.memory >> 20
                    )
                }
            }
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

/// If this process was started as a worker, does that work until its input ends.
pub fn run_if_worker() -> Option<ExitCode> {
    let mut arguments = env::args_os().skip(1);
    arguments.next().filter(|first| first == ARGUMENT)?;
    system::confine(arguments.next()?.to_str()?.parse().ok()?);
    let worker = thread::Builder::new().stack_size(STACK_BYTES).spawn(serve);
    Some(if worker.is_ok_and(|worker| worker.join().is_ok()) { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn serve() -> Option<()> {
    let _stack = EvaluationLimits::declare(STACK_BYTES);
    let rules: Rules = receive(io::stdin().lock())?;
    let read = |uri: &str| {
        send(io::stdout(), &Reply::Read(uri.into())).ok().and_then(|()| receive(io::stdin().lock())?)
    };
    let mut engine = Engine::new(&rules, read);
    loop {
        let Request::<String> { path, text, time } = receive(io::stdin().lock())?;
        let _deadline = EvaluationLimits::declare_deadline(Instant::now() + time);
        send(io::stdout(), &Reply::Done(engine.run(&path, &text).map_err(|error| error.to_string()))).ok()?;
    }
}
