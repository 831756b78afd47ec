use std::collections::{BTreeMap, BTreeSet};

use axum::Router;
use reqwest::{Method, StatusCode};

use super::*;

/// Each series that a busy server shows, with its labels and those that Prometheus adds.
async fn exposed() -> BTreeMap<String, BTreeSet<String>> {
    let server = TestServer::bank().await;
    let url = mock(Router::new().fallback(async || StatusCode::INTERNAL_SERVER_ERROR)).await;
    server.post("/subscriptions", json!({ "name": "siem", "url": url })).await.ok();
    server.autonomous(json!(["echo"])).await.echo().await.ok();
    let scrape = async || {
        Some(send(server.at_base(Method::GET, "/metrics")).await.text)
            .filter(|text| text.contains("failures_total{"))
    };
    let scraped = eventually("a failed delivery", scrape).await;
    let series = scraped.lines().filter(|line| !line.starts_with('#')).filter_map(|line| {
        let labels = compared_labels(line).chain(["instance", "job"]).map(str::to_owned).collect();
        Some((words(line).next()?.to_owned(), labels))
    });
    series.collect()
}

/// The words before `="`, `=~"` and `!~"`.
fn compared_labels(text: &str) -> impl Iterator<Item = &str> {
    text.split('"')
        .step_by(2)
        .filter(|before| before.ends_with(['=', '~']))
        .filter_map(|before| words(before).last())
}

fn grouping_labels(query: &str) -> impl Iterator<Item = &str> {
    query.split(" by (").skip(1).flat_map(|rest| words(rest.split_once(')').unwrap().0))
}

#[tokio::test]
async fn the_dashboard_and_the_alerts_name_only_metrics_and_labels_that_exist() {
    let (exposed, dashboard) = (exposed().await, read("monitoring/dashboard.json").parse::<Value>().unwrap());
    let targets =
        dashboard["panels"].as_array().unwrap().iter().flat_map(|panel| panel["targets"].as_array().unwrap());
    let mut queries: Vec<_> = targets.map(|target| text(&target["expr"])).collect();
    queries.push(text(&dashboard["templating"]["list"][1]["query"]));
    queries.extend(read("monitoring/alerts.yaml").lines().map(str::to_owned));

    let mut used = BTreeSet::new();
    for query in &queries {
        for metric in words(query).filter(|word| word.starts_with("procura_")) {
            let labels = exposed.get(metric).unwrap_or_else(|| panic!("/metrics has no {metric}"));
            for label in compared_labels(query).chain(grouping_labels(query)) {
                assert!(labels.contains(label), "{metric} has no label {label}: {query}");
            }
            used.insert(metric);
        }
    }
    assert!(used.len() >= 8, "{used:?}");
}
