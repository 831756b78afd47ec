use axum::Router;
use axum::http::HeaderMap;
use axum::routing::any;
use reqwest::Method;
use tokio::process::Command;

use super::holder;
use crate::support::*;

/// May read account 7, at most 10 rows, and pay from it at most 10.
async fn account_holder(server: &TestServer) -> Agent {
    let numbers = json!({ "properties": { "id": { "type": "integer" }, "n": { "type": "integer" } } });
    let offer = |name: &str, method: &str, path: &str| json!({ "name": name, "input": numbers, "route": { "method": method, "path": path } });
    let terms = json!({ "constraints": { "id": 7, "n": { "max": 10 } } });
    holder(server, offer("everything", "GET", "/accounts/all"), json!({})).await;
    holder(server, offer("pay", "POST", "/accounts/{id}"), json!({})).await;
    let agent = holder(server, offer("read", "GET", "/accounts/{id}"), terms.clone()).await;
    agent.request(json!([merged(terms, json!({ "name": "pay" }))])).await.ok();
    server.approve(&agent.id, json!({})).await.ok();
    agent
}

#[tokio::test]
async fn nginx_lets_through_only_what_the_grant_allows() {
    let server = TestServer::bank().await;
    let agent = account_holder(&server).await;
    let tell = async |headers: HeaderMap| {
        format!("{:?} {:?}", headers.get("procura-agent-id"), headers.get("authorization"))
    };
    let api = mock(Router::new().fallback(any(tell))).await;

    let folder = tempfile::tempdir().unwrap();
    let (root, socket) = (folder.path().display(), folder.path().join("nginx.sock"));
    let example = include_str!("../../../deploy/nginx-forward-auth.conf")
        .replace("listen 8080", &format!("listen unix:{}", socket.display()))
        .replace("http://127.0.0.1:7700", &server.url)
        .replace("http://127.0.0.1:3000", &api);
    let paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path {root};"))
        .concat();
    let config = format!(
        "daemon off; master_process off; pid {root}/pid; events {{}} http {{ access_log off; {paths}\n{example} }}"
    );
    std::fs::write(folder.path().join("nginx.conf"), config).unwrap();
    let mut nginx = Command::new("nginx");
    let _nginx = nginx
        .args(["-e", "stderr", "-c", &format!("{root}/nginx.conf")])
        .kill_on_drop(true)
        .spawn()
        .expect("nginx is installed");
    eventually("nginx", async || socket.exists().then_some(())).await;

    let http = reqwest::Client::builder().unix_socket(socket).build().unwrap();
    let through = |method, path: &str| {
        http.request(method, format!("http://api.test{path}")).header("procura-agent-id", "agt_forged")
    };
    let signed = |method, path: &str| through(method, path).bearer_auth(agent.token(json!({})));
    assert_eq!(
        send(signed(Method::GET, "/accounts/7?n=10")).await.text,
        format!("Some({:?}) None", agent.id)
    );
    assert_eq!(send(through(Method::GET, "/accounts/7?n=1")).await.status, 401);
    for (method, path) in
        [(Method::GET, "/accounts/8?n=1"), (Method::GET, "/unrouted"), (Method::POST, "/accounts/7?n=1")]
    {
        assert_eq!(send(signed(method, path)).await.status, 403, "{path}");
    }
    let spoofing = signed(Method::GET, "/accounts/8?n=1")
        .header("x-original-uri", "/accounts/7?n=1")
        .header("x-forwarded-uri", "/accounts/7?n=1");
    assert_eq!(send(spoofing).await.status, 403);
    assert_eq!(server.items("/audit?type=usage.allowed").await[0]["data"]["door"], "forward_auth");
}

#[tokio::test]
async fn a_request_that_could_mean_something_else_is_denied() {
    let server = TestServer::bank().await;
    let agent = account_holder(&server).await;
    let traefik = |uri: &str| {
        let request = server.at_issuer(Method::GET, "/forward-auth").bearer_auth(agent.token(json!({})));
        request
            .header("x-forwarded-method", "GET")
            .header("x-forwarded-uri", uri)
            .header("x-forwarded-for", "192.0.2.1")
    };
    assert_eq!(send(traefik("/accounts/7?n=1")).await.header("procura-capability"), "read");
    for (uri, code) in [
        ("/accounts/all", "capability_not_granted"),
        ("/accounts/%61ll", "capability_not_granted"),
        ("/accounts/7", "constraint_violated"),
        ("/accounts/7?n=1&n=99", "constraint_violated"),
        ("/accounts/8?id=7&n=1", "constraint_violated"),
        ("/accounts/7/../8?n=1", "capability_not_found"),
        ("/accounts/7%2F..%2F8?n=1", "capability_not_found"),
        ("/accounts/7;x=1?n=1", "capability_not_found"),
        ("/accounts/7?n=1&N=99", "capability_not_found"),
        ("/accounts/7?n=1&n[]=99", "capability_not_found"),
        ("/accounts/7?n=1&_method=DELETE", "capability_not_found"),
        ("//accounts/7?n=1", "capability_not_found"),
    ] {
        send(traefik(uri)).await.refused(403, code);
    }
    send(traefik("/accounts/8?n=1").header("x-original-uri", "/accounts/7?n=1"))
        .await
        .refused(403, "invalid_request");
    send(traefik("/accounts/7?n=1").header("x-http-method-override", "DELETE"))
        .await
        .refused(403, "invalid_request");

    let envoy = |path: &str| {
        server.at_issuer(Method::GET, &format!("/forward-auth{path}")).bearer_auth(agent.token(json!({})))
    };
    send(envoy("/accounts/7?n=1").header("host", "api.example")).await.ok();
    send(envoy("/accounts/8?n=1").header("x-original-uri", "/accounts/7?n=1"))
        .await
        .refused(403, "constraint_violated");
}

#[tokio::test]
async fn a_proxys_mangled_question_is_answered() {
    let server = TestServer::bank().await;
    let agent = account_holder(&server).await;
    let asking = || {
        let request = server.at_issuer(Method::GET, "/forward-auth").bearer_auth(agent.token(json!({})));
        request.header("x-forwarded-method", "GET").header("x-forwarded-uri", "/accounts/%37?n=1&m=a%20b")
    };
    fuzz_requests(asking).await;
}
