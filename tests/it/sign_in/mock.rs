//! A provider that signs in whoever the test says, and an API that takes its tokens.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};

use axum::extract::{Query, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::Redirect;
use axum::routing::{get, post};
use axum::{Form, Json, Router};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::*;

type Fields = HashMap<String, String>;

#[derive(Default)]
pub struct Script {
    pub url: String,
    pub person: Value,
    /// Changes to what would be a good answer.
    pub id_token: Value,
    pub token_reply: Value,
    pub discovery: Value,
    pub forger: Option<Key>,
    pub is_down: bool,
    /// The one refresh token that works.
    pub refresh_token: String,
    pub refreshes: usize,
    pub api_calls: Vec<String>,
    issued: usize,
    codes: HashMap<String, Fields>,
}

#[derive(Clone)]
pub struct Mock {
    script: Arc<Mutex<Script>>,
    key: Key,
}

impl Mock {
    pub async fn start() -> Self {
        let this = Self { script: Arc::default(), key: Key::new() };
        let router = Router::new()
            .route("/.well-known/openid-configuration", get(discovery))
            .route("/jwks", get(keys))
            .route("/authorize", get(authorize))
            .route("/token", post(token))
            .route("/userinfo", get(userinfo))
            .route("/api", get(api));
        let url = mock(router.with_state(this.clone())).await;
        let [id_token, token_reply, discovery] = [json!({}), json!({}), json!({})];
        *this.script() = Script { url, id_token, token_reply, discovery, ..Script::default() };
        this.vouch_for("subject-of-ada", "ada@example.com");
        this
    }

    pub fn script(&self) -> MutexGuard<'_, Script> {
        self.script.lock().unwrap()
    }

    pub fn url(&self) -> String {
        self.script().url.clone()
    }

    pub fn vouch_for(&self, subject: &str, email: &str) {
        self.script().person =
            json!({ "sub": subject, "email": email, "email_verified": true, "name": "Ada" });
    }

    pub fn openid(&self, keys: &str) -> String {
        let url = self.url();
        config(&url, &format!("{url}/api"), keys)
    }

    pub fn plain(&self, keys: &str) -> String {
        let url = self.url();
        self.openid(&format!(
            "authorization_endpoint = \"{url}/authorize\"\ntoken_endpoint = \"{url}/token\"\n{keys}"
        ))
    }
}

pub async fn with_openid(keys: &str) -> (Mock, TestServer) {
    let provider = Mock::start().await;
    let server = TestServer::start(&provider.openid(keys), AUTHENTICATED).await;
    (provider, server)
}

async fn discovery(State(mock): State<Mock>) -> Json<Value> {
    let url = mock.url();
    let document = json!({
        "issuer": url,
        "authorization_endpoint": format!("{url}/authorize"),
        "token_endpoint": format!("{url}/token"),
        "userinfo_endpoint": format!("{url}/userinfo"),
        "jwks_uri": format!("{url}/jwks"),
        "authorization_response_iss_parameter_supported": true,
    });
    Json(merged(document, mock.script().discovery.clone()))
}

async fn keys(State(mock): State<Mock>) -> Json<Value> {
    Json(json!({ "keys": [merged(mock.key.jwk(), json!({ "kid": "only" }))] }))
}

async fn authorize(State(mock): State<Mock>, Query(asked): Query<Fields>) -> Redirect {
    let code = unique("code");
    let answer = [("code", &code), ("state", &asked["state"]), ("iss", &mock.url())];
    let back = url::Url::parse_with_params(&asked["redirect_uri"], answer).unwrap();
    mock.script().codes.insert(code, asked);
    Redirect::to(back.as_str())
}

async fn token(
    State(mock): State<Mock>,
    headers: HeaderMap,
    Form(form): Form<Fields>,
) -> (StatusCode, Json<Value>) {
    let mut script = mock.script();
    let refuse = |status, error| (status, Json(json!({ "error": error, "error_description": SECRET })));
    let basic = format!("Basic {}", BASE64_STANDARD.encode("procura:hush%2Bhush%3A100%25"));
    if authorization(&headers) != basic && form.get("client_secret").is_none_or(|secret| secret != SECRET) {
        return refuse(StatusCode::UNAUTHORIZED, "invalid_client");
    }
    if script.is_down {
        return refuse(StatusCode::SERVICE_UNAVAILABLE, SECRET);
    }
    let asked = form.get("code").and_then(|code| script.codes.remove(code)).filter(|asked| {
        asked["code_challenge"] == sha256(&form["code_verifier"])
            && asked["redirect_uri"] == form["redirect_uri"]
    });
    script.refreshes += usize::from(form["grant_type"] == "refresh_token");
    if asked.is_none() && form.get("refresh_token") != Some(&script.refresh_token) {
        return refuse(StatusCode::BAD_REQUEST, "invalid_grant");
    }
    script.issued += 1;
    script.refresh_token = format!("refresh-token-{}", script.issued);
    let (now, nonce) = (chrono::Utc::now().timestamp(), asked.and_then(|mut asked| asked.remove("nonce")));
    let claims = json!({ "iss": script.url, "aud": "procura", "iat": now, "auth_time": now, "exp": now + 3600, "nonce": nonce });
    let claims = merged(merged(claims, script.person.clone()), script.id_token.clone());
    let reply = json!({
        "access_token": format!("access-token-{}", script.issued),
        "refresh_token": script.refresh_token,
        "token_type": "Bearer",
        "expires_in": 600,
        "id_token": script.forger.as_ref().unwrap_or(&mock.key).sign(json!({ "kid": "only" }), &claims),
    });
    (StatusCode::OK, Json(merged(reply, script.token_reply.clone())))
}

async fn userinfo(State(mock): State<Mock>, headers: HeaderMap) -> Result<Json<Value>, StatusCode> {
    let script = mock.script();
    let is_known = authorization(&headers) == format!("Bearer access-token-{}", script.issued);
    is_known.then(|| Json(script.person.clone())).ok_or(StatusCode::UNAUTHORIZED)
}

async fn api(State(mock): State<Mock>, headers: HeaderMap) -> Json<Value> {
    mock.script().api_calls.push(authorization(&headers).to_owned());
    Json(json!({ "you_sent": authorization(&headers) }))
}

fn authorization(headers: &HeaderMap) -> &str {
    headers.get("authorization").map_or("", |value| value.to_str().unwrap())
}
