//! The files that every run finds in its directory.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};

use super::options::{Options, SetupError};

struct Staged {
    source: PathBuf,
    /// In a run's directory.
    place: PathBuf,
    is_link: bool,
}

pub struct Staging(Vec<Staged>);

/// How a file gets from its source to its place.
pub type CopyFile = fn(&Path, &Path) -> io::Result<()>;

impl Staging {
    pub fn new(options: &Options) -> Result<Self, SetupError> {
        let staged = |option, path: &PathBuf| {
            let source = path.metadata().and_then(|_| std::path::absolute(path));
            let source = source.map_err(|cause| SetupError::File { option, path: path.clone(), cause })?;
            // `.` and `..` have no name, so what they hold goes straight into the run's directory.
            Ok(Staged {
                source,
                place: path.file_name().unwrap_or_default().into(),
                is_link: option == "--link",
            })
        };
        let copies = options.copy.iter().map(|path| staged("--copy", path));
        copies
            .chain(options.link.iter().map(|path| staged("--link", path)))
            .collect::<Result<_, _>>()
            .map(Self)
    }

    pub fn add_copy(&mut self, source: PathBuf, place: PathBuf) {
        self.0.push(Staged { source, place, is_link: false });
    }

    pub fn provides(&self, name: &Path) -> bool {
        self.0.iter().any(|staged| name.starts_with(&staged.place))
    }

    /// Where a run finds this file, if it gets it.
    pub fn place_of(&self, source: &Path) -> Option<PathBuf> {
        self.0.iter().find_map(|staged| {
            let rest = source.strip_prefix(&staged.source).ok()?;
            Some(staged.place.components().chain(rest.components()).collect())
        })
    }

    pub fn sources(&self) -> impl Iterator<Item = &Path> {
        self.0.iter().map(|staged| staged.source.as_path())
    }

    pub fn places(&self) -> impl Iterator<Item = &Path> {
        self.0.iter().map(|staged| staged.place.as_path())
    }

    pub fn links(&self, source: &Path) -> bool {
        self.0.iter().any(|staged| staged.is_link && staged.source == source)
    }

    pub fn put_in(&self, directory: &Path, root: &Path, copy_file: CopyFile) -> io::Result<()> {
        self.0.iter().try_for_each(|staged| {
            let target = directory.join(&staged.place);
            if staged.is_link {
                symlink(&staged.source, target)
            } else {
                copy(&staged.source, &target, root, copy_file)
            }
            .map_err(|error| io::Error::new(error.kind(), format!("{}: {error}", staged.source.display())))
        })
    }
}

/// Leaves out `root`, which a copy of the start directory would otherwise take into itself.
fn copy(source: &Path, target: &Path, root: &Path, copy_file: CopyFile) -> io::Result<()> {
    if source.is_dir() {
        if source.canonicalize()? == root {
            return Ok(());
        }
        fs::create_dir_all(target)?;
        return fs::read_dir(source)?.try_for_each(|entry| {
            let entry = entry?;
            let target = target.join(entry.file_name());
            match entry.file_type()? {
                kind if kind.is_symlink() && entry.path().is_dir() => {
                    symlink(entry.path().canonicalize()?, target)
                }
                kind if kind.is_dir() || entry.path().is_file() => {
                    copy(&entry.path(), &target, root, copy_file)
                }
                _ => Ok(()),
            }
        });
    }
    fs::create_dir_all(target.parent().unwrap_or(target))?;
    copy_file(source, target)
}

pub fn copy_whole(source: &Path, target: &Path) -> io::Result<()> {
    fs::copy(source, target)?;
    // The original may be read-only, and the copy is the run's to change.
    fs::set_permissions(target, PermissionsExt::from_mode(source.metadata()?.permissions().mode() | 0o200))
}

/// Meets the obstacles that [`copy_whole`] would, without its cost.
pub fn copy_empty(source: &Path, target: &Path) -> io::Result<()> {
    File::open(source)?;
    // This never writes through a link, which would empty the user's file.
    match File::create_new(target) {
        Err(_) if target.is_file() && !target.is_symlink() => Ok(()),
        made => made.map(drop),
    }
}
