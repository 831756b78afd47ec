//! Name lookup. A connection is made only to addresses that this one lookup returned and the guard admitted.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use futures_util::future::BoxFuture;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};

use super::FetchError;
use super::policy::{Guard, Lane};

pub trait Resolver: Send + Sync + 'static {
    fn resolve<'a>(&'a self, host: &'a str) -> BoxFuture<'a, io::Result<Vec<IpAddr>>>;
}

pub(super) struct SystemResolver;

impl Resolver for SystemResolver {
    fn resolve<'a>(&'a self, host: &'a str) -> BoxFuture<'a, io::Result<Vec<IpAddr>>> {
        Box::pin(
            async move { Ok(tokio::net::lookup_host((host, 0)).await?.map(|socket| socket.ip()).collect()) },
        )
    }
}

#[derive(Clone)]
pub(super) struct GuardedResolver {
    pub resolver: Arc<dyn Resolver>,
    pub guard: Arc<Guard>,
    pub lane: Lane,
}

impl Resolve for GuardedResolver {
    fn resolve(&self, name: Name) -> Resolving {
        let Self { resolver, guard, lane } = self.clone();
        Box::pin(async move {
            let found = resolver.resolve(name.as_str()).await;
            let admitted = found.iter().flatten().filter(|address| guard.admits(lane, **address));
            let sockets: Vec<_> =
                admitted.map(|address| SocketAddr::new(address.to_canonical(), 0)).collect();
            if sockets.is_empty() {
                tracing::debug!(host = name.as_str(), ?found, "no allowed address");
                return Err(FetchError::NoAllowedAddress.into());
            }
            Ok(Box::new(sockets.into_iter()) as Addrs)
        })
    }
}
