//! What the server asks of the operating system: the time, random numbers, signals and open files.

use std::time::{SystemTime, UNIX_EPOCH};

use ring::rand::{SecureRandom, SystemRandom};

/// The time in Unix seconds.
pub fn now() -> u64 {
    now_ms() / 1000
}

/// The time in Unix milliseconds.
pub fn now_ms() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |time| time.as_millis() as u64)
}

/// Bytes that are random enough for a secret.
pub fn random_bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    SystemRandom::new().fill(&mut bytes).expect("the system gives random numbers");
    bytes
}

/// A random number that is never 0, so that it can serve as a site id.
pub fn random() -> u64 {
    u64::from_le_bytes(random_bytes()).max(1)
}

/// Returns a future that completes when the process is asked to stop, by SIGINT or SIGTERM.
#[cfg(unix)]
pub fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

/// Returns a future that completes when the process is asked to stop, by Ctrl-C.
#[cfg(not(unix))]
pub fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}

/// Raises the process's limit on open files to suit `connections`, or lowers `connections` if it cannot.
#[cfg(any(target_os = "linux", target_os = "macos"))]
pub fn fit_to_open_files(connections: &mut u32) {
    use rustix::process::{Resource::Nofile, Rlimit, getrlimit, setrlimit};
    /// The number of file descriptors that connections must leave for storage.
    const SPARE: u64 = 128;
    let (Rlimit { current, maximum }, wanted) = (getrlimit(Nofile), u64::from(*connections) + SPARE);
    // A connection past the limit also holds a descriptor until it has been refused, so ask for twice as many.
    let raised = maximum.unwrap_or(wanted).min(2 * wanted);
    _ = setrlimit(Nofile, Rlimit { current: current.map(|current| current.max(raised)), maximum });
    if let Some(files) = getrlimit(Nofile).current.filter(|&files| files < wanted) {
        *connections = files.saturating_sub(SPARE).max(files / 2) as u32;
        tracing::info!(files, connections, "the system's limit on open files lowers --max-connections");
    }
}
