//! Which tenant a request is for, where it names a company by its UUID, or only something that a company holds.

use axum::http::Uri;
use futures_util::future::BoxFuture;
use procura_commands::people::{Caller, Presented};
use procura_domain::{Entity, Membership, Refusal, Tenant, TenantId};
use procura_store::Store;
use serde::Deserialize;

use super::wire::{Wire, company_id};
use crate::web::{ApiError, Context, Reply};

type Located = BoxFuture<'static, Reply<TenantId>>;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct CompanyQuery {
    company_id: Option<String>,
}

pub fn company(context: Context, presented: Presented, uri: Uri) -> Located {
    Box::pin(async move { stated(&context, &presented, &uri).await?.ok_or_else(needs_an_agent) })
}

/// The company that has the path's `{id}`. To anyone outside it, that id is nobody's.
pub fn holder<A: Entity<Id: From<[u8; 16]> + Send>>(
    context: Context,
    presented: Presented,
    uri: Uri,
) -> Located {
    Box::pin(async move {
        if let Some(tenant) = stated(&context, &presented, &uri).await? {
            return Ok(tenant);
        }
        let (store, authority) = (&context.app.store, identify(&context, &presented).await?.authority);
        let missing = || ApiError::no_such_route().saying(format!("no such {}", A::TYPE));
        let Wire(id) =
            context.text("id").and_then(|id| id.parse::<Wire<A::Id>>().ok()).ok_or_else(missing)?;
        for tenant in store.tenants_holding::<A>(&id).await? {
            let membership =
                store.read(&tenant, async |unit| unit.find::<Membership>(&authority.principal).await);
            if membership.await?.is_some() || authority.is_instance_admin {
                return Ok(tenant);
            }
        }
        Err(missing())
    })
}

pub fn needs_an_agent() -> ApiError {
    ApiError::from(Refusal::Unauthenticated).saying("this route needs an agent's key")
}

/// `named` is a company's UUID or its slug. One that is nobody's comes back as it is.
pub async fn slug_of(store: &Store, named: TenantId) -> Reply<TenantId> {
    let id = company_id(&named);
    let is_a_slug = id.to_string() != named.as_str()
        || store.read(&named, async |unit| unit.find::<Tenant>(&named).await).await?.is_some();
    if is_a_slug {
        return Ok(named);
    }
    Ok(store.tenants().await?.into_iter().find(|tenant| company_id(tenant) == id).unwrap_or(named))
}

/// By the path, the query or the credential. A key that names another company is judged there, where it holds nothing.
async fn stated(context: &Context, presented: &Presented, uri: &Uri) -> Reply<Option<TenantId>> {
    let in_path = context.text("tenant").map(|_| context.tenant.clone());
    let named = match (in_path, in_query(uri)?) {
        (Some(one), Some(other)) if company_id(&one) != company_id(&other) => {
            return Err(Refusal::forbidden("the path and the query name different companies").into());
        }
        (in_path, in_query) => in_path.or(in_query),
    };
    if let Presented::Token(token) = presented
        && !token.tenant().is_instance()
    {
        let own = token.tenant();
        return Ok(named.filter(|named| company_id(named) != company_id(&own)).or(Some(own)));
    }
    let Some(named) = named else { return Ok(None) };
    // Strangers must not be able to start a search.
    identify(context, presented).await?;
    slug_of(&context.app.store, named).await.map(Some)
}

fn in_query(uri: &Uri) -> Reply<Option<TenantId>> {
    let invalid = || ApiError::invalid("companyId must be one company's id");
    let query: CompanyQuery =
        serde_urlencoded::from_str(uri.query().unwrap_or_default()).map_err(|_| invalid())?;
    query.company_id.filter(|id| !id.is_empty()).map(|id| id.parse().map_err(|_| invalid())).transpose()
}

async fn identify(context: &Context, presented: &Presented) -> Reply<Caller> {
    let (app, instance) = (&context.app, TenantId::instance());
    Ok(app.store.read(&instance, async |unit| Caller::identify(&unit, app.rules(), presented).await).await?)
}
