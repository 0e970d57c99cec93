//! A surrogate's plots, as SVG.

use utoipa_axum::router::OpenApiRouter;

use crate::jobs::Jobs;

pub fn routes() -> OpenApiRouter<Jobs> {
    OpenApiRouter::new()
}
