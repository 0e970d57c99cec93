//! Serves every surrogate as a UM-Bridge model.

use utoipa_axum::router::OpenApiRouter;

use crate::jobs::Jobs;

pub fn routes() -> OpenApiRouter<Jobs> {
    OpenApiRouter::new()
}
