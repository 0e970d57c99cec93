//! The OpenAPI document and its viewer.

use crate::support::Service;

const COMMITTED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/openapi/openapi.json");

#[tokio::test]
async fn the_committed_spec_is_the_served_one() {
    let served = Service::start().await.get("/openapi.json").await.json(200);
    let served = serde_json::to_string_pretty(&served).unwrap() + "\n";
    if std::env::var_os("UPDATE_OPENAPI").is_some() {
        std::fs::write(COMMITTED, &served).unwrap();
    }
    let is_current = std::fs::read_to_string(COMMITTED).unwrap() == served;
    assert!(is_current, "openapi/openapi.json is stale. Run `UPDATE_OPENAPI=1 cargo test --test it spec`.");
}

#[tokio::test]
async fn every_schema_that_the_spec_refers_to_is_in_it() {
    let reply = Service::start().await.get("/openapi.json").await;
    let schemas = &reply.json(200)["components"]["schemas"];
    for reference in reply.text.split("\"#/components/schemas/").skip(1) {
        let name = reference.split('"').next().unwrap();
        assert!(schemas[name].is_object(), "{name} is missing");
    }
}

#[tokio::test]
async fn the_viewer_needs_nothing_from_the_internet() {
    let service = Service::start().await;
    assert_eq!(service.get("/docs").await.headers["location"], "/docs/");
    let page = service.get("/docs/").await.text;
    assert!(page.contains("swagger-ui-bundle.js") && !page.contains("//"), "{page}");
    assert_eq!(service.get("/docs/swagger-ui-bundle.js").await.status, 200);
    let settings = service.get("/docs/swagger-initializer.js").await.text;
    super::assert_mentions(settings, &["\"/openapi.json\"", "\"validatorUrl\": \"none\""]);
}
