//! auth.md: agents that sign themselves up, in every dialect.

mod assertions;
mod bounds;
mod claiming;
mod discovery;
mod earlier;
mod journeys;
mod limits;
mod mail_server;
mod mailed;
mod provider;
mod revoking;

use reqwest::Method;

use self::provider::Provider;
use crate::support::*;

const CLAIM_GRANT: &str = "urn:workos:agent-auth:grant-type:claim";
const JWT_BEARER: &str = "urn:ietf:params:oauth:grant-type:jwt-bearer";
const ID_JAG: &str = "urn:ietf:params:oauth:token-type:id-jag";
const DAY: u32 = 86_400;

/// The bank, able to reach the providers that tests run on loopback.
fn config() -> String {
    format!("{BANK}\n[outbound]\nallow_networks = [\"127.0.0.1/32\"]\n")
}

async fn with_admin() -> (TestServer, Person) {
    let server = TestServer::start(&config(), AUTHENTICATED).await;
    let admin = server.admin().await;
    (server, admin)
}

async fn configure(admin: &Api, settings: Value) {
    admin.patch("/settings/auth_md", settings).await.ok();
}

async fn post(api: &Api, path: &str, body: Value) -> Reply {
    send(api.at_issuer(Method::POST, path).json(&body)).await
}

async fn post_jwt(api: &Api, path: &str, kind: &str, jwt: &str) -> Reply {
    send(api.at_issuer(Method::POST, path).header("content-type", kind).body(jwt.to_owned())).await
}

async fn fetch(api: &Api, path: &str) -> Reply {
    send(api.at_issuer(Method::GET, path)).await
}

async fn register(api: &Api, body: Value) -> Reply {
    post(api, "/agent/identity", body).await
}

async fn anonymous(api: &Api) -> Value {
    register(api, json!({ "type": "anonymous" })).await.ok()
}

async fn naming(api: &Api, email: &str) -> Value {
    register(api, json!({ "type": "service_auth", "login_hint": email })).await.ok()
}

async fn present(api: &Api, id_jag: &str) -> Reply {
    register(api, json!({ "type": "identity_assertion", "assertion_type": ID_JAG, "assertion": id_jag }))
        .await
}

async fn anonymous_key(api: &Api) -> Value {
    post(api, "/agent/auth", json!({ "type": "anonymous", "requested_credential_type": "api_key" }))
        .await
        .ok()
}

/// `holder` is any reply that has an `identity_assertion`.
async fn exchange(api: &Api, holder: &Value) -> Reply {
    send(api.form(
        "/oauth2/token",
        json!({ "grant_type": JWT_BEARER, "assertion": holder["identity_assertion"] }),
    ))
    .await
}

async fn token_of(api: &Api, holder: &Value) -> Value {
    exchange(api, holder).await.ok()["access_token"].clone()
}

async fn start_claim(api: &Api, registered: &Value, email: &str) -> Reply {
    post(api, "/agent/identity/claim", json!({ "claim_token": registered["claim_token"], "email": email }))
        .await
}

async fn poll(api: &Api, registered: &Value) -> Reply {
    send(api.form(
        "/oauth2/token",
        json!({ "grant_type": CLAIM_GRANT, "claim_token": registered["claim_token"] }),
    ))
    .await
}

fn approval_of(ceremony: &Value) -> String {
    format!("/approvals/{}", text(&ceremony["verification_uri"]).rsplit('/').next().unwrap())
}

async fn type_code(person: &Api, ceremony: &Value, code: &Value) -> Reply {
    person.post(&format!("{}/approve", approval_of(ceremony)), json!({ "code": code })).await
}

async fn confirm(person: &Api, ceremony: &Value) -> Reply {
    type_code(person, ceremony, &ceremony["user_code"]).await
}

fn other_than(code: &Value) -> Value {
    json!(if code == "000000" { "000001" } else { "000000" })
}

fn id_of(registered: &Value) -> String {
    text(&registered["registration_id"])
}

async fn events(admin: &Api, registered: &Value, kind: &str) -> Vec<Value> {
    admin.items(&format!("/audit?agent_id={}&type={kind}", id_of(registered))).await
}
