//! Turns arguments into a request, or refuses them. Every argument is sent exactly once or the call is refused.

use std::time::Duration;

use procura_domain::{Arguments, HttpMethod, HttpOperation, Piece, Upstream, web_url};
use reqwest::Method;
use reqwest::header::{CONTENT_TYPE, HeaderMap, HeaderName, HeaderValue};
use serde_json::Value;
use url::{Url, form_urlencoded};

use super::{fields, path};

const MAX_URL_BYTES: usize = 8192;
const MAX_HEADER_BYTES: usize = 4096;
const MAX_BODY_BYTES: usize = 1 << 20;

/// Why these arguments cannot be sent to this upstream.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Unfit(String);

impl Unfit {
    pub(super) fn new(problem: impl ToString) -> Self {
        Self(problem.to_string())
    }

    pub(super) fn argument(name: &str, problem: &str) -> Self {
        Self(format!("the argument {:?} {problem}", name.chars().take(100).collect::<String>()))
    }
}

/// A call that is ready but for who is calling. It holds arguments, so it has no `Debug`.
#[derive(Clone)]
pub struct Prepared {
    pub(super) url: Url,
    pub(super) headers: HeaderMap,
    pub(super) call: Call,
    pub(super) timeout: Duration,
}

#[derive(Clone)]
pub(super) enum Call {
    Http { method: Method, body: Option<String> },
    Mcp { tool: String, arguments: Arguments },
}

impl Prepared {
    /// Without the credential.
    pub fn url(&self) -> &Url {
        &self.url
    }
}

pub fn prepare(upstream: &Upstream, arguments: &Arguments) -> Result<Prepared, Unfit> {
    let timeout = Duration::from_secs(upstream.timeout().0.into());
    match upstream {
        Upstream::Echo => Err(Unfit::new("the built-in echo is not called over HTTP")),
        Upstream::Http(operation) => prepare_http(operation, arguments, timeout),
        Upstream::Mcp(tool) => {
            fields::refuse_lookalikes(arguments.keys().map(String::as_str))?;
            within(json(arguments)?.len(), MAX_BODY_BYTES, "body")?;
            let call = Call::Mcp { tool: tool.tool.clone(), arguments: arguments.clone() };
            Ok(Prepared {
                url: web_url(&tool.url).map_err(Unfit::new)?,
                headers: HeaderMap::new(),
                call,
                timeout,
            })
        }
    }
}

fn prepare_http(
    operation: &HttpOperation,
    arguments: &Arguments,
    timeout: Duration,
) -> Result<Prepared, Unfit> {
    let mut url = path::fill(&operation.url, arguments)?;
    let fixed: std::collections::BTreeSet<_> = url.query_pairs().map(|(name, _)| name.into_owned()).collect();
    fields::refuse_lookalikes(fixed.iter().chain(arguments.keys()).map(String::as_str))?;

    let takes_body = matches!(operation.method, HttpMethod::Post | HttpMethod::Put | HttpMethod::Patch);
    let (mut headers, mut query, mut rest) = (HeaderMap::new(), Vec::new(), Arguments::new());
    for (name, value) in arguments {
        let is_in_path = operation.url.pieces().any(|piece| piece == Piece::Argument(name));
        if operation.query.contains(name) {
            fields::flatten(name, value, &mut query)?;
        } else if operation.headers.contains(name) {
            let (name, value) = header(name, value)?;
            headers.insert(name, value);
        } else if is_in_path || operation.body_argument.as_ref() == Some(name) {
            continue;
        } else if !takes_body {
            refuse_method_override(name)?;
            fields::flatten(name, value, &mut query)?;
        } else if operation.body_argument.is_some() {
            return Err(Unfit::argument(name, "has no place in this call"));
        } else {
            rest.insert(name.clone(), value.clone());
        }
    }
    if !query.is_empty() {
        url.query_pairs_mut().extend_pairs(query);
    }
    within(url.as_str().len(), MAX_URL_BYTES, "URL")?;

    let rest = takes_body.then_some(Value::Object(rest));
    let content = operation.body_argument.as_ref().map_or(rest.as_ref(), |name| arguments.get(name));
    let body = content.map(|content| encode_body(content, operation.form, &mut headers)).transpose()?;
    let method = operation.method.to_string().parse().map_err(Unfit::new)?;
    let body = body.or_else(|| takes_body.then(String::new));
    Ok(Prepared { url, headers, call: Call::Http { method, body }, timeout })
}

fn header(name: &str, value: &Value) -> Result<(HeaderName, HeaderValue), Unfit> {
    let header_name = name.parse().ok().filter(|_| HttpOperation::may_send_header(name));
    let header_name = header_name.ok_or_else(|| Unfit::argument(name, "cannot be sent as a header"))?;
    let text = fields::scalar(name, value)?;
    within(text.len(), MAX_HEADER_BYTES, "header")?;
    // Servers trim spaces and disagree about other bytes, so they would not read what was checked.
    let is_exact =
        !text.is_empty() && text.trim() == text && text.bytes().all(|byte| matches!(byte, b' '..=b'~'));
    let header_value = text.parse().ok().filter(|_| is_exact);
    let problem = "goes in a header, so it must be printable ASCII, not empty, with no space at either end";
    Ok((header_name, header_value.ok_or_else(|| Unfit::argument(name, problem))?))
}

fn encode_body(content: &Value, is_form: bool, headers: &mut HeaderMap) -> Result<String, Unfit> {
    content
        .as_object()
        .into_iter()
        .flat_map(Arguments::keys)
        .try_for_each(|name| refuse_method_override(name))?;
    let (media_type, body) = if is_form {
        ("application/x-www-form-urlencoded", form(content)?)
    } else {
        ("application/json", json(content)?)
    };
    within(body.len(), MAX_BODY_BYTES, "body")?;
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(media_type));
    Ok(body)
}

fn refuse_method_override(name: &str) -> Result<(), Unfit> {
    if fields::are_alike(name, "_method") {
        return Err(Unfit::argument(name, "would change the HTTP method in many frameworks"));
    }
    Ok(())
}

fn form(content: &Value) -> Result<String, Unfit> {
    let members = content
        .as_object()
        .ok_or_else(|| Unfit::new("the body is sent as a form, so it must be an object"))?;
    let mut pairs = Vec::new();
    members.iter().try_for_each(|(name, value)| fields::flatten(name, value, &mut pairs))?;
    Ok(form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish())
}

fn json(content: &impl serde::Serialize) -> Result<String, Unfit> {
    serde_json::to_string(content).map_err(Unfit::new)
}

fn within(length: usize, limit: usize, part: &str) -> Result<(), Unfit> {
    if length <= limit {
        Ok(())
    } else {
        Err(Unfit(format!("the arguments make a {part} of over {limit} bytes")))
    }
}
