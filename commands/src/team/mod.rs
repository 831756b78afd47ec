//! Teams of people and agents. Each command checks its caller's permission itself.

pub mod address_invites;
mod assigning;
pub mod budgets;
mod checkout;
pub mod hiring;
pub mod invites;
pub mod joining;
pub mod org;
pub mod pairing;
pub mod plans;
pub mod proposals;
pub mod tasks;

use std::sync::Arc;

use procura_domain::{Entity, Permission, Reach, Refusal, TeamSettings, Thing};
use procura_store::{Result, Unit};

use crate::catalogue;
use crate::people::Caller;

/// The settings of a team that is not archived.
async fn open_team(unit: &Unit) -> Result<TeamSettings> {
    let settings = catalogue::tenant(unit).await?.sections.team.clone();
    if settings.archived {
        return Err(Refusal::conflict("this company is archived").into());
    }
    Ok(settings)
}

async fn permit(unit: &Unit, caller: &Caller, permission: Permission, reach: Reach) -> Result<TeamSettings> {
    caller.authority.require(permission, reach)?;
    open_team(unit).await
}

/// Something that a request's body refers to, which must be this tenant's.
async fn linked<A: Entity>(unit: &Unit, id: Option<&A::Id>, thing: Thing) -> Result<Option<Arc<A>>> {
    let Some(id) = id else { return Ok(None) };
    let missing = || Refusal::unprocessable(format!("this company has no such {thing}"));
    Ok(Some(unit.find::<A>(id).await?.ok_or_else(missing)?))
}
