//! Encrypts secrets for the database, with a key that is kept outside it.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::{env, fs};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use ring::hkdf;

use super::Secret;

/// Starts every sealed text; base64 of nonce, ciphertext and tag follows.
const VERSION: &str = "v1.";
const SHORTEST_KEY: usize = 16;

#[derive(clap::Args, Clone, Debug, Default)]
pub struct VaultArgs {
    /// The key that encrypts evaluators' headers and credentials: 16 or more random characters.
    /// Give every replica the same one
    #[arg(
        long,
        env = "RIDGEFIT_SECRET_KEY",
        hide_env_values = true,
        value_name = "KEY",
        help_heading = "Access"
    )]
    pub secret_key: Option<Secret>,

    /// A file that holds the key; made when first needed [default: DATABASE.key, or for PostgreSQL
    /// ~/.local/state/ridgefit/secret.key]
    #[arg(long, env = "RIDGEFIT_SECRET_KEY_FILE", value_name = "FILE", help_heading = "Access")]
    pub secret_key_file: Option<PathBuf>,
}

#[derive(Debug, thiserror::Error)]
pub enum VaultError {
    #[error(
        "The secret key has {0} characters, and needs at least {SHORTEST_KEY}. Make one with \
         `openssl rand -base64 32`."
    )]
    ShortKey(usize),
    #[error(
        "The key for evaluators' headers and credentials cannot be kept in {path}: {cause}. Start the service \
         with `--secret-key`, or with a `--secret-key-file` that it may read and write."
    )]
    KeyFile { path: PathBuf, cause: io::Error },
    #[error(
        "The job's headers or credentials were encrypted with a key that this service does not have. Start it \
         with the original `--secret-key` or key file, or resume the job with its `evaluator` given anew."
    )]
    WrongKey,
}

/// Seals and opens secrets. A key file is made by the first `seal`, so most users never get one.
#[derive(Clone, Debug)]
pub enum Vault {
    Key(Secret),
    KeyFile(PathBuf),
}

impl Vault {
    /// `sqlite_file` is the database, beside which the key is kept by default; `None` for PostgreSQL.
    pub fn new(args: &VaultArgs, sqlite_file: Option<&Path>) -> Result<Self, VaultError> {
        // Compose files pass a variable that is not set as an empty one.
        if let Some(key) = args.secret_key.as_ref().filter(|key| !key.expose().is_empty()) {
            cipher(key)?;
            return Ok(Self::Key(key.clone()));
        }
        Ok(Self::KeyFile(match (&args.secret_key_file, sqlite_file) {
            (Some(path), _) => path.clone(),
            (None, Some(database)) => database.with_added_extension("key"),
            (None, None) => {
                let path = env::home_dir().unwrap_or_default().join(".local/state/ridgefit/secret.key");
                tracing::warn!(
                    "No `--secret-key` is set, so evaluators' headers are encrypted with the key in {}. \
                     Replicas on other machines need the same key.",
                    path.display()
                );
                path
            }
        }))
    }

    pub fn seal(&self, secret: &Secret) -> Result<String, VaultError> {
        let key = match self.key()? {
            Some(key) => key,
            None => self.create_key()?,
        };
        let nonce: [u8; NONCE_LEN] = rand::random();
        let mut bytes = secret.expose().as_bytes().to_vec();
        cipher(&key)?
            .seal_in_place_append_tag(Nonce::assume_unique_for_key(nonce), Aad::empty(), &mut bytes)
            .expect("a secret is far shorter than the cipher's limit");
        Ok(format!("{VERSION}{}", BASE64.encode([&nonce[..], &bytes].concat())))
    }

    pub fn open(&self, sealed: &str) -> Result<Secret, VaultError> {
        let key = self.key()?.ok_or(VaultError::WrongKey)?;
        decrypt(&cipher(&key)?, sealed).ok_or(VaultError::WrongKey)
    }

    fn key(&self) -> Result<Option<Secret>, VaultError> {
        match self {
            Self::Key(key) => Ok(Some(key.clone())),
            Self::KeyFile(path) => match fs::read_to_string(path) {
                Ok(text) => Ok(Some(text.into())),
                Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
                Err(cause) => Err(VaultError::KeyFile { path: path.clone(), cause }),
            },
        }
    }

