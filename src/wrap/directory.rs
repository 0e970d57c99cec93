//! The directories that runs work in.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::os::unix::fs::{FileExt, PermissionsExt, symlink};
use std::path::{Path, PathBuf};

use super::options::{Options, SetupError};

/// A run's standard streams are these files in its directory.
pub const STDIN: &str = "ridgefit.stdin";
pub const STDOUT: &str = "ridgefit.stdout";
pub const STDERR: &str = "ridgefit.stderr";

/// The folder that holds every run's directory, and the records of their results.
pub struct Root(PathBuf);

impl Root {
    pub fn open(path: &Path) -> Result<Self, SetupError> {
        let open = || {
            fs::create_dir_all(path.join("records"))?;
            let root = Self(path.canonicalize()?);
            root.counter().map(|_| root)
        };
        open().map_err(|cause| SetupError::File { option: "--directory", path: path.into(), cause })
    }

    pub fn records(&self) -> PathBuf {
        self.0.join("records")
    }

    pub fn directory(&self, run: u64) -> PathBuf {
        self.0.join(format!("run-{run}"))
    }

    /// Makes a directory under a number that no run has had, in this process or another.
    pub fn new_run(&self) -> io::Result<u64> {
        let counter = self.counter()?;
        counter.lock()?;
        let mut run = io::read_to_string(&counter)?.trim().parse().unwrap_or(0);
        loop {
            run += 1;
            match fs::create_dir(self.directory(run)) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                made => {
                    return made
                        .and_then(|()| counter.write_all_at(format!("{run}\n").as_bytes(), 0))
                        .map(|()| run);
                }
            }
        }
    }

    fn counter(&self) -> io::Result<File> {
        File::options().read(true).write(true).create(true).truncate(false).open(self.0.join("last-run"))
    }
}

struct Piece {
    source: PathBuf,
    /// In a run's directory.
    place: PathBuf,
    is_link: bool,
}

/// The files that every run finds in its directory.
pub struct Furniture(Vec<Piece>);

impl Furniture {
    pub fn new(options: &Options) -> Result<Self, SetupError> {
        let piece = |option, path: &PathBuf| {
            let source = path.metadata().and_then(|_| std::path::absolute(path));
            let source = source.map_err(|cause| SetupError::File { option, path: path.clone(), cause })?;
            // `.` and `..` have no name, so what they hold goes straight into the run's directory.
            Ok(Piece {
                source,
                place: path.file_name().unwrap_or_default().into(),
                is_link: option == "--link",
            })
        };
        let copies = options.copy.iter().map(|path| piece("--copy", path));
        copies
            .chain(options.link.iter().map(|path| piece("--link", path)))
            .collect::<Result<_, _>>()
            .map(Self)
    }

    pub fn add_copy(&mut self, source: PathBuf, place: PathBuf) {
        self.0.push(Piece { source, place, is_link: false });
    }

    pub fn provides(&self, name: &Path) -> bool {
        self.0.iter().any(|piece| name.starts_with(&piece.place))
    }

    /// Where a run finds this file, if it gets it.
    pub fn place_of(&self, source: &Path) -> Option<PathBuf> {
        self.0.iter().find_map(|piece| {
            let rest = source.strip_prefix(&piece.source).ok()?;
            Some(piece.place.components().chain(rest.components()).collect())
        })
    }

    pub fn put_in(&self, directory: &Path, root: &Root) -> io::Result<()> {
        self.0.iter().try_for_each(|piece| {
            let target = directory.join(&piece.place);
            if piece.is_link { symlink(&piece.source, target) } else { copy(&piece.source, &target, &root.0) }
                .map_err(|error| io::Error::new(error.kind(), format!("{}: {error}", piece.source.display())))
        })
    }
}

/// Leaves out `root`, which a copy of the start directory would otherwise take into itself.
fn copy(source: &Path, target: &Path, root: &Path) -> io::Result<()> {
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
                kind if kind.is_dir() || entry.path().is_file() => copy(&entry.path(), &target, root),
                _ => Ok(()),
            }
        });
    }
    fs::create_dir_all(target.parent().unwrap_or(target))?;
    fs::copy(source, target)?;
    // The original may be read-only, and the copy is the run's to change.
    fs::set_permissions(target, PermissionsExt::from_mode(source.metadata()?.permissions().mode() | 0o200))
}

/// Removes a file that a run must get fresh, such as last week's results in a copied folder.
pub fn clear(directory: &Path, name: &Path) -> io::Result<PathBuf> {
    let path = directory.join(name);
    let folder = path.parent().unwrap_or(directory);
    fs::create_dir_all(folder)?;
    if !folder.canonicalize()?.starts_with(directory) {
        let problem =
            format!("{} is in a linked folder, which runs would share; use `--copy`", name.display());
        return Err(io::Error::other(problem));
    }
    match fs::remove_file(&path) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
        _ => Ok(path),
    }
}

/// The last `most` bytes of a file, and whether that is all of it.
pub fn tail(path: &Path, most: u64) -> io::Result<(Vec<u8>, bool)> {
    let mut file = File::open(path)?;
    let skipped = file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(most)))?;
    let mut bytes = Vec::new();
    file.take(most).read_to_end(&mut bytes)?;
    Ok((bytes, skipped == 0))
}
