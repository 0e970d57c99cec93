//! Who may call us, whom we may call, and how secrets are kept.

mod gate;
mod guard;
mod outbound;
mod secret;
pub mod server;
mod session;
mod trust;
mod vault;

pub use gate::{Gate, GateArgs};
pub use guard::Refusal;
pub use outbound::{Outbound, OutboundArgs};
pub use secret::{Secret, SecretUrl};
pub use trust::explain_tls;
pub use vault::{Vault, VaultArgs, VaultError};
