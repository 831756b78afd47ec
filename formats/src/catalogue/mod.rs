//! The catalogue of events, as an AsyncAPI 3 document.

mod schemas;

use std::collections::BTreeMap;

use procura_domain::{EventFormat, REVOCATIONS};
use serde_json::{Value, json};

use self::schemas::{Schemas, reference};
use crate::cloud_event::TYPE_PREFIX;
use crate::meanings::meaning;
use crate::{CHECKPOINT_TYPE, caep, media_type, ocsf};

pub fn asyncapi() -> Value {
    let Schemas { events, mut shared } = Schemas::derive();
    let mut messages: BTreeMap<_, _> = events.keys().map(|name| (name.clone(), message(name))).collect();
    messages.insert(CHECKPOINT_TYPE.to_owned(), checkpoint_message());
    let references: BTreeMap<_, _> = messages
        .keys()
        .map(|name| (name.clone(), json!({ "$ref": format!("#/components/messages/{name}") })))
        .collect();
    shared.extend(events);
    json!({
        "asyncapi": "3.0.0",
        "info": {
            "title": "Procura events",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "Every event is delivered at least once, in log order. \
                            Webhooks, Splunk and the feed carry the same messages as the bus.",
        },
        "defaultContentType": media_type(EventFormat::CloudEvents),
        "channels": {
            "bus": {
                "address": "{tenant}.{type}",
                "parameters": {
                    "tenant": { "description": "The tenant's slug; `_instance` for accounts and sign-ins." },
                    "type": { "description": "The event type." },
                },
                "messages": references,
                "bindings": {
                    "amqp": {
                        "is": "routingKey",
                        "exchange": { "name": "procura.events", "type": "topic", "durable": true },
                    },
                },
            },
        },
        "operations": {
            "publish": {
                "action": "send",
                "channel": { "$ref": "#/channels/bus" },
                "bindings": { "amqp": { "deliveryMode": 2, "mandatory": true } },
            },
        },
        "components": { "messages": messages, "schemas": shared },
    })
}

fn checkpoint_message() -> Value {
    json!({
        "name": format!("{TYPE_PREFIX}{CHECKPOINT_TYPE}"),
        "summary": "A signed checkpoint of the tenant's log. It is no event of the log, and goes only to the bus.",
        "payload": reference("CheckpointEvent"),
    })
}

fn message(event_type: &str) -> Value {
    let name = [TYPE_PREFIX, event_type].concat();
    let own = json!({
        "type": "object",
        "properties": {
            "type": { "const": name },
            "data": { "type": "object", "properties": { "data": reference(event_type) } },
        },
    });
    let mut message = BTreeMap::from([
        ("name", json!(name)),
        ("payload", json!({ "allOf": [reference("CloudEvent"), own] })),
    ]);
    if let Some(meaning) = meaning(event_type) {
        let (class, activity_id, _) = meaning.activity.identity();
        let ocsf = json!({
            "version": ocsf::VERSION,
            "class_uid": class as u32,
            "activity_id": activity_id,
            "severity_id": meaning.severity as u8,
        });
        message.extend([("summary", json!(meaning.summary)), ("x-ocsf", ocsf)]);
    }
    message.extend(REVOCATIONS.contains(&event_type).then(|| ("x-caep", json!(caep::SESSION_REVOKED))));
    json!(message)
}
