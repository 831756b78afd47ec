//! The relay misses nothing, whatever fails in between.

use std::collections::HashSet;

use lapin::options::QueueDeclareOptions;
use lapin::types::AMQPValue;

use super::broker::{TestBus, amqp_url, arguments};
use super::broker_proxy::{BrokerProxy, Way};
use super::python::assert_valid;
use super::*;

async fn problem(server: &TestServer, words: &str) -> String {
    let look = || async {
        let states = server.store().worker_states().await.unwrap();
        states
            .into_iter()
            .find(|state| state.worker == "bus")?
            .problem
            .filter(|problem| problem.contains(words))
    };
    eventually("the relay's problem", look).await
}

async fn relayed(server: &TestServer) -> i64 {
    let head = server.store().head().await.unwrap();
    eventually("the relay", || async {
        (server.store().checkpoint("bus").await.unwrap() >= head).then_some(head)
    })
    .await
}

/// Once repeats are dropped by their ids, the stream is the log. Returns how many repeats there were.
async fn assert_whole(bus: TestBus, server: TestServer) -> usize {
    let head = relayed(&server).await;
    let events = bus.read().await.events_until(head).await;
    let mut seen = HashSet::new();
    let firsts: Vec<_> =
        events.iter().filter(|event| seen.insert(text(&event["id"]))).map(position).collect();
    assert_eq!(firsts, Vec::from_iter(1..=head));
    server.stop().await;
    bus.remove().await;
    events.len() - firsts.len()
}

#[tokio::test]
async fn events_are_persistent_cloud_events_routed_by_tenant_and_type() {
    let bus = TestBus::new().await;
    let server = bus.server(&amqp_url()).await;
    let agent = busy_agent(&server.in_tenant("acme"), 0).await;
    let request_id =
        agent.execute("echo", json!({ "note": "private words" })).await.header("x-request-id").to_owned();

    let (mut reader, mut bodies) = (bus.read().await, Vec::new());
    let (delivery, event) = loop {
        let (delivery, event) = reader.next().await;
        bodies.push(event.clone());
        if delivery.routing_key.as_str() == "acme.usage.allowed" {
            break (delivery, event);
        }
    };
    let properties = delivery.properties;
    assert_eq!(*properties.delivery_mode(), Some(2));
    assert_eq!(*properties.content_type(), Some("application/cloudevents+json".into()));
    assert_eq!(*properties.message_id(), Some(text(&event["id"]).into()));
    assert_eq!(
        (&event["type"], &event["source"]),
        (&json!("procura.usage.allowed"), &json!(agent.host.api.issuer()))
    );
    assert_eq!(
        (&event["data"]["request_id"], &event["data"]["agent_id"]),
        (&json!(request_id), &json!(agent.id))
    );
    assert!(
        !["private words", "Test agent"].iter().any(|personal| json!(bodies).to_string().contains(personal))
    );
    bodies.push(reader.next().await.1);
    assert_valid("cloudevents", &bodies).await;
    assert_eq!(assert_whole(bus, server).await, 0);
}

#[tokio::test]
async fn without_a_broker_the_relay_waits_and_later_catches_up() {
    let bus = TestBus::new().await;
    let server = TestServer::start(&bus.config(), &[]).await;
    busy_agent(&server, 5).await;
    assert_eq!(server.store().checkpoint("bus").await.unwrap(), 0);
    let server = server.restart(&bus.config(), &["--amqp-url", &amqp_url()]).await;
    assert_whole(bus, server).await;
}

#[tokio::test]
async fn two_replicas_publish_each_event_once() {
    let bus = TestBus::new().await;
    let server = bus.server(&amqp_url()).await;
    let replica = server.replica(&bus.config(), &["--amqp-url", &amqp_url()]).await;
    tokio::join!(busy_agent(&server, 40), busy_agent(&replica, 40));
    relayed(&server).await;
    replica.stop().await;
    assert_eq!(assert_whole(bus, server).await, 0);
}

#[tokio::test]
async fn requests_go_on_while_the_broker_is_away_and_nothing_is_lost() {
    let (bus, proxy) = (TestBus::new().await, BrokerProxy::start("amqp").await);
    let server = bus.server(&proxy.url).await;
    busy_agent(&server, 3).await;
    proxy.set(Way::Down);
    busy_agent(&server, 3).await;
    problem(&server, "RabbitMQ").await;
    let health = send(server.at_base(reqwest::Method::GET, "/healthz")).await.ok();
    assert_eq!(health["status"], "degraded");
    proxy.set(Way::Open);
    assert_whole(bus, server).await;
}

