//! `POST /pair`.

use procura_osaurus::seal;
use tokio::task::JoinHandle;

use super::*;

pub const PAIRING_ID: &str = "00000000-0000-4000-8000-000000000001";

pub fn request(pairing_id: &str) -> Value {
    let (connector, nonce) = (SecretKey::generate().unwrap(), new_nonce());
    let signature = connector.sign(Purpose::Pairing, nonce.as_bytes());
    json!({ "connectorAddress": connector.address(), "agentId": pairing_id, "nonce": nonce, "signature": signature })
}

pub fn pair(api: &Api, request: &Value) -> JoinHandle<Reply> {
    tokio::spawn(send(api.at_issuer(Method::POST, "/pair").json(request)))
}

async fn pairable(server: &TestServer) -> (Owner, String) {
    let owner = Owner::new(server);
    let id = owner.approved(0, json!({ "pairing_id": PAIRING_ID })).await;
    (owner, id)
}

impl Owner {
    async fn pairings(&self, count: usize) -> Vec<Value> {
        let listed = async || {
            self.standing().await["pairings"].as_array().cloned().filter(|waiting| waiting.len() == count)
        };
        eventually("the waiting connectors", listed).await
    }

    async fn approve_and_send(&self, agent_id: &str, key: &str) {
        self.pairings(1).await;
        self.api.approve(agent_id, json!({})).await.ok();
        let approved = self.pairings(1).await.remove(0);
        let sealed = seal(&text(&approved["seal_to"]), key.as_bytes()).unwrap();
        self.order(json!({ "deliver_key": { "approval_id": approved["approval_id"], "sealed": sealed } }))
            .await
            .ok();
    }
}

#[track_caller]
fn assert_told(reply: Reply, status: u16, words: &str) {
    assert_eq!((reply.status, reply.json.as_object().unwrap().len()), (status, 1), "{}", reply.text);
    assert!(text(&reply.json["error"]).contains(words), "{}", reply.text);
}

#[tokio::test]
async fn an_approved_connector_gets_the_owners_key_from_any_replica_and_it_is_kept_nowhere() {
    let server = TestServer::bank().await;
    let (replica, (owner, id)) = (server.replica(BANK, &[]).await, pairable(&server).await);
    let asked = known_answers()["pairing"]["request"].clone();
    let waiting = pair(&replica, &asked);
    let listed = owner.pairings(1).await.remove(0);
    assert_eq!((&listed["connector"], &listed["seal_to"]), (&asked["connectorAddress"], &Value::Null));
    owner
        .order(json!({ "deliver_key": { "approval_id": listed["approval_id"], "sealed": "" } }))
        .await
        .refused(409, "conflict");
    let page =
        send(server.at_base(Method::GET, &text(&listed["approval_url"]).replace(&server.base, ""))).await;
    page.saying(&text(&asked["connectorAddress"]).to_lowercase()).saying("helper");

    let key = key(&owner.agent(0), json!({ "exp": now(&server) + 600 }));
    owner.approve_and_send(&id, &key).await;
    assert_eq!(
        waiting.await.unwrap().ok(),
        json!({ "agentAddress": owner.address(0), "apiKey": key, "isPermanent": false })
    );
    echo(&server, &key).await.ok();
    assert_told(pair(&server, &asked).await.unwrap(), 401, "nonce");

    let log = server.get("/audit?limit=1000").await.saying("address.pairing_completed").text;
    assert!(!log.contains(key.rsplit('.').next().unwrap()));
    let parcels = sqlx::query_scalar::<_, i64>("SELECT count(*) FROM vault WHERE name LIKE '%pairing%'");
    assert_eq!(parcels.fetch_one(server.store().pool()).await.unwrap(), 0);
}

#[tokio::test]
async fn a_bad_request_is_refused_before_anyone_is_asked() {
    let server = TestServer::bank().await;
    pairable(&server).await;
    let undecided = uuid::Uuid::new_v4();
    Owner::new(&server).pending(0, json!({ "pairing_id": undecided })).await;
    let good = known_answers()["pairing"]["request"].clone();
    for (changes, status, words) in [
        (json!({ "agentId": "helper" }), 400, "agentId"),
        (json!({ "nonce": "another" }), 401, "signature"),
        (json!({ "connectorAddress": text(&good["connectorAddress"]).to_lowercase() }), 401, "EIP-55"),
        (json!({ "agentId": uuid::Uuid::new_v4() }), 404, "agent"),
        (request(&undecided.to_string()), 404, "agent"),
        (json!({ "padding": "x".repeat(64 << 10) }), 413, "64 KiB"),
    ] {
        assert_told(pair(&server, &merged(good.clone(), changes)).await.unwrap(), status, words);
    }
    let chunks = futures_util::stream::iter([Ok::<_, std::io::Error>(" ".repeat((64 << 10) + 1))]);
    assert_told(
        send(server.at_issuer(Method::POST, "/pair").body(reqwest::Body::wrap_stream(chunks))).await,
        413,
        "64 KiB",
    );
    let elsewhere = request(PAIRING_ID);
    assert_told(pair(&server.in_tenant("acme"), &elsewhere).await.unwrap(), 404, "agent");
    for refused_before in [&good, &elsewhere] {
        assert_told(pair(&server, refused_before).await.unwrap(), 401, "nonce");
    }
    assert!(server.event_types("type=address.pairing_requested").await.is_empty());
}

#[tokio::test]
async fn a_pairing_that_is_denied_undecided_or_wrongly_answered_gives_no_key() {
    let server = TestServer::bank().await;
    let (owner, id) = pairable(&server).await;
    let denied = pair(&server, &request(PAIRING_ID));
    owner.pairings(1).await;
    server.deny(&id, json!({})).await.ok();
    assert_told(denied.await.unwrap(), 403, "denied");

    for unfit in [key(&owner.master, json!({})), key(&owner.agent(0), json!({ "exp": 2 }))] {
        let waiting = pair(&server, &request(PAIRING_ID));
        owner.approve_and_send(&id, &unfit).await;
        assert_told(waiting.await.unwrap(), 403, "no live key");
    }
    for (is_approved, words) in [(true, "no key in time"), (false, "nobody decided")] {
        let waiting = pair(&server, &request(PAIRING_ID));
        owner.pairings(1).await;
        if is_approved {
            server.approve(&id, json!({})).await.ok();
        }
        server.advance(661);
        assert_told(waiting.await.unwrap(), 403, words);
    }
}

#[tokio::test]
async fn ten_connectors_can_wait_and_one_that_hangs_up_is_withdrawn() {
    let server = TestServer::bank().await;
    let (owner, _) = pairable(&server).await;
    let waiting: Vec<_> = (0..10).map(|_| pair(&server, &request(PAIRING_ID))).collect();
    owner.pairings(10).await;
    assert_told(pair(&server, &request(PAIRING_ID)).await.unwrap(), 409, "at most 10");
    waiting.iter().for_each(JoinHandle::abort);
    owner.pairings(0).await;
    assert!(server.items("/approvals?status=pending").await.is_empty());
}
