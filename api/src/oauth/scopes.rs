//! Which scopes a client may ask for.

use procura_domain::{Scopes, Tenant};

use super::clients::KnownClient;
use super::{Params, invalid_scope};
use crate::web::Reply;

/// What a person is asked for. Without a `scope`: the client's registered scopes, or else all that there are.
pub fn asked_scopes(tenant: &Tenant, known: &KnownClient, params: &Params) -> Reply<Scopes> {
    let registered = known.client.scopes.those(|scope| tenant.describe_scope(scope).is_some());
    let scopes = params.scopes()?.or_else(|| registered).or_else(|| tenant.offered_scopes());
    tenant.require_scopes(&scopes)?;
    let beyond = scopes.outside(&known.client.scopes).those(|scope| scope.as_str() != "offline_access");
    if known.host.is_vetted && !known.client.scopes.is_empty() && !beyond.is_empty() {
        return Err(invalid_scope(format!("this client may not ask for: {beyond}")));
    }
    Ok(scopes)
}
