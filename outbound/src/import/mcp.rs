use std::time::Duration;

use procura_domain::{Capability, McpTool, Upstream, web_url};
use reqwest::header::HeaderMap;
use rmcp::model::Tool;
use serde_json::Value;

use super::preview::{Collector, Draft};
use super::{ImportError, Options, Preview};
use crate::upstream::mcp::Endpoint;
use crate::{Failure, Fetcher, UpstreamSecret};

const TIMEOUT: Duration = Duration::from_secs(30);

/// Lists the tools at a streamable HTTP endpoint. `secret` is used for the listing and goes into no capability.
pub async fn mcp(
    url: &str,
    fetcher: &Fetcher,
    secret: Option<&UpstreamSecret>,
    options: &Options,
) -> Result<Preview, ImportError> {
    let not_listed =
        |failure: Failure| ImportError::new(format!("cannot list the server's tools: {}", failure.cause()));
    let listed_at = web_url(url).map_err(ImportError::new)?;
    let mut endpoint = Endpoint { fetcher, url: listed_at, headers: HeaderMap::new(), timeout: TIMEOUT };
    if let Some(secret) = secret {
        secret.validate().map_err(ImportError::new)?;
        secret.attach(&mut endpoint.url, &mut endpoint.headers).map_err(not_listed)?;
    }
    let called_at = options.base_url.as_deref().unwrap_or(url);
    let mut collector = Collector::new(options);
    for tool in endpoint.tools().await.map_err(not_listed)? {
        collector.offer(&tool.name, &tool.name, Vec::new(), || Ok(draft(&tool, called_at, options)))?;
    }
    collector.finish()
}

fn draft(tool: &Tool, url: &str, options: &Options) -> Draft {
    let upstream = McpTool {
        url: url.to_owned(),
        tool: tool.name.to_string(),
        credential: options.credential.clone(),
        timeout_seconds: None,
    };
    let capability = Capability {
        description: tool.description.as_deref().or(tool.title.as_deref()).unwrap_or(&tool.name).to_owned(),
        read_only: tool.annotations.as_ref().is_some_and(|hints| hints.read_only_hint == Some(true)),
        upstream: Some(Upstream::Mcp(upstream)),
        input: Some(Value::Object((*tool.input_schema).clone())),
        output: tool.output_schema.as_deref().cloned().map(Value::Object),
        ..Capability::default()
    };
    Draft { capability, notes: Vec::new() }
}
