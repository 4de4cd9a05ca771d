//! What the server asks of the operating system: the time, random numbers, signals, open files, memory, and
//! threads that give way to others.

use std::sync::LazyLock;
use std::time::{SystemTime, UNIX_EPOCH};

use ring::rand::{SecureRandom, SystemRandom};
use tokio::runtime::{Builder, Runtime};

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

/// The most memory that this process can have: the least of the machine's, its control groups', and its own limits.
#[cfg(target_os = "linux")]
pub fn memory() -> Option<usize> {
    use std::fs::read_to_string;
    use std::path::Path;

    use rustix::process::{Resource, getrlimit};

    let machine = rustix::system::sysinfo();
    let mut limits = vec![Some(machine.totalram as u64 * u64::from(machine.mem_unit))];
    limits.extend([Resource::As, Resource::Data].map(|resource| getrlimit(resource).current));
    for line in read_to_string("/proc/self/cgroup").unwrap_or_default().lines() {
        // Version 2 of control groups has one line with no controller, and version 1 has a line for each.
        let (root, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => continue,
        };
        let read =
            |group: &Path| read_to_string(Path::new(root).join(group).join(file)).ok()?.trim().parse().ok();
        limits.extend(Path::new(group.trim_start_matches('/')).ancestors().map(read));
    }
    limits.into_iter().flatten().min().map(|bytes| usize::try_from(bytes).unwrap_or(usize::MAX))
}

#[cfg(not(target_os = "linux"))]
pub fn memory() -> Option<usize> {
    None
}

/// Makes this process end if it takes more memory than this, and give way to others for the processor.
#[cfg(target_os = "linux")]
pub fn confine(bytes: usize) {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    for (resource, limit) in [(Resource::Data, bytes as u64), (Resource::Core, 0)] {
        let limit = Some(getrlimit(resource).maximum.map_or(limit, |maximum| maximum.min(limit)));
        _ = setrlimit(resource, Rlimit { current: limit, maximum: limit });
    }
    give_way();
}

#[cfg(not(target_os = "linux"))]
pub fn confine(_bytes: usize) {}

/// The runtime for HTTP requests and all other work that nobody who is typing waits for. The process's own runtime then
/// has only WebSockets and rooms, so that a keystroke queues behind no large file, for a thread or for the processor.
pub fn background() -> &'static Runtime {
    static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
        let mut builder = Builder::new_multi_thread();
        builder.enable_all().thread_name("background").on_thread_start(give_way);
        builder.build().expect("the system lets threads start")
    });
    &RUNTIME
}

/// Runs `work` at the priority of the [`background`], and blocks until it is done.
pub fn run_in_background<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    let run = || {
        let _runtime = background().enter();
        give_way();
        work()
    };
    std::thread::scope(|scope| scope.spawn(run).join())
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Lowers this thread's priority, where threads have one of their own.
fn give_way() {
    #[cfg(target_os = "linux")]
    {
        use std::sync::OnceLock;

        use rustix::process::{getpid, getpriority_process, setpriority_process};
        /// A thread then gets a quarter of a processor that it shares with a busy one of the usual priority. With much
        /// less, it would keep the others waiting for too long whenever it is stopped while it holds the allocator's lock.
        const NICENESS: i32 = 5;
        // A thread inherits the priority of the one that started it, so this counts from the main thread's.
        static USUAL: OnceLock<i32> = OnceLock::new();
        let usual = USUAL.get_or_init(|| getpriority_process(Some(getpid())).unwrap_or(0));
        _ = setpriority_process(None, usual + NICENESS);
    }
}

/// Makes glibc's allocator keep little of what is freed, so that the process stays near its budget for memory. Call it
/// before any thread starts.
pub fn tune_allocator() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        /// What one arena has freed is of no use to the others, so a small machine can afford only one.
        const MEMORY_PER_ARENA: usize = 2 << 30;
        /// A block of this size goes back to the system when it is freed. Left alone, glibc raises this to 32 MiB.
        const LARGE_BLOCK: i32 = 1 << 20;
        let arenas = memory().map_or(1, |bytes| bytes / MEMORY_PER_ARENA).clamp(1, 64);
        // SAFETY: `mallopt` only sets numbers, and no other thread is allocating.
        unsafe {
            libc::mallopt(libc::M_ARENA_MAX, arenas as i32);
            libc::mallopt(libc::M_MMAP_THRESHOLD, LARGE_BLOCK);
            // Freed small blocks would otherwise be merged later, millions at once, while every other thread waits.
            libc::mallopt(libc::M_MXFAST, 0);
        }
    }
}
