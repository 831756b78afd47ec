//! Accepts connections, within limits, until told to drain.

mod challenge;
mod cors;
mod front_door;
mod gate;

use std::sync::Arc;
use std::time::Duration;

use axum::extract::Request;
use futures_util::future::BoxFuture;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tower::ServiceExt;

use crate::App;
use crate::web::{Intake, Routes};

const MAX_HEAD_BYTES: usize = 64 << 10;
const DRAIN_PATIENCE: Duration = Duration::from_secs(25);

/// Returns once the app's stop token is cancelled and the requests and upstream calls under way have ended.
pub fn serve(app: App, listener: TcpListener) -> BoxFuture<'static, ()> {
    // Boxed, so that it is compiled with this crate's optimisation and not its caller's.
    Box::pin(accept(app, listener))
}

async fn accept(app: App, listener: TcpListener) {
    let routes = if app.options.is_health_only {
        let mut probes = Routes::default();
        crate::health::probes(&mut probes);
        probes
    } else {
        crate::routes()
    };
    let (router, connections) = (gate::router(routes, &app), GracefulShutdown::new());
    let limits = app.options.http;
    let (room, intake) = (Arc::new(Semaphore::new(limits.connections.get() as usize)), Intake::new(&limits));
    if !app.options.is_health_only {
        app.tasks.spawn(crate::doors::keep_releasing(app.clone()));
    }
    let mut http = http1::Builder::new();
    let head_patience = Duration::from_secs(limits.head_seconds.get().into());
    http.timer(TokioTimer::new()).header_read_timeout(head_patience).max_buf_size(MAX_HEAD_BYTES);
    // Replies are small, so copying one costs less than a gathered write.
    http.writev(false);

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
        let (router, intake) = (router.clone(), intake.clone());
        let service = service_fn(move |mut request: Request<Incoming>| {
            request.extensions_mut().insert(peer);
            router.clone().oneshot(request.map(|body| intake.admit(body)))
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
