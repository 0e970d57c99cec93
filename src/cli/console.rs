//! What every command shares: results go to standard output, and all else to standard error.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use anyhow::Context;
use ridgefit_core::surrogate::Surrogate;

use crate::table::read_text;

/// A mistake in the command line that clap cannot see. It ends the process with status 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Usage(pub String);

/// Nobody reads standard output any more, as after `| head`. That is no failure.
#[derive(Debug, thiserror::Error)]
#[error("Standard output was closed.")]
pub struct OutputClosed;

pub fn print(text: &(impl AsRef<[u8]> + ?Sized)) -> anyhow::Result<()> {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_ref()).and_then(|()| out.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Err(OutputClosed.into()),
        written => written.context("Cannot write to standard output"),
    }
}

/// Unlike `eprintln!`, it does not panic when standard error is closed.
pub fn say(text: impl Display) {
    io::stderr().write_all(format!("{text}\n").as_bytes()).ok();
}

/// A warning may quote a simulator, whose control characters must not reach the terminal.
pub fn warn(text: impl Display) {
    say(format!("warning: {text}").replace(char::is_control, " "));
}

/// `-` stands for standard input.
pub fn open(path: &Path) -> anyhow::Result<Box<dyn Read>> {
    if path == "-" {
        return Ok(Box::new(io::stdin()));
    }
    Ok(Box::new(File::open(path).with_context(|| format!("Cannot read {}", path.display()))?))
}

pub fn bytes(path: &Path) -> anyhow::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    open(path)?.read_to_end(&mut bytes).with_context(|| format!("Cannot read {}", path.display()))?;
    Ok(bytes)
}

/// A text file in any common encoding.
pub fn read(path: &Path) -> anyhow::Result<String> {
    read_text(open(path)?).with_context(|| path.display().to_string())
}

pub fn read_surrogate(path: &Path) -> anyhow::Result<Surrogate> {
    // Not through `read`, whose limit on a line is below what a surrogate's one line may take.
    let bytes = bytes(path)?;
    let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
    Surrogate::from_json(&text).with_context(|| path.display().to_string())
}
