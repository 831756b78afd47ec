//! One request's tenant, origin and path parameters.

use std::net::IpAddr;
use std::str::FromStr;
use std::sync::Arc;

use axum::extract::{FromRequestParts, RawPathParams};
use axum::http::request::Parts;
use procura_commands::agents::Asked;
use procura_commands::catalogue;
use procura_domain::{Actor, AgentProtocol, Client, DateTime, Protocol, Refusal, Tenant, TenantId, Thing};
use procura_store::{Guard, Origin, Unit};

use super::{ApiError, Arrival, DayEdge, Reply, only_header, parse_time};
use crate::App;

#[derive(Clone)]
pub struct Context {
    pub app: App,
    /// From the path's `{tenant}`; the default tenant where the path has none.
    pub tenant: TenantId,
    pub origin: Origin,
    pub ip: IpAddr,
    pub is_from_trusted_proxy: bool,
    parameters: Vec<(String, String)>,
}

impl FromRequestParts<App> for Context {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Reply<Self> {
        let raw =
            RawPathParams::from_request_parts(parts, app).await.map_err(|_| ApiError::no_such_route())?;
        let parameters = raw.iter().map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
        let arrival = parts.extensions.get::<Arrival>().cloned().ok_or_else(ApiError::no_such_route)?;
        let task_id = only_header(&parts.headers, "procura-task")?.map(str::parse).transpose();
        let origin = Origin {
            actor: Actor::anonymous(),
            protocol: parts.extensions.get().copied().unwrap_or(Protocol::Management),
            request_id: arrival.request_id,
            traceparent: arrival.traceparent,
            task_id: task_id.map_err(|problem| ApiError::invalid(format!("Procura-Task: {problem}")))?,
            ip: Some(arrival.ip),
            guard: Guard::default(),
        };
        let (ip, is_from_trusted_proxy) = (arrival.ip, arrival.is_from_trusted_proxy);
        let mut context = Self {
            app: app.clone(),
            tenant: TenantId::main(),
            origin,
            ip,
            is_from_trusted_proxy,
            parameters,
        };
        if context.text("tenant").is_some() {
            context.tenant = context.parameter("tenant", Thing::Tenant)?;
        }
        Ok(context)
    }
}

impl Context {
    /// For work that no request is waiting on.
    pub fn detached(app: &App, tenant: TenantId, origin: Origin) -> Self {
        let ip = IpAddr::from([0, 0, 0, 0]);
        Self { app: app.clone(), tenant, origin, ip, is_from_trusted_proxy: false, parameters: Vec::new() }
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.parameters.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }

    /// A path parameter. One that cannot be a `thing`'s name is answered like one that is nobody's.
    pub fn parameter<T: FromStr>(&self, name: &str, thing: Thing) -> Reply<T> {
        Ok(self.text(name).and_then(|text| text.parse().ok()).ok_or(Refusal::NotFound(thing))?)
    }

    pub fn issuer(&self) -> String {
        self.app.addresses().issuer(&self.tenant)
    }

    pub fn now(&self) -> DateTime {
        self.app.store.now()
    }

    /// Reads the query parameter `name`, which holds a time.
    pub fn time(&self, name: &str, text: Option<&str>, edge: DayEdge) -> Reply<Option<DateTime>> {
        let time = text.map(|text| parse_time(text, edge, self.now())).transpose();
        time.map_err(|problem| ApiError::invalid(format!("{name}: {problem}")))
    }

    /// The tenant as it is now.
    pub async fn catalogue(&self) -> Reply<Arc<Tenant>> {
        Ok(self.app.store.read(&self.tenant, async |unit| catalogue::tenant(&unit).await).await?)
    }

    pub fn admit_anonymous(&self) -> Reply<()> {
        self.app.limiters.admit_anonymous(self.ip, self.now())
    }

    pub fn admit_new_host(&self) -> Reply<()> {
        self.app.limiters.admit_new_host(&self.tenant, self.ip, self.now())
    }

    /// Counts an approval that `unit` has opened for a stranger. Anyone can speak as a public client, approved or not.
    pub fn admit_newcomer(&self, unit: &Unit, Asked { chain, approval }: &Asked) -> Reply<()> {
        let is_opened = approval.as_ref().is_some_and(|approval| approval.request.at == unit.now());
        let (host, limiters) = (&chain.host, &self.app.limiters);
        if is_opened && !host.is_vetted {
            limiters.admit_newcomer(&self.tenant, self.ip, self.now())
        } else if is_opened && host.client().is_some_and(Client::is_public) {
            limiters.admit_newcomer(format_args!("{}/{}", self.tenant, host.id), self.ip, self.now())
        } else {
            Ok(())
        }
    }

    /// For commands that all change one aggregate of the tenant, such as its budget or its count of tasks. They
    /// queue here, so that only other replicas' can make them start again.
    pub async fn run_in_turn<T, F: Future<Output = Reply<T>>>(
        &self,
        command: impl Fn(Unit) -> F,
    ) -> Reply<T> {
        let turn = self.app.turns.get_with_by_ref(&self.tenant, Arc::default);
        let waiting = tokio::time::timeout(std::time::Duration::from_secs(10), turn.lock());
        let _turn = waiting.await.map_err(|_| procura_store::Error::Busy)?;
        self.run(command).await
    }

    /// Runs a command, or a read that must be current, in this tenant. It may run more than once.
    pub async fn run<T, F: Future<Output = Reply<T>>>(&self, command: impl Fn(Unit) -> F) -> Reply<T> {
        self.app.store.transact(&self.tenant, &self.origin, command).await
    }
}

/// The tenant, unless it has turned this protocol off.
pub async fn offering(unit: &Unit, protocol: AgentProtocol) -> Reply<Arc<Tenant>> {
    let tenant = catalogue::tenant(unit).await?;
    if tenant.settings.offers(protocol) { Ok(tenant) } else { Err(ApiError::no_such_route()) }
}
