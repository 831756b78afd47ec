//! JSON Schemas of the events, derived from their types.

use std::collections::BTreeMap;

use cqrs_es::Aggregate;
use procura_domain::{Personal, with_aggregates};
use procura_store::Metadata;
use serde_json::{Value, json};
use utoipa::ToSchema;

use crate::CheckpointEvent;

#[derive(Default)]
pub(super) struct Schemas {
    /// By event type.
    pub events: BTreeMap<String, Value>,
    /// What those refer to, by name.
    pub shared: BTreeMap<String, Value>,
}

impl Schemas {
    pub fn derive() -> Self {
        let mut schemas = Self::default();
        macro_rules! add_events {
            ($($aggregate:ident),+) => {$(schemas.add_events::<<procura_domain::$aggregate as Aggregate>::Event>();)+};
        }
        with_aggregates!(add_events);
        schemas.add_shared::<Metadata>();
        schemas.add_shared::<Personal>();
        schemas.add_shared::<CheckpointEvent<'_>>();
        schemas.shared.insert("CloudEvent".to_owned(), cloud_event());
        schemas
    }

    fn add_events<E: ToSchema>(&mut self) {
        let schema = self.with_referents::<E>();
        for variant in schema.get("oneOf").and_then(Value::as_array).into_iter().flatten() {
            let name = variant.pointer("/properties/type/enum/0").and_then(Value::as_str);
            self.events.extend(name.map(|name| (name.to_owned(), variant.clone())));
        }
    }

    fn add_shared<T: ToSchema>(&mut self) {
        let schema = self.with_referents::<T>();
        self.shared.insert(T::name().into_owned(), schema);
    }

    fn with_referents<T: ToSchema>(&mut self) -> Value {
        let mut referents = Vec::new();
        T::schemas(&mut referents);
        self.shared.extend(referents.into_iter().map(|(name, schema)| (name, json!(schema))));
        json!(T::schema())
    }
}

pub(super) fn reference(name: &str) -> Value {
    json!({ "$ref": format!("#/components/schemas/{name}") })
}

/// Tests hold real messages against this, so it cannot drift from `CloudEvent`.
fn cloud_event() -> Value {
    let text = |description: &str| json!({ "type": "string", "description": description });
    let time = json!({ "type": "string", "format": "date-time" });
    json!({
        "type": "object",
        "additionalProperties": false,
        "required": ["specversion", "id", "source", "type", "subject", "time", "datacontenttype", "sequence", "tenant", "data"],
        "properties": {
            "specversion": { "const": "1.0" },
            "id": text("The same on every delivery."),
            "source": text("The tenant's issuer."),
            "type": text("`procura.` and the event type."),
            "subject": text("The aggregate's id."),
            "time": time,
            "datacontenttype": { "const": "application/json" },
            "sequence": text("The position, padded with zeros to 19 digits."),
            "tenant": reference("TenantId"),
            "traceparent": text("The W3C trace context of the request that caused the event."),
            "data": {
                "type": "object",
                "description": "The log's entry, and three additions: `request_id`, `agent_id` and `personal`.",
                "additionalProperties": false,
                "required": [
                    "position", "tenant", "time", "type", "version", "aggregate_type", "aggregate_id", "sequence",
                    "data", "meta", "request_id"
                ],
                "properties": {
                    "position": { "type": "integer", "description": "Its place in the log, which all tenants share." },
                    "tenant": reference("TenantId"),
                    "time": time,
                    "type": text("The event type."),
                    "version": text("Of the shape of `data`."),
                    "aggregate_type": { "type": "string" },
                    "aggregate_id": { "type": "string" },
                    "sequence": { "type": "integer", "description": "Its place among the aggregate's events." },
                    "data": { "type": "object" },
                    "meta": reference("Metadata"),
                    "request_id": text("The `X-Request-Id` of the reply."),
                    "agent_id": reference("AgentId"),
                    "personal": reference("Personal"),
                },
            },
        },
    })
}
