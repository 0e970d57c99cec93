//! `POST /v1/fits`: fits runs that the user already has.

use utoipa_axum::router::OpenApiRouter;

use crate::jobs::Jobs;

pub fn routes() -> OpenApiRouter<Jobs> {
    OpenApiRouter::new()
}
