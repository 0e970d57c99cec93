//! Why a job stops short of its surrogate.

use ridgefit_core::plan::StrategyError;

use super::credentials::CredentialsError;
use super::pool::Panicked;
use crate::protocol::FieldError;
use crate::room::Shortage;
use crate::store::StoreError;

pub enum Halt {
    /// It was cancelled, the service is shutting down, or it has another owner.
    Stopped,
    /// It is manual, and waits for its user.
    Parked,
    Failed(String),
}

macro_rules! fails_the_job {
    ($($error:ty),*) => {$(
        impl From<$error> for Halt {
            fn from(error: $error) -> Self {
                Self::Failed(error.to_string())
            }
        }
    )*};
}

fails_the_job!(StoreError, CredentialsError, FieldError, Panicked, Shortage, StrategyError);
