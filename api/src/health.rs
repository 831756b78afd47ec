//! Health, readiness, metrics and the OpenAPI document.

use std::sync::LazyLock;
use std::time::Duration;

use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use opentelemetry::KeyValue;
use procura_commands::people::accounts;
use procura_domain::{ServerMode, TenantId};
use procura_store::{Error, WorkerState};
use serde::Serialize;
use utoipa::ToSchema;

use crate::App;
use crate::web::{Access, ApiError, Context, Json, Reply, Routes};

const PATIENCE: Duration = Duration::from_secs(3);
const MEASURE_EVERY: Duration = Duration::from_secs(10);

pub fn routes(routes: &mut Routes) {
    probes(routes);
    routes.get("/openapi.json", Access::Public, openapi).summary("This document");
}

pub fn probes(routes: &mut Routes) {
    routes
        .get("/healthz", Access::Public, health)
        .summary("The mode, and each worker's lag")
        .reply::<Health>();
    routes.get("/readyz", Access::Public, ready).summary("200 once requests can be served");
    routes.get("/metrics", Access::Public, metrics).summary("Metrics in Prometheus's text format");
}

#[derive(Serialize, ToSchema)]
struct Health {
    /// `ok`, or `degraded` when the database is out of reach or a worker is stuck.
    status: &'static str,
    version: &'static str,
    mode: ServerMode,
    /// No admin can sign in yet: run `procura admin bootstrap`.
    bootstrap_pending: Option<bool>,
    database: &'static str,
    workers: Vec<Worker>,
}

#[derive(Serialize, ToSchema)]
struct Worker {
    name: String,
    lag: i64,
    /// Why is in the server's log.
    stuck: bool,
}

/// Always 200 while the process lives: restarting it would not mend the database or the broker.
async fn health(Context { app, .. }: Context) -> Json<Health> {
    let workers = workers(&app).await;
    let is_pending = async |unit| accounts::is_bootstrap_pending(&unit).await;
    let bootstrap_pending = match (app.rules().mode, &workers) {
        (ServerMode::Local, _) => Some(false),
        (_, None) => None,
        _ => app.store.read(&TenantId::instance(), is_pending).await.ok(),
    };
    let is_well =
        workers.as_ref().is_some_and(|workers| workers.iter().all(|worker| worker.problem.is_none()));
    let view =
        |state: WorkerState| Worker { name: state.worker, lag: state.lag, stuck: state.problem.is_some() };
    Json(Health {
        status: if is_well { "ok" } else { "degraded" },
        version: env!("CARGO_PKG_VERSION"),
        mode: app.rules().mode,
        bootstrap_pending,
        database: if workers.is_some() { "ok" } else { "unreachable" },
        workers: workers.into_iter().flatten().map(view).collect(),
    })
}

async fn ready(Context { app, .. }: Context) -> Reply<&'static str> {
    if app.stop.is_cancelled() {
        return Err(ApiError::new(
            StatusCode::SERVICE_UNAVAILABLE,
            "draining",
            "the server is shutting down",
        ));
    }
    let timed_out = |_| Error::Unavailable("it did not answer in time".to_owned());
    tokio::time::timeout(PATIENCE, app.store.head()).await.map_err(timed_out)??;
    Ok("ready\n")
}

async fn metrics(Context { app, .. }: Context) -> impl IntoResponse {
    measure_workers(&app).await;
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], (app.options.render_metrics)())
}

/// For metrics that are pushed, where no scrape comes to refresh these.
pub async fn keep_measuring_workers(app: App) {
    let measuring = async {
        loop {
            measure_workers(&app).await;
            tokio::time::sleep(MEASURE_EVERY).await;
        }
    };
    app.stop.run_until_cancelled(measuring).await;
}

async fn measure_workers(app: &App) {
    for state in workers(app).await.into_iter().flatten() {
        let label = [KeyValue::new("worker", state.worker)];
        app.metrics.worker_lag.record(state.lag, &label);
        app.metrics.worker_stuck.record(state.problem.is_some().into(), &label);
    }
}

async fn openapi() -> impl IntoResponse {
    static DOCUMENT: LazyLock<String> = LazyLock::new(|| crate::routes().openapi().to_string());
    ([(header::CONTENT_TYPE, "application/json")], DOCUMENT.as_str())
}

async fn workers(app: &App) -> Option<Vec<WorkerState>> {
    tokio::time::timeout(PATIENCE, app.store.worker_states()).await.ok()?.ok()
}
