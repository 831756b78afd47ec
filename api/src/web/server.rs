//! Accepts connections, within limits, until told to drain.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tower::ServiceExt;

use super::Routes;
use crate::App;

const MAX_CONNECTIONS: usize = 10_000;
const MAX_HEAD_BYTES: usize = 64 << 10;
/// Also how long a connection may sit idle, which must be longer than a load balancer's 60 seconds.
const HEAD_PATIENCE: Duration = Duration::from_secs(75);
const DRAIN_PATIENCE: Duration = Duration::from_secs(25);

/// Returns once the app's stop token is cancelled and the requests and upstream calls under way have ended.
pub async fn serve(app: App, listener: TcpListener) {
    let routes = if app.options.is_health_only {
        let mut probes = Routes::default();
        crate::health::probes(&mut probes);
        probes
    } else {
        crate::routes()
    };
    let (router, connections) = (routes.into_router(&app), GracefulShutdown::new());
    let room = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    if !app.options.is_health_only {
        app.tasks.spawn(crate::doors::keep_releasing(app.clone()));
    }
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(HEAD_PATIENCE).max_buf_size(MAX_HEAD_BYTES);

    while let Some(accepted) = app.stop.run_until_cancelled(listener.accept()).await {
        let (stream, peer) = match accepted {
            Ok(accepted) => accepted,
            Err(error) => {
                tracing::warn!(%error, "a connection could not be accepted");
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            }
        };
        let Ok(permit) = room.clone().try_acquire_owned() else { continue };
        // Without it a reply is only slower.
        let _ = stream.set_nodelay(true);
        let router = router.clone();
        let service = service_fn(move |mut request: Request<Incoming>| {
            request.extensions_mut().insert(peer);
            router.clone().oneshot(request)
        });
        let connection = connections.watch(http.serve_connection(TokioIo::new(stream), service));
        tokio::spawn(async move { drop((connection.await, permit)) });
    }
    drop(listener);
    app.tasks.close();
    let drained = async {
        connections.shutdown().await;
        app.tasks.wait().await;
    };
    if tokio::time::timeout(DRAIN_PATIENCE, drained).await.is_err() {
        tracing::warn!("some requests were still under way after 25 seconds, and were dropped");
    }
}
