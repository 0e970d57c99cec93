//! The user's command, resolved once at the start so that it works from any run's directory.

use std::env;
use std::ffi::OsString;
use std::fs::File;
use std::io::Read;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use super::format::{Format, inside};
use super::options::{Options, SetupError};
use super::staging::Staging;

const SCRIPT_SUFFIXES: [&str; 13] =
    ["py", "sh", "bash", "r", "jl", "m", "pl", "rb", "js", "jar", "lua", "tcl", "awk"];

pub struct Program {
    words: Vec<OsString>,
    start: PathBuf,
    is_dakota: bool,
    adds_file_names: bool,
}

impl Program {
    /// Files that the arguments name are added to `staging`, unless they are scripts, which run in place.
    pub fn resolve(
        command: &[OsString],
        options: &Options,
        format: &Format,
        staging: &mut Staging,
    ) -> Result<Self, SetupError> {
        let start = env::current_dir().map_err(|cause| SetupError::File {
            option: "COMMAND",
            path: ".".into(),
            cause,
        })?;
        let (name, arguments) =
            command.split_first().ok_or(SetupError::Usage("Give the command after `--`."))?;
        let program = find(name.as_ref(), &start, options.is_dakota())?;
        let mut words = interpreter(&program)?;
        // A driver that changes to its own folder must find itself in the run's.
        let copy = staging.place_of(&program).map(|place| Path::new(".").join(place));
        words.push(copy.unwrap_or(program).into());

        for argument in arguments {
            let path = Path::new(argument);
            if let Some(deck) = format.deck_from(&start.join(path)) {
                words.push(deck.into());
                continue;
            }
            let local = inside(path);
            let is_in_run = local.as_ref().is_some_and(|name| format.owns(name) || staging.provides(name));
            words.push(match local {
                _ if is_in_run || !path.is_file() => argument.clone(),
                // A copy, since the program may write to it.
                Some(name) if !is_script(path) => {
                    staging.add_copy(start.join(&name), name);
                    argument.clone()
                }
                _ => start.join(path).into(),
            });
        }
        let is_dakota = options.is_dakota();
        Ok(Self { words, start, is_dakota, adds_file_names: is_dakota && !options.verbatim })
    }

    /// The folder that the command was given in.
    pub fn start(&self) -> &Path {
        &self.start
    }

    /// The program itself, and the scripts that it is given. Other absolute paths may be logs, which change.
    pub fn code(&self) -> impl Iterator<Item = &Path> {
        self.words
            .iter()
            .map(Path::new)
            .filter(|path| path.is_absolute() && (is_script(path) || is_executable(path)))
    }

    /// The command line of one run. No part of it comes from a request.
    pub fn words(&self, [parameters, results]: &[PathBuf; 2]) -> Vec<OsString> {
        let fill = |word: &OsString| match word.to_str() {
            Some(text) => text
                .replace("{PARAMETERS}", &parameters.to_string_lossy())
                .replace("{RESULTS}", &results.to_string_lossy())
                .into(),
            None => word.clone(),
        };
        let names = [parameters, results].into_iter().filter(|_| self.adds_file_names);
        self.words.iter().map(fill).chain(names.map(OsString::from)).collect()
    }

    pub fn environment(
        &self,
        directory: &Path,
        [parameters, results]: &[PathBuf; 2],
    ) -> Vec<(&str, OsString)> {
        let mut variables =
            vec![("PWD", directory.into()), ("RIDGEFIT_START_DIRECTORY", self.start.clone().into())];
        if self.is_dakota {
            let path = [directory.into(), self.start.clone()].into_iter().chain(search_path());
            variables.extend(env::join_paths(path).ok().map(|path| ("PATH", path)));
            variables.extend([
                ("DAKOTA_PARAMETERS_FILE", parameters.into()),
                ("DAKOTA_RESULTS_FILE", results.into()),
            ]);
        }
        variables
    }

    /// Dakota judges a run by its results file, and heeds only a status of 255.
    pub fn succeeded(&self, status: i32) -> bool {
        status == 0 || self.is_dakota && status != 255
    }
}

fn search_path() -> Vec<PathBuf> {
    env::var_os("PATH").map(|path| env::split_paths(&path).collect()).unwrap_or_default()
}

/// A bare name is looked for on `PATH` and in the start directory, which Dakota puts first.
fn find(name: &Path, start: &Path, start_first: bool) -> Result<PathBuf, SetupError> {
    let is_bare = name.parent().is_some_and(|parent| parent.as_os_str().is_empty());
    let mut folders = if is_bare { search_path() } else { Vec::new() };
    folders.insert(if start_first { 0 } else { folders.len() }, start.into());
    let candidates: Vec<PathBuf> =
        folders.iter().map(|folder| start.join(folder).join(name).components().collect()).collect();

    let mut files = candidates.iter().filter(|path| path.is_file());
    if let Some(program) = files.clone().find(|path| is_executable(path)) {
        return Ok(program.clone());
    }
    Err(files.next().map(|path| SetupError::NotExecutable(path.clone())).unwrap_or_else(|| {
        let places = if is_bare {
            format!(
                "the start directory, {}, and on PATH, {}",
                start.display(),
                env::var("PATH").unwrap_or_default()
            )
        } else {
            candidates[0].parent().unwrap_or(start).display().to_string()
        };
        SetupError::NoCommand { command: name.display().to_string(), places }
    }))
}

/// `/bin/sh` for a script that names no interpreter, as a terminal and Dakota would run it.
fn interpreter(program: &Path) -> Result<Vec<OsString>, SetupError> {
    let mut head = Vec::new();
    // A program may be executable and not readable.
    if File::open(program).and_then(|file| file.take(256).read_to_end(&mut head)).is_err() {
        return Ok(Vec::new());
    }
    let first_line = head.split(|&byte| byte == b'\n').next().unwrap_or_default();
    match head.starts_with(b"#!") {
        true if first_line.ends_with(b"\r") => Err(SetupError::WindowsScript(program.into())),
        false if !head.contains(&0) => Ok(vec!["/bin/sh".into()]),
        _ => Ok(Vec::new()),
    }
}

fn is_executable(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| metadata.permissions().mode() & 0o111 != 0)
}

fn is_script(path: &Path) -> bool {
    match path.extension() {
        Some(suffix) => SCRIPT_SUFFIXES.iter().any(|known| suffix.eq_ignore_ascii_case(known)),
        None => is_executable(path),
    }
}
