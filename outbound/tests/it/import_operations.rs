use axum::Router;
use procura_domain::Capability;
use procura_outbound::import::{Options, Preview, openapi};
use serde_json::{Value, json};

use crate::support::{Server, call};

pub const LEDGER: &str = include_str!("ledger.yaml");

pub fn ledger(name: &str) -> Capability {
    let preview = openapi(LEDGER, &Options::default()).unwrap();
    preview.capabilities.into_iter().find(|capability| capability.name.as_str() == name).unwrap()
}

pub fn import(paths: Value, schemas: Value) -> Preview {
    let servers = json!([{"url": "https://api.test"}]);
    let file =
        json!({"openapi": "3.1.0", "servers": servers, "paths": paths, "components": {"schemas": schemas}});
    openapi(&file.to_string(), &Options::default()).unwrap()
}

pub fn names(preview: &Preview) -> Vec<&str> {
    preview.capabilities.iter().map(|capability| capability.name.as_str()).collect()
}

#[test]
fn reads_are_read_only_and_nothing_states_an_approval() {
    let preview = openapi(LEDGER, &Options::default()).unwrap();
    assert_eq!(
        names(&preview),
        ["replaceAccount", "delete_accounts_id", "listTransfers", "transfers_create"]
    );
    for capability in &preview.capabilities {
        assert_eq!(
            (capability.approval, capability.read_only),
            (None, capability.name.as_str() == "listTransfers")
        );
    }
    let reason = "its body is multipart/form-data; only JSON and forms can be sent";
    assert_eq!(json!(preview.skipped), json!([{"name": "uploadStatement", "reason": reason}]));
    assert_eq!(
        preview.notes,
        [r#"listTransfers: left out the cookie parameter "theme", which cannot be set by an argument"#]
    );
}

#[test]
fn parameters_become_arguments_but_the_api_key_does_not() {
    let capability = json!(ledger("listTransfers"));
    let url = "https://eu.ledger.test/v1/accounts/{id}/transfers";
    assert_eq!(
        capability["upstream"]["http"],
        json!({"method": "GET", "url": url, "query": ["fields", "state"]})
    );
    assert_eq!(capability["route"], json!({"method": "GET", "path": "/v1/accounts/{id}/transfers"}));
    let properties = json!({
        "id": {"type": "integer"},
        "state": {"type": "array", "items": {"type": "string"}},
        "fields": {"type": "string", "description": "Values separated by commas."},
    });
    let input = json!({"type": "object", "properties": properties, "required": ["id"], "additionalProperties": false});
    assert_eq!(capability["input"], input);
}

#[test]
fn a_body_that_shares_a_name_with_a_parameter_is_one_argument() {
    let http = &json!(ledger("replaceAccount"))["upstream"]["http"];
    assert_eq!((&http["body_argument"], &http["form"]), (&json!("body"), &json!(true)));
}

#[tokio::test]
async fn an_imported_capability_calls_its_api() {
    let server = Server::start(Router::new().fallback("{}")).await;
    let options = Options {
        base_url: Some(server.at("/api")),
        credential: "ledger".parse().ok(),
        prefix: "bank".parse().ok(),
        filter: vec!["POST /accounts/*".to_owned()],
    };
    let preview = openapi(LEDGER, &options).unwrap();
    assert_eq!(names(&preview), ["bank.transfers_create"]);
    let upstream = preview.capabilities[0].upstream.as_ref().unwrap();
    assert_eq!(upstream.credential(), options.credential.as_ref());
    call(json!(upstream), json!({"id": 7, "amount": 5, "Idempotency-Key": "k"}), None).await.unwrap();
    let seen = &server.seen()[0];
    assert_eq!((&*seen.target, &*seen.body), ("/api/accounts/7/transfers", r#"{"amount":5}"#));
    assert_eq!(seen.headers["idempotency-key"], "k");
}

#[test]
fn filters_match_names_paths_methods_and_tags() {
    let only =
        |pattern: &str| openapi(LEDGER, &Options { filter: vec![pattern.to_owned()], ..Options::default() });
    for pattern in ["tag:reports", "GET", "l*Trans*s"] {
        assert_eq!(names(&only(pattern).unwrap()), ["listTransfers"]);
    }
    assert_eq!(only("/accounts/{id}").unwrap().capabilities.len(), 2);
    assert_eq!(only("list").unwrap_err().to_string(), "nothing matches --only");
}

#[test]
fn long_and_repeated_names_stay_distinct() {
    let named = |id: String| json!({"get": {"operationId": id}});
    let paths = json!({"/a": named("x".into()), "/b": named("x".into()), "/c": named("y".repeat(70)), "/d": named("y".repeat(71))});
    let preview = import(paths, json!({}));
    assert_eq!(names(&preview).into_iter().collect::<std::collections::HashSet<_>>().len(), 4);
}

#[test]
fn what_cannot_be_called_is_skipped_with_its_reason() {
    let with = |parameter: Value| json!({"get": {"parameters": [parameter]}});
    let cases = [
        (with(json!({"name": "q", "in": "Query"})), "not in path, query"),
        (json!({"options": {}}), "OPTIONS is not supported"),
        (with(json!({"name": "s", "in": "cookie", "required": true})), "required cookie parameter"),
        (with(json!({"name": "Host", "in": "header", "required": true})), "cannot be set by an argument"),
        (with(json!({"name": "id", "in": "query", "required": true})), "name of another parameter"),
        (with(json!({"name": "id", "in": "path", "style": "matrix"})), "unsupported style"),
        (with(json!({"$ref": "other.yaml#/p"})), "outside the file"),
        (with(json!({"$ref": "#/nowhere"})), "points to nothing"),
        (with(json!({"$ref": "#/paths/~1%7Bid%7D/get/parameters/0"})), "never ends"),
        (with(json!({"name": "q", "in": "query", "schema": {"type": "text"}})), "not valid JSON Schema"),
        (json!({"get": {"requestBody": {"required": true}}}), "needs a body"),
    ];
    for (item, reason) in cases {
        let preview = import(json!({"/{id}": item}), json!({}));
        assert!(
            preview.capabilities.is_empty() && preview.skipped[0].reason.contains(reason),
            "{reason}: {preview:?}"
        );
    }
}

#[test]
fn a_file_cannot_send_escapes_to_the_terminal() {
    let preview = import(
        json!({"/": {"trace": {"operationId": "a\u{1b}[2J"}, "get": {"summary": "a\u{1b}\0b"}}}),
        json!({}),
    );
    assert_eq!(preview.skipped[0].name, "a [2J");
    assert_eq!(preview.capabilities[0].description, "ab");
}

#[test]
fn batches_hold_everything_and_each_fits_a_request() {
    let large = json!({"get": {"parameters": [{"name": "q", "in": "query", "schema": {"const": "a".repeat(140_000)}}]}});
    let preview = import((0..16).map(|index| (format!("/{index}"), large.clone())).collect(), json!({}));
    let batches = preview.batches();
    assert_eq!((batches.len(), batches.concat()), (3, preview.capabilities.clone()));
    assert!(batches.iter().all(|batch| json!({"items": batch}).to_string().len() < 1 << 20));
}
