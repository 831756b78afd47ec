//! Executes a capability, whether it answers at once, with a job to poll or with a stream.

use std::time::Duration;

use futures_util::TryStreamExt;
use futures_util::stream::BoxStream;
use http::header::CONTENT_TYPE;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tokio::time::Instant;

use super::stream::{StreamEvent, events};
use super::{Client, Request, Server, is_gone};
use crate::net::{Call, MAX_REPLY_BYTES, Reply, headers, shown};
use crate::store::HostRecord;
use crate::tokens::Signer;
use crate::wire::Endpoint;
use crate::{AgentId, Arguments, Capability, Error, Refusal, Result};

const EXECUTE_TIMEOUT: Duration = Duration::from_secs(120);
const MIN_POLL_PAUSE: Duration = Duration::from_millis(250);
const MAX_POLL_BACKOFF: Duration = Duration::from_secs(16);

pub enum Execution {
    /// The result, whether it came at once or after polling.
    Done(Value),
    /// Ends after [`StreamEvent::Done`] or an error. Dropping it closes the connection.
    Stream(BoxStream<'static, Result<StreamEvent>>),
}

impl Execution {
    /// The result; for a stream, `{"chunks": [...], "result": ...}` once it has ended.
    pub async fn into_value(self) -> Result<Value> {
        let mut stream = match self {
            Self::Done(result) => return Ok(result),
            Self::Stream(stream) => stream,
        };
        let (mut chunks, mut bytes, mut result) = (Vec::new(), 0, None);
        while let Some(event) = stream.try_next().await? {
            match event {
                StreamEvent::Chunk(chunk) => {
                    bytes += chunk.to_string().len();
                    chunks.push(chunk);
                }
                StreamEvent::Done(last) => result = last,
            }
            if bytes > MAX_REPLY_BYTES {
                return Err(Error::BadReply(format!("the stream holds more than {MAX_REPLY_BYTES} bytes")));
            }
        }
        Ok(json!({ "chunks": chunks, "result": result }))
    }
}

#[derive(Serialize)]
struct ExecuteBody<'a> {
    capability: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    arguments: Option<Arguments>,
}

#[derive(Deserialize)]
struct ExecuteReply {
    status: Option<JobStatus>,
    status_url: Option<String>,
    retry_after: Option<u64>,
    #[serde(default, deserialize_with = "even_if_null")]
    data: Option<Value>,
    #[serde(default)]
    result: Value,
    #[serde(default)]
    error: Value,
}

