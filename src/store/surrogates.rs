//! Surrogates, kept as the very text that is served.

use super::record::count;
use super::{Result, Store};
use crate::protocol::{JobId, SurrogateId};

impl Store {
    pub async fn surrogate_document(&self, id: SurrogateId) -> Result<Option<String>> {
        let query = sqlx::query_scalar("SELECT document FROM surrogates WHERE id = $1");
        Ok(query.bind(id.to_string()).fetch_optional(&self.reader).await?)
    }

    /// The document's length, in bytes.
    pub async fn surrogate_size(&self, id: SurrogateId) -> Result<Option<usize>> {
        let query = sqlx::query(
            "SELECT CAST(octet_length(document) AS BIGINT) AS size FROM surrogates WHERE id = $1",
        );
        query
            .bind(id.to_string())
            .fetch_optional(&self.reader)
            .await?
            .map(|row| count(&row, "size"))
            .transpose()
    }

    pub async fn job_of(&self, id: SurrogateId) -> Result<Option<JobId>> {
        let query = sqlx::query_scalar("SELECT job_id FROM surrogates WHERE id = $1");
        let job: Option<String> = query.bind(id.to_string()).fetch_optional(&self.reader).await?;
        Ok(job.map(|job| job.parse()).transpose()?)
    }

    /// Oldest first.
    pub async fn surrogate_ids(&self) -> Result<Vec<SurrogateId>> {
        let query = sqlx::query_scalar("SELECT id FROM surrogates ORDER BY id");
        let ids: Vec<String> = query.fetch_all(&self.reader).await?;
        ids.iter().map(|id| Ok(id.parse()?)).collect()
    }
}
