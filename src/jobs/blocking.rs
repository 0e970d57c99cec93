//! Work that is too long for a thread that serves requests, but must not queue behind fits.

use ridgefit_core::cancel::Cancel;

use super::error::JobsError;
use crate::room::Allowance;

/// Dropping the future, as when the client hangs up, cancels the work. The request's memory stays claimed
/// until the work has stopped.
pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce(&Cancel) -> Result<T, JobsError> + Send + 'static,
) -> Result<T, JobsError> {
    let guard = CancelOnDrop(Cancel::default());
    let (cancel, span, allowance) = (guard.0.clone(), tracing::Span::current(), Allowance::current());
    let working = tokio::task::spawn_blocking(move || {
        let _held = allowance;
        span.in_scope(|| work(&cancel))
    });
    working.await.unwrap_or_else(|error| match error.try_into_panic() {
        Ok(panic) => Err(JobsError::Panicked(panic.into())),
        Err(cancelled) => Err(JobsError::NotReady(cancelled.to_string())),
    })
}

struct CancelOnDrop(Cancel);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

#[cfg(test)]
mod tests {
    use tokio::sync::oneshot;

    use super::*;

    #[tokio::test]
    async fn dropping_the_future_cancels_the_work() {
        let ((started, has_started), (stopped, has_stopped)) = (oneshot::channel(), oneshot::channel());
        let endless = blocking(|cancel| {
            started.send(()).unwrap();
            while cancel.check().is_ok() {
                std::thread::yield_now();
            }
            stopped.send(()).unwrap();
            Ok(())
        });
        tokio::select! {
            _ = endless => panic!("the work ended by itself"),
            _ = has_started => {}
        }
        has_stopped.await.unwrap();
    }
}