fn even_if_null<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<Value>, D::Error> {
    Value::deserialize(deserializer).map(Some)
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum JobStatus {
    Pending,
    Completed,
    Failed,
}

enum Progress {
    Done(Value),
    Pending { status_url: Option<String>, retry_after: Option<Duration> },
}

impl Client {
    /// The call is sent once. Only a `rate_limited` refusal is tried again.
    pub async fn execute_capability(
        &self,
        agent_id: &AgentId,
        capability: &str,
        arguments: Option<Arguments>,
    ) -> Result<Execution> {
        let server = self.server_of(agent_id).await?;
        let signer = self.agent_signer(&server, agent_id).await?;
        let location = match self.describe(&server, &signer, capability).await {
            Ok(described) => described.location,
            Err(error) if error.is_transient() => return Err(error),
            // The default location gives the refusal that counts, and records it.
            Err(_) => None,
        };
        let location = location.unwrap_or_else(|| server.document.default_location());
        let scoped = signer.clone().audience(&location).restricted_to(Some(vec![capability.into()]));
        let body = json!(ExecuteBody { capability, arguments });
        let call = Call {
            accept: "application/json, text/event-stream",
            timeout: EXECUTE_TIMEOUT,
            ..Call::new(server.reach.check(&location)?, server.reach, Some(&scoped), Some(&body))
        };
        let reply = match self.net.send(&call).await {
            Ok(reply) => reply,
            Err(error) => return Err(self.learn_from(&server, &signer, capability, error).await),
        };
        if reply
            .headers()
            .get(CONTENT_TYPE)
            .is_some_and(|kind| kind.as_bytes().starts_with(b"text/event-stream"))
        {
            return Ok(Execution::Stream(events(reply.response)));
        }
        match progress(reply).await? {
            Progress::Done(result) => Ok(Execution::Done(result)),
            Progress::Pending { status_url: None, .. } => {
                Err(Error::BadReply("the job has no status_url".into()))
            }
            Progress::Pending { status_url: Some(url), retry_after } => {
                let signer = signer.restricted_to(Some(vec![capability.into()]));
                self.poll(&server, &signer, &url, retry_after).await.map(Execution::Done)
            }
        }
    }

    async fn describe(&self, server: &Server, signer: &Signer, name: &str) -> Result<Capability> {
        self.cached(server, Request::get(Endpoint::Describe, Some(signer), &[("name", name)])).await
    }

    async fn poll(
        &self,
        server: &Server,
        signer: &Signer,
        url: &str,
        mut asked_pause: Option<Duration>,
    ) -> Result<Value> {
        let call = Call::new(server.own_url(url)?, server.reach, Some(signer), None);
        let started = Instant::now();
        let mut backoff = Duration::from_secs(1);
        loop {
            let pause = asked_pause.map_or(backoff, |pause| pause.max(MIN_POLL_PAUSE));
            if pause > self.config.job_timeout.saturating_sub(started.elapsed()) {
                return Err(Error::JobTimeout(shown(&call.url).into()));
            }
            tokio::time::sleep(pause).await;
            backoff = MAX_POLL_BACKOFF.min(backoff * 2);
            asked_pause = match async { progress(self.net.send(&call).await?).await }.await {
                Ok(Progress::Done(result)) => return Ok(result),
                Ok(Progress::Pending { retry_after, .. }) => retry_after,
                Err(error) if error.is_transient() => error.retry_after(),
                Err(error) => return Err(error),
            };
        }
    }

    /// Drops whatever a refusal shows to be stale, and adds what the agent needs to correct its call.
    async fn learn_from(&self, server: &Server, signer: &Signer, capability: &str, error: Error) -> Error {
        match error.code() {
            "invalid_request" => {
                self.capabilities.clear();
                match self.describe(server, signer, capability).await {
                    Ok(Capability { input: Some(schema), .. }) => error.with_detail("input_schema", schema),
                    _ => error,
                }
            }
            "invalid_jwt" => {
                let forgotten =
                    self.store.update(server.issuer(), |host: &mut HostRecord| host.agent_iss = None);
                forgotten.err().unwrap_or(error)
            }
            _ if is_gone(&error) => {
                self.capabilities.clear();
                // Whether or not this succeeds, the caller needs the refusal of its own call.
                self.fetch_discovery(&server.url, server.reach).await.ok();
                error
            }
            _ => self.with_available_names(server, error).await,
        }
    }
}

async fn progress(reply: Reply) -> Result<Progress> {
    let (status, header_pause) = (reply.response.status().as_u16(), headers::retry_after(reply.headers()));
    let reply: ExecuteReply = reply.json(MAX_REPLY_BYTES).await?;
    match reply.status {
        None if status == 202 => Err(Error::BadReply("the job has no status".into())),
        None if reply.error.is_null() => {
            reply.data.map(Progress::Done).ok_or_else(|| Error::BadReply("it holds no data".into()))
        }
        None | Some(JobStatus::Failed) => Err(Refusal::from_body(status, reply.error).into()),
        Some(JobStatus::Completed) => Ok(Progress::Done(reply.result)),
        Some(JobStatus::Pending) => Ok(Progress::Pending {
            status_url: reply.status_url,
            retry_after: header_pause.or(reply.retry_after).map(Duration::from_secs),
        }),
    }
}
