use percent_encoding::percent_decode_str;
use proptest::prelude::*;
use serde_json::{Value, json};

use crate::support::{exact, prepare};

fn get() -> Value {
    json!({"http": {"method": "GET", "url": "https://api.test/accounts/{id}/entries?v=2", "headers": ["X-Tag"]}})
}

fn refusal(upstream: Value, arguments: Value) -> String {
    prepare(upstream, arguments.clone()).err().unwrap_or_else(|| panic!("{arguments} was taken")).to_string()
}

#[test]
fn arguments_are_encoded_where_they_go() {
    let arguments =
        exact(r#"{"id": "a b?c#d", "min": 0.10, "q": "x&v=3", "tag": ["a", 2], "f": {"k": [{"n": true}]}}"#);
    assert_eq!(
        prepare(get(), arguments).unwrap().url().as_str(),
        "https://api.test/accounts/a%20b%3Fc%23d/entries?v=2&f%5Bk%5D%5B0%5D%5Bn%5D=true&min=0.10&q=x%26v%3D3&tag=a&tag=2"
    );
}

#[test]
fn an_argument_cannot_leave_its_segment() {
    for id in
        ["", " ", ".", "..", "../x", "a/b", "a\\b", "%2e%2e", "%252e%252e", "a%2Fb", "..;x", "a\n", "a%00"]
    {
        assert!(refusal(get(), json!({"id": id})).contains("goes in the path"), "{id:?}");
    }
    assert!(refusal(get(), json!({})).contains("\"id\" is required"));
    assert!(refusal(get(), json!({"id": ["a"]})).contains("must be a string"));
    assert!(refusal(json!("https://{id}.test/"), json!({"id": "a"})).contains("only the path"));
}

#[test]
fn an_argument_cannot_leave_its_header() {
    for tag in ["a\r\nX-Admin: 1", " a", "a\t", "é", ""] {
        assert!(refusal(get(), json!({"id": 1, "X-Tag": tag})).contains("printable ASCII"), "{tag:?}");
    }
    let reserved =
        json!({"http": {"method": "GET", "url": "https://api.test/", "headers": ["Procura-Caller"]}});
    assert!(refusal(reserved, json!({"Procura-Caller": "x"})).contains("cannot be sent as a header"));
}

#[test]
fn an_argument_cannot_pose_as_another() {
    for twin in
        ["TO_ACCOUNT", "to.account", "to_account[]", "to_account[0]", "[to_account]", "to[account", "V", "ID"]
    {
        assert!(
            refusal(get(), json!({"id": 1, "to_account": 1, twin: 2})).contains("could be taken for"),
            "{twin}"
        );
    }
    assert!(refusal(get(), json!({"id": 1, "v": 3})).contains("could be taken for"));
    assert!(refusal(json!("https://api.test/"), json!({"sum": 1, "ſum": 2})).contains("could be taken for"));
    assert!(refusal(json!("https://api.test/"), json!({"_method": "DELETE"})).contains("HTTP method"));
    assert!(refusal(get(), json!({"id": 1, "f": {"a][b": 1}})).contains("bracket"));
    assert!(prepare(get(), json!({"id": 1, "page[size]": 1, "page[number]": 2})).is_ok());
}

#[test]
fn an_argument_is_never_dropped() {
    for empty in [json!(null), json!([]), json!({})] {
        assert!(refusal(get(), json!({"id": 1, "owner": empty})).contains("leave it out"));
    }
    let whole = json!({"http": {"method": "PUT", "url": "https://api.test/", "body_argument": "body"}});
    assert!(refusal(whole, json!({"body": [], "dry_run": true})).contains("has no place"));
}

#[test]
fn sizes_are_limited() {
    assert!(refusal(get(), json!({"id": "a".repeat(8192)})).contains("URL of over 8192"));
    assert!(refusal(get(), json!({"id": 1, "X-Tag": "a".repeat(4097)})).contains("header of over 4096"));
    assert!(refusal(json!("https://api.test/"), json!({"a": "a".repeat(1 << 20)})).contains("body of over"));
}

proptest! {
    #[test]
    fn what_is_sent_decodes_to_what_was_checked(id in "[./\\\\%2eEfF;?#a é]{0,6}", q in ".*") {
        if let Ok(prepared) = prepare(get(), json!({"id": id, "q": q})) {
            let segments = prepared.url().path_segments().unwrap();
            let segments: Vec<_> = segments.map(|segment| percent_decode_str(segment).decode_utf8().unwrap()).collect();
            prop_assert_eq!(segments, ["accounts", &id, "entries"]);
            let pairs: Vec<_> = prepared.url().query_pairs().into_owned().collect();
            prop_assert_eq!(pairs, [("v".to_owned(), "2".to_owned()), ("q".to_owned(), q)]);
        }
    }
}

#[test]
fn no_query_or_body_can_override_the_method() {
    let whole = json!({"http": {"method": "POST", "url": "https://api.test/", "body_argument": "body", "form": true}});
    assert!(refusal(whole, json!({"body": {"_method": "DELETE"}})).contains("HTTP method"));
    assert!(refusal(get(), json!({"id": 1, ".METHOD": "DELETE"})).contains("HTTP method"));
}
