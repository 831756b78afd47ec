//! PACT, with a client written from its spec.

mod attestation;
mod clients;
mod consent;
mod delegation;
mod identifiers;
mod lifecycle;
mod limits;
mod plain;
mod registration;
mod registry;

use reqwest::Method;
use sha2::{Digest, Sha256};

use crate::support::*;

const SHOP: &str = include_str!("shop.toml");
const CIBA: &str = "urn:openid:params:grant-type:ciba";
const EXCHANGE: &str = "urn:ietf:params:oauth:grant-type:token-exchange";
const ACCESS_TOKEN: &str = "urn:ietf:params:oauth:token-type:access_token";
const ARTIFACT: &str = "urn:zentity:token-type:purchase-authorization";
const BOOTSTRAP: &str = "agent:host.register agent:session.register agent:session.revoke";
const BACKCHANNEL: &str = "/oauth/bc-authorize";
const MESSAGE: &str = "Pay for lunch";

/// An OAuth client that a person has signed in to. Its `api` is that person.
#[derive(Clone)]
struct App {
    client: OAuthClient,
    dpop: Key,
    login: Value,
}

#[derive(Clone)]
struct Installed {
    app: App,
    key: Key,
    id: String,
}

#[derive(Clone)]
struct Session {
    host: Installed,
    key: Key,
    id: String,
    registered: Value,
}

async fn shop() -> (TestServer, Session) {
    let server = TestServer::start(SHOP, &[]).await;
    let session = App::of(&server).await.install().await.session(json!([])).await;
    (server, session)
}

fn payment(kind: &str, value: &str) -> Value {
    json!({ "type": kind, "merchant": "Acme", "amount": { "value": value, "currency": "USD" } })
}

fn tip(value: &str) -> Value {
    json!({ "authorization_details": [payment("tip", value)] })
}

fn claims(tokens: &Value) -> Value {
    jwt_part(&tokens["access_token"], 1)
}

async fn get(api: &Api, path: &str) -> Reply {
    send(api.at_issuer(Method::GET, path)).await
}

/// A confidential client on a site of its own.
async fn relying_party(api: &Api, site: &str, changes: Value) -> OAuthClient {
    let usual = json!({
        "client_name": site,
        "redirect_uris": [format!("https://{site}/callback")],
        "grant_types": ["client_credentials"],
        "token_endpoint_auth_method": "client_secret_basic",
    });
    api.oauth_client(merged(usual, changes)).await
}

async fn introspect(party: &OAuthClient, tokens: &Value) -> Value {
    let own = party.own_token(json!({ "scope": "agent:introspect" })).await.ok();
    let request = party.api.form("/pact/introspect", json!({ "token": tokens["access_token"] }));
    send(request.bearer_auth(text(&own["access_token"]))).await.ok()
}

impl App {
    async fn of(api: &Api) -> Self {
        let client = api.oauth_client(json!({ "grant_types": ["authorization_code", CIBA, EXCHANGE] })).await;
        Self::signed_in(client, "openid").await
    }

    async fn signed_in(client: OAuthClient, scope: &str) -> Self {
        Self { login: client.tokens(json!({ "scope": scope })).await, client, dpop: Key::new() }
    }

    fn api(&self) -> &Api {
        &self.client.api
    }

    fn subject(&self) -> Value {
        jwt_part(&self.login["id_token"], 1)["sub"].clone()
    }

    async fn exchange(&self, tokens: &Value, changes: Value) -> Reply {
        let usual = json!({ "grant_type": EXCHANGE, "subject_token": tokens["access_token"], "subject_token_type": ACCESS_TOKEN });
        self.client.token_proving(&self.dpop, merged(usual, changes)).await
    }

    async fn bootstrap(&self, scope: &str) -> Value {
        self.exchange(&self.login, json!({ "scope": scope, "audience": self.api().issuer() })).await.ok()
    }

    fn presenting(&self, tokens: &Value, path: &str) -> reqwest::RequestBuilder {
        let token = text(&tokens["access_token"]);
        let proof = self.api().dpop(&self.dpop, path, json!({ "ath": sha256(&token) }));
        self.api()
            .at_issuer(Method::POST, path)
            .header("authorization", format!("DPoP {token}"))
            .header("dpop", proof)
    }

    async fn post(&self, path: &str, body: Value) -> Reply {
        send(self.presenting(&self.bootstrap(BOOTSTRAP).await, path).json(&body)).await
    }

