//! Which changes count as breaking.

use super::schemas::{Comparison, Flow};
use super::*;

/// Sets each field of `changes` in `value`, at any depth; a null removes it.
fn patched(value: &Value, changes: &Value) -> Value {
    let (Some(fields), Some(changes)) = (value.as_object(), changes.as_object()) else {
        return changes.clone();
    };
    let mut fields = fields.clone();
    for (name, change) in changes {
        match change {
            Value::Null => fields.remove(name),
            _ => fields.insert(name.clone(), patched(&value[name], change)),
        };
    }
    fields.into()
}

#[test]
fn a_change_to_a_schema_breaks_only_those_who_relied_on_it() {
    let variant = |tag: &str| json!({ "type": "object", "properties": { "kind": { "enum": [tag] } } });
    let old = json!({ "type": "object", "required": ["id"], "properties": {
        "id": { "type": "string" },
        "count": { "type": ["integer", "null"], "maximum": 10 },
        "status": { "type": "string", "enum": ["on", "off"] },
        "cause": { "oneOf": [variant("time"), variant("use")] },
        "children": { "type": "array", "items": { "$ref": "#" } },
    } });
    let field = |name: &str, change: Value| json!({ "properties": { name: change } });
    // Whether it breaks a request, a reply and an event.
    for (change, expected) in [
        (json!({ "description": "New words" }), [false, false, false]),
        (field("more", json!({ "type": "string" })), [false, false, false]),
        (field("status", json!({ "enum": ["off", "on", "paused"] })), [false, false, false]),
        (
            field("cause", json!({ "oneOf": [variant("new"), variant("use"), variant("time")] })),
            [false, false, false],
        ),
        (field("count", json!({ "maximum": 20 })), [false, false, false]),
        (json!({ "required": ["id", "status"] }), [true, false, true]),
        (field("count", json!({ "maximum": 5 })), [true, false, true]),
        (field("count", json!({ "type": "integer" })), [true, false, true]),
        (json!({ "additionalProperties": false }), [true, false, true]),
        (json!({ "required": [] }), [false, true, true]),
        (field("id", json!({ "type": ["string", "null"] })), [false, true, true]),
        (field("count", Value::Null), [true, true, true]),
        (field("id", json!({ "type": "integer" })), [true, true, true]),
        (field("status", json!({ "enum": ["on"] })), [true, true, true]),
        (field("cause", json!({ "oneOf": [variant("time")] })), [true, true, true]),
        (field("children", json!({ "items": { "$ref": null, "type": "string" } })), [true, true, true]),
    ] {
        let new = patched(&old, &change);
        let breaks = |flow| !Comparison::new([&old, &new], flow).breaks("it", &old, &new).is_empty();
        assert_eq!([Flow::Request, Flow::Reply, Flow::Event].map(breaks), expected, "{change}");
    }
}

#[track_caller]
fn assert_breaks(broken: &[String], words: &str) {
    assert_eq!(broken.is_empty(), words.is_empty(), "{broken:?}");
    assert!(broken.join("\n").contains(words), "expected {words:?} in {broken:?}");
}

#[test]
fn a_route_may_be_added_but_not_removed_or_made_harder_to_call() {
    let old = snapshot("openapi");
    let get = |path: &str, change: Value| json!({ "paths": { path: { "get": change } } });
    let parameter =
        |required| json!({ "parameters": [{ "name": "why", "in": "query", "required": required }] });
    for (change, words) in [
        (get("/new", json!({})), ""),
        (get("/healthz", parameter(false)), ""),
        (get("/healthz", parameter(true)), "now required"),
        (get("/healthz", Value::Null), "get /healthz: it is gone"),
        (get("/healthz", json!({ "security": [{ "bearer": [] }] })), "security"),
        (get("/v1/tenants/{tenant}/audit", json!({ "x-permission": "owner:manage" })), "x-permission"),
        (get("/v1/tenants/{tenant}/audit", json!({ "parameters": [] })), "\"agent_id\" is gone"),
        (
            json!({ "components": { "schemas": { "Worker": { "properties": { "lag": null } } } } }),
            "workers[].lag is gone",
        ),
    ] {
        assert_breaks(&broken_routes(&old, &patched(&old, &change)), words);
    }
}

#[test]
fn an_event_may_be_added_or_extended_but_not_removed_or_reshaped() {
    let old = snapshot("asyncapi");
    let allowed = |change: Value| json!({ "schemas": { "usage.allowed": change } });
    for (change, words) in [
        (json!({ "messages": { "agent.teleported": {} } }), ""),
        (allowed(json!({ "properties": { "more": { "type": "string" } } })), ""),
        (
            allowed(json!({ "properties": { "capability": null } })),
            "usage.allowed.data.data.capability is gone",
        ),
        (allowed(json!({ "required": ["more"] })), "now requires \"more\""),
        (json!({ "messages": { "agent.revoked": null } }), "agent.revoked is gone"),
        (json!({ "messages": { "usage.denied": { "x-ocsf": { "class_uid": 1 } } } }), "class_uid"),
    ] {
        assert_breaks(&broken_events(&old, &patched(&old, &json!({ "components": change }))), words);
    }
}
