//! The load: agents that enrol, race both replicas to a limit, are revoked in mid-call, and call again.

use std::cell::Cell;
use std::time::Instant;

use futures_util::future::join_all;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use reqwest::Method;

use super::ledger::{Act, Ending, Revocation};
use super::*;

const CLIENTS: u64 = 3;
/// How many calls of `ration`, or of `transfer`, each agent may make.
pub const LIMIT: usize = 10;
const AMOUNT: usize = 7;

/// Runs `scenario` while the clients work.
pub async fn under_load<T>(fleet: &Fleet, ledger: &Ledger, scenario: impl Future<Output = T>) -> T {
    let is_over = &Cell::new(false);
    let clients = (0..CLIENTS).map(|number| async move {
        let random = StdRng::seed_from_u64(seed().wrapping_mul(CLIENTS).wrapping_add(number));
        let mut client = Client { fleet, ledger, random };
        for turn in (number..).take_while(|_| !is_over.get()) {
            client.pause().await;
            Box::pin(client.one_life(turn)).await;
        }
    });
    let scenario = async {
        let outcome = scenario.await;
        is_over.set(true);
        outcome
    };
    tokio::join!(join_all(clients), scenario).1
}

enum Proof {
    Signature(Box<Agent>),
    Token(Box<OAuthClient>, Value),
}

struct Actor {
    proof: Proof,
    limited: &'static str,
    relies_on: [String; 2],
}

struct Client<'a> {
    fleet: &'a Fleet,
    ledger: &'a Ledger,
    random: StdRng,
}

impl Client<'_> {
    async fn one_life(&mut self, turn: u64) -> Option<()> {
        let api = self.any_replica()?;
        let actor = match turn % 3 {
            0 => self.register(&api, "autonomous", "ration").await?,
            1 => self.register(&api, "delegated", "transfer").await?,
            _ => self.get_token(&api).await?,
        };
        // Three at a time, so that they race for the last place.
        for round in 0..LIMIT.div_ceil(3) + 1 {
            let calls = join_all((round..round + 3).map(|n| self.call(&actor, n % 2, actor.limited)));
            tokio::join!(calls, self.call(&actor, round % 2, "echo"));
            self.pause().await;
        }
        let ending = match (&actor.proof, self.random.random_range(0..3)) {
            (Proof::Token(..), 0 | 1) => Ending::Token,
            (Proof::Signature(_), 0) => Ending::Host,
            (Proof::Signature(_), 1) => Ending::Erasure,
            _ => Ending::Agent,
        };
        for _ in 0..5 {
            let api = self.any_replica();
            let revoking = async { self.revoke(&api?, &actor, ending).await };
            let (revoked, ()) = tokio::join!(revoking, self.try_everywhere(&actor));
            if revoked.is_some() {
                break;
            }
            self.pause().await;
        }
        self.try_everywhere(&actor).await;
        let request = self.any_replica()?.manage(Method::GET, "/audit/checkpoint");
        let checkpoint = self.ledger.send(Act::Other, &[], request).await?.text;
        self.ledger.checkpoints.borrow_mut().push(checkpoint);
        Some(())
    }

    async fn register(&self, api: &Api, mode: &str, limited: &'static str) -> Option<Actor> {
        let (host, key) = (api.host(), Key::new());
        let capped = json!({ "name": "transfer", "limits": { "daily_amount": LIMIT * AMOUNT } });
        let capabilities = json!(["echo", if limited == "transfer" { capped } else { json!(limited) }]);
        let request = (api.at_issuer(Method::POST, "/agent/register"))
            .bearer_auth(host.token(json!({ "agent_public_key": key.jwk() })))
            .json(&json!({ "name": "Survivor", "host_name": "Stage", "mode": mode, "capabilities": capabilities }));
        let registered = self.ledger.send(Act::Change, &[], request).await?.json;
        let agent = Agent { host, key, id: text(&registered["agent_id"]), registered };
        if mode == "delegated" {
            let list = api.manage(Method::GET, &format!("/approvals?agent_id={}", agent.id));
            let found = self.ledger.send(Act::Other, &[], list).await?.json;
            let path = format!("/approvals/{}/approve", found["items"][0]["id"].as_str()?);
            self.ledger.send(Act::Change, &[], api.manage(Method::POST, &path).json(&json!({}))).await?;
        }
        Some(Actor {
            relies_on: [agent.id.clone(), agent.host_id()],
            proof: Proof::Signature(agent.into()),
            limited,
        })
    }

    async fn get_token(&self, api: &Api) -> Option<Actor> {
        let description = json!({ "client_name": "Survivor", "grant_types": ["client_credentials"] });
        let request = api.at_issuer(Method::POST, "/oauth/register").json(&description);
        let client = OAuthClient::of(api, self.ledger.send(Act::Change, &[], request).await?.json);
        let request = client.request("/oauth/token", json!({ "grant_type": "client_credentials" }));
        let token = self.ledger.send(Act::Change, &[], request).await?.json["access_token"].take();
        let relies_on = ["agent_id", "jti"].map(|claim| text(&jwt_part(&token, 1)[claim]));
        Some(Actor { proof: Proof::Token(client.into(), token), limited: "ration", relies_on })
    }

    async fn call(&self, actor: &Actor, replica: usize, capability: &'static str) {
        let Some(api) = self.fleet.api(replica) else { return };
        let arguments = json!({ "amount": AMOUNT, "currency": "EUR" });
        let request = match &actor.proof {
            Proof::Signature(agent) => {
                agent.through(&api).call(&agent.execute_token(json!({})), capability, arguments)
            }
            Proof::Token(_, token) => api.call_with(token, capability, arguments),
        };
        self.ledger.send(Act::Use { capability }, &actor.relies_on, request).await;
    }

    async fn try_everywhere(&self, actor: &Actor) {
        let on = async |replica| {
            // First, so that no refused call has refreshed this replica's cache.
            if let (Proof::Token(client, token), Some(api)) = (&actor.proof, self.fleet.api(replica)) {
                let request = client.through(&api).request("/oauth/introspect", json!({ "token": token }));
                self.ledger.send(Act::Introspection, &actor.relies_on, request).await;
            }
            self.call(actor, replica, "echo").await;
        };
        tokio::join!(on(0), on(1));
    }

    async fn revoke(&self, api: &Api, actor: &Actor, ending: Ending) -> Option<()> {
        let subject = actor.relies_on[usize::from(matches!(ending, Ending::Host | Ending::Token))].clone();
        let post = |path: String| api.manage(Method::POST, &path).json(&json!({}));
        let request = match (ending, &actor.proof) {
            (Ending::Token, Proof::Token(client, token)) => {
                client.through(api).request("/oauth/revoke", json!({ "token": token }))
            }
            (Ending::Host, _) => post(format!("/hosts/{subject}/revoke")),
            (Ending::Erasure, _) => post(format!("/agents/{subject}/erase")),
            _ => post(format!("/agents/{subject}/revoke")),
        };
        self.ledger.send(Act::Other, &[], request).await?;
        self.ledger.revocations.borrow_mut().push(Revocation {
            ending,
            subject,
            acknowledged_at: Instant::now(),
        });
        Some(())
    }

    fn any_replica(&mut self) -> Option<Api> {
        let first = self.random.random_range(0..2);
        self.fleet.api(first).or_else(|| self.fleet.api(1 - first))
    }

    async fn pause(&mut self) {
        sleep(Duration::from_millis(self.random.random_range(50..300))).await;
    }
}
