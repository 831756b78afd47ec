//! Access that revokes itself, for agents that sign their own JWTs, hold OAuth tokens, or hold an API key.

mod console;
mod events;
mod layers;
mod triggers;

use std::sync::Mutex;

use reqwest::Method;

use crate::support::*;

const SCOPE: &str = "bank.read bank.write";

enum Credential {
    Own(Box<Agent>),
    Tokens(OAuthClient, Mutex<Value>),
    Key(Value),
}

/// An agent that holds `echo` and `transfer`.
struct Holder {
    api: Api,
    id: String,
    credential: Credential,
}

/// One of each kind, approved by `person` with this layer.
async fn holders(person: &Api, layer: Value) -> [Holder; 3] {
    let verdict = json!({ "auto_revoke": layer });
    let agent = person.pending(json!(["echo", "transfer"])).await;
    let found =
        person.items(&format!("/approvals?code={}", text(&agent.registered["approval"]["user_code"]))).await;
    person.post(&format!("/approvals/{}/approve", text(&found[0]["id"])), verdict.clone()).await.ok();
    let client = person.oauth_client(json!({})).await;
    let authorize = async |asked| {
        let back = person.consent(&client.authorize_url(asked), verdict.clone()).await;
        client.redeem(&back["code"], json!({})).await.ok()
    };
    let tokens = authorize(json!({ "scope": SCOPE })).await;
    let key = authorize(json!({ "scope": SCOPE, "key_label": "Key" })).await;
    [
        (agent.id.clone(), Credential::Own(Box::new(agent))),
        (
            text(&jwt_part(&tokens["access_token"], 1)["agent_id"]),
            Credential::Tokens(client, Mutex::new(tokens)),
        ),
        (text(&key["agent_id"]), Credential::Key(key["access_token"].clone())),
    ]
    .map(|(id, credential)| Holder { api: person.clone(), id, credential })
}

impl Holder {
    fn token(&self) -> Value {
        match &self.credential {
            Credential::Own(agent) => json!(agent.token(json!({}))),
            Credential::Tokens(_, tokens) => tokens.lock().unwrap()["access_token"].clone(),
            Credential::Key(key) => key.clone(),
        }
    }

    /// An OAuth client refreshes when it is told 401, as real ones do.
    async fn call(&self, capability: &str) -> Reply {
        let attempt =
            || send(self.api.call_with(&self.token(), capability, json!({ "amount": 1, "currency": "EUR" })));
        let reply = attempt().await;
        let (401, Credential::Tokens(client, tokens)) = (reply.status, &self.credential) else {
            return reply;
        };
        let before = tokens.lock().unwrap().clone();
        let refreshed = client.refresh(&before, json!({})).await;
        if refreshed.status != 200 {
            refreshed.refused(400, "invalid_grant");
            return reply;
        }
        *tokens.lock().unwrap() = refreshed.json;
        attempt().await
    }

    async fn report_done(&self, report: Value) -> Reply {
        let request = self.api.at_issuer(Method::POST, "/agent/task-complete");
        send(request.bearer_auth(text(&self.token())).json(&report)).await
    }

    fn path(&self, rest: &str) -> String {
        format!("/agents/{}{rest}", self.id)
    }

    /// It is refused, and the log comes to say why.
    async fn assert_revoked(&self, admin: &Api, cause: &str) {
        let reply = self.call("echo").await;
        assert!(
            matches!(reply.json["error"].as_str(), Some("agent_revoked" | "invalid_token")),
            "{}",
            reply.text
        );
        let search = format!("/audit?type=agent.revoked&agent_id={}", self.id);
        let event = eventually("the revocation", async || admin.items(&search).await.pop()).await;
        assert!(event.to_string().contains(&format!(r#""cause":"{cause}""#)), "{event}");
        assert_eq!(admin.get(&self.path("")).await.ok()["revoked_because"], cause);
        assert_eq!(admin.items(&format!("/access-summary?agent_id={}", self.id)).await.len(), 0);
    }
}

async fn assert_all_work(holders: &[Holder]) {
    for holder in holders {
        holder.call("echo").await.ok();
    }
}

async fn assert_all_revoked(holders: &[Holder], admin: &Api, cause: &str) {
    for holder in holders {
        holder.assert_revoked(admin, cause).await;
    }
}
