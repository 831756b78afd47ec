//! Converts OpenAPI schemas to JSON Schema 2020-12 that stands alone.
//!
//! Each `$ref` target is copied once into `$defs`, so cycles survive and repetition costs nothing.

use std::collections::{HashMap, VecDeque};

use serde_json::{Map, Value, json};

use super::{Description, is_set, members, text};
use crate::import::preview::json_bytes;

const MAX_INPUT_BYTES: usize = 150 << 10;
const MAX_OUTPUT_BYTES: usize = 32 << 10;

enum Keyword {
    Schema,
    Schemas,
    NamedSchemas,
    Rule,
    Annotation,
}

fn keyword(name: &str) -> Option<Keyword> {
    Some(match name {
        "items" | "additionalProperties" | "not" | "if" | "then" | "else" | "contains" | "propertyNames" => {
            Keyword::Schema
        }
        "unevaluatedItems" | "unevaluatedProperties" => Keyword::Schema,
        "allOf" | "anyOf" | "oneOf" | "prefixItems" => Keyword::Schemas,
        "properties" | "patternProperties" | "dependentSchemas" => Keyword::NamedSchemas,
        "type" | "enum" | "const" | "required" | "dependentRequired" | "pattern" | "uniqueItems" => {
            Keyword::Rule
        }
        "minimum" | "maximum" | "exclusiveMinimum" | "exclusiveMaximum" | "multipleOf" | "$ref" => {
            Keyword::Rule
        }
        "minLength" | "maxLength" | "minItems" | "maxItems" | "minContains" | "maxContains" => Keyword::Rule,
        "minProperties" | "maxProperties" => Keyword::Rule,
        "title" | "description" | "default" | "format" | "deprecated" => Keyword::Annotation,
        _ => return None,
    })
}

/// True if the keyword can make a value invalid.
pub(super) fn is_rule(name: &str) -> bool {
    !matches!(keyword(name), None | Some(Keyword::Annotation))
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    Input,
    Output,
}

pub(super) enum Problem {
    TooLarge,
    Other(String),
}

/// Converts `schema`. If it is too large, annotations go first; then an output's farthest parts become "anything".
pub(super) fn convert(description: &Description, schema: &Value, side: Side) -> Result<Value, String> {
    let attempt = |is_brief| {
        let bytes_left = if side == Side::Input { MAX_INPUT_BYTES } else { MAX_OUTPUT_BYTES };
        let (names, pending) = Default::default();
        Converter { description, side, is_brief, bytes_left, names, pending }.bundle(schema)
    };
    match attempt(false) {
        Err(Problem::TooLarge) => attempt(true),
        converted => converted,
    }
    .map_err(|problem| match problem {
        Problem::TooLarge => "its schema is too large".to_owned(),
        Problem::Other(reason) => reason,
    })
}

struct Converter<'a> {
    description: &'a Description,
    side: Side,
    is_brief: bool,
    bytes_left: usize,
    /// The name in `$defs` of each reference met so far.
    names: HashMap<&'a str, String>,
    pending: VecDeque<(String, &'a Value)>,
}

impl<'a> Converter<'a> {
    fn bundle(mut self, schema: &'a Value) -> Result<Value, Problem> {
        let Value::Object(mut root) = self.convert(schema)? else { return Ok(json!({})) };
        let mut definitions = Map::new();
        while let Some((name, target)) = self.pending.pop_front() {
            let definition = match self.convert(target) {
                Err(Problem::TooLarge) if self.may_cut() => json!({}),
                converted => converted?,
            };
            definitions.insert(name, definition);
        }
        if !definitions.is_empty() {
            root.insert("$defs".to_owned(), definitions.into());
        }
        Ok(root.into())
    }

    fn may_cut(&self) -> bool {
        self.is_brief && self.side == Side::Output
    }

    fn spend(&mut self, bytes: usize) -> Result<(), Problem> {
        self.bytes_left = self.bytes_left.saturating_sub(bytes);
        if self.bytes_left == 0 { Err(Problem::TooLarge) } else { Ok(()) }
    }

