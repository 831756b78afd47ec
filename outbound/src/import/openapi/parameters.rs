//! Path, query and header parameters as arguments.

use std::collections::BTreeMap;

use procura_domain::{HttpOperation, Piece};
use serde_json::{Value, json};

use super::inputs::{Inputs, unfold};
use super::{Description, Operation, is_set, items, members, text};

const MAX_PARAMETERS: usize = 500;

pub(super) fn add(
    operation: &Operation<'_>,
    http: &mut HttpOperation,
    inputs: &mut Inputs,
    notes: &mut Vec<String>,
) -> Result<(), String> {
    let description = operation.description;
    let mut declared = BTreeMap::new();
    // An operation's parameter replaces its path's.
    for parameter in items(operation.item.get("parameters")).chain(items(operation.fields.get("parameters")))
    {
        let parameter = description.resolve(parameter)?;
        let key = text(parameter, "in")
            .zip(text(parameter, "name"))
            .ok_or("a parameter lacks \"name\" or \"in\"")?;
        if let (place, name) = key
            && !matches!(place, "path" | "query" | "header" | "cookie")
        {
            return Err(format!(
                "the parameter {name:?} is in {place:?}, not in path, query, header or cookie"
            ));
        }
        declared.insert(key, parameter);
    }
    if declared.len() > MAX_PARAMETERS {
        return Err(format!("it has over {MAX_PARAMETERS} parameters"));
    }

    for piece in http.url.pieces() {
        let Piece::Argument(name) = piece else { continue };
        let schema = match declared.get(&("path", name)) {
            Some(parameter) => schema(description, "path", parameter)?,
            None => Some(json!({"type": "string"})),
        };
        inputs.add(
            name,
            schema.ok_or_else(|| format!("the path parameter {name:?} has an unsupported style"))?,
            true,
        )?;
    }
    for ((place, name), parameter) in declared {
        if place == "path" || is_set_by_gateway(description, place, name) {
            continue;
        }
        let is_required = is_set(parameter, "required");
        let problem = match (place, schema(description, place, parameter)?) {
            _ if !inputs.has_room_for([name]) => "has the name of another parameter",
            ("query", Some(schema)) => {
                http.query.insert(name.to_owned());
                inputs.add(name, schema, is_required)?;
                continue;
            }
            ("header", Some(schema)) if HttpOperation::may_send_header(name) => {
                http.headers.insert(name.to_owned());
                inputs.add(name, schema, is_required)?;
                continue;
            }
            ("query" | "header", None) => "has an unsupported style",
            _ => "cannot be set by an argument",
        };
        if is_required {
            return Err(format!("the required {place} parameter {name:?} {problem}"));
        }
        notes.push(format!("left out the {place} parameter {name:?}, which {problem}"));
    }
    Ok(())
}

/// True for the headers that OpenAPI says to ignore or that every call gets, and for the place of an API key.
fn is_set_by_gateway(description: &Description, place: &str, name: &str) -> bool {
    let is_name = |other: &str| other.eq_ignore_ascii_case(name);
    let mut schemes = members(description.root.pointer("/components/securitySchemes"));
    let own_headers =
        ["accept", "authorization", "content-length", "content-type", "traceparent", "x-request-id"];
    (place == "header" && own_headers.into_iter().any(is_name))
        || schemes
            .any(|(_, scheme)| text(scheme, "in") == Some(place) && text(scheme, "name").is_some_and(is_name))
}

/// `None` if the gateway cannot write the parameter in its style.
fn schema(description: &Description, place: &str, parameter: &Value) -> Result<Option<Value>, String> {
    let about = text(parameter, "description");
    let as_text = |form: &str| {
        Some(json!({"type": "string", "description": format!("{} {form}", about.unwrap_or_default()).trim()}))
    };
    if let Some((media_type, _)) = members(parameter.get("content")).next() {
        return Ok(as_text(&format!("Written as {media_type}.")));
    }
    let schema = unfold(description, parameter.get("schema").unwrap_or(&json!({"type": "string"})), about)?;
    let is_a =
        |kind: &str| text(&schema, "type") == Some(kind) || items(schema.get("type")).any(|one| one == kind);
    let style = text(parameter, "style").unwrap_or(if place == "query" { "form" } else { "simple" });
    let is_exploded = parameter.get("explode").and_then(Value::as_bool).unwrap_or(style == "form");
    Ok(match style {
        "deepObject" => Some(schema),
        "label" | "matrix" => None,
        _ if is_a("object") => None,
        _ if !is_a("array") || (place == "query" && is_exploded) => Some(schema),
        "spaceDelimited" => as_text("Values separated by spaces."),
        "pipeDelimited" => as_text("Values separated by |."),
        _ => as_text("Values separated by commas."),
    })
}
