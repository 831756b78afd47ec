//! Capabilities and their answers, in MCP's shapes.

use procura_domain::{Capability, CapabilityName, DateTime, Tenant, Upstream, digest};
use rmcp::model::{CallToolResult, ContentBlock, JsonObject, Tool, ToolAnnotations};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::identity::VerifiedAgent;
use crate::web::ApiError;

/// MCP allows 128 characters and dots, but the model APIs that clients hand tools to do not.
const MAX_NAME_CHARS: usize = 64;
const DIGEST_CHARS: usize = 10;
/// Only a rewritten name holds this, so none can be another capability's own.
const REWRITTEN: &str = "--";

pub fn of(agent: &VerifiedAgent, now: DateTime) -> Vec<Tool> {
    let granted = agent.chain.usable_grants(now).map(|(_, capability)| capability);
    granted
        .filter(|capability| capability.upstream.is_some() && agent.covers(&capability.name))
        .map(describe)
        .collect()
}

/// A capability's own name is taken too.
pub fn capability_named(tenant: &Tenant, tool: &str) -> Option<CapabilityName> {
    let rewritten = || tenant.capabilities.keys().find(|name| tool_name(name) == tool).cloned();
    tool.contains(REWRITTEN).then(rewritten).flatten().or_else(|| tool.parse().ok())
}

fn describe(capability: &Capability) -> Tool {
    Tool::new(tool_name(&capability.name), capability.description.clone(), input_schema(capability))
        .with_title(capability.name.as_str())
        .with_annotations(ToolAnnotations::new().read_only(capability.read_only))
}

fn tool_name(name: &CapabilityName) -> String {
    let (name, is_plain) = (name.as_str(), |c: char| c.is_ascii_alphanumeric() || "_-".contains(c));
    if name.chars().all(is_plain) && !name.contains(REWRITTEN) {
        return name.to_owned();
    }
    let stem = name.chars().map(|c| if is_plain(c) { c } else { '_' });
    (stem.take(MAX_NAME_CHARS - REWRITTEN.len() - DIGEST_CHARS))
        .chain(REWRITTEN.chars())
        .chain(digest(name).chars().take(DIGEST_CHARS))
        .collect()
}

/// The official SDK refuses a whole list over one schema that has no `type`, or a property whose schema is a boolean.
fn input_schema(capability: &Capability) -> JsonObject {
    let mut schema = capability.input.as_ref().and_then(Value::as_object).cloned().unwrap_or_default();
    schema.insert("type".to_owned(), "object".into());
    for (_, property) in schema.get_mut("properties").and_then(Value::as_object_mut).into_iter().flatten() {
        if let Some(admits_anything) = property.as_bool() {
            *property = if admits_anything { json!({}) } else { json!({ "not": {} }) };
        }
    }
    schema
}

/// How the gateway holds the answer of an upstream MCP tool that gave no structured content.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Blocks {
    content: Vec<ContentBlock>,
}

pub fn result(capability: &Capability, data: Value) -> CallToolResult {
    if matches!(capability.upstream, Some(Upstream::Mcp { .. }))
        && let Ok(Blocks { content }) = Blocks::deserialize(&data)
    {
        return CallToolResult::success(content);
    }
    match data {
        Value::Object(_) => CallToolResult::structured(data),
        Value::String(text) => CallToolResult::success(vec![ContentBlock::text(text)]),
        other => CallToolResult::success(vec![ContentBlock::text(other.to_string())]),
    }
}

/// The gateway's own error, so that a model reads the message and a program the code.
pub fn failure(error: &ApiError) -> CallToolResult {
    CallToolResult::structured_error(json!(error))
}
