//! An operation's parameters and body as one flat set of arguments, which is what constraints apply to.

use std::collections::BTreeSet;

use serde_json::{Map, Value, json};

use super::{Description, is_set, text};
use crate::import::preview::json_bytes;
use crate::upstream::fields::refuse_lookalikes;

/// Each argument holds a copy of its schema, and thousands can refer to the same large one.
const MAX_BYTES: usize = 4 << 20;

#[derive(Default)]
pub(super) struct Inputs {
    /// OpenAPI schemas, not yet converted.
    pub properties: Map<String, Value>,
    pub required: BTreeSet<String>,
    /// The schema of arguments that are not listed. Without one, they are refused.
    pub others: Option<Value>,
    bytes: usize,
}

impl Inputs {
    /// False if an upstream could take two of these names, old or new, for one.
    pub fn has_room_for<'a>(&'a self, names: impl IntoIterator<Item = &'a str>) -> bool {
        refuse_lookalikes(self.properties.keys().map(String::as_str).chain(names)).is_ok()
    }

    pub fn add(&mut self, name: &str, schema: Value, is_required: bool) -> Result<(), String> {
        self.bytes += json_bytes(&schema);
        if self.bytes > MAX_BYTES {
            return Err("its schema is too large".to_owned());
        }
        self.properties.insert(name.to_owned(), schema);
        self.required.extend(is_required.then(|| name.to_owned()));
        Ok(())
    }

    pub fn into_schema(self) -> Value {
        let required = Some(self.required).filter(|required| !required.is_empty());
        let others = self.others.unwrap_or(Value::Bool(false));
        json!({"type": "object", "properties": self.properties, "required": required, "additionalProperties": others})
    }
}

/// An argument's schema with its own `$ref` resolved, so that an agent sees its type at once.
pub(super) fn unfold(
    description: &Description,
    schema: &Value,
    about: Option<&str>,
) -> Result<Value, String> {
    let mut unfolded = description.resolve_schema(schema)?.clone();
    if let Some(members) = unfolded.as_object_mut() {
        members.extend(
            about.or(text(schema, "description")).map(|about| ("description".to_owned(), about.into())),
        );
        members.extend(is_set(schema, "nullable").then(|| ("nullable".to_owned(), true.into())));
    }
    Ok(unfolded)
}