    fn convert(&mut self, schema: &'a Value) -> Result<Value, Problem> {
        self.spend(3)?;
        if !schema.is_object() {
            return Ok(schema.as_bool().map_or_else(|| json!({}), Value::Bool));
        }
        let hides_siblings = self.description.is_3_0 && text(schema, "$ref").is_some();
        let mut converted = Map::new();
        for (name, value) in members(Some(schema)) {
            let value = match (keyword(name), value) {
                (_, Value::String(reference)) if name == "$ref" => self.refer(reference)?,
                // Slips that validators of 3.0 files let through.
                (_, Value::Bool(_)) if name == "required" => continue,
                (_, Value::Null) if !matches!(name.as_str(), "const" | "default") => continue,
                (Some(Keyword::Annotation), _) if !self.is_brief => self.copy(value)?,
                (None | Some(Keyword::Annotation), _) => continue,
                _ if hides_siblings => continue,
                (Some(Keyword::Schema), _) => self.convert(value)?,
                (Some(Keyword::Schemas), Value::Array(parts)) => {
                    parts.iter().map(|part| self.convert(part)).collect::<Result<_, _>>()?
                }
                (Some(Keyword::NamedSchemas), Value::Object(parts)) => self.convert_named(parts)?,
                _ => self.copy(value)?,
            };
            self.spend(name.len() + 4)?;
            // Alternatives that were cut would all match, which `oneOf` forbids.
            let name = if name == "oneOf" && self.may_cut() { "anyOf" } else { name };
            converted.insert(name.to_owned(), value);
        }
        if let Some(Value::Array(required)) = converted.get_mut("required") {
            let property = |name: &Value| schema.get("properties")?.get(name.as_str()?);
            let mut seen = std::collections::HashSet::new();
            required.retain(|name| {
                seen.insert(name.to_string())
                    && !property(name).is_some_and(|property| self.side.omits(self.description, property))
            });
        }
        convert_bounds(&mut converted);
        Ok(if is_set(schema, "nullable") { or_null(converted) } else { converted.into() })
    }

    fn convert_named(&mut self, parts: &'a Map<String, Value>) -> Result<Value, Problem> {
        let convert = |(name, part): (&String, &'a Value)| {
            self.spend(name.len() + 4)?;
            Ok((name.clone(), self.convert(part)?))
        };
        parts.iter().map(convert).collect()
    }

    fn copy(&mut self, value: &Value) -> Result<Value, Problem> {
        self.spend(json_bytes(value)).map(|()| value.clone())
    }

    fn refer(&mut self, reference: &'a str) -> Result<Value, Problem> {
        let name = match self.names.get(reference) {
            Some(name) => name.clone(),
            None => self.define(reference)?,
        };
        self.copy(&format!("#/$defs/{name}").into())
    }

    fn define(&mut self, reference: &'a str) -> Result<String, Problem> {
        let target = self.description.target(reference).map_err(Problem::Other)?;
        self.description.resolve(target).map_err(Problem::Other)?;
        let is_plain = |name: &&str| name.bytes().all(|b| b.is_ascii_alphanumeric() || b"_-.".contains(&b));
        let plain = reference.strip_prefix("#/components/schemas/").filter(is_plain);
        // No plain name has a colon, so the two kinds cannot meet.
        let name = plain.map_or_else(|| format!("ref:{}", self.names.len()), str::to_owned);
        self.spend(name.len() + 6)?;
        self.names.insert(reference, name.clone());
        self.pending.push_back((name.clone(), target));
        Ok(name)
    }
}

impl Side {
    /// True for a property that travels only the other way.
    pub fn omits(self, description: &Description, property: &Value) -> bool {
        let flag = if self == Self::Input { "readOnly" } else { "writeOnly" };
        is_set(property, flag) || description.resolve(property).is_ok_and(|target| is_set(target, flag))
    }
}

/// In 3.0 `exclusiveMinimum` is a flag on `minimum`; now it is the bound itself.
fn convert_bounds(schema: &mut Map<String, Value>) {
    for (exclusive, inclusive) in [("exclusiveMinimum", "minimum"), ("exclusiveMaximum", "maximum")] {
        if let Some(is_exclusive) = schema.get(exclusive).and_then(Value::as_bool) {
            schema.remove(exclusive);
            if is_exclusive && let Some(bound) = schema.remove(inclusive) {
                schema.insert(exclusive.to_owned(), bound);
            }
        }
    }
}

fn or_null(mut schema: Map<String, Value>) -> Value {
    if ["$ref", "allOf", "anyOf", "oneOf", "const"].iter().any(|keyword| schema.contains_key(*keyword)) {
        return json!({"anyOf": [schema, {"type": "null"}]});
    }
    if let Some(kind) = schema.get_mut("type").filter(|kind| kind.is_string() && *kind != "null") {
        *kind = json!([kind, "null"]);
    }
    if let Some(Value::Array(choices)) = schema.get_mut("enum")
        && !choices.contains(&Value::Null)
    {
        choices.push(Value::Null);
    }
    schema.into()
}