#[tokio::test]
async fn under_an_alarm_confirms_time_out_and_connections_do_not_pile_up() {
    let (bus, proxy) = (TestBus::new().await, BrokerProxy::start("amqp").await);
    let server = bus.server(&proxy.url).await;
    let before = relayed(&server).await;
    proxy.set(Way::Alarm);
    busy_agent(&server, 3).await;
    let connections = proxy.connections();
    problem(&server, "alarm").await;
    server.store().report_problem("bus", "cleared, to see another attempt").await.unwrap();
    problem(&server, "alarm").await;
    assert_eq!((server.store().checkpoint("bus").await.unwrap(), proxy.connections()), (before, connections));
    proxy.set(Way::Open);
    assert_whole(bus, server).await;
}

#[tokio::test]
async fn an_event_that_reaches_no_queue_is_sent_again() {
    let bus = TestBus::new().await;
    let server = bus.server(&amqp_url()).await;
    relayed(&server).await;
    let name = || bus.name.as_str().into();
    bus.channel().await.queue_unbind(name(), name(), "#".into(), <_>::default()).await.unwrap();
    busy_agent(&server, 3).await;
    assert_whole(bus, server).await;
}

#[tokio::test]
async fn a_full_queue_that_refuses_holds_the_relay_until_it_has_room() {
    let bus = TestBus::new().await;
    let server = bus.server(&amqp_url()).await;
    relayed(&server).await;
    let channel = bus.channel().await;
    let limit = [
        ("x-max-length", AMQPValue::LongInt(1)),
        ("x-overflow", AMQPValue::LongString("reject-publish".into())),
    ];
    let own = QueueDeclareOptions { exclusive: true, ..<_>::default() };
    let queue = channel.queue_declare("".into(), own, arguments(limit)).await.unwrap().name().clone();
    let (exchange, key) = (bus.name.as_str().into(), "*.usage.allowed".into());
    channel.queue_bind(queue.clone(), exchange, key, <_>::default(), <_>::default()).await.unwrap();

    busy_agent(&server, 3).await;
    problem(&server, "refused").await;
    assert!(server.store().checkpoint("bus").await.unwrap() < logged(&server, "type=usage.allowed").await[1]);
    channel.queue_delete(queue, <_>::default()).await.unwrap();
    assert_whole(bus, server).await;
}

#[tokio::test]
async fn amqps_works_only_with_a_trusted_certificate() {
    let (bus, proxy) = (TestBus::new().await, BrokerProxy::start("amqps").await);
    let server = bus.server(&proxy.url).await;
    problem(&server, "certificate").await;
    let ca_file = server.installation.folder.path().join("ca.pem");
    std::fs::write(&ca_file, &proxy.certificate).unwrap();
    let config = format!("{}ca_file = {ca_file:?}", bus.config());
    let server = server.restart(&config, &["--amqp-url", &proxy.url]).await;
    assert_whole(bus, server).await;
}

#[tokio::test]
async fn no_error_repeats_the_password() {
    let (bus, proxy) = (TestBus::new().await, BrokerProxy::start("amqp").await);
    proxy.set(Way::Down);
    let mut url = url::Url::parse(&proxy.url).unwrap();
    url.set_password(Some("mistyped")).unwrap();
    assert!(!problem(&bus.server(url.as_str()).await, "RabbitMQ").await.contains("mistyped"));

    let flags = ["--amqp-url", &url.as_str().replace("amqp:", "http:")];
    let refusal =
        format!("{:#}", TestServer::try_start(Installation::new().await, BANK, &flags).await.err().unwrap());
    assert!(refusal.contains("AMQP URL is not valid") && !refusal.contains("mistyped"), "{refusal}");
}

#[tokio::test]
async fn a_name_that_the_broker_would_refuse_stops_the_start() {
    let (config, flags) = ("[bus]\nexchange = \"amq.topic\"", ["--amqp-url", &amqp_url()]);
    let refusal = TestServer::try_start(Installation::new().await, config, &flags).await.err().unwrap();
    assert!(refusal.to_string().contains("name of the bus's exchange"), "{refusal}");
}
