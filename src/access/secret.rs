//! Text and URLs that must not reach a log, a page or a reply.

use std::fmt;

use serde::Deserialize;
use url::Url;

const HIDDEN: &str = "***";

/// A query parameter whose name holds one of these is taken for a credential.
const CREDENTIAL_WORDS: [&str; 9] =
    ["auth", "code", "credential", "jwt", "key", "pass", "secret", "sig", "token"];

/// Text that prints as `***`. It has no `Serialize`, so no reply can hold it by accident.
#[derive(Clone, PartialEq, Eq, Deserialize)]
#[serde(transparent)]
pub struct Secret(String);

impl Secret {
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl From<String> for Secret {
    fn from(text: String) -> Self {
        Self(text)
    }
}

impl From<&str> for Secret {
    fn from(text: &str) -> Self {
        Self(text.to_owned())
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(HIDDEN)
    }
}

/// A URL that prints without its credentials: user, password, and parameters such as `api_key`.
#[derive(Clone, PartialEq, Eq)]
pub struct SecretUrl(Url);

impl SecretUrl {
    /// The whole URL, to send a request to. reqwest turns user and password into `Authorization`.
    pub fn expose(&self) -> &Url {
        &self.0
    }

    /// The URL as it may be shown and stored.
    pub fn public(&self) -> Url {
        let mut url = self.0.clone();
        // These fail only for a URL that cannot have credentials.
        url.set_username("").ok();
        url.set_password(None).ok();
        let query =
            url.query().map(|query| query.split('&').map(hide_credential).collect::<Vec<_>>().join("&"));
        url.set_query(query.as_deref());
        url
    }

    /// The whole URL, when it holds more than `public` shows and so has to be sealed.
    pub fn secret(&self) -> Option<Secret> {
        (self.public() != self.0).then(|| self.0.as_str().into())
    }
}

fn hide_credential(parameter: &str) -> String {
    match parameter.split_once('=') {
        Some((name, _)) if CREDENTIAL_WORDS.iter().any(|word| name.to_lowercase().contains(word)) => {
            format!("{name}={HIDDEN}")
        }
        _ => parameter.to_owned(),
    }
}

impl From<Url> for SecretUrl {
    fn from(url: Url) -> Self {
        Self(url)
    }
}

impl fmt::Display for SecretUrl {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.public().as_str())
    }
}

impl fmt::Debug for SecretUrl {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(url: &str) -> SecretUrl {
        Url::parse(url).unwrap().into()
    }

    #[test]
    fn a_secret_does_not_print() {
        assert_eq!(format!("{:?}", Some(Secret::from("hunter2"))), "Some(***)");
    }

    #[test]
    fn a_url_prints_without_its_credentials() {
        let whole = "https://ada:hunter2@solver.example/run?mesh=fine&API_KEY=hunter3";
        let url = parse(whole);
        assert_eq!(format!("{url:?}"), "https://solver.example/run?mesh=fine&API_KEY=***");
        assert_eq!(url.secret(), Some(whole.into()));
    }

    #[test]
    fn a_plain_url_has_no_secret() {
        let url = parse("http://solver.example:9000/run?mesh=a%20b&fast");
        assert_eq!(&url.public(), url.expose());
        assert_eq!(url.secret(), None);
    }
}
