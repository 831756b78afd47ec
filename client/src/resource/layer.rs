use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::future::BoxFuture;
use http::{Request, Response};
use tower::{Layer, Service};

use super::Checker;

/// Made by [`Checker::require`].
#[derive(Clone)]
pub struct RequireLayer {
    checker: Checker,
    capability: Arc<str>,
}

impl RequireLayer {
    pub(super) fn new(checker: Checker, capability: &str) -> Self {
        Self { checker, capability: capability.into() }
    }
}

impl<S> Layer<S> for RequireLayer {
    type Service = Require<S>;

    fn layer(&self, inner: S) -> Require<S> {
        Require { inner, rule: self.clone() }
    }
}

#[derive(Clone)]
pub struct Require<S> {
    inner: S,
    rule: RequireLayer,
}

impl<S, In, Out> Service<Request<In>> for Require<S>
where
    S: Service<Request<In>, Response = Response<Out>> + Clone + Send + 'static,
    S::Future: Send,
    In: Send + 'static,
    Out: From<String>,
{
    type Response = Response<Out>;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<Response<Out>, S::Error>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        // The service that was polled is the one that is ready, so the clone stays behind.
        let clone = self.inner.clone();
        let mut inner = std::mem::replace(&mut self.inner, clone);
        let RequireLayer { checker, capability } = self.rule.clone();
        Box::pin(async move {
            let (mut parts, body) = request.into_parts();
            match checker.check_request(&parts, &capability, None).await {
                Ok(caller) => parts.extensions.insert(caller),
                Err(denial) => return Ok(denial.into_http()),
            };
            inner.call(Request::from_parts(parts, body)).await
        })
    }
}
