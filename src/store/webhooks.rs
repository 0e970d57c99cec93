//! Webhooks that are still to be called. A job's end makes its webhook due, in the same commit.

use std::time::Duration;

use super::{Result, Store, now};
use crate::protocol::JobId;

/// One try at calling a job's webhook.
#[derive(Clone, Debug)]
pub struct Webhook {
    pub job: JobId,
    pub sealed_url: String,
    /// The tries before this one.
    pub tries: u32,
    next_due: i64,
}

impl Store {
    /// Takes the webhooks that are due. Each is due again after `pause(tries)`, unless it is settled.
    pub async fn claim_webhooks(&self, pause: impl Fn(u32) -> Duration) -> Result<Vec<Webhook>> {
        let query = sqlx::query_as(
            "SELECT id, sealed_webhook, webhook_due, webhook_tries FROM jobs
             WHERE sealed_webhook IS NOT NULL AND webhook_due <= $1 LIMIT 100",
        );
        let due: Vec<(String, String, i64, i64)> = query.bind(now()).fetch_all(&self.reader).await?;
        let mut claimed = Vec::new();
        for (id, sealed_url, due, tries) in due {
            let next_due = now() + pause(tries as u32).as_millis() as i64;
            let query = sqlx::query(
                "UPDATE jobs SET webhook_due = $3, webhook_tries = webhook_tries + 1
                 WHERE id = $1 AND webhook_due = $2",
            );
            if query.bind(&id).bind(due).bind(next_due).execute(&self.writer).await?.rows_affected() > 0 {
                claimed.push(Webhook { job: id.parse()?, sealed_url, tries: tries as u32, next_due });
            }
        }
        Ok(claimed)
    }

    /// The webhook was called, or given up. A later end of the same job stays due.
    pub async fn settle_webhook(&self, webhook: &Webhook) -> Result<()> {
        let query = sqlx::query("UPDATE jobs SET webhook_due = NULL WHERE id = $1 AND webhook_due = $2");
        query.bind(webhook.job.to_string()).bind(webhook.next_due).execute(&self.writer).await?;
        Ok(())
    }
}
