//! No request, however malformed, gets a 500, a dropped connection or no answer.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use procura_api::declared_routes;
use reqwest::Method;

use super::sealed_server;
use crate::support::*;

const REQUESTS_A_ROUTE: usize = 12;
const FIELDS: &str = "grant_type=refresh_token&client_id=hst_1&token=a.b.c&refresh_token=procura_ref_default_a&scope=openid\
                      &code=a&assertion=a.b.c&limit=5&cursor=3&from=2026-03-03&as_of=2026-03-03&name=echo&agent_id=agt_1";

#[tokio::test]
async fn mangled_paths_queries_bodies_and_credentials_are_answered() {
    let ((server, mut admin), mut mangler) = (sealed_server().await, Mangler::new());
    let agent = server.autonomous(json!(["echo"])).await;
    let body = json!({ "name": "a", "capability": "echo", "arguments": { "message": "a" }, "capabilities": ["echo"], "type": "anonymous" });
    let encode = |text: String| BASE64_URL_SAFE_NO_PAD.encode(text);

    for route in declared_routes()
        .iter()
        .filter(|route| !route.path.starts_with("/t/") && !route.path.contains("stream"))
    {
        if admin.get("/v1/me").await.status == 401 {
            admin = admin.sign_in_again().await;
        }
        // These would end the test's own access, or never end.
        if route.path.ends_with("/stop")
            || route.path.ends_with("/events") && route.method == Some(Method::GET)
        {
            continue;
        }
        for round in 0..REQUESTS_A_ROUTE {
            let fill = |segment: &str| match segment {
                "{tenant}" => "default".to_owned(),
                _ if segment.starts_with('{') => {
                    url::form_urlencoded::byte_serialize(mangler.mangle("agt_1").as_bytes()).collect()
                }
                _ => segment.to_owned(),
            };
            let path = route.path.split('/').map(fill).collect::<Vec<_>>().join("/");
            let signed = agent.execute_token(json!({}));
            let [header, claims] = [0, 1].map(|part| jwt_part(&json!(signed), part).to_string());
            let credential = match round % 4 {
                0 => [encode(mangler.mangle(&header)), encode(claims), "AAAA".to_owned()].join("."),
                1 => [encode(header), encode(mangler.mangle(&claims)), "AAAA".to_owned()].join("."),
                _ if route.access == procura_api::Access::AgentSide => signed,
                _ => admin.token.clone().unwrap(),
            };
            let (kind, valid) = mangler
                .pick(&[
                    ("application/json", body.to_string()),
                    ("application/x-www-form-urlencoded", FIELDS.to_owned()),
                ])
                .clone();
            let query = if round % 3 == 0 { mangler.mangle(FIELDS) } else { String::new() };
            let (method, sent) = (route.method.clone().unwrap_or(Method::POST), mangler.mangle(&valid));
            let request = server.at_base(method.clone(), &format!("{path}?{query}")).bearer_auth(&credential);
            let asked = format!("{method} {path}?{query} with {sent:?} as {credential}");
            let reply = try_send(request.header("content-type", kind).body(sent)).await;
            let reply = reply.unwrap_or_else(|error| panic!("{asked}: {error}"));
            assert!(reply.status < 500, "{asked}: {} {}", reply.status, reply.text);
        }
    }
}

#[tokio::test]
async fn schemathesis_finds_no_server_error() {
    let (server, admin) = sealed_server().await;
    let settings = server.installation.folder.path().join("schemathesis.toml");
    std::fs::write(&settings, "[parameters]\ntenant = \"default\"\n").unwrap();
    let examples = std::env::var("PROCURA_TEST_FUZZ_EXAMPLES").unwrap_or_else(|_| "8".to_owned());
    let mut command = tokio::process::Command::new(required("PROCURA_TEST_PYTHON"));
    command.args(["-m", "schemathesis.cli", "--config-file"]).arg(&settings);
    command.args([
        "run",
        &format!("{}/openapi.json", server.url),
        "--checks",
        "not_a_server_error",
        "--phases",
        "fuzzing",
    ]);
    command.args([
        "--max-examples",
        &examples,
        "--seed",
        &fuzz_seed().to_string(),
        "--max-redirects",
        "0",
        "--request-timeout",
        "60",
    ]);
    command.args(["--header", &format!("Authorization: Bearer {}", admin.token.as_ref().unwrap())]);
    // The first repeat the default tenant's routes. The rest would end the test's own access, or never end.
    command.args(["--exclude-path-regex", "^/t/|/stop$|/me/sessions|/me/password|/events$|/stream$"]);
    let run = finish(command.current_dir(server.installation.folder.path()).env("NO_PROXY", "*")).await;
    assert!(run.code == Some(0) && run.out.contains("passed"), "{}\n{}", run.out, run.err);
    admin.get("/v1/me").await.ok();
}

#[tokio::test]
async fn mangled_client_credentials_proofs_and_forwarding_headers_are_answered() {
    let config = format!("trusted_proxies = [\"127.0.0.0/8\"]\n{BANK}\n[outbound]\nlisted_only = true\n");
    let server = TestServer::start(&config, AUTHENTICATED).await;
    let (client, key) = (server.service_client().await, Key::new());
    let asking = |nonce: Value| {
        let request = client.request("/oauth/token", json!({ "grant_type": "client_credentials" }));
        request.header("dpop", server.dpop(&key, "/oauth/token", json!({ "nonce": nonce })))
    };
    let nonce = json!(send(asking(Value::Null)).await.header("dpop-nonce"));
    let trace = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01";
    fuzz_requests(|| {
        asking(nonce.clone())
            .header("x-forwarded-for", "[2001:db8::1]:443, 127.0.0.9")
            .header("traceparent", trace)
    })
    .await;
}
