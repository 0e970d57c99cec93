//! The answer to a job's goal, which each round renews.

use ridgefit_core::problem::GoalResult;
use sqlx::AnyConnection;

use super::postgres::allow_upload;
use super::{Result, Store};
use crate::protocol::JobId;

impl Store {
    pub async fn result(&self, job: JobId) -> Result<Option<GoalResult>> {
        let query =
            sqlx::query_scalar("SELECT document FROM results WHERE job_id = $1").bind(job.to_string());
        let document: Option<String> = query.fetch_optional(&self.reader).await?;
        Ok(document.map(|document| serde_json::from_str(&document)).transpose()?)
    }
}

/// `None` removes it.
pub(super) async fn replace(
    connection: &mut AnyConnection,
    job: JobId,
    result: Option<&GoalResult>,
) -> Result<()> {
    sqlx::query("DELETE FROM results WHERE job_id = $1")
        .bind(job.to_string())
        .execute(&mut *connection)
        .await?;
    if let Some(document) = result.map(serde_json::to_string).transpose()? {
        allow_upload(connection, document.len()).await?;
        let insert = sqlx::query("INSERT INTO results (job_id, document) VALUES ($1, $2)");
        insert.bind(job.to_string()).bind(document).execute(connection).await?;
    }
    Ok(())
}
