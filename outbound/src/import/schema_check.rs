//! Makes sure that an imported schema compiles and is cheap to apply.

use std::collections::HashMap;

use serde_json::Value;

/// How many subschemas may apply to one value. A few nested `$ref`s can name billions.
const MAX_WEIGHT: usize = 10_000;
const MAX_DEPTH: usize = 100;

/// The problem reads after "the schema".
pub(super) fn check(schema: &Value) -> Result<(), String> {
    if !(Scale { root: schema, weights: HashMap::new() }).is_light(schema) {
        return Err(format!("applies over {MAX_WEIGHT} subschemas to one value, or nests them too deeply"));
    }
    jsonschema::validator_for(schema).map(drop).map_err(|error| format!("is not valid JSON Schema: {error}"))
}

struct Scale<'a> {
    root: &'a Value,
    weights: HashMap<&'a str, usize>,
}

impl<'a> Scale<'a> {
    fn is_light(&mut self, node: &'a Value) -> bool {
        match node {
            Value::Object(members) => {
                self.weigh(node, 0) <= MAX_WEIGHT && members.values().all(|node| self.is_light(node))
            }
            Value::Array(items) => items.iter().all(|node| self.is_light(node)),
            _ => true,
        }
    }

    fn weigh(&mut self, schema: &'a Value, depth: usize) -> usize {
        if depth > MAX_DEPTH {
            return usize::MAX;
        }
        let lists =
            ["allOf", "anyOf", "oneOf"].into_iter().filter_map(|keyword| schema.get(keyword)?.as_array());
        let singles = ["not", "if", "then", "else"].into_iter().filter_map(|keyword| schema.get(keyword));
        let referred =
            schema.get("$ref").and_then(Value::as_str).map_or(0, |target| self.weigh_target(target, depth));
        let parts = lists.flatten().chain(singles).map(|part| self.weigh(part, depth + 1));
        parts.fold(referred, usize::saturating_add).saturating_add(1)
    }

    fn weigh_target(&mut self, reference: &'a str, depth: usize) -> usize {
        if let Some(known) = self.weights.get(reference) {
            return *known;
        }
        // A cycle counts once, since the validator does not go round it again.
        self.weights.insert(reference, 1);
        let target = reference.strip_prefix('#').and_then(|pointer| self.root.pointer(pointer));
        let weight = target.map_or(1, |target| self.weigh(target, depth + 1));
        self.weights.insert(reference, weight);
        weight
    }
}
