//! OTLP, from the built program to a collector on loopback.

use nix::sys::signal::Signal;

use super::broker::{TestBus, amqp_url};
use super::receiver::{Answer, Receiver};
use super::*;

const TRACE: &str = "4bf92f3577b34da6a3ce929d0e0e4736";
const CALLER_SPAN: &str = "00f067aa0ba902b7";

async fn serve(installation: &Installation, config: &str, variables: &[(&str, &str)]) -> Process {
    let path = installation.folder.path().join("procura.toml");
    std::fs::write(&path, config).unwrap();
    let mut command = installation.command(&["serve", "--config", path.to_str().unwrap()]);
    std::env::vars()
        .filter(|(name, _)| name.starts_with("OTEL_"))
        .for_each(|(name, _)| _ = command.env_remove(name));
    command.envs(variables.iter().copied());
    Process::serve(command, installation.folder.path()).await
}

/// Its `lookup` capability is open to autonomous agents, and calls `upstream`.
fn with_lookup(config: &str, upstream: &Receiver) -> String {
    let lookup = format!(
        "name = \"lookup\"\ndescription = \"Look\"\napproval = \"none\"\nupstream = \"{}\"",
        upstream.url
    );
    format!("{}\n[[tenants.default.capabilities]]\n{lookup}\n", config.replace("\"ration\"]", "\"lookup\"]"))
}

async fn traced_lookup(api: &Api, flags: &str) -> String {
    let agent = api.autonomous(json!(["lookup"])).await;
    let traceparent = format!("00-{TRACE}-{CALLER_SPAN}-{flags}");
    let call = agent.call(&agent.execute_token(json!({})), "lookup", json!({ "note": "private words" }));
    send(call.header("traceparent", &traceparent)).await.ok();
    traceparent
}

async fn exported(collector: &Receiver, signal: &str) -> Vec<Value> {
    let requests = collector.so_far().into_iter().filter(|request| request.target == format!("/v1/{signal}"));
    let bodies = requests.map(|request| request.body.to_vec()).collect();
    serde_json::from_value(python::run("decode_otlp.py", signal, bodies).await).unwrap()
}

#[tokio::test]
async fn one_trace_runs_from_the_caller_through_the_log_and_the_upstream_to_the_bus() {
    let (installation, bus) = (Installation::new().await, TestBus::new().await);
    let (collector, upstream) =
        (Receiver::start(Answer::Accept).await, Receiver::start(Answer::Accept).await);
    let variables = [
        ("PROCURA_OTLP_ENDPOINT", &*collector.url),
        ("PROCURA_AMQP_URL", &amqp_url()),
        ("OTEL_EXPORTER_OTLP_HEADERS", "x-api-key=k3y"),
    ];
    let server = serve(&installation, &with_lookup(&bus.config(), &upstream), &variables).await;
    traced_lookup(&server.api, "01").await;
    let mut reader = bus.read().await;
    let message = loop {
        let (delivery, _) = reader.next().await;
        if delivery.routing_key.as_str() == "default.usage.allowed" {
            break delivery;
        }
    };
    assert!(server.end(Signal::SIGTERM).await.success());
    bus.remove().await;

    let spans = exported(&collector, "traces").await;
    let child = |parent: &Value, name: &str| {
        let is_it =
            |span: &&Value| span["trace"] == TRACE && span["parent"] == *parent && span["name"] == name;
        spans.iter().find(is_it).unwrap_or_else(|| panic!("no {name} in {spans:?}"))
    };
    let traceparent = |span: &Value| format!("00-{TRACE}-{}-01", text(&span["id"]));
    let request = child(&json!(CALLER_SPAN), "POST /capability/execute");
    assert_eq!(request["attributes"]["http.response.status_code"], 200);
    assert_eq!(request["resource"]["service.name"], "procura");
    child(&child(&request["id"], "command")["id"], "append");
    assert_eq!(upstream.so_far()[0].headers["traceparent"], traceparent(child(&request["id"], "upstream")));
    let header = &message.properties.headers().as_ref().unwrap().inner()["traceparent"];
    assert_eq!(header.as_long_string().unwrap().to_string(), traceparent(child(&request["id"], "publish")));

    let metrics = exported(&collector, "metrics").await;
    for name in ["procura.http.requests", "procura.append.duration", "procura.worker.lag_events"] {
        assert!(metrics.contains(&json!(name)), "{name} is not in {metrics:?}");
    }
    for request in collector.so_far() {
        assert_eq!(request.headers["x-api-key"], "k3y");
        let body = String::from_utf8_lossy(&request.body);
        assert!(!["private words", "Test agent", "eyJ"].iter().any(|hidden| body.contains(hidden)));
    }
}

#[tokio::test]
async fn what_is_not_sampled_is_not_sent() {
    let installation = Installation::new().await;
    let (collector, upstream) =
        (Receiver::start(Answer::Accept).await, Receiver::start(Answer::Accept).await);
    let config = format!("{BANK}\n[telemetry]\notlp_endpoint = {:?}\nsample_ratio = 0", collector.url);
    let server = serve(&installation, &with_lookup(&config, &upstream), &[]).await;
    traced_lookup(&server.api, "00").await;
    server.end(Signal::SIGTERM).await;
    assert!(upstream.so_far()[0].headers["traceparent"].starts_with(&format!("00-{TRACE}-")));
    assert!(
        exported(&collector, "traces").await.is_empty() && !exported(&collector, "metrics").await.is_empty()
    );
}

#[tokio::test]
async fn without_a_collector_the_callers_context_is_passed_on_and_none_is_made_up() {
    let upstream = Receiver::start(Answer::Accept).await;
    let installation = Installation::new().await;
    let server = serve(&installation, &with_lookup(BANK, &upstream), &[]).await;
    let traceparent = traced_lookup(&server.api, "01").await;
    assert_eq!(upstream.so_far()[0].headers["traceparent"], traceparent);
    let page = server.api.get("/events?types=agent.registered,usage.allowed").await.ok();
    assert_eq!(
        [&page["items"][0]["traceparent"], &page["items"][1]["traceparent"]],
        [&Value::Null, &json!(traceparent)]
    );
}

#[tokio::test]
async fn a_collector_that_hangs_holds_up_neither_requests_nor_a_stop() {
    let (installation, collector) = (Installation::new().await, Receiver::start(Answer::Hang).await);
    let variables = [("PROCURA_OTLP_ENDPOINT", &*collector.url), ("OTEL_BSP_SCHEDULE_DELAY", "50")];
    let server = serve(&installation, BANK, &variables).await;
    collector.requests(1).await;
    busy_agent(&server.api, 3).await;
    assert!(tokio::time::timeout(receiver::PATIENCE, server.end(Signal::SIGTERM)).await.unwrap().success());
}

#[tokio::test]
async fn bad_settings_stop_the_start() {
    let installation = Installation::new().await;
    for (setting, words) in
        [("sample_ratio = 2", "from 0 to 1"), ("otlp_endpoint = \"collector\"", "the OTLP endpoint")]
    {
        let started =
            TestServer::try_start(installation.clone(), &format!("[telemetry]\n{setting}"), &[]).await;
        assert!(started.err().unwrap().to_string().contains(words));
    }
}
