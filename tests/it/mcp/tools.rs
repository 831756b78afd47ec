use axum::Router;
use axum::http::StatusCode;
use axum::routing::post as on_post;

use super::*;

fn names(tools: &[Value]) -> Vec<String> {
    tools.iter().map(|tool| text(&tool["name"])).collect()
}

#[track_caller]
fn assert_failed(result: &Value, code: &str, words: &str) {
    assert_eq!((&result["isError"], &result["structuredContent"]["error"]), (&json!(true), &json!(code)));
    assert!(text(&result["content"][0]["text"]).contains(words), "{result}");
}

#[tokio::test]
async fn the_tools_are_the_grants_that_the_credential_covers_and_the_gateway_executes() {
    let server = TestServer::bank().await;
    let look = json!({
        "name": "look", "description": "Look", "read_only": true, "upstream": "builtin:echo",
        "input": { "properties": { "any": true } },
    });
    let elsewhere = json!({ "name": "elsewhere", "description": "Only checked here" });
    server.post("/capabilities", json!({ "items": [look, elsewhere] })).await.ok();
    let agent = server.approved(json!(["look", "elsewhere", "transfer"])).await;

    let key = key_of(&server, &agent).await;
    let tools = list(&server, &key).await;
    assert_eq!(names(&tools), ["look", "transfer"]);
    assert_eq!(tools[0]["inputSchema"], json!({ "type": "object", "properties": { "any": {} } }));
    assert_eq!(tools[0]["annotations"]["readOnlyHint"], true);
    assert_eq!(tools[1]["annotations"]["readOnlyHint"], false);
    assert_eq!(tools[1]["description"], "Move money");
    assert_eq!(tools[1]["inputSchema"]["required"], json!(["amount", "currency"]));
    assert_failed(&call(&server, &key, "elsewhere", json!({})).await, "invalid_request", "not executed here");
    assert_failed(&call(&server, &key, "echo", json!({})).await, "capability_not_granted", "");

    let narrow = text(&api_key(&server, &agent, json!({ "capabilities": ["look"] })).await["token"]);
    assert_eq!(names(&list(&server, &narrow).await), ["look"]);
    let transfer = json!({ "amount": 1, "currency": "EUR" });
    assert_failed(&call(&server, &narrow, "transfer", transfer).await, "capability_not_granted", "");
    for unknown in ["nothing", "not a name"] {
        assert_eq!(rpc(&server, &key, &tool_call(unknown, json!({}))).await.ok()["error"]["code"], -32602);
    }
}

#[tokio::test]
async fn a_call_keeps_its_digits_and_is_recorded() {
    let server = TestServer::bank().await;
    let agent = server.autonomous(json!(["echo"])).await;
    let arguments: Value =
        serde_json::from_str(r#"{"a":0.10,"b":123456789012345678901234567890,"c":[-1,1.5,null]}"#).unwrap();
    let result = call(&server, &key_of(&server, &agent).await, "echo", arguments.clone()).await;
    assert_eq!((&result["isError"], &result["structuredContent"]), (&json!(false), &arguments));
    assert_eq!(result["content"][0]["text"], arguments.to_string());

    let uses = server.items(&format!("/audit?type=usage.allowed&agent_id={}", agent.id)).await;
    assert_eq!(uses.len(), 1);
    assert_eq!((&uses[0]["protocol"], &uses[0]["data"]["door"]), (&json!("mcp"), &json!("mcp")), "{uses:?}");
}

#[tokio::test]
async fn names_that_clients_refuse_are_rewritten_and_stay_apart() {
    let server = TestServer::bank().await;
    let (first, second) = (format!("{}.1", "x".repeat(62)), format!("{}.2", "x".repeat(62)));
    let odd = ["a.b", "a:b", "a_b", "a--b", &first, &second];
    let items = odd.map(|name| json!({ "name": name, "description": "", "upstream": "builtin:echo" }));
    server.post("/capabilities", json!({ "items": items })).await.ok();
    let key = key_of(&server, &server.approved(json!(odd)).await).await;

    let tools = list(&server, &key).await;
    assert_eq!(tools.len(), odd.len());
    for name in names(&tools) {
        assert!(name.len() <= 64 && !name.contains(['.', ':']), "{name}");
        assert_eq!(call(&server, &key, &name, json!({})).await["isError"], false);
    }
    let uses = server.items("/audit?type=usage.allowed").await;
    let used: Vec<_> = uses.iter().map(|event| &event["data"]["capability"]).collect();
    assert_eq!(used, tools.iter().map(|tool| &tool["title"]).collect::<Vec<_>>());
}

#[tokio::test]
async fn a_denial_about_the_call_is_a_tool_error() {
    let server = TestServer::bank().await;
    let capped = json!({ "name": "transfer", "constraints": { "amount": { "max": 100 } } });
    let agent = server.approved(json!([capped, "ration"])).await;
    let key = key_of(&server, &agent).await;
    let too_much = call(&server, &key, "transfer", json!({ "amount": 101, "currency": "EUR" })).await;
    assert_failed(&too_much, "constraint_violated", "amount must be");
    assert_failed(
        &call(&server, &key, "transfer", json!({ "amount": 1 })).await,
        "invalid_request",
        "currency",
    );

    // The gateway and the endpoint count against one limit.
    for _ in 0..5 {
        agent.execute("ration", json!({})).await.ok();
        assert_eq!(call(&server, &key, "ration", json!({})).await["isError"], false);
    }
    assert_failed(&call(&server, &key, "ration", json!({})).await, "limit_exceeded", "10");
    assert_eq!(server.event_types("type=usage.denied").await.len(), 3);
}

#[tokio::test]
async fn an_upstreams_answer_or_failure_reaches_the_caller() {
    let server = TestServer::bank().await;
    let upstream = Router::new()
        .route("/list", on_post(async || axum::Json(json!([1, 2]))))
        .route("/fail", on_post(async || (StatusCode::UNAUTHORIZED, "the vault is shut")));
    let base = mock(upstream).await;
    let call_upstream = async |name: &str| {
        let http = json!({ "method": "POST", "url": format!("{base}/{name}") });
        let capability = json!({ "name": name, "async": true, "upstream": { "http": http } });
        let agent = holder(&server, capability, json!({})).await;
        call(&server, &key_of(&server, &agent).await, name, json!({})).await
    };
    let listed = call_upstream("list").await;
    assert_eq!((&listed["content"][0]["text"], listed.get("structuredContent")), (&json!("[1,2]"), None));
    assert_failed(&call_upstream("fail").await, "upstream_error", "the vault is shut");
    assert_eq!(server.event_types("type=usage.completed").await.len(), 2);
}
