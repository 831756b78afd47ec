//! Checks arguments against capabilities' JSON Schemas.

use std::sync::Arc;

use jsonschema::Validator;
use procura_domain::{Arguments, Capability, Refusal};
use serde_json::Value;

const MAX_PROBLEM_CHARS: usize = 300;

/// Compiled schemas by the address of their capability. Each entry keeps its capability alive,
/// so no other can take that address.
#[derive(Clone)]
pub struct Schemas(moka::sync::Cache<usize, (Arc<Capability>, Arc<Validator>)>);

impl Default for Schemas {
    fn default() -> Self {
        Self(moka::sync::Cache::new(1000))
    }
}

impl Schemas {
    /// Says what is wrong with the arguments, if anything is.
    pub fn check(&self, capability: &Arc<Capability>, arguments: &Arguments) -> Result<(), String> {
        let Some(schema) = &capability.input else { return Ok(()) };
        let compiled = || compile(schema).map(|validator| (capability.clone(), Arc::new(validator)));
        let entry = self.0.try_get_with(Arc::as_ptr(capability).addr(), compiled);
        let (_, validator) = entry.map_err(|problem| format!("its schema is not valid: {problem}"))?;
        validator.validate(&Value::Object(arguments.clone())).map_err(|error| {
            let problem = format!("arguments{}: {}", error.instance_path(), error.masked_with("the value"));
            problem.chars().take(MAX_PROBLEM_CHARS).collect()
        })
    }
}

pub(crate) fn require_valid(capability: &Capability) -> Result<(), Refusal> {
    let invalid =
        |problem| Refusal::invalid(format!("capability {}: the input schema: {problem}", capability.name));
    capability.input.iter().try_for_each(|schema| compile(schema).map(drop).map_err(invalid))
}

/// References outside the schema are never fetched: the crate is built without its resolvers.
fn compile(schema: &Value) -> Result<Validator, String> {
    jsonschema::validator_for(schema).map_err(|error| error.to_string())
}
