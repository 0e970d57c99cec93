//! Writes a result to the file that the user named, unless that would destroy something that cannot be made again.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::Context;
use tempfile::NamedTempFile;

use super::console::Usage;
use super::document::Document;
use crate::protocol::{JobRequest, from_value};

/// What SQLite, the lock and the key to the secrets add to a ledger's name.
const BESIDE_A_LEDGER: [&str; 6] = ["", "-wal", "-shm", "-journal", ".lock", ".key"];
const SQLITE_SIGNATURE: &[u8; 16] = b"SQLite format 3\0";
/// No larger file is opened to see whether it is a job.
const LARGEST_JOB: u64 = 16 << 20;

/// Finds out before any work is done that a file cannot be written, or must not be: it is one of the `inputs`, lies in
/// one, or belongs to any ledger or job.
pub fn check(path: &Path, inputs: &[PathBuf]) -> anyhow::Result<()> {
    let (real, name) = (resolved(path), path.display());
    let stems = || BESIDE_A_LEDGER.iter().filter_map(|end| real.to_str()?.strip_suffix(end)).map(Path::new);
    let is_input = |input: &PathBuf| {
        is_same_file(path, input)
            || stems().any(|stem| stem == resolved(input))
            || real.is_file() && real.starts_with(resolved(input))
    };
    let is_special = path.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir());
    let what = match () {
        () if is_special => return Ok(()),
        () if inputs.iter().any(is_input) => Some("is in use here"),
        () if stems().any(is_ledger) => Some("belongs to a ledger"),
        () => is_job(path).then_some("is a job"),
    };
    if let Some(what) = what {
        return Err(Usage(format!(
            "{name} {what}, and would be overwritten by the result. Choose another name."
        ))
        .into());
    }
    anyhow::ensure!(!path.is_dir(), "Cannot write {name}: it is a folder. Name a file in it.");
    if !path.exists() && !path.is_symlink() {
        draft(path).map_err(|error| io::Error::from(error.kind())).with_context(|| cannot_write(path))?;
    }
    Ok(())
}

/// An earlier file is replaced whole or not at all. A link or a device is written through.
pub fn write(path: &Path, content: &[u8]) -> anyhow::Result<()> {
    let is_special = path.symlink_metadata().is_ok_and(|metadata| !metadata.is_file());
    let replace = |mut draft: NamedTempFile| {
        draft.write_all(content)?;
        draft.as_file().sync_all()?;
        draft.persist(path).map(drop).map_err(|error| error.error)
    };
    match draft(path) {
        Ok(draft) if !is_special => replace(draft),
        _ => fs::write(path, content),
    }
    .with_context(|| cannot_write(path))
}

/// Without links and `..`, though the file, or the one that it links to, may not exist yet.
fn resolved(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| {
        let target = fs::read_link(path).map_or(path.into(), |target| folder_of(path).join(target));
        let folder = folder_of(&target).canonicalize().unwrap_or_default();
        folder.join(target.file_name().unwrap_or_default())
    })
}

fn is_same_file(a: &Path, b: &Path) -> bool {
    let identity = |path: &Path| path.metadata().ok().map(|metadata| (metadata.dev(), metadata.ino()));
    identity(a).is_some() && identity(a) == identity(b)
}

/// Closing any handle on a database drops this process's SQLite locks on it, so one with a lock file is not opened.
fn is_ledger(path: &Path) -> bool {
    let mut head = [0; SQLITE_SIGNATURE.len()];
    let mut has_signature = || {
        File::open(path).and_then(|mut file| file.read_exact(&mut head)).is_ok() && head == *SQLITE_SIGNATURE
    };
    path.is_file() && (path.with_added_extension("lock").exists() || has_signature())
}

fn is_job(path: &Path) -> bool {
    let document =
        path.metadata().is_ok_and(|file| file.len() <= LARGEST_JOB).then(|| Document::read(path).ok());
    let request = document.flatten().and_then(|document| from_value::<JobRequest>(document.value).ok());
    request.is_some_and(|request| request.inputs.is_some() || request.dimension.is_some())
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn draft(path: &Path) -> io::Result<NamedTempFile> {
    tempfile::Builder::new().permissions(PermissionsExt::from_mode(0o666)).tempfile_in(folder_of(path))
}

fn cannot_write(path: &Path) -> String {
    format!("Cannot write {}. Check that its folder exists and may be written to", path.display())
}
