//! Joining a tenant and running it as a team, through `/v1` and the console.

mod address_invites;
mod browser;
mod join_modes;
mod links;
mod org;
mod pairing;
mod unproved;

use procura_commands::Rules;
use procura_commands::people::{Caller, Presented, Token};
use procura_commands::team::budgets;
use procura_domain::{Expense, Notes, Protocol, TenantId};
use procura_store::{Origin, Store, Unit};

use crate::support::*;

/// The caller's own routes in the default tenant.
const MINE: &str = "/v1/me/tenants/default";

/// A server in authenticated mode, its admin, and the mail that it sends.
struct Team {
    server: TestServer,
    admin: Person,
    mailbox: Mailbox,
}

impl Team {
    async fn in_mode(mode: &str) -> Self {
        let mailbox = Mailbox::start().await;
        let config = format!("{BANK}\n[tenants.acme.team]\njoin_mode = \"closed\"{}", mailbox.config());
        let server = TestServer::start(&config, AUTHENTICATED).await;
        let team = Self { admin: server.admin().await, server, mailbox };
        team.set_mode(mode).await;
        team
    }

    async fn set_mode(&self, mode: &str) {
        self.admin.patch("/settings/team", json!({ "join_mode": mode })).await.ok();
    }

    /// Someone with an account whose address counts, and no role in the default tenant.
    async fn outsider(&self) -> Person {
        let person = self.admin.in_tenant("acme").member("member").await;
        Person { api: person.in_tenant("default"), ..person }
    }

    /// The token of a new link.
    async fn link(&self, terms: Value) -> Value {
        token_in(&text(&self.admin.post("/invites", terms).await.ok()["url"]))
    }

    async fn invite(&self, email: &str) -> Reply {
        self.admin.post("/address-invites", json!({ "email": email })).await
    }

    async fn mailed_token(&self, email: &str) -> Value {
        token_in(&mailed_link(&self.mailbox, email).await)
    }

    async fn look_up(&self, token: &Value) -> Reply {
        self.server.post("/v1/invites/look-up", json!({ "token": token })).await
    }

    /// With a link, under `email`; or without one, by a mailed invite. Also returns the reply.
    async fn sign_up(&self, token: &Value, email: Option<&str>) -> (Person, Value) {
        let body = json!({ "token": token, "name": "Newcomer", "email": email, "password": PASSWORD });
        let joining = self.server.post("/v1/invites/sign-up", body).await.ok();
        let api = self.server.with_token(&text(&joining["session"]["token"]));
        let (me, recovery_key) = (api.get("/v1/me").await.ok(), text(&joining["session"]["recovery_key"]));
        (Person { api, id: text(&me["id"]), email: text(&me["email"]), recovery_key }, joining)
    }

    async fn decide(&self, id: &Value, decision: &str) -> Reply {
        self.admin.post(&format!("/approvals/{}/{decision}", text(id)), json!({})).await
    }
}

async fn mailed_link(mailbox: &Mailbox, email: &str) -> String {
    let letter = mailbox.next().await;
    assert_eq!(letter.to, email);
    letter.text.lines().find(|line| line.contains("/console/invite#")).expect("no link").to_owned()
}

fn token_in(link: &str) -> Value {
    json!(link.split_once('#').unwrap().1)
}

/// In the client's tenant; null without one.
async fn role_of(api: &Api) -> Value {
    api.get(&format!("/v1/me/permissions?tenant={}", api.tenant)).await.ok()["role"].take()
}

/// An agent reports a cost of its own.
async fn spend(store: &Store, key: &str, cents: u64, days_ago: i64) {
    let report = async |unit: Unit| {
        let presented = Presented::Token(Token::parse(key).unwrap());
        let caller = Caller::identify(&unit, &Rules::default(), &presented).await?;
        let (agent_id, age) =
            (caller.authority.principal.agent().unwrap(), chrono::TimeDelta::days(days_ago));
        let expense = Expense { agent_id, cents, occurred_at: unit.now() - age, ..Expense::default() };
        budgets::report(&unit, &caller, &expense, &Notes::default()).await
    };
    store.transact(&TenantId::main(), &Origin::system(Protocol::Shell), report).await.unwrap();
}