    fn create_key(&self) -> Result<Secret, VaultError> {
        if let Self::KeyFile(path) = self {
            write_new_key(path).map_err(|cause| VaultError::KeyFile { path: path.clone(), cause })?;
        }
        self.key()?.ok_or(VaultError::WrongKey)
    }
}

/// The file appears whole, for its owner alone, and durably. Of two writers, the first one wins.
fn write_new_key(path: &Path) -> io::Result<()> {
    let path = std::path::absolute(path)?;
    let folder = path.parent().unwrap_or(&path);
    fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    writeln!(file, "{}", BASE64.encode(rand::random::<[u8; 32]>()))?;
    file.as_file().sync_all()?;
    match file.persist_noclobber(&path) {
        Err(failure) if failure.error.kind() != io::ErrorKind::AlreadyExists => Err(failure.error),
        _ => fs::File::open(folder)?.sync_all(),
    }
}

fn cipher(key: &Secret) -> Result<LessSafeKey, VaultError> {
    let text = key.expose().trim();
    if text.len() < SHORTEST_KEY {
        return Err(VaultError::ShortKey(text.len()));
    }
    let extracted = hkdf::Salt::new(hkdf::HKDF_SHA256, b"ridgefit").extract(text.as_bytes());
    let expanded = extracted.expand(&[b"secrets"], &CHACHA20_POLY1305).expect("HKDF can give one key");
    Ok(LessSafeKey::new(UnboundKey::from(expanded)))
}

fn decrypt(cipher: &LessSafeKey, sealed: &str) -> Option<Secret> {
    let mut bytes = BASE64.decode(sealed.strip_prefix(VERSION)?).ok()?;
    let (nonce, rest) = bytes.split_first_chunk_mut::<NONCE_LEN>()?;
    let plain = cipher.open_in_place(Nonce::assume_unique_for_key(*nonce), Aad::empty(), rest).ok()?;
    str::from_utf8(plain).ok().map(Secret::from)
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    fn with_key(key: &str) -> Result<Vault, VaultError> {
        Vault::new(&VaultArgs { secret_key: Some(key.into()), secret_key_file: None }, None)
    }

    #[test]
    fn only_the_same_key_opens_a_secret() {
        let vault = with_key("0123456789abcdef").unwrap();
        let sealed = vault.seal(&"hunter2".into()).unwrap();
        assert_ne!(sealed, vault.seal(&"hunter2".into()).unwrap());
        assert_eq!(vault.open(&sealed).unwrap().expose(), "hunter2");
        assert!(matches!(with_key("fedcba9876543210").unwrap().open(&sealed), Err(VaultError::WrongKey)));
        for length in 0..sealed.len() {
            assert!(vault.open(&sealed[..length]).is_err());
        }
    }

    #[test]
    fn what_the_first_version_sealed_still_opens() {
        let sealed = "v1._Ee8J3JSQXryRpLjVuED_Vp_0jaNnIDn3e9_FBGB9sT0ar-5LgbZY2kIUcmJoZkJ0_6OEaFfAJCwf1MbFNPAX_\
            PvFr_87Ma1WVQ";
        let opened = with_key("the key of the fixtures").unwrap().open(sealed).unwrap();
        assert!(opened.expose().contains(r#""X-Licence":"fixture""#));
    }

    #[test]
    fn a_short_key_is_refused_at_start() {
        assert!(matches!(with_key("short"), Err(VaultError::ShortKey(5))));
    }

    #[test]
    fn the_first_secret_makes_a_private_key_file_whose_text_is_the_key() {
        let folder = tempfile::tempdir().unwrap();
        let vault = Vault::new(&VaultArgs::default(), Some(&folder.path().join("jobs.db"))).unwrap();
        let key_file = folder.path().join("jobs.db.key");
        assert!(!key_file.exists());

        let sealed = vault.seal(&"hunter2".into()).unwrap();
        assert_eq!(key_file.metadata().unwrap().permissions().mode() & 0o777, 0o600);
        let moved = with_key(fs::read_to_string(key_file).unwrap().trim()).unwrap();
        assert_eq!(moved.open(&sealed).unwrap().expose(), "hunter2");
    }
}
