//! Which servers' certificates are trusted, and what to tell the user about one that is not.

use std::error::Error;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, ensure};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::verify_server_name;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, SignatureScheme};
use rustls_platform_verifier::Verifier;

/// Trusts the system's authorities, Mozilla's for a machine that has none, and those in `ca_file`.
pub fn client_config(ca_file: Option<&Path>) -> anyhow::Result<ClientConfig> {
    let read = |path: &Path| read(path).with_context(|| format!("`--ca-file` {}", path.display()));
    let given = ca_file.map(read).transpose()?.unwrap_or_default();
    #[expect(deprecated, reason = "ring lacks post-quantum key exchange, but builds with a C compiler alone")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let roots = webpki_root_certs::TLS_SERVER_ROOT_CERTS.iter().chain(&given).cloned();
    let usual = Verifier::new_with_extra_roots(roots, provider.clone())
        .context("Cannot set up HTTPS with the system's certificates and those of `--ca-file`")?;
    let config = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions()?;
    let verifier = Arc::new(OrSelfSigned { usual, given });
    Ok(config.dangerous().with_custom_certificate_verifier(verifier).with_no_client_auth())
}

fn read(path: &Path) -> anyhow::Result<Vec<CertificateDer<'static>>> {
    let certificates: Vec<_> = CertificateDer::pem_file_iter(path)?.collect::<Result<_, _>>()?;
    ensure!(
        !certificates.is_empty(),
        "it holds no certificate. Give a PEM file, with `-----BEGIN CERTIFICATE-----`."
    );
    Ok(certificates)
}

/// The cause and a remedy, if TLS is why a connection failed.
pub fn explain_tls(error: &(dyn Error + 'static)) -> Option<(String, &'static str)> {
    let error = std::iter::successors(Some(error), |&error| match error.downcast_ref::<std::io::Error>() {
        // Its `source` skips the error that it wraps.
        Some(wrapper) => wrapper.get_ref().map(|inner| inner as &dyn Error),
        None => error.source(),
    })
    .find_map(|error| error.downcast_ref::<rustls::Error>())?;
    let untrusted = "Save the authority's certificate, or the self-signed one, as a PEM file, and start \
                     ridgefit with `--ca-file FILE`";
    Some(match error {
        _ if signs_itself(error) => ("its certificate is self-signed".into(), untrusted),
        rustls::Error::InvalidCertificate(CertificateError::UnknownIssuer) => {
            ("its certificate is self-signed, or from an unknown authority".into(), untrusted)
        }
        rustls::Error::InvalidCertificate(
            CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. },
        ) => (
            error.to_string(),
            "Use a name that the certificate has in its `subjectAltName`, or make one that has this name there",
        ),
        rustls::Error::InvalidCertificate(_) => {
            (error.to_string(), "Renew the certificate, or check this machine's clock and `--ca-file`")
        }
        _ => (format!("TLS failed: {error}"), "Check whether the evaluator speaks https, or only http"),
    })
}

/// `openssl req -x509` marks its certificate as an authority's, which webpki refuses from a server even if
/// it is trusted. That refusal comes after the check of the dates.
fn signs_itself(error: &rustls::Error) -> bool {
    matches!(error, rustls::Error::InvalidCertificate(CertificateError::Other(other))
        if other.0.downcast_ref() == Some(&webpki::Error::CaUsedAsEndEntity))
}

/// Also accepts a server whose own certificate is, byte for byte, one of those given.
#[derive(Debug)]
struct OrSelfSigned {
    usual: Verifier,
    given: Vec<CertificateDer<'static>>,
}

impl ServerCertVerifier for OrSelfSigned {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        match self.usual.verify_server_cert(certificate, intermediates, name, ocsp_response, now) {
            Err(error) if signs_itself(&error) && self.given.contains(certificate) => {
                verify_server_name(&ParsedCertificate::try_from(certificate)?, name)?;
                Ok(ServerCertVerified::assertion())
            }
            verdict => verdict,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.usual.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.usual.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.usual.supported_verify_schemes()
    }
}
