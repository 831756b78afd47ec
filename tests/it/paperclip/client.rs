//! A caller of Paperclip's routes, in one company.

use reqwest::Method;

use crate::support::*;

#[derive(Clone)]
pub struct Client {
    pub api: Api,
    pub company: String,
    /// The agent's or the user's.
    pub id: String,
    pub run: Option<String>,
}

pub trait Answer {
    fn is(self, status: u16) -> Value;
}

impl Answer for Reply {
    #[track_caller]
    fn is(self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text);
        self.json
    }
}

/// The path of a record that is named by its own id.
pub fn path(kind: &str, record: &Value, rest: &str) -> String {
    format!("/api/{kind}/{}{rest}", text(&record["id"]))
}

pub fn column(list: &Value, field: &str) -> Vec<Value> {
    list.as_array().unwrap().iter().map(|record| record[field].clone()).collect()
}

/// Every field of `expected` is in `record`.
#[track_caller]
pub fn assert_has(record: &Value, expected: Value) {
    for (field, value) in expected.as_object().unwrap() {
        assert_eq!(record.get(field), Some(value), "{field} of {record}");
    }
}

pub fn grants(keys: &[&str]) -> Value {
    json!({ "grants": keys.iter().map(|key| json!({ "permissionKey": key })).collect::<Vec<_>>() })
}

impl Client {
    pub fn of(api: &Api, company: &str) -> Self {
        Self { api: api.clone(), company: company.to_owned(), id: String::new(), run: None }
    }

    pub async fn founding(api: &Api) -> Self {
        let company = Self::of(api, "").post("/api/companies", json!({ "name": "Acme Labs" })).await.is(201);
        let id = text(&company["id"]);
        Self { id: text(&api.get("/v1/me").await.ok()["id"]), ..Self::of(&api.in_tenant(&id), &id) }
    }

    pub fn anonymous(&self) -> Self {
        let mut api = self.api.clone();
        api.token = None;
        Self::of(&api, &self.company)
    }

    pub fn in_run(&self, run: Option<&str>) -> Self {
        Self { run: run.map(str::to_owned), ..self.clone() }
    }

    /// A path that starts with `/api` is at the base; any other is under the company.
    pub async fn call(&self, method: Method, path: &str, body: Value) -> Reply {
        let prefix =
            if path.starts_with("/api") { String::new() } else { format!("/api/companies/{}", self.company) };
        let request = self.api.at_base(method, &format!("{prefix}{path}"));
        let request = self.run.iter().fold(request, |request, run| request.header("x-paperclip-run-id", run));
        send(if body.is_null() { request } else { request.json(&body) }).await
    }

    pub async fn get(&self, path: &str) -> Reply {
        self.call(Method::GET, path, Value::Null).await
    }

    pub async fn post(&self, path: &str, body: Value) -> Reply {
        self.call(Method::POST, path, body).await
    }

    pub async fn patch(&self, path: &str, body: Value) -> Reply {
        self.call(Method::PATCH, path, body).await
    }

    pub async fn put(&self, path: &str, body: Value) -> Reply {
        self.call(Method::PUT, path, body).await
    }

    pub async fn delete(&self, path: &str) -> Reply {
        self.call(Method::DELETE, path, Value::Null).await
    }

    /// The path of this client's own agent.
    pub fn own(&self, rest: &str) -> String {
        format!("/api/agents/{}{rest}", self.id)
    }

    /// A new agent, with a key and a run.
    pub async fn agent(&self, fields: Value) -> Self {
        let agent = self.post("/agents", merged(json!({ "name": "Worker" }), fields)).await.is(201);
        self.keyed(&agent["id"]).await
    }

    pub async fn keyed(&self, agent: &Value) -> Self {
        let key = self.post(&format!("/api/agents/{}/keys", text(agent)), json!({})).await.is(201);
        self.holding(agent, &key["token"])
    }

    pub fn holding(&self, agent: &Value, token: &Value) -> Self {
        Self {
            api: self.api.with_token(&text(token)),
            id: text(agent),
            run: Some(unique("run")),
            ..self.clone()
        }
    }

    /// A signed-in person who is in no company. This client must be an instance admin.
    pub async fn outsider(&self) -> Self {
        let account = json!({ "email": format!("{}@example.com", unique("guest")), "name": "Guest" });
        let user = self.api.post("/v1/users", account).await.ok();
        let body =
            json!({ "token": text(&user["setup_link"]).split_once('#').unwrap().1, "password": PASSWORD });
        let session = self.api.post("/v1/setup", body).await.ok();
        Self { api: self.api.with_token(&text(&session["token"])), id: text(&user["id"]), ..self.clone() }
    }

    /// A person who joined by an invite, with this role.
    pub async fn person(&self, role: &str) -> Self {
        let (person, invite) = (self.outsider().await, self.invite(json!({ "humanRole": role })).await);
        let request = person.accept(&invite, json!({ "requestType": "human" })).await.is(202);
        self.decide(&request, "approve").await.is(200);
        person
    }

    pub async fn invite(&self, terms: Value) -> Value {
        self.post("/invites", terms).await.is(201)
    }

    pub async fn accept(&self, invite: &Value, request: Value) -> Reply {
        self.post(&format!("/api/invites/{}/accept", text(&invite["token"])), request).await
    }

    pub async fn decide(&self, request: &Value, verb: &str) -> Reply {
        self.post(&format!("/join-requests/{}/{verb}", text(&request["id"])), json!({})).await
    }

    pub async fn grant(&self, member: &Self, grants: Value) -> Reply {
        self.patch(&format!("/members/{}/permissions", member.id), grants).await
    }

    pub async fn try_issue(&self, fields: Value) -> Reply {
        self.post("/issues", merged(json!({ "title": "Work" }), fields)).await
    }

    pub async fn issue(&self, fields: Value) -> Value {
        self.try_issue(fields).await.is(201)
    }

    pub async fn check_out(&self, issue: &Value) -> Reply {
        let body = json!({ "agentId": self.id, "expectedStatuses": ["backlog", "todo"] });
        self.post(&path("issues", issue, "/checkout"), body).await
    }

    pub async fn spend(&self, agent: &str, cents: u64, more: Value) -> Reply {
        let now = self.api.clock.now();
        let cost = json!({ "agentId": agent, "provider": "acme", "model": "m1", "costCents": cents, "occurredAt": now });
        self.post("/cost-events", merged(cost, more)).await
    }

    /// Oldest first.
    pub async fn actions(&self, query: &str) -> Vec<String> {
        let activity = self.get(&format!("/activity?limit=500&{query}")).await.is(200);
        column(&activity, "action").iter().rev().map(text).collect()
    }
}
