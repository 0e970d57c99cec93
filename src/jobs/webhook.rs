//! Tells a job's webhook that the job has ended, at least once, even across a restart.

use std::time::Duration;

use reqwest::Method;
use tracing::Instrument;

use super::Jobs;
use crate::protocol::parse_url;
use crate::store::Webhook;

const TRIES: u32 = 10;
const TIMEOUT: Duration = Duration::from_secs(4);
const SEARCH_EVERY: Duration = Duration::from_secs(1);

/// 5 s, 10 s, 20 s, …, so the tries span about 40 minutes. Each pause outlasts a call.
fn pause(tries: u32) -> Duration {
    Duration::from_secs(5 << tries.min(TRIES))
}

impl Jobs {
    pub(super) async fn call_webhooks(self) {
        loop {
            for webhook in self.store().claim_webhooks(pause).await.unwrap_or_default() {
                let span = tracing::info_span!("job", job = %webhook.job);
                tokio::spawn(self.clone().try_webhook(webhook).instrument(span));
            }
            tokio::time::timeout(SEARCH_EVERY, self.runner.ended.notified()).await.ok();
        }
    }

    async fn try_webhook(self, webhook: Webhook) {
        let result = self.post(&webhook).await;
        let tries = webhook.tries + 1;
        if let Err(error) = &result {
            tracing::warn!("The webhook failed on try {tries} of {TRIES}: {error:#}");
        }
        if result.is_ok() || tries >= TRIES {
            self.store().persist(|| self.store().settle_webhook(&webhook)).await.ok();
        }
    }

    /// The URL stays out of errors, since its path is often the secret.
    async fn post(&self, webhook: &Webhook) -> anyhow::Result<()> {
        let url = parse_url("webhook", &self.runner.vault.open(&webhook.sealed_url)?)?;
        let job = self.get(webhook.job).await?;
        // A job that was resumed meanwhile is reported when it ends again.
        let Some(ended_at) = job.ended_at else { return Ok(()) };
        let request = self.runner.outbound.request(Method::POST, url.expose())?;
        let request = request.header("Idempotency-Key", format!("{}-{}", job.id, ended_at.as_millisecond()));
        let reply = request.json(&job).timeout(TIMEOUT).send().await.map_err(reqwest::Error::without_url)?;
        anyhow::ensure!(reply.status().is_success(), "it answered {}", reply.status());
        Ok(())
    }
}
