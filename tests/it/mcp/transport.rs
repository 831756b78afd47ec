use super::*;

#[tokio::test]
async fn it_keeps_no_session_and_answers_under_a_public_name() {
    let flags = [AUTHENTICATED, &["--public-url", "https://auth.bank.example"]].concat();
    let server = TestServer::start(BANK, &flags).await;
    let token = || async { server.autonomous(json!(["echo"])).await.token(json!({})) };
    let request = || post(&server).header("host", "auth.bank.example").body(initialize().to_string());

    let reply = send(request().bearer_auth(token().await)).await;
    assert_eq!(reply.header("mcp-session-id"), "");
    let result = reply.ok()["result"].take();
    assert_eq!(result["serverInfo"]["title"], "Example Bank");
    assert_eq!(result["capabilities"], json!({ "tools": {} }));
    assert_eq!(send(server.at_issuer(Method::GET, "/mcp").bearer_auth(token().await)).await.status, 405);
    let from_a_page = request().header("origin", "https://other.example").bearer_auth(token().await);
    assert_eq!(send(from_a_page).await.status, 200);
}

#[tokio::test]
async fn in_local_mode_another_sites_page_or_name_is_refused() {
    let server = TestServer::bank().await;
    let key = key_of(&server, &server.autonomous(json!(["echo"])).await).await;
    let request = || post(&server).bearer_auth(&key).body(initialize().to_string());
    send(request().header("origin", "https://other.example")).await.refused(403, "cross_origin_request");
    send(request().header("host", "other.example")).await.refused(403, "local_mode");
}

#[tokio::test]
async fn without_oauth_the_challenge_names_no_metadata() {
    let config = BANK.replace("[tenants.acme]", "[tenants.acme]\ndisabled_protocols = [\"oauth\"]");
    let server = TestServer::start(&config, &[]).await;
    let reply = send(post(&server.in_tenant("acme")).body(initialize().to_string())).await;
    assert_eq!((reply.status, reply.header("www-authenticate")), (401, "Bearer"));
}

#[tokio::test]
async fn the_revision_without_a_handshake_is_served_too() {
    let server = TestServer::bank().await;
    let key = key_of(&server, &server.autonomous(json!(["echo"])).await).await;
    let mut call = tool_call("echo", json!({ "a": 1 }));
    call["params"]["_meta"] = json!({
        "io.modelcontextprotocol/protocolVersion": "2026-07-28",
        "io.modelcontextprotocol/clientCapabilities": {},
        "io.modelcontextprotocol/clientInfo": { "name": "test", "version": "1" },
    });
    let request = || {
        let named = post(&server).header("mcp-method", "tools/call").header("mcp-name", "echo");
        named.header("mcp-protocol-version", "2026-07-28").body(call.to_string())
    };
    assert_eq!(
        send(request().bearer_auth(&key)).await.ok()["result"]["structuredContent"],
        json!({ "a": 1 })
    );
    send(request().bearer_auth("nonsense")).await.refused(401, "invalid_jwt");
}

#[tokio::test]
async fn a_body_is_held_to_the_gateways_limits() {
    let server = TestServer::bank().await;
    let key = key_of(&server, &server.autonomous(json!(["echo"])).await).await;
    let large = tool_call("echo", json!({ "text": "x".repeat(1 << 20) }));
    rpc(&server, &key, &large).await.refused(413, "invalid_request");
    let twice = tool_call("echo", json!({ "a": 1, "b": 2 })).to_string().replace(r#""b""#, r#""a""#);
    send(post(&server).bearer_auth(&key).body(twice)).await.refused(400, "invalid_request").saying("twice");
    assert_eq!(rpc(&server, &key, &json!([tool_call("echo", json!({}))])).await.status, 400);
    assert_eq!(server.event_types("type=usage.allowed").await.len(), 0);
}

#[tokio::test]
async fn a_tenant_can_turn_it_off() {
    let config = BANK.replace("[tenants.acme]", "[tenants.acme]\ndisabled_protocols = [\"mcp\"]");
    let server = TestServer::start(&config, &[]).await;
    let acme = server.in_tenant("acme");
    let key = key_of(&acme, &acme.autonomous(json!(["echo"])).await).await;
    rpc(&acme, &key, &tool_call("echo", json!({}))).await.refused(404, "not_found");
    send(post(&acme).body(initialize().to_string())).await.refused(404, "not_found");
    assert_eq!(send(post(&server).body(initialize().to_string())).await.status, 401);
}
