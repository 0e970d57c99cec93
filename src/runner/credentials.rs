//! Splits an evaluator into what the ledger may hold in the clear and what it holds encrypted.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::json;

use crate::access::{Secret, Vault, VaultError};
use crate::protocol::EvaluatorSpec;
use crate::store::{StoreError, StoredEvaluator};

/// A stored format.
#[derive(Deserialize)]
struct Credentials {
    /// The whole URL, if its public form leaves something out.
    url: Option<Secret>,
    headers: BTreeMap<String, Secret>,
}

#[derive(Debug, thiserror::Error)]
pub enum CredentialsError {
    #[error(transparent)]
    Vault(#[from] VaultError),
    #[error(transparent)]
    Store(#[from] StoreError),
}

pub fn seal(spec: &EvaluatorSpec, vault: &Vault) -> Result<StoredEvaluator, CredentialsError> {
    let url = spec.url().ok().and_then(|url| url.secret());
    let headers: BTreeMap<_, _> =
        spec.headers.iter().flatten().map(|(name, value)| (name, value.expose())).collect();
    let credentials = (url.is_some() || !headers.is_empty())
        .then(|| json!({"url": url.as_ref().map(Secret::expose), "headers": headers}).to_string());
    Ok(StoredEvaluator {
        public: serde_json::to_string(spec).map_err(StoreError::from)?,
        sealed_credentials: credentials.map(|text| vault.seal(&text.into())).transpose()?,
    })
}

pub fn open(stored: &StoredEvaluator, vault: &Vault) -> Result<EvaluatorSpec, CredentialsError> {
    let spec = public(stored)?;
    let Some(sealed) = &stored.sealed_credentials else { return Ok(spec) };
    let Credentials { url, headers } =
        serde_json::from_str(vault.open(sealed)?.expose()).map_err(StoreError::from)?;
    Ok(EvaluatorSpec { url: url.or(spec.url), headers: Some(headers), ..spec })
}

/// The evaluator without its secrets, which needs no key.
pub fn public(stored: &StoredEvaluator) -> Result<EvaluatorSpec, StoreError> {
    Ok(serde_json::from_str(&stored.public)?)
}
