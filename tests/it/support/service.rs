//! `ridgefit serve` on a free port, and a client for it.

use std::process::Command;

use reqwest::header::HeaderMap;
use reqwest::{Client, Method, RequestBuilder};
use serde_json::Value;
use tempfile::TempDir;

use super::{PATIENCE, Process, eventually, ridgefit};

/// It keeps no connection, so none is stale after a restart.
pub fn client() -> Client {
    #[expect(deprecated, reason = "ring is the provider that the service uses")]
    rustls::crypto::ring::default_provider().install_default().ok();
    let builder = Client::builder().no_proxy().tls_certs_only([]).redirect(reqwest::redirect::Policy::none());
    builder.pool_max_idle_per_host(0).timeout(PATIENCE).build().unwrap()
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
}

impl Reply {
    pub async fn to(request: RequestBuilder) -> Self {
        let response = request.send().await.unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        Self { status, headers, text: response.text().await.unwrap() }
    }

    /// The JSON body of a reply that must have this status.
    #[track_caller]
    pub fn json(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text);
        serde_json::from_str(&self.text).unwrap()
    }

    /// The `detail` of a reply that must be a problem with this status.
    #[track_caller]
    pub fn problem(&self, status: u16) -> String {
        let problem = self.json(status);
        assert_eq!(self.headers["content-type"], "application/problem+json");
        assert_eq!(problem["status"], status);
        problem["detail"].as_str().unwrap().into()
    }
}

pub struct Service {
    /// `http://host:port`. It changes at a restart.
    pub url: String,
    pub process: Process,
    /// Sent as a bearer token, once a test sets it.
    pub token: Option<String>,
    /// The working directory and home, where `ridgefit.db` is by default.
    pub folder: TempDir,
    command: Command,
    client: Client,
}

impl Service {
    pub async fn start() -> Self {
        Self::start_with(&[]).await
    }

    /// With more flags, such as `--database`.
    pub async fn start_with(flags: &[&str]) -> Self {
        let mut command = ridgefit();
        command.args(["serve", "--listen", "127.0.0.1:0"]).args(flags);
        Self::from_command(command).await
    }

    /// `command` must end up running `serve`.
    pub async fn from_command(mut command: Command) -> Self {
        let folder = TempDir::new().unwrap();
        let process = Process::spawn(command.current_dir(&folder).env("HOME", folder.path()));
        Self { url: process.url().await, process, token: None, folder, command, client: client() }
    }

    /// Kills the process if it still runs, and starts the same command again.
    pub async fn restart(&mut self) {
        self.process.kill();
        self.process = Process::spawn(&mut self.command);
        self.url = self.process.url().await;
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let request = self.client.request(method, format!("{}{path}", self.url));
        self.token.iter().fold(request, RequestBuilder::bearer_auth)
    }

    pub async fn get(&self, path: &str) -> Reply {
        Reply::to(self.request(Method::GET, path)).await
    }

    pub async fn post(&self, path: &str, body: &Value) -> Reply {
        Reply::to(self.request(Method::POST, path).json(body)).await
    }

    /// Gives the job's id.
    pub async fn submit(&self, job: &Value) -> String {
        self.post("/v1/jobs", job).await.json(202)["id"].as_str().unwrap().into()
    }

    pub async fn job(&self, id: &str) -> Value {
        self.get(&format!("/v1/jobs/{id}")).await.json(200)
    }

    pub async fn cancel(&self, id: &str) -> Value {
        Reply::to(self.request(Method::POST, &format!("/v1/jobs/{id}/cancel"))).await.json(200)
    }

    pub async fn resume(&self, id: &str, changes: &Value) -> Reply {
        self.post(&format!("/v1/jobs/{id}/resume"), changes).await
    }

    /// Waits until the job meets the condition, and fails at once if it ends without doing so.
    pub async fn job_when(&self, id: &str, condition: impl Fn(&Value) -> bool) -> Value {
        eventually("the job", async || {
            let job = self.job(id).await;
            assert!(condition(&job) || !has_ended(&job), "the job ended otherwise: {job:#}");
            condition(&job).then_some(job)
        })
        .await
    }

    pub async fn ended(&self, id: &str) -> Value {
        self.job_when(id, has_ended).await
    }

    pub async fn succeeded(&self, id: &str) -> Value {
        self.job_when(id, |job| job["state"] == "succeeded").await
    }

    /// Waits for the job to succeed, and gives its surrogate's path: `/v1/surrogates/{id}`.
    pub async fn surrogate_path(&self, id: &str) -> String {
        format!("/v1/surrogates/{}", self.succeeded(id).await["surrogate_id"].as_str().unwrap())
    }

    /// Waits for the job to succeed, and gives its surrogate.
    pub async fn surrogate(&self, id: &str) -> Value {
        self.get(&self.surrogate_path(id).await).await.json(200)
    }

    pub async fn samples_csv(&self, id: &str) -> String {
        let request = self.request(Method::GET, &format!("/v1/jobs/{id}/samples"));
        let reply = Reply::to(request.header("Accept", "text/csv")).await;
        assert_eq!(reply.status, 200, "{}", reply.text);
        reply.text
    }
}

fn has_ended(job: &Value) -> bool {
    job["state"] != "queued" && job["state"] != "running"
}
