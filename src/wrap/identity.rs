//! The parts of a wrapped program by name, so that `run` can say which has changed since the stored runs.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use ring::digest::{Context, SHA256};

use super::setup::{Setup, hash};
use crate::protocol::Identity;

/// The most bytes that are read of a file, and the most files of a folder. A run that is repeated shows the rest.
const READ_BYTES: u64 = 256 << 20;
const FILES_OF_A_FOLDER: usize = 2_000;

impl Setup {
    pub fn identity(&self) -> Identity {
        let mut parts = Vec::from([(Identity::COMMAND.to_owned(), self.fingerprint.clone())]);
        parts.extend(self.format.parts().into_iter().map(|(name, bytes)| (name, hash(&bytes, 16))));
        for path in self.inputs() {
            let name = path.strip_prefix(self.program.start()).unwrap_or(&path).display();
            parts.push((format!("`{name}`"), digest_of(&path)));
        }
        let places = self.staging.places().map(|place| place.as_os_str().as_encoded_bytes());
        parts.push(("the files that a run gets".into(), hash(&Vec::from_iter(places).join(&0), 16)));
        Identity { parts: parts.into_iter().collect(), ..Identity::default() }
    }

    /// The files and folders that the command and the flags name, and that runs only read. Runs may write into a linked
    /// folder, and results go to the one that the command was given in.
    pub fn inputs(&self) -> impl Iterator<Item = PathBuf> {
        let is_steady = |folder: &Path| {
            let folder = folder.canonicalize().unwrap_or_default();
            !self.root.path().starts_with(&folder) && !self.program.start().starts_with(&folder)
        };
        let staged = self
            .staging
            .sources()
            .filter(move |path| !path.is_dir() || !self.staging.links(path) && is_steady(path));
        self.program.code().chain(staged).chain(self.format.template_paths()).map(PathBuf::from)
    }
}

/// Of the content and not of the time of change, which a copy or a checkout alters.
fn digest_of(path: &Path) -> String {
    let mut digest = Context::new(&SHA256);
    let entries = walkdir::WalkDir::new(path).sort_by_file_name().into_iter().flatten();
    for entry in entries.filter(|entry| entry.path().is_file()).take(FILES_OF_A_FOLDER) {
        digest.update(entry.path().strip_prefix(path).unwrap_or(path).as_os_str().as_encoded_bytes());
        digest.update(&fs::metadata(entry.path()).map_or(0, |file| file.len()).to_le_bytes());
        let Ok(mut file) = File::open(entry.path()).map(|file| file.take(READ_BYTES)) else { continue };
        let mut block = vec![0; 1 << 16];
        while let Ok(length @ 1..) = file.read(&mut block) {
            digest.update(&block[..length]);
        }
    }
    hash(digest.finish().as_ref(), 16)
}
