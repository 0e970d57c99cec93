//! The dashboard and the report page.

use utoipa_axum::router::OpenApiRouter;

use crate::jobs::Jobs;

pub fn routes() -> OpenApiRouter<Jobs> {
    OpenApiRouter::new()
}
