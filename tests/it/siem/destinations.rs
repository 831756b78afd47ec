//! Splunk, RabbitMQ and CAEP subscriptions.

use jsonwebtoken::jwk::JwkSet;
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use reqwest::Method;

use super::broker::{TestBus, amqp_url};
use super::python::assert_valid;
use super::receiver::{Answer, Receiver};
use super::*;

const SESSION_REVOKED: &str = "https://schemas.openid.net/secevent/caep/event-type/session-revoked";

#[tokio::test]
async fn splunk_gets_many_events_in_one_request() {
    let (server, receiver) = (TestServer::bank().await, Receiver::start(Answer::Accept).await);
    busy_agent(&server, 3).await;
    let splunk = json!({ "kind": "splunk_hec", "token": "hec-1", "format": "ocsf", "from": 1 });
    assert!(subscribe(&server, "splunk", &receiver.url, splunk).await.get("secret").is_none());

    let request = &receiver.requests(1).await[0];
    assert_eq!(
        (&*request.target, &*request.headers["authorization"]),
        ("/services/collector/event", "Splunk hec-1")
    );
    let lines: Vec<Value> = request.text().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(lines.len(), logged(&server, "").await.len());
    assert_eq!((&lines[0]["sourcetype"], &lines[0]["source"]), (&json!("procura:ocsf"), &json!("default")));
    assert_eq!(
        (lines[0]["time"].as_f64().unwrap() * 1000.0).round(),
        lines[0]["event"]["time"].as_f64().unwrap()
    );
    assert_valid("ocsf", &Vec::from_iter(lines.iter().map(|line| line["event"].clone()))).await;
}

#[tokio::test]
async fn a_new_token_ends_the_wait_at_once() {
    let (server, receiver) = (TestServer::bank().await, Receiver::start(Answer::Refuse(3600)).await);
    subscribe(&server, "splunk", &receiver.url, json!({ "kind": "splunk_hec", "token": "old" })).await;
    subscription_when(&server, "splunk", |view| view["status"] == "failing").await;
    let path = "/subscriptions/splunk/rotate-secret";
    server.post(path, json!({})).await.refused(400, "invalid_request").saying("needs its new token");
    server.post(path, json!({ "token": "new" })).await.ok();
    assert_eq!(receiver.requests(2).await[1].headers["authorization"], "Splunk new");
}

#[tokio::test]
async fn a_rabbitmq_subscription_has_an_exchange_and_a_stream_of_its_own() {
    let bus = TestBus::new().await;
    let server = bus.server(&amqp_url()).await;
    let wanted = json!({ "name": "soc", "kind": "rabbitmq", "format": "ocsf", "types": ["usage.*"] });
    server.post("/subscriptions", wanted).await.ok();
    let own = TestBus::named(format!("{}.default.soc", bus.name)).await;
    let mut reader = own.read().await;
    busy_agent(&server.in_tenant("acme"), 1).await;
    busy_agent(&server, 2).await;

    let mut events = Vec::new();
    for expected in logged(&server, "type=usage.allowed").await {
        let (delivery, event) = reader.next().await;
        assert_eq!(
            (delivery.routing_key.as_str(), &event["unmapped"]["position"]),
            ("default.usage.allowed", &json!(expected))
        );
        events.push(event);
    }
    assert_valid("ocsf", &events).await;
    caught_up(&server, "soc").await;
    server.stop().await;
    tokio::join!(own.remove(), bus.remove());
}

#[tokio::test]
async fn a_rabbitmq_subscription_says_when_the_server_has_no_broker() {
    let server = TestServer::bank().await;
    server.post("/subscriptions", json!({ "name": "soc", "kind": "rabbitmq" })).await.ok();
    subscription_when(&server, "soc", |view| view["last_error"] == "the server has no AMQP URL").await;
}

#[tokio::test]
async fn revocations_are_pushed_as_tokens_that_the_published_key_verifies() {
    let (server, receiver) = (TestServer::bank().await, Receiver::start(Answer::Accept).await);
    let acme = server.in_tenant("acme");
    let caep = json!({ "kind": "caep", "audience": "https://idp.example", "token": "t0ken" });
    subscribe(&acme, "idp", &receiver.url, caep).await;
    let agent = busy_agent(&acme, 1).await;
    let revoked =
        acme.post(&format!("/agents/{}/revoke", agent.id), json!({ "reason": "private words" })).await;
    caught_up(&acme, "idp").await;

    let transmitter = send(acme.at_issuer(Method::GET, "/.well-known/ssf-configuration")).await.ok();
    let keys_path = text(&transmitter["jwks_uri"]).replace(&acme.base, "");
    let keys: JwkSet =
        serde_json::from_value(send(acme.at_base(Method::GET, &keys_path)).await.ok()).unwrap();
    let mut validation = Validation::new(Algorithm::EdDSA);
    validation.set_required_spec_claims(&["iss", "aud"]);
    validation.set_issuer(&[text(&transmitter["issuer"])]);
    validation.set_audience(&["https://idp.example"]);
    let verify = |request: &receiver::Received| {
        assert_eq!(request.headers["content-type"], "application/secevent+jwt");
        assert_eq!(request.headers["authorization"], "Bearer t0ken");
        let header = jsonwebtoken::decode_header(request.text()).unwrap();
        assert_eq!(header.typ.as_deref(), Some("secevent+jwt"));
        let key = DecodingKey::from_jwk(keys.find(&header.kid.unwrap()).unwrap()).unwrap();
        jsonwebtoken::decode::<Value>(request.text(), &key, &validation).unwrap().claims
    };
    let tokens: Vec<_> = receiver.so_far().iter().map(verify).collect();

    let opaque = |id: &str| json!({ "format": "opaque", "id": id });
    let subject = json!({ "format": "complex", "tenant": opaque("acme"), "application": opaque(&agent.id) });
    let claims = tokens.iter().find(|claims| claims["sub_id"] == subject).unwrap();
    assert_eq!(claims["txn"], revoked.header("x-request-id"));
    assert_eq!(claims["events"][SESSION_REVOKED]["initiating_entity"], "admin");
    assert!(
        claims.get("sub").or(claims.get("exp")).is_none() && !claims.to_string().contains("private words")
    );
    assert_eq!(tokens.len(), 1 + logged(&acme, "type=grant.revoked").await.len());
}
