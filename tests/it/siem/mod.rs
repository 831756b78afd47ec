//! Events on their way out: the bus, subscriptions, the feed, and telemetry.

pub mod broker;
mod broker_proxy;
mod bus;
mod cli;
mod destinations;
mod feed;
mod formats;
mod managing;
pub mod python;
pub mod receiver;
mod samples;
mod telemetry;
mod webhooks;

use crate::support::*;

/// A webhook, unless `changes` say otherwise.
async fn subscribe(api: &Api, name: &str, url: &str, changes: Value) -> Value {
    api.post("/subscriptions", merged(json!({ "name": name, "url": url }), changes)).await.ok()
}

async fn subscription_when(api: &Api, name: &str, holds: impl Fn(&Value) -> bool) -> Value {
    let look = || async { Some(api.get(&format!("/subscriptions/{name}")).await.ok()).filter(&holds) };
    eventually("the subscription", look).await
}

async fn caught_up(api: &Api, name: &str) -> Value {
    subscription_when(api, name, |view| view["lag"] == 0).await
}

/// An active agent that has made so many calls.
async fn busy_agent(api: &Api, calls: usize) -> Agent {
    let agent = api.autonomous(json!(["echo"])).await;
    for _ in 0..calls {
        agent.echo().await.ok();
    }
    agent
}

/// The positions of the events that an audit search finds.
async fn logged(api: &Api, query: &str) -> Vec<i64> {
    api.items(&format!("/audit?{query}"))
        .await
        .iter()
        .map(|event| event["position"].as_i64().unwrap())
        .collect()
}

fn position(cloud_event: &Value) -> i64 {
    cloud_event["data"]["position"].as_i64().unwrap()
}
