//! `POST /v1/surrogates/{id}/statistics`.

use utoipa_axum::router::OpenApiRouter;

use crate::jobs::Jobs;

pub fn routes() -> OpenApiRouter<Jobs> {
    OpenApiRouter::new()
}
