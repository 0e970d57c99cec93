//! Who may call us, whom we may call, and how secrets are kept.
