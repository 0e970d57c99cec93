//! What the operating system lets this process have.

use std::sync::LazyLock;

use rlimit::Resource;
use sysinfo::{MemoryRefreshKind, ProcessesToUpdate, RefreshKind, System};

/// Programs that we start inherit the limit, and some walk through every possible file number.
const WANTED_FILES: u64 = 65_536;
/// The limit that processes usually start with.
const USUAL_FILES: u64 = 1_024;

/// It is raised as far as the hard limit allows, the first time that it is asked for.
static OPEN_FILES: LazyLock<usize> = LazyLock::new(|| {
    rlimit::increase_nofile_limit(WANTED_FILES).unwrap_or(USUAL_FILES).min(WANTED_FILES) as usize
});

/// Connections from clients.
pub fn incoming_connections() -> usize {
    *OPEN_FILES / 4
}

/// Connections to evaluators. With the incoming ones, they leave an eighth for the database and the like.
pub fn outgoing_connections() -> usize {
    *OPEN_FILES * 5 / 8
}

/// The least of the machine's memory, the control group's, and `ulimit -v` and `-d`.
pub fn memory() -> usize {
    let of_the_process = [Resource::AS, Resource::DATA].map(|resource| resource.get_soft().ok());
    let limits = of_the_process.into_iter().chain(memory_of_the_system()).flatten();
    // A figure that cannot be read may be given as 0.
    limits.filter(|&bytes| bytes > 0).min().and_then(|bytes| bytes.try_into().ok()).unwrap_or(usize::MAX)
}

/// The machine's, a container's, and that of a service or batch job.
fn memory_of_the_system() -> [Option<u64>; 3] {
    let wanted = RefreshKind::nothing().with_memory(MemoryRefreshKind::nothing().with_ram());
    let Ok(mut system) = System::new_with_specifics(wanted) else { return [None; 3] };
    let of_our_group = sysinfo::get_current_pid().ok().and_then(|pid| {
        system.refresh_processes(ProcessesToUpdate::Some(&[pid]), false);
        Some(system.process(pid)?.cgroup_limits()?.total_memory)
    });
    [Some(system.total_memory()), system.cgroup_limits().map(|limits| limits.total_memory), of_our_group]
}
