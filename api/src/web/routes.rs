//! The only way to add a route: with the access that it demands, which is then enforced for it.

use std::sync::Arc;

use axum::extract::Request;
use axum::handler::Handler;
use axum::http::Method;
use axum::response::Response;
use futures_util::future::BoxFuture;
use procura_domain::{Permission, Protocol, Reach};

use super::openapi::Description;
use super::{ApiError, Arrival, Locator};
use crate::App;

pub const TENANT_PREFIX: &str = "/t/{tenant}";

/// The path of a tenant's route in the management API.
pub fn at(rest: &str) -> String {
    format!("/v1/tenants/{{tenant}}{rest}")
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Public,
    /// An agent's or a host's credential, which the handler verifies in the same unit of work that uses it.
    AgentSide,
    /// Any user, service or agent key, acting on itself.
    SignedIn,
    /// This permission, over everything in the tenant.
    All(Permission),
    /// This permission, at least over the caller's own things. The handler narrows to those.
    Own(Permission),
}

impl Access {
    pub fn permission(self) -> Option<(Permission, Reach)> {
        match self {
            Self::All(permission) => Some((permission, Reach::All)),
            Self::Own(permission) => Some((permission, Reach::Own)),
            Self::Public | Self::AgentSide | Self::SignedIn => None,
        }
    }

    pub(super) fn is_of_a_tenant(self) -> bool {
        self.permission().is_some_and(|(permission, _)| !permission.is_instance_wide())
    }
}

#[derive(Clone, Debug)]
pub struct Declared {
    /// None for a route that takes every method.
    pub method: Option<Method>,
    pub path: String,
    pub access: Access,
}

/// Renders an error in a protocol's own shape.
pub type Shape = fn(ApiError, &Arrival) -> Response;

type Answering = BoxFuture<'static, Response>;

/// A handler without its type, so that what surrounds it is compiled once and not for each route.
pub type Handle = Arc<dyn Fn(Request, App) -> Answering + Send + Sync>;

fn handle<T: 'static>(handler: impl Handler<T, App, Future = Answering>) -> Handle {
    Arc::new(move |request, app| handler.clone().call(request, app))
}

pub struct Entry {
    pub declared: Declared,
    pub description: Description,
    pub protocol: Protocol,
    pub shape: Option<Shape>,
    pub locator: Option<Locator>,
    pub handler: Handle,
}

#[derive(Default)]
pub struct Routes {
    pub entries: Vec<Entry>,
    protocol: Option<Protocol>,
}

macro_rules! methods {
    ($($name:ident = $method:ident),+) => {$(
        pub fn $name<T: 'static>(&mut self, path: &str, access: Access, handler: impl Handler<T, App, Future = Answering>) -> &mut Description {
            self.add(Some(Method::$method), path, access, handle(handler))
        }
    )+};
}

impl Routes {
    methods!(get = GET, post = POST, put = PUT, patch = PATCH, delete = DELETE);

    pub fn any<T: 'static>(
        &mut self,
        path: &str,
        access: Access,
        handler: impl Handler<T, App, Future = Answering>,
    ) -> &mut Description {
        self.add(None, path, access, handle(handler))
    }

    /// Events caused by the routes that `add` adds are recorded as having come through `protocol`.
    pub fn speaking(&mut self, protocol: Protocol, add: impl FnOnce(&mut Self)) {
        let outer = self.protocol.replace(protocol);
        add(self);
        self.protocol = outer;
    }

    /// Every error of the routes that `add` adds leaves through `shape`.
    pub fn shaped(&mut self, shape: Shape, add: impl FnOnce(&mut Self)) {
        let start = self.entries.len();
        add(self);
        self.entries.iter_mut().skip(start).for_each(|entry| entry.shape = entry.shape.or(Some(shape)));
    }

    /// The routes that `add` adds get their tenant from `locator`.
    pub fn located(&mut self, locator: Locator, add: impl FnOnce(&mut Self)) {
        let start = self.entries.len();
        add(self);
        for entry in self.entries.iter_mut().skip(start) {
            entry.locator = Some(locator);
        }
    }

    /// Adds routes at the base, for the default tenant, and again under `/t/{tenant}`.
    pub fn under_each_issuer(&mut self, protocol: Protocol, add: impl Fn(&mut Self)) {
        self.speaking(protocol, &add);
        let start = self.entries.len();
        self.speaking(protocol, &add);
        self.entries
            .iter_mut()
            .skip(start)
            .for_each(|entry| entry.declared.path.insert_str(0, TENANT_PREFIX));
    }

    pub fn declared(&self) -> Vec<Declared> {
        self.entries.iter().map(|entry| entry.declared.clone()).collect()
    }

    fn add(
        &mut self,
        method: Option<Method>,
        path: &str,
        access: Access,
        handler: Handle,
    ) -> &mut Description {
        let (declared, protocol) = (
            Declared { method, path: path.to_owned(), access },
            self.protocol.unwrap_or(Protocol::Management),
        );
        &mut self
            .entries
            .push_mut(Entry {
                declared,
                description: Description::default(),
                protocol,
                shape: None,
                locator: None,
                handler,
            })
            .description
    }
}
