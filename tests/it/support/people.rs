//! Signed-in people, for a server in authenticated mode.

use procura_commands::people::accounts;
use procura_domain::{Protocol, TenantId};
use procura_store::Origin;
use serde_json::json;

use super::{Api, TestServer, text, unique};

pub const PASSWORD: &str = "correct horse battery";
pub const AUTHENTICATED: &[&str] = &["--mode", "authenticated"];

#[derive(Clone)]
pub struct Person {
    /// A client with their session.
    pub api: Api,
    pub id: String,
    pub email: String,
    pub recovery_key: String,
}

impl std::ops::Deref for Person {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.api
    }
}

impl TestServer {
    pub async fn bootstrap_token(&self) -> String {
        let (origin, issue) =
            (Origin::system(Protocol::Shell), async |unit| accounts::issue_bootstrap_link(&unit).await);
        self.store().transact(&TenantId::instance(), &origin, issue).await.unwrap().reveal().to_owned()
    }

    /// An instance admin, who owns the default tenant.
    pub async fn admin(&self) -> Person {
        let (token, email) = (self.bootstrap_token().await, format!("{}@example.com", unique("admin")));
        let body = json!({ "token": token, "email": email, "name": "Admin", "password": PASSWORD });
        Person::welcomed(self, email, self.post("/v1/bootstrap", body).await.ok()).await
    }
}

impl Api {
    /// A new user with a role in this client's tenant. The client must be an instance admin.
    pub async fn member(&self, role: &str) -> Person {
        let email = format!("{}@example.com", unique(role));
        let link =
            text(&self.post("/v1/users", json!({ "email": email, "name": role })).await.ok()["setup_link"]);
        self.post("/members", json!({ "email": email, "role": role })).await.ok();
        let body = json!({ "token": link.split_once('#').unwrap().1, "password": PASSWORD });
        Person::welcomed(self, email, self.post("/v1/setup", body).await.ok()).await
    }

    /// A client with a new service token.
    pub async fn service(&self, role: &str) -> Api {
        self.with_token(&text(
            &self.post("/keys", json!({ "name": "service", "role": role })).await.ok()["token"],
        ))
    }
}

impl Person {
    async fn welcomed(api: &Api, email: String, session: serde_json::Value) -> Self {
        let api = api.with_token(&text(&session["token"]));
        Self {
            id: text(&api.get("/v1/me").await.ok()["id"]),
            api,
            email,
            recovery_key: text(&session["recovery_key"]),
        }
    }

    pub async fn sign_in_again(&self) -> Self {
        let session =
            self.post("/v1/sessions", json!({ "email": self.email, "password": PASSWORD })).await.ok();
        Self { api: self.with_token(&text(&session["token"])), ..self.clone() }
    }
}
