//! DPoP and certificate-bound tokens.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use crate::support::*;

fn proof(api: &Api, key: &Key, token: &str, changes: Value) -> String {
    let url = format!("{}/capability/execute", api.issuer());
    let claims = json!({ "jti": unique("p"), "htm": "POST", "htu": url, "iat": api.clock.now().timestamp(), "ath": sha256(token) });
    key.sign(json!({ "typ": "dpop+jwt", "jwk": key.jwk() }), &merged(claims, changes))
}

#[tokio::test]
async fn a_token_bound_to_a_key_needs_a_fresh_proof_for_this_request() {
    let server = TestServer::bank().await;
    let (agent, holder) = (server.autonomous(json!(["echo"])).await, Key::new());
    let bound = || agent.execute_token(json!({ "cnf": { "jkt": holder.thumbprint() } }));
    let call = async |key: &Key, changes: Value| {
        let token = bound();
        send(agent.call(&token, "echo", json!({})).header("dpop", proof(&server, key, &token, changes))).await
    };
    call(&holder, json!({ "jti": "once" })).await.ok();
    call(&holder, json!({ "jti": "once" })).await.refused(401, "invalid_jwt");
    send(agent.call(&bound(), "echo", json!({}))).await.refused(401, "invalid_dpop_proof");
    call(&Key::new(), json!({})).await.refused(401, "invalid_dpop_proof");
    let old = server.clock.now().timestamp() - 120;
    for fault in [
        json!({ "htm": "GET" }),
        json!({ "htu": server.issuer() }),
        json!({ "ath": sha256("other") }),
        json!({ "iat": old }),
    ] {
        call(&holder, fault).await.refused(401, "invalid_dpop_proof");
    }

    server.patch("/settings", json!({ "require_proof_of_possession": true })).await.ok();
    agent.echo().await.refused(401, "invalid_jwt");
    call(&holder, json!({})).await.ok();
}

#[tokio::test]
async fn a_certificate_is_believed_only_from_a_trusted_proxy() {
    let certificate = || rcgen::generate_simple_self_signed(["agent".to_owned()]).unwrap().cert;
    let (own, other) = (certificate(), certificate());
    let escaped = |pem: String| pem.replace('\n', "%0A").replace(' ', "%20").replace('+', "%2B");
    for (proxy, status) in [("127.0.0.1", 200), ("192.0.2.1", 401)] {
        let config =
            format!("trusted_proxies = [\"{proxy}\"]\nclient_certificate_header = \"x-client-cert\"\n{BANK}");
        let server = TestServer::start(&config, AUTHENTICATED).await;
        let agent = server.autonomous(json!(["echo"])).await;
        let call = async |header: String| {
            let token = agent.execute_token(json!({ "cnf": { "x5t#S256": sha256(own.der()) } }));
            send(agent.call(&token, "echo", json!({})).header("x-client-cert", header)).await.status
        };
        assert_eq!(call(escaped(own.pem())).await, status);
        assert_eq!(call(format!(":{}:", BASE64_STANDARD.encode(own.der()))).await, status);
        assert_eq!((call(escaped(other.pem())).await, call(String::new()).await), (401, 401));
    }
}
