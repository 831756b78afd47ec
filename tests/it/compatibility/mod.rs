//! The OpenAPI document and the event catalogue, against snapshots. Additions pass; what would break a client fails.

mod documents;
mod rules;
mod schemas;

use reqwest::Method;

use self::documents::{broken_events, broken_routes};
use crate::support::*;

const UPDATE: &str = "PROCURA_UPDATE_SNAPSHOTS";

fn path_of(name: &str) -> String {
    format!("{}/tests/fixtures/compatibility/{name}.json", env!("CARGO_MANIFEST_DIR"))
}

fn snapshot(name: &str) -> Value {
    std::fs::read_to_string(path_of(name)).unwrap().parse().unwrap()
}

/// A line for each operation and each schema, so that a diff shows which of them changed.
fn in_lines(value: &Value, levels: usize) -> String {
    let Some(fields) = value.as_object().filter(|_| levels > 0) else { return value.to_string() };
    let lines: Vec<_> = fields
        .iter()
        .map(|(name, value)| format!("{}:{}", json!(name), in_lines(value, levels - 1)))
        .collect();
    format!("{{\n{}\n}}", lines.join(",\n"))
}

fn assert_compatible(name: &str, current: &Value, broken: fn(&Value, &Value) -> Vec<String>) {
    if std::env::var_os(UPDATE).is_some() {
        std::fs::write(path_of(name), in_lines(current, 3) + "\n").unwrap();
    }
    let broken = broken(&snapshot(name), current).join("\n");
    assert!(broken.is_empty(), "{broken}\nIf none of that was ever released, run this test with {UPDATE}=1.");
}

#[tokio::test]
async fn no_route_has_changed_in_a_way_that_breaks_a_client() {
    let server = TestServer::bank().await;
    assert_compatible(
        "openapi",
        &send(server.at_base(Method::GET, "/openapi.json")).await.ok(),
        broken_routes,
    );
}

#[test]
fn no_event_has_changed_in_a_way_that_breaks_a_consumer() {
    assert_compatible("asyncapi", &procura_formats::asyncapi(), broken_events);
}

/// The OpenAPI document leaves out the routes that a protocol's own specification describes.
#[test]
fn no_route_has_gone_or_demands_other_access() {
    let describe = |route: procura_api::Declared| {
        format!("{} {} {:?}", route.method.as_ref().map_or("*", Method::as_str), route.path, route.access)
    };
    let current: Vec<_> = procura_api::declared_routes().into_iter().map(describe).collect();
    let released = include_str!("../../fixtures/compatibility/routes.txt").lines();
    let gone: Vec<_> = released.filter(|route| !current.iter().any(|known| known == route)).collect();
    assert!(gone.is_empty(), "{gone:#?}");
}
