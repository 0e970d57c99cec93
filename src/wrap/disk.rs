//! Signs that a run's writes failed. Most programs ignore that, and leave 1.23 where they meant 1.2345e-07.

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use rustix::process::{Resource, getrlimit};

/// A few blocks, since a file system that has refused a write may still find one.
const PROBE_BYTES: u64 = 16 << 10;
/// Every file system's block is a multiple of this, and so is every limit that `ulimit -f` sets.
const SECTOR_BYTES: u64 = 512;

pub fn is_lack_of_room(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge)
}

/// Fails if the disk or the quota is full, or if a file in `directory` has reached the limit on file size.
pub fn check_room(directory: &Path) -> io::Result<()> {
    let limit = getrlimit(Resource::Fsize).current;
    if let Some(limit) = limit.filter(|&limit| largest_file(directory) >= limit) {
        let problem = format!("a file has reached the {limit} bytes that `ulimit -f` allows");
        return Err(io::Error::new(ErrorKind::FileTooLarge, problem));
    }
    let probe = || {
        let mut file = tempfile::tempfile_in(directory)?;
        file.write_all(&vec![1; PROBE_BYTES.min(limit.unwrap_or(u64::MAX)) as usize])?;
        // NFS tells only now.
        file.sync_data()
    };
    probe().or_else(|error| if is_lack_of_room(&error) { Err(error) } else { Ok(()) })
}

/// Links are not followed.
fn largest_file(directory: &Path) -> u64 {
    let size = |entry: fs::DirEntry| match entry.metadata() {
        Ok(metadata) if metadata.is_dir() => largest_file(&entry.path()),
        metadata => metadata.map_or(0, |metadata| metadata.len()),
    };
    fs::read_dir(directory).into_iter().flatten().flatten().map(size).max().unwrap_or(0)
}

/// Whether a file stops within a line and at the end of a block, as on a disk that was full for a while.
pub fn looks_cut(length: u64, end: &[u8]) -> bool {
    // The second is UTF-16's.
    let ends_a_line = end.ends_with(b"\n") || end.ends_with(b"\n\0");
    length > 0 && length.is_multiple_of(SECTOR_BYTES) && !ends_a_line
}

/// Makes a write past the limit on file size an error, as on a full disk, and not the end of this process.
pub fn survive_the_size_limit() {
    use tokio::signal::unix::{SignalKind, signal};
    // The handler stays when the listener is dropped, and programs that we start do not inherit it.
    signal(SignalKind::from_raw(nix::sys::signal::Signal::SIGXFSZ as i32)).ok();
}
