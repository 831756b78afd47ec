//! OAuth clients, which are shared hosts: registered here, or described by a document at their own URL.

mod authentication;
mod description;
pub mod registration;

use std::sync::Arc;

use procura_commands::agents::parties;
use procura_domain::{Client, Entity, GrantType, Host, HostId, HostStatus, Party, Tenant};
use procura_store::Unit;

pub use self::authentication::{authenticate, is_presented};
pub use self::description::{Description, Registered};
use super::error::{invalid_client, refusal};
use crate::web::{ApiError, Context, Reply, parse_json};

/// A client that exists and has not been revoked.
pub struct KnownClient {
    pub id: HostId,
    pub client: Client,
    /// Empty for a client with a document that has not asked for access yet.
    pub host: Arc<Host>,
    /// From its document.
    name: Option<String>,
}

pub async fn find(unit: &Unit, context: &Context, tenant: &Tenant, client_id: &str) -> Reply<KnownClient> {
    let unknown = || invalid_client("no client has this id; it may have expired, so register again");
    let is_url = client_id.contains("://");
    let id =
        if is_url { HostId::of_document(client_id) } else { client_id.parse().map_err(|_| unknown())? };
    let host = unit.state::<Host>(&id).await?;
    if matches!(host.status, HostStatus::Revoked | HostStatus::Rejected) {
        return Err(invalid_client("this client has been revoked or blocked"));
    }
    if is_url {
        let (client, name) = from_document(context, tenant, client_id).await?;
        return Ok(KnownClient { id, client, host, name });
    }
    let is_forgotten =
        !host.exists() || (host.status == HostStatus::Pending && host.abandon_at <= unit.now());
    let client = host.client().filter(|client| !is_forgotten && client.document_url.is_none());
    Ok(KnownClient { id, client: client.ok_or_else(unknown)?.clone(), host, name: None })
}

async fn from_document(context: &Context, tenant: &Tenant, url: &str) -> Reply<(Client, Option<String>)> {
    let unusable = |problem: &dyn std::fmt::Display| {
        invalid_client(format!("the client's metadata document: {problem}"))
    };
    if !tenant.sections.oauth.client_documents {
        return Err(invalid_client("this tenant does not take a URL as a client's id"));
    }
    // One spelling, so that a revoked client cannot come back under another.
    if !url::Url::parse(url).is_ok_and(|parsed| parsed.as_str() == url && parsed.path() != "/") {
        return Err(unusable(&"its URL must have a path, and be in its normal form"));
    }
    context.admit_anonymous()?;
    let body = context.app.documents.get(url, context.now()).await.map_err(|error| match error {
        // A client that is told `invalid_client` throws its tokens away.
        procura_outbound::FetchError::NoAllowedAddress => unusable(&error),
        _ if error.is_outage() => {
            unusable(&error).recoded(axum::http::StatusCode::SERVICE_UNAVAILABLE, "temporarily_unavailable")
        }
        _ => unusable(&error),
    })?;
    let description: Description = parse_json(&body).map_err(|problem| unusable(&problem))?;
    let client = description.of_document(tenant, url).map_err(|error: ApiError| unusable(&error.message))?;
    Ok((client, description.name()))
}

impl KnownClient {
    pub fn client_id(&self) -> &str {
        self.client.document_url.as_deref().unwrap_or(self.id.as_str())
    }

    pub fn require_grant(&self, grant: GrantType) -> Reply<()> {
        let refused =
            || refusal("unauthorized_client", format!("this client is not registered for the grant {grant}"));
        if self.client.grant_types.contains(&grant) { Ok(()) } else { Err(refused()) }
    }

    /// Makes sure that its host exists, ahead of an agent under it, and returns the name for that agent.
    pub async fn prepare_host(&self, unit: &Unit, context: &Context, tenant: &Tenant) -> Reply<String> {
        if self.client.document_url.is_some() {
            if !self.host.exists() {
                context.admit_new_host()?;
            }
            let (party, unused) =
                (Party::Client(self.client.clone()), tenant.sections.oauth.unused_client_seconds);
            parties::identify(unit, &self.id, party, self.name.as_deref(), unused).await?;
        }
        let registered = unit.store().profile::<Host>(unit.tenant(), &self.id).await?.name;
        Ok(self.name.clone().or(registered).unwrap_or_else(|| "OAuth client".to_owned()))
    }
}
