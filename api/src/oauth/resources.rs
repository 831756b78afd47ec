//! Resource indicators (RFC 8707): whom a token is addressed to.

use procura_domain::{Addresses, Tenant, TenantId};

use super::{Params, grants, refusal};
use crate::doors::{EXECUTE, MCP};
use crate::identity::is_same_resource;
use crate::web::{Context, Reply};

pub const METADATA: &str = "/.well-known/oauth-protected-resource";

/// None where the tenant issues no tokens.
pub fn resource_metadata_url(addresses: &Addresses, tenant: &Tenant) -> Option<String> {
    let path = if tenant.id == TenantId::main() { String::new() } else { format!("/t/{}", tenant.id) };
    (!grants::offered(tenant).is_empty()).then(|| format!("{}{METADATA}{path}", addresses.base()))
}

/// The resources that the request names, in the tenant's own spelling. Without any, the issuer, which every door accepts.
pub fn audience(context: &Context, tenant: &Tenant, params: &Params) -> Reply<Vec<String>> {
    if params.get("resource").is_none() {
        return Ok(vec![context.issuer()]);
    }
    choose(params, &known(context, tenant).iter().collect::<Vec<_>>())
}

/// The resource in the tenant's own spelling, if it is one.
pub fn find(context: &Context, tenant: &Tenant, named: &str) -> Option<String> {
    known(context, tenant).into_iter().find(|known| is_same_resource(known, named))
}

fn known(context: &Context, tenant: &Tenant) -> Vec<String> {
    let issuer = context.issuer();
    let own = [format!("{issuer}{MCP}"), format!("{issuer}{EXECUTE}"), issuer];
    let locations = tenant.capabilities.values().filter_map(|capability| capability.location.as_ref());
    own.iter().chain(locations).chain(&tenant.sections.oauth.resources).cloned().collect()
}

/// Those that the request names out of what was approved; without any, all of that.
pub fn narrowed(approved: &[String], params: &Params) -> Reply<Vec<String>> {
    match params.get("resource") {
        None => Ok(approved.to_vec()),
        Some(_) => choose(params, &approved.iter().collect::<Vec<_>>()),
    }
}

fn choose(params: &Params, known: &[&String]) -> Reply<Vec<String>> {
    let mut chosen = Vec::new();
    for asked in params.all("resource") {
        let found = known.iter().find(|known| is_same_resource(known, asked));
        let unknown = || {
            refusal("invalid_target", format!("{asked:.200} is not a resource that this can be addressed to"))
        };
        let found = (*found.ok_or_else(unknown)?).clone();
        if !chosen.contains(&found) {
            chosen.push(found);
        }
    }
    Ok(chosen)
}
