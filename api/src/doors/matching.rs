//! Finds the capability for a method and a path, and the arguments that can be seen without a body.

use std::collections::BTreeSet;

use percent_encoding::percent_decode_str;
use procura_domain::{Arguments, Capability, Decimal, HttpMethod, Piece, Tenant, Upstream, UrlTemplate};
use procura_outbound::upstream::refuse_lookalikes;
use serde_json::Value;

/// The error says why the request matches nothing.
pub fn match_request<'a>(
    tenant: &'a Tenant,
    method: &str,
    uri: &str,
) -> Result<(&'a Capability, Arguments), &'static str> {
    let (path, query) = uri.split_once('?').unwrap_or((uri, ""));
    let segments = segments(path)
        .filter(|_| !uri.contains('#'))
        .ok_or("this path could be read in more than one way")?;
    let routed = tenant.capabilities.values().filter_map(|capability| {
        let route = capability.route.as_ref().filter(|route| route.method.as_str() == method)?;
        Some((&**capability, route, capture(&route.path, &segments)?))
    });
    // As in routers, a fixed segment wins over an argument, from the left.
    let looseness =
        |path: &UrlTemplate| path.as_str().split('/').map(|part| part.contains('{')).collect::<Vec<_>>();
    let best = routed.min_by_key(|(_, route, _)| looseness(&route.path));
    let (capability, route, mut seen) = best.ok_or("no capability has a route for this request")?;

    for (name, value) in url::form_urlencoded::parse(query.as_bytes()) {
        seen.push((name.into_owned(), value.into_owned()));
    }
    let names: BTreeSet<_> = seen.iter().map(|(name, _)| name.as_str()).collect();
    // Many frameworks take the method from `_method`, so that name clashes too.
    refuse_lookalikes(names.into_iter().chain(["_method"]))
        .map_err(|_| "the query has names that an API could take for others")?;
    let in_path = |name: &str| route.path.pieces().any(|piece| piece == Piece::Argument(name));
    let mut arguments = Arguments::new();
    for (name, text) in
        seen.iter().filter(|(name, _)| in_path(name) || is_read_from_query(capability, route.method, name))
    {
        if text.contains('\0') || name.contains('\0') || name.starts_with("$serde_json") {
            return Err("the query holds a character or a name that cannot be recorded");
        }
        // A repeated name becomes a list, which no constraint on one value admits.
        let value = typed(capability, name, text);
        match arguments.get_mut(name) {
            Some(Value::Array(list)) => list.push(value),
            Some(first) => *first = Value::Array(vec![first.take(), value]),
            None => drop(arguments.insert(name.clone(), value)),
        }
    }
    Ok((capability, arguments))
}

/// None for a path that the API behind the proxy might normalise into another.
fn segments(path: &str) -> Option<Vec<String>> {
    let decode = |segment| {
        let text = percent_decode_str(segment).decode_utf8().ok()?;
        let is_plain =
            !matches!(&*text, "." | "..") && !text.contains(|c: char| c.is_control() || "/\\;%".contains(c));
        is_plain.then(|| text.into_owned())
    };
    path.strip_prefix('/').filter(|_| !path.contains("//"))?.split('/').map(decode).collect()
}

fn capture(template: &UrlTemplate, segments: &[String]) -> Option<Vec<(String, String)>> {
    let parts: Vec<_> = template.as_str().split('/').skip(1).collect();
    let mut captured = Vec::new();
    for (part, segment) in parts.iter().zip(segments) {
        match part.split_once('{').and_then(|(before, rest)| Some((before, rest.split_once('}')?))) {
            Some((before, (name, after))) => {
                let value =
                    segment.strip_prefix(before)?.strip_suffix(after).filter(|value| !value.is_empty())?;
                captured.push((name.to_owned(), value.to_owned()));
            }
            None if part == segment => {}
            None => return None,
        }
    }
    (parts.len() == segments.len()).then_some(captured)
}

/// Else `?amount=1` could vouch for a body or a header that says a million.
fn is_read_from_query(capability: &Capability, method: HttpMethod, name: &str) -> bool {
    let has_no_body = matches!(method, HttpMethod::Get | HttpMethod::Head | HttpMethod::Delete);
    match &capability.upstream {
        Some(Upstream::Http(operation)) => {
            let is_elsewhere =
                operation.headers.contains(name) || operation.body_argument.as_deref() == Some(name);
            operation.query.contains(name) || (has_no_body && !is_elsewhere)
        }
        _ => has_no_body,
    }
}

/// A URL has only text; the capability's schema says what is a number or a boolean.
fn typed(capability: &Capability, name: &str, text: &str) -> Value {
    let declared =
        capability.input.as_ref().and_then(|schema| schema.get("properties")?.get(name)?.get("type"));
    let is = |kind: &str| {
        declared.is_some_and(|given| {
            given == kind || given.as_array().is_some_and(|any| any.contains(&kind.into()))
        })
    };
    let number =
        text.parse::<Decimal>().ok().and(text.parse().ok()).filter(|_| is("number") || is("integer"));
    let boolean = text.parse().ok().filter(|_| is("boolean"));
    number.map(Value::Number).or(boolean.map(Value::Bool)).unwrap_or_else(|| text.into())
}
