//! All that the user gave: the program, its files and its format. It is checked once, and fills each run's directory.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::process::Command;

use ridgefit_core::problem::Job;
use ring::digest::{SHA256, digest};

use super::directory::{Root, clear};
use super::format::Format;
use super::options::{DEFAULT_DIRECTORY, Options, SetupError};
use super::program::Program;
use super::staging::{self, CopyFile, Staging};
use super::{disk, supervisor};

/// A larger file is known by its length and its time of change.
const LARGEST_HASHED_FILE: u64 = 1 << 20;

pub struct Setup {
    pub program: Program,
    pub format: Format,
    pub root: Root,
    pub timeout: Option<f64>,
    pub keep: bool,
    /// Tells this command's records from those of another in the same directory.
    pub fingerprint: String,
    pub staging: Staging,
}

impl Setup {
    /// Checks all that can be checked before a run. `job` gives the names.
    pub fn new(command: &[OsString], options: &Options, job: Option<&Job>) -> Result<Self, SetupError> {
        let mut staging = Staging::new(options)?;
        let format = Format::new(options, job, &staging)?;
        let program = Program::resolve(command, options, &format, &mut staging)?;
        let root = Root::open(options.directory.as_deref().unwrap_or(Path::new(DEFAULT_DIRECTORY)))?;
        let words: Vec<_> = command.iter().map(|word| word.as_encoded_bytes()).collect();
        let fingerprint = hash(&words.join(&0), 4);
        let setup = Self {
            program,
            format,
            root,
            timeout: options.timeout,
            keep: options.keep,
            fingerprint,
            staging,
        };
        match setup.rehearse() {
            Err(error) if !disk::is_lack_of_room(&error) => Err(SetupError::Directory(error)),
            _ => Ok(setup),
        }
    }

    /// What fails here would fail for every run, and keep the job waiting for ever.
    fn rehearse(&self) -> io::Result<()> {
        let directory = tempfile::tempdir_in(self.root.path())?;
        let point = vec![0.0; self.format.input_count().unwrap_or(1)];
        self.fill(directory.path(), 0, &point, staging::copy_empty)
    }

    /// Makes the directory of a new run, and gives its number.
    pub fn prepare(&self, point: &[f64]) -> io::Result<u64> {
        let run = self.root.new_run()?;
        let directory = self.root.directory(run);
        let filled = self.fill(&directory, run, point, staging::copy_whole);
        filled
            .and_then(|()| disk::check_room(&directory))
            .inspect_err(|_| drop(fs::remove_dir_all(&directory)))?;
        Ok(run)
    }

    fn fill(&self, directory: &Path, run: u64, point: &[f64], copy_file: CopyFile) -> io::Result<()> {
        self.staging.put_in(directory, self.root.path(), copy_file)?;
        let [_, results] = self.format.file_names(run);
        clear(directory, &results)?;
        let mut files = self.format.files(point, run).into_iter();
        files.try_for_each(|(name, bytes)| fs::write(clear(directory, &name)?, bytes))
    }

    /// Starts the program of a prepared run, under a supervisor that writes to `record`.
    pub fn command(&self, run: u64, record: File) -> Command {
        let (directory, names) = (self.root.directory(run), self.format.file_names(run));
        let mut command = supervisor::command(self.program.words(&names), &directory, self.timeout, record);
        command.envs(self.program.environment(&directory, &names));
        command
    }

    /// Changes with the format, and with any file that the command or a flag names. Folders are not looked into.
    pub fn digest(&self) -> String {
        let mut parts = vec![self.format.summary()];
        for path in self.program.code().chain(self.staging.sources()) {
            match path.metadata().ok().filter(fs::Metadata::is_file) {
                Some(file) if file.len() > LARGEST_HASHED_FILE => {
                    parts.push(format!("{} {:?}", file.len(), file.modified().ok()));
                }
                Some(_) => parts.push(hash(&fs::read(path).unwrap_or_default(), 16)),
                None => {}
            }
        }
        hash(parts.join("\n").as_bytes(), 16)
    }

    pub fn record_name(&self, identity: &[u8]) -> String {
        format!("{}-{}", self.fingerprint, hash(identity, 16))
    }
}

pub fn hash(bytes: &[u8], length: usize) -> String {
    digest(&SHA256, bytes).as_ref()[..length].iter().map(|byte| format!("{byte:02x}")).collect()
}
