//! How `run`, `fit` and `demo` end: the files that were asked for, and a summary.

use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::Context;
use ridgefit_core::cancel::Cancel;
use ridgefit_core::surrogate::Surrogate;
use tempfile::NamedTempFile;

use super::console::{self, Usage};
use super::summary::summary;
use crate::web;

#[derive(clap::Args)]
pub struct Results {
    /// Write the surrogate to this file, for `predict` and `statistics`; `-` prints it
    #[arg(long, short, value_name = "FILE")]
    pub output: Option<PathBuf>,

    /// Write a page about the surrogate that needs no other file, to send to a colleague
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
}

impl Results {
    pub fn check(&self, source: Option<&Path>) -> anyhow::Result<()> {
        [&self.output, &self.report].into_iter().flatten().try_for_each(|path| check(path, source))
    }

    /// `document` is the surrogate as JSON.
    pub fn deliver(&self, surrogate: &Surrogate, document: &str) -> anyhow::Result<()> {
        if let Some(path) = &self.output {
            write(path, format!("{document}\n"), "the surrogate")?;
        }
        if let Some(path) = &self.report {
            write(path, web::report(surrogate, &Cancel::default()), "the report")?;
        }
        if [&self.output, &self.report].into_iter().flatten().any(|path| path == "-" || path == "/dev/stdout")
        {
            console::say(summary(surrogate).trim_end());
            return Ok(());
        }
        console::print(&summary(surrogate))
    }
}

/// Finds out before any work is done that a file cannot be written, or is the one being read.
pub fn check(path: &Path, source: Option<&Path>) -> anyhow::Result<()> {
    if path == "-" {
        return Ok(());
    }
    let (real, name) = (path.canonicalize().ok(), path.display());
    if real.is_some() && real == source.and_then(|source| source.canonicalize().ok()) {
        return Err(Usage(format!("{name} would be overwritten by the result. Choose another name.")).into());
    }
    anyhow::ensure!(!path.is_dir(), "Cannot write {name}: it is a folder. Name a file in it.");
    if real.is_none() && !path.is_symlink() {
        draft(path).map_err(|error| io::Error::from(error.kind())).with_context(|| cannot_write(path))?;
    }
    Ok(())
}

/// An earlier file is replaced whole or not at all. A link or a device is written through.
pub fn write(path: &Path, content: impl AsRef<[u8]>, what: &str) -> anyhow::Result<()> {
    if path == "-" {
        return console::print(&content);
    }
    let is_special = path.symlink_metadata().is_ok_and(|metadata| !metadata.is_file());
    let replace = |mut draft: NamedTempFile| {
        draft.write_all(content.as_ref())?;
        draft.as_file().sync_all()?;
        draft.persist(path).map(drop).map_err(|error| error.error)
    };
    match draft(path) {
        Ok(draft) if !is_special => replace(draft),
        _ => std::fs::write(path, &content),
    }
    .with_context(|| cannot_write(path))?;
    console::say(format_args!("Wrote {what} to {}.", path.display()));
    Ok(())
}

fn draft(path: &Path) -> io::Result<NamedTempFile> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    tempfile::Builder::new().permissions(PermissionsExt::from_mode(0o666)).tempfile_in(folder)
}

fn cannot_write(path: &Path) -> String {
    format!("Cannot write {}. Check that its folder exists and may be written to", path.display())
}
