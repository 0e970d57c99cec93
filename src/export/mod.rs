//! A surrogate for other programs: as C, or as a Functional Mock-up Unit that is built from that C.

mod description;

use std::env::consts::{DLL_EXTENSION, OS};
use std::io::{Cursor, Write};
use std::process::Command;

use anyhow::Context;
use ridgefit_core::problem::field::shorten;
use ridgefit_core::surrogate::Surrogate;
use ring::digest::{SHA256, digest};
use uuid::Uuid;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use self::description::{IDENTIFIER, description};

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Format {
    /// One file of C99, which needs only libm
    C,
    /// FMI 2.0, with its source and a library for this platform. It needs a C compiler: `cc`, or that in CC
    Fmu,
}

pub fn export(surrogate: &Surrogate, format: Format) -> anyhow::Result<Vec<u8>> {
    match format {
        Format::C => Ok(surrogate.to_c().into_bytes()),
        Format::Fmu => fmu(surrogate),
    }
}

fn fmu(surrogate: &Surrogate) -> anyhow::Result<Vec<u8>> {
    let predict = surrogate.to_c();
    let guid = Uuid::from_slice(&digest(&SHA256, predict.as_bytes()).as_ref()[..16])?.braced().to_string();
    let starts: Vec<String> = surrogate.centre().iter().map(|start| format!("{start:?}")).collect();
    let functions = include_str!("fmi.c").replace("@GUID@", &guid).replace("@STARTS@", &starts.join(", "));
    let sources = [(format!("{IDENTIFIER}.c"), functions), ("predict.c".into(), predict)];
    let platform = format!("{}{}", if OS == "macos" { "darwin" } else { OS }, usize::BITS);
    let files = [
        ("modelDescription.xml".into(), description(surrogate, &guid).into_bytes()),
        (format!("binaries/{platform}/{IDENTIFIER}.{DLL_EXTENSION}"), compiled(&sources)?),
    ];
    let sources = sources.map(|(name, text)| (format!("sources/{name}"), text.into_bytes()));
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files.into_iter().chain(sources) {
        archive.start_file(name, SimpleFileOptions::default())?;
        archive.write_all(&bytes)?;
    }
    Ok(archive.finish()?.into_inner())
}

/// A shared library of the first of the `sources`, which includes the others.
fn compiled(sources: &[(String, String)]) -> anyhow::Result<Vec<u8>> {
    let folder = tempfile::tempdir().context("Cannot make a temporary folder")?;
    sources.iter().try_for_each(|(name, text)| std::fs::write(folder.path().join(name), text))?;
    let compiler =
        std::env::var("CC").ok().filter(|words| !words.trim().is_empty()).unwrap_or_else(|| "cc".into());
    let words: Vec<&str> = compiler.split_whitespace().collect();
    let flags = ["-std=c99", "-O2", "-fPIC", "-shared", "-o", "library", &sources[0].0, "-lm"];
    let done = Command::new(words[0]).args(&words[1..]).args(flags).current_dir(&folder).output();
    let remedy = "An FMU needs a C compiler. Install one, name it in CC, or export the format `c`";
    let done = done.with_context(|| format!("Cannot run `{compiler}`. {remedy}"))?;
    anyhow::ensure!(
        done.status.success(),
        "`{compiler}` failed: {}. {remedy}.",
        shorten(String::from_utf8_lossy(&done.stderr).trim(), 600)
    );
    Ok(std::fs::read(folder.path().join("library"))?)
}
