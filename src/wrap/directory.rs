//! The directories that runs work in.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::options::SetupError;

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

    pub fn path(&self) -> &Path {
        &self.0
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

/// Removes a file that a run must get fresh, such as last week's results in a copied folder.
pub fn clear(directory: &Path, name: &Path) -> io::Result<PathBuf> {
    let path = directory.join(name);
    let folder = path.parent().unwrap_or(directory);
    if folder.ancestors().take_while(|&folder| folder != directory).any(Path::is_symlink) {
        let problem = format!(
            "{} is in a linked folder, which runs would share; use `--copy`, not `--link`",
            name.display()
        );
        return Err(io::Error::other(problem));
    }
    fs::create_dir_all(folder)?;
    match fs::remove_file(&path) {
        Err(error) if error.kind() != ErrorKind::NotFound => {
            Err(io::Error::new(error.kind(), format!("{}: {error}", name.display())))
        }
        _ => Ok(path),
    }
}

/// The last `most` bytes of a file, and its whole length.
pub fn tail(path: &Path, most: u64) -> io::Result<(Vec<u8>, u64)> {
    let metadata = path.metadata()?;
    // Opening a named pipe would wait for ever.
    if !metadata.is_file() {
        return Err(io::Error::other("it is not a plain file"));
    }
    let (mut file, mut bytes) = (File::open(path)?, Vec::new());
    file.seek(SeekFrom::Start(metadata.len().saturating_sub(most)))?;
    file.take(most).read_to_end(&mut bytes)?;
    Ok((bytes, metadata.len()))
}