    async fn try_install(&self, key: &Key) -> Reply {
        self.post("/pact/register-host", json!({ "publicKey": key.jwk().to_string(), "name": "Laptop" }))
            .await
    }

    async fn install(&self) -> Installed {
        let key = Key::new();
        Installed { id: text(&self.try_install(&key).await.ok()["hostId"]), app: self.clone(), key }
    }

    fn asking(&self, changes: Value) -> reqwest::RequestBuilder {
        let usual = json!({ "scope": "openid", "login_hint": self.subject(), "binding_message": MESSAGE });
        self.client.request(BACKCHANNEL, merged(usual, changes))
    }

    async fn poll(&self, started: &Value) -> Reply {
        self.client
            .token_proving(&self.dpop, json!({ "grant_type": CIBA, "auth_req_id": started["auth_req_id"] }))
            .await
    }

    /// The id of the approval that a request's page is of.
    async fn approval(&self, started: &Value) -> String {
        let address = format!("{}/pact/approve/{}", self.api().issuer(), text(&started["auth_req_id"]));
        let page = self.api().browse(&address).await.0;
        page.split_once("/approvals/").unwrap_or_else(|| panic!("{page} is no approval")).1.to_owned()
    }

    async fn decide(&self, started: &Value, verdict: &str) -> Reply {
        self.api().post(&format!("/approvals/{}/{verdict}", self.approval(started).await), json!({})).await
    }

    /// Does what a detail describes, at the gateway.
    async fn act(&self, tokens: &Value, detail: &Value) -> Reply {
        let call = json!({ "capability": detail["type"], "arguments": merged(detail.clone(), json!({ "type": null })) });
        send(self.presenting(tokens, "/capability/execute").json(&call)).await
    }
}

impl Installed {
    fn jwt(&self, changes: Value) -> String {
        let now = self.app.api().clock.now().timestamp();
        let usual = json!({ "iss": self.id, "sub": "agent-registration", "iat": now, "exp": now + 60, "jti": unique("jti") });
        self.key.sign(json!({ "typ": "host-attestation+jwt" }), &merged(usual, changes))
    }

    async fn try_session(&self, key: &Key, changes: Value) -> Reply {
        let display = json!({ "name": "Shopper", "model": "model-1", "runtime": "node", "version": "1.0.0" });
        let usual = json!({ "hostJwt": self.jwt(json!({})), "agentPublicKey": key.jwk().to_string(), "display": display });
        self.app.post("/pact/register", merged(usual, changes)).await
    }

    async fn session(&self, requested: Value) -> Session {
        let key = Key::new();
        let registered = self.try_session(&key, json!({ "requestedCapabilities": requested })).await.ok();
        Session { host: self.clone(), key, id: text(&registered["sessionId"]), registered }
    }

    async fn set_policies(&self, policies: Value) {
        self.app
            .api()
            .put(&format!("/hosts/{}/policies", self.id), json!({ "policies": policies }))
            .await
            .ok();
    }
}

impl std::ops::Deref for Session {
    type Target = App;

    fn deref(&self) -> &App {
        &self.host.app
    }
}

impl Session {
    fn through(&self, api: &Api) -> Self {
        let mut moved = self.clone();
        moved.host.app.client = self.client.through(api);
        moved
    }

    fn assertion(&self, message: &str, changes: Value) -> String {
        let now = self.api().clock.now().timestamp();
        let hash: String = Sha256::digest(message).iter().map(|byte| format!("{byte:02x}")).collect();
        let usual = json!({
            "iss": self.id, "jti": unique("jti"), "iat": now, "exp": now + 60,
            "host_id": self.host.id, "task_id": "task-1", "task_hash": hash,
        });
        self.key.sign(json!({ "typ": "agent-assertion+jwt" }), &merged(usual, changes))
    }

    async fn ask(&self, changes: Value) -> Value {
        send(self.asking(changes).header("agent-assertion", self.assertion(MESSAGE, json!({})))).await.ok()
    }

    /// The tokens of a request that must need nobody.
    async fn silently(&self, changes: Value) -> Value {
        self.poll(&self.ask(changes).await).await.ok()
    }

    /// Makes a request that must wait for the person.
    async fn waiting(&self, changes: Value) -> Value {
        let started = self.ask(changes).await;
        assert!(started["agent_assertion_error"].is_null(), "{started}");
        self.poll(&started).await.refused(400, "authorization_pending");
        started
    }

    async fn approved(&self, changes: Value) -> Value {
        let started = self.waiting(changes).await;
        self.decide(&started, "approve").await.ok();
        self.poll(&started).await.ok()
    }
}
