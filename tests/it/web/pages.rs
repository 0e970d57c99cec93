//! Pages and plots, as the service sends them.

use axum::http::StatusCode;
use axum::response::IntoResponse;
use serde_json::json;

use crate::support::{Evaluator, Service, ridge};

const PLOTS: [&str; 4] = ["profile.svg", "inputs.svg", "validation.svg", "progress.svg"];
const MARKUP: &str = "<b>\"bold\"</b>&";
const ESCAPED: &str = "&lt;b&gt;&quot;bold&quot;&lt;/b&gt;&amp;";

async fn text(service: &Service, path: &str) -> String {
    let reply = service.get(path).await;
    assert_eq!(reply.status, 200, "{path}: {}", reply.text);
    // The script and the style say such words of their own.
    let content =
        regex::Regex::new("(?s)<script>.*</script>|<style>.*</style>|base64,[^\"]*|sha256-[^']*").unwrap();
    let text = content.replace_all(&reply.text, "").into_owned();
    assert!(!text.contains("NaN") && !text.contains("\"inf"), "{path}: {text}");
    text
}

/// Everything that shows one output of a surrogate. `surrogate` is its path in the API.
async fn views(service: &Service, surrogate: &str, query: &str) -> Vec<String> {
    let page = surrogate.trim_start_matches("/v1");
    let parts =
        ["", "/prediction", "/spread", "/report.html"].map(|part| format!("{page}{part}?limit=0&{query}"));
    let mut views = Vec::new();
    for path in parts.into_iter().chain(PLOTS.map(|plot| format!("{surrogate}/plots/{plot}?{query}"))) {
        views.push(text(service, &path).await);
    }
    views
}

#[tokio::test]
async fn names_and_messages_stay_text() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    let inputs = json!([{"name": MARKUP, "low": 0, "high": 1}, {"low": 0, "high": 1}]);
    let id = service
        .submit(&evaluator.job(json!({"dimension": null, "inputs": inputs, "outputs": [MARKUP.repeat(2)]})))
        .await;
    let views = views(&service, &service.surrogate_path(&id).await, "").await;
    assert!(views.iter().all(|view| !view.contains("<b>")));
    assert!(views[..7].iter().all(|view| view.contains(ESCAPED)));

    let refusing = Evaluator::scripted(|_| async { (StatusCode::BAD_REQUEST, "<b>no</b>").into_response() });
    let id = service.submit(&refusing.job(json!({"name": MARKUP}))).await;
    service.ended(&id).await;
    assert!(text(&service, &format!("/jobs/{id}")).await.contains("&lt;b&gt;no&lt;/b&gt;"));
    let list = text(&service, "/").await;
    assert!(list.contains(&format!("/v1/jobs/{id}/resume")) && list.contains(ESCAPED));
}

#[tokio::test]
async fn each_output_has_its_own_page_and_plots() {
    let service = Service::start().await;
    let evaluator = Evaluator::of(|x| [ridge(x), 7.0, (9.0 * x[0] * x[1]).sin() + 0.01 * x[2]]);
    let id = service.submit(&evaluator.job(json!({"outputs": ["lift", "flat", "a&b"]}))).await;
    let surrogate = service.surrogate_path(&id).await;
    for (query, verdict) in [("", "is good."), ("output=flat", "is good."), ("output=a%26b", "is poor.")] {
        let page = surrogate.trim_start_matches("/v1");
        assert!(text(&service, &format!("{page}?{query}")).await.contains(verdict), "{query}");
    }
    assert!(views(&service, &surrogate, "output=flat").await[1].contains(">7<"));
    let plot = service.get(&format!("{surrogate}/plots/inputs.svg")).await;
    assert_eq!(plot.headers["content-type"], "image/svg+xml");
    assert!(plot.text.contains("<desc>x1 "));
    assert!(
        service
            .get(&format!("{surrogate}/plots/inputs.svg?output=drag"))
            .await
            .problem(404)
            .contains("`lift`")
    );
}

#[tokio::test]
async fn a_radial_surrogate_is_shown_around_its_centre() {
    let service = Service::start().await;
    let evaluator = Evaluator::of(|x| (x[0] - 0.6).powi(2) + (x[1] - 0.8).powi(2));
    let id = service.submit(&evaluator.job(json!({"dimension": 2, "shape": "radial"}))).await;
    let surrogate = service.surrogate_path(&id).await;
    assert!(views(&service, &surrogate, "").await[0].contains("‖â−x‖²"));
    let corner = format!("{}/prediction?at=[[0,1],[1,1]]", surrogate.trim_start_matches("/v1"));
    assert!(text(&service, &corner).await.contains("extrapolation"));
}

#[tokio::test]
async fn a_page_stays_small_with_ten_thousand_inputs() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(|x| (x[9876] - 1.0).tanh()));
    let fields = json!({"dimension": 10_000, "method": "basis_pursuit", "measurements": 30, "budget": 60});
    let surrogate = service.surrogate_path(&service.submit(&evaluator.job(fields)).await).await;
    let path = surrogate.trim_start_matches("/v1");
    let page = text(&service, path).await;
    assert!(page.len() < 60_000 && page.contains(">x9877</label>"), "{} bytes", page.len());
    assert!(text(&service, &format!("{path}/slider?input=x5000")).await.contains("data-index=\"4999\""));
    assert!(service.get(&format!("{path}/prediction?at=[[10000,0]]")).await.problem(422).contains("10000"));
}

#[tokio::test]
async fn a_page_allows_only_its_own_script_and_a_wrong_address_gets_one() {
    let service = Service::start().await;
    for (path, status) in
        [("/", 200), ("/jobs/new", 200), ("/jobs/nonsense", 404), ("/surrogates/nonsense", 404)]
    {
        let reply = service.get(path).await;
        let policy = reply.headers["content-security-policy"].to_str().unwrap();
        assert!(policy.starts_with("default-src 'none'") && !policy.contains("unsafe"), "{policy}");
        assert_eq!((reply.status, reply.text.starts_with("<!DOCTYPE html>")), (status, true));
    }
}
