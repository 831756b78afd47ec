use procura_outbound::import::Preview;
use serde_json::{Value, json};

use crate::import_operations::{import, ledger};

fn link(index: usize) -> Value {
    json!({"$ref": format!("#/components/schemas/S{index}")})
}

/// Schemas S0 to S`last`, each made by `make` from a link to the next.
fn chain(last: usize, make: impl Fn(Value) -> Value) -> Value {
    (0..=last)
        .map(|index| (format!("S{index}"), if index < last { make(link(index + 1)) } else { json!({}) }))
        .collect()
}

fn taking(schemas: Value) -> Preview {
    import(
        json!({"/": {"post": {"requestBody": {"content": {"application/json": {"schema": link(0)}}}}}}),
        schemas,
    )
}

fn giving(schemas: Value) -> Preview {
    import(
        json!({"/": {"get": {"responses": {"200": {"content": {"application/json": {"schema": link(0)}}}}}}}),
        schemas,
    )
}

#[test]
fn the_input_accepts_what_the_3_0_schema_meant() {
    let validator = jsonschema::validator_for(&ledger("transfers_create").input.unwrap()).unwrap();
    for (arguments, is_valid) in [
        (json!({"id": 1, "amount": 0.01, "speed": null}), true),
        (json!({"id": 1, "amount": 1, "reverses": {"amount": 1, "reverses": {"amount": 2}}}), true),
        (json!({"id": 1, "amount": 1, "reverses": {"amount": 1, "reverses": {"amount": 0}}}), false),
        (json!({"id": 1, "amount": 0}), false),
        (json!({"id": 1, "amount": null}), false),
        (json!({"id": 1}), false),
        (json!({"id": 1, "amount": 1, "speed": "warp"}), false),
        (json!({"id": 1, "amount": 1, "serial": "mine"}), false),
    ] {
        assert_eq!(validator.is_valid(&arguments), is_valid, "{arguments}");
    }
}

#[test]
fn the_output_still_requires_what_only_the_server_sets() {
    let output = ledger("listTransfers").output.unwrap();
    assert!(jsonschema::is_valid(&output, &json!([{"amount": 1, "serial": "t1"}])));
    assert!(!jsonschema::is_valid(&output, &json!([{"amount": 1}])));
}

#[test]
fn in_3_1_the_siblings_of_a_ref_count_and_keywords_can_be_names() {
    let properties =
        json!({"nullable": {"$ref": link(1)["$ref"], "maximum": 5}, "$ref": {"const": {"$ref": "x"}}});
    let input = taking(json!({"S0": {"properties": properties}, "S1": {"minimum": 1}}))
        .capabilities
        .remove(0)
        .input
        .unwrap();
    assert!(jsonschema::is_valid(&input, &json!({"nullable": 3, "$ref": {"$ref": "x"}})));
    assert!(
        !jsonschema::is_valid(&input, &json!({"nullable": 0}))
            && !jsonschema::is_valid(&input, &json!({"nullable": 6}))
    );
}

#[test]
fn a_schema_that_includes_itself_can_be_applied() {
    let schemas =
        json!({"S0": {"type": "object", "anyOf": [link(1)]}, "S1": {"allOf": [link(0)], "required": ["a"]}});
    let input = taking(schemas).capabilities.remove(0).input.unwrap();
    assert!(jsonschema::is_valid(&input, &json!({"body": {"a": 1}})));
    assert!(!jsonschema::is_valid(&input, &json!({"body": {}})));
}

#[test]
fn doubling_refs_stay_small_or_are_refused() {
    let nested = taking(chain(40, |next| json!({"properties": {"a": next, "b": next}})));
    assert!(json!(nested.capabilities[0]).to_string().len() < 8000);
    let in_place = taking(chain(40, |next| json!({"allOf": [next, next]})));
    assert!(in_place.skipped[0].reason.contains("over 10000 subschemas"));
}

#[test]
fn a_large_input_loses_its_prose_but_never_a_rule() {
    let wordy = taking(chain(40, |next| json!({"description": "a".repeat(9000), "properties": {"a": next}})));
    let input = wordy.capabilities[0].input.as_ref().unwrap();
    assert_eq!(input["$defs"]["S39"], json!({"properties": {"a": {"$ref": "#/$defs/S40"}}}));
    let strict =
        taking(chain(40, |next| json!({"properties": {"a": next, "b": {"const": "a".repeat(9000)}}})));
    assert_eq!(strict.skipped[0].reason, "its schema is too large");
}

#[test]
fn a_large_output_keeps_its_nearest_parts() {
    let preview =
        giving(chain(40, |next| json!({"properties": {"a": next, "b": {"const": "a".repeat(9000)}}})));
    let output = preview.capabilities[0].output.as_ref().unwrap();
    assert!(output["$defs"]["S1"]["properties"].is_object());
    assert_eq!(output["$defs"]["S3"], json!({}));
}

#[test]
fn a_broken_output_is_left_out_with_a_note() {
    let preview = giving(json!({"S0": {"type": "text"}}));
    assert_eq!(preview.capabilities[0].output, None);
    assert!(preview.notes[0].contains("left out the output schema"));
}

#[test]
fn many_refs_to_one_large_schema_cannot_fill_the_memory() {
    let properties: Value = (0..20_000).map(|index| (format!("p{index}"), link(1))).collect();
    let preview = taking(json!({"S0": {"properties": properties}, "S1": {"const": "a".repeat(100_000)}}));
    assert_eq!(preview.skipped[0].reason, "its schema is too large");
}
